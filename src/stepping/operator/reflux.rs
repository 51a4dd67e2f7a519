//! Refluxing (Berger and Colella 1989), which makes local time steps conservative. The finer side
//! of a level interface integrates the flux over its own steps. The coarser side then replaces its
//! own integral by that one.

use std::array::from_fn;

use bytemuck::{cast_slice, cast_slice_mut};

use super::level_interface::{
    Across, ElementFace, InterfaceBuffers, InterfaceFace, LevelInterface,
};
use super::views::BatchMut;
use crate::discretisation::rotated_faces::turn;
use crate::discretisation::space::Space;
use crate::ground::reals::Real;
use crate::kernels::START;

/// `with_node_type!(space, R, N => value)` is the value for a space whose nodes hold an `[R; N]`. The
/// loops over the few variables of a node are then unrolled.
macro_rules! with_node_type {
    ($space:expr, $real:ident, $count:ident => $value:expr) => {{
        use $crate::discretisation::equations::MAX_VARIABLES;
        $crate::ground::reals::with_real!($space.problem.scheme.precision, $real => {
            match $space.neighbours.strides.variables {
                1 => {
                    const $count: usize = 1;
                    $value
                }
                MAX_VARIABLES => {
                    const $count: usize = MAX_VARIABLES;
                    $value
                }
                _ => unreachable!("the equations are those of a scalar or of a gas"),
            }
        })
    }};
}
pub(crate) use with_node_type;

/// The mean over a step of the flux through one node of a face, from the upper face to the lower.
struct MeanFlux<const N: usize> {
    /// The node's number on this side's face, and on the face across.
    node: usize,
    node_across: usize,
    values: [f64; N],
}

/// The interface flux is the trace of the upper face, less half that of the lower face.
fn each_mean_flux<R: Real, const N: usize>(
    space: &Space,
    own: &InterfaceFace,
    face_values: &[u8],
    mut take: impl FnMut(MeanFlux<N>),
) {
    let (ElementFace { slot, face }, s) = (own.at, &space.neighbours.strides);
    let (viscous, rotation) = (s.viscous_variables, space.rotated.toward(slot, face));
    let (here, across) =
        cast_slice::<_, R>(face_values)[own.trace_means..].split_at(s.face_values());
    for (node, &node_across) in space.neighbours.nodes_across(slot, face).iter().enumerate() {
        let node_across = usize::from(node_across);
        let (upper, lower) = match face.is_upper() {
            true => (&here[node * N..][..N], &across[node_across * viscous..][..viscous]),
            false => (&across[node_across * N..][..N], &here[node * viscous..][..viscous]),
        };
        let mut values: [f64; N] = from_fn(|v| upper[v].wide());
        // The first variables may have no viscous flux.
        let mut lower: [f64; N] =
            from_fn(|v| (v + viscous).checked_sub(N).map_or(0.0, |v| lower[v].wide()));
        // This side's trace was turned for its reader.
        if rotation.is_some() {
            turn(
                rotation.as_ref(),
                if face.is_upper() { &mut values } else { &mut lower[N - viscous..] },
            );
        }
        take(MeanFlux { node, node_across, values: from_fn(|v| values[v] - 0.5 * lower[v]) });
    }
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
        with_node_type!(space, R, N => each_mean_flux::<R, N>(space, own, buffers.face_values, |flux| {
            let integrals = &mut integrals[flux.node * N..][..N];
            (0..N).for_each(|v| integrals[v] += size * flux.values[v]);
        }));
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
    let mut has_any = false;
    for own in interface.faces_of(batch.index).iter().filter(|own| own.across == Across::Buffer) {
        has_any = true;
        with_node_type!(batch.space, R, N => correct_face::<R, N>(own, batch, buffers, size));
    }
    has_any
}

fn correct_face<R: Real, const N: usize>(
    own: &InterfaceFace,
    batch: &mut BatchMut,
    buffers: &InterfaceBuffers<&mut [u8]>,
    size: f64,
) {
    let (ElementFace { slot, face }, space) = (own.at, batch.space);
    let (rotation, nodes) = (space.rotated.toward(slot, face), space.neighbours.strides.cube_nodes);
    let integrals =
        cast_slice::<_, f64>(buffers.flux_integrals)[own.flux_integral..].as_chunks::<N>().0;
    let states: &mut [[R; N]] = cast_slice_mut(batch.registers[START]);
    each_mean_flux::<R, N>(space, own, buffers.face_values, |flux| {
        let node = usize::from(space.neighbours.own_nodes(face)[flux.node]);
        let factor = -face.sign() * space.sbp.lift() * space.geometry.inverse_jacobian(slot, node);
        let (mut finer, state) = (integrals[flux.node_across], states[slot.lane * nodes + node]);
        turn(rotation.as_ref(), &mut finer);
        let corrected =
            from_fn(|v| R::of(state[v].wide() + factor * (finer[v] - size * flux.values[v])));
        // The lanes that pad a batch repeat an element.
        space.layout.lanes(slot).for_each(|lane| states[lane * nodes + node] = corrected);
    });
}
