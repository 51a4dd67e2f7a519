//! What lies across the faces of a batch: a neighbour, a mortar, or the outer state of a boundary.

use super::{auxiliary, boundaries, inlets_and_outlets, mortar_faces, rotation};
use crate::discretisation::mesh::Face;
use crate::ground::lanes::Lanes;
use crate::ground::simd::kernel;
use crate::kernels::batch::equations::KernelEquations;
use crate::kernels::batch::scratch::{Scratch, of_face};
use crate::kernels::batch::site::{Reads, Site};

/// Sets the outer nodes where this side computes the flux, and if `with_gradients` the gradient
/// variables across all faces.
pub fn load<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    reads: Reads,
    with_gradients: bool,
) {
    let inputs = &site.space.inputs[site.batch];
    let with_gradients = with_gradients || inputs.auxiliary_len() > 0;
    for face in site.faces() {
        let computes = face.is_upper()
            || reads.blending.is_some()
            || site.boundary_lanes(face) != 0
            || site.space.neighbours.has_interface_ghost(site.batch, face);
        if computes || with_gradients {
            gather(site, scratch, reads, face, computes);
            for rotated in site.space.rotated.of(site.batch, face) {
                rotation::gather(site, scratch, reads, rotated);
            }
        }
    }
    for face in site.space.mortars.of_batch(site.batch).iter().filter(|_| with_gradients) {
        mortar_faces::add_jumps(site, scratch, reads, face);
    }
    for patch in inputs.patches.iter().filter(|_| with_gradients) {
        boundaries::impose_gradient_state(site, scratch, patch, reads.time);
    }
    for patch in &inputs.patches {
        if patch.kind.auxiliary_variables() > 0 {
            auxiliary::read(site, scratch, reads, patch);
        }
        if patch.kind.is_inlet_or_outlet() {
            inlets_and_outlets::survey(site, scratch, patch, with_gradients);
        }
        boundaries::impose_outer_state(site, scratch, patch, reads.time);
    }
}

fn gather<V: Lanes, E: KernelEquations>(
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
        macro_rules! each_node {
            ($is_regular:literal) => {
                for (k, (outer, w)) in outer.iter_mut().zip(outer_w).enumerate() {
                    let state = across.at::<$is_regular>(k);
                    *w = equations.gradient_variables_of(&state);
                    if keep_nodes {
                        *outer = equations.node(&state);
                    }
                }
            };
        }
        if across.is_regular { each_node!(true) } else { each_node!(false) }
    })
}
