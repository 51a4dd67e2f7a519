//! What the levels tell each other, as lists of reals in double precision.

use std::ops::Range;

use crate::discretisation::equations::MAX_VARIABLES;
use crate::discretisation::layout::Slot;
use crate::discretisation::rotated_faces::turn;
use crate::discretisation::space::Space;
use crate::ground::reals::{Precision, Strided};
use crate::kernels::{STAGE, START};
use crate::stepping::operator::Operator;
use crate::stepping::operator::level_interface::{ElementFace, LevelInterface};
use crate::stepping::operator::views::BlockMut;
use crate::stepping::runge_kutta::FIRST_RATE;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Payload {
    /// For a buffer layer: whole elements, with the auxiliary variables of their boundaries.
    Elements,
    /// For ghosts, at the start of a step: the state on a face, its viscous flux, and its rate.
    States,
    ViscousFluxes,
    Rates,
    /// For ghosts, after a step: the linear and quadratic coefficients of the state in time, and the
    /// slope of the viscous flux.
    DenseOutput,
    /// For refluxing: the finer side's integrals of the flux.
    FluxIntegrals,
}

/// Where the auxiliary variables of an element's faces lie among those of its batch.
fn auxiliary_ranges(
    space: &Space,
    Slot { batch, lane }: Slot,
) -> impl Iterator<Item = Range<usize>> {
    let patches = space.inputs[batch].patches.iter().filter(move |patch| patch.has(lane));
    patches
        .map(|patch| patch.auxiliary_values(space.layout.width))
        .filter(|range| !range.is_empty())
}

impl Payload {
    /// The reals for one element or face.
    pub fn len(self, space: &Space, at: ElementFace) -> usize {
        let s = &space.neighbours.strides;
        match self {
            Self::Elements => {
                s.cube_nodes * s.variables
                    + auxiliary_ranges(space, at.slot).map(|range| range.len()).sum::<usize>()
            }
            Self::States | Self::Rates | Self::FluxIntegrals => s.face_values(),
            Self::ViscousFluxes => s.face_nodes * s.viscous_variables,
            Self::DenseOutput => s.face_nodes * (2 * s.variables + s.viscous_variables),
        }
    }

    pub fn pack(self, from: &Operator, at: ElementFace, mut out: &mut [f64]) {
        let (ElementFace { slot, face }, space) = (at, from.space());
        let (s, precision, batch) = (
            &space.neighbours.strides,
            space.problem.scheme.precision,
            from.storage.batch(slot.batch),
        );
        let interface = from.interface.as_ref().expect("it is a level");
        let buffers = || from.storage.buffers(space.layout.batches[slot.batch].block);
        let read_means = |first: usize, out: &mut [f64]| {
            // Without viscosity there are no viscous fluxes to read.
            if out.is_empty() {
                return;
            }
            let means = &buffers().stage_means[interface.donor_face(at).start * precision.size()..];
            precision.read(means, Strided::of_lane(first, slot.lane, s.width), out);
        };
        let read_face = |register: usize, stride: usize, out: &mut [f64]| {
            let values = batch.register(register);
            for (out, &node) in out.chunks_mut(stride).zip(space.neighbours.own_nodes(face)) {
                space.read_element(
                    values,
                    slot.lane,
                    usize::from(node) * s.variables,
                    &mut out[..s.variables],
                );
            }
        };
        match self {
            Self::Elements => {
                let mut take =
                    |len: usize| out.split_off_mut(..len).expect("it has the payload's length");
                batch.read_lane(START, slot.lane, 0, take(s.cube_nodes * s.variables));
                auxiliary_ranges(space, slot).for_each(|range| {
                    batch.read_auxiliary(slot.lane, range.start, take(range.len()))
                });
            }
            Self::States => read_face(START, s.variables, out),
            Self::Rates => read_face(FIRST_RATE, s.variables, out),
            Self::ViscousFluxes => read_means(0, out),
            Self::FluxIntegrals => Precision::Double.read(
                buffers().flux_integrals,
                Strided::from(interface.face(at).flux_integral),
                out,
            ),
            // The state follows the quadratic through its start and its end that has the right
            // mean over the step. The viscous flux follows the line through its start with its mean.
            Self::DenseOutput => {
                let (all, (states, slopes)) = (s.variables, out.split_at_mut(2 * s.face_values()));
                read_face(START, 2 * all, states);
                read_face(STAGE, 2 * all, &mut states[all..]);
                let (means, first) = (buffers().face_values, interface.face(at).state_means);
                for (k, out) in states.chunks_exact_mut(2 * all).enumerate() {
                    let mean = &mut [0.0; MAX_VARIABLES][..all];
                    precision.read(means, Strided::from(first + k * all), mean);
                    for v in 0..all {
                        let change = out[all + v] - out[v];
                        (out[v], out[all + v]) =
                            (6.0 * mean[v] - 2.0 * change, 3.0 * change - 6.0 * mean[v]);
                    }
                }
                read_means(slopes.len(), slopes);
                slopes.iter_mut().for_each(|slope| *slope *= 2.0);
            }
        }
    }

    pub fn unpack(
        self,
        space: &Space,
        interface: &LevelInterface,
        block: &mut BlockMut,
        at: ElementFace,
        mut values: &[f64],
    ) {
        let (s, precision) = (&space.neighbours.strides, space.problem.scheme.precision);
        if self == Self::Elements {
            let mut take =
                |len: usize| values.split_off(..len).expect("it has the payload's length");
            let mut batch = block.batches.get(at.slot.batch);
            batch.write_lane(START, at.slot.lane, 0, take(s.cube_nodes * s.variables));
            auxiliary_ranges(space, at.slot).for_each(|range| {
                batch.write_auxiliary(START, at.slot.lane, range.start, take(range.len()))
            });
            return;
        }
        let (own, len, buffers) =
            (interface.face(at), s.face_values(), block.buffers.as_mut().expect("it is a level"));
        // Sets the ghost's coefficients of some `powers` of the time. Where the values of a node
        // run out, the rest are zero.
        let mut set_polynomial = |powers: Range<usize>, values: &[f64]| {
            let (group, lane) = (own.ghost / s.width * 3 * len, own.ghost % s.width);
            for (k, values) in values.chunks_exact(values.len() / s.face_nodes).enumerate() {
                let padded = &mut [0.0; 3 * MAX_VARIABLES][..powers.len() * s.variables];
                padded[..values.len()].copy_from_slice(values);
                let place =
                    Strided::of_lane(group + (3 * k + powers.start) * s.variables, lane, s.width);
                precision.write(buffers.dense_output, place, padded);
            }
        };
        // The trace of a lower face is its viscous flux, and that of an upper one has minus half of it.
        let set_viscous = |face_values: &mut [u8], first: usize, fluxes: &[f64]| {
            let (count, all) = (s.viscous_variables, s.trace_variables(at.face.opposite()));
            let rotation = space.rotated.toward(at.slot, at.face);
            let share = if at.face.is_upper() { 1.0 } else { -0.5 };
            for (k, flux) in fluxes.chunks_exact(count.max(1)).enumerate() {
                let values = &mut [0.0; MAX_VARIABLES][..count];
                values.iter_mut().zip(flux).for_each(|(value, flux)| *value = share * flux);
                turn(rotation.as_ref(), values);
                precision.write(face_values, Strided::from(first + (k + 1) * all - count), values);
            }
        };
        let slope = own.viscous + len;
        match self {
            Self::Elements => unreachable!("they have no buffers"),
            Self::States => {
                set_polynomial(0..3, values);
                buffers.face_values[slope * precision.size()..][..len * precision.size()].fill(0);
            }
            Self::Rates => set_polynomial(1..2, values),
            Self::ViscousFluxes => set_viscous(buffers.face_values, own.viscous, values),
            Self::FluxIntegrals => Precision::Double.write(
                buffers.flux_integrals,
                Strided::from(own.flux_integral),
                values,
            ),
            // The finer level now begins to catch up, so its integrals begin too.
            Self::DenseOutput => {
                let (states, slopes) = values.split_at(2 * len);
                set_polynomial(1..3, states);
                set_viscous(buffers.face_values, slope, slopes);
                buffers.flux_integrals[8 * own.flux_integral..][..8 * len].fill(0);
            }
        }
    }
}
