//! The kernels for one lane type and one set of equations, with one worker's scratch memory.

use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};

use super::batch::frame::Frame;
use super::batch::gather::Shared;
use super::batch::lines::Operators;
use super::batch::look_ahead::{LookAhead, NodePrefetcher, Outlook};
use super::batch::rows::{Nodes, from_lanes, to_lanes};
use super::batch::scratch::{Scratch, of_face, zeros};
use super::batch::site::{PerLane, Reads, Site, per_lane};
use super::batch::timers::{Timer, Timers};
use super::batch::waiting::WaitingRoom;
use super::inspect::measures::{self, Stiffness};
use super::inspect::samples::{self, Inspection};
use super::interface::{Kernels, Signals};
use super::mortars::group::{Group, MortarScratch};
use super::shocks::indicator::Indicator;
use super::shocks::positivity;
use super::tasks::delivery::{self, Fold, Writes};
use super::tasks::mortar::{self, MortarView};
use super::tasks::update::{self, Combination, Operands};
use super::tasks::{surface, volume};
use super::terms::level_interface::{self, FaceSum, GhostTimes};
use super::terms::nodes::Unphysical;
use super::terms::sources::{self, Ramp};
use super::terms::sweep::Pairs;
use super::terms::two_point::Differenced;
use super::terms::{faces, mortar_faces};
use crate::discretisation::equations::Physics;
use crate::discretisation::mesh::Face;
use crate::discretisation::space::Space;
use crate::discretisation::trace_map::TraceMap;
use crate::ground::lanes::{LaneSet, Lanes};

pub struct Instance<V: Lanes, E: Differenced> {
    space: Arc<Space>,
    map: Arc<TraceMap>,
    equations: E,
    operators: Operators<V>,
    pairs: Pairs<V>,
    indicator: Indicator,
    scratch: Scratch<V, E>,
    mortar_scratch: MortarScratch<V, E>,
    /// Two registers' parts of a batch, in lanes. Mostly they are its state and its rate.
    lanes: [Vec<E::State<V>>; 2],
    frame: Frame<V>,
    room: WaitingRoom<V>,
    outlook: Outlook,
    timers: Timers,
    force: Option<Ramp>,
}

impl<V: Lanes, E: Differenced> Instance<V, E> {
    pub fn new(space: Arc<Space>, map: Arc<TraceMap>, equations: E) -> Self {
        let sbp = &space.sbp;
        Self {
            operators: Operators::new(sbp),
            pairs: Pairs::new(sbp),
            indicator: Indicator::new(sbp),
            scratch: Scratch::new(sbp),
            mortar_scratch: MortarScratch::new(&space),
            lanes: [(); 2].map(|()| zeros(sbp.cube_nodes())),
            frame: Frame::new(&space),
            room: WaitingRoom::new(space.neighbours.strides, &map, space.tuning.streams()),
            outlook: Outlook::new(&space),
            timers: Timers::default(),
            force: None,
            space,
            map,
            equations,
        }
    }

    /// Runs a `measure` that needs only 1/J on a batch's part of some `registers`.
    fn integrate<const N: usize, R>(
        &mut self,
        batch: usize,
        registers: [&[u8]; N],
        measure: impl FnOnce(Site<E>, [&[E::State<V>]; N]) -> R,
    ) -> R {
        let Self { space, equations, lanes, .. } = self;
        let mut lanes = lanes.iter_mut();
        let values =
            registers.map(|rows| &*to_lanes::<V, _>(rows, lanes.next().expect("there are two")));
        measure(Site { space, equations, batch, geometry: &space.geometry.stored(batch) }, values)
    }
}

impl<V: Lanes, E: Differenced> Kernels for Instance<V, E> {
    fn volume(&mut self, reads: Reads, writes: Writes) -> Option<Unphysical> {
        let Self {
            space,
            map,
            equations,
            operators,
            pairs,
            scratch,
            frame,
            room,
            outlook,
            timers,
            ..
        } = self;
        let (batch, [state, rate]) = (reads.batch, &mut self.lanes);
        timers.start();
        let site = Site { space, equations, batch, geometry: &frame.metrics(space, batch) };
        timers.end(Timer::Metrics);

        let place = batch - space.layout.blocks[space.layout.batches[batch].block].batches.start;
        let result = &writes.results[place * size_of_val(&rate[..])..][..size_of_val(&rate[..])];
        let operands = writes.fold.as_ref().map(Fold::registers).unwrap_or_default();
        let ahead =
            &mut LookAhead::new::<V>(space, outlook, reads, [result, writes.traces], operands);
        let outputs =
            (&mut rate[..], writes.auxiliary_rate, room.publisher(map, batch, writes.traces));
        let unphysical =
            volume::run(site, (operators, pairs), scratch, reads, outputs, ahead, timers);

        let source = space.inputs[batch].source.as_ref();
        let has_sources = source.is_some() || self.force.is_some();
        if has_sources {
            let state =
                to_lanes::<V, _>(reads.state.batch(&space.neighbours.strides, batch), state);
            delivery::divide::<V, E>(site, rate);
            if let Some(source) = source {
                sources::add::<V, E>(
                    site,
                    source,
                    (reads.time, &mut scratch.workspace),
                    state,
                    rate,
                );
            }
            if let Some(force) = self.force {
                sources::add_uniform::<V, E>(force.at(reads.time), state, rate);
            }
            timers.end(Timer::Sources);
        }
        delivery::run::<V, E>(
            site,
            map,
            room,
            (rate, has_sources),
            (writes.results, writes.fold),
            timers,
        );
        unphysical
    }

    fn surface(&mut self, batch: usize, traces: Shared, weight: f64, result: &mut [u8]) {
        let Self { space, map, outlook, timers, .. } = self;
        timers.start();
        surface::run::<V, E>((space, map, outlook), batch, traces, weight, cast_slice_mut(result));
        timers.end(Timer::Traces);
        if !space.mortars.of_batch(batch).is_empty() {
            mortar_faces::add_traces::<V, E>(
                (space, map, outlook),
                batch,
                traces,
                (weight, cast_slice_mut(result)),
            );
            timers.end(Timer::Mortars);
        }
    }

    fn couple_mortars(&mut self, group: usize, view: MortarView) {
        self.timers.start();
        mortar::couple(
            &Group::new(&self.space, self.equations, group),
            &mut self.mortar_scratch,
            view,
        );
        self.timers.end(Timer::Mortars);
    }

    fn finish_mortars(&mut self, group: usize, stored: Shared, traces: &mut [u8]) {
        self.timers.start();
        let group = Group::new(&self.space, self.equations, group);
        mortar::finish(&group, &mut self.mortar_scratch, (&self.map, stored), traces);
        self.timers.end(Timer::Mortars);
    }

    fn ghost_states(
        &mut self,
        coefficients: &[u8],
        coarser: LaneSet,
        times: GhostTimes,
        out: &mut [u8],
    ) {
        level_interface::ghost_states::<V, E::State<V>>(
            cast_slice(coefficients),
            coarser,
            times,
            cast_slice_mut(out),
        );
    }

    fn add_to_flux_means(&mut self, face: Face, weight: Option<f64>, out: &mut [u8]) {
        if self.equations.is_viscous() {
            let viscous = cast_slice(of_face(&mut self.scratch.on_faces, face));
            level_interface::add_to_flux_means::<V>(viscous, weight, out);
        }
    }

    fn add_to_state_means(
        &mut self,
        face: Face,
        weight: f64,
        states: [&[u8]; 2],
        means: &mut [u8],
    ) {
        let nodes = self.space.neighbours.own_nodes(face);
        level_interface::add_to_state_means::<V, E::State<V>>(
            nodes,
            weight,
            states.map(cast_slice),
            cast_slice_mut(means),
        );
    }

    fn sum_faces(&mut self, sum: FaceSum, out: &mut [u8]) {
        level_interface::sum_faces::<V>(sum, cast_slice_mut(out));
    }

    fn flux_for_ghosts(&mut self, reads: Reads, face: Face) -> &[u8] {
        let Self { space, equations, scratch, frame, outlook, .. } = self;
        let site = Site {
            space,
            equations,
            batch: reads.batch,
            geometry: &frame.metrics(space, reads.batch),
        };
        faces::flux_for_ghosts(
            site,
            scratch,
            &mut NodePrefetcher::idle(outlook, reads.state),
            face,
        );
        cast_slice(&scratch.face_flux)
    }

    fn scale(&mut self, factors: &PerLane, values: &mut [u8], auxiliary: &mut [u8]) {
        update::scale_elements::<V>(factors, cast_slice_mut(values));
        if !auxiliary.is_empty() {
            update::scale_lanes::<V>(factors, cast_slice_mut(auxiliary));
        }
    }

    fn set_reference_pressure(&mut self, pressure: f64) {
        self.equations.set_reference_pressure(pressure);
    }

    fn timers(&mut self) -> &mut Timers {
        &mut self.timers
    }

    fn update(&mut self, updates: &[Combination], step: f64, operands: &mut Operands) {
        update::apply::<V>(updates.iter(), step, operands);
    }

    fn error(&mut self, states: [&[u8]; 2], floors: &[f64], error: &[u8]) -> PerLane {
        per_lane::<V>(update::error::<V, E::State<V>>(
            states.map(Nodes::new),
            floors,
            Nodes::new(error),
        ))
    }

    fn keep_positive(&mut self, batch: usize, state: &mut [u8]) {
        let Self { space, lanes: [lanes, _], .. } = self;
        if let Physics::Gas(gas) = &space.problem.physics {
            let site =
                Site { space, equations: gas, batch, geometry: &space.geometry.stored(batch) };
            let lanes = cast_slice_mut(to_lanes::<V, _>(state, lanes));
            if positivity::limit::<V>(site, lanes) {
                from_lanes::<V, _>(lanes, cast_slice_mut(state));
            }
        }
    }

    fn blending_factors(&mut self, batch: usize, state: &[u8], factors: &mut [u8]) {
        let Self { space, indicator, scratch, frame, lanes: [lanes, _], .. } = self;
        if let (Physics::Gas(gas), Some(bounds)) =
            (&space.problem.physics, space.problem.scheme.blending)
        {
            let state = cast_slice(to_lanes::<V, _>(state, lanes));
            let factor =
                indicator.factor((space, batch, frame), gas, bounds, state, &mut scratch.triples);
            factors.copy_from_slice(bytemuck::bytes_of(&factor));
        }
    }

    fn stiffness(&mut self, reads: Reads) -> Stiffness<PerLane> {
        let Self { space, equations, operators, scratch, frame, lanes: [state, _], .. } = self;
        let site = Site {
            space,
            equations,
            batch: reads.batch,
            geometry: &frame.metrics(space, reads.batch),
        };
        let state =
            to_lanes::<V, _>(reads.state.batch(&space.neighbours.strides, reads.batch), state);
        let Stiffness { whole, convective, source } =
            measures::stiffness(site, operators, scratch, reads, state);
        Stiffness {
            whole: per_lane(whole),
            convective: per_lane(convective),
            source: per_lane(source),
        }
    }

    fn momentum(&mut self, batch: usize, state: &[u8]) -> [PerLane; 3] {
        self.integrate(batch, [state], |site, [state]| measures::momentum::<V, E>(site, state))
            .map(per_lane)
    }

    fn set_force(&mut self, force: Ramp) {
        self.force = Some(force);
    }

    fn signals(&mut self, batch: usize, state: &[u8]) -> Signals {
        let Self { space, equations, frame, lanes: [lanes, _], .. } = self;
        let site = Site { space, equations, batch, geometry: &frame.metrics(space, batch) };
        let [fastest, stiffness_per_speed] =
            measures::signals::<V, E>(site, to_lanes::<V, _>(state, lanes)).map(per_lane);
        Signals { fastest, stiffness_per_speed }
    }

    fn entropy_rate(&mut self, batch: usize, state: &[u8], rate: &[u8]) -> PerLane {
        per_lane(self.integrate(batch, [state, rate], |site, [state, rate]| {
            measures::entropy_rate::<V, E>(site, state, rate)
        }))
    }

    fn entropy_change(&mut self, batch: usize, states: [&[u8]; 2], gamma: f64) -> [PerLane; 3] {
        self.integrate(batch, states, |site, states| {
            measures::entropy_change::<V, E>(site, states, gamma)
        })
        .map(per_lane)
    }

    fn inspect(&mut self, reads: Reads, rate: &[u8], out: &mut Inspection) {
        let Self { space, equations, operators, scratch, frame, outlook, lanes, .. } = self;
        let site = Site {
            space,
            equations,
            batch: reads.batch,
            geometry: &frame.metrics(space, reads.batch),
        };
        let (state, [of_state, of_rate]) =
            (reads.state.batch(&space.neighbours.strides, reads.batch), lanes);
        let values = [&*to_lanes::<V, _>(state, of_state), &*to_lanes::<V, _>(rate, of_rate)];
        let prefetcher = &mut NodePrefetcher::idle(outlook, reads.state);
        samples::run(site, operators, scratch, reads, prefetcher, values, out);
    }
}
