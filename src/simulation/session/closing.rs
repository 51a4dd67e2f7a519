//! The end of a run: its last results, and its summary.

use std::io::Write;
use std::time::Duration;

use hexflux_io::files::At;

use super::running::Session;
use crate::error::{Error, Result};
use crate::ground::words;
use crate::output::summary::{self, Status, Summary};
use crate::stepping::operator::profile::Profile;
use crate::stepping::state::FieldId;

impl Session {
    /// What an unbroken run would not have written comes after the checkpoint, so that a restart
    /// takes it back.
    pub(super) fn close(&mut self, status: Status) -> Result<()> {
        if status == Status::Finished {
            self.write_frames(|_| true)?;
        }
        if self.run.case.output.final_checkpoint {
            self.checkpoint()?;
        }
        if status != Status::Finished {
            self.write_frames(|_| true)?;
        }
        self.outputs.write_rows(&mut self.solver.solution, &self.solver.clock, |_| true, false)?;
        self.writer.finish()?;
        self.ranks.on_root(|| self.outputs.remove_repeated_rows())?;
        self.outputs.write_means(
            &mut self.solver.solution,
            &self.run.case.output,
            &self.folder.path,
            &mut self.writer,
        )?;
        if !self.run.case.stepping.is_steady() {
            // Like the plots, they follow from the tables and are no reason to fail a run.
            let written = self.outputs.write_spectra(
                &self.solver.solution,
                &self.run.case.output,
                &self.folder.path,
            );
            written.unwrap_or_else(|error| self.progress.warn(&format!("no spectra: {error}")));
        }
        if let Some(pictures) = &mut self.outputs.last_pictures {
            pictures.write(&mut self.solver.solution, &self.folder.path)?;
        }
        self.writer.finish()?;
        if let (Some(path), Some(Profile { timeline: Some((timeline, _)), .. })) =
            (&self.run.trace, &self.solver.solution.runtime.profile)
        {
            let create = || std::fs::File::create(path).at(path).map_err(Error::from);
            let mut file = self.ranks.agree(self.ranks.is_root().then(create).transpose())?;
            let append = |piece: &[u8]| {
                Ok(file.iter_mut().try_for_each(|file| file.write_all(piece)).at(path)?)
            };
            self.ranks
                .relay(timeline.pieces(self.ranks.size - 1).map(String::into_bytes), append)?;
        }
        Ok(())
    }

    /// `evaluations` are those of single elements, in the time spent `looping`.
    pub(super) fn summarise(
        &mut self,
        status: Status,
        message: Option<String>,
        looping: Duration,
        evaluations: u64,
    ) -> Summary {
        let (domain, ranks, clock) =
            (self.solver.solution.domain.clone(), self.ranks, self.solver.clock);
        let loop_seconds = ranks.max(looping.as_nanos() as u64) as f64 * 1e-9;
        let seconds = loop_seconds * self.solver.solution.all_workers() as f64;
        let mut means = self.outputs.means_of_series(&mut self.solver.solution);
        if !means.add_frequencies(&self.outputs.findings) {
            self.progress.warn("the coefficients swing too fast for their rows, so their spectra are aliased and the summary has no `frequency`. Shorten output.monitor_every");
        }
        Summary {
            status,
            message,
            time: clock.time,
            steps: clock.steps,
            rejected_steps: clock.rejected_steps,
            rhs_evaluations: clock.rhs_evaluations,
            nodes: domain.nodes(),
            state_hash: summary::hash(&self.solver.solution, FieldId::STATE),
            averages_hash: self
                .outputs
                .averages
                .as_ref()
                .map(|averages| summary::hash(&self.solver.solution, averages.field)),
            ns_per_node: if evaluations == 0 || looping.is_zero() {
                0.0
            } else {
                1e9 * seconds / (domain.sbp.cube_nodes() as f64 * evaluations as f64)
            },
            loop_seconds,
            means,
            reversals: self.outputs.reversals.clone(),
            acoustics: self.outputs.findings.sounds.clone(),
            l2_error: self
                .run
                .case
                .exact
                .as_ref()
                .map(|exact| summary::errors(&mut self.solver.solution, exact))
                .unwrap_or_default(),
        }
    }

    /// The last lines of a run that did not fail.
    pub(super) fn announce(&self, summary: &Summary) {
        let (time, fall) = (
            words::number(summary.time),
            self.solver.steady_progress().map(|progress| progress.relative_residual),
        );
        let ending = match (&summary.message, fall) {
            (None, None) => format!("finished at t = {time}"),
            (Some(cause), None) => format!("stopped by {cause} at t = {time}"),
            (None, Some(fall)) => format!("converged to {fall:.1e} of the first residual"),
            (Some(cause), Some(fall)) => {
                format!("not converged: stopped by {cause} at {fall:.1e} of the first residual,")
            }
        };
        self.progress.say(&format!(
            "{ending} after {} steps ({} rejected), {:.1} ns a node; results in {}",
            summary.steps,
            summary.rejected_steps,
            summary.ns_per_node,
            self.folder.path.display()
        ));
        summary.means.lines().for_each(|line| self.progress.say(&line));
    }
}
