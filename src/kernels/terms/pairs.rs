//! Flux differencing: −Σ_l Σ_{j≠i} D_ij F(q_i, q_j; aˡ_i + aˡ_j), with each pair taken once.

use super::pair_metrics::{AlongDepth, Uniform, Varying, VaryingInPlane};
use super::sweep::{Pairs, Sweep};
use super::two_point::{Differenced, ForEachFlux};
use crate::discretisation::equations::Equations;
use crate::discretisation::flux::TwoPoint;
use crate::discretisation::flux::direction::Along;
use crate::discretisation::metrics::Form;
use crate::ground::lanes::Lanes;
use crate::ground::simd::kernel;
use crate::ground::vector::add;
use crate::kernels::batch::look_ahead::LookAhead;
use crate::kernels::batch::scratch::Scratch;
use crate::kernels::batch::site::Site;

/// Sets a `rate` to the flux differences.
pub fn set_differences<V: Lanes, E: Differenced>(
    site: Site<E>,
    pairs: &Pairs<V>,
    scratch: &mut Scratch<V, E>,
    ahead: &LookAhead,
    rate: &mut [E::State<V>],
) {
    let terms = E::with_flux::<V, Volume>(site.space.problem.scheme.kind, &scratch.nodes);
    terms(site, pairs, scratch, ahead, rate);
}

struct Volume;

impl<V: Lanes, E: Equations> ForEachFlux<V, E> for Volume {
    type Kernel = fn(Site<E>, &Pairs<V>, &mut Scratch<V, E>, &LookAhead, &mut [E::State<V>]);

    fn with<F: TwoPoint<E>>() -> Self::Kernel {
        flux_differencing::<V, E, F>
    }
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
