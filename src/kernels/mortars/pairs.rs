//! The two-point flux between every big node i and every small node j, along N_ij = E_ji n_j + c_i.

use bytemuck::Zeroable;

use super::group::{Group, MortarScratch};
use super::look_ahead::PairPrefetcher;
use crate::discretisation::equations::Equations;
use crate::discretisation::flux::TwoPoint;
use crate::discretisation::flux::central::Central;
use crate::discretisation::flux::direction::Weighted;
use crate::discretisation::flux::interface::SchemeKind;
use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::simd::kernel;
use crate::ground::vector::{axpy, scale};
use crate::kernels::terms::two_point::{Differenced, ForEachFlux};

/// Sets the traces to the sums of those fluxes.
pub fn set_fluxes<V: Lanes, E: Differenced>(
    group: &Group<V, E>,
    scratch: &mut MortarScratch<V, E>,
    prefetcher: PairPrefetcher<V>,
) {
    let sum = match group.space.problem.scheme.kind {
        SchemeKind::Collocation => sum_pairs::<V, E, Central>,
        kind => E::with_flux::<V, AllPairs>(kind, &scratch.nodes[..group.all_nodes()]),
    };
    sum(group, scratch, prefetcher);
}

struct AllPairs;

impl<V: Lanes, E: Equations> ForEachFlux<V, E> for AllPairs {
    type Kernel = fn(&Group<V, E>, &mut MortarScratch<V, E>, PairPrefetcher<V>);

    fn with<F: TwoPoint<E>>() -> Self::Kernel {
        sum_pairs::<V, E, F>
    }
}

fn sum_pairs<V: Lanes, E: Equations, F: TwoPoint<E>>(
    group: &Group<V, E>,
    scratch: &mut MortarScratch<V, E>,
    prefetcher: PairPrefetcher<V>,
) {
    let MortarScratch { nodes, extras, traces, .. } = scratch;
    if F::HAS_EXTRA {
        let all = nodes[..group.all_nodes()].iter().zip(extras.iter_mut());
        kernel!(V, {
            for (node, extra) in all {
                *extra = F::extra(&group.equations, node);
            }
        });
    }
    let ((big, small), (big_extras, small_extras)) = (group.split(nodes), group.split(extras));
    let ((big_traces, small_traces), geometry) = (group.split(traces), group.geometry);
    big_traces.fill(Zeroable::zeroed());
    macro_rules! sum {
        ($pairs:expr, |$normal:ident, $pair:ident| $direction:expr) => {
            kernel!(V, {
                let (equations, count, mut prefetcher) = (group.equations, big.len(), prefetcher);
                let (big_extras, big_traces) = (&big_extras[..count], &mut big_traces[..count]);
                for (j, trace) in small_traces.iter_mut().enumerate() {
                    prefetcher.advance();
                    let (node, extra) = (small[j], small_extras[j]);
                    let $normal = scale(geometry.normals[j].area, geometry.normals[j].unit);
                    let mut sum: E::State<V> = Zeroable::zeroed();
                    for $pair in $pairs.row(j) {
                        let (i, ratio) = ($pair.big, V::splat(-$pair.ratio));
                        let flux = F::flux(&equations, [&big[i], &node], [&big_extras[i], &extra], $direction);
                        sum = each![v in 0..E::State::<V>::LEN => sum[v] + flux[v]];
                        big_traces[i] = each![v in 0..E::State::<V>::LEN => flux[v].mul_add(ratio, big_traces[i][v])];
                    }
                    *trace = sum;
                }
            })
        };
    }
    if geometry.corrections.is_empty() {
        sum!(group.operators.weighted_pairs, |normal, pair| Weighted(normal, V::splat(pair.weight)))
    } else {
        sum!(group.operators.all_pairs, |normal, pair| {
            axpy(V::splat(pair.weight), normal, geometry.corrections[pair.big])
        })
    }
}
