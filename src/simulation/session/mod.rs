//! The run loop, and the end of a run.

mod opening;
mod watch;

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use hexflux_graph::Timeline;
use hexflux_io::files;

use crate::error::{Error, ErrorKind, Result};
use crate::ground::ranks::Ranks;
use crate::ground::words;
use crate::simulation::checkpoint::{self, Description, Destination};
use crate::simulation::folder::{Folder, SUMMARY};
use crate::simulation::output::{Outputs, plots};
use crate::simulation::progress::Progress;
use crate::simulation::run::Run;
use crate::simulation::schedule::{is_due, next_stop};
use crate::simulation::summary::{self, Status, Summary};
use crate::simulation::writer::Writer;
use crate::stepping::clock::Clock;
use crate::stepping::profile::Profile;
use crate::stepping::solver::Solver;

struct Session {
    run: Run,
    ranks: &'static Ranks,
    progress: Progress,
    solver: Solver,
    clock: Clock,
    outputs: Outputs,
    watch: watch::Watch,
    /// Declared before the folder, so that it ends while the lock is still held.
    writer: Writer,
    folder: Folder,
    identity: String,
    began: Instant,
    /// The step and the moment of the last checkpoint in this folder.
    saved: (Option<u64>, Instant),
}

impl Run {
    /// Runs the case in this process, without MPI. If the solution fails, the results up to the
    /// last good step are written, and the error says where it failed.
    pub fn execute(self) -> Result<Summary, Error> {
        let (summary, failure) = self.execute_on(Ranks::ALONE)?;
        failure.map_or(Ok(summary), Err)
    }

    /// Returns the summary even if the run failed, unless it could not begin.
    pub(crate) fn execute_on(self, ranks: &'static Ranks) -> Result<(Summary, Option<Error>)> {
        Session::open(self, ranks)?.run()
    }
}

impl Session {
    fn run(mut self) -> Result<(Summary, Option<Error>)> {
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
            // The pictures can be drawn again, and are no reason to fail a run.
            if let Err(error) = plots::draw(&self.folder.path) {
                self.progress.warn(&format!("no pictures: {error}"));
            }
            Ok(())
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
            self.watch.look(&mut self.solver, &self.clock, span.end, &self.progress);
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
            self.write_fields()?;
        }
        Ok(())
    }

    fn write_fields(&mut self) -> Result<()> {
        self.outputs.write_fields(
            &mut self.solver,
            &self.clock,
            &self.folder.path,
            &mut self.writer,
        )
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
            control: case.control(),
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
            self.write_fields()?;
        }
        if self.run.case.output.final_checkpoint {
            self.checkpoint()?;
        }
        if status == Status::Failed {
            self.write_fields()?;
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
