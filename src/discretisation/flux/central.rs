//! The mean of the two physical fluxes. For linear equations it conserves entropy.

use super::{Direction, Extra, TwoPoint};
use crate::discretisation::equations::Equations;
use crate::ground::lanes::{Lanes, Variables, each};

#[derive(Clone, Copy)]
pub struct Central;

#[inline(always)]
pub fn flux<V: Lanes, E: Equations>(
    equations: &E,
    [l, r]: [&E::Node<V>; 2],
    n: [V; 3],
) -> E::State<V> {
    let (left, right) = (equations.flux(l, n), equations.flux(r, n));
    each![v in 0..E::State::<V>::LEN => (left[v] + right[v]) * 0.5]
}

impl<E: Equations> TwoPoint<E> for Central {
    #[inline(always)]
    fn flux<V: Lanes>(
        equations: &E,
        nodes: [&E::Node<V>; 2],
        _: [&Extra<V>; 2],
        n: impl Direction<V>,
    ) -> E::State<V> {
        flux(equations, nodes, n.vector())
    }
}
