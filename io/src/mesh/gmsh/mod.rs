//! Gmsh's MSH 2.2 and 4.1 files, text or binary.

mod cursor;
mod sections;

use super::{Mesh, Result, assemble};
use crate::text;

pub fn parse(bytes: &[u8]) -> Result<Mesh> {
    let contents = match text::marked_encoding(bytes) {
        Some(encoding) => sections::read(encoding.decode(bytes).0.as_bytes()),
        None => sections::read(bytes),
    };
    contents.and_then(assemble::mesh)
}
