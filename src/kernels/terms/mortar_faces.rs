//! An element's own part at a mortar. There it lies across from itself, until it takes the mortar's jump
//! for its gradient and the mortar's trace for its flux.

use bytemuck::{Zeroable, cast_slice};

use super::traces;
use crate::discretisation::equations::Equations;
use crate::discretisation::mesh::Face;
use crate::discretisation::mortars::MortarFace;
use crate::discretisation::space::Space;
use crate::discretisation::trace_map::{Receipt, TraceMap};
use crate::ground::lanes::{Lanes, MAX_WIDTH, Variables, each};
use crate::ground::simd::kernel;
use crate::kernels::batch::equations::KernelEquations;
use crate::kernels::batch::gather::Shared;
use crate::kernels::batch::look_ahead::{self, Outlook, TracePrefetcher};
use crate::kernels::batch::scratch::{Scratch, of_face};
use crate::kernels::batch::site::{Reads, Site};

/// Makes the gradient variables across a face the element's own plus the jump in its ghost.
pub fn add_jumps<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    reads: Reads,
    MortarFace { face, lanes, ghosts }: &MortarFace,
) {
    if site.space.mortars.of_batch(site.batch)[0].face == *face {
        look_ahead::reach_mortar_jumps::<V>(site.space, site.batch, reads.state);
    }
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

/// Adds `weight` times the rate that the mortars' `stored` traces bring to the `result` of a batch. They come
/// after all other traces, whatever the blocks are.
pub fn add_traces<V: Lanes, E: Equations>(
    (space, map, outlook): (&Space, &TraceMap, &Outlook),
    batch: usize,
    stored: Shared,
    (weight, result): (f64, &mut [V::Real]),
) {
    let s = &space.neighbours.strides;
    let Some(MortarFace { face, ghosts, .. }) = space.mortars.of_batch(batch).first() else {
        return;
    };
    let unused = Receipt { element: 0, start: 0, face: *face, order: ghosts[0].trace_order };
    let (mut receipts, mut count) = ([unused; 2 * Face::ALL.len() * MAX_WIDTH], 0);
    // Those of the next batch are only prefetched.
    let [own, all] = [batch, batch + 1].map(|batch| {
        for MortarFace { face, lanes, ghosts } in space.mortars.of_batch(batch) {
            for (lane, ghost) in
                ghosts.iter().enumerate().filter(|(lane, _)| lanes >> lane & 1 == 1)
            {
                receipts[count] = Receipt {
                    element: (batch * V::WIDTH + lane) as u32,
                    start: ((ghost.element as usize - s.ghost_element(0)) * s.variables) as u32,
                    face: *face,
                    order: ghost.trace_order,
                };
                count += 1;
            }
        }
        count
    });
    let prefetcher =
        TracePrefetcher::new(space, map, outlook, batch, stored, result).over(&receipts[..all]);
    traces::add::<V, E, true>(
        space,
        batch,
        &receipts[..own],
        #[inline(always)]
        |start, len| cast_slice(stored.0.bytes(start..start + len)),
        (weight, result),
        prefetcher,
    );
}
