//! The volume task: all of a right-hand side that needs only the states of an element and of its
//! neighbours.

use bytemuck::Zeroable;

use super::prefetch::{Early, Horizon, Stream, ask_for_table, requests};
use super::{
    Model, Operators, Reads, Scratch, Site, Unsound, Writes, blending, faces, outer, ports, viscous,
};
use crate::discretisation::flux::interface::SchemeKind;
use crate::discretisation::space::Space;
use crate::ground::lanes::Lanes;
use crate::ground::simd::kernel;

pub(super) fn run<V: Lanes, E: Model>(
    site: Site<E>,
    operators: &Operators<V>,
    scratch: &mut Scratch<V, E>,
    reads: Reads,
    Writes { rate, traces, memory_rate }: Writes,
) -> Option<Unsound> {
    let rate: &mut [E::State<V>] = bytemuck::cast_slice_mut(rate);
    let sound = load_nodes(site, scratch, reads, rate);
    let is_viscous = site.equations.is_viscous();
    let Space { neighbours: tables, geometry, inputs, .. } = site.space;
    let (s, next) = (&tables.strides, site.ahead(1));
    let state = |ahead| Stream::new(reads.state.0.as_ptr(), s.state(1), ahead);
    let next_rate = Stream::new(rate.as_ptr(), s.state(1), 1);
    let own_traces = Stream::new(traces.as_ptr(), s.traces(1), 0);
    let normals = geometry.upper_normals(site.batch);
    let streams = [state(site.ahead(2)), next_rate, own_traces];
    let runs = [
        Stream::new(normals.as_ptr(), normals.len(), 0),
        own_traces,
        state(site.batch + 1),
        next_rate,
    ];
    let queue = |faces, runs| operators.face_lines.requests(reads.state, faces, runs);
    let (faces, ahead) = match Horizon::of::<V>(site.space.sbp.n) {
        Horizon::Batch => (queue(&[], &[]), &mut queue(tables.far_faces(next), &[])),
        Horizon::Kernel => (queue(tables.far_faces(site.batch), &[]), &mut queue(&[], &runs)),
        Horizon::Line => (queue(&[], &[]), &mut queue(&[], &[])),
    };
    let early = Early { streams, faces };
    ask_for_table(tables.all_across(next));
    ask_for_table(&inputs[next..=next]);

    match site.space.problem.scheme.kind {
        SchemeKind::Collocation => add_weak_divergence(site, operators, scratch, early, rate),
        _ => E::add_two_point_terms(site, &operators.pairs, scratch, early, rate),
    }
    if let Some(factors) = reads.blending {
        blending::blend(site, scratch, blending::smoothed_factor(site, factors), rate);
    }

    outer::load(site, scratch, reads, is_viscous);
    ports::set_memory_rate(site, scratch, reads.time, memory_rate);
    ask_for_table(geometry.usual_values(next));
    if is_viscous {
        viscous::add_terms(site, operators, scratch, ahead, rate);
    }
    ask_for_table(geometry.all_penalties(next));
    faces::apply_and_publish(site, scratch, reads.time, ahead, rate, traces);

    if sound { None } else { find_unsound(site, scratch) }
}

/// Fills the nodes and their gradient variables, and tells whether all are physical. While it
/// waits for its divisions it clears `rate`.
pub(super) fn load_nodes<V: Lanes, E: Model>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    reads: Reads,
    rate: &mut [E::State<V>],
) -> bool {
    let state: &[E::State<V>] = reads.state.batch(&site.space.neighbours.strides, site.batch);
    let (equations, nodes, w) = (*site.equations, &mut scratch.nodes[..], &mut scratch.w[..]);
    kernel!(V, {
        let mut sound = V::mask(u8::MAX);
        for (((q, out), w), rate) in state.iter().zip(nodes).zip(w).zip(rate) {
            *rate = Zeroable::zeroed();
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
    operators: &Operators<V>,
    scratch: &mut Scratch<V, E>,
    Early { streams, mut faces }: Early,
    rate: &mut [E::State<V>],
) {
    let (equations, metrics) = (*site.equations, site.space.geometry.metrics::<V>(site.batch));
    let streaming = Horizon::of::<V>(site.space.sbp.n) == Horizon::Batch;
    for axis in 0..3 {
        let (nodes, fluxes) = (&scratch.nodes[..], &mut scratch.spare[..]);
        let mut stream = streams[axis].in_pieces(requests::<V>(3) * nodes.len());
        let faces = &mut faces;
        kernel!(V, faces, {
            for (i, (node, flux)) in nodes.iter().zip(fluxes).enumerate() {
                if streaming {
                    stream.ask(requests::<V>(3))
                } else {
                    faces.ask()
                }
                *flux = equations.flux(node, metrics[i][axis]);
            }
        });
        operators.weak.add(axis, &scratch.spare, rate, None);
    }
}
