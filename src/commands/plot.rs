//! `hexflux plot`.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use super::arguments::print;
use crate::error::{Error, Result};
use crate::output::plots;
use crate::store::results::SUMMARY;

/// Draw a run's monitor and force histories as SVG files, also while it runs
#[derive(Args)]
pub struct Plot {
    /// The run's output folder
    folder: PathBuf,
    /// Draw again every few seconds, until the run ends
    #[arg(long)]
    watch: bool,
}

impl Plot {
    pub fn execute(&self) -> Result<()> {
        let drawn = plots::draw(&self.folder)?;
        if drawn.is_empty() {
            return Err(Error::input(format!(
                "{} has no monitor.csv; give a run's output folder",
                self.folder.display()
            )));
        }
        drawn.iter().try_for_each(|path| print(&path.display().to_string()))?;
        while self.watch && !self.folder.join(SUMMARY).exists() {
            std::thread::sleep(Duration::from_secs(2));
            plots::draw(&self.folder)?;
        }
        Ok(())
    }
}
