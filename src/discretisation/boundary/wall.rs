//! No-slip walls, after Parsani, Carpenter and Nielsen (2015) and Dalcin et al. (2019).

use super::condition::{Condition, Contact};
use super::slip::{Slip, less_normal};
use crate::discretisation::equations::Equations;
use crate::discretisation::equations::gas::{Gas, Node, momentum, viscous};
use crate::ground::lanes::Lanes;
use crate::ground::vector::dot;

/// The node moving with the wall. The mesh stands still, so only the tangential part counts.
#[inline(always)]
fn moving<V: Lanes>(at: &Contact<V, Gas>) -> Node<V> {
    Node { u: less_normal([at.data[0], at.data[1], at.data[2]], 1.0, at), ..at.node }
}

/// A wall with a given heat flux; adiabatic if that is zero.
#[derive(Clone, Copy)]
pub struct HeatFlux;

impl Condition<Gas> for HeatFlux {
    #[inline(always)]
    fn outer_state<V: Lanes>(self, gas: &Gas, at: &Contact<V, Gas>) -> Node<V> {
        Slip.outer_state(gas, at)
    }

    #[inline(always)]
    fn gradient_state<V: Lanes>(self, gas: &Gas, at: &Contact<V, Gas>) -> [V; 4] {
        gas.gradient_variables(&moving(at))
    }

    /// Energy enters only as the work of the wall and as the given heat.
    #[inline(always)]
    fn viscous_flux<V: Lanes>(self, gas: &Gas, at: &Contact<V, Gas>, own: [V; 4]) -> [V; 4] {
        let wall = moving(at);
        let traction = momentum(&at.penalised(gas, &wall, own));
        viscous(traction, at.data[3].mul_add(at.normal.area, dot(wall.u, traction)))
    }
}

#[derive(Clone, Copy)]
pub struct Isothermal;

#[inline(always)]
fn heated<V: Lanes>(at: &Contact<V, Gas>) -> Node<V> {
    Node { theta: at.data[3], coldness: at.data[3].recip(), ..moving(at) }
}

impl Condition<Gas> for Isothermal {
    #[inline(always)]
    fn outer_state<V: Lanes>(self, gas: &Gas, at: &Contact<V, Gas>) -> Node<V> {
        Slip.outer_state(gas, at)
    }

    #[inline(always)]
    fn gradient_state<V: Lanes>(self, gas: &Gas, at: &Contact<V, Gas>) -> [V; 4] {
        gas.gradient_variables(&heated(at))
    }

    #[inline(always)]
    fn viscous_flux<V: Lanes>(self, gas: &Gas, at: &Contact<V, Gas>, own: [V; 4]) -> [V; 4] {
        at.penalised(gas, &heated(at), own)
    }
}
