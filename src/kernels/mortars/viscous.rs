//! The viscous flux through a mortar. A small node takes the mean of its own and the big face's
//! interpolated flux, and the big face takes the restriction of that. Each element has applied half of its
//! own flux already.

use bytemuck::{cast_slice, cast_slice_mut};

use super::group::{Group, MortarScratch, apply};
use super::look_ahead;
use crate::discretisation::equations::Equations;
use crate::discretisation::trace_map::TraceMap;
use crate::ground::lanes::{Lanes, MAX_WIDTH, Variables, each};
use crate::ground::reals::Real;
use crate::ground::simd::kernel;
use crate::kernels::batch::gather::Shared;
use crate::kernels::batch::scratch::add_to_last;

/// Sets `halves` to half of the outward viscous flux on each face, from the elements' `stored` traces.
fn gather<V: Lanes, E: Equations>(
    group: &Group<V, E>,
    map: &TraceMap,
    stored: Shared,
    halves: &mut [E::Viscous<V>],
) {
    let (tables, s, count) =
        (&group.space.neighbours, &group.space.neighbours.strides, E::Viscous::<V>::LEN);
    let sides = halves.chunks_exact_mut(group.nodes).zip(group.faces.chunks_exact(V::WIDTH));
    for (side, (halves, faces)) in sides.enumerate() {
        look_ahead::reach_side(group, map, stored, side);
        let (mut traces, mut orders) = ([&[] as &[V::Real]; MAX_WIDTH], [&[] as &[u16]; MAX_WIDTH]);
        let mut strides = [0; MAX_WIDTH];
        for (lane, &own) in faces.iter().enumerate() {
            let (start, stride) = (map.start_of(s, own), s.trace_variables(own.face));
            traces[lane] =
                cast_slice(stored.0.bytes(start + stride - count..start + stride * group.nodes));
            (orders[lane], strides[lane]) = (tables.nodes_in(own.trace_order), stride);
        }
        kernel!(V, {
            // An upper face's trace is minus half of its outward flux, and a lower face's minus all of it.
            let factor = V::from_lanes(
                #[inline(always)]
                |lane| Real::of(if faces[lane].face.is_upper() { -1.0 } else { -0.5 }),
            );
            for (k, half) in halves.iter_mut().enumerate() {
                macro_rules! at {
                    ($lane:ident) => {
                        traces[$lane][usize::from(orders[$lane][k]) * strides[$lane]..]
                    };
                }
                let values = match count {
                    4 => V::from_rows(
                        #[inline(always)]
                        |lane| at!(lane).first_chunk().expect("a node has four"),
                    ),
                    _ => {
                        each![v in 0..count => V::from_lanes(#[inline(always)] |lane| at!(lane)[v])]
                    }
                };
                *half = each![v in 0..count => values[v] * factor];
            }
        })
    }
}

/// Adds the viscous flux to the traces.
pub fn add_fluxes<V: Lanes, E: Equations>(
    group: &Group<V, E>,
    map: &TraceMap,
    stored: Shared,
    scratch: &mut MortarScratch<V, E>,
) {
    let MortarScratch { jumps, fluxes, traces, between, .. } = scratch;
    let [halves, others]: [&mut [E::Viscous<V>]; 2] = [jumps, fluxes].map(|spare| {
        cast_slice_mut(
            &mut cast_slice_mut::<_, V>(spare)[..group.all_nodes() * E::Viscous::<V>::LEN],
        )
    });
    gather(group, map, stored, halves);
    group.turn(halves, true);
    let ((big_halves, small_halves), (restricted, means)) =
        (group.split(halves), group.split(others));
    let ((big_traces, small_traces), share) = (group.split(traces), 1.0 / group.parts as f64);
    apply::<V, _>(&group.operators.interpolation, big_halves, between, means);
    let small = small_traces.iter_mut().zip(means.iter_mut().zip(&*small_halves));
    kernel!(V, {
        for (trace, (mean, own)) in small {
            add_to_last(trace, -share, mean);
            *mean = each![v in 0..E::Viscous::<V>::LEN => mean[v].scale_add(share, -own[v])];
        }
    });
    apply::<V, _>(&group.operators.restriction, means, between, restricted);
    kernel!(V, {
        for (trace, (mean, own)) in big_traces.iter_mut().zip(restricted.iter().zip(&*big_halves)) {
            let rest: E::Viscous<V> = each![v in 0..E::Viscous::<V>::LEN => mean[v] - own[v]];
            add_to_last(trace, 1.0, &rest);
        }
    })
}
