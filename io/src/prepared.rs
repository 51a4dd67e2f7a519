//! A prepared mesh: flat arrays in the global order of the elements, of which each rank maps
//! the whole and touches its own range.

use std::io;
use std::path::Path;

use rkyv::{Archive, Serialize};

use crate::archive::{Format, Mapped, reals};
use crate::files::{At, invalid};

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
    /// Writes the file.
    pub fn write(&self, path: &Path) -> io::Result<()> {
        FORMAT.write(path, self)
    }
}

/// A prepared mesh on disk, read in place.
pub struct StoredMesh(Mapped<ArchivedPrepared>);

impl StoredMesh {
    /// Maps a file without reading its arrays.
    pub fn open(path: &Path) -> io::Result<Self> {
        let mesh = Self(FORMAT.open(path)?);
        let (root, elements) = (mesh.0.root(), mesh.elements() as usize);
        if root.links.len() != 6 * elements || root.coordinates.len() != mesh.stride() * elements {
            return Err(invalid("the sizes of its arrays do not agree")).at(path);
        }
        Ok(mesh)
    }

    /// Like [`open`](Self::open), after checking every byte against the checksum.
    pub fn verify(path: &Path) -> io::Result<Self> {
        FORMAT.verify(path)?;
        Self::open(path)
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
