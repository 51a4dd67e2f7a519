//! The faces at which a level of local steps meets the others, and what its tasks do there.
//! docs/method.md explains the scheme.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};

use super::storage::Storage;
use crate::discretisation::equations::MAX_VARIABLES;
use crate::discretisation::layout::Slot;
use crate::discretisation::mesh::Face;
use crate::discretisation::space::Space;
use crate::discretisation::strides::Strides;
use crate::error::Result;
use crate::ground::lanes::LaneSet;
use crate::ground::reals::{Precision, Real, Reals, with_real};
use crate::kernels::{Kernels, Lap, START};

/// An evaluation within a step.
#[derive(Clone, Copy)]
pub struct Moment {
    /// The register of its state.
    pub state: usize,
    pub time: f64,
    /// Butcher's b.
    pub weight: f64,
    pub is_first: bool,
}

/// What lies across a face.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// A ghost of the next coarser level, which has taken its step already.
    Coarser,
    /// A ghost of what lies beyond the rim, which is extrapolated.
    Beyond,
    /// This level's rim.
    Finer,
    /// The rim of a coarser level, for which this face is what lies beyond.
    Witness,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Seam {
    pub slot: Slot,
    pub face: Face,
    pub role: Role,
}

/// The lists of face values that each seam keeps, in the layout of a trace.
#[derive(Clone, Copy)]
pub enum List {
    /// Of a ghost: what its viscous flux adds to its trace at the start, and the slope of that.
    Start,
    Slope,
    /// The means over the step of the traces of this side and of the other.
    Own,
    Other,
}

/// Some values in an array: the first, and the stride.
pub type Place<'a> = (&'a Reals, [usize; 2]);

pub struct Seams {
    space: Arc<Space>,
    /// Sorted.
    list: Vec<Seam>,
    /// Where those of each batch begin.
    starts: Vec<usize>,
    /// For each seam, its [`List`]s.
    lists: Reals,
    /// For each seam, the finer side's integral of the flux over the step of the coarser.
    totals: Reals,
    /// For each group of ghosts, `[node][power][variable][lane]` of its quadratics in time.
    courses: Reals,
    /// For each group, the lanes of the coarser level; for each block, its groups.
    coarser: Vec<LaneSet>,
    groups: Vec<Range<usize>>,
    /// The faces of batches that other levels see, sorted, and whether the finer one does.
    shown: Vec<(usize, Face, bool)>,
    /// For each of those, what [`Kernels::add_to_means`] keeps.
    means: Reals,
    /// For each batch, the lanes that hold the rim.
    pub rims: Vec<LaneSet>,
    /// The start and the size of the step that the coarser level has taken.
    pub coarser_step: [f64; 2],
    /// The time from which the ghosts beyond the rim are extrapolated.
    pub start: f64,
}

impl Role {
    fn is_ghost(self) -> bool {
        self <= Self::Beyond
    }
}

/// The number of a seam's ghost.
fn ghost(space: &Space, Seam { slot, face, .. }: Seam) -> usize {
    let s = &space.neighbours.strides;
    space.neighbours.across(slot.batch, face)[slot.lane].element as usize - s.batches * s.width
}

impl Seams {
    pub fn new(space: Arc<Space>, mut list: Vec<Seam>, rims: Vec<LaneSet>) -> Result<Self> {
        list.sort_unstable();
        let (s, layout) = (space.neighbours.strides, &space.layout);
        let starts = (0..=s.batches)
            .map(|batch| list.partition_point(|seam| seam.slot.batch < batch))
            .collect();
        let (mut coarser, mut groups) =
            (vec![0; s.ghosts / s.width], vec![0..0; layout.blocks.len()]);
        let mut shown = BTreeMap::new();
        for &seam @ Seam { slot, face, role } in &list {
            if role.is_ghost() {
                let (ghost, own) =
                    (ghost(&space, seam), &mut groups[layout.batches[slot.batch].block]);
                coarser[ghost / s.width] |=
                    LaneSet::from(role == Role::Coarser) << (ghost % s.width);
                *own = if own.end == 0 { ghost / s.width } else { own.start }..ghost / s.width + 1;
            } else {
                *shown.entry((slot.batch, face)).or_default() |= role == Role::Finer;
            }
        }
        let (face, precision) = (s.face_nodes * s.variables, space.problem.scheme.precision);
        let zeros = |len, precision| Reals::zeros(len, precision, &space.tuning.backing);
        Ok(Self {
            lists: zeros(4 * face * list.len(), precision)?,
            totals: zeros(face * list.len(), Precision::Double)?,
            courses: zeros(3 * face * s.ghosts, precision)?,
            means: zeros(shown.len() * means_len(&s), precision)?,
            shown: shown.into_iter().map(|((batch, face), always)| (batch, face, always)).collect(),
            coarser_step: [0.0, 1.0],
            start: 0.0,
            space,
            list,
            starts,
            coarser,
            groups,
            rims,
        })
    }

    fn of_batch(&self, batch: usize) -> impl Iterator<Item = (usize, Seam)> {
        (self.starts[batch]..self.starts[batch + 1]).map(|index| (index, self.list[index]))
    }

    fn index(&self, seam: Seam) -> usize {
        let (first, end) = (self.starts[seam.slot.batch], self.starts[seam.slot.batch + 1]);
        first + self.list[first..end].binary_search(&seam).expect("it is listed")
    }

    /// The values on a face.
    fn len(&self) -> usize {
        self.space.neighbours.strides.face_nodes * self.space.neighbours.strides.variables
    }

    pub fn list(&self, seam: Seam, list: List) -> Place<'_> {
        (&self.lists, [(4 * self.index(seam) + list as usize) * self.len(), 1])
    }

    pub fn total(&self, seam: Seam) -> Place<'_> {
        (&self.totals, [self.index(seam) * self.len(), 1])
    }

    /// A ghost's coefficients.
    pub fn course(&self, seam: Seam) -> Place<'_> {
        let (ghost, width) = (ghost(&self.space, seam), self.space.layout.width);
        (&self.courses, [ghost / width * width * 3 * self.len() + ghost % width, width])
    }

    pub fn means(&self, Seam { slot, face, .. }: Seam) -> Place<'_> {
        let index = self.shown.partition_point(|shown| (shown.0, shown.1) < (slot.batch, face));
        (
            &self.means,
            [
                index * means_len(&self.space.neighbours.strides) + slot.lane,
                self.space.layout.width,
            ],
        )
    }

    /// The arguments of the polynomials of the coarser ghosts, and of those beyond the rim.
    fn phases(&self, time: f64) -> [f64; 2] {
        [(time - self.coarser_step[0]) / self.coarser_step[1], time - self.start]
    }

    /// The mean over the step of the flux from the upper face to the lower, at the seam's own nodes.
    fn mean_flux(&self, index: usize, mut take: impl FnMut([usize; 2], &[f64])) {
        let (Seam { slot, face, .. }, s) = (self.list[index], &self.space.neighbours.strides);
        let start = |list: List| (4 * index + list as usize) * self.len();
        let (all, viscous) = (s.variables, s.viscous_variables);
        for (k, &across) in self.space.neighbours.nodes_across(slot, face).iter().enumerate() {
            let mut sides = [(List::Own, k), (List::Other, usize::from(across))];
            sides.rotate_left(usize::from(!face.is_upper()));
            let ([(upper, i), (lower, j)], flux) = (sides, &mut [0.0; MAX_VARIABLES][..all]);
            self.lists.gather([start(upper) + i * all, 1], flux);
            (0..viscous).for_each(|v| {
                flux[all - viscous + v] -= 0.5 * self.lists.get(start(lower) + j * viscous + v)
            });
            take([k, across.into()], flux);
        }
    }

    /// Sets the states of a block's ghosts.
    ///
    /// # Safety
    /// The caller must be the one task that has this block now.
    pub unsafe fn before_volume(
        &self,
        storage: &Storage,
        kernels: &mut dyn Kernels,
        block: usize,
        moment: Moment,
    ) {
        kernels.laps().start();
        let (s, len) = (&storage.strides, self.len() * storage.strides.width);
        for group in self.groups[block].clone() {
            let start = s.ghost_state(group * s.width);
            // SAFETY: the group belongs to the block.
            let out = unsafe { storage.registers[moment.state].bytes_shared(start..start + len) };
            let course = self.courses.bytes(3 * len * group..3 * len * (group + 1));
            kernels.ghost_states(course, self.coarser[group], self.phases(moment.time), out);
        }
        kernels.laps().end(Lap::Seams);
    }

    /// Keeps what other levels will see, and begins the traces of ghosts across lower faces.
    ///
    /// # Safety
    /// The caller must be the one task that has this batch now.
    pub unsafe fn after_volume(
        &self,
        storage: &Storage,
        kernels: &mut dyn Kernels,
        batch: usize,
        moment: Moment,
    ) {
        let (tables, s) = (&self.space.neighbours, &storage.strides);
        let (first, len) = (self.shown.partition_point(|shown| shown.0 < batch), means_len(s));
        let stage = (!moment.is_first).then(|| {
            (moment.weight, [START, moment.state].map(|register| storage.batch(register, batch)))
        });
        for (index, &(_, face, always)) in
            (first..).zip(&self.shown[first..]).take_while(|(_, shown)| shown.0 == batch)
        {
            if always || moment.is_first {
                // SAFETY: these are the batch's.
                kernels.add_to_means(batch, face, stage, unsafe {
                    self.means.bytes_shared(index * len..(index + 1) * len)
                });
            }
        }
        for face in
            Face::ALL.into_iter().filter(|&face| !face.is_upper() && tables.has_seam(batch, face))
        {
            let fluxes = kernels.seam_flux(storage.reads(moment.state, batch, moment.time), face);
            for (_, Seam { slot, .. }) in
                self.of_batch(batch).filter(|(_, seam)| seam.face == face && seam.role.is_ghost())
            {
                let start = tables.across(batch, face)[slot.lane].trace;
                // SAFETY: the ghost is the batch's.
                let trace = unsafe { storage.traces.bytes_shared(start..start + self.len()) };
                let (order, lanes) = (tables.nodes_across(slot, face), [slot.lane, s.width]);
                with_real!(storage.traces.precision, R => match s.variables {
                    MAX_VARIABLES => copy_lane::<R, MAX_VARIABLES>(cast_slice(fluxes), lanes, order, cast_slice_mut(trace)),
                    _ => copy_lane::<R, 1>(cast_slice(fluxes), lanes, order, cast_slice_mut(trace)),
                });
            }
        }
        kernels.laps().end(Lap::Seams);
    }

    /// Gives the traces of the ghosts their viscous fluxes, and adds to the means of the traces.
    ///
    /// # Safety
    /// The caller must be the one task that has this batch now.
    pub unsafe fn before_surface(
        &self,
        storage: &Storage,
        kernels: &mut dyn Kernels,
        batch: usize,
        moment: Moment,
    ) {
        kernels.laps().start();
        let (s, len, phases) = (&storage.strides, self.len(), self.phases(moment.time));
        for (index, Seam { slot, face, role }) in
            self.of_batch(batch).filter(|seam| seam.1.role != Role::Witness)
        {
            let trace = |start: usize, face| start..start + s.face_nodes * s.trace_variables(face);
            let own = trace(s.trace(slot, face), face);
            let other =
                trace(self.space.neighbours.across(batch, face)[slot.lane].trace, face.opposite());
            with_real!(storage.traces.precision, R => {
                // SAFETY: the seam is the batch's.
                let lists: &mut [R] = cast_slice_mut(unsafe { self.lists.bytes_shared(4 * index * len..4 * (index + 1) * len) });
                let (viscous, means) = lists.split_at_mut(2 * len);
                if role.is_ghost() && s.viscous_variables > 0 {
                    // SAFETY: and so is its ghost.
                    let trace: &mut [R] = cast_slice_mut(unsafe { storage.traces.bytes_shared(other.clone()) });
                    let (phase, (start, slope)) = (R::of(phases[usize::from(role == Role::Beyond)]), viscous.split_at(len));
                    if face.is_upper() { trace.fill(0.0); }
                    trace.iter_mut().zip(start.iter().zip(slope)).for_each(|(value, (start, slope))| *value += start + phase * slope);
                }
                for (means, trace) in means.chunks_exact_mut(len).zip([own, other]).filter(|_| role != Role::Beyond) {
                    if moment.is_first {
                        means.fill(0.0);
                    }
                    let (weight, trace): (R, &[R]) = (R::of(moment.weight), cast_slice(storage.traces.bytes(trace)));
                    means.iter_mut().zip(trace).for_each(|(mean, value)| *mean += weight * value);
                }
            });
        }
        kernels.laps().end(Lap::Seams);
    }

    /// Counts an accepted step of this `size` toward the step of the coarser level.
    ///
    /// # Safety
    /// The caller must be the one task that has this batch now.
    pub unsafe fn commit(&self, batch: usize, size: f64) {
        for (index, _) in self.of_batch(batch).filter(|seam| seam.1.role == Role::Coarser) {
            // SAFETY: the seam is the batch's.
            let total: &mut [f64] = cast_slice_mut(unsafe {
                self.totals.bytes_shared(index * self.len()..(index + 1) * self.len())
            });
            self.mean_flux(index, |[k, _], flux| {
                total[k * flux.len()..]
                    .iter_mut()
                    .zip(flux)
                    .for_each(|(total, flux)| *total += size * flux)
            });
        }
    }

    /// Replaces what has crossed to the rim in a step of this `size` by what the finer level has
    /// seen cross. Tells whether the batch has such faces.
    ///
    /// # Safety
    /// The caller must be the one task that has this batch now.
    pub unsafe fn correct(&self, storage: &Storage, batch: usize, size: f64) -> bool {
        let (space, s, state, mut any) =
            (&self.space, &storage.strides, &storage.registers[START], false);
        for (index, Seam { slot, face, .. }) in
            self.of_batch(batch).filter(|seam| seam.1.role == Role::Finer)
        {
            any = true;
            let totals: &[f64] =
                cast_slice(self.totals.bytes(index * self.len()..(index + 1) * self.len()));
            self.mean_flux(index, |[k, across], flux| {
                let (node, total) = (
                    usize::from(space.neighbours.own_nodes(face)[k]),
                    &totals[across * s.variables..],
                );
                let factor =
                    -face.sign() * space.sbp.lift() * space.geometry.inverse_jacobian(slot, node);
                let (first, values) = (
                    s.state(batch) + node * s.variables * s.width,
                    &mut [0.0; MAX_VARIABLES][..s.variables],
                );
                state.gather([first + slot.lane, s.width], values);
                (0..s.variables).for_each(|v| values[v] += factor * (total[v] - size * flux[v]));
                // SAFETY: the caller has the batch.
                space
                    .layout
                    .lanes(slot)
                    .for_each(|lane| unsafe { state.scatter([first + lane, s.width], values) });
            });
        }
        any
    }
}

fn means_len(s: &Strides) -> usize {
    (s.variables + 2 * s.viscous_variables) * s.face_nodes * s.width
}

/// Copies one lane of the values on a face to the nodes that `order` names.
fn copy_lane<R: Real, const Q: usize>(
    from: &[R],
    [lane, width]: [usize; 2],
    order: &[u16],
    to: &mut [R],
) {
    let to = to.as_chunks_mut::<Q>().0;
    for (from, &node) in from.chunks_exact(Q * width).zip(order) {
        to[usize::from(node)] = std::array::from_fn(|v| from[v * width + lane]);
    }
}
