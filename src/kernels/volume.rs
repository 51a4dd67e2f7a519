//! The volume task: all of a right-hand side that needs only the states of an element and of its
//! neighbours.

use bytemuck::Zeroable;

use super::lines::Columns;
use super::prefetch::Stream;
use super::{Model, Operators, Reads, Scratch, Site, Unsound, blending, faces, viscous};
use crate::discretisation::flux::interface::SchemeKind;
use crate::ground::lanes::{Lanes, Variables};
use crate::ground::simd::kernel;

pub(super) fn run<V: Lanes, E: Model>(
    site: Site<E>,
    operators: &Operators,
    scratch: &mut Scratch<V, E>,
    reads: Reads,
    rate: &mut [E::State<V>],
    traces: &mut [V],
) -> Option<Unsound> {
    let sound = load_nodes(site, scratch, reads);
    let is_viscous = site.equations.is_viscous();
    plan_prefetches(site, scratch, reads, rate, traces);

    rate.fill(Zeroable::zeroed());
    match site.space.problem.scheme.kind {
        SchemeKind::Collocation => add_weak_divergence(site, operators, scratch, rate),
        _ => E::add_two_point_terms(site, &operators.pairs, scratch, rate),
    }
    if let Some(factors) = reads.blending {
        blending::blend(site, scratch, blending::smoothed_factor(site, factors), rate);
    }

    faces::inviscid_fluxes_and_penalty(site, scratch, reads, is_viscous);
    if is_viscous {
        viscous::gradients(site, operators, scratch);
        viscous::fluxes(site, scratch);
        viscous::add_divergence(operators, scratch, rate);
        faces::add_boundary_viscous_fluxes(site, scratch, reads.time);
    }
    faces::apply_and_publish(site, scratch, rate, traces);

    if sound { None } else { find_unsound(site, scratch) }
}

/// The batches that follow in memory are mostly this one's neighbours, and the next to be worked on.
fn plan_prefetches<V: Lanes, E: Model>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    reads: Reads,
    rate: &[E::State<V>],
    traces: &[V],
) {
    let s = &site.space.neighbours.strides;
    scratch.streams = [
        Stream::new(reads.state.0.as_ptr(), s.state(1), site.batch + 2),
        Stream::new(rate.as_ptr(), s.state(1), 1),
        Stream::new(traces.as_ptr(), s.traces(1), 0),
    ];
    let geometry = site.space.geometry.usual_values(site.batch + 1);
    let pieces = 6 * s.face_nodes + if site.equations.is_viscous() { s.cube_nodes } else { 0 };
    scratch.geometry_stream = Stream::new(geometry.as_ptr(), geometry.len(), 0).in_pieces(pieces);
}

/// Fills the nodes and their gradient variables, and tells whether all are physical.
pub(super) fn load_nodes<V: Lanes, E: Model>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    reads: Reads,
) -> bool {
    let state: &[E::State<V>] = reads.state.batch(&site.space.neighbours.strides, site.batch);
    let (equations, nodes, w) = (*site.equations, &mut scratch.nodes[..], &mut scratch.w[..]);
    kernel!(V, {
        let mut sound = V::mask(u8::MAX);
        for ((q, out), w) in state.iter().zip(nodes).zip(w) {
            let node = equations.node(q);
            sound = sound & equations.is_sound(&node);
            (*out, *w) = (node, equations.gradient_variables(&node));
        }
        V::all(sound)
    })
}

/// The first bad node of the first bad element.
#[cold]
fn find_unsound<V: Lanes, E: Model>(site: Site<E>, scratch: &Scratch<V, E>) -> Option<Unsound> {
    let (equations, nodes) = (site.equations, &scratch.nodes);
    let mut places = (0..V::WIDTH).flat_map(|lane| (0..nodes.len()).map(move |node| (lane, node)));
    places.find_map(|(lane, node)| {
        let sound = V::select(equations.is_sound(&nodes[node]), V::splat(1.0), V::zero());
        (sound.lanes()[lane] == 0.0).then(|| {
            let primitive = equations.primitive(&nodes[node]).map(|value| value.lanes()[lane]);
            let flaw = site.space.problem.physics.flaw(primitive);
            let (quantity, value) = flaw.unwrap_or(("temperature", f64::NAN));
            Unsound { lane, node, quantity, value }
        })
    })
}

/// Standard collocation: Σ_l P⁻¹Qᵀ(aˡ·f), with one flux for each node and axis.
fn add_weak_divergence<V: Lanes, E: Model>(
    site: Site<E>,
    operators: &Operators,
    scratch: &mut Scratch<V, E>,
    rate: &mut [E::State<V>],
) {
    let (equations, metrics) = (*site.equations, site.space.geometry.metrics::<V>(site.batch));
    for axis in 0..3 {
        let (nodes, fluxes) = (&scratch.nodes[..], &mut scratch.spare[..]);
        let mut stream = scratch.streams[axis].in_pieces(nodes.len() / 4);
        kernel!(V, {
            for (i, (node, flux)) in nodes.iter().zip(fluxes).enumerate() {
                if i % 4 == 0 {
                    stream.advance();
                }
                *flux = equations.flux(node, metrics[i][axis]);
            }
        });
        let (from, to) = (Columns::of(&scratch.spare, 0), Columns::of_mut(rate, 0));
        operators.weak.add::<V>(axis, E::State::<V>::LEN, from, to);
    }
}
