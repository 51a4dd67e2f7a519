//! What lies across the faces of a batch: a neighbour, or the outer state of a boundary.

use super::faces::of_face;
use super::{Model, Reads, Scratch, Site};
use crate::discretisation::boundary::{Condition, Contact};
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
    pub(super) fn contact<V: Lanes>(
        self,
        face: Face,
        k: usize,
        nodes: &[E::Node<V>],
        data: Values,
    ) -> Contact<V, E> {
        let Self { space, batch, .. } = self;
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
    for face in Face::ALL {
        let computes = face.is_upper() || site.boundary_lanes(face) != 0;
        if computes || with_gradients {
            gather(site, scratch, reads, face, computes);
        }
        for patch in site.patches(face) {
            impose(site, scratch, patch, reads.time);
        }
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

/// Replaces the neighbour by a boundary's outer state, and its gradient variables by those whose
/// mean with the element's own is w*.
fn impose<V: Lanes, E: Model>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    patch: &Patch,
    time: f64,
) {
    let Scratch { nodes, outer, on_faces, workspace, .. } = scratch;
    let (equations, condition, data) =
        (site.equations, E::Boundary::from(patch.kind), patch.data.at(time, workspace));
    kernel!(V, {
        let lanes = V::mask(patch.lanes);
        for (k, (outer, w)) in
            of_face(outer, patch.face).iter_mut().zip(of_face(on_faces, patch.face)).enumerate()
        {
            let at = site.contact::<V>(patch.face, k, nodes, data);
            let (star, own) =
                (condition.gradient_state(equations, &at), equations.gradient_variables(&at.node));
            *outer = V::select_each(lanes, condition.outer_state(equations, &at), *outer);
            *w = V::select_each(
                lanes,
                each![v in 0..E::Viscous::<V>::LEN => star[v].scale_add(2.0, -own[v])],
                *w,
            );
        }
    })
}
