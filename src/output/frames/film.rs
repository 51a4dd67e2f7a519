//! A sequence of frames in a folder of its own, with the `.pvd` file that lists them.

use std::path::Path;

use super::frame::{Target, ending};
use super::slices::Plane;
use super::{fields, surfaces};
use crate::case::{Frames, Output, WallScales};
use crate::error::Result;
use crate::stepping::clock::Clock;
use crate::stepping::solver::Solver;
use crate::store::checkpoint::Listing;
use crate::store::results::{FIELDS, SLICES, SURFACES};
use crate::store::writer::Writer;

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
    if frames.surfaces_every.is_some() {
        solver.space.require_walls("output.surfaces_every")?;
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
