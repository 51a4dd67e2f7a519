//! One rank's part of a snapshot: fields on a range of elements, in their global order.

use std::io;
use std::ops::Range;
use std::path::Path;

use rkyv::with::{AsString, AsVec};
use rkyv::{Archive, Serialize};

use crate::archive::{Format, Mapped, reals};
use crate::files::{self, At, invalid};

// The structures below are those of format versions 1 and 2. A change to any of them needs a new
// version, and a reader for these.
const FORMAT: Format = Format { magic: *b"HEXFLUXS", name: "snapshot", version: 2 };

/// A field, element by element.
#[derive(Archive, Serialize)]
pub struct Field<'a> {
    /// Its name.
    #[rkyv(with = AsString)]
    pub name: &'a str,
    /// The number of values in each element; or zero for a list of records that name their elements.
    pub stride: u64,
    /// The values.
    #[rkyv(with = AsVec)]
    pub values: &'a [f64],
}

/// A part, to be written.
#[derive(Archive, Serialize)]
pub struct Part<'a> {
    /// The number of parts in the snapshot.
    pub parts: u64,
    /// The global number of the first element here.
    pub first: u64,
    /// The number of elements here.
    pub count: u64,
    /// What the writer needs besides the fields. It is the same in every part.
    #[rkyv(with = AsString)]
    pub description: &'a str,
    /// The fields.
    pub fields: Vec<Field<'a>>,
}

impl Part<'_> {
    /// The bytes that it takes up in a file: whole pages, with room for the archive's own tables.
    pub fn span(&self) -> u64 {
        let fields: usize = self
            .fields
            .iter()
            .map(|field| 128 + field.name.len() + size_of_val(field.values))
            .sum();
        (256 + self.description.len() + fields).next_multiple_of(4096) as u64
    }

    /// Writes it at `offset` of a file of `len` bytes, straight from the borrowed values.
    pub fn write(&self, path: &Path, offset: u64, len: u64) -> io::Result<()> {
        files::write_share(path, len, |file| FORMAT.write(file, [offset, self.span()], self))
    }
}

/// Where the parts in a file begin.
pub fn offsets(path: &Path) -> io::Result<Vec<u64>> {
    FORMAT.offsets(path)
}

/// A part on disk, read in place.
pub struct StoredPart(Mapped<ArchivedPart<'static>>);

impl StoredPart {
    /// Maps a part without reading its fields.
    pub fn open(path: &Path, offset: u64) -> io::Result<Self> {
        let part = Self(FORMAT.open(path, offset)?);
        let root = part.0.root();
        let count = root.count.to_native();
        let fits = |field: &ArchivedField<'_>| {
            field.stride == 0
                || field.stride.to_native().checked_mul(count) == Some(field.values.len() as u64)
        };
        if root.first.to_native().checked_add(count).is_none() || !root.fields.iter().all(fits) {
            return Err(invalid("the sizes of its fields do not agree")).at(path);
        }
        Ok(part)
    }

    /// Like [`open`](Self::open), after checking every byte against the checksum.
    pub fn verify(path: &Path, offset: u64) -> io::Result<Self> {
        FORMAT.verify(path, offset)?;
        Self::open(path, offset)
    }

    /// The number of parts in the snapshot.
    pub fn parts(&self) -> u64 {
        self.0.root().parts.to_native()
    }

    /// The global numbers of the elements here.
    pub fn elements(&self) -> Range<u64> {
        let root = self.0.root();
        root.first.to_native()..root.first + root.count
    }

    /// The writer's description.
    pub fn description(&self) -> &str {
        &self.0.root().description
    }

    /// A field's values for each element, and all of its values.
    pub fn field(&self, name: &str) -> Option<(usize, &[f64])> {
        let field = self.0.root().fields.iter().find(|field| field.name == name)?;
        Some((field.stride.to_native() as usize, reals(&field.values)))
    }
}
