//! An outlet.

use super::{Condition, Contact};
use crate::discretisation::equations::Equations;
use crate::discretisation::equations::gas::{Gas, Node, state};
use crate::discretisation::equations::scalar::ConvectionDiffusion;
use crate::ground::lanes::Lanes;
use crate::ground::vector::dot;

#[derive(Clone, Copy)]
pub struct Outlet;

/// The pressure is given where the flow leaves more slowly than sound.
impl Condition<Gas> for Outlet {
    #[inline(always)]
    fn outer_state<V: Lanes>(self, gas: &Gas, at: &Contact<V, Gas>) -> Node<V> {
        let subsonic = dot(at.node.u, at.normal.unit).less(gas.sound_speed(&at.node));
        V::select_each(
            subsonic,
            gas.node_from_primitive(state(at.node.rho, at.node.u, at.data[0])),
            at.node,
        )
    }
}

/// The value is carried out, and nothing diffuses across.
impl Condition<ConvectionDiffusion> for Outlet {
    #[inline(always)]
    fn outer_state<V: Lanes>(
        self,
        _: &ConvectionDiffusion,
        at: &Contact<V, ConvectionDiffusion>,
    ) -> V {
        at.node
    }

    #[inline(always)]
    fn viscous_flux<V: Lanes>(
        self,
        _: &ConvectionDiffusion,
        _: &Contact<V, ConvectionDiffusion>,
        _: [V; 1],
    ) -> [V; 1] {
        [V::zero()]
    }
}
