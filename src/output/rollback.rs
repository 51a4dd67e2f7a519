//! Taking a folder's frames and means back to a checkpoint. All of them are kept somewhere.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use hexflux_io::{files, vtk};

use super::frames::averages;
use super::summary::Summary;
use crate::error::Result;
use crate::ground::progress::Progress;
use crate::store::aside::Aside;
use crate::store::checkpoint::Listing;
use crate::store::restart::Checkpoint;
use crate::store::results::{AVERAGES, FIELDS, SECTIONS, SLICES, SUMMARY, SURFACES, profiles};

/// What a restart does with the means over time that were stored up to its checkpoint.
#[derive(Clone, Copy)]
pub enum StoredMeans {
    /// All go on, or there are none.
    Continued,
    /// The checkpoint lacks those of `summary.json`, which begin anew.
    OnlyInSummary,
    /// Some or all of those in the checkpoint do not go on.
    Dropped,
}

pub struct Rollback<'a> {
    pub folder: &'a Path,
    pub checkpoint: &'a Checkpoint,
    /// Whether the checkpoint is among the folder's own, and so of the history that wrote the means.
    pub is_in_place: bool,
    pub means: StoredMeans,
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect()
}

/// What the files of one frame have in common, its pictures included.
fn frame_name(path: &Path) -> Option<&str> {
    path.file_name()?.to_str()?.split('.').next()
}

impl Rollback<'_> {
    /// What came after the checkpoint goes into `unused-N`, and means that end at it into `means-N`.
    pub fn run(&self, listing: &Listing, progress: &Progress) -> Result<()> {
        let mut later = self.unlisted_frames(listing)?;
        if self.has_later_means() {
            later.extend(self.files_of_means());
        }
        if !later.is_empty() {
            let aside = Aside::new(self.folder, "unused");
            aside.take(&later)?;
            progress.say(&format!(
                "frames and averages that the checkpoint does not list were set aside in {}",
                aside.path.display()
            ));
        }
        self.keep_ended_means(progress)?;
        for stem in averages::STEMS {
            files::remove(&files::draft_of(&self.folder.join(AVERAGES).join(stem)))?;
        }
        Ok(files::remove(&self.folder.join(SUMMARY))?)
    }

    /// Writes the `.pvd` files as the `listing` has them, and removes the drafts of frames.
    fn unlisted_frames(&self, listing: &Listing) -> Result<Vec<PathBuf>> {
        let within = |path: &Path| path.strip_prefix(self.folder).expect("it is inside").to_owned();
        let folders = [FIELDS, SURFACES].map(|name| self.folder.join(name));
        let folders = folders.into_iter().chain(entries(&self.folder.join(SLICES)));
        let mut unlisted = Vec::new();
        for frames in folders.filter(|frames| frames.is_dir()) {
            let name = within(&frames).to_string_lossy().replace('\\', "/");
            let listed = listing.get(&name).map_or(&[][..], Vec::as_slice);
            vtk::write_collection(&frames.with_extension("pvd"), listed)?;
            let kept =
                HashSet::<_>::from_iter(listed.iter().map(|frame| frame_name(Path::new(&frame.1))));
            for path in entries(&frames).into_iter().filter(|path| {
                path.file_name().is_some_and(|name| name.to_string_lossy().starts_with("step-"))
            }) {
                if path.extension().is_some_and(|ending| ending == "partial") {
                    files::remove(&path)?;
                } else if !kept.contains(&frame_name(&path)) {
                    unlisted.push(within(&path));
                }
            }
        }
        Ok(unlisted)
    }

    /// The time of `summary.json`, if it has means.
    fn time_of_summary(&self) -> Option<f64> {
        let text = fs::read(self.folder.join(SUMMARY)).ok()?;
        let summary: Summary = serde_json::from_slice(&text).ok()?;
        (!summary.means.is_empty()).then_some(summary.time)
    }

    fn has_averages(&self) -> bool {
        !entries(&self.folder.join(AVERAGES)).is_empty()
    }

    /// Whether the folder has means that the checkpoint may not hold. Averages whose index is
    /// missing may be of any time.
    fn has_later_means(&self) -> bool {
        let index = self.folder.join(AVERAGES).with_extension("pvd");
        let of_averages =
            self.has_averages().then(|| vtk::last_time(&index).unwrap_or(f64::INFINITY));
        let mut times = of_averages.into_iter().chain(self.time_of_summary());
        times.any(|time| time > self.checkpoint.description.clock.time || !self.is_in_place)
    }

    /// The averages come last. So if a kill interrupts the moving, the next restart finishes it.
    fn files_of_means(&self) -> Vec<PathBuf> {
        let [sections, averages, summary] = [SECTIONS, AVERAGES, SUMMARY].map(PathBuf::from);
        let others = [
            sections.with_extension("svg"),
            sections,
            summary,
            averages.with_extension("pvd"),
            averages,
        ];
        let all = profiles(self.folder).into_iter().chain(others);
        all.filter(|name| self.folder.join(name).exists()).collect()
    }

    /// The checkpoint is kept with the files. A killed job has its means nowhere else, and with it
    /// they can still be continued.
    fn keep_ended_means(&self, progress: &Progress) -> Result<()> {
        let (aside, has_summary) =
            (Aside::new(self.folder, "means"), self.time_of_summary().is_some());
        let is_averaging = self.checkpoint.description.averages.is_some_and(|w| w.duration > 0.0);
        match self.means {
            StoredMeans::Dropped => {
                aside.copy_mesh()?;
                aside.copy_checkpoint(self.checkpoint)?;
                aside.take(&self.files_of_means())?;
            }
            // An older release left its averages in place when it began them anew.
            _ if !is_averaging && self.has_averages() => aside.take(&self.files_of_means())?,
            StoredMeans::OnlyInSummary if has_summary => aside.take(&[SUMMARY.into()])?,
            _ => return Ok(()),
        }
        progress.warn(&format!("the means so far are kept in {}", aside.path.display()));
        Ok(())
    }
}
