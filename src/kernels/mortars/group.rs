//! The group of mortars being worked on, its scratch memory, and moving its values.

use bytemuck::{cast_slice, cast_slice_mut};

use crate::discretisation::equations::Equations;
use crate::discretisation::flux::Extra;
use crate::discretisation::mortars::geometry::GroupGeometry;
use crate::discretisation::mortars::operators::{Factors, MortarOperators};
use crate::discretisation::neighbours::Across;
use crate::discretisation::space::Space;
use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::rotation::Rotation;
use crate::ground::simd::kernel;
use crate::kernels::batch::gather::Shared;
use crate::kernels::batch::rows::from_lanes;
use crate::kernels::batch::scratch::zeros;
use crate::kernels::terms::rotation::turned;

pub struct Group<'a, V, E> {
    pub space: &'a Space,
    pub equations: E,
    pub operators: &'a MortarOperators,
    pub geometry: GroupGeometry<'a, V>,
    /// Side by side, and then lane by lane.
    pub faces: &'a [Across],
    /// Those of the next group, if there is one and it is worth prefetching.
    pub next_faces: &'a [Across],
    /// The first ghost of that group.
    pub next_ghost: usize,
    /// It takes the big face to the small ones.
    pub rotation: Option<&'a Rotation>,
    /// Those of one face.
    pub nodes: usize,
    /// The small faces.
    pub parts: usize,
}

/// Its arrays hold the nodes of all faces, the big one first, unless they say otherwise.
pub struct MortarScratch<V: Lanes, E: Equations> {
    pub nodes: Vec<E::Node<V>>,
    pub extras: Vec<Extra<V>>,
    /// The entropy variables across each face, less its own.
    pub jumps: Vec<E::State<V>>,
    /// What enters each face.
    pub traces: Vec<E::State<V>>,
    /// A flux out of the big face.
    pub fluxes: Vec<E::State<V>>,
    /// Holds values between the two factors of a matrix.
    pub between: Vec<V>,
}

impl<V: Lanes, E: Equations> MortarScratch<V, E> {
    /// Empty on a rank without mortars.
    pub fn new(space: &Space) -> Self {
        let face = if space.mortars.layout.groups.is_empty() { 0 } else { space.sbp.face_nodes() };
        Self {
            nodes: zeros(5 * face),
            extras: zeros(5 * face),
            jumps: zeros(5 * face),
            traces: zeros(5 * face),
            fluxes: zeros(5 * face),
            between: zeros(2 * face * E::State::<V>::LEN),
        }
    }
}

impl<'a, V: Lanes, E: Equations> Group<'a, V, E> {
    pub fn new(space: &'a Space, equations: E, index: usize) -> Self {
        let (mortars, class) = (&space.mortars, space.mortars.layout.groups[index].class);
        // The faces of a plane flow are so small that asking for them costs more than it saves.
        let looks_ahead = index + 1 < mortars.layout.groups.len() && !space.sbp.is_plane();
        Self {
            space,
            equations,
            operators: mortars.operators(index),
            geometry: mortars.geometry.of_group(index),
            faces: mortars.faces(index),
            next_faces: if looks_ahead { mortars.faces(index + 1) } else { &[] },
            next_ghost: mortars.ghosts(index).end,
            rotation: class.rotation.map(|index| &space.mesh.rotations[index]),
            nodes: space.sbp.face_nodes(),
            parts: class.halving.parts(),
        }
    }

    /// The nodes of all its faces.
    #[inline(always)]
    pub fn all_nodes(&self) -> usize {
        (1 + self.parts) * self.nodes
    }

    /// The part of an array that belongs to the big face, and that of the small ones.
    #[inline(always)]
    pub fn split<'b, T>(&self, all: &'b mut [T]) -> (&'b mut [T], &'b mut [T]) {
        all[..self.all_nodes()].split_at_mut(self.nodes)
    }

    /// Sets the `nodes` from the `state`.
    pub fn gather(&self, state: Shared, nodes: &mut [E::Node<V>]) {
        let back = self.rotation.map(|rotation| rotation.inverse().matrix);
        let sides = nodes.chunks_exact_mut(self.nodes).zip(self.faces.chunks_exact(V::WIDTH));
        kernel!(V, {
            let equations = self.equations;
            for (side, (nodes, faces)) in sides.enumerate() {
                let states = state.faces::<V, E::State<V>>(&self.space.neighbours, faces);
                for (k, node) in nodes.iter_mut().enumerate() {
                    *node = equations.node(&match &back {
                        Some(back) if side > 0 => turned(back, states.at::<false>(k)),
                        _ => states.at::<false>(k),
                    });
                }
            }
        })
    }

    /// Turns `values` on the small faces from the big face's frame to their own, or `back`.
    pub fn turn<T: Variables<V>>(&self, values: &mut [T], back: bool) {
        let Some(rotation) = self.rotation else { return };
        let (matrix, small) =
            (if back { rotation.inverse() } else { *rotation }.matrix, self.split(values).1);
        kernel!(V, {
            for values in small {
                *values = turned(&matrix, *values);
            }
        })
    }

    /// Writes `values` to the group's `ghosts`, as each element must see them.
    pub fn deliver(&self, values: &mut [E::State<V>], ghosts: &mut [u8]) {
        self.turn(values, false);
        let sides = ghosts.chunks_exact_mut(self.nodes * size_of::<E::State<V>>());
        for (side, values) in sides.zip(values.chunks_exact(self.nodes)) {
            from_lanes::<V, _>(values, cast_slice_mut(side));
        }
    }
}

/// Sets `to` to a matrix times `from`.
pub fn apply<V: Lanes, T: Variables<V>>(
    factors: &Factors,
    from: &[T],
    between: &mut [V],
    to: &mut [T],
) {
    let between = &mut between[..factors[0].count() * T::LEN];
    for (index, factor) in factors.iter().enumerate() {
        let (from, to): (&[T], &mut [T]) = match index {
            0 => (from, cast_slice_mut(between)),
            _ => (cast_slice(between), &mut *to),
        };
        kernel!(V, {
            for (row, out) in to.iter_mut().enumerate() {
                let mut sum = T::zeroed();
                for term in factor.row(row) {
                    let (value, weight) = (&from[term.column], V::splat(term.weight));
                    sum = each![v in 0..T::LEN => value[v].mul_add(weight, sum[v])];
                }
                *out = sum;
            }
        })
    }
}
