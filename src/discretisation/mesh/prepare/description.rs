//! What a prepared mesh stores beside its arrays.

use std::ops::Range;

use hexflux_io::prepared::{Prepared, StoredMesh};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::Recipe;
use crate::discretisation::mesh::Boundary;
use crate::ground::rotation::Rotation;

/// Each rank checks the blocks that hold its elements. There are at most this many.
const BLOCKS: u64 = 4096;
const LEAST_BLOCK: u64 = 64;

/// What a mesh was made from. A file of format 1 may have the hash alone.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Origin {
    /// Of the file's contents and the recipe.
    #[serde(rename = "origin")]
    pub hash: String,
    /// The file's name and the recipe.
    pub recipe: Option<String>,
    /// The file's size and times, by which it is known again without being read.
    pub stamp: Option<String>,
    /// What was cut into quadrilaterals or hexahedra, in words.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cut: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Description {
    #[serde(flatten)]
    pub origin: Origin,
    pub fingerprint: String,
    pub boundaries: Vec<Boundary>,
    #[serde(default)]
    pub mortars: u64,
    /// Those that relate periodic faces, each followed by its inverse.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rotations: Vec<Rotation>,
    #[serde(default)]
    pub warnings: Vec<String>,
    /// Whether the file had quadrilaterals, or is a plane layer.
    #[serde(default)]
    pub is_extruded: bool,
    /// Whether the file had one layer of hexahedra, which were turned and joined for `mesh.plane`.
    #[serde(default)]
    pub is_plane_layer: bool,
    /// For each block of elements; a file of format 1 may have none.
    #[serde(default)]
    pub checksums: Vec<u64>,
}

fn block_size(elements: u64) -> u64 {
    elements.div_ceil(BLOCKS).max(LEAST_BLOCK)
}

fn block(index: u64, elements: u64) -> Range<u64> {
    index * block_size(elements)..elements.min((index + 1) * block_size(elements))
}

impl Description {
    /// Whether the mesh was prepared as the recipe's `plane` asks. Quadrilaterals suit either value.
    pub fn suits(&self, recipe: &Recipe) -> bool {
        if recipe.plane { self.is_extruded } else { !self.is_plane_layer }
    }

    /// Every checksum covers what the description says of the mesh, too.
    fn seed(&self) -> u64 {
        let text = match self.rotations.is_empty() {
            true => serde_json::to_vec(&(&self.fingerprint, &self.boundaries)),
            false => serde_json::to_vec(&(&self.fingerprint, &self.boundaries, &self.rotations)),
        };
        xxh3_64(&text.expect("plain data can be encoded")) ^ self.mortars
    }

    /// Makes itself the description of `mesh`, with its checksums.
    pub fn seal(mut self, mut mesh: Prepared) -> Prepared {
        let (elements, seed) = (mesh.labels.len() as u64, self.seed());
        let blocks = 0..elements.div_ceil(block_size(elements));
        self.checksums = blocks.map(|index| mesh.checksum(block(index, elements), seed)).collect();
        mesh.description = serde_json::to_string(&self).expect("plain data can be encoded");
        mesh
    }

    /// Whether the blocks that hold some elements are as they were written.
    pub fn vouches_for(&self, mesh: &StoredMesh, wanted: Range<u64>) -> bool {
        let (elements, seed, size) = (mesh.elements(), self.seed(), block_size(mesh.elements()));
        (wanted.start / size..wanted.end.div_ceil(size)).all(|index| {
            self.checksums.get(index as usize) == Some(&mesh.checksum(block(index, elements), seed))
        })
    }
}
