//! The output folder: its lock, and whose results it holds.

use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use hexflux_io::checkpoints::Checkpoints;
use hexflux_io::files::{self, At};
use hexflux_io::lock::FolderLock;

use super::results::{self, CHECKPOINTS, SUMMARY};
use crate::error::{Error, Result};
use crate::ground::progress::Progress;
use crate::ground::ranks::Ranks;

/// Holds the identity of the run whose results are here. Its checkpoints carry it too.
const IDENTITY: &str = ".run";

/// Moves some files or folders within `folder` to the same places in a new one, named `stem`-N.
pub fn set_aside(folder: &Path, names: &[PathBuf], stem: &str) -> Result<PathBuf> {
    let aside = files::free_path(|n| folder.join(format!("{stem}-{n}")));
    for name in names {
        let to = aside.join(name);
        fs::create_dir_all(to.parent().unwrap_or(&aside)).at(&to)?;
        fs::rename(folder.join(name), &to).at(&to)?;
    }
    Ok(aside)
}

/// How long a network file system may take to show a new file on another host.
const PATIENCE: Duration = Duration::from_secs(3);

fn random_name() -> String {
    format!("{:016x}", RandomState::new().hash_one(std::time::SystemTime::now()))
}

/// Proves that all ranks see the folder that rank 0 has made.
pub fn require_shared(path: &Path, ranks: &Ranks) -> Result<()> {
    if ranks.size == 1 {
        return Ok(());
    }
    let (name, theirs) = ranks.on_root(|| {
        let name = format!(".seen-{}", random_name());
        files::write_text(&path.join(&name), "")?;
        Ok((name, path.display().to_string()))
    })?;
    let (token, start) = (path.join(name), Instant::now());
    while !token.exists() && start.elapsed() < PATIENCE {
        std::thread::sleep(Duration::from_millis(50));
    }
    let seen = ranks.agree(token.exists().then_some(()).ok_or_else(|| {
        Error::input(format!(
            "the output folder {} of rank {} is not the folder {theirs} of rank 0. All ranks need one \
             folder, on a file system that all of them see; $TMPDIR is mostly local to a node",
            path.display(),
            ranks.rank
        ))
    }));
    ranks.on_root(|| Ok(files::remove(&token)?)).and(seen)
}

pub struct Folder {
    pub path: PathBuf,
    pub checkpoints: Checkpoints,
    /// Held by rank 0.
    _lock: Option<FolderLock>,
}

impl Folder {
    pub fn open(path: &Path, locked: bool, ranks: &Ranks) -> Result<Self> {
        let shown = path.display();
        let acquire = || match locked {
            _ if path.is_file() => {
                Err(Error::input(format!("--output: {shown} is a file, not a folder")))
            }
            false => Ok(fs::create_dir_all(path).at(path).map(|()| None)?),
            true => match FolderLock::acquire(path) {
                Ok(None) => Err(Error::input(format!(
                    "another run is using {shown}; give this one another --output"
                ))),
                Err(error) if error.kind() == ErrorKind::Unsupported => Err(Error::input(format!(
                    "{error}. If you see to it that no other job uses the folder, give --no-lock"
                ))),
                lock => Ok(lock?),
            },
        };
        let lock = ranks.agree(ranks.is_root().then(acquire).transpose())?.flatten();
        require_shared(path, ranks)?;
        Ok(Self {
            _lock: lock,
            checkpoints: Checkpoints::new(path.join(CHECKPOINTS)),
            path: path.into(),
        })
    }

    pub fn identity(&self) -> Option<String> {
        fs::read_to_string(self.path.join(IDENTITY)).ok()
    }

    /// Fails if an earlier run left results.
    pub fn require_unused(&self) -> Result<()> {
        match results::in_folder(&self.path).first().map(|name| name.display()) {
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
        let earlier = results::in_folder(&self.path);
        if keep && !earlier.is_empty() {
            let aside = set_aside(&self.path, &earlier, "earlier")?;
            progress.warn(&format!("the earlier results were moved to {}", aside.display()));
        }
        earlier.iter().try_for_each(|name| files::remove(&self.path.join(name)))?;
        let identity = random_name();
        files::write_text(&self.path.join(IDENTITY), &identity)?;
        Ok(identity)
    }
}
