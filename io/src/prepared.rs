//! A prepared mesh: flat arrays in the global order of the elements, of which each rank maps
//! the whole and touches its own range.

use std::io;
use std::ops::Range;
use std::path::Path;

use bytemuck::cast_slice;
use rkyv::{Archive, Serialize};
use xxhash_rust::xxh3::Xxh3;

use crate::archive::{Format, Mapped, bytes, reals};
use crate::files::{self, At, invalid};

// The structure below is format version 1. A change to it needs a new version, and a reader for
// this one.
const FORMAT: Format = Format { magic: *b"HEXFLUXM", name: "prepared mesh", version: 1 };

/// A prepared mesh, to be written.
#[derive(Archive, Serialize)]
pub struct Prepared {
    /// What the writer needs besides the arrays.
    pub description: String,
    /// The degree of each element's map.
    pub order: u8,
    /// Each element's number in the file that it came from.
    pub labels: Vec<u64>,
    /// Six for each element: what lies across each face, in the writer's encoding.
    pub links: Vec<u64>,
    /// For each element, the coordinates of its (order + 1)³ equispaced points.
    pub coordinates: Vec<f64>,
}

impl Prepared {
    /// A checksum of all that it holds for some elements.
    pub fn checksum(&self, elements: Range<u64>, seed: u64) -> u64 {
        checksum(
            [cast_slice(&self.labels), cast_slice(&self.links), cast_slice(&self.coordinates)],
            self.labels.len(),
            elements,
            seed,
        )
    }

    /// Writes the file.
    pub fn write(&self, path: &Path) -> io::Result<()> {
        files::write_whole(path, |file| FORMAT.write(file, [0; 2], self))
    }
}

fn checksum(arrays: [&[u8]; 3], count: usize, elements: Range<u64>, seed: u64) -> u64 {
    let mut hash = Xxh3::with_seed(seed);
    for bytes in arrays {
        let stride = bytes.len() / count.max(1);
        hash.update(&bytes[elements.start as usize * stride..elements.end as usize * stride]);
    }
    hash.digest()
}

/// A prepared mesh on disk, read in place.
pub struct StoredMesh(Mapped<ArchivedPrepared>);

impl StoredMesh {
    /// Maps a file without reading its arrays.
    pub fn open(path: &Path) -> io::Result<Self> {
        let mesh = Self(FORMAT.open(path, 0)?);
        let (root, elements) = (mesh.0.root(), mesh.elements() as usize);
        if root.links.len() != 6 * elements || root.coordinates.len() != mesh.stride() * elements {
            return Err(invalid("the sizes of its arrays do not agree")).at(path);
        }
        Ok(mesh)
    }

    /// Like [`open`](Self::open), after checking every byte against the checksum.
    pub fn verify(path: &Path) -> io::Result<Self> {
        FORMAT.verify(path, 0)?;
        Self::open(path)
    }

    /// As [`Prepared::checksum`]. It reads nothing else.
    pub fn checksum(&self, elements: Range<u64>, seed: u64) -> u64 {
        let root = self.0.root();
        let arrays =
            [bytes(&root.labels), bytes(&root.links), cast_slice(reals(&root.coordinates))];
        checksum(arrays, root.labels.len(), elements, seed)
    }

    fn stride(&self) -> usize {
        3 * (self.order() + 1).pow(3)
    }

    /// The writer's description.
    pub fn description(&self) -> &str {
        &self.0.root().description
    }

    /// The degree of each element's map.
    pub fn order(&self) -> usize {
        self.0.root().order.into()
    }

    /// The number of elements.
    pub fn elements(&self) -> u64 {
        self.0.root().labels.len() as u64
    }

    /// An element's number in the file that it came from.
    pub fn label(&self, element: u64) -> u64 {
        self.0.root().labels[element as usize].to_native()
    }

    /// What lies across an element's faces.
    pub fn links(&self, element: u64) -> [u64; 6] {
        std::array::from_fn(|face| self.0.root().links[6 * element as usize + face].to_native())
    }

    /// An element's points.
    pub fn points(&self, element: u64) -> &[[f64; 3]] {
        let all = reals(&self.0.root().coordinates);
        all[element as usize * self.stride()..][..self.stride()].as_chunks().0
    }
}
