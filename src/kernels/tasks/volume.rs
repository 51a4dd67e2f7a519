//! The volume task: all of a right-hand side that needs only the states of an element and of its
//! neighbours.

use bytemuck::cast_slice_mut;

use crate::discretisation::flux::interface::SchemeKind;
use crate::ground::lanes::Lanes;
use crate::kernels::batch::laps::{Lap, Laps};
use crate::kernels::batch::lines::Operators;
use crate::kernels::batch::look_ahead::LookAhead;
use crate::kernels::batch::scratch::Scratch;
use crate::kernels::batch::site::{Reads, Site, Writes};
use crate::kernels::shocks::subcells;
use crate::kernels::terms::nodes::{self, Unsound};
use crate::kernels::terms::pairs::Differenced;
use crate::kernels::terms::sweep::Pairs;
use crate::kernels::terms::{across, collocation, faces, memory, viscous};

pub fn run<V: Lanes, E: Differenced>(
    site: Site<E>,
    (operators, pairs): (&Operators<V>, &Pairs<V>),
    scratch: &mut Scratch<V, E>,
    (reads, writes): (Reads, Writes),
    ahead: &mut LookAhead,
    laps: &mut Laps,
) -> Option<Unsound> {
    let (rate, is_viscous) = (cast_slice_mut(writes.rate), site.equations.is_viscous());

    let sound = nodes::load(site, scratch, reads, rate);
    laps.end(Lap::Nodes);

    match site.space.problem.scheme.kind {
        SchemeKind::Collocation => {
            collocation::add_weak_divergence(site, operators, scratch, ahead, rate)
        }
        kind => E::terms(kind, &scratch.nodes)(site, pairs, scratch, ahead, rate),
    }
    laps.end(Lap::Pairs);

    across::load(site, scratch, reads, is_viscous);
    memory::set_rate(site, scratch, reads.time, writes.memory_rate);
    ahead.has_gathered();
    laps.end(Lap::Across);

    if let Some(factors) = reads.blending {
        let share = subcells::share(site, scratch, factors);
        subcells::blend(site, scratch, share, rate);
        laps.end(Lap::Shocks);
    }

    if is_viscous {
        viscous::add_terms(site, operators, scratch, &mut ahead.pace, rate);
        laps.end(Lap::Viscous);
    }

    faces::apply_and_publish(
        site,
        scratch,
        reads.time,
        &mut ahead.pace,
        rate,
        cast_slice_mut(writes.traces),
    );
    laps.end(Lap::Faces);

    if sound { None } else { nodes::find_unsound(site, scratch) }
}
