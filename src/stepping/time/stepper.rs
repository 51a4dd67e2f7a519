//! The trait of the steppers.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::clock::Clock;
use super::retry::Rejection;
use crate::error::{Error, Result};
use crate::stepping::models::Model;
use crate::stepping::operator::{Step, StepSize};
use crate::stepping::parallel::votes::Votes;
use crate::stepping::solution::Solution;

/// What a stepper remembers of earlier steps. A checkpoint stores its keys beside those of the clock.
pub type History = Map<String, Value>;

pub fn to_history(own: &impl Serialize) -> History {
    let Ok(Value::Object(keys)) = serde_json::to_value(own) else {
        unreachable!("it is a plain struct")
    };
    keys
}

pub fn from_history<T: DeserializeOwned>(history: &History) -> Result<T> {
    serde_json::from_value(history.clone().into()).map_err(|error| {
        Error::input(format!("the checkpoint's clock is damaged: {error}")).on_all_ranks()
    })
}

/// The size of an attempt, and the time at its end.
#[derive(Clone, Copy)]
pub struct Fit {
    pub size: StepSize,
    pub end: f64,
}

impl Fit {
    /// A step of the `wanted` size from `time`, or a shorter one that lands on the `target`. With
    /// `evens_out`, the last two steps before the target are made equal.
    pub fn toward(time: f64, wanted: f64, target: f64, evens_out: bool) -> Self {
        let left = target - time;
        let (size, end) = match evens_out {
            // The slack takes up the round-off of many steps, and leaves no sliver of a last one.
            _ if left <= wanted * (1.0 + 1e-6) => (left, target),
            true if left < 2.0 * wanted => (0.5 * left, time + 0.5 * left),
            _ => (wanted, time + wanted),
        };
        Self { size: StepSize::Uniform(size), end }
    }
}

/// One attempt at a step.
#[derive(Clone, Copy)]
pub struct StepRequest {
    pub step: Step,
    /// The size that it would have had, but for the `target`.
    pub wanted: f64,
    /// The next time on which a step must land.
    pub target: f64,
}

/// How far a steady run has come.
#[derive(Clone, Copy)]
pub struct SteadyProgress {
    /// The residual over its first value.
    pub relative_residual: f64,
    pub has_converged: bool,
    pub stall: Option<Stall>,
    /// Whether the flow will change too little from here on to need another mesh.
    pub is_near: bool,
    /// Whether the last iteration was a Newton step.
    pub was_implicit: bool,
}

/// Why a steady run will not converge. Checkpoints store it by these names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Stall {
    /// The residual does not fall, and the flow goes nowhere.
    Residual,
    /// That, or the value of a scalar, grows or shrinks without end.
    Mass,
    Energy,
}

/// A way to advance the solution. All ranks call each method.
pub trait Stepper {
    /// Starts with no history, from a solution whose rate is known.
    fn begin(&mut self, solution: &mut Solution, clock: &mut Clock) -> Result<()>;

    /// Goes on from a checkpoint instead, whose fields the solution has.
    fn resume(&mut self, solution: &mut Solution, history: &History) -> Result<()>;

    fn history(&self) -> History;

    /// The size that it wants for the next step. It may rebuild the solution for that.
    fn propose(&mut self, solution: &mut Solution, clock: &Clock) -> Result<f64>;

    fn fit(&self, clock: &Clock, wanted: f64, target: f64) -> Fit;

    /// Tries a step, and replaces `votes` by their sums over the ranks if it is accepted. Either way
    /// the solution then has a state, its time and its rate.
    fn attempt(
        &mut self,
        solution: &mut Solution,
        models: &mut [Box<dyn Model>],
        clock: &mut Clock,
        request: StepRequest,
        votes: &mut Votes,
    ) -> Result<(), Rejection>;

    /// The cause in words, if the `wanted` step is too short to be worth a try.
    fn collapse(&self, clock: &mut Clock, wanted: f64, min_step: Option<f64>) -> Option<String> {
        clock.health.collapse(clock.time, wanted, min_step)
    }

    /// After an accepted step, once the clock has moved on.
    fn after_step(&mut self, _solution: &mut Solution, _clock: &Clock) -> Result<()> {
        Ok(())
    }

    /// After an adaptation that has made the smallest element this `factor` times as large. The solution
    /// has one operator, and its rate is known.
    fn after_adaptation(&mut self, _solution: &mut Solution, _factor: f64) -> Result<()> {
        Ok(())
    }

    /// The step that one global controller wants next.
    fn next_global_step(&self) -> Option<f64> {
        None
    }

    /// Lets a steady run that had stalled go on.
    fn try_on(&mut self) {}

    fn steady_progress(&self) -> Option<SteadyProgress> {
        None
    }
}
