//! `hexflux run` and `hexflux prepare`.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use super::arguments::{Settings, Threads, output_folder, print, show_warnings, stop_on_signals};
use crate::error::{Error, Result};
use crate::ground::ranks::Ranks;
use crate::simulation::case::{MeshSpec, duration};
use crate::simulation::folder::Folder;
use crate::simulation::run::{self, Start};
use crate::simulation::setup;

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
    /// Stop in order after this long: 90, 45m, 1h30m or 01:30:00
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

/// Prepare a case's Gmsh mesh ahead of a large job, which then reads only its own parts of it
#[derive(Args)]
pub struct Prepare {
    /// The case file
    case: PathBuf,
    #[command(flatten)]
    settings: Settings,
    /// The output folder that the run will use [default: results/CASE]
    #[arg(long, value_name = "DIR")]
    output: Option<PathBuf>,
}

impl Prepare {
    pub fn execute(&self) -> Result<()> {
        let case = self.settings.load(&self.case, Ranks::ALONE)?;
        show_warnings(&case, Ranks::ALONE);
        if let MeshSpec::Box(_) = case.mesh {
            return Err(Error::input("a box needs no preparing; each rank makes its own part"));
        }
        let folder =
            Folder::open(&output_folder(self.output.as_deref(), &case.name), Ranks::ALONE)?;
        let mesh = setup::mesh(&case, &folder.path, Ranks::ALONE)?;
        setup::conditions(&case, &mesh)?;
        print(&format!("prepared {} elements in {}", mesh.elements, folder.path.display()))
    }
}
