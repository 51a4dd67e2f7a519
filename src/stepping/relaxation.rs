//! Relaxation Runge–Kutta (Ranocha, Sayyari, Dalcin, Parsani and Ketcheson 2020): the update is
//! scaled by γ, so that the entropy changes by just what the stages produced.

use super::solver::Solver;
use super::tasks::add_lanes;
use crate::ground::exact_sum::ExactSum;
use crate::kernels::{Combination, STAGE, START};

impl Solver {
    /// Solves S(old + γ·update) − S(old) = γ·`produced` by Newton's method. None if there is no
    /// root near 1, as for a step that is too long.
    pub(super) fn relaxation_factor(&mut self, produced: f64) -> Option<f64> {
        let (space, mut gamma) = (self.space.clone(), 1.0);
        for _ in 0..20 {
            let parts = self.sweep(<[ExactSum; 3]>::default, |sums, kernels, storage, batch| {
                let terms = kernels.entropy_change(
                    batch,
                    [storage.batch(START, batch), storage.batch(STAGE, batch)],
                    gamma,
                );
                sums.iter_mut()
                    .zip(terms)
                    .for_each(|(sum, values)| add_lanes(sum, &space, batch, 1.0, values));
            });
            let totals = self.ranks.total(parts);
            let (change, slope, scale) = (totals[0], totals[1], totals[2]);
            let (residual, slope) = (change - gamma * produced, slope - produced);
            let (noise, correction) =
                (space.problem.scheme.precision.epsilon() * scale, residual / slope);
            // In a nearly steady flow any γ fits to round-off, and Newton's method would follow noise.
            if slope.abs() <= 1e3 * noise && residual.abs() <= 4.0 * noise {
                return Some(gamma);
            }
            gamma -= correction;
            if !(0.5..1.5).contains(&gamma) {
                return None;
            }
            // The next residual would be about the slope times the square of the correction.
            if (residual * correction).abs() <= 1e-3 * noise {
                return Some(gamma);
            }
        }
        None
    }

    /// Scales the update of the last attempt.
    pub(super) fn relax(&mut self, gamma: f64) {
        let update = [Combination {
            target: STAGE,
            from_start: true,
            change: gamma,
            ..Combination::default()
        }];
        let space = self.space.clone();
        self.sweep(<()>::default, |(), kernels, storage, batch| {
            // SAFETY: a sweep gives each batch to one worker, and runs no tasks.
            unsafe {
                storage.combine(&space, kernels, batch, &update, 0.0);
                if space.problem.scheme.positivity {
                    kernels.keep_positive(batch, storage.batch_mut(STAGE, batch));
                }
            }
        });
    }
}
