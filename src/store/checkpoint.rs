//! What a checkpoint holds, and writing one.

use std::collections::BTreeMap;
use std::fs::File;
use std::ops::Range;
use std::path::PathBuf;

use hexflux_io::checkpoints::{Checkpoints, part_path};
use hexflux_io::files::At;
use hexflux_io::snapshot::{Field, Part};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::discretisation::mesh::ElementId;
use crate::error::{Error, Result};
use crate::ground::sbp::Sbp;
use crate::stepping::solution::Solution;
use crate::stepping::solver::StoredClock;
use crate::stepping::state::{self, FieldId, Packed, PackedValues};
use crate::store::writer::Writer;

/// The field that holds the forest of an adaptive run, as the level of each element.
pub const LEVEL_FIELD: &str = "refinement-level";

/// For each folder of frames, the time and the file of each.
pub type Listing = BTreeMap<String, Vec<(f64, String)>>;

/// How far a time series had come.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct SeriesMark {
    pub bytes: u64,
    pub checksum: u64,
    /// The step of its last rows.
    pub step: Option<u64>,
    /// A hash of the units of its rows, where a case chooses them.
    #[serde(default)]
    pub units: u64,
    /// The columns that it had. Checkpoints from before a series could gain any do not list them.
    #[serde(default)]
    pub columns: Option<Vec<String>>,
}

/// How far the time averages have come.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Window {
    /// Where the case wants it to begin.
    pub from: f64,
    /// The time that it covers so far.
    pub duration: f64,
    /// For what is averaged from samples: the times of the first and of the last.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sampled: Option<[f64; 2]>,
    /// The step from which those samples are counted, once the window has begun.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub first_step: Option<u64>,
}

/// A column of the monitor, or a coefficient of one wall.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Signal {
    pub wall: Option<String>,
    pub column: String,
    /// As in [`SeriesMark`].
    pub units: u64,
}

/// The time integrals of a signal over equal batches of its window.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct RunningMean {
    /// The times of the first and of the last sample.
    pub from: f64,
    pub time: f64,
    pub samples: u64,
    /// The first sample. The last one and the integrals count from it, which keeps the digits of
    /// small changes about a large value.
    pub first: f64,
    pub last: f64,
    pub batch_time: f64,
    pub batches: Vec<f64>,
    /// The time integrals of the squares of the signal and of its rate, which tell how fast it swings.
    #[serde(default)]
    pub squares: [f64; 2],
    /// Whether a sample was not finite. JSON cannot hold such numbers.
    pub is_spoilt: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SignalMean {
    pub signal: Signal,
    pub mean: RunningMean,
}

/// All but the fields. It is stored as JSON, so a later release can add keys with defaults, but
/// none of these may be renamed or change its meaning.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Description {
    pub run: String,
    pub case: String,
    pub settings: Vec<String>,
    pub mesh: String,
    /// In an adaptive run, the fingerprint of the mesh on which its forest grows.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub roots: Option<String>,
    pub elements: u64,
    pub degree: usize,
    pub variables: usize,
    /// The scheme, the method and the kind of step control that the clock's history is for.
    pub control: String,
    pub clock: StoredClock,
    pub series: BTreeMap<String, SeriesMark>,
    /// The time and file of each frame of the fields.
    pub frames: Vec<(f64, String)>,
    /// The same for the frames of walls and slices, by their folders.
    #[serde(default)]
    pub other_frames: Listing,
    pub averages: Option<Window>,
    /// The means of `summary.json`, over the same window.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub series_means: Vec<SignalMean>,
    /// Whether the fields have one node in depth.
    #[serde(default)]
    pub plane: bool,
    /// The files that hold the parts; none if each has its own.
    #[serde(default)]
    pub files: Option<u64>,
    /// The global fields, each under its name: a number, or a list of several.
    #[serde(flatten)]
    pub globals: BTreeMap<String, Value>,
}

/// The global fields of a solution, as a description has them.
pub fn globals(solution: &Solution) -> BTreeMap<String, Value> {
    let stored = |(index, field): (usize, &state::Field)| match solution.global(FieldId(index)) {
        [] => None,
        &[value] => Some((field.name.into(), value.into())),
        values => Some((field.name.into(), values.into())),
    };
    solution.registry.fields().iter().enumerate().filter_map(stored).collect()
}

impl Description {
    /// The nodes on which the fields are given.
    pub fn operators(&self) -> Sbp {
        Sbp::new(self.degree).flattened(self.plane)
    }
}

/// Where checkpoints go, and what must be on disk before one is.
pub struct Destination {
    pub checkpoints: Checkpoints,
    pub keep: usize,
    pub series: Vec<PathBuf>,
}

/// What one rank writes.
struct Own {
    parts: u64,
    elements: Range<u64>,
    description: String,
    packed: Packed,
    /// That of each element, in an adaptive run.
    levels: Option<Vec<f64>>,
}

impl Own {
    fn part(&self) -> Part<'_> {
        let fields =
            self.packed.fields.iter().filter_map(
                |(state::Field { name, .. }, values)| match values {
                    PackedValues::Rows { stride, values } => {
                        Some(Field { name, stride: *stride as u64, values: values.all() })
                    }
                    PackedValues::Records(values) if !values.is_empty() => {
                        Some(Field { name, stride: 0, values })
                    }
                    _ => None,
                },
            );
        Part {
            parts: self.parts,
            first: self.elements.start,
            count: self.elements.end - self.elements.start,
            description: &self.description,
            fields: fields
                .chain(self.levels.iter().map(|values| Field {
                    name: LEVEL_FIELD,
                    stride: 1,
                    values,
                }))
                .collect(),
        }
    }
}

/// Copies all registered fields, and leaves the rest to the writer.
pub fn write(
    solution: &Solution,
    description: &Description,
    to: Destination,
    writer: &mut Writer,
) -> Result<()> {
    let (ranks, step, sharing) = (solution.ranks, description.clock.steps, writer.sharing);
    let (mesh, elements) = (&solution.domain.mesh, solution.domain.mesh.share(ranks));
    let own = Own {
        parts: ranks.size as u64,
        levels: mesh
            .is_adaptive
            .then(|| elements.clone().map(|id| mesh.level(ElementId(id)) as f64).collect()),
        elements,
        description: serde_json::to_string(description).map_err(Error::other)?,
        packed: solution.pack()?,
    };
    let (path, [offset, len]) =
        (part_path(&to.checkpoints.draft(step), sharing.file), sharing.place(own.part().span()));
    let part = move || own.part().write(&path, offset, len);
    let publish = move || {
        to.series.iter().try_for_each(|path| {
            File::options().append(true).open(path).and_then(|file| file.sync_data()).at(path)
        })?;
        to.checkpoints.publish(step, [sharing.files, ranks.size as u64], to.keep)
    };
    writer.submit(Some(Box::new(part)), Box::new(publish));
    Ok(())
}
