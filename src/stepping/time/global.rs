//! The global stepper: one Runge–Kutta step for all elements.

use serde::{Deserialize, Serialize};

use super::clock::Clock;
use super::control::Control;
use super::controller::{Ceiling, FilterHistory};
use super::retry::Rejection;
use super::stepper::{Fit, History, StepRequest, Stepper, from_history, to_history};
use super::{relaxation, stability};
use crate::error::Result;
use crate::kernels::{STAGE, START};
use crate::stepping::models::Model;
use crate::stepping::operator::worker::Outcome;
use crate::stepping::operator::{Job, Step};
use crate::stepping::parallel::votes::Votes;
use crate::stepping::runge_kutta::FIRST_RATE;
use crate::stepping::solution::Solution;

/// Checkpoints store it by these names.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Controller {
    /// The size that it wants next.
    proposal: f64,
    history: FilterHistory,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    ceiling: Option<Ceiling>,
}

pub struct GlobalStepper {
    control: Control,
    controller: Controller,
}

/// Takes a Runge–Kutta step on a solution with one operator. The state stays as it is until `accept`.
pub fn try_step(solution: &mut Solution, step: Step, votes: &mut Votes) -> Outcome {
    solution.operators[0].replay(Job::Step(step), solution.time, &mut solution.runtime);
    solution.conclude(votes)
}

/// Makes the result of that step the state at this `time`. It only swaps registers, so a second call
/// undoes the first.
pub fn accept(solution: &mut Solution, time: f64) {
    let (method, registers) =
        (&solution.runtime.method, &mut solution.operators[0].storage.registers);
    registers.swap(START, STAGE);
    registers.swap(FIRST_RATE, method.stages[method.evaluations()].rate);
    solution.time = time;
}

/// Accepts a step that has `produced` this much entropy, scaled so that the state gains just that.
fn accept_relaxed(
    solution: &mut Solution,
    StepRequest { step, target, .. }: StepRequest,
    produced: f64,
) -> Result<(), Rejection> {
    let (start, gamma) =
        (solution.time, relaxation::factor(solution, produced).ok_or(Rejection::NoRelaxation)?);
    relaxation::scale_update(solution, gamma);
    // A step that lands on an output time keeps its end. That costs one order in that step alone,
    // and so none in the run.
    let end =
        if step.end < target { (start + gamma * step.size.value()).min(target) } else { step.end };
    accept(solution, end);
    let Some(fault) = solution.evaluate(end) else { return Ok(()) };
    accept(solution, start);
    Err(Rejection::Unphysical(fault))
}

impl GlobalStepper {
    pub fn new(control: Control) -> Self {
        Self { control, controller: Controller::default() }
    }
}

impl Stepper for GlobalStepper {
    fn begin(&mut self, _: &mut Solution, clock: &mut Clock) -> Result<()> {
        self.controller =
            Controller { proposal: 0.1 * clock.health.initial_estimate, ..Controller::default() };
        Ok(())
    }

    fn resume(&mut self, _: &mut Solution, history: &History) -> Result<()> {
        from_history(history).map(|controller| self.controller = controller)
    }

    fn history(&self) -> History {
        to_history(&self.controller)
    }

    fn propose(&mut self, solution: &mut Solution, clock: &Clock) -> Result<f64> {
        let scheme = solution.domain.problem.scheme;
        Ok(match self.control {
            // Captured elements do not count in the error, which so cannot tell of their stability.
            Control::Tolerance(..) if scheme.blending.is_some() => {
                self.controller.proposal.min(stability::stable_step(solution))
            }
            Control::Tolerance(..) => self.controller.proposal,
            Control::Fixed(size) => size,
            Control::Cfl(number) => {
                number
                    * stability::starting_share(&scheme, clock.steps)
                    * stability::stable_step(solution)
            }
        })
    }

    fn fit(&self, clock: &Clock, wanted: f64, target: f64) -> Fit {
        Fit::toward(clock.time, wanted, target, self.control.tolerance().is_some())
    }

    fn attempt(
        &mut self,
        solution: &mut Solution,
        _: &mut [Box<dyn Model>],
        clock: &mut Clock,
        request: StepRequest,
        votes: &mut Votes,
    ) -> Result<(), Rejection> {
        let (StepRequest { step, wanted, .. }, tolerance) = (request, self.control.tolerance());
        let (size, outcome) = (step.size.value(), try_step(solution, step, votes));
        let error = tolerance.map_or(0.0, |tolerance| {
            solution.runtime.method.error_share * outcome.error / tolerance
        });
        let verdict = match outcome.fault {
            Some(fault) => Err(Rejection::Unphysical(fault)),
            None if error > 1.0 || error.is_nan() => Err(Rejection::Inaccurate(error)),
            None if step.tracks_entropy => {
                accept_relaxed(solution, request, size * outcome.entropy_rate)
            }
            None => {
                accept(solution, step.end);
                Ok(())
            }
        };

        let (method, Controller { proposal, history, ceiling }) =
            (&solution.runtime.method, &mut self.controller);
        if verdict.is_ok() {
            *proposal = match self.control {
                // A step cut far short to land on an output time says nothing of the next.
                Control::Tolerance(_, filter) if size >= 0.5 * wanted => {
                    size * history.accept(error, filter, method)
                }
                _ => wanted,
            };
            if let Some(ceiling) = ceiling {
                ceiling.raise_if_reached(size, *proposal);
                *proposal = proposal.min(ceiling.height);
            }
            return Ok(());
        }
        if method.has_sharp_limit
            && tolerance.is_some()
            && size > 0.7 * clock.health.initial_estimate
        {
            *ceiling = Some(Ceiling::below(size));
        }
        // The next try needs the rate at the start again, and so do the outputs of a run that ends here.
        if step.tracks_entropy || !method.keeps_first_rate() || self.control.is_fixed() {
            solution.evaluate(solution.time);
        }
        verdict
    }

    /// The step falls at once. It grows as the controller sees fit.
    fn after_adaptation(&mut self, _: &mut Solution, factor: f64) -> Result<()> {
        self.controller.proposal *= factor.min(1.0);
        self.controller.ceiling.iter_mut().for_each(|ceiling| ceiling.height *= factor);
        Ok(())
    }

    fn next_global_step(&self) -> Option<f64> {
        Some(self.controller.proposal)
    }
}
