//! An element's own part at a mortar. There it lies across from itself, until it takes the mortar's jump
//! for its gradient and the mortar's trace for its flux.

use bytemuck::{Zeroable, cast_slice};

use crate::discretisation::equations::{Equations, MAX_VARIABLES};
use crate::discretisation::mesh::Face;
use crate::discretisation::mortars::MortarFace;
use crate::discretisation::space::Space;
use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::reals::Real;
use crate::ground::simd::kernel;
use crate::kernels::batch::equations::KernelEquations;
use crate::kernels::batch::gather::Shared;
use crate::kernels::batch::scratch::{Scratch, of_face};
use crate::kernels::batch::site::{Reads, Site};

/// Makes the gradient variables across a face the element's own plus the jump in its ghost.
pub fn add_jumps<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    reads: Reads,
    MortarFace { face, lanes, ghosts }: &MortarFace,
) {
    let (across, skipped) =
        (of_face(&mut scratch.on_faces, *face), E::State::<V>::LEN - E::Viscous::<V>::LEN);
    kernel!(V, {
        let jumps = reads.state.faces::<V, E::State<V>>(&site.space.neighbours, ghosts);
        for (k, w) in across.iter_mut().enumerate() {
            let jump = jumps.at::<false>(k);
            let sum = each![v in 0..E::Viscous::<V>::LEN => w[v] + jump[skipped + v]];
            *w = V::select_each(V::mask(*lanes), sum, *w);
        }
    })
}

/// Sets the flux through an upper face to zero where a mortar gives it.
#[inline]
pub fn leave_flux_out<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    face: Face,
) {
    let (lanes, fluxes) = (site.space.mortars.lanes(site.batch, face), &mut scratch.face_flux);
    if lanes != 0 {
        kernel!(V, {
            for flux in fluxes {
                *flux = V::select_each(V::mask(lanes), Zeroable::zeroed(), *flux);
            }
        })
    }
}

/// Adds `weight` times the rate that the mortars' `traces` bring to the `result` of a batch. They come
/// after all other traces, whatever the blocks are.
pub fn add_traces<V: Lanes, E: Equations>(
    space: &Space,
    batch: usize,
    traces: Shared,
    (weight, result): (f64, &mut [V::Real]),
) {
    let (tables, s) = (&space.neighbours, &space.neighbours.strides);
    let inverse_jacobians = space.geometry.inverse_jacobians::<V>(batch);
    kernel!(V, {
        let (count, [lift, weight]) =
            (E::State::<V>::LEN, [Real::of(space.sbp.lift()), Real::of(weight)]);
        for MortarFace { face, lanes, ghosts } in space.mortars.of_batch(batch) {
            for (lane, element) in result.chunks_exact_mut(s.element_values()).enumerate() {
                if lanes >> lane & 1 == 0 {
                    continue;
                }
                let start = s.ghost_trace(ghosts[lane].element as usize - s.batches * s.width);
                let trace: &[V::Real] = cast_slice(traces.0.bytes(start..start + s.face_values()));
                let offsets = tables.state_offsets(ghosts[lane].trace_order);
                for (&node, &offset) in tables.own_nodes(*face).iter().zip(offsets) {
                    let (node, from) = (usize::from(node), &trace[offset as usize..][..count]);
                    let (to, inverse_jacobian) = (
                        &mut element[node * count..][..count],
                        inverse_jacobians[node].lanes()[lane],
                    );
                    let mut sums = [lift; MAX_VARIABLES];
                    for v in 0..count {
                        sums[v] = (from[v] * lift * inverse_jacobian).mul_add(weight, to[v]);
                    }
                    to.copy_from_slice(&sums[..count]);
                }
            }
        }
    })
}
