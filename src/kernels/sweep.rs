//! The order in which the pairs of nodes are visited. Each node meets its partners from the first
//! to the last in either loop, so both give the same bits.

use std::marker::PhantomData;

use super::faces::add_to_last;
use super::prefetch::{Early, Horizon, LINE, ask_for_values, requests};
use super::{Scratch, Site};
use crate::discretisation::equations::Equations;
use crate::discretisation::flux::direction::Direction;
use crate::discretisation::flux::{Extra, TwoPoint};
use crate::discretisation::mesh::Face;
use crate::ground::lanes::Lanes;
use crate::ground::sbp::Sbp;

/// All lines of up to this many nodes stay in the L1 cache.
const SHORT_LINE: usize = 4;
/// Of longer ones this many do.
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
    /// The pairs of a line along each axis, sorted by their first node.
    along: [Vec<Pair>; 3],
    /// The nodes of a line.
    n: usize,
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
        Self { along, n }
    }

    /// The pairs of an element along one axis.
    pub fn count(&self) -> usize {
        self.along[0].len() * self.n * self.n
    }
}

/// The arrays of a batch, each of which has been seen to hold all nodes.
pub(super) struct Sweep<'a, V: Lanes, E: Equations, F> {
    site: Site<'a, E>,
    pairs: &'a Pairs,
    nodes: &'a [E::Node<V>],
    extras: &'a [Extra<V>],
    /// Empty unless the batch is curved.
    metrics: &'a [[[V; 3]; 3]],
    early: Early<'a>,
    rate: &'a mut [E::State<V>],
    flux: PhantomData<F>,
}

impl<'a, V: Lanes, E: Equations, F: TwoPoint<E>> Sweep<'a, V, E, F> {
    pub fn new(
        site: Site<'a, E>,
        pairs: &'a Pairs,
        scratch: &'a Scratch<V, E>,
        early: Early<'a>,
        rate: &'a mut [E::State<V>],
    ) -> Self {
        let (nodes, extras) = (&scratch.nodes[..], &scratch.extras[..]);
        let lengths = [site.space.sbp.cube_nodes(), nodes.len(), extras.len(), rate.len()];
        assert!(lengths == [pairs.n.pow(3); 4]);
        let metrics = match site.space.layout.batches[site.batch].is_curved() {
            true => site.space.geometry.metrics(site.batch).values,
            false => &[],
        };
        Self { site, pairs, nodes, extras, metrics, early, rate, flux: PhantomData }
    }

    /// `direction` gives a weight times aˡ_i + aˡ_j for the ends i and j of a pair, on the line from a node.
    #[inline(always)]
    pub fn along<D: Direction<V>>(
        &mut self,
        axis: usize,
        direction: impl FnMut(V, [usize; 2], usize) -> D,
    ) {
        let lines = self.site.space.neighbours.own_nodes(Face::new(axis, false));
        // The metrics make a line longer, as the cache sees it.
        let length = self.pairs.n + usize::from(!self.metrics.is_empty());
        if V::REGISTERS >= 32 && length > SHORT_LINE {
            self.node_by_node(axis, lines, direction);
        } else {
            self.pair_by_pair(axis, lines, direction);
        }
    }

    /// A node and its rate stay in the registers while it meets the rest of its line.
    #[inline(always)]
    fn node_by_node<D: Direction<V>>(
        &mut self,
        axis: usize,
        lines: &[u16],
        mut direction: impl FnMut(V, [usize; 2], usize) -> D,
    ) {
        let Self { site, pairs: Pairs { along, n }, nodes, extras, metrics, .. } = *self;
        let (equations, rate, stride) =
            (*site.equations, self.rate.as_mut_ptr(), n.pow(axis as u32));
        let (horizon, mut faces) = (Horizon::of::<V>(*n), self.early.faces);
        let lines_of_state = size_of::<E::State<V>>().div_ceil(LINE);
        let mut stream = self.early.streams[axis].in_pieces(lines_of_state * nodes.len());
        for (line, &first) in lines.iter().enumerate() {
            let (first, mut pairs) = (usize::from(first), &along[axis][..]);
            let next = usize::from(lines[(line + 1).min(lines.len() - 1)]);
            for row in 0..*n {
                let (i, beside) = (first + row * stride, next + row * stride);
                match horizon {
                    Horizon::Batch => stream.ask(lines_of_state),
                    Horizon::Kernel if axis < 2 => {}
                    Horizon::Kernel => {
                        for _ in 0..4 {
                            faces.ask();
                        }
                    }
                    Horizon::Line => {
                        ask_for_values(nodes.as_ptr().wrapping_add(beside), 1);
                        ask_for_values(rate.wrapping_add(beside), 1);
                        ask_for_values(extras.as_ptr().wrapping_add(beside), F::HAS_EXTRA.into());
                    }
                }
                if horizon != Horizon::Batch
                    && let Some(a) = metrics.get(beside)
                {
                    ask_for_values(&raw const a[axis], 1);
                }
                let Some(partners @ [_, ..]) = pairs.split_off(..n - 1 - row) else { break };
                // SAFETY: `i` and `j` are nodes of a line.
                unsafe {
                    let (node, extra) = (*nodes.get_unchecked(i), *extras.get_unchecked(i));
                    let (mut sum, mut j) = (*rate.add(i), i);
                    for &Pair { nodes: ends, weight, ratio } in partners {
                        j += stride;
                        let flux = F::flux(
                            &equations,
                            [&node, nodes.get_unchecked(j)],
                            [&extra, extras.get_unchecked(j)],
                            direction(V::splat(weight), ends, first),
                        );
                        add_to_last(&mut sum, 1.0, &flux);
                        add_to_last(&mut *rate.add(j), ratio, &flux);
                    }
                    *rate.add(i) = sum;
                }
            }
        }
    }

    /// The same sums, for short lines or few registers. A pair is taken on several lines in
    /// a row, so that no flux waits for the sums of the one before it.
    #[inline(always)]
    fn pair_by_pair<D: Direction<V>>(
        &mut self,
        axis: usize,
        lines: &[u16],
        mut direction: impl FnMut(V, [usize; 2], usize) -> D,
    ) {
        let Self { site, pairs, nodes, extras, .. } = *self;
        let (equations, rate) = (*site.equations, self.rate.as_mut_ptr());
        let mut stream = self.early.streams[axis].in_pieces(requests::<V>(2) * pairs.count());
        for firsts in lines.chunks(if pairs.n <= SHORT_LINE { lines.len() } else { LINES_TOGETHER })
        {
            for &Pair { nodes: ends, weight, ratio } in &pairs.along[axis] {
                for &first in firsts {
                    stream.ask(requests::<V>(2));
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
pub(super) unsafe fn at<T>(values: &[T], [i, j]: [usize; 2], first: usize) -> [&T; 2] {
    // SAFETY: passed on to the caller.
    unsafe { [&*values.as_ptr().add(i).add(first), &*values.as_ptr().add(j).add(first)] }
}
