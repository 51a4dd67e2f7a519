//! The steady stepper. A few explicit steps in pseudo-time smooth the start, and Newton's method then finds the state at which
//! the right-hand side vanishes. Where that makes no progress, as at strong shocks, explicit steps go on, and it is tried again later.

mod continuation;
mod drift;
mod retention;
mod survey;
mod tracking;

use continuation::{Circumstances, Continuation, Verdict};
use drift::{Drift, Motion};
use retention::Retention;
use serde::{Deserialize, Serialize};
use survey::Survey;
use tracking::Tracker;

use super::calibration::{Purpose, calibrate};
use super::clock::Clock;
use super::control::SteadySolver;
use super::global::{accept, try_step};
use super::retry::Rejection;
use super::stability::{Restrictions, typical_limit, update_step_limits};
use super::stepper::{
    Fit, History, Stall, SteadyProgress, StepRequest, Stepper, from_history, to_history,
};
use crate::discretisation::equations::MAX_VARIABLES;
use crate::discretisation::problem::Problem;
use crate::error::Result;
use crate::kernels::START;
use crate::stepping::implicit::{Design, Newton, NewtonRequest, NewtonStep};
use crate::stepping::models::Model;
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
/// The power iterations that catch up with a jump of the state.
const TRACKING: usize = 8;
/// The explicit iterations before Newton's method is first tried. They take the edge off a sudden start.
const WARM_UP: u64 = 50;
/// After a series of Newton steps has failed, explicit steps get this many times its work.
const EXPLICIT_WORK: u64 = 6;
/// A flow that remembers its path follows true time until its residual has fallen to this share of the highest.
const NEARLY_AT_REST: f64 = 1e-3;
/// At this share of its first residual a flow under explicit steps is near enough to its end to adapt the mesh to.
const NEAR: f64 = 1e-3;
/// The residual makes progress when it falls below this share of its last mark.
const PROGRESS: f64 = 0.9;
/// It has stalled if it makes none in this many iterations, plus as many as led to that mark.
const PATIENCE: u64 = 2000;
/// A flow that drifts one way has not stalled, unless its residual has made no progress in this many iterations more.
const DRIFTING: u64 = 50_000;
/// A residual below this is near the round-off, and meets any goal.
const ROUND_OFF: f64 = 1e-12;
/// At this residual the noise itself is reached.
const NOISE: f64 = 1e-14;
/// A density or an energy that no boundary holds is taken to run away once it has changed by this factor.
const RUNAWAY: f64 = 1e3;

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

/// Checkpoints store it by these names. Those of older releases end with `aim`.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(default)]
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
    highest: f64,
    /// The iteration at which the mesh last changed.
    origin: u64,
    /// Present while Newton's method is at work.
    continuation: Option<Continuation>,
    /// The iteration from which it may be tried again, and the series of it that have failed.
    next_try: u64,
    failures: u32,
    drift: Drift,
    /// Whether a flow that was still in the last window of explicit steps has converged.
    is_conclusive: bool,
    /// Whether the flow has changed since the run began.
    has_moved: bool,
    /// The greatest density and energy when the run began, or was told to try on.
    first_sizes: Option<[f64; 2]>,
    /// The last iteration at which the flow was seen to drift one way.
    drifted: u64,
    stall: Option<Stall>,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    convergence: Convergence,
    #[serde(default)]
    steady_solver: Option<SteadySolver>,
}

/// The way that the run of a checkpoint took, if it was steady.
pub fn stored_solver(history: &History) -> Option<SteadySolver> {
    from_history::<Stored>(history).ok()?.steady_solver
}

pub struct SteadyStepper {
    /// A factor on all explicit steps.
    cfl: f64,
    /// The share of its first value that the residual is to fall to.
    goal: f64,
    solver: SteadySolver,
    /// Shows the residual in the monitor.
    shown: FieldId,
    state: Convergence,
    retention: Retention,
    has_shocks: bool,
    tracker: Option<Tracker>,
    diameter: f64,
    /// The shortest stable step of any element, if all must take the same.
    least_limit: f64,
    newton: Option<Newton>,
    /// If the last step was implicit.
    last_step: Option<NewtonStep>,
}

impl SteadyStepper {
    pub fn new(
        cfl: f64,
        goal: f64,
        solver: SteadySolver,
        problem: &Problem,
        registry: &mut Registry,
    ) -> Self {
        Self {
            cfl,
            goal,
            solver,
            shown: registry.add("residual", Shape::Global { columns: &["residual"] }),
            state: Convergence::default(),
            retention: Retention::of(problem),
            has_shocks: problem.scheme.interface().guarded,
            tracker: Tracker::new(problem, registry),
            diameter: 0.0,
            least_limit: 0.0,
            newton: None,
            last_step: None,
        }
    }

    /// Works out what follows from the mesh and the state.
    fn connect(&mut self, solution: &mut Solution) {
        self.newton = None;
        self.diameter = survey::diameter(&solution.domain, solution.ranks);
        self.measure(solution);
    }

    /// Sets the elements' steps and the residual.
    fn measure(&mut self, solution: &mut Solution) {
        update_step_limits(solution, Restrictions::default());
        self.tracker.inspect(|tracker| tracker.restrict_limits(solution));
        let [squares] = solution.sum(|kernels, batch| {
            let ([state, rate], limits) = (
                [START, FIRST_RATE].map(|register| batch.register(register)),
                batch.facts().step_limits.get(),
            );
            let squares = kernels.error([state; 2], &self.state.sizes, rate);
            [std::array::from_fn(|lane| squares[lane] * limits[lane] * limits[lane])]
        });
        if self.retention != Retention::Nothing {
            self.least_limit = solution
                .largest(|_, batch| [batch.facts().step_limits.get().map(f64::recip)])[0]
                .recip();
        }
        self.state.residual = (squares / solution.domain.unknowns()).sqrt();
        self.state.highest = self.state.highest.max(self.state.residual);
        solution.set_global(self.shown, &[self.state.residual]);
    }

    /// Measures the stable steps afresh, after the state has jumped.
    fn calibrate(&self, solution: &mut Solution) -> Result<()> {
        self.tracker.inspect(|tracker| (0..TRACKING).for_each(|_| tracker.iterate(solution)));
        calibrate(solution, Purpose::Steps)
    }

    fn design(&self, solution: &Solution) -> Option<Design> {
        self.solver.design(&solution.domain.sbp, solution.domain.problem.physics.variables())
    }

    fn survey(&self, solution: &mut Solution) -> Survey {
        Survey::new(solution, self.state.sizes[0])
    }

    fn circumstances(&self, solution: &mut Solution, survey: &Survey) -> Circumstances {
        Circumstances {
            residual: self.state.residual,
            goal: self.residual_goal(),
            is_at_round_off: self.state.residual <= NOISE,
            typical_limit: typical_limit(solution),
            slowest_time: survey.slowest_time(&solution.domain.problem.physics, self.diameter),
            is_insulated: retention::is_insulated(&solution.domain.problem),
            may_overturn: retention::may_overturn(&solution.domain.problem),
        }
    }

    /// Whether the residual is so low that in the slowest time it could not change the flow.
    fn is_beyond_doubt(&self, solution: &mut Solution, survey: &Survey) -> bool {
        let Circumstances { residual, typical_limit, slowest_time, is_at_round_off, .. } =
            self.circumstances(solution, survey);
        let least_spread =
            (0..MAX_VARIABLES).map(|v| survey.spreads[v] / survey.sizes[v]).fold(1.0, f64::min);
        is_at_round_off
            || residual * slowest_time / typical_limit <= continuation::ACCURATE * least_spread
    }

    /// The residual that counts as converged.
    fn residual_goal(&self) -> f64 {
        (self.goal * self.state.first).max(ROUND_OFF)
    }

    fn has_converged(&self) -> bool {
        let Convergence { residual, continuation, drift, stall, has_moved, .. } = self.state;
        let has_stopped_changing = match continuation {
            Some(continuation) => continuation.has_stopped_changing(),
            None => drift.motion == Motion::Still && self.state.is_conclusive,
        };
        // From a start at the answer the residual may have no room to fall.
        has_stopped_changing
            && (residual <= self.residual_goal() || stall == Some(Stall::Residual) && !has_moved)
    }

    /// Explicit steps are too short to show that a flow has converged. They are trusted only where shocks keep Newton's method
    /// from working, and each element takes its own.
    fn trusts_explicit_steps(&self) -> bool {
        self.retention == Retention::Nothing
            && self.has_shocks
            && (self.solver == SteadySolver::Explicit || self.state.failures > 0)
    }

    fn is_near(&self) -> bool {
        let Convergence { residual, first, iterations, origin, continuation, .. } = self.state;
        continuation.map_or(
            residual <= NEAR * first && iterations >= origin + drift::WINDOW,
            |continuation| continuation.is_near(),
        )
    }

    fn is_newton_due(&self) -> bool {
        let Convergence { residual, highest, iterations, next_try, drift, .. } = self.state;
        let may_leave_true_time = self.retention != Retention::Path
            || residual <= (NEARLY_AT_REST * highest).max(ROUND_OFF)
            || drift.motion == Motion::Still;
        self.solver != SteadySolver::Explicit && iterations >= next_try && may_leave_true_time
    }

    fn after_newton_step(
        &mut self,
        solution: &mut Solution,
        clock: &Clock,
        step: NewtonStep,
    ) -> Result<()> {
        // The other smoother takes explicit steps, which must be stable.
        if !self.design(solution).is_some_and(|design| design.has_blocks) {
            self.calibrate(solution)?;
        }
        self.measure(solution);
        let survey = self.survey(solution);
        let circumstances = self.circumstances(solution, &survey);
        self.watch_for_runaway(solution, &survey);
        self.state.has_moved |= step.change > continuation::ACCURATE;
        let continuation = self.state.continuation.as_mut().expect("it has taken a step");
        let (verdict, work) =
            (continuation.review(step, circumstances), clock.rhs_evaluations - continuation.began);
        if verdict == Verdict::NeverSettles {
            self.state.stall = Some(Stall::Energy);
        }
        if verdict != Verdict::GiveUp || self.has_converged() {
            return Ok(());
        }
        let pause = (EXPLICIT_WORK * work / solution.runtime.method.evaluations() as u64)
            << self.state.failures.min(20);
        let Convergence { residual, iterations, failures, .. } = self.state;
        self.state = Convergence {
            continuation: None,
            next_try: iterations + pause,
            failures: failures + 1,
            share: FIRST_SHARE,
            drift: Drift::default(),
            ..self.state
        };
        // The first series may have left the residual higher than it found it. Later ones do not put off a stall.
        if failures == 0 || residual < self.state.mark.residual {
            self.state.mark = Mark { residual, iteration: iterations };
        }
        self.newton = None;
        self.calibrate(solution)?;
        self.measure(solution);
        Ok(())
    }

    fn after_explicit_step(&mut self, solution: &mut Solution) -> Result<()> {
        let iteration = self.state.iterations;
        self.state.share = (1.1 * self.state.share).min(self.state.aim);
        if iteration.is_multiple_of(CALIBRATION) || [32, 128].contains(&iteration) {
            calibrate(solution, Purpose::Steps)?;
        }
        self.tracker.inspect(|tracker| tracker.iterate(solution));
        self.measure(solution);
        if iteration.is_multiple_of(drift::INTERVAL) {
            let survey = self.survey(solution);
            if self.state.drift.follow(
                Survey::means(solution),
                &survey,
                iteration - self.state.origin,
            ) {
                if self.state.drift.motion == Motion::Drifting {
                    self.state.drifted = iteration;
                }
                self.state.is_conclusive =
                    self.trusts_explicit_steps() || self.is_beyond_doubt(solution, &survey);
                self.state.has_moved |= self.state.drift.motion != Motion::Still;
            }
            self.watch_for_runaway(solution, &survey);
        }
        let Convergence { residual, mark, aim, stall, drift, origin, drifted, .. } =
            &mut self.state;
        let (waited, patience) = (iteration - mark.iteration, PATIENCE + mark.iteration - *origin);
        let is_under_way = iteration - *drifted <= PATIENCE + (*drifted - *origin) / 2
            && waited <= patience + DRIFTING;
        if *residual < PROGRESS * mark.residual {
            *mark = Mark { residual: *residual, iteration };
        } else if waited == patience / 4 && drift.motion != Motion::Drifting {
            // The residual may hang because some element is just past its stable step.
            *aim = (0.8 * *aim).max(0.4);
        } else if waited > patience && !is_under_way {
            *stall = stall.or(Some(Stall::Residual));
        }
        Ok(())
    }

    fn watch_for_runaway(&mut self, solution: &Solution, survey: &Survey) {
        // The first size of a scalar may be what its source adds in one step.
        let bound = match (solution.domain.problem.physics.gas(), self.retention) {
            (None, _) => RUNAWAY.powi(4),
            (_, Retention::Nothing) => RUNAWAY.powi(2),
            _ => RUNAWAY,
        };
        let now = [survey.sizes[0], survey.sizes[4]];
        let first = *self.state.first_sizes.get_or_insert(now);
        let has_run_away =
            |which: usize| !(1.0 / bound..bound).contains(&(now[which] / first[which]));
        let found =
            has_run_away(0).then_some(Stall::Mass).or(has_run_away(1).then_some(Stall::Energy));
        self.state.stall = self.state.stall.or(found);
    }

    /// Forgets all progress but the first residual, so that the run goes on as from a new start.
    fn begin_again(&mut self) {
        let Convergence { residual, first, iterations, sizes, highest, origin, has_moved, .. } =
            self.state;
        let next_try = iterations + if self.retention == Retention::Nothing { WARM_UP } else { 0 };
        let (mark, share, aim) =
            (Mark { residual, iteration: iterations }, FIRST_SHARE, FULL_SHARE);
        self.state = Convergence {
            residual,
            first,
            iterations,
            sizes,
            highest,
            has_moved,
            origin,
            mark,
            share,
            aim,
            next_try,
            drifted: iterations,
            ..Convergence::default()
        };
    }
}

impl Stepper for SteadyStepper {
    fn begin(&mut self, solution: &mut Solution, clock: &mut Clock) -> Result<()> {
        clock.scales.update(solution, 0);
        self.calibrate(solution)?;
        self.state = Convergence {
            sizes: clock.scales.sizes().map(|size| if size > 0.0 { size } else { 1.0 }),
            ..Convergence::default()
        };
        self.connect(solution);
        self.state.first = self.state.residual;
        self.begin_again();
        Ok(())
    }

    fn resume(&mut self, solution: &mut Solution, history: &History) -> Result<()> {
        let stored = from_history::<Stored>(history)?;
        self.state = stored.convergence;
        self.connect(solution);
        // Another residual means that the case has changed.
        if stored.steady_solver != Some(self.solver)
            || self.state.residual != stored.convergence.residual
        {
            self.begin_again();
        }
        Ok(())
    }

    fn try_on(&mut self) {
        self.state.origin = self.state.iterations;
        self.begin_again();
    }

    fn history(&self) -> History {
        to_history(&Stored { convergence: self.state, steady_solver: Some(self.solver) })
    }

    fn propose(&mut self, solution: &mut Solution, clock: &Clock) -> Result<f64> {
        if self.state.continuation.is_none() && self.is_newton_due() {
            let survey = self.survey(solution);
            self.state.continuation = Some(Continuation::new(
                self.circumstances(solution, &survey),
                clock.rhs_evaluations,
            ));
        }
        Ok(self.cfl * self.state.share)
    }

    /// The clock counts iterations.
    fn fit(&self, clock: &Clock, wanted: f64, _: f64) -> Fit {
        let size = match self.retention {
            Retention::Nothing => StepSize::ShareOfLimit(wanted),
            _ => StepSize::Uniform(wanted * self.least_limit),
        };
        Fit { size, end: clock.time + 1.0 }
    }

    fn attempt(
        &mut self,
        solution: &mut Solution,
        models: &mut [Box<dyn Model>],
        _: &mut Clock,
        StepRequest { step, wanted, .. }: StepRequest,
        votes: &mut Votes,
    ) -> Result<(), Rejection> {
        self.last_step = None;
        if let (Some(continuation), Some(design)) = (self.state.continuation, self.design(solution))
        {
            let Survey { sizes, spreads } = self.survey(solution);
            let request = NewtonRequest {
                restrains_scalar: retention::may_overturn(&solution.domain.problem),
                step: continuation.step,
                typical_limit: typical_limit(solution),
                sizes,
                spreads,
            };
            let newton = self.newton.get_or_insert_with(|| {
                Newton::new(solution, design, self.cfl, self.retention != Retention::Nothing)
            });
            (self.last_step, solution.time) =
                (Some(newton.step(solution, models, request, votes)), step.end);
            return Ok(());
        }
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
        match self.last_step {
            Some(step) => self.after_newton_step(solution, clock, step),
            None => self.after_explicit_step(solution),
        }
    }

    fn after_adaptation(&mut self, solution: &mut Solution, _: f64) -> Result<()> {
        self.calibrate(solution)?;
        self.connect(solution);
        (self.state.origin, self.state.has_moved) = (self.state.iterations, true);
        self.begin_again();
        Ok(())
    }

    fn steady_progress(&self) -> Option<SteadyProgress> {
        let (Convergence { residual, first, stall, .. }, has_converged) =
            (self.state, self.has_converged());
        Some(SteadyProgress {
            relative_residual: residual / first.max(f64::MIN_POSITIVE),
            has_converged,
            stall: stall.filter(|_| !has_converged),
            is_near: has_converged || stall.is_some() || self.is_near(),
            was_implicit: self.last_step.is_some(),
        })
    }
}
