//! The surface task's part of a right-hand side: the neighbours' traces, 1/J, and the sources.

use super::faces::add_to_last;
use super::prefetch::{Stream, ask_for_table, ask_for_values, requests};
use super::{Model, Shared, Site};
use crate::discretisation::inputs::Values;
use crate::discretisation::mesh::Face;
use crate::discretisation::problem::Source;
use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::simd::kernel;

/// What leaves a neighbour enters here. Of the viscous flux across an upper face, half counts.
#[inline(always)]
fn receive<V: Lanes, E: Model, T: Variables<V>>(
    site: Site<E>,
    traces: Shared,
    face: Face,
    stream: &mut Stream,
    rate: &mut [E::State<V>],
) {
    let share = if face.is_upper() { 0.5 } else { 1.0 };
    let (tables, weight) = (&site.space.neighbours, share * site.space.sbp.lift());
    let across = traces.traces::<V, T>(tables, site.batch, face);
    let (first, next) = (traces.0.as_ptr(), &tables.across(site.ahead(1), face)[..V::WIDTH]);
    for (k, &i) in tables.own_nodes(face).iter().enumerate() {
        stream.ask(requests::<V>(2));
        // The lanes of the next batch take turns, each with four nodes at a time.
        for lane in (0..V::WIDTH.div_ceil(4)).map(|group| (4 * group + k % 4) % V::WIDTH) {
            ask_for_values(first.wrapping_add(next[lane].trace + k / 4 * 4 * T::LEN), 4 * T::LEN);
        }
        add_to_last(&mut rate[usize::from(i)], weight, &across.at(k));
    }
}

pub(super) fn add_traces<V: Lanes, E: Model>(
    site: Site<E>,
    traces: Shared,
    rate: &mut [E::State<V>],
) {
    let s = &site.space.neighbours.strides;
    let mut stream =
        Stream::new(rate.as_ptr(), s.state(1), 1).in_pieces(6 * requests::<V>(2) * s.face_nodes);
    ask_for_table(site.space.geometry.inverse_jacobians::<V>(site.batch).values);
    ask_for_table(site.space.neighbours.all_across(site.ahead(2)));
    ask_for_table(&site.space.inputs[site.batch..=site.batch]);
    kernel!(V, {
        for axis in 0..3 {
            receive::<V, E, E::State<V>>(site, traces, Face::new(axis, false), &mut stream, rate);
            if site.equations.is_viscous() {
                receive::<V, E, E::Viscous<V>>(
                    site,
                    traces,
                    Face::new(axis, true),
                    &mut stream,
                    rate,
                );
            }
        }
        let inverse_jacobians = site.space.geometry.inverse_jacobians::<V>(site.batch);
        for (i, rate) in rate.iter_mut().enumerate() {
            *rate = each![v in 0..E::State::<V>::LEN => rate[v] * inverse_jacobians[i]];
        }
    })
}

pub(super) fn add_source<V: Lanes, E: Model>(
    source: Values,
    state: &[E::State<V>],
    rate: &mut [E::State<V>],
) {
    let forced = !(0..3).all(|m| source.is_zero(Source::FORCE + m));
    kernel!(V, {
        for (i, (q, rate)) in state.iter().zip(rate).enumerate() {
            let damping = source.get::<V>(Source::DAMPING, i);
            for v in 0..E::State::<V>::LEN {
                rate[v] += source.get::<V>(Source::RATES + v, i) - damping * q[v];
            }
            if forced {
                E::add_force(each![m in 0..3 => source.get(Source::FORCE + m, i)], q, rate);
            }
        }
    })
}
