//! The faces of a rank that are periodic by a rotation.
//!
//! Every element has its vectors in the frame of space, so the momentum must be turned where it passes
//! such a face. The reader turns a state that it gathers, and the writer turns a trace that it publishes.
//! A mortar does its own turning, and its faces are not listed here.

use rayon::prelude::*;

use super::layout::{Batch, Layout, Slot};
use super::mesh::{Face, Link, Mesh};
use crate::ground::lanes::LaneSet;
use crate::ground::rotation::Rotation;

/// Some lanes of one face of a batch.
pub struct RotatedFace {
    pub face: Face,
    pub lanes: LaneSet,
    /// It takes the face to the one across.
    pub rotation: Rotation,
}

/// A list for each batch, or none on a mesh without rotations.
pub struct RotatedFaces(Vec<Vec<RotatedFace>>);

impl RotatedFaces {
    pub fn new(mesh: &Mesh, layout: &Layout) -> Self {
        let of_batch = |batch: &Batch| {
            let mut found = Vec::<RotatedFace>::new();
            for (lane, &element) in batch.elements[..layout.width].iter().enumerate() {
                for (face, index) in Face::ALL.into_iter().zip(mesh.rotations_across(element)) {
                    let index = index.filter(|_| mesh.links(element)[face.index()] != Link::Mortar);
                    let Some(rotation) = index.map(|index| mesh.rotations[index]) else { continue };
                    match found.iter_mut().find(|own| own.face == face && own.rotation == rotation)
                    {
                        Some(own) => own.lanes |= 1 << lane,
                        None => found.push(RotatedFace { face, lanes: 1 << lane, rotation }),
                    }
                }
            }
            found
        };
        let batches = if mesh.rotations.is_empty() { &[] } else { &layout.batches[..] };
        Self(batches.par_iter().map(of_batch).collect())
    }

    #[inline(always)]
    pub fn of(&self, batch: usize, face: Face) -> impl Iterator<Item = &RotatedFace> {
        self.0.get(batch).into_iter().flatten().filter(move |own| own.face == face)
    }

    /// The rotation that brings vectors from across one element's face to this side.
    pub fn toward(&self, Slot { batch, lane }: Slot, face: Face) -> Option<Rotation> {
        self.of(batch, face)
            .find(|own| own.lanes >> lane & 1 == 1)
            .map(|own| own.rotation.inverse())
    }
}

/// Where the momentum begins among so many variables of a state or of a viscous flux. A scalar has none.
#[inline(always)]
pub const fn momentum_among(variables: usize) -> Option<usize> {
    variables.checked_sub(4)
}

/// Turns the momentum among the `values` of one node, if there is a `rotation`.
pub fn turn(rotation: Option<&Rotation>, values: &mut [f64]) {
    if let (Some(rotation), Some(first)) = (rotation, momentum_among(values.len())) {
        let turned = rotation.vector([0, 1, 2].map(|m| values[first + m]));
        values[first..first + 3].copy_from_slice(&turned);
    }
}
