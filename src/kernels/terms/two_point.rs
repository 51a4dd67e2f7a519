//! Choosing the two-point flux for some nodes.

use crate::discretisation::equations::Equations;
use crate::discretisation::equations::gas::{Gas, Node};
use crate::discretisation::equations::scalar::ConvectionDiffusion;
use crate::discretisation::flux::TwoPoint;
use crate::discretisation::flux::central::Central;
use crate::discretisation::flux::chandrashekar::{Rough, Smooth};
use crate::discretisation::flux::interface::SchemeKind;
use crate::discretisation::flux::kennedy_gruber::KennedyGruber;
use crate::discretisation::flux::means::series_limit;
use crate::ground::lanes::{Lanes, each};
use crate::ground::simd::kernel;
use crate::kernels::batch::equations::KernelEquations;

/// A kernel that is compiled for each two-point flux.
pub trait ForEachFlux<V: Lanes, E: Equations> {
    type Kernel;
    fn with<F: TwoPoint<E>>() -> Self::Kernel;
}

/// Equations that have two-point fluxes.
pub trait Differenced: KernelEquations {
    /// The kernel with the flux that serves a scheme at these nodes.
    fn with_flux<V: Lanes, K: ForEachFlux<V, Self>>(
        kind: SchemeKind,
        nodes: &[Self::Node<V>],
    ) -> K::Kernel;
}

impl Differenced for Gas {
    fn with_flux<V: Lanes, K: ForEachFlux<V, Self>>(
        kind: SchemeKind,
        nodes: &[Node<V>],
    ) -> K::Kernel {
        match kind {
            SchemeKind::SplitForm => K::with::<KennedyGruber>(),
            _ if is_smooth(nodes) => K::with::<Smooth>(),
            _ => K::with::<Rough>(),
        }
    }
}

impl Differenced for ConvectionDiffusion {
    fn with_flux<V: Lanes, K: ForEachFlux<V, Self>>(_: SchemeKind, _: &[V]) -> K::Kernel {
        K::with::<Central>()
    }
}

/// Whether every pair of nodes in every lane takes the series for its logarithmic means.
fn is_smooth<V: Lanes>(nodes: &[Node<V>]) -> bool {
    kernel!(V, {
        let mut low = [nodes[0].rho, nodes[0].coldness];
        let mut high = low;
        for node in nodes {
            low = [low[0].min(node.rho), low[1].min(node.coldness)];
            high = [high[0].max(node.rho), high[1].max(node.coldness)];
        }
        // The margin covers the round-off in the pairs' own test.
        let spread: [V; 2] =
            each![i in 0..2 => (high[i] - low[i]) * (high[i] - low[i]) / (high[i] * low[i])];
        V::all(spread[0].max(spread[1]).less(V::splat(0.999 * series_limit::<V>())))
    })
}
