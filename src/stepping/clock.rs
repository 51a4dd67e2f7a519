//! Choosing, trying and accepting steps, and noticing when a solution has died.

use serde::{Deserialize, Serialize};

use super::controller::{Filter, History, retry_factor};
use super::fault::{Fault, Report};
use super::method::MethodKind;
use super::scales::Scales;
use super::solver::{Solver, Votes};
use super::tasks::Step;
use crate::error::{Error, ErrorKind, Result};
use crate::ground::words;

/// How the message of a failed solution begins.
pub const FAILURE: &str = "the solution failed";

/// A solution is crawling if this many tries in a row cover less than this share of the time that
/// healthy steps would. A hard moment is over sooner.
const PATIENCE: u64 = 1000;
const CRAWLING: f64 = 1e-2;
/// A single step this much shorter than the healthy ones has no hope.
const DEAD: f64 = 1e-10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Control {
    Tolerance(f64, Filter),
    Fixed(f64),
    /// This share of the estimated stability limit.
    Cfl(f64),
}

#[derive(Clone, Copy, Debug)]
pub struct Stepping {
    pub method: MethodKind,
    pub control: Control,
    pub relaxation: bool,
    /// A step below this ends the run. It replaces the comparison with healthy steps.
    pub min_step: Option<f64>,
}

/// All that the next step depends on besides the state. Checkpoints store it by these names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Clock {
    pub time: f64,
    pub steps: u64,
    pub rejected_steps: u64,
    pub rhs_evaluations: u64,
    /// The size of the last step.
    pub last_step: f64,
    /// The size that the controller wants next.
    proposal: f64,
    history: History,
    /// The stability estimate at the start, which caps what counts as a healthy step.
    stable_step: f64,
    /// The mean step, weighted by the time that it covered, so that a crawl hardly moves it.
    healthy_step: f64,
    healthy_time: f64,
    /// The tries since the last check for a crawl, and the time that they covered.
    recent_tries: u64,
    recent_time: f64,
    #[serde(default)]
    scales: Scales,
}

impl Clock {
    /// At t = 0, once the initial rate is known.
    pub fn at_start() -> Self {
        Self { rhs_evaluations: 1, ..Self::default() }
    }

    /// Starts the controller afresh for the solver's state. `span` stands in for the stable step if nothing limits that.
    pub fn reset_control(&mut self, solver: &mut Solver, span: f64) {
        let stable_step =
            Some(solver.typical_step()).filter(|step| step.is_finite()).unwrap_or(span);
        let (time, steps, rejected_steps, rhs_evaluations) =
            (self.time, self.steps, self.rejected_steps, self.rhs_evaluations);
        let (proposal, healthy_step) = (0.1 * stable_step, stable_step);
        *self = Self {
            time,
            steps,
            rejected_steps,
            rhs_evaluations,
            proposal,
            stable_step,
            healthy_step,
            scales: self.scales,
            ..Self::default()
        };
    }

    /// The step toward `target` for a wanted size, and the time at its end.
    fn fit(&self, wanted: f64, target: f64, control: Control) -> (f64, f64) {
        let left = target - self.time;
        match control {
            // The slack takes up the round-off of many steps, and leaves no sliver of a last one.
            _ if left <= wanted * (1.0 + 1e-6) => (left, target),
            Control::Tolerance(..) if left < 2.0 * wanted => (0.5 * left, self.time + 0.5 * left),
            _ => (wanted, self.time + wanted),
        }
    }

    /// Takes one step toward `target`, trying again as often as it must. `votes` are summed over the
    /// ranks on the way. After a failure the solver still holds the last good state.
    pub fn advance(
        &mut self,
        solver: &mut Solver,
        stepping: &Stepping,
        target: f64,
        votes: &mut Votes,
    ) -> Result<()> {
        let (control, own_votes) = (stepping.control, *votes);
        let tolerance =
            if let Control::Tolerance(tolerance, _) = control { Some(tolerance) } else { None };
        let mut wanted = match control {
            Control::Tolerance(..) => self.proposal,
            Control::Fixed(size) => size,
            Control::Cfl(number) => number * solver.stable_step(),
        };
        if tolerance.is_some() {
            self.scales.update(solver, self.time, self.steps);
        }
        let mut last_fault = None;
        loop {
            if !matches!(control, Control::Fixed(_))
                && self.has_collapsed(wanted, stepping.min_step)
            {
                let (size, healthy) = (words::number(wanted), words::number(self.healthy_step));
                let place = last_fault
                    .or_else(|| weakest_node(solver, self.time))
                    .map_or(String::new(), |r| r.to_string());
                return Err(self.failure(format!(
                    "the time step collapsed to {size}, from about {healthy}; {place}"
                )));
            }
            let (size, end) = self.fit(wanted, target, control);
            let step = Step {
                size,
                end,
                error_floors: tolerance.map(|tolerance| {
                    self.scales.floors(tolerance, solver.space.problem.scheme.precision)
                }),
                tracks_entropy: stepping.relaxation,
            };
            *votes = own_votes;
            let outcome = solver.attempt(self.time, step, votes);
            self.rhs_evaluations += solver.method.evaluations() as u64;
            let error = tolerance.map_or(0.0, |tolerance| outcome.error / tolerance);
            let verdict = match outcome.fault {
                Some(fault) => Err(Rejection::Unsound(fault)),
                None if error > 1.0 || error.is_nan() => Err(Rejection::Inaccurate(error)),
                None => self.commit(solver, step, size * outcome.entropy_rate, target),
            };
            let Err(rejection) = verdict else {
                self.plan_next(size, wanted, error, control, solver);
                return Ok(());
            };

            if stepping.relaxation
                || !solver.method.keeps_first_rate()
                || matches!(control, Control::Fixed(_))
            {
                self.rhs_evaluations += 1;
                solver.evaluate(self.time);
            }
            let error = match (rejection, control) {
                (Rejection::Unsound(fault), Control::Fixed(_)) => {
                    return Err(self.failure(fault.to_string()));
                }
                (_, Control::Fixed(_)) => {
                    return Err(self.failure(
                        "relaxation found no factor near 1; time.step is too long".into(),
                    ));
                }
                (Rejection::Unsound(fault), _) => {
                    last_fault = Some(fault);
                    None
                }
                (Rejection::Inaccurate(error), _) => Some(error).filter(|error| error.is_finite()),
                (Rejection::NoRelaxation, _) => None,
            };
            self.rejected_steps += 1;
            wanted = size * retry_factor(error, &solver.method);
        }
    }

    /// Makes the attempt the state, relaxed if it tracked the entropy.
    fn commit(
        &mut self,
        solver: &mut Solver,
        step: Step,
        produced: f64,
        target: f64,
    ) -> Result<(), Rejection> {
        let mut end = step.end;
        if step.tracks_entropy {
            let gamma = solver.relaxation_factor(produced).ok_or(Rejection::NoRelaxation)?;
            solver.relax(gamma);
            // A step that lands on an output time keeps its end. That costs one order in that
            // step alone, and so none in the run.
            if end < target {
                end = (self.time + gamma * step.size).min(target);
            }
        }
        solver.accept();
        if step.tracks_entropy {
            self.rhs_evaluations += 1;
            if let Some(fault) = solver.evaluate(end) {
                // Accepting only swaps registers, so doing it again undoes it.
                solver.accept();
                return Err(Rejection::Unsound(fault));
            }
        }
        (self.last_step, self.time, self.steps) = (end - self.time, end, self.steps + 1);
        Ok(())
    }

    fn plan_next(&mut self, size: f64, wanted: f64, error: f64, control: Control, solver: &Solver) {
        self.proposal = match control {
            // A step cut far short to land on an output time says nothing of the next.
            Control::Tolerance(_, filter) if size >= 0.5 * wanted => {
                size * self.history.accept(error, filter, &solver.method)
            }
            _ => wanted,
        };
        self.healthy_time += size;
        // A step that an output time cuts short counts in full.
        self.recent_time += wanted;
        self.healthy_step +=
            (wanted.min(self.stable_step) - self.healthy_step) * (size / self.healthy_time);
    }

    fn has_collapsed(&mut self, wanted: f64, min_step: Option<f64>) -> bool {
        self.recent_tries += 1;
        let mut crawls = false;
        if self.recent_tries > PATIENCE {
            crawls = self.recent_time < CRAWLING * PATIENCE as f64 * self.healthy_step;
            (self.recent_tries, self.recent_time) = (0, 0.0);
        }
        let too_short = match min_step {
            Some(least) => wanted < least,
            None => wanted < DEAD * self.healthy_step || crawls,
        };
        too_short || self.time + wanted <= self.time
    }

    fn failure(&self, cause: String) -> Error {
        let message =
            format!("{FAILURE} at t = {} (step {}): {cause}", words::number(self.time), self.steps);
        Error::new(ErrorKind::Solution, message).on_all_ranks()
    }
}

enum Rejection {
    Unsound(Report),
    Inaccurate(f64),
    NoRelaxation,
}

/// The density or pressure that is lowest against the highest in its element; for other
/// equations, the largest value.
fn weakest_node(solver: &mut Solver, time: f64) -> Option<Report> {
    // The failed attempts left their own ghosts and blending factors behind.
    solver.evaluate(time);
    let (is_gas, names) = (
        solver.space.problem.physics.gas().is_some(),
        solver.space.problem.physics.primitive_names(),
    );
    let found = solver.visit(
        time,
        |_| true,
        || None,
        |kept, element| {
            for v in if is_gas { &[0, 4][..] } else { &[0] }.iter().copied() {
                let highest =
                    element.nodes.iter().map(|node| node.primitive[v]).fold(0.0, f64::max);
                for (node, value) in element.nodes.iter().map(|node| node.primitive[v]).enumerate()
                {
                    let rank_by = if is_gas { value / highest } else { -value.abs() };
                    Fault::keep_least(
                        kept,
                        Some(Fault {
                            rank_by,
                            element: element.id,
                            node,
                            quantity: names[v],
                            value,
                        }),
                    );
                }
            }
        },
    );
    let mut least = None;
    found.into_iter().for_each(|fault| Fault::keep_least(&mut least, fault));
    Report::gather(least, &solver.space, solver.ranks)
}
