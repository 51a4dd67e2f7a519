//! How a rank's mortars are dealt into groups, one mortar to a lane, and groups into blocks.
//!
//! A rank has every mortar in which it has a face. Each rank that shares a mortar computes all of it, from
//! the same values and in the frame of its big face, and so gets the same bits.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use rayon::prelude::*;

use super::layout::Layout;
use super::mesh::{ElementId, Face, Halving, Link, Mesh, Mortar};
use super::metrics::Form;
use crate::ground::sbp::Sbp;

/// What the mortars of a group have in common.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct MortarClass {
    /// Whether another rank has one of its faces.
    at_edge: bool,
    pub halving: Halving,
    /// Whether the quadratures of its two sides may give different normals. They cannot in plane flow,
    /// or on a straight-sided element.
    pub is_curved: bool,
    /// The one of the mesh's rotations that takes the big face to the small ones.
    pub rotation: Option<usize>,
}

pub struct MortarGroup {
    pub class: MortarClass,
    /// One for each lane. The last lanes may repeat a mortar.
    pub mortars: Vec<Mortar>,
    /// Each face of each lane has a ghost, for what the mortar hands to its element. They lie side by
    /// side and then lane by lane, and count from the first ghost of any mortar.
    pub ghosts: Range<usize>,
}

/// The unit of a task.
pub struct MortarBlock {
    pub groups: Range<usize>,
    /// The blocks that hold its elements.
    pub blocks: Vec<usize>,
    /// The faces of other ranks that are in it.
    pub remote: Vec<(ElementId, Face)>,
}

#[derive(Default)]
pub struct MortarLayout {
    pub groups: Vec<MortarGroup>,
    pub blocks: Vec<MortarBlock>,
    /// The ghost of each face, in the order of the elements.
    pub ghost_of: BTreeMap<(ElementId, Face), usize>,
}

impl MortarLayout {
    /// `links` has an entry for each of the rank's elements.
    pub fn new(mesh: &Mesh, layout: &Layout, links: &[[Link; 6]], sbp: &Sbp) -> Self {
        let (mut dealt, width, mut ghosts) = (Self::default(), layout.width, 0);
        let found = survey(mesh, layout, links, sbp);
        let runs = found.chunk_by(|a, b| a.class == b.class);
        let mut groups = Vec::from_iter(runs.flat_map(|run| run.chunks(width)));
        let home = |group: &[Found]| (!group[0].class.at_edge, group[0].block);
        groups.sort_by_key(|group| home(group));
        for block in groups.chunk_by(|a, b| home(a) == home(b)) {
            let (first, mut blocks, mut remote) = (dealt.groups.len(), BTreeSet::new(), Vec::new());
            for members in block {
                for (lane, member) in members.iter().enumerate() {
                    for (index, side) in member.mortar.sides().iter().enumerate() {
                        dealt
                            .ghost_of
                            .insert((side.element, side.face), ghosts + index * width + lane);
                        match layout.slot(side.element) {
                            Some(slot) => drop(blocks.insert(layout.batches[slot.batch].block)),
                            None => remote.push((side.element, side.face)),
                        }
                    }
                }
                let end = ghosts + members[0].mortar.sides().len() * width;
                dealt.groups.push(MortarGroup {
                    class: members[0].class,
                    mortars: (0..width)
                        .map(|lane| members[lane.min(members.len() - 1)].mortar)
                        .collect(),
                    ghosts: std::mem::replace(&mut ghosts, end)..end,
                });
            }
            let groups = first..dealt.groups.len();
            dealt.blocks.push(MortarBlock { groups, blocks: Vec::from_iter(blocks), remote });
        }
        dealt
    }

    pub fn ghosts(&self) -> usize {
        self.groups.last().map_or(0, |group| group.ghosts.end)
    }
}

struct Found {
    class: MortarClass,
    /// That of its first element on this rank.
    block: usize,
    mortar: Mortar,
}

/// This rank's mortars, by their class and then by their block.
fn survey(mesh: &Mesh, layout: &Layout, links: &[[Link; 6]], sbp: &Sbp) -> Vec<Found> {
    let shapes = &mesh.shapes(&sbp.nodes);
    let of_element = |(index, &links): (usize, &[Link; 6])| {
        let id = ElementId(layout.elements.start + index as u64);
        mesh.mortars_of(id, links).filter_map(move |(face, mortar)| {
            let first = mortar.sides().iter().find(|side| layout.slot(side.element).is_some())?;
            let big = mortar.big();
            let form = || match layout.slot(big.element) {
                Some(slot) => layout.batches[slot.batch].form,
                None => Form::of(&shapes(big.element), sbp),
            };
            let class = || MortarClass {
                at_edge: mortar.sides().iter().any(|side| layout.slot(side.element).is_none()),
                halving: mortar.halving,
                is_curved: !sbp.is_plane() && form() == Form::Curved,
                rotation: mesh.rotations_across(big.element)[big.face.index()],
            };
            let block = layout.batches[layout.slots()[index].batch].block;
            ((first.element, first.face) == (id, face)).then(|| Found {
                class: class(),
                block,
                mortar,
            })
        })
    };
    let mut found: Vec<Found> = links.par_iter().enumerate().flat_map_iter(of_element).collect();
    found.sort_by_key(|own| (own.class, own.block));
    found
}
