//! A sequence of frames in a folder of its own, with the `.pvd` file that lists them.

use std::fs;
use std::path::{Path, PathBuf};

use hexflux_io::files::{self, At};
use hexflux_io::vtk;

use super::frame::{Target, ending};
use super::slices::Plane;
use super::{averages, fields, surfaces};
use crate::case::{Frames, Output, WallScales};
use crate::discretisation::boundary::BoundaryKind;
use crate::error::{Error, Result};
use crate::ground::progress::Progress;
use crate::stepping::clock::Clock;
use crate::stepping::solver::Solver;
use crate::store::checkpoint::Listing;
use crate::store::writer::Writer;

pub const FIELDS: &str = "fields";
const SURFACES: &str = "surfaces";
const SLICES: &str = "slices";

enum Subject {
    Volume,
    Walls(WallScales),
    Slice(Plane),
}

pub struct Film {
    /// Its folder within the run's.
    pub name: String,
    pub interval: f64,
    subject: Subject,
    frames: Frames,
}

/// The films that a case asks for, checked against its mesh.
pub fn films(Output { frames, wall_scales, .. }: &Output, solver: &Solver) -> Result<Vec<Film>> {
    if frames.surfaces_every.is_some()
        && solver.space.boundaries_where(BoundaryKind::is_wall).is_empty()
    {
        return Err(Error::input("output.surfaces_every: the case has no walls").on_all_ranks());
    }
    let film = |name: &str, interval, subject| Film {
        name: name.into(),
        interval,
        subject,
        frames: frames.clone(),
    };
    let mut films =
        Vec::from_iter(frames.fields_every.map(|every| film(FIELDS, every, Subject::Volume)));
    films.extend(
        frames.surfaces_every.map(|every| film(SURFACES, every, Subject::Walls(*wall_scales))),
    );
    for slice in &frames.slices {
        let plane = Plane::new(slice, &solver.space, solver.ranks)?;
        films.push(film(&format!("{SLICES}/{}", slice.name), slice.every, Subject::Slice(plane)));
    }
    Ok(films)
}

impl Film {
    /// Writes a frame, unless the listing has one of this time.
    pub fn write(
        &self,
        solver: &mut Solver,
        clock: &Clock,
        folder: &Path,
        listing: &mut Listing,
        writer: &mut Writer,
    ) -> Result<()> {
        let listed = listing.entry(self.name.clone()).or_default();
        if listed.last().is_some_and(|frame| frame.0 == clock.time) {
            return Ok(());
        }
        writer.make_room(clock.steps)?;
        let frame = match &self.subject {
            Subject::Volume => fields::frame(solver, clock.time, &self.frames),
            Subject::Walls(scales) => surfaces::frame(solver, clock.time, &self.frames, scales),
            Subject::Slice(plane) => plane.frame(solver, clock.time, &self.frames),
        }?;
        let (own, step) = (folder.join(&self.name), format!("step-{:010}", clock.steps));
        let last = self.name.rsplit('/').next().unwrap_or_default();
        listed.push((clock.time, format!("{last}/{step}.{}", ending(solver.ranks))));
        frame.submit(
            Target {
                stem: own.join(step),
                index: own.with_extension("pvd"),
                listed: listed.clone(),
            },
            writer,
        );
        Ok(())
    }
}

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
    let means = folder.join(averages::FOLDER);
    for stem in averages::STEMS {
        files::remove(&files::draft_of(&means.join(stem)))?;
    }
    if vtk::last_time(&means.with_extension("pvd")).is_some_and(|end| end > time) {
        later.extend([means.with_extension("pvd"), means].into_iter().filter(|path| path.exists()));
    }
    let aside = files::free_path(|n| folder.join(format!("unused-{n}")));
    for path in &later {
        let to = aside.join(path.strip_prefix(folder).expect("it is inside"));
        to.parent()
            .map_or(Ok(()), fs::create_dir_all)
            .and_then(|()| fs::rename(path, &to))
            .at(&to)?;
    }
    if !later.is_empty() {
        progress.say(&format!(
            "frames and averages from after the checkpoint were set aside in {}",
            aside.display()
        ));
    }
    Ok(())
}
