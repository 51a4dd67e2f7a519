//! The faces at which one level of local time steps meets the others, and where their values are kept.
//!
//! A level's space holds its own elements and its *buffer layer*: copies of the finer elements that
//! touch them. The buffer layer takes the level's step too, and its result is dropped. Any other
//! element across a face is a ghost, whose state is a polynomial in time.

use std::collections::BTreeMap;

use crate::discretisation::layout::Slot;
use crate::discretisation::mesh::Face;
use crate::discretisation::space::Space;
use crate::discretisation::strides::Strides;
use crate::ground::lanes::LaneSet;

/// One face of one element.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ElementFace {
    pub slot: Slot,
    pub face: Face,
}

/// What lies across a face of the interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Across {
    /// A ghost of the next coarser level, which has taken its step already. It follows the dense
    /// output of that step.
    Coarser,
    /// A ghost of a finer element beyond the buffer layer. It follows its rate at the start.
    Extrapolated,
    /// The level's own buffer layer.
    Buffer,
}

/// What a level keeps of its interface, in four arrays with a part for each block. A face's values
/// are laid out like its trace.
#[derive(Clone, Copy, Default)]
pub struct InterfaceBuffers<T> {
    /// For a face with a ghost: what the ghost's viscous flux adds to its trace at the start of the
    /// step, and the slope of that. For a face between two levels: the means over the step of its
    /// own trace, and of the trace across; and toward the buffer layer the mean change of its state.
    pub face_values: T,
    /// For a face between two levels: the finer side's integral of the flux over the step of the
    /// coarser side. It is in double precision.
    pub flux_integrals: T,
    /// For each group of ghosts: its quadratics in time, as `[node][power][variable][lane]`.
    pub dense_output: T,
    /// For each [`DonorFace`]: what [`Kernels::add_to_flux_means`](crate::kernels::Kernels) keeps.
    pub stage_means: T,
}

impl<T> InterfaceBuffers<T> {
    pub fn map<'a, U>(&'a self, convert: impl Fn(&'a T) -> U) -> InterfaceBuffers<U> {
        InterfaceBuffers {
            face_values: convert(&self.face_values),
            flux_integrals: convert(&self.flux_integrals),
            dense_output: convert(&self.dense_output),
            stage_means: convert(&self.stage_means),
        }
    }
}

/// A face of the interface. Its offsets count reals from the start of its block's [`InterfaceBuffers`].
#[derive(Clone, Copy)]
pub struct InterfaceFace {
    pub at: ElementFace,
    pub across: Across,
    /// Its ghost's number among those of the block, unless it faces the buffer layer.
    pub ghost: usize,
    /// Where its ghost's viscous flux and its means of the traces begin among the face values.
    pub viscous: usize,
    pub trace_means: usize,
    /// The same for the mean change of its state.
    pub state_means: usize,
    pub flux_integral: usize,
}

/// A face of a batch at which, in some lane, another level has a ghost.
#[derive(Clone, Copy)]
pub struct DonorFace {
    pub batch: usize,
    pub face: Face,
    /// Whether the finer level needs dense output there, and so the means over all stages. If not,
    /// only the viscous flux at the start is kept.
    pub has_dense_output: bool,
    /// Where it begins among its block's stage means.
    pub start: usize,
}

/// The start and the size of a step.
#[derive(Clone, Copy)]
pub struct Interval {
    pub start: f64,
    pub size: f64,
}

pub struct LevelInterface {
    pub level: usize,
    /// For each batch, the lanes that hold the buffer layer.
    pub buffer_lanes: Vec<LaneSet>,
    /// In the order of their slots.
    faces: Vec<InterfaceFace>,
    /// Where the faces of each batch begin.
    starts: Vec<usize>,
    /// In the order of their batches.
    donor: Vec<DonorFace>,
    /// For each group of ghosts, the lanes that are [`Across::Coarser`].
    pub coarser_lanes: Vec<LaneSet>,
    /// For each block, the reals in its buffers.
    pub lens: InterfaceBuffers<Vec<usize>>,
    /// The step that the coarser level has taken, and that this one is catching up with.
    pub coarser_step: Interval,
}

/// The reals of a [`DonorFace`]: the viscous flux at the start, and for dense output the mean change
/// of that flux.
pub fn stage_means_len(s: &Strides, has_dense_output: bool) -> usize {
    (1 + usize::from(has_dense_output)) * s.viscous_variables * s.face_nodes * s.width
}

/// Takes `count` more reals at the `end` of an array, and returns where they begin.
fn reserve(end: &mut usize, count: usize) -> usize {
    *end += count;
    *end - count
}

impl LevelInterface {
    /// `buffer` are the slots of the buffer layer, and `seen` the faces at which a coarser level
    /// extrapolates this one.
    pub fn new(
        space: &Space,
        level: usize,
        buffer: impl Iterator<Item = Slot>,
        mut faces: Vec<(ElementFace, Across)>,
        seen: &[ElementFace],
    ) -> Self {
        faces.sort_unstable_by_key(|(at, _)| *at);
        let (s, tables) = (space.neighbours.strides, &space.neighbours);
        let (len, block_of) = (s.face_values(), |batch: usize| space.layout.batches[batch].block);
        let mut lens =
            InterfaceBuffers::<()>::default().map(|()| vec![0; space.layout.blocks.len()]);
        lens.dense_output =
            tables.interface_ghosts.iter().map(|ghosts| 3 * len * ghosts.len()).collect();

        let mut donor =
            BTreeMap::from_iter(seen.iter().map(|at| ((at.slot.batch, at.face), false)));
        let mut coarser_lanes = vec![0; s.ghosts / s.width];
        let mut lay_out = |(at @ ElementFace { slot, face }, across): (ElementFace, Across)| {
            let (block, mut ghost) = (block_of(slot.batch), 0);
            if across == Across::Buffer {
                donor.insert((slot.batch, face), true);
            } else {
                let number = tables.across(slot.batch, face)[slot.lane].element as usize
                    - s.batches * s.width;
                coarser_lanes[number / s.width] |=
                    LaneSet::from(across == Across::Coarser) << (number % s.width);
                ghost = number - tables.interface_ghosts[block].start;
            }
            let len_unless = |exception: Across| if across == exception { 0 } else { len };
            InterfaceFace {
                at,
                across,
                ghost,
                viscous: reserve(&mut lens.face_values[block], 2 * len_unless(Across::Buffer)),
                trace_means: reserve(
                    &mut lens.face_values[block],
                    2 * len_unless(Across::Extrapolated),
                ),
                state_means: reserve(
                    &mut lens.face_values[block],
                    len - len_unless(Across::Buffer),
                ),
                flux_integral: reserve(
                    &mut lens.flux_integrals[block],
                    len_unless(Across::Extrapolated),
                ),
            }
        };
        let faces = Vec::from_iter(faces.into_iter().map(&mut lay_out));
        let donor_face = |((batch, face), has_dense_output)| {
            let start = reserve(
                &mut lens.stage_means[block_of(batch)],
                stage_means_len(&s, has_dense_output),
            );
            DonorFace { batch, face, has_dense_output, start }
        };
        let mut buffer_lanes = vec![0; s.batches];
        buffer.for_each(|slot| buffer_lanes[slot.batch] |= 1 << slot.lane);
        Self {
            level,
            buffer_lanes,
            starts: (0..=s.batches)
                .map(|batch| faces.partition_point(|face| face.at.slot.batch < batch))
                .collect(),
            donor: donor.into_iter().map(donor_face).collect(),
            coarser_step: Interval { start: 0.0, size: 1.0 },
            faces,
            coarser_lanes,
            lens,
        }
    }

    /// The faces whose traces enter the means over a step, and must therefore be stored.
    pub fn kept_traces(&self, space: &Space) -> impl Iterator<Item = (Slot, Face)> {
        let between_levels = self.faces.iter().filter(|own| own.across != Across::Extrapolated);
        between_levels.flat_map(
            |&InterfaceFace { at: ElementFace { slot, face }, across, .. }| {
                let other = space.neighbours.across(slot.batch, face)[slot.lane];
                let element = space.neighbours.strides.slot_at(other.element as usize);
                let buffer =
                    element.filter(|_| across == Across::Buffer).map(|slot| (slot, other.face));
                [(slot, face)].into_iter().chain(buffer)
            },
        )
    }

    pub fn faces_of(&self, batch: usize) -> &[InterfaceFace] {
        &self.faces[self.starts[batch]..self.starts[batch + 1]]
    }

    pub fn face(&self, at: ElementFace) -> &InterfaceFace {
        let faces = self.faces_of(at.slot.batch);
        &faces[faces.binary_search_by_key(&at, |face| face.at).expect("it is on the interface")]
    }

    pub fn donor_faces_of(&self, batch: usize) -> impl Iterator<Item = &DonorFace> {
        let first = self.donor.partition_point(|donor| donor.batch < batch);
        self.donor[first..].iter().take_while(move |donor| donor.batch == batch)
    }

    pub fn donor_face(&self, at: ElementFace) -> &DonorFace {
        self.donor_faces_of(at.slot.batch)
            .find(|donor| donor.face == at.face)
            .expect("another level sees it")
    }
}
