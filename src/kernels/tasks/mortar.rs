//! The two tasks of a group of mortars. One comes before the volume tasks of its elements, and the other
//! between those and their surface tasks.

use bytemuck::cast_slice;

use crate::discretisation::trace_map::TraceMap;
use crate::ground::lanes::Lanes;
use crate::kernels::batch::gather::Shared;
use crate::kernels::mortars::fallback::{self, Factors};
use crate::kernels::mortars::group::{Group, MortarScratch};
use crate::kernels::mortars::look_ahead::PairPrefetcher;
use crate::kernels::mortars::{jumps, pairs, viscous};
use crate::kernels::terms::two_point::Differenced;

/// What the first task reads, and the group's ghosts, which it writes.
pub struct MortarView<'a> {
    pub state: Shared<'a>,
    /// In place of a state, each ghost gets the jump of the entropy variables.
    pub jumps: &'a mut [u8],
    pub traces: &'a mut [u8],
    /// With shock capturing.
    pub factors: Option<Factors<'a>>,
}

/// All that needs only the states on the faces. In a viscous flow the traces are left in lanes, for the
/// second task to finish.
pub fn couple<V: Lanes, E: Differenced>(
    group: &Group<V, E>,
    scratch: &mut MortarScratch<V, E>,
    view: MortarView,
) {
    group.gather(view.state, &mut scratch.nodes);
    let safe_share = fallback::share(group, scratch, view.factors);
    let prefetcher = PairPrefetcher::new(group, view.state, [view.jumps, view.traces]);
    pairs::set_fluxes(group, scratch, prefetcher);
    fallback::blend(group, scratch, safe_share);
    jumps::measure(group, scratch);
    jumps::damp(group, scratch, safe_share);
    group.deliver(&mut scratch.jumps, view.jumps);
    if group.equations.is_viscous() {
        view.traces.copy_from_slice(cast_slice(&scratch.traces[..group.all_nodes()]));
    } else {
        group.deliver(&mut scratch.traces, view.traces);
    }
}

/// Completes the group's `traces` with the viscous fluxes that the volume tasks have `stored`.
pub fn finish<V: Lanes, E: Differenced>(
    group: &Group<V, E>,
    scratch: &mut MortarScratch<V, E>,
    (map, stored): (&TraceMap, Shared),
    traces: &mut [u8],
) {
    scratch.traces[..group.all_nodes()].copy_from_slice(cast_slice(traces));
    viscous::add_fluxes(group, map, stored, scratch);
    group.deliver(&mut scratch.traces, traces);
}
