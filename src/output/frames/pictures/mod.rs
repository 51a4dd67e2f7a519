//! PNG pictures of a plane flow or of a slice.

mod canvas;
mod pixels;
mod range;
mod view;

use std::path::{Path, PathBuf};

use canvas::Scene;
use hexflux_io::files::At;
use pixels::{Pixels, is_signed};
use view::View;
use xxhash_rust::xxh3::xxh3_64;

use super::slices::Plane;
use crate::case::{Case, Pictures, Slice};
use crate::error::Result;
use crate::ground::words;
use crate::stepping::solution::Solution;
use crate::stepping::state::{Registry, Shape};
use crate::store::results::picture;

/// A global field with a hash of each series' and field's names, and the ends of its range.
const RANGES: &str = "picture-ranges";
const ALONG_Z: [f64; 3] = [0.0, 0.0, 1.0];

pub fn register(registry: &mut Registry) {
    registry.add(RANGES, Shape::Global { columns: &[] });
}

/// Draws the fields of one plane.
pub struct Camera {
    pictures: Pictures,
    view: View,
    is_steady: bool,
}

impl Camera {
    /// For a `slice`, or else for a plane flow. None if the case wants no pictures. All ranks call this, and all methods below.
    pub fn new(case: &Case, slice: Option<&Slice>, solution: &Solution) -> Result<Option<Self>> {
        let pictures = &case.output.frames.pictures;
        if pictures.fields.is_empty() {
            return Ok(None);
        }
        let view = View::new(pictures, slice.map_or(ALONG_Z, |slice| slice.normal), solution)?;
        Ok(Some(Self { pictures: pictures.clone(), view, is_steady: case.stepping.is_steady() }))
    }

    /// Writes a picture of each field to its `path`. Within a `series` the ranges hold still.
    pub fn shoot(
        &self,
        solution: &mut Solution,
        slice: Option<&Plane>,
        series: Option<&str>,
        path: impl Fn(&str) -> PathBuf,
    ) -> Result<()> {
        let pixels = Pixels::new(solution, &self.view, slice, &self.pictures.fields)?;
        let field = solution.registry.find(RANGES).expect("a case with pictures has it");
        let moment = if self.is_steady {
            format!("iteration {}", solution.time)
        } else {
            format!("t = {}", words::number(solution.time))
        };
        let ranges = solution.ranks.on_root(|| {
            let mut ranges = solution.global(field).as_chunks::<3>().0.to_vec();
            for (picture, values) in self.pictures.fields.iter().zip(&pixels.values) {
                let key = series.map(|series| {
                    (xxh3_64(format!("{series} {}", picture.name).as_bytes()) >> 12) as f64
                });
                let before = ranges
                    .iter()
                    .position(|own| Some(own[0]) == key)
                    .map(|place| ranges.remove(place));
                let is_signed = is_signed(picture, solution.domain.sbp.is_plane());
                let range = picture.range.or_else(|| {
                    range::next(before.map(|[_, low, high]| [low, high]), values, is_signed)
                });
                ranges.extend(key.zip(range).map(|(key, [low, high])| [key, low, high]));

                let uniform = values.iter().copied().find(|value| value.is_finite()).unwrap_or(0.0);
                let margin = if uniform.is_normal() { 0.1 * uniform.abs() } else { 1.0 };
                let (range, path) =
                    (range.unwrap_or([uniform - margin, uniform + margin]), path(&picture.name));
                let (title, elements) = (
                    format!("{}, {moment}", picture.name),
                    self.pictures.shows_mesh.then_some(&pixels.elements[..]),
                );
                path.parent().map(std::fs::create_dir_all).transpose().at(&path)?;
                Scene { title, view: &self.view, values, elements, range, is_signed }
                    .write(&path)?;
            }
            Ok(ranges)
        })?;
        solution.set_global(field, ranges.as_flattened());
        Ok(())
    }
}

/// The pictures at the end of a run none of whose frames have any. In 3D they are of the middle of the mesh along z.
pub struct LastPictures {
    camera: Camera,
    plane: Option<Plane>,
}

impl LastPictures {
    /// All ranks call this, and the method below.
    pub fn new(case: &Case, solution: &Solution) -> Result<Option<Self>> {
        let (frames, is_plane) = (&case.output.frames, solution.domain.sbp.is_plane());
        let has_others =
            if is_plane { frames.fields_every.is_some() } else { !frames.slices.is_empty() };
        if has_others {
            return Ok(None);
        }
        let Some(camera) = Camera::new(case, None, solution)? else { return Ok(None) };
        let plane = (!is_plane)
            .then(|| {
                let [[[low], [high]], _] = view::extents([ALONG_Z], solution);
                Plane::new([0.0, 0.0, 0.5 * (low + high)], ALONG_Z, "output.pictures:", solution)
            })
            .transpose()?;
        Ok(Some(Self { camera, plane }))
    }

    pub fn write(&mut self, solution: &mut Solution, folder: &Path) -> Result<()> {
        self.plane.iter_mut().for_each(|plane| plane.follow(solution));
        self.camera.shoot(solution, self.plane.as_ref(), None, |name| folder.join(picture(name)))
    }
}
