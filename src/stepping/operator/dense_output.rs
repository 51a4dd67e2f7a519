//! What the tasks of a level do at its interface in each stage. They evaluate the ghosts' dense
//! output, and gather the means over the step that dense output and refluxing are made from.

use bytemuck::{cast_slice, cast_slice_mut};

use super::level_interface::{
    Across, ElementFace, InterfaceBuffers, InterfaceFace, LevelInterface, stage_means_len,
};
use super::reflux::with_node_type;
use super::views::Traces;
use crate::discretisation::mesh::Face;
use crate::discretisation::space::Space;
use crate::discretisation::trace_map::TraceMap;
use crate::ground::reals::Real;
use crate::kernels::{FaceSum, GhostTimes, Kernels, Reads, Timer};

/// One evaluation of the right-hand side within a level's step.
#[derive(Clone, Copy)]
pub struct InterfaceStage<'a> {
    pub space: &'a Space,
    pub map: &'a TraceMap,
    pub interface: &'a LevelInterface,
    pub step_start: f64,
    pub time: f64,
    /// Butcher's b.
    pub weight: f64,
    pub is_first: bool,
}

impl InterfaceStage<'_> {
    fn ghost_times(&self) -> GhostTimes {
        let coarser = self.interface.coarser_step;
        GhostTimes {
            coarser: (self.time - coarser.start) / coarser.size,
            extrapolated: self.time - self.step_start,
        }
    }

    /// Sets the states of a block's `ghosts` from their polynomials.
    pub fn set_ghost_states(
        &self,
        kernels: &mut dyn Kernels,
        block: usize,
        dense_output: &[u8],
        ghosts: &mut [u8],
    ) {
        kernels.timers().start();
        let s = &self.space.neighbours.strides;
        let bytes = s.face_values() * s.width * self.space.problem.scheme.precision.size();
        let first_group = self.space.neighbours.interface_ghosts[block].start / s.width;
        let groups = ghosts.chunks_exact_mut(bytes).zip(dense_output.chunks_exact(3 * bytes));
        for ((out, coefficients), &coarser) in
            groups.zip(&self.interface.coarser_lanes[first_group..])
        {
            kernels.ghost_states(coefficients, coarser, self.ghost_times(), out);
        }
        kernels.timers().end(Timer::LevelInterfaces);
    }

    /// Adds this stage to the means that other levels will get. Then computes the interface flux
    /// at the lower faces that have a ghost across, since no task runs for the ghost's upper face.
    pub fn after_volume(
        &self,
        kernels: &mut dyn Kernels,
        reads: Reads,
        start: &[u8],
        ghost_traces: &mut [u8],
        buffers: InterfaceBuffers<&mut [u8]>,
    ) {
        let (tables, batch, precision) =
            (&self.space.neighbours, reads.batch, self.space.problem.scheme.precision);
        let (s, size) = (&tables.strides, precision.size());
        let (weight, bytes) = ((!self.is_first).then_some(self.weight), s.element_values() * size);
        for own in self.interface.faces_of(batch).iter().filter(|own| own.across == Across::Buffer)
        {
            let means =
                &mut buffers.face_values[own.state_means * size..][..s.face_values() * size];
            let states = [start, reads.state.batch(s, batch)]
                .map(|all| &all[own.at.slot.lane * bytes..][..bytes]);
            match weight {
                Some(weight) => kernels.add_to_state_means(own.at.face, weight, states, means),
                None => means.fill(0),
            }
        }
        for donor in self
            .interface
            .donor_faces_of(batch)
            .filter(|donor| donor.has_dense_output || self.is_first)
        {
            let means = &mut buffers.stage_means[donor.start * size..]
                [..stage_means_len(s, donor.has_dense_output) * size];
            kernels.add_to_flux_means(donor.face, weight, means);
        }
        for face in Face::ALL
            .into_iter()
            .filter(|&face| !face.is_upper() && tables.has_interface_ghost(batch, face))
        {
            let fluxes = kernels.flux_for_ghosts(reads, face);
            let has_ghost =
                |own: &&InterfaceFace| own.at.face == face && own.across != Across::Buffer;
            for &InterfaceFace { at: ElementFace { slot, .. }, ghost, .. } in
                self.interface.faces_of(batch).iter().filter(has_ghost)
            {
                let trace =
                    &mut ghost_traces[ghost * s.face_values() * size..][..s.face_values() * size];
                let order = tables.nodes_across(slot, face);
                with_node_type!(self.space, R, N => {
                    copy_lane::<R, N>(cast_slice(fluxes), slot.lane, s.width, order, cast_slice_mut(trace))
                });
            }
        }
        kernels.timers().end(Timer::LevelInterfaces);
    }

    /// Adds the ghosts' viscous fluxes to their traces, and this stage to the means of the traces.
    pub fn before_surface(
        &self,
        kernels: &mut dyn Kernels,
        batch: usize,
        traces: &mut Traces,
        buffers: InterfaceBuffers<&mut [u8]>,
    ) {
        kernels.timers().start();
        let (s, size, times) = (
            &self.space.neighbours.strides,
            self.space.problem.scheme.precision.size(),
            self.ghost_times(),
        );
        let (len, values) = (s.face_values() * size, buffers.face_values);
        for own in self.interface.faces_of(batch) {
            let ElementFace { slot, face } = own.at;
            if own.across != Across::Buffer && s.viscous_variables > 0 {
                let trace = &mut traces.ghosts_mut()[own.ghost * len..]
                    [..s.trace_values(face.opposite()) * size];
                let time =
                    if own.across == Across::Coarser { times.coarser } else { times.extrapolated };
                let (start, slope) = values[own.viscous * size..].split_at(len);
                // Across an upper face the ghost's is a lower one, whose trace is just its viscous flux.
                let keeps = !face.is_upper();
                kernels.sum_faces(
                    FaceSum { keeps, base: Some(start), weight: time, values: slope },
                    trace,
                );
            }
            if own.across != Across::Extrapolated {
                let here = self.map.stored(slot, face).expect("it is one of the kept traces");
                let sides =
                    [(here, face), (self.map.across(self.space, slot, face), face.opposite())];
                for (means, (first, face)) in
                    values[own.trace_means * size..].chunks_exact_mut(len).zip(sides)
                {
                    let trace = traces.all().0.bytes(first..first + s.trace_values(face));
                    let sum = FaceSum {
                        keeps: !self.is_first,
                        base: None,
                        weight: self.weight,
                        values: trace,
                    };
                    kernels.sum_faces(sum, &mut means[..trace.len()]);
                }
            }
        }
        kernels.timers().end(Timer::LevelInterfaces);
    }
}

/// Copies one lane of the values on a face to the nodes that `order` names.
fn copy_lane<R: Real, const VARIABLES: usize>(
    from: &[R],
    lane: usize,
    width: usize,
    order: &[u16],
    to: &mut [R],
) {
    let to = to.as_chunks_mut::<VARIABLES>().0;
    for (from, &node) in from.chunks_exact(VARIABLES * width).zip(order) {
        to[usize::from(node)] = std::array::from_fn(|v| from[v * width + lane]);
    }
}
