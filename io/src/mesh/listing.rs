//! A file that lists nodes and elements under their tags, as it stands. Types and the order of their
//! nodes are Gmsh's.

use std::collections::HashMap;

use super::kinds::Kind;

pub struct Element {
    pub tag: u64,
    pub number: i64,
    pub kind: Kind,
    pub entity: i64,
    /// Version 2.2 gives an element its group; 4.1 gives the groups to its entity.
    pub group: Option<i64>,
    /// Where its nodes begin in `Contents::connectivity`.
    pub start: usize,
}

pub struct Link {
    pub dimension: i64,
    pub entities: [i64; 2],
    pub affine: Vec<f64>,
    pub pairs: Vec<[u64; 2]>,
}

#[derive(Default)]
pub struct Contents {
    pub node_tags: Vec<u64>,
    pub points: Vec<[f64; 3]>,
    pub elements: Vec<Element>,
    pub connectivity: Vec<u64>,
    /// By dimension and tag, like `names`.
    pub entity_groups: HashMap<(i64, i64), Vec<i64>>,
    pub names: HashMap<(i64, i64), String>,
    pub links: Vec<Link>,
}

impl Contents {
    /// That of its cells.
    pub fn dimension(&self) -> usize {
        self.elements.iter().map(|element| element.kind.shape.dimension()).max().unwrap_or(0)
    }
}
