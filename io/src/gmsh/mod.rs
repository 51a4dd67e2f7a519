//! A reader for Gmsh's MSH 2.2 and 4.1 files, text or binary.

mod assemble;
mod cursor;
mod kinds;
mod sections;

use std::collections::BTreeMap;
use std::io;
use std::path::Path;

use crate::files::{self, At, invalid};
use crate::text;

/// The most nodes or elements that a file may announce.
pub const MAX_COUNT: usize = 2_000_000_000;

/// A conforming mesh of quadrilaterals or hexahedra, as the file gives it.
#[derive(Debug, Default, PartialEq)]
pub struct Mesh {
    /// 2 or 3.
    pub dimension: usize,
    /// The degree of the cells. Serendipity cells are completed to degree 2.
    pub order: usize,
    /// The coordinates of the nodes.
    pub points: Vec<[f64; 3]>,
    /// Each cell's number in the file.
    pub labels: Vec<u64>,
    /// For each cell, its grid of (order + 1)^dimension points, the first index running fastest.
    pub cells: Vec<u32>,
    /// The elements one dimension below the cells.
    pub facets: Vec<Facet>,
    /// The names of the facets' physical groups.
    pub names: BTreeMap<i64, String>,
    /// The periodic links between entities of the facets' dimension.
    pub periodic: Vec<PeriodicLink>,
}

/// A line in 2D or a quadrilateral in 3D.
#[derive(Clone, Debug, PartialEq)]
pub struct Facet {
    /// Its two or four corners.
    pub corners: Vec<u32>,
    /// Its physical groups.
    pub groups: Vec<i64>,
    /// Its geometrical entity.
    pub entity: i64,
}

/// An entity that is the image of another.
#[derive(Clone, Debug, PartialEq)]
pub struct PeriodicLink {
    /// The image and its original.
    pub entities: [i64; 2],
    /// Whether the file gives a map that is more than a translation.
    pub rotates: bool,
    /// Points of the image, each with its original. Often only the corners are listed.
    pub pairs: Vec<[u32; 2]>,
}

/// Reads a file.
pub fn read(path: &Path) -> io::Result<Mesh> {
    parse(&files::map(path)?).at(path)
}

/// Reads the contents of a file.
pub fn parse(bytes: &[u8]) -> io::Result<Mesh> {
    let contents = match text::marked_encoding(bytes) {
        Some(encoding) => sections::read(encoding.decode(bytes).0.as_bytes()),
        None => sections::read(bytes),
    };
    contents.and_then(assemble::mesh).map_err(invalid)
}
