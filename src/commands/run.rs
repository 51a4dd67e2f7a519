//! `hexflux run`.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use super::arguments::{Settings, Threads, output_folder, stop_on_signals};
use crate::case::duration;
use crate::error::Result;
use crate::ground::ranks::Ranks;
use crate::simulation::run::{self, Start};

/// Run a case
#[derive(Args)]
#[command(after_help = "\
Examples:
  hexflux run case.toml --set scheme.degree=7 --set mesh.box.elements=[8,8,8]
  hexflux run case.toml --restart --wall-time 11h50m    the same line for every submission")]
pub struct Run {
    /// The case file
    case: PathBuf,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    threads: Threads,
    /// The folder for the results [default: results/CASE]
    #[arg(long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Continue from a checkpoint; by itself, from the newest whole one in the output folder
    #[arg(long, value_name = "CHECKPOINT")]
    restart: Option<Option<PathBuf>>,
    /// Replace the results of an earlier run
    #[arg(long)]
    overwrite: bool,
    /// Do not lock the output folder, on a file system that has no locks
    #[arg(long)]
    no_lock: bool,
    /// Stop in order after this long: 90 (seconds), 45m, 1h30m, 01:30:00 or, with days, 0-11:50
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    wall_time: Option<Duration>,
    /// Write a timeline of the first tasks and messages, for Perfetto
    #[arg(long, value_name = "FILE.json")]
    trace: Option<PathBuf>,
}

impl Run {
    pub fn execute(self, ranks: &'static Ranks) -> Result<()> {
        let (stop, case) = (stop_on_signals()?, self.settings.load(&self.case, ranks)?);
        let output = output_folder(self.output.as_deref(), &case.name);
        let start =
            self.restart.map_or(Start::Fresh, |named| named.map_or(Start::Newest, Start::From));
        let Self { overwrite, wall_time, trace, threads: Threads { threads }, .. } = self;
        let run = run::Run {
            threads,
            start,
            overwrite,
            locks: !self.no_lock,
            wall_time,
            trace,
            stop,
            ..run::Run::new(case, output)
        };
        #[cfg(feature = "internals")]
        let run = super::internals::with_planted_panic(run, ranks);
        run.execute_on(ranks)?.1.map_or(Ok(()), Err)
    }
}
