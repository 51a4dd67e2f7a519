//! A slip wall, or a plane of symmetry.

use super::condition::{Condition, Contact};
use crate::discretisation::equations::Equations;
use crate::discretisation::equations::gas::{Gas, Node, momentum, viscous};
use crate::ground::lanes::Lanes;
use crate::ground::vector::{axpy, dot, scale};

/// `u` less `times` its part along the normal.
#[inline(always)]
pub fn less_normal<V: Lanes>(u: [V; 3], times: f64, at: &Contact<V, Gas>) -> [V; 3] {
    axpy(dot(u, at.normal.unit) * -times, at.normal.unit, u)
}

#[derive(Clone, Copy)]
pub struct Slip;

impl Condition<Gas> for Slip {
    #[inline(always)]
    fn outer_state<V: Lanes>(self, _: &Gas, at: &Contact<V, Gas>) -> Node<V> {
        Node { u: less_normal(at.node.u, 2.0, at), ..at.node }
    }

    #[inline(always)]
    fn gradient_state<V: Lanes>(self, gas: &Gas, at: &Contact<V, Gas>) -> [V; 4] {
        gas.gradient_variables(&Node { u: less_normal(at.node.u, 1.0, at), ..at.node })
    }

    #[inline(always)]
    fn viscous_flux<V: Lanes>(self, _: &Gas, at: &Contact<V, Gas>, own: [V; 4]) -> [V; 4] {
        viscous(scale(dot(momentum(&own), at.normal.unit), at.normal.unit), V::zero())
    }
}
