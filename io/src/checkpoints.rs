//! The folder of checkpoints. Each is a folder of files, written under a draft name and renamed
//! once all its parts are on disk.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use crate::files::{self, At};
use crate::snapshot;

/// File number `index` of a checkpoint.
pub fn part_path(checkpoint: &Path, index: u64) -> PathBuf {
    checkpoint.join(format!("part-{index:06}.hfx"))
}

/// The checkpoints of one run.
#[derive(Clone, Debug)]
pub struct Checkpoints {
    folder: PathBuf,
}

impl Checkpoints {
    /// The checkpoints in `folder`, which need not exist yet.
    pub fn new(folder: PathBuf) -> Self {
        Self { folder }
    }

    /// The checkpoint of a step.
    pub fn path(&self, step: u64) -> PathBuf {
        self.folder.join(format!("step-{step:010}"))
    }

    /// Where the parts of a step's checkpoint are written.
    pub fn draft(&self, step: u64) -> PathBuf {
        self.path(step).with_extension("partial")
    }

    fn entries(&self) -> io::Result<Vec<PathBuf>> {
        match fs::read_dir(&self.folder) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
            entries => entries.and_then(|e| e.map(|entry| Ok(entry?.path())).collect()),
        }
        .at(&self.folder)
    }

    /// The steps that have a checkpoint, newest first.
    pub fn steps(&self) -> io::Result<Vec<u64>> {
        let step = |path: &PathBuf| {
            let step = path.file_name()?.to_str()?.strip_prefix("step-")?.parse().ok()?;
            (*path == self.path(step)).then_some(step)
        };
        let mut steps: Vec<u64> = self.entries()?.iter().filter_map(step).collect();
        steps.sort_unstable_by(|a, b| b.cmp(a));
        Ok(steps)
    }

    /// Counts the `parts` in the `files` of a draft, makes it visible, and then removes all but the
    /// newest `keep` checkpoints.
    pub fn publish(&self, step: u64, [files, parts]: [u64; 2], keep: usize) -> io::Result<()> {
        let count =
            |index| Ok(snapshot::offsets(&part_path(&self.draft(step), index))?.len() as u64);
        let found: u64 = (0..files).map(count).sum::<io::Result<u64>>()?;
        if found != parts {
            return Err(io::Error::other(format!("holds {found} of {parts} parts")))
                .at(&self.draft(step));
        }
        let path = self.path(step);
        fs::rename(self.draft(step), &path).at(&path)?;
        files::sync_folder(&self.folder)?;
        for &old in self.steps()?.iter().skip(keep.max(1)).filter(|&&old| old < step) {
            // Renamed first, so that a kill in mid-removal leaves nothing that looks damaged.
            fs::rename(self.path(old), self.draft(old)).at(&self.path(old))?;
            files::remove(&self.draft(old))?;
        }
        Ok(())
    }

    /// Removes the drafts that a killed run left.
    pub fn remove_drafts(&self) -> io::Result<()> {
        let is_draft = |path: &&PathBuf| path.extension().is_some_and(|end| end == "partial");
        self.entries()?.iter().filter(is_draft).try_for_each(|path| files::remove(path))
    }

    /// Renames a checkpoint so that later runs pass it over, and returns its new name.
    pub fn set_aside(&self, step: u64) -> io::Result<PathBuf> {
        let path = self.path(step);
        let aside = files::free_path(|n| path.with_extension(format!("unused-{n}")));
        fs::rename(&path, &aside).at(&path)?;
        Ok(aside)
    }
}
