//! The multirate stepper: local time steps, by subcycling on levels whose steps double.
//!
//! A step of this stepper is one of the coarsest level. `assignment` decides which level each
//! element is on, `schedule` fits the steps of the levels into each other, and `subcycling` takes them.

pub mod assignment;
mod cost;
mod level_controller;
mod schedule;
mod subcycling;

use assignment::Assignment;
use level_controller::LevelController;
use schedule::Schedule;
use serde::{Deserialize, Serialize};
use subcycling::Subcycling;

use super::calibration::{Purpose, calibrate};
use super::clock::Clock;
use super::control::Control;
use super::controller::Ceiling;
use super::global::GlobalStepper;
use super::retry::Rejection;
use super::stability::{self, LEVEL};
use super::stepper::{Fit, History, StepRequest, Stepper, from_history, to_history};
use crate::error::Result;
use crate::stepping::levels::{LevelCount, MAX_LEVELS};
use crate::stepping::models::Model;
use crate::stepping::parallel::votes::Votes;
use crate::stepping::solution::Solution;
use crate::stepping::solution::elements::ElementRef;

/// The steps between two searches for a better assignment, and between two calibrations. With a
/// single level the steps are short, and both come this many times as seldom.
const REVIEW: u64 = 8;
const CALIBRATION: u64 = 256;
const RARER: u64 = 8;
/// The assignment is also reviewed when the stable step has changed by about this much.
const REVIEW_BAND: std::ops::Range<f64> = 0.93..1.07;
/// A new assignment takes a rebuild, and is adopted only if it costs less than this share of the old.
const WORTH_REBUILDING: f64 = 0.88;

/// Checkpoints store it by these names.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Controllers {
    controllers: [LevelController; MAX_LEVELS],
    /// The stable step of the finest level, when the assignment was last reviewed.
    reviewed: f64,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    #[serde(rename = "pace")]
    state: Controllers,
}

pub struct MultirateStepper {
    control: Control,
    /// The shortest interval of the outputs. No level steps past an output time.
    output_interval: Option<f64>,
    state: Controllers,
    /// The stable step of each level for the coming step, while there are several.
    limits: Option<[f64; MAX_LEVELS]>,
    /// Takes the steps while all elements are on one level.
    single: GlobalStepper,
}

/// The stable step of each level with its buffer layer. It leaves the elements' own up to date.
fn level_limits(solution: &mut Solution, control: Control) -> [f64; MAX_LEVELS] {
    assignment::update_step_limits(solution, control);
    let mut least = [f64::MAX; MAX_LEVELS];
    for element in solution.elements() {
        let (level, limit) = (element.place.level, stability::step_limit(element));
        least[level..=level + usize::from(element.place.is_copied)]
            .iter_mut()
            .for_each(|least| *least = least.min(limit));
    }
    solution.ranks.least_each(&mut least);
    least
}

/// The longest step of the finest level, if each next one takes twice that of the one before.
fn finest_step(limits: &[f64]) -> f64 {
    (0..).zip(limits).map(|(level, limit)| limit / f64::from(1 << level)).fold(f64::MAX, f64::min)
}

/// Rebuilds the solution with each element on the level that its step data name.
fn rebuild(solution: &mut Solution) -> Result<()> {
    let field = stability::step_data(solution);
    let is_above_the_first = |element: ElementRef| {
        let mut data = [0.0; 2];
        element.read_field(field, &mut data);
        data[LEVEL] > 0.0
    };
    let has_levels = solution.ranks.count(solution.elements().any(is_above_the_first).into()) > 0;
    if !has_levels && solution.level_counts().is_empty() {
        return Ok(());
    }
    solution.rebuild(|packed| packed.rows(field).map(|data| data[LEVEL] as u64).collect())
}

impl MultirateStepper {
    pub fn new(control: Control, output_interval: Option<f64>) -> Self {
        Self {
            control,
            output_interval,
            state: Controllers::default(),
            limits: None,
            single: GlobalStepper::new(control),
        }
    }

    fn adopt(&mut self, solution: &mut Solution, assignment: Assignment) -> Result<()> {
        for (position, &level) in assignment.levels.iter().enumerate() {
            stability::set_step_data(solution, solution.places()[position], LEVEL, level as f64);
        }
        rebuild(solution)?;
        let reviewed =
            finest_step(&level_limits(solution, self.control)[..assignment.counts.len()]);
        self.state = Controllers { reviewed, ..Controllers::default() };
        Ok(())
    }

    /// Assigns the levels anew if that pays. Returns the stable step of each level, if there are several.
    fn review(&mut self, solution: &mut Solution, steps: u64) -> Result<Option<[f64; MAX_LEVELS]>> {
        let depth = solution.level_counts().len().max(1);
        let is_due = |interval: u64| {
            steps > 0 && steps.is_multiple_of(if depth > 1 { interval } else { RARER * interval })
        };
        if depth == 1 && !is_due(REVIEW) {
            return Ok(None);
        }
        if is_due(CALIBRATION) {
            calibrate(solution, Purpose::Levels)?;
        }
        let mut limits = level_limits(solution, self.control);
        let (finest, least) =
            (finest_step(&limits[..depth]), limits.into_iter().fold(f64::MAX, f64::min));
        // A fixed step cannot be shortened, so the levels are assigned anew as soon as one becomes unstable.
        let is_unstable =
            matches!(self.control, Control::Fixed(step) if finest < step.min(0.97 * least));
        if is_unstable || is_due(REVIEW) || !REVIEW_BAND.contains(&(finest / self.state.reviewed)) {
            self.state.reviewed = finest;
            let best = Assignment::by_step_limits(solution, self.control, self.output_interval);
            let one_level =
                [LevelCount { own: solution.domain.mesh.elements, ..LevelCount::default() }];
            let present = cost::work_per_time(
                if depth > 1 { solution.level_counts() } else { &one_level },
                finest,
                self.output_interval,
                &solution.domain.sbp,
            );
            if is_unstable || best.cost < WORTH_REBUILDING * present {
                self.adopt(solution, best)?;
                limits = level_limits(solution, self.control);
            }
        }
        if let Control::Fixed(step) = self.control {
            limits = std::array::from_fn(|level| step * f64::from(1 << level));
        }
        // Captured elements do not count in the error, so it cannot justify steps beyond the estimate.
        let scheme = &solution.domain.problem.scheme;
        if scheme.blending.is_some() {
            let share = if self.control.is_fixed() {
                1.0
            } else {
                stability::starting_share(scheme, steps)
            };
            self.state
                .controllers
                .iter_mut()
                .for_each(|controller| controller.ceiling = Ceiling::guessed(share));
        }
        Ok((!solution.level_counts().is_empty()).then_some(limits))
    }
}

impl Stepper for MultirateStepper {
    fn begin(&mut self, solution: &mut Solution, clock: &mut Clock) -> Result<()> {
        self.single.begin(solution, clock)?;
        calibrate(solution, Purpose::Levels)?;
        let best = Assignment::best(solution, self.control, self.output_interval);
        self.adopt(solution, best)
    }

    fn resume(&mut self, solution: &mut Solution, history: &History) -> Result<()> {
        self.single.resume(solution, history)?;
        self.state = from_history::<Stored>(history)?.state;
        // A fixed step must not inherit what was learnt with a CFL number.
        if self.control.is_fixed() {
            self.state.controllers = Default::default();
        }
        rebuild(solution)
    }

    fn history(&self) -> History {
        self.single.history().into_iter().chain(to_history(&Stored { state: self.state })).collect()
    }

    fn propose(&mut self, solution: &mut Solution, clock: &Clock) -> Result<f64> {
        self.limits = self.review(solution, clock.steps)?;
        match &self.limits {
            Some(limits) => {
                Ok(Schedule::new(&self.state.controllers, limits, solution).coarsest_step())
            }
            None => self.single.propose(solution, clock),
        }
    }

    fn after_adaptation(&mut self, solution: &mut Solution, factor: f64) -> Result<()> {
        self.single.after_adaptation(solution, factor)?;
        let best = Assignment::best(solution, self.control, self.output_interval);
        self.adopt(solution, best)
    }

    fn fit(&self, clock: &Clock, wanted: f64, target: f64) -> Fit {
        if self.limits.is_some() {
            Fit::toward(clock.time, wanted, target, false)
        } else {
            self.single.fit(clock, wanted, target)
        }
    }

    fn attempt(
        &mut self,
        solution: &mut Solution,
        models: &mut [Box<dyn Model>],
        clock: &mut Clock,
        request: StepRequest,
        votes: &mut Votes,
    ) -> Result<(), Rejection> {
        let Some(limits) = &self.limits else {
            return self.single.attempt(solution, models, clock, request, votes);
        };
        let mut subcycling = Subcycling {
            solution,
            controllers: &mut self.state.controllers,
            limits,
            control: self.control,
            whole: request.step,
            rejected_steps: 0,
        };
        let verdict = subcycling.advance_all(votes);
        clock.rejected_steps += subcycling.rejected_steps;
        clock.health.recent_tries += subcycling.rejected_steps;
        verdict
    }
}
