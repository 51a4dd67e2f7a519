//! A sequence of frames in a folder of its own, with the `.pvd` file that lists them.

use std::path::Path;

use super::frame::{Target, ending};
use super::pictures::Camera;
use super::slices::Plane;
use super::{fields, surfaces};
use crate::case::{Case, Frames, Output, WallScales};
use crate::error::Result;
use crate::stepping::solution::Solution;
use crate::stepping::time::clock::Clock;
use crate::store::checkpoint::Listing;
use crate::store::results::{FIELDS, SLICES, SURFACES};
use crate::store::writer::Writer;

enum Subject {
    Volume,
    Walls(WallScales),
    Slice(Plane),
}

pub struct FrameSeries {
    /// Its folder within the run's.
    pub name: String,
    pub interval: f64,
    subject: Subject,
    frames: Frames,
    camera: Option<Camera>,
}

/// The series of frames that a case asks for, checked against its mesh.
pub fn frame_series(case: &Case, solution: &Solution) -> Result<Vec<FrameSeries>> {
    let Output { frames, wall_scales, .. } = &case.output;
    if frames.surfaces_every.is_some() {
        solution.domain.require_walls("output.surfaces_every")?;
    }
    let series = |name: &str, interval, subject| FrameSeries {
        name: name.into(),
        interval,
        subject,
        frames: frames.clone(),
        camera: None,
    };
    let mut all =
        Vec::from_iter(frames.fields_every.map(|every| series(FIELDS, every, Subject::Volume)));
    let is_plane = solution.domain.sbp.is_plane();
    if let Some(fields) = all.first_mut().filter(|_| is_plane) {
        fields.camera = Camera::new(case, None, solution)?;
    }
    all.extend(
        frames.surfaces_every.map(|every| series(SURFACES, every, Subject::Walls(*wall_scales))),
    );
    for slice in &frames.slices {
        let plane = Plane::new(slice.point, slice.normal, &slice.place, solution)?;
        let camera = if is_plane { None } else { Camera::new(case, Some(slice), solution)? };
        all.push(FrameSeries {
            camera,
            ..series(&format!("{SLICES}/{}", slice.name), slice.every, Subject::Slice(plane))
        });
    }
    Ok(all)
}

impl FrameSeries {
    /// Writes a frame, unless the listing has one of this time.
    pub fn write(
        &mut self,
        solution: &mut Solution,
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
        let frame = match &mut self.subject {
            Subject::Volume => fields::frame(solution, &self.frames),
            Subject::Walls(scales) => surfaces::frame(solution, &self.frames, scales),
            Subject::Slice(plane) => plane.frame(solution, &self.frames),
        }?;
        let (own, step) = (folder.join(&self.name), format!("step-{:010}", clock.steps));
        if let Some(camera) = &self.camera {
            let slice = if let Subject::Slice(plane) = &self.subject { Some(plane) } else { None };
            camera.shoot(solution, slice, Some(&self.name), |field| {
                own.join(format!("{step}.{field}.png"))
            })?;
        }
        let last = self.name.rsplit('/').next().unwrap_or_default();
        listed.push((clock.time, format!("{last}/{step}.{}", ending(solution.ranks))));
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
