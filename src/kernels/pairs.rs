//! Flux differencing: −Σ_l Σ_{j≠i} D_ij F(q_i, q_j; aˡ_i + aˡ_j), with each pair taken once.

use std::marker::PhantomData;

use super::faces::add_to_last;
use super::prefetch::Stream;
use super::{Scratch, Site};
use crate::discretisation::equations::Equations;
use crate::discretisation::flux::direction::{Along, Direction};
use crate::discretisation::flux::{Extra, TwoPoint};
use crate::discretisation::mesh::Face;
use crate::discretisation::metrics::Form;
use crate::discretisation::space::Space;
use crate::ground::lanes::{Lanes, each};
use crate::ground::sbp::Sbp;
use crate::ground::simd::kernel;
use crate::ground::vector::{add, axpy, scale};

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
    let Space { sbp, geometry, layout, .. } = site.space;
    let a = geometry.metrics::<V>(site.batch).values;
    let next_geometry = geometry.usual_values(site.ahead(1));
    let (nodes, extras) = (&scratch.nodes[..], &scratch.extras[..]);
    assert!([sbp.cube_nodes(), nodes.len(), extras.len(), rate.len()] == [pairs.nodes; 4]);
    let mut sweep =
        Sweep::<V, E, F> { site, pairs, nodes, extras, streams, rate, flux: PhantomData };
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
            assert!(a.len() == pairs.nodes);
            for axis in 0..3 {
                let mut stream = Stream::new(next_geometry.as_ptr(), next_geometry.len() / 3, axis)
                    .in_pieces(pairs.requests);
                sweep.along(
                    axis,
                    #[inline(always)]
                    |weight, ends, first| {
                        stream.ask::<2>();
                        // SAFETY: the ends are nodes, and the metrics have a value for each.
                        let [left, right] = unsafe { at(a, ends, first) };
                        axpy(weight, left[axis], scale(weight, right[axis]))
                    },
                );
            }
        }),
    }
}

/// The arrays of a batch, each of which has been seen to hold all nodes.
struct Sweep<'a, V: Lanes, E: Equations, F> {
    site: Site<'a, E>,
    pairs: &'a Pairs,
    nodes: &'a [E::Node<V>],
    extras: &'a [Extra<V>],
    streams: [Stream; 3],
    rate: &'a mut [E::State<V>],
    flux: PhantomData<F>,
}

impl<V: Lanes, E: Equations, F: TwoPoint<E>> Sweep<'_, V, E, F> {
    /// `direction` gives a weight times aˡ_i + aˡ_j for the ends i and j of a pair, on the line from a node.
    #[inline(always)]
    fn along<D: Direction<V>>(
        &mut self,
        axis: usize,
        mut direction: impl FnMut(V, [usize; 2], usize) -> D,
    ) {
        let Self { site, pairs, nodes, extras, .. } = *self;
        let (equations, rate) = (*site.equations, self.rate.as_mut_ptr());
        let mut stream = self.streams[axis].in_pieces(pairs.requests);
        let lines = site.space.neighbours.own_nodes(Face::new(axis, false));
        for firsts in lines.chunks(pairs.together) {
            for &Pair { nodes: ends, weight, ratio } in &pairs.along[axis] {
                for &first in firsts {
                    stream.ask::<2>();
                    let first = usize::from(first);
                    let n = direction(V::splat(weight), ends, first);
                    // SAFETY: both ends are nodes of a line.
                    unsafe {
                        let flux =
                            F::flux(&equations, at(nodes, ends, first), at(extras, ends, first), n);
                        add_to_last(&mut *rate.add(ends[0]).add(first), 1.0, &flux);
                        add_to_last(&mut *rate.add(ends[1]).add(first), ratio, &flux);
                    }
                }
            }
        }
    }
}

/// The ends of a pair on the line from `first`.
///
/// # Safety
/// Both must be in `values`.
#[inline(always)]
unsafe fn at<T>(values: &[T], [i, j]: [usize; 2], first: usize) -> [&T; 2] {
    // SAFETY: passed on to the caller.
    unsafe { [&*values.as_ptr().add(i).add(first), &*values.as_ptr().add(j).add(first)] }
}
