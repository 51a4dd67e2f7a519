//! The surface task's part of a right-hand side: the traces that the volume task could not wait for.

use bytemuck::cast_slice;

use crate::discretisation::equations::Equations;
use crate::discretisation::space::Space;
use crate::discretisation::trace_map::TraceMap;
use crate::ground::lanes::Lanes;
use crate::kernels::batch::gather::Shared;
use crate::kernels::batch::look_ahead::{Outlook, TracePrefetcher};
use crate::kernels::terms::traces;

/// Adds `weight` times their rate to a batch's `result`.
pub fn run<V: Lanes, E: Equations>(
    (space, map, outlook): (&Space, &TraceMap, &Outlook),
    batch: usize,
    stored: Shared,
    weight: f64,
    result: &mut [V::Real],
) {
    let prefetcher = TracePrefetcher::new(space, map, outlook, batch, stored, result);
    traces::add::<V, E, false>(
        space,
        batch,
        map.late.of(batch),
        #[inline(always)]
        |start, len| cast_slice(stored.0.bytes(start..start + len)),
        (weight, result),
        prefetcher,
    );
}
