//! The way of each trace from the element that computes it to the neighbour that adds it.
//!
//! A trace is *early* if its reader is in the same block, and near in the order of the work. It then
//! waits in a slot of the worker's scratch memory, and the volume task adds it. Slots are reused newest
//! first, so such a trace never leaves the cache. Any other trace is *late*: it is stored in the
//! rank's array of traces, and the surface task adds it.
//!
//! A node on an edge gets several traces, and their order must not depend on the blocks. They are added
//! axis by axis, so a late trace makes those of the following axes late too.

use std::collections::BTreeSet;
use std::ops::Range;

use super::layout::Slot;
use super::mesh::Face;
use super::neighbours::{Across, Order};
use super::space::Space;
use super::strides::Strides;
use crate::ground::lanes::LaneSet;

/// The writer and the reader of an early trace are at most this many nodes apart.
const NEAR_NODES: usize = 16_384;

/// Marks a trace that is not stored.
const NOT_STORED: u32 = u32::MAX;

/// One trace, as the element that adds it sees it.
#[derive(Clone, Copy)]
pub struct Receipt {
    /// The element, as `batch * width + lane`.
    pub element: u32,
    /// Where the trace begins, in units of the nodes of a face: among the slots, or in the array.
    pub start: u32,
    /// The element's own face.
    pub face: Face,
    pub order: Order,
}

/// A list for each batch.
pub struct PerBatch<T> {
    pub items: Vec<T>,
    starts: Vec<usize>,
}

impl<T> PerBatch<T> {
    fn new() -> Self {
        Self { items: Vec::new(), starts: vec![0] }
    }

    fn push(&mut self, list: impl IntoIterator<Item = T>) {
        self.items.extend(list);
        self.starts.push(self.items.len());
    }

    #[inline(always)]
    pub fn range(&self, batch: usize) -> Range<usize> {
        self.starts[batch]..self.starts[batch + 1]
    }

    #[inline(always)]
    pub fn of(&self, batch: usize) -> &[T] {
        &self.items[self.range(batch)]
    }
}

/// The slots that a batch fills.
#[derive(Clone, Copy, Default)]
pub struct Slots {
    /// For each face, that of its traces, which lie in it as `[lane][node][variable]`.
    pub traces: [u32; 6],
    /// With streaming stores, that of its result, until the early traces are added.
    pub result: u32,
}

pub struct TraceMap {
    pub slots: Vec<Slots>,
    /// How many slots of each kind a worker needs.
    pub trace_slots: usize,
    pub result_slots: usize,
    /// In the order in which they are added.
    pub early: PerBatch<Receipt>,
    pub late: PerBatch<Receipt>,
    /// The batches that have all their early traces once this one's are computed.
    pub ready: PerBatch<u32>,
    /// For each batch, face and lane: where its own trace is stored, in units of the nodes of a face.
    stored: Vec<u32>,
    /// For each batch and face, the lanes whose traces are stored.
    pub stored_lanes: Vec<[LaneSet; 6]>,
    /// Where the stored traces of each batch begin, in reals.
    stored_starts: Vec<usize>,
    width: usize,
    face_nodes: usize,
}

/// Hands out numbers, the one that came back last first.
#[derive(Default)]
struct Recycler {
    free: Vec<u32>,
    count: u32,
}

impl Recycler {
    fn take(&mut self) -> u32 {
        self.free.pop().unwrap_or_else(|| {
            self.count += 1;
            self.count - 1
        })
    }
}

/// A trace that an element gets.
#[derive(Clone, Copy)]
struct Arrival {
    reader: Slot,
    face: Face,
    /// The element and the face across, unless that is a ghost.
    writer: Option<(Slot, Face)>,
    is_early: bool,
}

/// Those of a batch, in the order in which they are added.
fn arrivals(space: &Space, kept: &BTreeSet<(Slot, Face)>, batch: usize) -> Vec<Arrival> {
    let (s, batches) = (&space.neighbours.strides, &space.layout.batches);
    let (near, mut found) = (NEAR_NODES.div_ceil(s.cube_nodes * s.width), Vec::new());
    for reader in (0..s.width).map(|lane| Slot { batch, lane }) {
        let mut first_late_axis = usize::MAX;
        for face in Face::across(space.sbp.axes()) {
            let across = space.neighbours.across(batch, face)[reader.lane];
            if !across.is_conforming(face) || s.trace_variables(across.face) == 0 {
                continue;
            }
            let writer = s.slot_at(across.element as usize).map(|slot| (slot, across.face));
            let is_early = face.axis() <= first_late_axis
                && writer.is_some_and(|writer @ (slot, _)| {
                    batches[slot.batch].block == batches[batch].block
                        && slot.batch.abs_diff(batch) <= near
                        && !kept.contains(&writer)
                });
            if !is_early {
                first_late_axis = first_late_axis.min(face.axis());
            }
            found.push(Arrival { reader, face, writer, is_early });
        }
    }
    found
}

impl TraceMap {
    /// The traces of the faces in `kept` are stored whoever reads them, and so are those for other ranks
    /// and the viscous fluxes on mortars.
    pub fn new(space: &Space, kept: impl IntoIterator<Item = (Slot, Face)>) -> Self {
        let s = space.neighbours.strides;
        let for_peers = space.neighbours.peers.iter().flat_map(|peer| peer.sent.iter().copied());
        let in_mortars = space.mortars.layout.ghost_of.keys().filter(|_| s.viscous_variables > 0);
        let in_mortars = in_mortars.filter_map(|&(id, face)| Some((space.layout.slot(id)?, face)));
        let kept = BTreeSet::from_iter(kept.into_iter().chain(for_peers).chain(in_mortars));
        let mut map = Self {
            slots: vec![Slots::default(); s.batches],
            trace_slots: 0,
            result_slots: 0,
            early: PerBatch::new(),
            late: PerBatch::new(),
            ready: PerBatch::new(),
            stored: vec![NOT_STORED; 6 * s.width * s.batches],
            stored_lanes: vec![[0; 6]; s.batches],
            stored_starts: vec![s.ghost_trace(s.ghosts)],
            width: s.width,
            face_nodes: s.face_nodes,
        };
        map.place_stored_traces(space, &kept);
        for block in &space.layout.blocks {
            let arrivals =
                Vec::from_iter(block.batches.clone().map(|batch| arrivals(space, &kept, batch)));
            map.deal_slots(space, block.batches.clone(), &arrivals);
            arrivals.iter().for_each(|arrivals| map.list_receipts(space, arrivals));
        }
        map
    }

    fn index(&self, Slot { batch, lane }: Slot, face: Face) -> usize {
        (6 * batch + face.index()) * self.width + lane
    }

    /// Gives the late traces and the `kept` ones their places, batch by batch.
    fn place_stored_traces(&mut self, space: &Space, kept: &BTreeSet<(Slot, Face)>) {
        let s = &space.neighbours.strides;
        let all = (0..s.batches).flat_map(|batch| arrivals(space, kept, batch));
        let late = all.filter(|arrival| !arrival.is_early).filter_map(|arrival| arrival.writer);
        for (slot, face) in late.chain(kept.iter().copied()) {
            let index = self.index(slot, face);
            self.stored[index] = 0;
            self.stored_lanes[slot.batch][face.index()] |= 1 << slot.lane;
        }
        let mut end = self.stored_starts[0] / s.face_nodes;
        for batch in self.stored.chunks_exact_mut(6 * s.width) {
            for (face, lanes) in Face::ALL.into_iter().zip(batch.chunks_exact_mut(s.width)) {
                for start in lanes.iter_mut().filter(|start| **start != NOT_STORED) {
                    *start = u32::try_from(end).expect("a rank has under 100 million elements");
                    end += s.trace_variables(face);
                }
            }
            self.stored_starts.push(end * s.face_nodes);
        }
    }

    /// Follows the work on the `batches` of one block, and finds when each slot is taken and freed.
    fn deal_slots(&mut self, space: &Space, batches: Range<usize>, arrivals: &[Vec<Arrival>]) {
        // After which batch each one is ready, and after which each of its faces is read no more.
        let (first, mut ready) = (batches.start, vec![Vec::new(); batches.len()]);
        let mut last_reads = Vec::from_iter(batches.clone().map(|batch| [batch; 6]));
        for (batch, arrivals) in batches.clone().zip(arrivals) {
            let writers =
                || arrivals.iter().filter(|own| own.is_early).filter_map(|own| own.writer);
            let when = writers().map(|(slot, _)| slot.batch).fold(batch, usize::max);
            ready[when - first].push(batch as u32);
            for (slot, face) in writers() {
                let last = &mut last_reads[slot.batch - first][face.index()];
                *last = when.max(*last);
            }
        }
        let (mut traces, mut results) = (Recycler::default(), Recycler::default());
        let mut freed = vec![Vec::new(); batches.len()];
        for (batch, ready) in batches.zip(ready) {
            self.slots[batch].result = results.take();
            for face in Face::across(space.sbp.axes()).map(Face::index) {
                self.slots[batch].traces[face] = traces.take();
                freed[last_reads[batch - first][face] - first].push(self.slots[batch].traces[face]);
            }
            traces.free.append(&mut freed[batch - first]);
            results.free.extend(ready.iter().map(|&done| self.slots[done as usize].result));
            self.ready.push(ready);
        }
        self.trace_slots = self.trace_slots.max(traces.count as usize);
        self.result_slots = self.result_slots.max(results.count as usize);
    }

    /// For the next batch.
    fn list_receipts(&mut self, space: &Space, arrivals: &[Arrival]) {
        let s = &space.neighbours.strides;
        let receipt = |&Arrival { reader, face, writer, is_early }: &Arrival| {
            let start = match writer {
                Some((slot, face)) if is_early => {
                    self.slots[slot.batch].traces[face.index()] as usize * s.variables * s.width
                        + slot.lane * s.trace_variables(face)
                }
                _ => self.across(space, reader, face) / s.face_nodes,
            };
            let order = space.neighbours.across(reader.batch, face)[reader.lane].trace_order;
            Receipt { element: s.element(reader) as u32, start: start as u32, face, order }
        };
        let [early, late] = [true, false].map(|is_early| {
            Vec::from_iter(arrivals.iter().filter(|own| own.is_early == is_early).map(receipt))
        });
        self.early.push(early);
        self.late.push(late);
    }

    /// Where the trace of an element's face begins in the array, if it is stored.
    #[inline(always)]
    pub fn stored(&self, slot: Slot, face: Face) -> Option<usize> {
        let start = self.stored[self.index(slot, face)];
        (start != NOT_STORED).then(|| start as usize * self.face_nodes)
    }

    /// Where the trace across an element's face begins in the array. It must be a late one.
    pub fn across(&self, space: &Space, slot: Slot, face: Face) -> usize {
        self.start_of(
            &space.neighbours.strides,
            space.neighbours.across(slot.batch, face)[slot.lane],
        )
    }

    /// The same for any face that is stored or a ghost.
    #[inline]
    pub fn start_of(&self, s: &Strides, across: Across) -> usize {
        let element = across.element as usize;
        match s.slot_at(element) {
            Some(slot) => self.stored(slot, across.face).expect("a late trace is stored"),
            None => s.ghost_trace(element - s.batches * s.width),
        }
    }

    /// Where the stored traces of a batch begin. Past the last batch it is the length of the array.
    #[inline(always)]
    pub fn stored_start(&self, batch: usize) -> usize {
        self.stored_starts[batch]
    }
}
