//! A worker's scratch memory.

use bytemuck::Zeroable;

use crate::discretisation::boundary::Surroundings;
use crate::discretisation::equations::Equations;
use crate::discretisation::flux::Extra;
use crate::discretisation::inputs::Workspace;
use crate::discretisation::mesh::Face;
use crate::ground::lanes::{Lanes, Variables};
use crate::ground::sbp::Sbp;

/// What lives only while a batch is worked on, and so stays in the worker's cache.
pub struct Scratch<V: Lanes, E: Equations> {
    pub nodes: Vec<E::Node<V>>,
    /// What a two-point flux keeps for each node; later the means on one face.
    pub extras: Vec<Extra<V>>,
    /// The gradient variables.
    pub w: Vec<E::Viscous<V>>,
    /// Their derivatives along each reference axis; later the contravariant viscous fluxes.
    pub gradients: [Vec<E::Viscous<V>>; 3],
    /// A physical flux, or the finite-volume rate.
    pub spare: Vec<E::State<V>>,
    /// For all faces: the nodes across them.
    pub outer: Vec<E::Node<V>>,
    /// For all faces: the gradient variables across them; later the element's own viscous flux.
    pub on_faces: Vec<E::Viscous<V>>,
    /// With a subgrid model: the eddy viscosity.
    pub eddies: Vec<V>,
    /// With a model the viscous fluxes on the faces wait here, since its penalty reads `on_faces`.
    pub turbulent_fluxes: Vec<E::Viscous<V>>,
    /// For all faces: what inlets, outlets and wall models know.
    pub around: Vec<Surroundings<V>>,
    /// For one face: the inviscid flux along the unit normal.
    pub face_flux: Vec<E::State<V>>,
    /// For each face, the least share of the safe flux.
    pub safe_shares: [V; 6],
    /// For the shock indicator.
    pub triples: Vec<[V; 3]>,
    pub workspace: Workspace,
}

pub fn zeros<T: Zeroable>(count: usize) -> Vec<T> {
    std::iter::repeat_with(T::zeroed).take(count).collect()
}

impl<V: Lanes, E: Equations> Scratch<V, E> {
    pub fn new(sbp: &Sbp) -> Self {
        let (cube, face) = (sbp.cube_nodes(), sbp.face_nodes());
        Self {
            nodes: zeros(cube),
            extras: zeros(cube),
            w: zeros(cube),
            gradients: [(); 3].map(|()| zeros(cube)),
            spare: zeros(cube),
            outer: zeros(6 * face),
            on_faces: zeros(6 * face),
            eddies: zeros(cube),
            turbulent_fluxes: zeros(6 * face),
            around: zeros(6 * face),
            face_flux: zeros(face),
            safe_shares: [V::zero(); 6],
            triples: zeros(cube),
            workspace: Workspace::default(),
        }
    }
}

/// The part of an array over all six faces that belongs to one.
#[inline(always)]
pub fn of_face<T>(all: &mut [T], face: Face) -> &mut [T] {
    let count = all.len() / 6;
    &mut all[face.index() * count..][..count]
}

/// Adds `weight` times `values` to the last variables of a state, or to all.
#[inline(always)]
pub fn add_to_last<V: Lanes, S: Variables<V>, T: Variables<V>>(
    state: &mut S,
    weight: f64,
    values: &T,
) {
    for v in 0..T::LEN {
        let at = S::LEN - T::LEN + v;
        state[at] = values[v].scale_add(weight, state[at]);
    }
}
