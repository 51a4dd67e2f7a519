//! One step of the whole mesh, as nested steps of its levels, from the coarsest down.

use super::deal::MAX_LEVELS;
use super::levels::{Level, Levels, Transfers, ends};
use super::pace::Pace;
use super::routes::Transfer;
use crate::kernels::{STAGE, START};
use crate::stepping::control::Control;
use crate::stepping::controller::retry_factor;
use crate::stepping::engine::{Engine, Means, Votes};
use crate::stepping::fault::Report;
use crate::stepping::solver::Solver;
use crate::stepping::tasks::{Order, Step, Tally};

/// A level gives up if its step is below this share of the time that it is to cover.
const HOPELESS: f64 = 2e-3;
/// And so do all, after this many rejected steps. The clock then tries a shorter one, or sees a crawl.
const MAX_REJECTED: u64 = 32;

/// What a step has cost, and how it has ended.
pub struct Marched {
    pub evaluations: u64,
    pub rejected_steps: u64,
    /// The error tells where, if a state was not physical.
    pub result: Result<(), Option<Report>>,
}

/// What a level replays.
#[derive(Clone, Copy)]
enum Job {
    Step(Step),
    Rate,
    FirstHalf,
    SecondHalf,
}

struct March<'a, 'b> {
    levels: &'a mut Levels,
    whole: &'b Engine,
    means: Means<'a>,
    pace: &'a mut Pace,
    limits: &'a [f64; MAX_LEVELS],
    control: Control,
    /// For its floors.
    step: Step,
    rejected_steps: u64,
}

impl Solver {
    /// Takes `step` from `time`, and replaces `votes` by their sums over the ranks. After a failure
    /// the state and its rate are as they were.
    pub(in crate::stepping) fn march(
        &mut self,
        (time, step): (f64, Step),
        (pace, limits): (&mut Pace, &[f64; MAX_LEVELS]),
        control: Control,
        votes: &mut Votes,
    ) -> Marched {
        let Self { team, ranks, method, profile, engine, .. } = self;
        let levels = self.levels.as_mut().expect("there are several");
        let mut means = Means { pool: &mut team.pool, ranks, method, profile };
        levels.scatter.run(&ends(&levels.each, engine), &mut means);
        let top = levels.each.len() - 1;
        let mut march =
            March { levels, whole: engine, means, pace, limits, control, step, rejected_steps: 0 };
        let mut result = march.cover(top, [time, step.end], false);
        let March { levels, mut means, rejected_steps, .. } = march;
        if result.is_ok() {
            engine.storage.registers.swap(START, STAGE);
            levels.gather.run(&ends(&levels.each, engine), &mut means);
            pace.odd_work += self.space.mesh.elements;
            if let Some(fault) = self.attempt(step.end, None, votes).fault {
                self.engine.storage.registers.swap(START, STAGE);
                self.evaluate(time);
                result = Err(Some(fault));
            }
        }
        for level in
            self.levels.iter_mut().flat_map(|levels| &mut levels.each).filter(|_| result.is_err())
        {
            level.engine.workers.iter_mut().for_each(|worker| worker.tally = Tally::default());
        }
        let (elements, work) = (self.space.mesh.elements, pace.odd_work);
        pace.odd_work = work % elements;
        Marched { evaluations: work / elements, rejected_steps, result }
    }
}

impl March<'_, '_> {
    fn transfer(&mut self, level: usize, pick: fn(&mut Transfers) -> &mut Transfer) {
        let ends = ends(&self.levels.each, self.whole);
        pick(&mut self.levels.transfers[level - 1]).run(&ends, &mut self.means);
    }

    fn replay(&mut self, level: usize, time: f64, job: Job) {
        let Level { engine, seams, step_graph, rate_graphs: [rate, first, second] } =
            &mut self.levels.each[level];
        let (graph, step, count) = match job {
            Job::Step(step) => (step_graph, Some(step), self.means.method.last_needed()),
            Job::Rate => (rate, None, 1),
            Job::FirstHalf => (first, None, 1),
            Job::SecondHalf => (second, None, 0),
        };
        seams.start = time;
        self.pace.odd_work += count as u64 * engine.space.mesh.elements;
        engine.replay(
            graph,
            &mut self.means,
            Order { time, step, seams: Some(seams), limits: &[] },
        );
    }

    /// Evaluates the rates of this level and all finer ones, which are at the same time now, and
    /// gives them their rims and ghosts.
    fn open(&mut self, top: usize, time: f64) {
        if top == 0 {
            return self.replay(0, time, Job::Rate);
        }
        (1..=top).for_each(|level| self.transfer(level, |t| &mut t.states));
        (0..=top).for_each(|level| self.replay(level, time, Job::FirstHalf));
        (1..=top).for_each(|level| self.transfer(level, |t| &mut t.viscous));
        (0..=top).for_each(|level| self.replay(level, time, Job::SecondHalf));
        (1..=top).for_each(|level| self.transfer(level, |t| &mut t.rates));
    }

    /// Takes this level and all finer ones from `time` to `end`.
    fn cover(
        &mut self,
        level: usize,
        [mut time, end]: [f64; 2],
        mut is_open: bool,
    ) -> Result<(), Option<Report>> {
        let shortest = HOPELESS * (end - time);
        while time < end {
            if !std::mem::take(&mut is_open) {
                self.open(level, time);
            }
            let Step { size, end: reached, .. } = self.step(level, [time, end], shortest)?;
            let Level { engine, seams, .. } = &mut self.levels.each[level];
            engine.storage.registers.swap(START, STAGE);
            // SAFETY: each batch goes to one worker, and no tasks run.
            engine
                .each_batch(self.means.pool, |_, _, _, batch| unsafe { seams.commit(batch, size) });
            if level > 0 {
                self.transfer(level, |t| &mut t.course);
                self.levels.each[level - 1].seams.coarser_step = [time, size];
                self.cover(level - 1, [time, reached], true)?;
                self.transfer(level, |t| &mut t.totals);
                self.correct(level, size);
            }
            time = reached;
        }
        Ok(())
    }

    /// One step of a level by itself toward `end`, tried again as often as it must be.
    fn step(
        &mut self,
        level: usize,
        [time, end]: [f64; 2],
        shortest: f64,
    ) -> Result<Step, Option<Report>> {
        let mut last_fault = None;
        loop {
            let (_, count) =
                self.pace.schedule(&self.levels.counts, self.limits).divide(level, end - time);
            let size = (end - time) / count;
            if count > 1.0 && (size < shortest || time + size <= time)
                || self.rejected_steps > MAX_REJECTED
            {
                self.pace.controllers = Default::default();
                return Err(last_fault);
            }
            let step =
                Step { size, end: if count == 1.0 { end } else { time + size }, ..self.step };
            self.replay(level, time, Job::Step(step));
            let outcome =
                self.levels.each[level].engine.conclude(self.means.ranks, &mut Votes::default());
            // A level answers for its error in the time of a step of the finest.
            let share = self.means.method.error_share / f64::from(1 << level);
            let error = match self.control {
                Control::Tolerance(tolerance, filter) => {
                    Some((share * outcome.error / tolerance, filter))
                }
                _ => None,
            };
            let (controller, sizes) =
                (&mut self.pace.controllers[level], [size, self.limits[level]]);
            if outcome.fault.is_none() && error.is_none_or(|error| error.0 <= 1.0) {
                controller.accept(sizes, error, level, self.means.method);
                return Ok(step);
            }
            let error = error
                .map(|error| error.0)
                .filter(|error| error.is_finite() && outcome.fault.is_none());
            last_fault = outcome.fault.or(last_fault);
            if let Control::Fixed(_) = self.control {
                return Err(last_fault);
            }
            controller.reject(sizes, retry_factor(error, self.means.method));
            self.rejected_steps += 1;
            self.replay(level, time, Job::Rate);
        }
    }

    /// Makes what has left a level in a step of this `size` equal what has entered the next finer one.
    fn correct(&mut self, level: usize, size: f64) {
        let Level { engine, seams, .. } = &mut self.levels.each[level];
        let keeps_positive = engine.space.problem.scheme.positivity;
        // SAFETY: each batch goes to one worker, and no tasks run.
        engine.each_batch(self.means.pool, |kernels, _, storage, batch| unsafe {
            if seams.correct(storage, batch, size) && keeps_positive {
                kernels.keep_positive(batch, storage.batch_mut(START, batch));
            }
        });
    }
}
