//! The batch being worked on, and what a task reads of it.

use bytemuck::cast_slice;

use super::gather::Shared;
use crate::discretisation::flux::Normal;
use crate::discretisation::geometry::{BatchMetrics, PerNode, place};
use crate::discretisation::inputs::Patch;
use crate::discretisation::mesh::Face;
use crate::discretisation::space::Space;
use crate::ground::lanes::{LaneSet, Lanes, MAX_WIDTH};

/// One real for each element of a batch.
pub type PerLane = [f64; MAX_WIDTH];

/// What the volume kernel reads.
#[derive(Clone, Copy)]
pub struct Reads<'a> {
    pub batch: usize,
    pub time: f64,
    /// The state of the batch and of its neighbours.
    pub state: Shared<'a>,
    /// Their blending factors, if the scheme has them.
    pub blending: Option<Shared<'a>>,
}

pub fn per_lane<V: Lanes>(value: V) -> PerLane {
    std::array::from_fn(|lane| if lane < V::WIDTH { value.lane(lane) } else { 0.0 })
}

pub struct Site<'a, E> {
    pub space: &'a Space,
    pub equations: &'a E,
    pub batch: usize,
    pub geometry: &'a BatchMetrics<'a>,
}

impl<E> Clone for Site<'_, E> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<E> Copy for Site<'_, E> {}

impl<'a, E> Site<'a, E> {
    #[inline(always)]
    pub fn inverse_jacobians<V: Lanes>(self) -> PerNode<'a, V> {
        PerNode::new(cast_slice(self.geometry.inverse_jacobians))
    }

    /// aˡ for each reference axis l.
    #[inline(always)]
    pub fn metrics<V: Lanes>(self) -> PerNode<'a, [[V; 3]; 3]> {
        PerNode::new(cast_slice(self.geometry.volume))
    }

    #[inline(always)]
    pub fn normals<V: Lanes>(self, face: Face) -> PerNode<'a, Normal<V>> {
        let all: &[Normal<V>] = cast_slice(self.geometry.normals);
        PerNode::new(&all[place(face) * (all.len() / 6)..][..all.len() / 6])
    }

    pub fn patches(self, face: Face) -> impl Iterator<Item = &'a Patch> {
        self.space.inputs[self.batch].patches.iter().filter(move |patch| patch.face == face)
    }

    #[inline(always)]
    pub fn faces(self) -> impl Iterator<Item = Face> {
        Face::across(self.space.sbp.axes())
    }

    /// The lanes in which `face` is on a boundary.
    #[inline(always)]
    pub fn boundary_lanes(self, face: Face) -> LaneSet {
        self.patches(face).fold(0, |lanes, patch| lanes | patch.lanes)
    }

    /// ωJ.
    #[inline(always)]
    pub fn weight<V: Lanes>(self, node: usize) -> V {
        V::splat(self.space.sbp.cube_weights[node]) / self.inverse_jacobians::<V>()[node]
    }
}
