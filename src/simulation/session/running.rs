//! The run loop.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use hexflux_io::files;

use super::advice::Adviser;
use super::watch::Watch;
use crate::error::{Error, ErrorKind, Result};
use crate::ground::progress::Progress;
use crate::ground::ranks::Ranks;
use crate::ground::words;
use crate::output::summary::{Status, Summary};
use crate::output::{Outputs, plots};
use crate::simulation::run::Run;
use crate::simulation::schedule::{is_due, next_stop};
use crate::stepping::parallel::votes::Votes;
use crate::stepping::solver::Solver;
use crate::stepping::time::control::Mode;
use crate::stepping::time::stepper::{Stall, SteadyProgress};
use crate::store::checkpoint::{self, Description, Destination};
use crate::store::folder::Folder;
use crate::store::results::SUMMARY;
use crate::store::writer::Writer;

pub(super) struct Session {
    pub run: Run,
    pub ranks: &'static Ranks,
    pub progress: Progress,
    pub solver: Solver,
    pub outputs: Outputs,
    pub watch: Watch,
    pub adviser: Adviser,
    /// Declared before the folder, so that it ends while the lock is still held.
    pub writer: Writer,
    pub folder: Folder,
    pub identity: String,
    pub began: Instant,
    /// The step and the moment of the last checkpoint in this folder.
    pub saved: (Option<u64>, Instant),
    /// Whether the folder is to have the checkpoint that the run began from. A branch then no longer
    /// depends on the other run, which may remove its own.
    pub saves_at_start: bool,
}

impl Session {
    pub fn run(mut self) -> Result<(Summary, Option<Error>)> {
        let (evaluations, mut looping) =
            (self.solver.solution.runtime.element_evaluations, Duration::ZERO);
        self.progress.begin();
        let outcome = self.record(None).and_then(|()| {
            if self.saves_at_start && !self.is_at_the_end() {
                self.checkpoint()?;
                self.writer.finish()?;
            }
            let start = Instant::now();
            let outcome = self.step_to_the_end();
            looping = start.elapsed();
            outcome
        });
        self.progress.end();
        let (status, mut message, mut failure) = match outcome {
            Ok(None) => (Status::Finished, None, None),
            Ok(Some(cause)) => (Status::Stopped, Some(cause.to_owned()), None),
            Err(error) if error.shared && self.solver.solution.is_intact => {
                (Status::Failed, Some(error.to_string()), Some(error))
            }
            Err(error) => return Err(error),
        };
        if failure.as_ref().is_none_or(|error| error.kind() == ErrorKind::Solution)
            && let Err(error) = self.close(status)
        {
            message.iter().for_each(|message| self.progress.say(message));
            (message, failure) = (Some(error.to_string()), Some(error));
        }

        let status = if failure.is_some() { Status::Failed } else { status };
        let summary = self.summarise(
            status,
            message,
            looping,
            self.solver.solution.runtime.element_evaluations - evaluations,
        );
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
            self.announce(&summary);
        }
        Ok((summary, failure))
    }

    /// Such a run takes no step, and its last frames go before its checkpoint.
    fn is_at_the_end(&self) -> bool {
        self.solver.clock.time >= self.run.case.span.end
    }

    /// Whether a steady run has reached its goal. One that has stalled is an error.
    fn has_converged(&self) -> Result<bool> {
        let (Mode::Steady(goal), Some(progress)) =
            (self.run.case.stepping.mode, self.solver.steady_progress())
        else {
            return Ok(false);
        };
        let Some(stall) = progress.stall else { return Ok(progress.has_converged) };
        let runs_away = |what: &str| {
            format!(
                "the {what} grows or shrinks without end. What the boundaries and sources bring in does not balance what they take out"
            )
        };
        let cause = match stall {
            Stall::Residual if progress.relative_residual <= goal => {
                "the residual is low, but the flow has not been seen to stop changing. It may be unsteady, or too stiff, as at a very low Mach number"
                    .into()
            }
            Stall::Residual => format!(
                "the residual has stalled at {:.1e} of its first value, where time.steady asks for {goal:.1e}. The flow may be unsteady, or too stiff, as at a very low Mach number. --restart tries on",
                progress.relative_residual
            ),
            Stall::Mass | Stall::Energy if self.run.case.physics.gas().is_none() => {
                runs_away("value")
            }
            Stall::Mass => runs_away("mass"),
            Stall::Energy => runs_away("energy"),
        };
        let message =
            format!("no steady state: after {} iterations {cause}", self.solver.clock.steps);
        Err(Error::new(ErrorKind::Solution, message).on_all_ranks())
    }

    /// This rank's. The clocks and signals of the ranks differ, so they act on the sum of their votes.
    fn votes(&mut self) -> Votes {
        let ([writing, write_failed], gap) =
            (self.writer.status(), self.run.case.output.checkpoint_wall_time);
        Votes {
            signalled: self.run.stop.load(Ordering::Relaxed).into(),
            out_of_time: self
                .run
                .wall_time
                .is_some_and(|limit| self.began.elapsed() >= limit)
                .into(),
            checkpoint_due: gap.is_some_and(|gap| self.saved.1.elapsed() >= gap).into(),
            writing,
            write_failed,
        }
    }

    /// Returns what stopped the run, if it did not finish.
    fn step_to_the_end(&mut self) -> Result<Option<&'static str>> {
        let (span, output) = (self.run.case.span, self.run.case.output.clone());
        let (mut stop, mut save) = (None, false);
        loop {
            if self.is_at_the_end() || self.has_converged()? {
                return Ok(None);
            }
            if let Some(cause) = stop.or(span
                .max_steps
                .filter(|&most| self.solver.clock.steps >= most)
                .map(|_| "time.max_steps"))
            {
                return Ok(Some(cause));
            }
            if save {
                self.checkpoint()?;
            }
            let before = self.solver.clock.time;
            let intervals = self
                .outputs
                .intervals()
                .chain(output.checkpoint_every)
                .chain(output.sound_intervals());
            let target = next_stop(
                before,
                intervals,
                self.outputs.next_event(before).unwrap_or(span.end).min(span.end),
            );

            let mut votes = self.votes();
            self.solver.advance(target, &mut votes)?;
            self.writer.settle([votes.writing, votes.write_failed])?;
            let step = [before, self.solver.clock.time];
            stop = (votes.signalled > 0)
                .then_some("a signal")
                .or((votes.out_of_time > 0).then_some("--wall-time"));
            save = votes.checkpoint_due > 0 || is_due(output.checkpoint_every, step);

            self.record(Some(step))?;
            self.comment();
        }
    }

    /// Tells the user what is worth knowing after a step.
    fn comment(&mut self) {
        let Self { run: Run { case, .. }, solver, progress, .. } = self;
        let clock = solver.clock;
        if let (
            Mode::Steady(share),
            Some(SteadyProgress { relative_residual: fall, has_converged, .. }),
        ) = (case.stepping.mode, solver.steady_progress())
        {
            if has_converged {
                self.watch.look_at_steady_state(&mut solver.solution, progress);
            }
            return progress.update(fall.ln() / share.ln(), || {
                format!("iteration {}, residual at {fall:.1e} of the first", clock.steps)
            });
        }
        self.watch.look(&mut solver.solution, &clock, case.span.end, progress);
        self.adviser.look(solver, case, progress);
        progress.update(clock.time / case.span.end, || {
            format!(
                "t = {}, step {}, dt = {:.2e}",
                words::number(clock.time),
                clock.steps,
                clock.last_step
            )
        });
    }

    /// Writes what is due after a step, or without one what is due at the start.
    fn record(&mut self, step: Option<[f64; 2]>) -> Result<()> {
        let at_start = self.solver.clock.steps == 0;
        let due = |interval: Option<f64>| step.map_or(at_start, |step| is_due(interval, step));
        self.outputs.average(&mut self.solver.solution, &self.solver.clock, step);
        // Newton steps are few and costly, so each gets its row.
        let was_implicit =
            self.solver.steady_progress().is_some_and(|progress| progress.was_implicit);
        self.outputs.write_rows(
            &mut self.solver.solution,
            &self.solver.clock,
            due,
            was_implicit,
        )?;
        self.write_frames(due)
    }

    pub(super) fn write_frames(&mut self, due: impl Fn(Option<f64>) -> bool) -> Result<()> {
        self.outputs.write_frames(
            &mut self.solver.solution,
            &self.solver.clock,
            &self.folder.path,
            &mut self.writer,
            due,
        )
    }

    pub(super) fn checkpoint(&mut self) -> Result<()> {
        if self.saved.0 == Some(self.solver.clock.steps) {
            return Ok(());
        }
        self.writer.make_room(self.solver.clock.steps)?;
        let (case, mesh) = (&self.run.case, &self.solver.solution.domain.mesh);
        let (frames, other_frames) = self.outputs.listings();
        let description = Description {
            run: self.identity.clone(),
            case: case.text.clone(),
            settings: case.settings.clone(),
            mesh: mesh.fingerprint.clone(),
            roots: mesh.roots().filter(|_| mesh.is_adaptive).map(|roots| roots.fingerprint.clone()),
            elements: mesh.elements,
            degree: case.scheme.degree,
            variables: case.physics.variables(),
            control: case.control(),
            clock: self.solver.stored_clock(),
            series: self.ranks.on_root(|| Ok(self.outputs.marks()))?,
            frames,
            other_frames,
            plane: self.solver.solution.domain.sbp.is_plane(),
            files: Some(self.writer.sharing.files),
            globals: checkpoint::globals(&self.solver.solution),
            averages: self.outputs.averages.as_ref().map(|averages| averages.window),
            series_means: self.outputs.series_means.export(),
        };
        let (checkpoints, keep) = (self.folder.checkpoints.clone(), case.output.keep_checkpoints);
        let to = Destination { checkpoints, keep, series: self.outputs.paths() };
        checkpoint::write(&self.solver.solution, &description, to, &mut self.writer)?;
        self.saved = (Some(self.solver.clock.steps), Instant::now());
        Ok(())
    }
}
