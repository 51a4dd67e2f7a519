//! Flux differencing: −Σ_l Σ_{j≠i} D_ij F(q_i, q_j; aˡ_i + aˡ_j), with each pair taken once.

use super::faces::add_to_last;
use super::prefetch::Stream;
use super::{Scratch, Site};
use crate::discretisation::equations::Equations;
use crate::discretisation::flux::TwoPoint;
use crate::discretisation::mesh::Face;
use crate::discretisation::space::Space;
use crate::ground::lanes::Lanes;
use crate::ground::sbp::Sbp;
use crate::ground::simd::kernel;
use crate::ground::vector::{axpy, scale};

/// A pair is taken on several lines in a row, so that no flux waits for the sums of the one before
/// it. This many lines of a large element stay in the L1 cache.
const LINES_TOGETHER: usize = 8;

/// Two nodes of a line, counted from its first.
struct Pair {
    nodes: [usize; 2],
    /// −D_ij. A flux is linear in its direction, which takes this factor for free.
    weight: f64,
    /// D_ji/D_ij.
    ratio: f64,
}

pub(super) struct Pairs {
    /// The pairs of a line along each axis.
    along: [Vec<Pair>; 3],
    /// The nodes of an element.
    nodes: usize,
    /// The lines that are worked on side by side.
    together: usize,
    /// The prefetches along an axis, two for each pair.
    requests: usize,
}

impl Pairs {
    pub fn new(sbp: &Sbp) -> Self {
        let n = sbp.n;
        let along = [1, n, n * n].map(|stride| {
            let pair = |(i, j)| Pair {
                nodes: [i * stride, j * stride],
                weight: -sbp.d[(i, j)],
                ratio: sbp.d[(j, i)] / sbp.d[(i, j)],
            };
            (0..n).flat_map(|i| (i + 1..n).map(move |j| (i, j))).map(pair).collect()
        });
        Self {
            along,
            nodes: n * n * n,
            together: if n <= 4 { n * n } else { LINES_TOGETHER },
            requests: n * n * n * (n - 1),
        }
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
    let Space { sbp, geometry, neighbours, .. } = site.space;
    let next_geometry = geometry.usual_values(site.ahead(1));
    let (nodes, extras, a) =
        (&scratch.nodes[..], &scratch.extras[..], geometry.metrics::<V>(site.batch).values);
    let lengths =
        [nodes.len(), extras.len(), rate.len(), if CURVED { a.len() } else { pairs.nodes }];
    assert!(lengths.iter().all(|&len| len == pairs.nodes) && sbp.cube_nodes() == pairs.nodes);
    kernel!(V, {
        let equations = *site.equations;
        for axis in 0..3 {
            let mut stream = streams[axis].in_pieces(pairs.requests);
            let mut geometry = Stream::new(next_geometry.as_ptr(), next_geometry.len() / 3, axis)
                .in_pieces(pairs.requests);
            for firsts in neighbours.own_nodes(Face::new(axis, false)).chunks(pairs.together) {
                for pair in &pairs.along[axis] {
                    let weight = V::splat(pair.weight);
                    let uniform = scale(weight + weight, a[0][axis]);
                    for &first in firsts {
                        stream.ask::<2>();
                        if CURVED {
                            geometry.ask::<2>();
                        }
                        let ends = [
                            usize::from(first) + pair.nodes[0],
                            usize::from(first) + pair.nodes[1],
                        ];
                        // SAFETY: both are nodes of a line, and each array was seen to hold all nodes.
                        unsafe {
                            let n = match CURVED {
                                true => axpy(
                                    weight,
                                    at(a, ends)[0][axis],
                                    scale(weight, at(a, ends)[1][axis]),
                                ),
                                false => uniform,
                            };
                            let flux = F::flux(&equations, at(nodes, ends), at(extras, ends), n);
                            add_to_last(rate.get_unchecked_mut(ends[0]), 1.0, &flux);
                            add_to_last(rate.get_unchecked_mut(ends[1]), pair.ratio, &flux);
                        }
                    }
                }
            }
        }
    })
}

/// # Safety
/// Both places must be in `values`.
#[inline(always)]
unsafe fn at<T>(values: &[T], [i, j]: [usize; 2]) -> [&T; 2] {
    // SAFETY: passed on to the caller.
    unsafe { [values.get_unchecked(i), values.get_unchecked(j)] }
}
