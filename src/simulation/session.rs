//! The run loop, with its beginning and its end.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use hexflux_graph::Timeline;
use hexflux_io::files;

use super::checkpoint::{self, Description, Destination};
use super::folder::{Folder, SUMMARY};
use super::output::{Outputs, plots};
use super::progress::Progress;
use super::restart::Checkpoint;
use super::run::{Run, Start};
use super::schedule::{is_due, next_stop};
use super::summary::{self, Status, Summary};
use super::writer::Writer;
use super::{case::Case, setup};
use crate::error::{Error, ErrorKind, Result};
use crate::ground::ranks::Ranks;
use crate::ground::words;
use crate::stepping::clock::{Clock, Control};
use crate::stepping::profile::{MAX_EVENTS, Profile};
use crate::stepping::solver::Solver;
use crate::stepping::team::Team;

pub struct Session {
    run: Run,
    ranks: &'static Ranks,
    progress: Progress,
    solver: Solver,
    clock: Clock,
    outputs: Outputs,
    /// Declared before the folder, so that it ends while the lock is still held.
    writer: Writer,
    folder: Folder,
    identity: String,
    began: Instant,
    /// The step and the moment of the last checkpoint in this folder.
    saved: (Option<u64>, Instant),
}

/// What the controller's history depends on, besides the degree.
fn control(case: &Case) -> String {
    let (scheme, method) = case.scheme_and_method();
    let kind =
        if let Control::Tolerance(..) = case.stepping.control { "adaptive" } else { "given" };
    format!("{scheme} {method} {kind}")
}

impl Session {
    /// Checks all the input, and only then touches what the folder holds.
    pub fn open(run: Run, ranks: &'static Ranks) -> Result<Self> {
        let (began, case, progress) =
            (Instant::now(), &run.case, Progress::new(ranks.is_root() && !run.quiet));
        case.warnings.iter().for_each(|warning| progress.warn(warning));
        let folder = Folder::open(&run.output, ranks)?;
        let checkpoint = match &run.start {
            Start::Fresh => None,
            Start::Newest => Checkpoint::newest(&folder.checkpoints, ranks, &progress)?,
            Start::From(path) => Some(Checkpoint::named(path, ranks, &progress)?),
        };
        let is_own = |checkpoint: &Checkpoint| {
            checkpoint.path.canonicalize().ok()
                == folder.checkpoints.path(checkpoint.description.clock.steps).canonicalize().ok()
                || folder.identity().as_ref() == Some(&checkpoint.description.run)
        };
        let continues = ranks.on_root(|| {
            let continues = checkpoint.as_ref().is_some_and(is_own);
            if !continues && !run.overwrite && !matches!(run.start, Start::Newest) {
                folder.require_unused()?;
            }
            Ok(continues)
        })?;

        // Before the workers are pinned, which the writer's thread would inherit.
        let writer = ranks.agree(Writer::new(ranks).map_err(Error::from))?;
        let team = ranks.agree(Team::new(run.threads, ranks))?;
        let mut solver = setup::solver(case, setup::mesh(case, &folder.path, ranks)?, team, ranks)?;
        let stored = checkpoint.as_ref().map(|checkpoint| &checkpoint.description);
        match &checkpoint {
            Some(checkpoint) => checkpoint.restore(&mut solver)?,
            None => setup::start(case, &mut solver)?,
        }
        let mut clock = stored.map_or_else(Clock::at_start, |stored| stored.clock);
        if stored.is_none_or(|stored| {
            stored.control != control(case)
                || stored.degree != case.scheme.degree
                || clock.steps == 0
        }) {
            clock.reset_control(&mut solver, case.span.end);
        }
        let mut outputs = Outputs::new(case, &run.columns, &mut solver)?;
        if let Some(checkpoint) = &checkpoint {
            outputs.restore(checkpoint, continues, &solver, &progress)?;
        }
        if let Some(path) = &run.trace {
            ranks.on_root(|| {
                files::write_text(path, &Timeline::document(&[])).map_err(Error::input)
            })?;
            let timeline = Timeline::new(ranks.rank, &format!("rank {}", ranks.rank));
            solver.profile = Some(Profile::new(Some((timeline, MAX_EVENTS / ranks.size))));
        }
        describe(case, &solver, &progress);
        match (&checkpoint, &run.start) {
            (Some(from), _) => progress.say(&format!(
                "restarting from {} at t = {}",
                from.path.display(),
                words::number(clock.time)
            )),
            (None, Start::Newest) => {
                progress.say("no checkpoint in the output folder; starting afresh")
            }
            (None, _) => (),
        }

        if clock.time > case.span.end {
            progress.warn("the checkpoint is past time.end, so no step is taken");
        }

        let (identity, saved) = ranks.on_root(|| {
            let identity = match stored.filter(|_| continues) {
                Some(stored) => {
                    folder.go_back_to(clock.steps, &progress).map(|()| stored.run.clone())?
                }
                None => folder.begin_run()?,
            };
            let elsewhere = checkpoint
                .as_ref()
                .filter(|_| !continues)
                .and_then(|from| from.path.parent()?.parent());
            outputs.open(&folder.path, elsewhere, &progress)?;
            Ok((identity, folder.checkpoints.path(clock.steps).exists().then_some(clock.steps)))
        })?;
        Ok(Self {
            saved: (saved, Instant::now()),
            run,
            ranks,
            progress,
            solver,
            clock,
            outputs,
            writer,
            folder,
            identity,
            began,
        })
    }

    pub fn run(mut self) -> Result<(Summary, Option<Error>)> {
        let (evaluations, mut looping) = (self.clock.rhs_evaluations, Duration::ZERO);
        self.progress.begin();
        let outcome = self.record(None).and_then(|()| {
            let start = Instant::now();
            let outcome = self.step_to_the_end();
            looping = start.elapsed();
            outcome
        });
        self.progress.end();
        let (status, mut message, mut failure) = match outcome {
            Ok(None) => (Status::Finished, None, None),
            Ok(Some(cause)) => (Status::Stopped, Some(cause.to_owned()), None),
            Err(error) if error.shared => (Status::Failed, Some(error.to_string()), Some(error)),
            Err(error) => return Err(error),
        };
        if failure.as_ref().is_none_or(|error| error.kind() == ErrorKind::Solution)
            && let Err(error) = self.close(status)
        {
            message.iter().for_each(|message| self.progress.say(message));
            (message, failure) = (Some(error.to_string()), Some(error));
        }

        let status = if failure.is_some() { Status::Failed } else { status };
        let summary =
            self.summarise(status, message, looping, self.clock.rhs_evaluations - evaluations);
        let written = self.ranks.on_root(|| {
            let text = serde_json::to_string_pretty(&summary).map_err(Error::other)?;
            files::write_text(&self.folder.path.join(SUMMARY), &(text + "\n"))?;
            plots::draw(&self.folder.path).map(drop)
        });
        let failure = failure.or(written.err());
        if failure.is_none() {
            self.progress.say(&format!(
                "{} at t = {} after {} steps ({} rejected), {:.1} ns a node; results in {}",
                summary
                    .message
                    .as_ref()
                    .map_or("finished".into(), |cause| format!("stopped by {cause}")),
                words::number(summary.time),
                summary.steps,
                summary.rejected_steps,
                summary.ns_per_node,
                self.folder.path.display()
            ));
        }
        Ok((summary, failure))
    }

    /// Returns what stopped the run, if it did not finish.
    fn step_to_the_end(&mut self) -> Result<Option<&'static str>> {
        let (span, stepping, output) =
            (self.run.case.span, self.run.case.stepping, self.run.case.output.clone());
        let (mut stop, mut save) = (None, false);
        loop {
            if self.clock.time >= span.end {
                return Ok(None);
            }
            if let Some(cause) = stop.or(span
                .max_steps
                .filter(|&most| self.clock.steps >= most)
                .map(|_| "time.max_steps"))
            {
                return Ok(Some(cause));
            }
            if save {
                self.checkpoint()?;
            }
            let before = self.clock.time;
            let intervals = self.outputs.intervals().chain(output.checkpoint_every);
            let target = next_stop(
                before,
                intervals,
                self.outputs.next_event(before).unwrap_or(span.end).min(span.end),
            );

            // The clocks and signals of the ranks differ, so they act on the sum of their votes.
            let late = self.run.wall_time.is_some_and(|limit| self.began.elapsed() >= limit);
            let signalled = self.run.stop.load(Ordering::Relaxed);
            let overdue =
                output.checkpoint_wall_time.is_some_and(|gap| self.saved.1.elapsed() >= gap);
            let [writing, failed] = self.writer.status();
            let mut votes = [signalled.into(), late.into(), overdue.into(), writing, failed];
            self.clock.advance(&mut self.solver, &stepping, target, &mut votes)?;
            let ([signalled, late, overdue, writing, failed], step) =
                (votes, [before, self.clock.time]);
            self.writer.settle([writing, failed])?;
            stop = (signalled > 0).then_some("a signal").or((late > 0).then_some("--wall-time"));
            save = overdue > 0 || is_due(output.checkpoint_every, step);

            self.outputs.average(&mut self.solver, step);
            self.record(Some(step))?;
            self.progress.update(&self.clock, span.end);
        }
    }

    /// Writes what is due after a step, or without one what is due at the start.
    fn record(&mut self, step: Option<[f64; 2]>) -> Result<()> {
        let due = |interval: Option<f64>| {
            step.map_or(self.clock.steps == 0, |step| is_due(interval, step))
        };
        self.outputs.write_rows(&mut self.solver, &self.clock, due)?;
        if due(self.run.case.output.fields_every) {
            self.outputs.write_fields(
                &mut self.solver,
                &self.clock,
                &self.folder.path,
                &mut self.writer,
            )?;
        }
        Ok(())
    }

    fn checkpoint(&mut self) -> Result<()> {
        if self.saved.0 == Some(self.clock.steps) {
            return Ok(());
        }
        self.writer.make_room(self.clock.steps)?;
        let (case, mesh) = (&self.run.case, &self.solver.space.mesh);
        let description = Description {
            run: self.identity.clone(),
            case: case.text.clone(),
            settings: case.settings.clone(),
            mesh: mesh.fingerprint.clone(),
            elements: mesh.elements,
            degree: case.scheme.degree,
            variables: case.physics.variables(),
            control: control(case),
            clock: self.clock,
            series: self.ranks.on_root(|| Ok(self.outputs.marks()))?,
            frames: self.outputs.frames.clone(),
            averages: self.outputs.averages.as_ref().map(|averages| averages.window),
        };
        let (checkpoints, keep) = (self.folder.checkpoints.clone(), case.output.keep_checkpoints);
        let to = Destination { checkpoints, keep, series: self.outputs.paths() };
        let averages = self.outputs.averages.as_ref().map(|averages| &averages.field);
        checkpoint::write(&self.solver, averages, &description, to, &mut self.writer)?;
        self.saved = (Some(self.clock.steps), Instant::now());
        Ok(())
    }

    /// What an unbroken run would not have written comes after the checkpoint, so that a restart
    /// takes it back.
    fn close(&mut self, status: Status) -> Result<()> {
        if status == Status::Finished {
            self.outputs.write_fields(
                &mut self.solver,
                &self.clock,
                &self.folder.path,
                &mut self.writer,
            )?;
        }
        if self.run.case.output.final_checkpoint {
            self.checkpoint()?;
        }
        if status == Status::Failed {
            self.outputs.write_fields(
                &mut self.solver,
                &self.clock,
                &self.folder.path,
                &mut self.writer,
            )?;
        }
        self.outputs.write_rows(&mut self.solver, &self.clock, |_| true)?;
        self.writer.finish()?;
        if let Some(averages) = &self.outputs.averages {
            averages.write(&self.solver, self.clock.time, &self.folder.path, &mut self.writer)?;
            self.writer.finish()?;
        }
        if let (Some(path), Some(Profile { timeline: Some((timeline, _)), .. })) =
            (&self.run.trace, &self.solver.profile)
        {
            let parts = self.ranks.gather_bytes(timeline.fragment().as_bytes());
            let parts: Vec<String> =
                parts.iter().map(|part| String::from_utf8_lossy(part).into()).collect();
            self.ranks.on_root(|| Ok(files::write_text(path, &Timeline::document(&parts))?))?;
        }
        Ok(())
    }

    fn summarise(
        &mut self,
        status: Status,
        message: Option<String>,
        looping: Duration,
        evaluations: u64,
    ) -> Summary {
        let (space, ranks, clock) = (self.solver.space.clone(), self.ranks, self.clock);
        let seconds =
            ranks.max(looping.as_nanos() as u64) as f64 * 1e-9 * self.solver.all_workers() as f64;
        let averages = self.outputs.averages.as_ref().map(|averages| &averages.field);
        Summary {
            status,
            message,
            time: clock.time,
            steps: clock.steps,
            rejected_steps: clock.rejected_steps,
            rhs_evaluations: clock.rhs_evaluations,
            nodes: space.nodes(),
            state_hash: summary::hash(
                &space,
                ranks,
                self.solver.element_len(),
                self.solver.state_reader(),
            ),
            averages_hash: averages.map(|field| {
                summary::hash(&space, ranks, field.stride, |slot, out| {
                    field.read(&space, slot, out)
                })
            }),
            ns_per_node: if evaluations == 0 {
                0.0
            } else {
                1e9 * seconds / (space.nodes() as f64 * evaluations as f64)
            },

            l2_error: self
                .run
                .case
                .exact
                .as_ref()
                .map(|exact| summary::errors(&mut self.solver, exact, clock.time))
                .unwrap_or_default(),
        }
    }
}

fn describe(case: &Case, solver: &Solver, progress: &Progress) {
    const RANKS_SHOWN: usize = 16;
    let (space, ranks, (scheme, method)) = (&solver.space, solver.ranks, case.scheme_and_method());
    progress.say(&format!(
        "{}: {} elements of degree {}, {} nodes, {scheme} with {method}",
        case.name,
        space.mesh.elements,
        case.scheme.degree,
        space.nodes()
    ));
    let (workers, level, placement) =
        (solver.team.workers(), space.tuning.level.name(), solver.team.pool.placement());
    let own =
        format!("rank {} of {}: {workers} threads, {level}, {placement}", ranks.rank, ranks.size);
    ranks
        .gather_bytes(own.as_bytes())
        .iter()
        .take(RANKS_SHOWN)
        .for_each(|line| progress.say(&String::from_utf8_lossy(line)));
}
