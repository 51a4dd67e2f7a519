//! Flux differencing: −Σ_l Σ_{j≠i} D_ij F(q_i, q_j; aˡ_i + aˡ_j), with each pair taken once.

use super::prefetch::{Early, Horizon, Stream, requests};
use super::sweep::{Pairs, Sweep, at};
use super::{Scratch, Site};
use crate::discretisation::equations::Equations;
use crate::discretisation::flux::TwoPoint;
use crate::discretisation::flux::direction::Along;
use crate::discretisation::metrics::Form;
use crate::discretisation::space::Space;
use crate::ground::lanes::{Lanes, each};
use crate::ground::simd::kernel;
use crate::ground::vector::{add, axpy, scale};

pub(super) fn flux_differencing<V: Lanes, E: Equations, F: TwoPoint<E>>(
    site: Site<E>,
    pairs: &Pairs,
    scratch: &mut Scratch<V, E>,
    early: Early,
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
    let Space { sbp, geometry, layout, .. } = site.space;
    let a = geometry.metrics::<V>(site.batch).values;
    let next_geometry = geometry.usual_values(site.ahead(1));
    let mut sweep = Sweep::<V, E, F>::new(site, pairs, scratch, early, rate);
    match layout.batches[site.batch].form {
        Form::Aligned => kernel!(V, {
            let [x, y, z]: [V; 3] = each![l in 0..3 => a[0][l][l] * 2.0];
            sweep.along(
                0,
                #[inline(always)]
                |weight, _, _| Along::<V, 0>(weight * x),
            );
            sweep.along(
                1,
                #[inline(always)]
                |weight, _, _| Along::<V, 1>(weight * y),
            );
            sweep.along(
                2,
                #[inline(always)]
                |weight, _, _| Along::<V, 2>(weight * z),
            );
        }),
        Form::Affine => kernel!(V, {
            for axis in 0..3 {
                let both = add(a[0][axis], a[0][axis]);
                sweep.along(
                    axis,
                    #[inline(always)]
                    |weight, _, _| scale(weight, both),
                );
            }
        }),
        Form::Curved => kernel!(V, {
            assert!(a.len() == sbp.cube_nodes());
            // Otherwise the sweep asks for them line by line.
            let streaming = V::REGISTERS < 32 || Horizon::of::<V>(sbp.n) == Horizon::Batch;
            for axis in 0..3 {
                let mut stream = Stream::new(next_geometry.as_ptr(), next_geometry.len() / 3, axis)
                    .in_pieces(requests::<V>(2) * pairs.count());
                sweep.along(
                    axis,
                    #[inline(always)]
                    |weight, ends, first| {
                        if streaming {
                            stream.ask(requests::<V>(2));
                        }
                        // SAFETY: the ends are nodes, and the metrics have a value for each.
                        let [left, right] = unsafe { at(a, ends, first) };
                        axpy(weight, left[axis], scale(weight, right[axis]))
                    },
                );
            }
        }),
    }
}
