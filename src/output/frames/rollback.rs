//! Taking a folder's frames and means back to a checkpoint.

use std::fs;
use std::path::{Path, PathBuf};

use hexflux_io::{files, vtk};

use super::averages;
use crate::error::Result;
use crate::ground::progress::Progress;
use crate::store::checkpoint::Listing;
use crate::store::folder::set_aside;
use crate::store::results::{AVERAGES, FIELDS, SECTIONS, SLICES, SURFACES, profiles};

fn entries(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect()
}

/// Takes a run's frames and averages back to a checkpoint at `time` that has this `listing`. What came
/// later belongs to another history, and is moved into a folder of its own; drafts are removed.
pub fn set_aside_later(
    folder: &Path,
    listing: &Listing,
    time: f64,
    progress: &Progress,
) -> Result<()> {
    let (mut later, slices) =
        (Vec::new(), entries(&folder.join(SLICES)).into_iter().filter(|path| path.is_dir()));
    for own in [FIELDS, SURFACES]
        .map(|name| folder.join(name))
        .into_iter()
        .chain(slices)
        .filter(|own| own.is_dir())
    {
        let name =
            own.strip_prefix(folder).expect("it is inside").to_string_lossy().replace('\\', "/");
        let listed = listing.get(&name).map_or(&[][..], Vec::as_slice);
        vtk::write_collection(&own.with_extension("pvd"), listed)?;
        let kept = std::collections::HashSet::<_>::from_iter(
            listed.iter().map(|frame| Path::new(&frame.1).file_stem()),
        );
        for path in entries(&own).into_iter().filter(|path| {
            path.file_name().is_some_and(|name| name.to_string_lossy().starts_with("step-"))
        }) {
            if path.extension().is_some_and(|ending| ending == "partial") {
                files::remove(&path)?;
            } else if !kept.contains(&path.file_stem()) {
                later.push(path);
            }
        }
    }
    let means = folder.join(AVERAGES);
    for stem in averages::STEMS {
        files::remove(&files::draft_of(&means.join(stem)))?;
    }
    if vtk::last_time(&means.with_extension("pvd")).is_some_and(|end| end > time) {
        let sections = folder.join(SECTIONS);
        let all = [means.with_extension("pvd"), means, sections.with_extension("svg"), sections];
        later.extend(all.into_iter().filter(|path| path.exists()));
        later.extend(profiles(folder).iter().map(|name| folder.join(name)));
    }
    if !later.is_empty() {
        let within = |path: &PathBuf| path.strip_prefix(folder).expect("it is inside").into();
        let aside = set_aside(folder, &Vec::from_iter(later.iter().map(within)), "unused")?;
        progress.say(&format!(
            "frames and averages from after the checkpoint were set aside in {}",
            aside.display()
        ));
    }
    Ok(())
}
