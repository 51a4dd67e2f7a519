//! The partition in which an adaptation is worked out: the home partition, but with each family of leaves
//! on one rank, so that it can be judged and merged there.

use std::ops::Range;

use rayon::prelude::*;

use crate::discretisation::mesh::{Cell, ElementId, Mesh};
use crate::ground::ranks::Ranks;
use crate::stepping::parallel::adjacency::Adjacency;
use crate::stepping::parallel::redistribution::Redistribution;
use crate::stepping::solution::Solution;

pub struct Families {
    /// It leads here from where the solution has its elements.
    pub way: Redistribution<'static>,
    /// Those of this rank's elements, in their order.
    pub cells: Vec<Cell>,
    /// They are divided into groups: the families whose members are all leaves, and the other leaves one by one.
    pub groups: Vec<Range<usize>>,
}

/// The first element of an element's group.
fn head(mesh: &Mesh, id: ElementId) -> ElementId {
    let (cell, forest) = (mesh.cell(id), mesh.forest().expect("it adapts"));
    if forest.has_whole_family(cell) { ElementId(id.0 - cell.number() as u64) } else { id }
}

fn holder(mesh: &Mesh, id: ElementId, ranks: &Ranks) -> usize {
    mesh.owner(head(mesh, id), ranks)
}

impl Families {
    /// All ranks call this.
    pub fn new(solution: &Solution) -> Self {
        let (mesh, ranks) = (&*solution.domain.mesh, solution.ranks);
        let own = Vec::from_iter(solution.places().iter().map(|place| place.id));
        let way = if ranks.size == 1 {
            Redistribution::none(ranks, own)
        } else {
            let holders = own.iter().map(|&id| holder(mesh, id, ranks)).collect();
            Redistribution::new(ranks, own, holders)
        };
        let (cells, heads): (_, Vec<_>) =
            way.after.par_iter().map(|&id| (mesh.cell(id), head(mesh, id))).unzip();
        let mut end = 0;
        let group = |members: &[ElementId]| {
            end += members.len();
            end - members.len()..end
        };
        Self { groups: heads.chunk_by(|a, b| a == b).map(group).collect(), way, cells }
    }

    pub fn elements(&self) -> &[ElementId] {
        &self.way.after
    }

    pub fn adjacency(&self, mesh: &Mesh, ranks: &Ranks) -> Adjacency {
        Adjacency::new(mesh, self.elements(), |_, _, id| holder(mesh, id, ranks))
    }
}
