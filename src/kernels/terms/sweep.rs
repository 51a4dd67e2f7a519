//! The order in which the pairs of nodes are visited. Each node meets its partners from the first
//! to the last in either loop, so both give the same bits.

use std::marker::PhantomData;

use bytemuck::Zeroable;

use super::pair_metrics::{Metric, Metrics};
use crate::discretisation::equations::Equations;
use crate::discretisation::flux::{Extra, TwoPoint};
use crate::discretisation::geometry::PerNode;
use crate::discretisation::mesh::Face;
use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::sbp::Sbp;
use crate::kernels::batch::look_ahead::{LINES_AHEAD, LookAhead, SweepPrefetcher};
use crate::kernels::batch::scratch::Scratch;
use crate::kernels::batch::site::Site;

/// All lines of up to this many nodes stay in the L1 cache.
const SHORT_LINE: usize = 4;
/// Of longer ones this many do.
const LINES_TOGETHER: usize = 8;

/// Two nodes of a line.
struct Pair<V> {
    places: [usize; 2],
    /// −D_ij. A flux is linear in its direction, which takes this factor for free.
    weight: V,
    /// D_ji/D_ij.
    ratio: V,
}

/// The pairs of a line, sorted by their first node.
pub struct Pairs<V>(Vec<Pair<V>>);

impl<V: Lanes> Pairs<V> {
    pub fn new(Sbp { n, d, .. }: &Sbp) -> Self {
        let pair = |(i, j)| Pair {
            places: [i, j],
            weight: V::splat(-d[(i, j)]),
            ratio: V::splat(d[(j, i)] / d[(i, j)]),
        };
        Self((0..*n).flat_map(|i| (i + 1..*n).map(move |j| (i, j))).map(pair).collect())
    }
}

/// The arrays of a batch. The nodes, the extras and the rate have been seen to hold all nodes. The
/// metrics may instead be those of one node or of one layer, which repeat.
pub struct Sweep<'a, V: Lanes, E: Equations, F> {
    site: Site<'a, E>,
    pairs: &'a [Pair<V>],
    nodes: &'a [E::Node<V>],
    extras: &'a [Extra<V>],
    metrics: PerNode<'a, [Metric<V>; 3]>,
    ahead: &'a LookAhead<'a>,
    rate: &'a mut [E::State<V>],
    flux: PhantomData<F>,
}

type Prefetcher<'a, V, E> =
    SweepPrefetcher<'a, V, <E as Equations>::Node<V>, <E as Equations>::State<V>, Extra<V>>;

impl<'a, V: Lanes, E: Equations, F: TwoPoint<E>> Sweep<'a, V, E, F> {
    pub fn new(
        site: Site<'a, E>,
        pairs: &'a Pairs<V>,
        scratch: &'a Scratch<V, E>,
        ahead: &'a LookAhead<'a>,
        rate: &'a mut [E::State<V>],
    ) -> Self {
        let (nodes, extras, sbp) = (&scratch.nodes[..], &scratch.extras[..], &site.space.sbp);
        assert!(
            [nodes.len(), extras.len(), rate.len()] == [sbp.cube_nodes(); 3]
                && 2 * pairs.0.len() == sbp.n * (sbp.n - 1)
        );
        let metrics = site.metrics();
        assert!(metrics.values.len() == nodes.len() || metrics.values.len().is_power_of_two());
        Self { site, pairs: &pairs.0, nodes, extras, metrics, ahead, rate, flux: PhantomData }
    }

    /// Adds the terms of one axis to the rate. The first axis begins it.
    #[inline(always)]
    pub fn along<M: Metrics<V>>(&mut self, axis: usize, metrics: M) {
        assert!(self.site.space.sbp.axes().contains(&axis));
        assert!(M::REPEAT || self.metrics.values.len() == self.nodes.len());
        let (lines, n) =
            (self.site.space.neighbours.own_nodes(Face::new(axis, false)), self.site.space.sbp.n);
        let by_nodes = V::REGISTERS >= 32 && n >= SHORT_LINE;
        let arrays = (
            self.nodes,
            &*self.rate,
            if F::HAS_EXTRA { self.extras } else { &[] },
            if M::VARY && self.metrics.values.len() == self.nodes.len() {
                self.metrics.values
            } else {
                &[]
            },
        );
        let prefetcher = self.ahead.sweep(axis, self.pairs.len() * lines.len(), by_nodes, arrays);
        if by_nodes {
            self.node_by_node(axis, lines, metrics, prefetcher)
        } else {
            self.pair_by_pair(axis, lines, metrics, prefetcher)
        }
    }

    /// A node and its rate stay in the registers while it meets the rest of its line.
    #[inline(always)]
    fn node_by_node<M: Metrics<V>>(
        &mut self,
        axis: usize,
        lines: &[u16],
        metrics: M,
        mut prefetcher: Prefetcher<V, E>,
    ) {
        let Self { site, nodes, extras, metrics: a, .. } = *self;
        let (equations, n) = (*site.equations, site.space.sbp.n);
        let stride = n.pow(axis as u32);
        // With metrics that vary, the loop has no registers to spare for telling a first rate from others.
        if M::VARY && axis == 0 {
            self.rate.fill(Zeroable::zeroed());
        }
        for (line, &first) in lines.iter().enumerate() {
            let (first, mut pairs) = (usize::from(first), self.pairs);
            let next = usize::from(lines[(line + LINES_AHEAD).min(lines.len() - 1)]);
            let rate = self.rate.as_mut_ptr();
            for row in 0..n {
                // The first node of a line along the first axis meets all others before they have a rate.
                let begins = !M::VARY && axis == 0 && row == 0;
                prefetcher.reach_node(next + row * stride);
                if M::VARY && M::REPEAT {
                    prefetcher.reach_metrics(first + row * stride);
                }
                let Some(partners @ [_, ..]) = pairs.split_off(..n - 1 - row) else { break };
                // SAFETY: `i` and `j` are nodes of a line.
                unsafe {
                    let i = first + row * stride;
                    let (node, extra) = (*nodes.get_unchecked(i), *extras.get_unchecked(i));
                    let own = metric::<V, M>(a, i, axis);
                    let (mut sum, mut j) =
                        (if begins { Zeroable::zeroed() } else { *rate.add(i) }, i);
                    for &Pair { weight, ratio, .. } in partners {
                        j += stride;
                        if M::VARY {
                            prefetcher.read_metrics();
                        }
                        let flux = F::flux(
                            &equations,
                            [&node, nodes.get_unchecked(j)],
                            [&extra, extras.get_unchecked(j)],
                            metrics.direction(
                                weight,
                                #[inline(always)]
                                || [own, metric::<V, M>(a, j, axis)],
                            ),
                        );
                        let other = if begins { Zeroable::zeroed() } else { *rate.add(j) };
                        (sum, *rate.add(j)) = exchanged([&sum, &other], ratio, &flux);
                    }
                    *rate.add(i) = sum;
                }
            }
        }
    }

    /// The same sums, for very short lines or few registers. A pair is taken on several lines in
    /// a row, so that no flux waits for the sums of the one before it.
    #[inline(always)]
    fn pair_by_pair<M: Metrics<V>>(
        &mut self,
        axis: usize,
        lines: &[u16],
        metrics: M,
        mut prefetcher: Prefetcher<V, E>,
    ) {
        let Self { site, nodes, extras, metrics: a, .. } = *self;
        let (equations, n) = (*site.equations, site.space.sbp.n);
        let stride = n.pow(axis as u32);
        for firsts in lines.chunks(if n <= SHORT_LINE { lines.len() } else { LINES_TOGETHER }) {
            if axis == 0 {
                self.rate[usize::from(firsts[0])..][..n * firsts.len()].fill(Zeroable::zeroed());
            }
            let rate = self.rate.as_mut_ptr();
            for &Pair { places, weight, ratio } in self.pairs {
                let [i, j] = [places[0] * stride, places[1] * stride];
                for &first in firsts {
                    prefetcher.advance();
                    if M::VARY {
                        prefetcher.read_metrics();
                    }
                    let (i, j) = (i + usize::from(first), j + usize::from(first));
                    // SAFETY: both ends are nodes of a line.
                    unsafe {
                        let direction = metrics.direction(
                            weight,
                            #[inline(always)]
                            || [metric::<V, M>(a, i, axis), metric::<V, M>(a, j, axis)],
                        );
                        let flux = F::flux(
                            &equations,
                            [nodes.get_unchecked(i), nodes.get_unchecked(j)],
                            [extras.get_unchecked(i), extras.get_unchecked(j)],
                            direction,
                        );
                        let (left, right) = (rate.add(i), rate.add(j));
                        (*left, *right) = exchanged([&*left, &*right], ratio, &flux);
                    }
                }
            }
        }
    }
}

/// The rates of a pair, with their shares of its flux.
#[inline(always)]
fn exchanged<V: Lanes, S: Variables<V>>([left, right]: [&S; 2], ratio: V, flux: &S) -> (S, S) {
    (
        each![v in 0..S::LEN => flux[v] + left[v]],
        each![v in 0..S::LEN => flux[v].mul_add(ratio, right[v])],
    )
}

/// aˡ of an `axis` at a `node`.
///
/// # Safety
/// Both must be the element's, and the metrics as [`Sweep::along`] has checked them.
#[inline(always)]
unsafe fn metric<V: Lanes, M: Metrics<V>>(
    all: PerNode<[Metric<V>; 3]>,
    node: usize,
    axis: usize,
) -> Metric<V> {
    // SAFETY: passed on to the caller.
    unsafe {
        let of_node =
            if M::REPEAT { all.get_unchecked(node) } else { all.values.get_unchecked(node) };
        *of_node.get_unchecked(axis)
    }
}
