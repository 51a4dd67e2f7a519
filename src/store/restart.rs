//! Finding a whole checkpoint, and reading it on any number of ranks.

use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use hexflux_io::checkpoints::{Checkpoints, part_path};
use hexflux_io::snapshot::{self, StoredPart};
use serde::{Deserialize, Serialize};

use crate::discretisation::mesh::ElementId;
use crate::error::{Error, Result};
use crate::ground::progress::Progress;
use crate::ground::ranks::Ranks;
use crate::ground::sbp::MAX_DEGREE;
use crate::stepping::state::STATE;
use crate::store::checkpoint::Description;
use crate::store::results::CHECKPOINTS;

/// A checkpoint of which every byte was checked.
pub struct Checkpoint {
    pub path: PathBuf,
    pub description: Description,
    /// In the order of their elements.
    parts: Vec<Place>,
}

/// Where a part is.
#[derive(Clone, Serialize, Deserialize)]
struct Place {
    file: u64,
    offset: u64,
    elements: Range<u64>,
}

/// Damage is an `Input` error, after which an older checkpoint may serve. A file that cannot be
/// read for another reason must not be passed over.
fn classify(error: io::Error) -> Error {
    match error.kind() {
        ErrorKind::InvalidData | ErrorKind::NotFound | ErrorKind::NotADirectory => {
            Error::input(error)
        }
        _ => Error::other(error),
    }
}

impl Checkpoint {
    /// The ranks share out the parts, so each byte is read once.
    pub fn verify(path: &Path, ranks: &Ranks) -> Result<Self> {
        const APART: &str = "its parts do not belong together, or some are missing";
        let damaged =
            |what: &str| Error::input(format!("{}: {what}", path.display())).on_all_ranks();
        let (count, text) = ranks.on_root(|| {
            let mut first = StoredPart::open(&part_path(path, 0), 0).map_err(classify)?;
            // If the description cannot be read, the checksum tells whether that is damage.
            if serde_json::from_str::<Description>(first.description()).is_err() {
                first = StoredPart::verify(&part_path(path, 0), 0).map_err(classify)?;
            }
            Ok((first.parts(), first.description().to_owned()))
        })?;
        let description: Description =
            serde_json::from_str(&text).map_err(|error| damaged(&error.to_string()))?;
        let list = |file: u64| {
            let offsets = snapshot::offsets(&part_path(path, file)).map_err(classify)?;
            Ok(Vec::from_iter(offsets.into_iter().map(|offset| (file, offset))))
        };
        let files = ranks.share(ranks.rank, description.files.unwrap_or(count));
        let listed: Vec<Vec<_>> = ranks.agree(files.map(list).collect())?;
        let all = ranks.all_gather(&listed.concat()).concat();
        let verify = |index: u64| {
            let (file, offset) = all[index as usize];
            let part = StoredPart::verify(&part_path(path, file), offset).map_err(classify)?;
            let place = Place { file, offset, elements: part.elements() };
            (part.description() == text).then_some(place).ok_or_else(|| damaged(APART))
        };
        let own: Vec<_> =
            ranks.agree(ranks.share(ranks.rank, all.len() as u64).map(verify).collect())?;
        let mut parts = ranks.all_gather(&own).concat();
        parts.retain(|part| !part.elements.is_empty());
        parts.sort_by_key(|part| part.elements.start);
        let end = parts
            .iter()
            .try_fold(0, |end, part| (part.elements.start == end).then_some(part.elements.end));
        if all.len() as u64 != count || end != Some(description.elements) {
            return Err(damaged(APART));
        }
        if !(1..=MAX_DEGREE).contains(&description.degree) {
            return Err(damaged("its degree is out of range"));
        }
        Ok(Self { path: path.into(), description, parts })
    }

    /// The newest whole one; none if there are no checkpoints at all.
    pub fn newest(
        checkpoints: &Checkpoints,
        ranks: &Ranks,
        progress: &Progress,
    ) -> Result<Option<Self>> {
        let steps = ranks.on_root(|| Ok(checkpoints.steps()?))?;
        for &step in &steps {
            match Self::verify(&checkpoints.path(step), ranks) {
                Ok(checkpoint) => return Ok(Some(checkpoint)),
                Err(error) if error.kind() == crate::ErrorKind::Input => {
                    progress.warn(&format!("damaged checkpoint: {error}"))
                }
                Err(error) => return Err(error),
            }
        }
        let message = format!(
            "all {} checkpoints are damaged, so the run cannot go on. Nothing was deleted",
            steps.len()
        );
        if steps.is_empty() { Ok(None) } else { Err(Error::input(message).on_all_ranks()) }
    }

    /// The one that the user named: itself, one of its parts, or a folder whose newest is meant.
    pub fn named(path: &Path, key: &str, ranks: &Ranks, progress: &Progress) -> Result<Self> {
        let several = [path.join(CHECKPOINTS), path.to_owned()].map(Checkpoints::new);
        let (exists, is_file, among) = ranks.on_root(|| {
            let among = several
                .iter()
                .position(|folder| folder.steps().is_ok_and(|steps| !steps.is_empty()));
            Ok((path.exists(), path.is_file(), among))
        })?;
        let missing = || {
            Error::input(format!("{key}: there is no checkpoint at {}", path.display()))
                .on_all_ranks()
        };
        match (among, path.parent()) {
            _ if !exists => Err(missing()),
            (Some(index), _) => Self::newest(&several[index], ranks, progress)?.ok_or_else(missing),
            (None, Some(parent)) if is_file => Self::verify(parent, ranks),
            _ => Self::verify(path, ranks),
        }
    }

    fn open(&self, place: &Place) -> io::Result<StoredPart> {
        StoredPart::open(&part_path(&self.path, place.file), place.offset)
    }

    /// A function that gives the values that a field has for any element, which must be `stride`.
    /// It gives none if the checkpoint lacks the field. Parts are mapped when they are needed.
    pub fn reader(
        &self,
    ) -> impl Fn(&str, usize, ElementId) -> Result<Option<Vec<f64>>> + Sync + use<'_> {
        let opened = Vec::from_iter(self.parts.iter().map(|_| OnceLock::new()));
        move |name, stride, ElementId(id)| {
            let index = self.parts.partition_point(|part| part.elements.end <= id);
            let part =
                opened[index].get_or_init(|| self.open(&self.parts[index]).map_err(Error::from));
            let part = part.as_ref().map_err(Error::clone)?;
            match part.field(name) {
                Some((stored, values)) if stored == stride => Ok(Some(
                    values[(id - part.elements().start) as usize * stride..][..stride].to_vec(),
                )),
                None if name != STATE => Ok(None),
                _ => Err(Error::input(format!(
                    "{} has no field `{name}` of the right size",
                    self.path.display()
                ))),
            }
        }
    }

    /// The records of a list, from the parts that hold any of some `elements`.
    pub fn list(&self, name: &str, elements: &Range<u64>) -> Result<Vec<f64>> {
        let (holds_any, mut records) = (
            |part: &&Place| {
                part.elements.start < elements.end && elements.start < part.elements.end
            },
            Vec::new(),
        );
        for place in self.parts.iter().filter(holds_any) {
            records.extend_from_slice(self.open(place)?.field(name).map_or(&[], |field| field.1));
        }
        Ok(records)
    }
}
