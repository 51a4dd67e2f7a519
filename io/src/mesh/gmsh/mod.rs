//! Gmsh's MSH 2.2 and 4.1 files, text or binary.

mod cursor;
mod sections;

use super::{Allowance, Read, Result, assemble};
use crate::text;

pub fn parse(bytes: &[u8], allow: Allowance) -> Result<Read> {
    let contents = match text::marked_encoding(bytes) {
        Some(encoding) => sections::read(encoding.decode(bytes).0.as_bytes()),
        None => sections::read(bytes),
    };
    assemble::mesh(contents?, allow)
}
