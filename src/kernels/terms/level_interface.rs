//! What a level of local steps computes for the faces at which it meets the others.

use bytemuck::{cast_slice, cast_slice_mut};

use crate::discretisation::equations::MAX_VARIABLES;
use crate::ground::lanes::{LaneSet, Lanes, Variables, each};
use crate::ground::reals::Real;
use crate::ground::simd::kernel;
use crate::kernels::batch::look_ahead::reach_value;
use crate::kernels::batch::rows::{self, by_fours};

/// Where the ghosts' quadratics in time are evaluated.
#[derive(Clone, Copy)]
pub struct GhostTimes {
    /// For a ghost of the coarser level: the share of that level's step that has passed.
    pub coarser: f64,
    /// For any other: the time since the start of this level's step.
    pub extrapolated: f64,
}

/// Evaluates the quadratics of a group of ghosts, of which some lanes are of the `coarser` level.
pub fn ghost_states<V: Lanes, S: Variables<V>>(
    coefficients: &[[S; 3]],
    coarser: LaneSet,
    times: GhostTimes,
    out: &mut [V::Real],
) {
    kernel!(V, {
        let [within, beyond] = [V::splat(times.coarser), V::splat(times.extrapolated)];
        let (phase, sparing) = (
            V::select(V::mask(coarser), within, beyond),
            V::select(V::mask(coarser), within, V::zero()),
        );
        by_fours!(coefficients.len(), |first, N| {
            reach_value(coefficients.as_ptr().wrapping_add(first).cast::<[[S; 3]; N]>());
            reach_value(out.as_ptr().cast::<S>().wrapping_add(first).cast::<[S; N]>());
            let states: [S; N] =
                each![i in 0..N => ghost_state(&coefficients[first + i], phase, sparing)];
            rows::write::<V>(cast_slice(&states), out, first * S::LEN);
        });
    })
}

#[inline(always)]
fn ghost_state<V: Lanes, S: Variables<V>>([a, b, c]: &[S; 3], phase: V, sparing: V) -> S {
    let state: S = each![v in 0..S::LEN => c[v].mul_add(phase, b[v]).mul_add(phase, a[v])];
    // In a violent start the quadratic may take away most of the density or pressure. Such a
    // ghost goes in a straight line to its end, or stays as it is if its end is not known.
    if S::LEN == 1 {
        return state;
    }
    let is_physical = (a[0] * 0.25).less(state[0]) & (heat(a) * 0.1).less(heat(&state));
    if V::all(is_physical) {
        return state;
    }
    let spared = each![v in 0..S::LEN => (b[v] + c[v]).mul_add(sparing, a[v])];
    V::select_each(is_physical, state, spared)
}

/// 2ρ times the internal energy in a unit of volume.
#[inline(always)]
fn heat<V: Lanes, S: Variables<V>>(q: &S) -> V {
    let mut heat = (q[0] + q[0]) * q[S::LEN - 1];
    for v in 1..S::LEN - 1 {
        heat = (-q[v]).mul_add(q[v], heat);
    }
    heat
}

/// `out` has two parts: the `viscous` flux on a face at the start of the step, and the mean change of
/// that flux. Adds a stage of this `weight`. Without one it begins, and then `out` may end after the
/// first part.
pub fn add_to_flux_means<V: Lanes>(viscous: &[V], weight: Option<f64>, out: &mut [u8]) {
    let (starts, means) = cast_slice_mut::<_, V>(out).split_at_mut(viscous.len());
    let Some(weight) = weight else {
        means.fill(V::zero());
        return starts.copy_from_slice(viscous);
    };
    kernel!(V, {
        for (mean, (start, &now)) in means.iter_mut().zip(starts.iter().zip(viscous)) {
            reach_value(start);
            reach_value(mean);
            *mean = (now - *start).scale_add(weight, *mean);
        }
    })
}

/// Adds `weight` times the change of one element's state to the `means` at some of its `nodes`.
pub fn add_to_state_means<V: Lanes, S: Variables<V>>(
    nodes: &[u16],
    weight: f64,
    [start, now]: [&[V::Real]; 2],
    means: &mut [V::Real],
) {
    kernel!(V, {
        for (mean, &node) in means.chunks_exact_mut(S::LEN).zip(nodes) {
            let first = usize::from(node) * S::LEN;
            let (start, now) = (&start[first..][..S::LEN], &now[first..][..S::LEN]);
            let mut sums = [mean[0]; MAX_VARIABLES];
            for v in 0..S::LEN {
                sums[v] = (now[v] - start[v]).mul_add(Real::of(weight), mean[v]);
            }
            mean.copy_from_slice(&sums[..S::LEN]);
        }
    })
}

/// out = [out +] [base +] weight·values, for the traces of single faces.
pub struct FaceSum<'a> {
    pub keeps: bool,
    pub base: Option<&'a [u8]>,
    pub weight: f64,
    pub values: &'a [u8],
}

pub fn sum_faces<V: Lanes>(FaceSum { keeps, base, weight, values }: FaceSum, out: &mut [V::Real]) {
    let run = match (keeps, base) {
        (false, None) => sum_rows::<V, false, false>,
        (true, None) => sum_rows::<V, true, false>,
        (false, Some(_)) => sum_rows::<V, false, true>,
        (true, Some(_)) => sum_rows::<V, true, true>,
    };
    run(cast_slice(base.unwrap_or(values)), Real::of(weight), cast_slice(values), out);
}

/// The rows are short, so it takes sixteen reals at a time in place of the compiler's long loops.
fn sum_rows<V: Lanes, const KEEPS: bool, const HAS_BASE: bool>(
    base: &[V::Real],
    weight: V::Real,
    values: &[V::Real],
    out: &mut [V::Real],
) {
    let (base, values) = (&base[..out.len()], &values[..out.len()]);
    kernel!(V, {
        macro_rules! sum {
            ($old:expr, $base:expr, $value:expr) => {{
                let term = if HAS_BASE { $value.mul_add(weight, $base) } else { $value * weight };
                if KEEPS { $old + term } else { term }
            }};
        }
        let ((outs, rest), done) = (out.as_chunks_mut::<16>(), values.len() / 16 * 16);
        for (out, (base, values)) in
            outs.iter_mut().zip(base.as_chunks::<16>().0.iter().zip(values.as_chunks::<16>().0))
        {
            reach_value(out);
            reach_value(values);
            if HAS_BASE {
                reach_value(base);
            }
            *out = each![i in 0..16 => sum!(out[i], base[i], values[i])];
        }
        for (out, i) in rest.iter_mut().zip(done..) {
            *out = sum!(*out, base[i], values[i]);
        }
    })
}
