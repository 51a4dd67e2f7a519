//! The volume task: all of a right-hand side that needs only the states of an element and of its
//! neighbours.

use crate::discretisation::flux::interface::SchemeKind;
use crate::ground::lanes::Lanes;
use crate::kernels::batch::lines::Operators;
use crate::kernels::batch::look_ahead::LookAhead;
use crate::kernels::batch::scratch::Scratch;
use crate::kernels::batch::site::{Reads, Site};
use crate::kernels::batch::timers::{Timer, Timers};
use crate::kernels::batch::waiting::Publisher;
use crate::kernels::shocks::subcells;
use crate::kernels::terms::nodes::{self, Unphysical};
use crate::kernels::terms::sweep::Pairs;
use crate::kernels::terms::two_point::Differenced;
use crate::kernels::terms::{across, auxiliary, collocation, faces, pairs, viscous};

/// Sets `rate` to J dq/dt without the sources and the neighbours' shares of the interface fluxes, and
/// `traces` to this batch's shares.
pub fn run<V: Lanes, E: Differenced>(
    site: Site<E>,
    (operators, pairs): (&Operators<V>, &Pairs<V>),
    scratch: &mut Scratch<V, E>,
    reads: Reads,
    (rate, auxiliary_rate, traces): (&mut [E::State<V>], &mut [u8], Publisher<V>),
    ahead: &mut LookAhead,
    timers: &mut Timers,
) -> Option<Unphysical> {
    let is_viscous = site.equations.is_viscous();

    let physical = nodes::load(site, scratch, reads);
    timers.end(Timer::Nodes);

    match site.space.problem.scheme.kind {
        SchemeKind::Collocation => {
            collocation::set_weak_divergence(site, operators, scratch, ahead, rate)
        }
        _ => pairs::set_differences(site, pairs, scratch, ahead, rate),
    }
    timers.end(Timer::Pairs);

    across::load(site, scratch, reads, is_viscous);
    auxiliary::set_rate(site, scratch, reads.time, auxiliary_rate);
    ahead.has_gathered();
    timers.end(Timer::Across);

    if let Some(factors) = reads.blending {
        let share = subcells::share(site, scratch, factors);
        subcells::blend(site, scratch, share, rate);
        timers.end(Timer::Shocks);
    }

    if is_viscous {
        viscous::add_terms(site, operators, scratch, &mut ahead.prefetcher, rate);
        timers.end(Timer::Viscous);
    }

    faces::apply_and_publish(site, scratch, reads.time, &mut ahead.prefetcher, rate, traces);
    timers.end(Timer::Faces);

    if physical { None } else { nodes::find_unphysical(site, scratch) }
}
