//! Flux differencing: −Σ_l Σ_{j≠i} D_ij F(q_i, q_j; aˡ_i + aˡ_j), with each pair taken once.

use super::{Scratch, Site};
use crate::discretisation::equations::Equations;
use crate::discretisation::flux::TwoPoint;
use crate::discretisation::mesh::Face;
use crate::ground::lanes::{Lanes, Variables};
use crate::ground::sbp::Sbp;
use crate::ground::simd::kernel;
use crate::ground::vector::add;

/// Two nodes of a line, counted from its first, and −D_ij and −D_ji.
struct Pair {
    nodes: [usize; 2],
    weights: [f64; 2],
}

/// The pairs of a line along each axis.
pub(super) struct Pairs([Vec<Pair>; 3]);

impl Pairs {
    pub fn new(sbp: &Sbp) -> Self {
        let n = sbp.n;
        Self([1, n, n * n].map(|stride| {
            let pair = |(i, j)| Pair {
                nodes: [i * stride, j * stride],
                weights: [-sbp.d[(i, j)], -sbp.d[(j, i)]],
            };
            (0..n).flat_map(|i| (i + 1..n).map(move |j| (i, j))).map(pair).collect()
        }))
    }
}

pub(super) fn flux_differencing<V: Lanes, E: Equations, F: TwoPoint<E>>(
    site: Site<E>,
    pairs: &Pairs,
    scratch: &mut Scratch<V, E>,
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
    match site.space.layout.batches[site.batch].curved {
        true => sweep::<V, E, F, true>(site, pairs, scratch, rate),
        false => sweep::<V, E, F, false>(site, pairs, scratch, rate),
    }
}

fn sweep<V: Lanes, E: Equations, F: TwoPoint<E>, const CURVED: bool>(
    site: Site<E>,
    pairs: &Pairs,
    scratch: &Scratch<V, E>,
    rate: &mut [E::State<V>],
) {
    let (equations, a) = (*site.equations, site.space.geometry.metrics::<V>(site.batch).values);
    kernel!(V, {
        let count = rate.len();
        let (nodes, extras) = (&scratch.nodes[..count], &scratch.extras[..count]);
        let a = &a[..if CURVED { count } else { 1 }];

        for axis in 0..3 {
            let mut stream = scratch.streams[axis].in_pieces(site.space.sbp.face_nodes());
            let uniform = add(a[0][axis], a[0][axis]);
            for &first in site.space.neighbours.own_nodes(Face::new(axis, false)) {
                stream.advance();
                for pair in &pairs.0[axis] {
                    let (i, j) =
                        (usize::from(first) + pair.nodes[0], usize::from(first) + pair.nodes[1]);
                    let n = if CURVED { add(a[i][axis], a[j][axis]) } else { uniform };
                    let flux =
                        F::flux(&equations, [&nodes[i], &nodes[j]], [&extras[i], &extras[j]], n);
                    for (node, weight) in [(i, pair.weights[0]), (j, pair.weights[1])] {
                        for v in 0..E::State::<V>::LEN {
                            rate[node][v] = flux[v].scale_add(weight, rate[node][v]);
                        }
                    }
                }
            }
        }
    })
}
