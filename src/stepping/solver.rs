//! The solver: a solution with its models, its stepper and its clock. `advance` takes one step.

use serde::{Deserialize, Serialize};

use super::adaptation::{Adaptation, Aim};
use super::models::{self, Attempt, Bottleneck, Model};
use super::operator::Step;
use super::operator::fault::Report;
use super::operator::runtime::Runtime;
use super::parallel::team::Team;
use super::parallel::votes::Votes;
use super::runge_kutta::Method;
use super::solution::Solution;
use super::state::{Registry, StateSource};
use super::time::calibration::{Purpose, calibrate};
use super::time::clock::Clock;
use super::time::control::{Control, Mode, SteadySolver, Stepping};
use super::time::controller::retry_factor;
use super::time::global::GlobalStepper;
use super::time::health::{Health, weakest_node};
use super::time::multirate::MultirateStepper;
use super::time::retry::{Failure, Rejection, Trial, accept_or_retry};
use super::time::stability;
use super::time::steady::{self, SteadyStepper};
use super::time::stepper::{Fit, History, Stall, SteadyProgress, StepRequest, Stepper};
use crate::discretisation::problem::Problem;
use crate::discretisation::space::Space;
use crate::error::Result;
use crate::ground::ranks::Ranks;
use crate::ground::words;

/// The clock and the stepper's history, as a checkpoint stores them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StoredClock {
    #[serde(flatten)]
    pub clock: Clock,
    #[serde(flatten)]
    history: History,
}

impl StoredClock {
    /// The way that the run took, if it was steady.
    pub fn steady_solver(&self) -> Option<SteadySolver> {
        steady::stored_solver(&self.history)
    }
}

impl std::ops::Deref for StoredClock {
    type Target = Clock;

    fn deref(&self) -> &Clock {
        &self.clock
    }
}

/// All of a solver that takes next to no memory. Its registry tells what the rest will take.
pub struct Components {
    pub registry: Registry,
    pub adaptation: Option<Adaptation>,
    stepping: Stepping,
    models: Vec<Box<dyn Model>>,
    stepper: Box<dyn Stepper>,
}

impl Components {
    /// `output_interval` is the shortest one on whose multiples steps must land.
    pub fn new(problem: &Problem, stepping: Stepping, output_interval: Option<f64>) -> Self {
        let mut registry = Registry::new(problem.physics.variables());
        stability::register(&mut registry);
        let models = models::of(problem, &mut registry);
        let stepper: Box<dyn Stepper> = match (stepping.mode, stepping.control) {
            (Mode::Global, control) => Box::new(GlobalStepper::new(control)),
            (Mode::Local, control) => Box::new(MultirateStepper::new(control, output_interval)),
            (Mode::Steady(goal), Control::Cfl(cfl)) => Box::new(SteadyStepper::new(
                cfl,
                goal,
                stepping.steady_solver.unwrap_or(SteadySolver::Newton),
                problem,
                &mut registry,
            )),
            (Mode::Steady(_), _) => unreachable!("a steady case has a CFL number"),
        };
        Self { registry, adaptation: None, stepping, models, stepper }
    }
}

pub struct Solver {
    pub solution: Solution,
    pub clock: Clock,
    pub stepper: Box<dyn Stepper>,
    pub adaptation: Option<Adaptation>,
    pub stepping: Stepping,
    models: Vec<Box<dyn Model>>,
    /// The generation of the solution that the models are connected to.
    connected: Option<u64>,
}

impl Solver {
    /// On the `space` of the whole mesh. It is yet to be loaded. All ranks call this, and all
    /// methods below.
    pub fn new(
        space: Space,
        components: Components,
        team: Team,
        ranks: &'static Ranks,
    ) -> Result<Self> {
        let Components { registry, adaptation, stepping, models, stepper } = components;
        let runtime = Runtime {
            team,
            ranks,
            method: Method::new(stepping.method),
            profile: None,
            element_evaluations: 0,
        };
        let solution = Solution::new(space, registry, runtime)?;
        let mut solver = Self {
            solution,
            clock: Clock::at_start(),
            stepper,
            adaptation,
            stepping,
            models,
            connected: None,
        };
        solver.connect_models()?;
        Ok(solver)
    }

    /// Connects the models to the solution, unless they are connected to it as it is.
    fn connect_models(&mut self) -> Result<()> {
        if self.connected.replace(self.solution.generation) != Some(self.solution.generation) {
            self.models.iter_mut().try_for_each(|model| model.connect(&self.solution))?;
        }
        Ok(())
    }

    /// Takes all fields from a `source`, whose time the `clock` tells. Returns where the state is not
    /// physical, if anywhere. Before the first step, `begin` or `resume` must follow.
    pub fn load(&mut self, source: &dyn StateSource, clock: Clock) -> Result<Option<Report>> {
        (self.clock, self.solution.time) = (clock, clock.time);
        self.solution.load(source)?;
        self.adaptation.iter().for_each(|adaptation| adaptation.start(&mut self.solution, &clock));
        Ok(self.start_models())
    }

    /// Once the fields are loaded. Returns where the state is not physical, if anywhere.
    fn start_models(&mut self) -> Option<Report> {
        self.models.iter_mut().for_each(|model| model.start(&mut self.solution));
        self.solution.evaluate(self.clock.time)
    }

    /// Adapts the mesh, if the case asks for that, and tells whether it has changed.
    pub fn adapt(&mut self, aim: Aim) -> Result<bool> {
        let Some(adaptation) = &mut self.adaptation else { return Ok(false) };
        if !adaptation.adapt(&mut self.solution, &self.clock, aim)? {
            return Ok(false);
        }
        let is_exceeded = adaptation.is_exceeded_by(&self.solution.domain.mesh);
        self.connect_models()?;
        // Before the first step the state is about to be set anew, and then checked.
        if let (Some(fault), Aim::Flow { .. }) = (self.start_models(), aim) {
            return Err(self.clock.failure(format!("after an adaptation, {fault}")));
        }
        if is_exceeded {
            self.adapt(aim)?;
        }
        Ok(true)
    }

    fn adapt_if_due(&mut self) -> Result<()> {
        let progress = self.stepper.steady_progress();
        let is_due =
            |adaptation: &&Adaptation| adaptation.is_due(&self.solution, &self.clock, progress);
        let Some(aim) = self
            .adaptation
            .as_ref()
            .filter(is_due)
            .map(|adaptation| adaptation.aim(&self.solution))
        else {
            return Ok(());
        };
        let before = stability::finest_spacing(&mut self.solution);
        let has_changed = self.adapt(aim)?;
        if has_changed {
            let factor = stability::finest_spacing(&mut self.solution) / before;
            self.clock.health.rescale(factor);
            self.stepper.after_adaptation(&mut self.solution, factor)?;
        }
        if let (Some(adaptation), Some(progress)) = (&self.adaptation, progress) {
            adaptation.end_round(&mut self.solution, progress, has_changed);
        }
        Ok(())
    }

    /// A steady run neither converges nor stalls on a mesh that may still change.
    pub fn steady_progress(&self) -> Option<SteadyProgress> {
        let progress = self.stepper.steady_progress()?;
        let is_final = self
            .adaptation
            .as_ref()
            .is_none_or(|adaptation| adaptation.has_settled(&self.solution, &self.clock));
        let stall = progress.stall.filter(|&stall| is_final || stall != Stall::Residual);
        Some(SteadyProgress {
            has_converged: progress.has_converged && is_final,
            stall,
            ..progress
        })
    }

    /// Starts the step-size control with no history. The run is to go on until the time `end`.
    pub fn begin(&mut self, end: f64) -> Result<()> {
        // If nothing limits the step, the whole run stands in for it.
        let typical =
            Some(stability::typical_step(&mut self.solution)).filter(|step| step.is_finite());
        let stable_step = typical.unwrap_or(end.min(f64::MAX));
        self.clock.health = Health::new(stable_step);
        self.clock.last_step = 0.0;
        self.clock.scales.foresee(&mut self.solution, end, stable_step);
        self.stepper.begin(&mut self.solution, &mut self.clock)?;
        self.connect_models()
    }

    /// Goes on with the history that a checkpoint has stored instead.
    pub fn resume(&mut self, stored: &StoredClock) -> Result<()> {
        // The checkpoint may be from before shock capturing was switched on.
        if self.solution.domain.problem.scheme.blending.is_some() {
            stability::reset_courant_numbers(&mut self.solution);
        }
        self.stepper.resume(&mut self.solution, &stored.history)?;
        if self.steady_progress().is_some_and(|progress| progress.stall.is_some()) {
            self.stepper.try_on();
        }
        self.connect_models()
    }

    pub fn stored_clock(&self) -> StoredClock {
        StoredClock { clock: self.clock, history: self.stepper.history() }
    }

    /// What the user should know of how the models are set up.
    pub fn warnings(&self) -> Vec<String> {
        self.models.iter().flat_map(|model| model.warnings(&self.solution.domain)).collect()
    }

    /// What limits the step most on this rank. None if nothing does.
    pub fn bottleneck(&mut self) -> Result<Option<Bottleneck>> {
        calibrate(&mut self.solution, Purpose::Steps)?;
        let mut found = Vec::from_iter(stability::bottleneck(&mut self.solution));
        for model in &mut self.models {
            model.before_step(&mut self.solution);
            found.extend(model.bottleneck());
        }
        Ok(found.into_iter().min_by(|a, b| a.step.total_cmp(&b.step)))
    }

    /// Takes one step toward the time `target`, and replaces `votes` by their sums over the ranks.
    /// After a failure the solution still holds the last good state.
    pub fn advance(&mut self, target: f64, votes: &mut Votes) -> Result<()> {
        self.adapt_if_due()?;
        let before = self.solution.runtime.element_evaluations;
        let result = self.take_step(target, votes);
        let evaluations = self.solution.runtime.element_evaluations - before;
        self.clock.count_evaluations(evaluations, self.solution.domain.mesh.elements);
        result
    }

    /// Says so if adaptation has made the elements too small for a fixed step.
    fn outgrown_step(&mut self) -> Option<String> {
        let (Control::Fixed(step), Some(_)) = (self.stepping.control, &self.adaptation) else {
            return None;
        };
        let stable = stability::stable_step(&mut self.solution);
        (step > stable).then(|| {
            format!(
                "time.step may be too long for the adapted mesh, on which {} is safe",
                words::number(stable)
            )
        })
    }

    fn take_step(&mut self, target: f64, votes: &mut Votes) -> Result<()> {
        // If nothing limits the step it is infinite, which a checkpoint could not store.
        let mut wanted = self.stepper.propose(&mut self.solution, &self.clock)?.min(f64::MAX);
        self.connect_models()?;
        let Self { solution, clock, stepping, models, .. } = self;
        if stepping.control.tolerance().is_some() {
            clock.scales.update(solution, clock.steps);
        }
        for model in models {
            let longest = model.before_step(solution);
            if !stepping.control.is_fixed() && !stepping.is_steady() {
                wanted = wanted.min(longest);
            }
        }

        let usual = wanted.max(clock.health.initial_estimate);
        let mut trial =
            StepTrial { solver: self, target, usual, size: wanted, own_votes: *votes, votes };
        if let Err(Failure { cause, fault }) = accept_or_retry(&mut trial, wanted) {
            let cause = cause.or_else(|| self.outgrown_step());
            let fault =
                fault.or_else(|| cause.as_ref().and_then(|_| weakest_node(&mut self.solution)));
            return Err(self.clock.failure(match (cause, fault) {
                (Some(cause), Some(fault)) => format!("{cause}; {fault}"),
                (Some(cause), None) => cause,
                (None, Some(fault)) => fault.to_string(),
                (None, None) => "relaxation found no factor near 1; time.step is too long".into(),
            }));
        }
        let Self { solution, clock, stepper, models, .. } = self;
        (clock.last_step, clock.time, clock.steps) =
            (solution.time - clock.time, solution.time, clock.steps + 1);
        models.iter_mut().for_each(|model| model.after_step(solution));
        stepper.after_step(solution, clock)
    }
}

/// The step that the solver is taking.
struct StepTrial<'a> {
    solver: &'a mut Solver,
    target: f64,
    /// See [`Attempt::usual`].
    usual: f64,
    /// That of the last attempt.
    size: f64,
    /// This rank's, and then the sums over the ranks.
    own_votes: Votes,
    votes: &'a mut Votes,
}

impl Trial for StepTrial<'_> {
    fn give_up(&mut self, wanted: f64) -> Option<String> {
        let Solver { stepper, clock, stepping, .. } = self.solver;
        if stepping.control.is_fixed() {
            None
        } else {
            stepper.collapse(clock, wanted, stepping.min_step)
        }
    }

    fn attempt(&mut self, wanted: f64) -> Result<(), Rejection> {
        let Solver { solution, clock, stepper, stepping, models, .. } = self.solver;
        let Fit { size, end } = stepper.fit(clock, wanted, self.target);
        models
            .iter_mut()
            .for_each(|model| model.before_attempt(solution, Attempt { size, usual: self.usual }));

        let precision = solution.domain.problem.scheme.precision;
        let error_floors =
            stepping.control.tolerance().map(|tolerance| clock.scales.floors(tolerance, precision));
        let step = Step {
            size,
            end,
            error_floors,
            tracks_entropy: stepping.relaxation && !stepping.is_steady(),
        };
        // The steps of a steady run are shares of the stable ones, whatever their size.
        let length = if stepping.is_steady() { wanted } else { size.value() };
        (self.size, *self.votes) = (length, self.own_votes);
        stepper.attempt(
            solution,
            models,
            clock,
            StepRequest { step, wanted, target: self.target },
            self.votes,
        )?;
        clock.health.note_step(self.size, wanted);
        Ok(())
    }

    fn shorten(&mut self, rejection: &Rejection) -> Option<f64> {
        let Solver { solution, clock, stepping, .. } = self.solver;
        if stepping.control.is_fixed() {
            return None;
        }
        clock.rejected_steps += 1;
        Some(self.size * retry_factor(rejection.error(), &solution.runtime.method))
    }
}
