//! The steady stepper. Each element takes its own step in pseudo-time. That changes the way to the
//! steady state but not the state itself, at which the right-hand side vanishes.

mod invariants;

use invariants::Invariants;
use serde::{Deserialize, Serialize};

use super::calibration::{Purpose, calibrate};
use super::clock::Clock;
use super::global::{accept, try_step};
use super::retry::Rejection;
use super::stability::{Restrictions, update_step_limits};
use super::stepper::{
    Fit, History, SteadyProgress, StepRequest, Stepper, from_history, to_history,
};
use crate::discretisation::equations::MAX_VARIABLES;
use crate::error::Result;
use crate::kernels::START;
use crate::stepping::operator::StepSize;
use crate::stepping::parallel::votes::Votes;
use crate::stepping::runge_kutta::FIRST_RATE;
use crate::stepping::solution::Solution;
use crate::stepping::state::{FieldId, Registry, Shape};

/// The share of its stable step that an element takes at first, and once all goes well.
const FIRST_SHARE: f64 = 0.2;
const FULL_SHARE: f64 = 0.9;
/// The run fails if rejections bring the share below this.
const LEAST_SHARE: f64 = 1e-6;
/// The stable steps are calibrated again after this many iterations, and sooner at the start.
const CALIBRATION: u64 = 512;
/// A closed domain gets its mass and energy back this often, and at the end.
const RESTORATION: u64 = 16;
/// The residual makes progress when it falls below this share of its last mark.
const PROGRESS: f64 = 0.9;
/// It has stalled if it makes none in this many iterations, plus as many as led to that mark.
const PATIENCE: u64 = 2000;
/// A residual below this is round-off, and cannot fall.
const ROUND_OFF: f64 = 1e-13;

/// The residual when it last made progress. Checkpoints store it as a pair.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(from = "(f64, u64)", into = "(f64, u64)")]
struct Mark {
    residual: f64,
    iteration: u64,
}

impl From<(f64, u64)> for Mark {
    fn from((residual, iteration): (f64, u64)) -> Self {
        Self { residual, iteration }
    }
}

impl From<Mark> for (f64, u64) {
    fn from(mark: Mark) -> Self {
        (mark.residual, mark.iteration)
    }
}

/// Checkpoints store it by these names.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Convergence {
    /// The root mean square of what one stable Euler step would change, relative to `sizes`.
    residual: f64,
    first: f64,
    iterations: u64,
    sizes: [f64; MAX_VARIABLES],
    mark: Mark,
    /// The share of the stable steps that is taken now, and the one that it grows to.
    share: f64,
    aim: f64,
    invariants: Invariants,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    convergence: Convergence,
}

pub struct SteadyStepper {
    /// A factor on all steps.
    cfl: f64,
    /// The share of its first value that the residual is to fall to.
    goal: f64,
    /// Shows the residual in the monitor.
    shown: FieldId,
    state: Convergence,
}

impl SteadyStepper {
    pub fn new(cfl: f64, goal: f64, registry: &mut Registry) -> Self {
        Self {
            cfl,
            goal,
            shown: registry.add("residual", Shape::Global { columns: &["residual"] }),
            state: Convergence::default(),
        }
    }

    /// Sets the elements' steps and the residual.
    fn measure(&mut self, solution: &mut Solution) {
        update_step_limits(solution, Restrictions::default());
        let [squares] = solution.sum(|kernels, batch| {
            let ([state, rate], limits) = (
                [START, FIRST_RATE].map(|register| batch.register(register)),
                batch.facts().step_limits.get(),
            );
            let squares = kernels.error([state; 2], &self.state.sizes, rate);
            [std::array::from_fn(|lane| squares[lane] * limits[lane] * limits[lane])]
        });
        self.state.residual = (squares / solution.domain.unknowns()).sqrt();
        solution.set_global(self.shown, &[self.state.residual]);
    }

    fn has_converged(&self) -> bool {
        let Convergence { residual, first, .. } = self.state;
        residual <= self.goal * first || residual.max(first) < ROUND_OFF
    }
}

impl Stepper for SteadyStepper {
    fn begin(&mut self, solution: &mut Solution, clock: &mut Clock) -> Result<()> {
        clock.scales.update(solution, 0);
        calibrate(solution, Purpose::Steps)?;
        self.state = Convergence {
            sizes: clock.scales.sizes().map(|size| if size > 0.0 { size } else { 1.0 }),
            share: FIRST_SHARE,
            aim: FULL_SHARE,
            invariants: Invariants::of(solution),
            ..Convergence::default()
        };
        self.measure(solution);
        (self.state.first, self.state.mark.residual) = (self.state.residual, self.state.residual);
        Ok(())
    }

    fn resume(&mut self, solution: &mut Solution, history: &History) -> Result<()> {
        self.state = from_history::<Stored>(history)?.convergence;
        self.measure(solution);
        Ok(())
    }

    fn history(&self) -> History {
        to_history(&Stored { convergence: self.state })
    }

    fn propose(&mut self, _: &mut Solution, _: &Clock) -> Result<f64> {
        Ok(self.cfl * self.state.share)
    }

    /// The clock counts iterations.
    fn fit(&self, clock: &Clock, wanted: f64, _: f64) -> Fit {
        Fit { size: StepSize::ShareOfLimit(wanted), end: clock.time + 1.0 }
    }

    fn attempt(
        &mut self,
        solution: &mut Solution,
        _: &mut Clock,
        StepRequest { step, wanted, .. }: StepRequest,
        votes: &mut Votes,
    ) -> Result<(), Rejection> {
        let Convergence { share, aim, .. } = &mut self.state;
        if wanted < self.cfl * *share {
            // The last try was rejected. If it had reached its aim, that was too high.
            *aim *= if share == aim { 0.9 } else { 1.0 };
            *share *= wanted / (self.cfl * *share);
        }
        let Some(fault) = try_step(solution, step, votes).fault else {
            accept(solution, step.end);
            return Ok(());
        };
        solution.evaluate(solution.time);
        Err(Rejection::Unphysical(fault))
    }

    fn collapse(&self, _: &mut Clock, wanted: f64, _: Option<f64>) -> Option<String> {
        (wanted < LEAST_SHARE * self.cfl).then(|| "the step in pseudo-time collapsed".into())
    }

    fn after_step(&mut self, solution: &mut Solution, clock: &Clock) -> Result<()> {
        self.state.iterations += 1;
        self.state.share = (1.1 * self.state.share).min(self.state.aim);
        let iteration = self.state.iterations;
        if iteration.is_multiple_of(CALIBRATION) || [32, 128].contains(&iteration) {
            calibrate(solution, Purpose::Steps)?;
        }
        self.measure(solution);
        if (iteration.is_multiple_of(RESTORATION) || self.has_converged())
            && self.state.invariants.restore(solution)
        {
            solution.evaluate(solution.time).map_or(Ok(()), |fault| Err(clock.failure(fault)))?;
            self.measure(solution);
        }
        let Convergence { residual, mark, aim, .. } = &mut self.state;
        if *residual < PROGRESS * mark.residual {
            *mark = Mark { residual: *residual, iteration };
        } else if iteration - mark.iteration == (PATIENCE + mark.iteration) / 4 {
            // The residual may hang because some element is just past its stable step.
            *aim = (0.8 * *aim).max(0.4);
        }
        Ok(())
    }

    fn steady_progress(&self) -> Option<SteadyProgress> {
        let (Convergence { residual, first, iterations, mark, .. }, has_converged) =
            (self.state, self.has_converged());
        let has_stalled = !has_converged && iterations - mark.iteration > PATIENCE + mark.iteration;
        Some(SteadyProgress {
            relative_residual: residual / first.max(f64::MIN_POSITIVE),
            has_converged,
            stalled_after: has_stalled.then_some(iterations),
        })
    }
}
