//! How a rank's elements are dealt into batches, one element to a lane, and batches into blocks.

use std::ops::Range;

use super::mesh::ElementId;
use super::metrics::Form;
use crate::ground::lanes::MAX_WIDTH;

/// Elements are sorted by their class before they are dealt into batches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Class {
    /// Forms never share a batch, or the results would depend on the partition.
    pub form: Form,
    /// Whether it has a neighbour on another rank. Keeping those apart, in blocks too, leaves the
    /// most work that no message waits for.
    pub at_edge: bool,
    /// A boundary condition costs as much for one lane as for all.
    pub on_boundary: bool,
}

pub struct Batch {
    /// The lanes past `real` repeat the last real element, and count in no sum.
    pub elements: [ElementId; MAX_WIDTH],
    pub real: usize,
    pub form: Form,
    pub block: usize,
}

/// The unit of a task.
pub struct Block {
    pub batches: Range<usize>,
    /// The worker that owns its memory.
    pub worker: usize,
    pub at_edge: bool,
}

/// The place of an element.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Slot {
    pub batch: usize,
    pub lane: usize,
}

pub struct Layout {
    /// The lanes of a batch.
    pub width: usize,
    /// The global numbers of this rank's elements.
    pub elements: Range<u64>,
    pub batches: Vec<Batch>,
    pub blocks: Vec<Block>,
    /// For each worker, the batches that it owns.
    pub by_worker: Vec<Range<usize>>,
    slots: Vec<Slot>,
}

impl Layout {
    /// `classes` has an entry for each of `elements`. A block gets up to `block_batches` batches.
    pub fn new(
        elements: Range<u64>,
        classes: &[Class],
        width: usize,
        block_batches: usize,
        workers: usize,
    ) -> Self {
        let mut sorted: Vec<(Class, u64)> = classes.iter().copied().zip(elements.clone()).collect();
        sorted.sort_unstable();
        let runs = sorted.chunk_by(|a, b| a.0.form == b.0.form);
        let mut groups: Vec<_> = runs.flat_map(|run| run.chunks(width)).collect();
        // Back in the order of the curve, so that each block and each worker's part is compact.
        groups.sort_unstable_by_key(|group| group[group.len() / 2].1);
        let at_edge = |group: &[(Class, u64)]| group[group.len() - 1].0.at_edge;
        let start = |worker: usize| (worker * groups.len()).div_ceil(workers);
        let by_worker = Vec::from_iter((0..workers).map(|worker| start(worker)..start(worker + 1)));

        let (mut batches, mut blocks) = (Vec::new(), Vec::new());
        let mut slots = vec![Slot { batch: 0, lane: 0 }; classes.len()];
        for (worker, range) in by_worker.iter().enumerate() {
            let own = &mut groups[range.clone()];
            own.sort_by_key(|group| !at_edge(group));
            let sides = own.chunk_by(|a, b| at_edge(a) == at_edge(b));
            for block in sides.flat_map(|side| side.chunks(block_batches)) {
                let first = batches.len();
                for members in block {
                    for (lane, member) in members.iter().enumerate() {
                        slots[(member.1 - elements.start) as usize] =
                            Slot { batch: batches.len(), lane };
                    }
                    batches.push(Batch {
                        elements: std::array::from_fn(|lane| {
                            ElementId(members[lane.min(members.len() - 1)].1)
                        }),
                        real: members.len(),
                        form: members[0].0.form,
                        block: blocks.len(),
                    });
                }

                blocks.push(Block {
                    batches: first..batches.len(),
                    worker,
                    at_edge: at_edge(block[0]),
                });
            }
        }
        Self { width, elements, batches, blocks, by_worker, slots }
    }

    /// Where an element is, if this rank has it.
    pub fn slot(&self, element: ElementId) -> Option<Slot> {
        self.slots.get(element.0.checked_sub(self.elements.start)? as usize).copied()
    }

    /// The lanes that hold an element: its own, and for the last of a batch those that repeat it.
    pub fn lanes(&self, Slot { batch, lane }: Slot) -> Range<usize> {
        lane..if lane + 1 == self.batches[batch].real { self.width } else { lane + 1 }
    }

    pub fn element(&self, slot: Slot) -> ElementId {
        self.batches[slot.batch].elements[slot.lane]
    }

    /// The slots in the global order of their elements.
    pub fn slots(&self) -> &[Slot] {
        &self.slots
    }

    /// Splits an array into each worker's part. `offset` tells where a batch's values begin.
    pub fn split_by_worker<'a, T>(
        &self,
        mut values: &'a mut [T],
        offset: impl Fn(usize) -> usize,
    ) -> Vec<&'a mut [T]> {
        let part = |own: &Range<usize>| values.split_off_mut(..offset(own.end) - offset(own.start));
        self.by_worker.iter().map(part).collect::<Option<_>>().expect("the array holds every batch")
    }
}
