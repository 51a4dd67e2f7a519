//! Refluxing (Berger and Colella 1989), which makes local time steps conservative. The finer side
//! of a level interface integrates the flux over its own steps. The coarser side then replaces its
//! own integral by that one.

use bytemuck::{cast_slice, cast_slice_mut};

use super::level_interface::{
    Across, ElementFace, InterfaceBuffers, InterfaceFace, LevelInterface,
};
use super::views::BatchMut;
use crate::discretisation::equations::MAX_VARIABLES;
use crate::discretisation::rotated_faces::turn;
use crate::discretisation::space::Space;
use crate::ground::reals::{Real, with_real};
use crate::kernels::START;

/// The mean over a step of the flux through one node of a face, from the upper face to the lower.
struct MeanFlux<'a> {
    /// The node's number on this side's face, and on the face across.
    node: usize,
    node_across: usize,
    values: &'a [f64],
}

/// The interface flux is the trace of the upper face, less half that of the lower face.
fn each_mean_flux(
    space: &Space,
    own: &InterfaceFace,
    face_values: &[u8],
    mut take: impl FnMut(MeanFlux),
) {
    let (ElementFace { slot, face }, s) = (own.at, &space.neighbours.strides);
    let (all, viscous, rotation) =
        (s.variables, s.viscous_variables, space.rotated.toward(slot, face));
    with_real!(space.problem.scheme.precision, R => {
        let (here, across) = cast_slice::<_, R>(face_values)[own.trace_means..].split_at(s.face_values());
        for (node, &node_across) in space.neighbours.nodes_across(slot, face).iter().enumerate() {
            let node_across = usize::from(node_across);
            let (values, lower) = (&mut [0.0; MAX_VARIABLES][..all], &mut [0.0; MAX_VARIABLES][..viscous]);
            let (own, other) = if face.is_upper() { (&mut *values, &mut *lower) } else { (&mut *lower, &mut *values) };
            for (out, means, node) in [(&mut *own, here, node), (other, across, node_across)] {
                let means = &means[node * out.len()..];
                out.iter_mut().zip(means).for_each(|(out, mean)| *out = mean.wide());
            }
            // This side's trace was turned for its reader.
            turn(rotation.as_ref(), own);
            (0..viscous).for_each(|v| values[all - viscous + v] -= 0.5 * lower[v]);
            take(MeanFlux { node, node_across, values });
        }
    })
}

/// On the finer side: adds an accepted step of this `size` to a batch's integrals of the flux.
pub fn integrate(
    space: &Space,
    interface: &LevelInterface,
    batch: usize,
    buffers: &mut InterfaceBuffers<&mut [u8]>,
    size: f64,
) {
    for own in interface.faces_of(batch).iter().filter(|own| own.across == Across::Coarser) {
        let integrals = &mut cast_slice_mut::<_, f64>(buffers.flux_integrals)[own.flux_integral..];
        each_mean_flux(space, own, buffers.face_values, |MeanFlux { node, values, .. }| {
            let integrals = integrals[node * values.len()..].iter_mut();
            integrals.zip(values).for_each(|(integral, flux)| *integral += size * flux);
        });
    }
}

/// On the coarser side: replaces what has crossed to the buffer layer in a step of this `size` by
/// what the finer level has seen cross. Tells whether the batch has such faces.
pub fn correct(
    interface: &LevelInterface,
    batch: &mut BatchMut,
    buffers: &InterfaceBuffers<&mut [u8]>,
    size: f64,
) -> bool {
    let (space, mut has_any) = (batch.space, false);
    let s = &space.neighbours.strides;
    for own in interface.faces_of(batch.index).iter().filter(|own| own.across == Across::Buffer) {
        has_any = true;
        let rotation = space.rotated.toward(own.at.slot, own.at.face);
        let (ElementFace { slot, face }, integrals) =
            (own.at, &cast_slice::<_, f64>(buffers.flux_integrals)[own.flux_integral..]);
        each_mean_flux(space, own, buffers.face_values, |flux| {
            let node = usize::from(space.neighbours.own_nodes(face)[flux.node]);
            let factor =
                -face.sign() * space.sbp.lift() * space.geometry.inverse_jacobian(slot, node);
            let (finer, state) = (
                &mut [0.0; MAX_VARIABLES][..s.variables],
                &mut [0.0; MAX_VARIABLES][..s.variables],
            );
            finer.copy_from_slice(&integrals[flux.node_across * s.variables..][..s.variables]);
            turn(rotation.as_ref(), finer);
            batch.read_lane(START, slot.lane, node * s.variables, state);
            (0..s.variables).for_each(|v| state[v] += factor * (finer[v] - size * flux.values[v]));
            batch.write_lane(START, slot.lane, node * s.variables, state);
        });
    }
    has_any
}
