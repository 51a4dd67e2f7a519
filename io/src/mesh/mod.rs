//! Mesh files. Each format has a reader into one neutral [`Mesh`], and a line in [`parse`].

mod abaqus;
mod assemble;
mod cutting;
mod gmsh;
mod hopr;
mod kinds;
mod listing;
mod pieces;
mod shared_points;
mod unread;

use std::collections::BTreeMap;
use std::io;
use std::path::Path;

use crate::files::{self, At, invalid};
use crate::text;

type Result<T> = std::result::Result<T, String>;

/// The most nodes or elements that a file may announce.
pub const MAX_COUNT: usize = 2_000_000_000;

/// The highest degree of a cell.
pub const MAX_ORDER: usize = 15;

/// A mesh of quadrilaterals or hexahedra. If the file has other cells, all its cells are cut into those.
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
    /// The names of the facets' groups.
    pub names: BTreeMap<i64, String>,
    /// What the file says that each group is for.
    pub roles: BTreeMap<i64, Role>,
    /// The periodic links between entities of the facets' dimension.
    pub periodic: Vec<PeriodicLink>,
    /// The only faces that are not conforming.
    pub mortars: Vec<Mortar>,
}

impl Mesh {
    /// Whether its arrays fit each other, as those of every mesh that is read do.
    pub fn is_consistent(&self) -> bool {
        let in_mortars = self.mortars.iter().flat_map(|own| own.small.iter().chain([&own.big]));
        let corners =
            self.facets.iter().flat_map(|facet| &facet.corners).chain(in_mortars.flatten());
        self.cells.len() == self.labels.len() * (self.order + 1).pow(self.dimension as u32)
            && self.facets.iter().all(|facet| facet.corners.len() == 1 << (self.dimension - 1))
            && self.cells.iter().chain(corners).all(|&node| (node as usize) < self.points.len())
    }
}

/// A line in 2D or a quadrilateral in 3D.
#[derive(Clone, Debug, PartialEq)]
pub struct Facet {
    /// Its two or four corners.
    pub corners: Vec<u32>,
    /// Its groups.
    pub groups: Vec<i64>,
    /// Its geometrical entity.
    pub entity: i64,
}

/// One face of a hexahedron that meets two or four smaller ones. Each is given by its corners.
#[derive(Clone, Debug, PartialEq)]
pub struct Mortar {
    /// The face that is divided.
    pub big: [u32; 4],
    /// The faces across it, in any order.
    pub small: Vec<[u32; 4]>,
    /// Whether a shift lies between the two sides.
    pub is_periodic: bool,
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

/// The kind of a boundary, as far as a mesh file may tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Without slip.
    Wall,
    /// Without friction.
    Slip,
    /// Where a pressure is given.
    Outlet,
    /// Any other that is not periodic.
    Open,
}

enum Format {
    Gmsh,
    Abaqus,
    Hdf5,
    /// With the advice for it.
    Refused(String),
}

/// A block of the user's own, of 512 bytes times a power of two, may come first.
fn is_hdf5(bytes: &[u8]) -> bool {
    let mut starts = (9..20).map(|power| 1 << power);
    starts.any(|start| bytes.get(start..start + 8) == Some(b"\x89HDF\r\n\x1a\n"))
        || bytes.starts_with(b"\x89HDF")
}

/// From the first bytes.
fn format(bytes: &[u8]) -> Option<Format> {
    if is_hdf5(bytes) {
        return Some(Format::Hdf5);
    }
    if let Some(why) = unread::by_content(bytes) {
        return Some(Format::Refused(why));
    }
    match text::decode(&bytes[..bytes.len().min(1024)]).0.trim_start().as_bytes() {
        [b'*', ..] => Some(Format::Abaqus),
        [b'$', ..] => Some(Format::Gmsh),
        _ => None,
    }
}

/// What to do about a file that is of a known kind but is not read, by its first bytes or else by
/// its name. It serves the messages of hexflux, and is no part of the stable interface.
#[doc(hidden)]
pub fn refusal(path: &Path, bytes: &[u8]) -> Option<String> {
    match format(bytes) {
        Some(Format::Refused(why)) => Some(why),
        Some(_) => None,
        None => unread::by_ending(path),
    }
}

/// Whether a file that begins with these bytes is a mesh of some kind.
pub fn is_mesh(bytes: &[u8]) -> bool {
    format(bytes).is_some()
}

/// Is asked before a reader takes about this many more bytes, and may refuse with a reason.
pub type Allowance<'a> = &'a dyn Fn(f64) -> Result<()>;

/// Reads a file.
pub fn read(path: &Path, allow: Allowance) -> io::Result<Mesh> {
    Ok(read_and_tell(path, allow)?.mesh)
}

/// A mesh, with what was done to its file's cells.
#[doc(hidden)]
pub struct Read {
    pub mesh: Mesh,
    /// What was cut, in words.
    pub cut: Option<String>,
}

/// It serves the messages of hexflux, and is no part of the stable interface.
#[doc(hidden)]
pub fn read_and_tell(path: &Path, allow: Allowance) -> io::Result<Read> {
    let bytes = files::map(path)?;
    match refusal(path, &bytes) {
        Some(why) => Err(invalid(why)).at(path),
        None => parse_within(&bytes, allow).at(path),
    }
}

/// Reads the contents of a file, whose format they tell.
pub fn parse(bytes: &[u8]) -> io::Result<Mesh> {
    Ok(parse_within(bytes, &|_| Ok(()))?.mesh)
}

fn parse_within(bytes: &[u8], allow: Allowance) -> io::Result<Read> {
    allow(4.0 * bytes.len() as f64).map_err(invalid)?;
    let mesh = match format(bytes) {
        // Gmsh passes over any text before its first section.
        Some(Format::Gmsh) | None => gmsh::parse(bytes, allow),
        Some(Format::Abaqus) => abaqus::parse(&text::decode(bytes).0, allow),
        Some(Format::Hdf5) => hopr::parse(bytes, allow).map(|mesh| Read { mesh, cut: None }),
        Some(Format::Refused(why)) => Err(why),
    };
    mesh.map_err(invalid)
}

fn checked(point: [f64; 3]) -> Result<[f64; 3]> {
    match point.iter().all(|x| x.abs() < 1e100) {
        true => Ok(point),
        false => Err(format!("the coordinates {point:?} are not finite, or over 1e100")),
    }
}
