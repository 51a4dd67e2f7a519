//! Runge–Kutta updates, and the norm of the error estimate.

use std::ops::Range;

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};

use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::reals::Real;
use crate::ground::simd::kernel;
use crate::kernels::batch::look_ahead::reach_value;
use crate::kernels::batch::rows::{Nodes, by_fours};

/// The register of the state at the start of the step.
pub const START: usize = 0;
/// The register of the state at the current stage.
pub const STAGE: usize = 1;
pub const MAX_REGISTERS: usize = 8;

/// target = [start +] change·(stage − start) + Σ weight·register + step·Σ weight·rate.
///
/// The small terms are summed first, and a whole state is only ever added as it is. A rounded
/// weight on it would make mass and energy drift.
#[derive(Clone, Debug, Default)]
pub struct Combination {
    pub target: usize,
    pub from_start: bool,
    pub change: f64,
    pub stored: Vec<(usize, f64)>,
    pub rates: Vec<(usize, f64)>,
}

impl Combination {
    /// The weight of its one rate, in a step of this size.
    pub fn weight_of_rate(&self, step: f64) -> f64 {
        let [(_, weight)] = self.rates[..] else { unreachable!("it has one rate") };
        weight * step
    }

    /// The register and the weight of one of its terms. The stored ones come before the rates.
    #[inline(always)]
    fn term(&self, index: usize, step: f64) -> (usize, f64) {
        self.stored.get(index).copied().unwrap_or_else(|| {
            let (rate, weight) = self.rates[index - self.stored.len()];
            (rate, weight * step)
        })
    }
}

/// One batch's part of each register.
#[derive(Default)]
pub struct Operands<'a> {
    /// Those that other tasks may be reading. Where there is none, the register is among the `own`.
    pub shared: [Option<&'a [u8]>; 2],
    pub own: [&'a mut [u8]; MAX_REGISTERS],
}

impl Operands<'_> {
    #[inline(always)]
    pub fn get(&self, register: usize) -> &[u8] {
        self.shared.get(register).copied().flatten().unwrap_or(self.own[register])
    }
}

/// Several updates take turns on pieces of this many bytes, so that what they share stays in the L1 cache.
const PIECE: usize = 4096;
/// A batch of up to this many bytes, as in plane flow, is taken in one piece.
const SMALL_BATCH: usize = 2 * PIECE;

/// Applies `updates` in their order.
pub fn apply<'a, V: Lanes>(
    updates: impl Iterator<Item = &'a Combination> + Clone,
    step: f64,
    operands: &mut Operands,
) {
    let bytes = operands.get(START).len();
    let piece =
        if bytes > SMALL_BATCH && updates.clone().count() > 1 { PIECE } else { bytes.max(1) };
    for first in (0..bytes).step_by(piece) {
        for update in updates.clone() {
            let run = match update.stored.len() + update.rates.len() {
                0 => sum::<V, 0>,
                1 => sum::<V, 1>,
                2 => sum::<V, 2>,
                3 => sum::<V, 3>,
                4 => sum::<V, 4>,
                _ => unreachable!("no method has more terms"),
            };
            run(update, step, operands, first..bytes.min(first + piece));
        }
    }
}

fn sum<V: Lanes, const N: usize>(
    update: &Combination,
    step: f64,
    operands: &mut Operands,
    piece: Range<usize>,
) {
    let target: &mut [V] = cast_slice_mut(&mut operands.own[update.target][piece.clone()]);
    let (len, target) = (target.len(), target.as_mut_ptr());
    let first_of = |register: usize| match register == update.target {
        true => target.cast_const(),
        false => cast_slice::<_, V>(&operands.get(register)[piece.clone()]).as_ptr(),
    };
    let mut terms = [(target.cast_const(), 0.0); N];
    for (index, term) in terms.iter_mut().enumerate() {
        let (register, weight) = update.term(index, step);
        *term = (first_of(register), weight);
    }
    let (change, from_start, start) = (update.change, update.from_start, first_of(START));
    let stage = if change == 0.0 { start } else { first_of(STAGE) };
    // The volume task has asked for the operands of its own updates, which share the states.
    let looks_ahead = operands.shared[START].is_none() && operands.get(START).len() <= SMALL_BATCH;
    kernel!(V, {
        for i in 0..len {
            if looks_ahead {
                reach_value(start.wrapping_add(i));
                reach_value(stage.wrapping_add(i));
                for (operand, _) in terms {
                    reach_value(operand.wrapping_add(i));
                }
            }
            // SAFETY: all were seen to have `len` vectors. Pointers, because the target may be an operand.
            unsafe {
                let mut sum = if change == 0.0 {
                    V::zero()
                } else {
                    (*stage.add(i) - *start.add(i)) * change
                };
                for (operand, weight) in terms {
                    sum = (*operand.add(i)).scale_add(weight, sum);
                }
                *target.add(i) = if from_start { *start.add(i) + sum } else { sum };
            }
        }
    })
}

/// Σ (e/(floor + max(|old|, |new|)))², where e is the `error`. The components of the
/// momentum share its length for their size, so that the sum does not change if the mesh is turned.
pub fn error<V: Lanes, S: Variables<V>>(
    [old, new]: [Nodes<V, S>; 2],
    floors: &[f64],
    error: Nodes<V, S>,
) -> V {
    if old.count() * size_of::<S>() <= SMALL_BATCH {
        return error_of_small_batch([old, new], floors, error);
    }
    kernel!(V, {
        let (mut sum, floors): (V, S) = (V::zero(), each![v in 0..S::LEN => V::splat(floors[v])]);
        // One register at a time, since the rows of several would compete for the same sets of the cache.
        const NODES: usize = 16;
        let mut pieces: [[S; NODES]; 3] = Zeroable::zeroed();
        for first in (0..old.count()).step_by(NODES) {
            let count = NODES.min(old.count() - first);
            for (register, piece) in [old, new, error].into_iter().zip(&mut pieces) {
                register.read(first, &mut piece[..count]);
            }
            let [old, new, error] = &pieces;
            for i in 0..count {
                sum = add_squares(sum, [&old[i], &new[i]], &floors, &error[i]);
            }
        }
        sum
    })
}

/// The same where all three registers fit the L1 cache. A residual has one state for both.
fn error_of_small_batch<V: Lanes, S: Variables<V>>(
    [old, new]: [Nodes<V, S>; 2],
    floors: &[f64],
    error: Nodes<V, S>,
) -> V {
    kernel!(V, {
        let (mut sum, floors): (V, S) = (V::zero(), each![v in 0..S::LEN => V::splat(floors[v])]);
        macro_rules! sum_up {
            ($has_one_state:literal) => {
                by_fours!(old.count(), |first, N| {
                    let (old, error) = (old.get::<N>(first), error.get::<N>(first));
                    let new = if $has_one_state { old } else { new.get::<N>(first) };
                    for i in 0..N {
                        sum = add_squares(sum, [&old[i], &new[i]], &floors, &error[i]);
                    }
                });
            };
        }
        if old.is_same_as(new) {
            sum_up!(true);
        } else {
            sum_up!(false);
        }
        sum
    })
}

/// The terms of one node.
#[inline(always)]
fn add_squares<V: Lanes, S: Variables<V>>(
    mut sum: V,
    [old, new]: [&S; 2],
    floors: &S,
    error: &S,
) -> V {
    let (momentum, mut squares) = (1..S::LEN - 1, [V::zero(); 2]);
    for v in momentum.clone() {
        squares = [old[v].mul_add(old[v], squares[0]), new[v].mul_add(new[v], squares[1])];
    }
    let length = squares[0].max(squares[1]).sqrt();
    for v in 0..S::LEN {
        let size = if momentum.contains(&v) { length } else { old[v].abs().max(new[v].abs()) };
        let scaled = error[v] / (size + floors[v]);
        sum = scaled.mul_add(scaled, sum);
    }
    sum
}

/// Multiplies each element of a batch by its factor.
pub fn scale_elements<V: Lanes>(factors: &[f64], values: &mut [V::Real]) {
    kernel!(V, {
        for (element, &factor) in values.chunks_exact_mut(values.len() / V::WIDTH).zip(factors) {
            let (factor, (sixteens, rest)) = (V::Real::of(factor), element.as_chunks_mut::<16>());
            for values in sixteens {
                reach_value(values);
                *values = each![i in 0..16 => values[i] * factor];
            }
            for value in rest {
                *value = *value * factor;
            }
        }
    })
}

/// The same for values that are laid out in lanes.
pub fn scale_lanes<V: Lanes>(factors: &[f64], values: &mut [V]) {
    kernel!(V, {
        let factor = V::load(factors);
        for value in values {
            *value = *value * factor;
        }
    })
}
