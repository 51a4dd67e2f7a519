//! What the levels tell each other, as lists of reals in double precision.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};

use crate::discretisation::layout::Slot;
use crate::discretisation::rotated_faces::turn;
use crate::discretisation::space::Space;
use crate::ground::reals::{Precision, Real, Strided};
use crate::kernels::{STAGE, START};
use crate::stepping::operator::Operator;
use crate::stepping::operator::level_interface::{ElementFace, LevelInterface};
use crate::stepping::operator::reflux::with_node_type;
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

    pub fn pack(self, from: &Operator, at: ElementFace, out: &mut [f64]) {
        with_node_type!(from.space(), R, N => self.pack_as::<R, N>(from, at, out))
    }

    /// For nodes that hold an `[R; N]`.
    fn pack_as<R: Real, const N: usize>(
        self,
        from: &Operator,
        at: ElementFace,
        mut out: &mut [f64],
    ) {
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
        let element = |register: usize| -> &[[R; N]] {
            &cast_slice(batch.register(register))[slot.lane * s.cube_nodes..][..s.cube_nodes]
        };
        let nodes = space.neighbours.own_nodes(face).iter().map(|&node| usize::from(node));
        let read_face = |register: usize, out: &mut [f64]| {
            let element = element(register);
            for (out, node) in out.as_chunks_mut::<N>().0.iter_mut().zip(nodes.clone()) {
                *out = element[node].map(R::wide);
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
            Self::States => read_face(START, out),
            Self::Rates => read_face(FIRST_RATE, out),
            Self::ViscousFluxes => read_means(0, out),
            Self::FluxIntegrals => Precision::Double.read(
                buffers().flux_integrals,
                Strided::from(interface.face(at).flux_integral),
                out,
            ),
            // The state follows the quadratic through its start and its end that has the right
            // mean over the step. The viscous flux follows the line through its start with its mean.
            Self::DenseOutput => {
                let (states, slopes) = out.split_at_mut(2 * s.face_values());
                let (start, end) = (element(START), element(STAGE));
                let means =
                    &cast_slice::<_, R>(buffers().face_values)[interface.face(at).state_means..];
                for ((out, mean), node) in
                    states.chunks_exact_mut(2 * N).zip(means.as_chunks::<N>().0).zip(nodes)
                {
                    for v in 0..N {
                        let (change, mean) =
                            (end[node][v].wide() - start[node][v].wide(), mean[v].wide());
                        (out[v], out[N + v]) =
                            (6.0 * mean - 2.0 * change, 3.0 * change - 6.0 * mean);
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
        values: &[f64],
    ) {
        with_node_type!(space, R, N => self.unpack_as::<R, N>(space, interface, block, at, values))
    }

    /// For nodes that hold an `[R; N]`.
    fn unpack_as<R: Real, const N: usize>(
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
            let coefficients =
                &mut cast_slice_mut::<_, R>(buffers.dense_output)[group * s.width + lane..];
            let given = values.len() / s.face_values();
            for (index, power) in powers.enumerate() {
                for k in 0..s.face_nodes {
                    let out = &mut coefficients[(3 * k + power) * N * s.width..];
                    let values = if index < given {
                        &values[(given * k + index) * N..][..N]
                    } else {
                        &[0.0; N]
                    };
                    (0..N).for_each(|v| out[v * s.width] = R::of(values[v]));
                }
            }
        };
        // The trace of a lower face is its viscous flux, and that of an upper one has minus half of it.
        let set_viscous = |face_values: &mut [u8], first: usize, fluxes: &[f64]| {
            let (count, all) = (s.viscous_variables, s.trace_variables(at.face.opposite()));
            let rotation = space.rotated.toward(at.slot, at.face);
            let share = if at.face.is_upper() { 1.0 } else { -0.5 };
            let traces = cast_slice_mut::<_, R>(face_values)[first..].chunks_exact_mut(all.max(1));
            for (trace, flux) in traces.zip(fluxes.chunks_exact(count.max(1))) {
                let mut values: [f64; N] =
                    std::array::from_fn(|v| flux.get(v).map_or(0.0, |flux| share * flux));
                if rotation.is_some() {
                    turn(rotation.as_ref(), &mut values[..count]);
                }
                (0..N)
                    .filter(|&v| v < count)
                    .for_each(|v| trace[all - count + v] = R::of(values[v]));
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
