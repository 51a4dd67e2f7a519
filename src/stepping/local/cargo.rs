//! What the levels tell each other, as lists of reals in double precision.

use crate::discretisation::equations::MAX_VARIABLES;
use crate::discretisation::layout::Slot;
use crate::discretisation::space::Space;
use crate::kernels::{STAGE, START};
use crate::stepping::method::FIRST_RATE;
use crate::stepping::seams::{List, Place, Seam, Seams};
use crate::stepping::storage::Storage;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cargo {
    /// The states of whole elements, with the memory of their boundaries.
    Elements,
    /// At the start of a step, for ghosts: the state, the viscous flux, and the rate.
    States,
    Viscous,
    Rates,
    /// After a step, for ghosts: the other coefficients of the state, and the slope of that flux.
    Course,
    /// The finer side's integrals of the flux.
    Totals,
}

/// A level, or the whole.
#[derive(Clone, Copy)]
pub struct End<'a> {
    pub space: &'a Space,
    pub storage: &'a Storage,
    pub seams: Option<&'a Seams>,
}

fn read((array, [first, stride]): Place, skip: usize, out: &mut [f64]) {
    if !out.is_empty() {
        array.gather([first + skip * stride, stride], out);
    }
}

fn write((array, [first, stride]): Place, skip: usize, values: &[f64]) {
    // SAFETY: in a transfer each element and each seam is in one list, and so belongs to one task,
    // and none is both read and written.
    unsafe { array.scatter([first + skip * stride, stride], values) };
}

fn clear(place: Place, count: usize) {
    const ZEROS: [f64; 64] = [0.0; 64];
    (0..count)
        .step_by(ZEROS.len())
        .for_each(|skip| write(place, skip, &ZEROS[..ZEROS.len().min(count - skip)]));
}

impl End<'_> {
    /// Where a register holds an element's state and memory: each start, and how many values.
    fn runs(&self, Slot { batch, lane }: Slot) -> impl Iterator<Item = (usize, usize)> {
        let (s, first) = (self.storage.strides, self.space.memory(batch).start);
        let patches = self.space.inputs[batch]
            .patches
            .iter()
            .filter(move |patch| patch.has(lane) && !patch.memory.is_empty());
        let memory =
            patches.map(move |patch| (first + patch.memory.start, patch.memory.len() / s.width));
        [(s.state(batch), s.cube_nodes * s.variables)].into_iter().chain(memory)
    }

    pub fn len(&self, cargo: Cargo, seam: Seam) -> usize {
        let s = &self.storage.strides;
        match cargo {
            Cargo::Elements => self.runs(seam.slot).map(|run| run.1).sum(),
            Cargo::States | Cargo::Rates | Cargo::Totals => s.face_nodes * s.variables,
            Cargo::Viscous => s.face_nodes * s.viscous_variables,
            Cargo::Course => s.face_nodes * (2 * s.variables + s.viscous_variables),
        }
    }

    fn seams(&self) -> &Seams {
        self.seams.expect("only levels have faces to move")
    }

    /// Node `k` of a face.
    fn node(&self, register: usize, Seam { slot, face, .. }: Seam, k: usize) -> Place<'_> {
        let (s, node) =
            (&self.storage.strides, usize::from(self.space.neighbours.own_nodes(face)[k]));
        (
            &self.storage.registers[register],
            [s.state(slot.batch) + node * s.variables * s.width + slot.lane, s.width],
        )
    }

    pub fn pack(&self, cargo: Cargo, seam: Seam, mut out: &mut [f64]) {
        let s = &self.storage.strides;
        let (all, face) = (s.variables, s.face_nodes * s.variables);
        match cargo {
            Cargo::Elements => {
                for (first, len) in self.runs(seam.slot) {
                    let place = (&self.storage.registers[START], [first + seam.slot.lane, s.width]);
                    read(place, 0, out.split_off_mut(..len).expect("sized alike"));
                }
            }
            Cargo::States | Cargo::Rates => {
                let register = if cargo == Cargo::States { START } else { FIRST_RATE };
                out.chunks_exact_mut(all)
                    .enumerate()
                    .for_each(|(k, out)| read(self.node(register, seam, k), 0, out));
            }
            Cargo::Viscous => read(self.seams().means(seam), face, out),
            Cargo::Totals => read(self.seams().total(seam), 0, out),
            // The quadratic through the start and the end that has the right mean. For the flux, the line.
            Cargo::Course => {
                let (means, (states, slopes)) =
                    (self.seams().means(seam), out.split_at_mut(2 * face));
                for (k, out) in states.chunks_exact_mut(2 * all).enumerate() {
                    let [mut start, mut end, mut mean] = [[0.0; MAX_VARIABLES]; 3];
                    read(self.node(STAGE, seam, k), 0, &mut start[..all]);
                    read(self.node(START, seam, k), 0, &mut end[..all]);
                    read(means, k * all, &mut mean[..all]);
                    for v in 0..all {
                        let change = end[v] - start[v];
                        (out[v], out[all + v]) =
                            (6.0 * mean[v] - 2.0 * change, 3.0 * change - 6.0 * mean[v]);
                    }
                }
                read(means, face + slopes.len(), slopes);
                slopes.iter_mut().for_each(|slope| *slope *= 2.0);
            }
        }
    }

    pub fn unpack(&self, cargo: Cargo, seam: Seam, mut values: &[f64]) {
        let (s, layout) = (&self.storage.strides, &self.space.layout);
        // A ghost's coefficients from this `power` on, `count` at each node.
        let set_course = |power: usize, count: usize, values: &[f64]| {
            let place = self.seams().course(seam);
            for (k, values) in values.chunks_exact(count * s.variables).enumerate() {
                write(place, (3 * k + power) * s.variables, values);
            }
        };
        match cargo {
            Cargo::Elements => {
                for (first, len) in self.runs(seam.slot) {
                    let (state, values) = (
                        &self.storage.registers[START],
                        values.split_off(..len).expect("sized alike"),
                    );
                    layout
                        .lanes(seam.slot)
                        .for_each(|lane| write((state, [first + lane, s.width]), 0, values));
                }
            }
            Cargo::States => {
                clear(self.seams().course(seam), 3 * values.len());
                clear(self.seams().list(seam, List::Slope), values.len());
                set_course(0, 1, values);
            }
            Cargo::Rates => set_course(1, 1, values),
            Cargo::Viscous => self.set_viscous(seam, List::Start, values),
            Cargo::Totals => write(self.seams().total(seam), 0, values),
            Cargo::Course => {
                let (states, slopes) = values.split_at(2 * s.face_nodes * s.variables);
                set_course(1, 2, states);
                self.set_viscous(seam, List::Slope, slopes);
                clear(self.seams().total(seam), s.face_nodes * s.variables);
            }
        }
    }

    /// The trace of a lower face is its viscous flux; that of an upper one has minus half of it.
    fn set_viscous(&self, seam: Seam, list: List, fluxes: &[f64]) {
        let (s, place) = (&self.storage.strides, self.seams().list(seam, list));
        let (count, all) = (s.viscous_variables, s.trace_variables(seam.face.opposite()));
        let share = if seam.face.is_upper() { 1.0 } else { -0.5 };
        for (k, flux) in fluxes.chunks_exact(count.max(1)).enumerate() {
            let mut values = [0.0; MAX_VARIABLES];
            values.iter_mut().zip(flux).for_each(|(value, flux)| *value = share * flux);
            write(place, (k + 1) * all - count, &values[..count]);
        }
    }
}
