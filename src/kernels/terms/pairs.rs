//! Flux differencing: −Σ_l Σ_{j≠i} D_ij F(q_i, q_j; aˡ_i + aˡ_j), with each pair taken once.

use super::pair_metrics::{AlongDepth, Uniform, Varying, VaryingInPlane};
use super::sweep::{Pairs, Sweep};
use crate::discretisation::equations::Equations;
use crate::discretisation::equations::gas::{Gas, Node};
use crate::discretisation::equations::scalar::ConvectionDiffusion;
use crate::discretisation::flux::TwoPoint;
use crate::discretisation::flux::central::Central;
use crate::discretisation::flux::chandrashekar::{Rough, Smooth};
use crate::discretisation::flux::direction::Along;
use crate::discretisation::flux::interface::SchemeKind;
use crate::discretisation::flux::kennedy_gruber::KennedyGruber;
use crate::discretisation::flux::means::series_limit;
use crate::discretisation::metrics::Form;
use crate::ground::lanes::{Lanes, each};
use crate::ground::simd::kernel;
use crate::ground::vector::add;
use crate::kernels::batch::equations::KernelEquations;
use crate::kernels::batch::look_ahead::LookAhead;
use crate::kernels::batch::scratch::Scratch;
use crate::kernels::batch::site::Site;

/// Sets a rate to the flux differences.
type Terms<V, E> =
    fn(Site<E>, &Pairs<V>, &mut Scratch<V, E>, &LookAhead, &mut [<E as Equations>::State<V>]);

/// Equations that have two-point fluxes.
pub trait Differenced: KernelEquations {
    /// With the flux that serves a scheme at these nodes.
    fn terms<V: Lanes>(kind: SchemeKind, nodes: &[Self::Node<V>]) -> Terms<V, Self>;
}

impl Differenced for Gas {
    fn terms<V: Lanes>(kind: SchemeKind, nodes: &[Node<V>]) -> Terms<V, Self> {
        match kind {
            SchemeKind::SplitForm => flux_differencing::<V, Self, KennedyGruber>,
            _ if is_smooth(nodes) => flux_differencing::<V, Self, Smooth>,
            _ => flux_differencing::<V, Self, Rough>,
        }
    }
}

impl Differenced for ConvectionDiffusion {
    fn terms<V: Lanes>(_: SchemeKind, _: &[V]) -> Terms<V, Self> {
        flux_differencing::<V, Self, Central>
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

fn flux_differencing<V: Lanes, E: Equations, F: TwoPoint<E>>(
    site: Site<E>,
    pairs: &Pairs<V>,
    scratch: &mut Scratch<V, E>,
    ahead: &LookAhead,
    rate: &mut [E::State<V>],
) {
    if F::HAS_EXTRA {
        let (equations, nodes, extras) =
            (*site.equations, &scratch.nodes[..], &mut scratch.extras[..]);
        kernel!(V, {
            for (node, extra) in nodes.iter().zip(extras) {
                *extra = F::extra(&equations, node);
            }
        });
    }
    let (a, axes) = (site.metrics::<V>().values, site.space.sbp.axes());
    let mut sweep = Sweep::<V, E, F>::new(site, pairs, scratch, ahead, rate);
    match site.space.layout.batches[site.batch].form {
        Form::Aligned => kernel!(V, {
            sweep.along(0, Uniform(Along::<V, 0>(a[0][0][0] * 2.0)));
            sweep.along(1, Uniform(Along::<V, 1>(a[0][1][1] * 2.0)));
            if axes.contains(&2) {
                sweep.along(2, Uniform(Along::<V, 2>(a[0][2][2] * 2.0)));
            }
        }),
        Form::Affine => kernel!(V, {
            for axis in axes {
                sweep.along(axis, Uniform(add(a[0][axis], a[0][axis])));
            }
        }),
        form if form == Form::Extruded || !axes.contains(&2) => kernel!(V, {
            for axis in axes.clone().take(2) {
                sweep.along(axis, VaryingInPlane);
            }
            if axes.contains(&2) {
                sweep.along(2, AlongDepth);
            }
        }),
        _ => kernel!(V, {
            for axis in axes {
                sweep.along(axis, Varying);
            }
        }),
    }
}
