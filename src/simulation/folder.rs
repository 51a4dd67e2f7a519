//! The output folder: its files, its lock, and whose results it holds.

use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};

use hexflux_io::checkpoints::Checkpoints;
use hexflux_io::files::{self, At, FolderLock};

use super::progress::Progress;
use crate::error::{Error, Result};
use crate::ground::ranks::Ranks;

pub const SUMMARY: &str = "summary.json";
pub const CHECKPOINTS: &str = "checkpoints";
/// Holds the identity of the run whose results are here. Its checkpoints carry it too.
const IDENTITY: &str = ".run";

/// All that a run may write. Nothing else in the folder is ever removed.
#[rustfmt::skip]
const RESULTS: [&str; 14] = [
    CHECKPOINTS, SUMMARY, "monitor.csv", "forces.csv", "flows.csv", "probes.csv", "walls.csv", "spectrum.csv",
    "fields.pvd", "fields", "averages.pvd", "averages", "monitor.svg", "forces.svg",
];

pub struct Folder {
    pub path: PathBuf,
    pub checkpoints: Checkpoints,
    /// Held by rank 0.
    _lock: Option<FolderLock>,
}

impl Folder {
    pub fn open(path: &Path, ranks: &Ranks) -> Result<Self> {
        let busy = || {
            Error::input(format!(
                "another run is using {}; give this one another --output",
                path.display()
            ))
        };
        let acquire = || match path.is_file() {
            true => {
                Err(Error::input(format!("--output: {} is a file, not a folder", path.display())))
            }
            false => FolderLock::acquire(path)?.ok_or_else(busy),
        };
        let lock = ranks.is_root().then(acquire).transpose();
        Ok(Self {
            _lock: ranks.agree(lock)?,
            checkpoints: Checkpoints::new(path.join(CHECKPOINTS)),
            path: path.into(),
        })
    }

    pub fn identity(&self) -> Option<String> {
        fs::read_to_string(self.path.join(IDENTITY)).ok()
    }

    /// Fails if an earlier run left results.
    pub fn require_unused(&self) -> Result<()> {
        match RESULTS.iter().find(|name| self.path.join(name).exists()) {
            None => Ok(()),
            Some(name) => Err(Error::input(format!(
                "{} holds an earlier run's results ({name}). Continue it with --restart, replace it with \
                 --overwrite, or choose another --output",
                self.path.display()
            ))),
        }
    }

    /// Readies the folder for its run to go on from `step`. Later checkpoints, damaged or not,
    /// would belong to another history, and are set aside.
    pub fn go_back_to(&self, step: u64, progress: &Progress) -> Result<()> {
        files::remove(&self.path.join(SUMMARY))?;
        self.checkpoints.remove_drafts()?;
        for later in self.checkpoints.steps()?.into_iter().filter(|&later| later > step) {
            progress.say(&format!(
                "a later checkpoint was set aside as {}",
                self.checkpoints.set_aside(later)?.display()
            ));
        }
        Ok(())
    }

    pub fn holds(&self, canonical: &Path) -> bool {
        self.path.canonicalize().is_ok_and(|folder| canonical.starts_with(folder))
    }

    /// Whether the results here are of a run that never came to an end.
    pub fn is_of_a_killed_run(&self) -> bool {
        self.identity().is_some() && !self.path.join(SUMMARY).exists()
    }

    /// Clears away earlier results, into a folder of their own if `keep`, and returns a new identity.
    pub fn begin_run(&self, keep: bool, progress: &Progress) -> Result<String> {
        let earlier: Vec<&str> =
            RESULTS.into_iter().filter(|name| self.path.join(name).exists()).collect();
        if keep && !earlier.is_empty() {
            let aside = files::free_path(|n| self.path.join(format!("earlier-{n}")));
            fs::create_dir(&aside).at(&aside)?;
            earlier.iter().try_for_each(|name| {
                fs::rename(self.path.join(name), aside.join(name)).at(&aside)
            })?;
            progress.warn(&format!("the earlier results were moved to {}", aside.display()));
        }
        earlier.iter().try_for_each(|name| files::remove(&self.path.join(name)))?;
        let identity =
            format!("{:016x}", RandomState::new().hash_one(std::time::SystemTime::now()));
        files::write_text(&self.path.join(IDENTITY), &identity)?;
        Ok(identity)
    }
}
