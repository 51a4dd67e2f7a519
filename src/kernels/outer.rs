//! What lies across the faces of a batch: a neighbour, or the outer state of a boundary.

use super::faces::of_face;
use super::{Model, Reads, Scratch, Site, ports};
use crate::discretisation::boundary::{Condition, Contact, Surroundings};
use crate::discretisation::equations::MAX_VARIABLES;
use crate::discretisation::inputs::{Patch, Values};
use crate::discretisation::mesh::Face;
use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::simd::kernel;

impl<'a, E: Model> Site<'a, E> {
    pub(super) fn patches(self, face: Face) -> impl Iterator<Item = &'a Patch> {
        self.space.inputs[self.batch].patches.iter().filter(move |patch| patch.face == face)
    }

    /// The lanes in which `face` is on a boundary.
    #[inline(always)]
    pub(super) fn boundary_lanes(self, face: Face) -> u8 {
        self.patches(face).fold(0, |lanes, patch| lanes | patch.lanes)
    }

    #[inline(always)]
    pub(super) fn contact<'b, V: Lanes>(
        self,
        patch: &Patch,
        k: usize,
        nodes: &[E::Node<V>],
        around: &'b [Surroundings<V>],
        data: Values,
    ) -> Contact<'b, V, E> {
        let (Self { space, batch, .. }, face) = (self, patch.face);
        let (i, normal) = (
            usize::from(space.neighbours.own_nodes(face)[k]),
            space.geometry.normals::<V>(batch, face)[k],
        );
        let size = normal.area * normal.area * space.geometry.inverse_jacobians::<V>(batch)[i];
        let penalty = size * (space.problem.scheme.penalty * space.sbp.lift());
        Contact {
            node: nodes[i],
            normal,
            penalty,
            data: each![v in 0..MAX_VARIABLES => data.get(v, k)],
            extent: space.extents[patch.boundary],
            has_memory: patch.kind.has_memory(),
            around: &around[face.index() * space.sbp.face_nodes() + k],
        }
    }
}

/// Sets the outer nodes where this side computes the flux, and if `with_gradients` the gradient
/// variables across all faces.
pub(super) fn load<V: Lanes, E: Model>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    reads: Reads,
    with_gradients: bool,
) {
    let inputs = &site.space.inputs[site.batch];
    let with_gradients = with_gradients || inputs.memory_len() > 0;
    for face in Face::ALL {
        let computes = face.is_upper() || site.boundary_lanes(face) != 0;
        if computes || with_gradients {
            gather(site, scratch, reads, face, computes);
        }
    }
    for patch in inputs.patches.iter().filter(|_| with_gradients) {
        impose_gradient_state(site, scratch, patch, reads.time);
    }
    for patch in &inputs.patches {
        if patch.kind.is_port() {
            ports::survey(site, scratch, reads, patch, with_gradients);
        }
        impose_outer_state(site, scratch, patch, reads.time);
    }
}

fn gather<V: Lanes, E: Model>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    reads: Reads,
    face: Face,
    keep_nodes: bool,
) {
    kernel!(V, {
        let (equations, outer, outer_w) = (
            *site.equations,
            of_face(&mut scratch.outer, face),
            of_face(&mut scratch.on_faces, face),
        );
        let across = reads.state.states::<V, E::State<V>>(&site.space.neighbours, site.batch, face);
        for (k, (outer, w)) in outer.iter_mut().zip(outer_w).enumerate() {
            let node = equations.node(&across.at(k));
            *w = equations.gradient_variables(&node);
            if keep_nodes {
                *outer = node;
            }
        }
    })
}

/// Replaces the neighbour's gradient variables by those whose mean with the element's own is w*.
fn impose_gradient_state<V: Lanes, E: Model>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    patch: &Patch,
    time: f64,
) {
    let Scratch { nodes, around, on_faces, workspace, .. } = scratch;
    let (equations, condition, data) =
        (site.equations, E::Boundary::from(patch.kind), patch.data.at(time, workspace));
    kernel!(V, {
        for (k, w) in of_face(on_faces, patch.face).iter_mut().enumerate() {
            let at = site.contact::<V>(patch, k, nodes, around, data);
            let (star, own) =
                (condition.gradient_state(equations, &at), equations.gradient_variables(&at.node));
            let across = each![v in 0..E::Viscous::<V>::LEN => star[v].scale_add(2.0, -own[v])];
            *w = V::select_each(V::mask(patch.lanes), across, *w);
        }
    })
}

/// Data that depend on time were checked only at the start. If they have gone bad since, the outer
/// state is no number, since the limits in a condition could hide that.
fn impose_outer_state<V: Lanes, E: Model>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    patch: &Patch,
    time: f64,
) {
    let Scratch { nodes, around, outer, workspace, .. } = scratch;
    let (condition, data) = (E::Boundary::from(patch.kind), patch.data.at(time, workspace));
    let checked = !patch.data.is_steady() && site.space.problem.physics.gas().is_some();
    kernel!(V, {
        for (k, outer) in of_face(outer, patch.face).iter_mut().enumerate() {
            let at = site.contact::<V>(patch, k, nodes, around, data);
            let mut state = condition.outer_state(site.equations, &at);
            if checked {
                let [a, b, c, d, e] = at.data;
                let mut sound = (a + b + c + d + e).abs().less(V::splat(f64::INFINITY));
                for &v in patch.kind.positive_data() {
                    sound = sound & V::zero().less(at.data[v]);
                }
                let nothing =
                    site.equations.node_from_primitive([V::splat(f64::NAN); MAX_VARIABLES]);
                state = V::select_each(sound, state, nothing);
            }
            *outer = V::select_each(V::mask(patch.lanes), state, *outer);
        }
    })
}
