//! Flux differencing: −Σ_l Σ_{j≠i} D_ij F(q_i, q_j; aˡ_i + aˡ_j), with each pair taken once.

use std::cell::Cell;

use super::faces::add_to_last;
use super::prefetch::Stream;
use super::{Scratch, Site};
use crate::discretisation::equations::Equations;
use crate::discretisation::flux::TwoPoint;
use crate::discretisation::mesh::Face;
use crate::ground::lanes::Lanes;
use crate::ground::sbp::Sbp;
use crate::ground::simd::kernel;
use crate::ground::vector::{axpy, scale};

/// The nodes of the lines that are worked on side by side. They fit the L1 cache, and no flux has
/// to wait for the one before it, which is on another line.
const NODES_TOGETHER: usize = 64;

/// Two nodes of a line, counted from its first.
struct Pair {
    nodes: [usize; 2],
    /// −D_ij. A flux is linear in its direction, which takes this factor for free.
    weight: f64,
    /// D_ji/D_ij.
    ratio: f64,
}

/// The pairs of a line along each axis.
pub(super) struct Pairs([Vec<Pair>; 3]);

impl Pairs {
    pub fn new(sbp: &Sbp) -> Self {
        let n = sbp.n;
        Self([1, n, n * n].map(|stride| {
            let pair = |(i, j)| Pair {
                nodes: [i * stride, j * stride],
                weight: -sbp.d[(i, j)],
                ratio: sbp.d[(j, i)] / sbp.d[(i, j)],
            };
            (0..n).flat_map(|i| (i + 1..n).map(move |j| (i, j))).map(pair).collect()
        }))
    }
}

pub(super) fn flux_differencing<V: Lanes, E: Equations, F: TwoPoint<E>>(
    site: Site<E>,
    pairs: &Pairs,
    scratch: &mut Scratch<V, E>,
    streams: [Stream; 3],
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
    match site.space.layout.batches[site.batch].is_curved() {
        true => sweep::<V, E, F, true>(site, pairs, scratch, streams, rate),
        false => sweep::<V, E, F, false>(site, pairs, scratch, streams, rate),
    }
}

fn sweep<V: Lanes, E: Equations, F: TwoPoint<E>, const CURVED: bool>(
    site: Site<E>,
    pairs: &Pairs,
    scratch: &Scratch<V, E>,
    streams: [Stream; 3],
    rate: &mut [E::State<V>],
) {
    let (equations, a) = (*site.equations, site.space.geometry.metrics::<V>(site.batch).values);
    let (nodes, extras) = (&scratch.nodes[..], &scratch.extras[..]);
    let next_geometry = site.space.geometry.usual_values(site.ahead(1));
    // Cells, because the runs of nodes that start at i and at j overlap.
    let rate = Cell::from_mut(rate).as_slice_of_cells();
    for axis in 0..3 {
        let (pairs, firsts) =
            (&pairs.0[axis], site.space.neighbours.own_nodes(Face::new(axis, false)));

        let together = (NODES_TOGETHER / site.space.sbp.n).max(1);
        let requests = pairs.len() * firsts.len();
        let mut stream = streams[axis].in_pieces(2 * requests);
        let mut geometry = Stream::new(next_geometry.as_ptr(), next_geometry.len() / 3, axis)
            .in_pieces(2 * requests);
        kernel!(V, {
            for firsts in firsts.chunks(together) {
                for &Pair { nodes: [i, j], weight, ratio } in pairs {
                    let (count, weight) = (rate.len() - j, V::splat(weight));
                    let uniform = scale(weight + weight, a[0][axis]);
                    let (nodes, extras, rate) = (
                        ends(nodes, [i, j], count),
                        ends(extras, [i, j], count),
                        ends(rate, [i, j], count),
                    );
                    let a = if CURVED { ends(a, [i, j], count) } else { [a, a] };
                    for &first in firsts {
                        let k = usize::from(first);
                        stream.ask::<2>();
                        if CURVED {
                            geometry.ask::<2>();
                        }
                        let n = if CURVED {
                            axpy(weight, a[0][k][axis], scale(weight, a[1][k][axis]))
                        } else {
                            uniform
                        };
                        let flux = F::flux(
                            &equations,
                            [&nodes[0][k], &nodes[1][k]],
                            [&extras[0][k], &extras[1][k]],
                            n,
                        );
                        for (end, weight) in [(0, 1.0), (1, ratio)] {
                            let mut sum = rate[end][k].get();
                            add_to_last(&mut sum, weight, &flux);
                            rate[end][k].set(sum);
                        }
                    }
                }
            }
        });
    }
}

/// The values from each end of a pair on.
#[inline(always)]
fn ends<T>(values: &[T], [i, j]: [usize; 2], count: usize) -> [&[T]; 2] {
    [&values[i..][..count], &values[j..][..count]]
}
