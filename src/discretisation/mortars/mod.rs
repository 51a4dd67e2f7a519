//! Entropy-stable mortars (Friedrich, Winters, Del Rey Fernández, Gassner, Parsani and Carpenter 2018): all
//! that their kernels read and never change. `docs/method.md` has the formulas.
//!
//! The nodes of a mortar are listed face by face, the big one first, and all in the big face's directions.

pub mod geometry;
pub mod operators;
pub mod subcells;

use std::ops::Range;

use geometry::MortarGeometry;
use hexflux_io::mapped::Backing;
use operators::MortarOperators;

use super::layout::{Layout, Slot};
use super::mesh::{Face, Halving, Mesh};
use super::mortar_layout::MortarLayout;
use super::neighbours::{Across, Neighbours};
use super::predecessor::Predecessor;
use super::problem::Problem;
use super::strides::Strides;
use crate::error::Result;
use crate::ground::lanes::LaneSet;

/// A face of a batch that is in a mortar in some lanes.
pub struct MortarFace {
    pub face: Face,
    pub lanes: LaneSet,
    /// For each of those lanes its ghost, and for any other lane the element's own face.
    pub ghosts: Vec<Across>,
}

/// Where a face is among a rank's mortars.
#[derive(Clone, Copy)]
pub struct MortarPlace {
    pub group: usize,
    /// 0 for the big face, and then the parts.
    pub side: usize,
    pub lane: usize,
}

pub struct Mortars {
    pub layout: MortarLayout,
    pub geometry: MortarGeometry,
    /// For each [`Halving`] that some mortar has.
    operators: [Option<MortarOperators>; 3],
    /// For each ghost, where its face is.
    faces: Vec<Across>,
    /// A list for each batch, or none on a rank without mortars.
    by_batch: Vec<Vec<MortarFace>>,
    first_ghost: usize,
}

impl Mortars {
    pub fn new(
        dealt: MortarLayout,
        mesh: &Mesh,
        layout: &Layout,
        tables: &Neighbours,
        problem: &Problem,
        predecessor: &dyn Predecessor,
        backing: &Backing,
    ) -> Result<Self> {
        let (sbp, is_guarded) = (problem.operators(), problem.scheme.interface().guarded);
        let operators = Halving::ALL.map(|halving| {
            let is_used = dealt.groups.iter().any(|group| group.class.halving == halving);
            is_used.then(|| MortarOperators::new(&sbp, halving, is_guarded))
        });
        let geometry =
            MortarGeometry::new(&dealt, &operators, mesh, problem, predecessor, backing)?;
        let mut sides = Vec::with_capacity(dealt.ghosts());
        for group in &dealt.groups {
            for index in 0..=group.class.halving.parts() {
                sides.extend(group.mortars.iter().map(|mortar| mortar.sides()[index]));
            }
        }

        let first_ghost = tables.first_mortar_ghost;
        let of_face = |batch: usize, face: Face| {
            let mut own = MortarFace { face, lanes: 0, ghosts: Vec::new() };
            for (lane, &element) in
                layout.batches[batch].elements[..layout.width].iter().enumerate()
            {
                let ghost = dealt.ghost_of.get(&(element, face)).map(|&ghost| {
                    let back = sides[ghost].orientation.inverse();
                    Across::ghost(&tables.strides, first_ghost + ghost, face, back)
                });
                own.lanes |= LaneSet::from(ghost.is_some()) << lane;
                own.ghosts.push(ghost.unwrap_or_else(|| tables.own_face(batch, lane, face)));
            }
            (own.lanes != 0).then_some(own)
        };
        let of_batch =
            |batch| Face::ALL.into_iter().filter_map(|face| of_face(batch, face)).collect();
        let batches = if dealt.groups.is_empty() { 0 } else { layout.batches.len() };
        Ok(Self {
            by_batch: (0..batches).map(of_batch).collect(),
            faces: sides.iter().map(|&side| tables.locate(layout, side)).collect(),
            layout: dealt,
            geometry,
            operators,
            first_ghost,
        })
    }

    pub fn operators(&self, group: usize) -> &MortarOperators {
        let halving = self.layout.groups[group].class.halving;
        self.operators[halving.index()].as_ref().expect("a group has this halving")
    }

    /// Where the faces of a group are, side by side and then lane by lane.
    pub fn faces(&self, group: usize) -> &[Across] {
        &self.faces[self.layout.groups[group].ghosts.clone()]
    }

    /// Those of a group, among all ghosts of the rank.
    pub fn ghosts(&self, group: usize) -> Range<usize> {
        let Range { start, end } = self.layout.groups[group].ghosts;
        self.first_ghost + start..self.first_ghost + end
    }

    /// In the order of their faces.
    #[inline(always)]
    pub fn of_batch(&self, batch: usize) -> &[MortarFace] {
        self.by_batch.get(batch).map_or(&[], Vec::as_slice)
    }

    /// None if the face is in no mortar.
    pub fn place(&self, strides: &Strides, slot: Slot, face: Face) -> Option<MortarPlace> {
        let own = self
            .of_batch(slot.batch)
            .iter()
            .find(|own| own.face == face && own.lanes >> slot.lane & 1 == 1)?;
        let ghost =
            own.ghosts[slot.lane].element as usize - strides.ghost_element(self.first_ghost);
        let group = self.layout.groups.partition_point(|group| group.ghosts.end <= ghost);
        let within = ghost - self.layout.groups[group].ghosts.start;
        Some(MortarPlace { group, side: within / strides.width, lane: within % strides.width })
    }

    /// The lanes in which a face of a batch is in a mortar.
    #[inline(always)]
    pub fn lanes(&self, batch: usize, face: Face) -> LaneSet {
        self.of_batch(batch).iter().find(|own| own.face == face).map_or(0, |own| own.lanes)
    }
}
