//! Two-point fluxes for the volume, and the fluxes through interfaces.

pub mod central;
pub mod chandrashekar;
pub mod direction;
mod dissipation;
pub mod hll;
pub mod interface;
pub mod kennedy_gruber;
pub mod means;
pub mod mortar;

use direction::Direction;

use super::equations::Equations;
use crate::ground::lanes::Lanes;

/// Values that a flux computes once for each node, and not once for each pair.
pub type Extra<V> = [V; 4];

/// A symmetric, consistent flux F(q_L, q_R; n), linear in n.
pub trait TwoPoint<E: Equations>: Copy {
    /// Whether [`extra`](Self::extra) gives anything.
    const HAS_EXTRA: bool = false;

    #[inline(always)]
    fn extra<V: Lanes>(_equations: &E, _node: &E::Node<V>) -> Extra<V> {
        [V::zero(); 4]
    }

    fn flux<V: Lanes>(
        equations: &E,
        nodes: [&E::Node<V>; 2],
        extras: [&Extra<V>; 2],
        n: impl Direction<V>,
    ) -> E::State<V>;
}

/// The outward normal of a face at one node.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Normal<V> {
    pub unit: [V; 3],
    /// |n|: the surface element.
    pub area: V,
}

// SAFETY: a `repr(C)` structure of one plain type has no padding, and any bits are valid.
unsafe impl<V: Lanes> bytemuck::Zeroable for Normal<V> {}
// SAFETY: as above.
unsafe impl<V: Lanes> bytemuck::Pod for Normal<V> {}
