//! Where traces and results wait in a worker's scratch memory, while the rest of their block is
//! worked on. The [`TraceMap`] deals out the slots.

use bytemuck::{cast_slice, cast_slice_mut};

use super::rows;
use super::streaming::Stores;
use crate::discretisation::mesh::Face;
use crate::discretisation::strides::Strides;
use crate::discretisation::trace_map::{Slots, TraceMap};
use crate::ground::lanes::{LaneSet, Lanes, MAX_WIDTH, Variables};
use crate::ground::simd::kernel;

pub struct WaitingRoom<V> {
    strides: Strides,
    traces: Vec<V>,
    /// Empty without streaming stores. A result then waits in its register.
    results: Vec<V>,
}

/// Takes the traces of one batch, face by face in their order.
pub struct Publisher<'a, V> {
    room: &'a mut WaitingRoom<V>,
    slots: &'a Slots,
    /// For each face, the lanes whose traces are stored, and what is left of the place for those.
    stored_lanes: &'a [LaneSet; 6],
    stored: &'a mut [u8],
    stores: Stores<'a>,
}

impl<V: Lanes> Publisher<'_, V> {
    /// An early trace goes to its slot, and a late one to memory. A streaming store must write whole
    /// lines, so then the late ones pass through the slot too.
    pub fn publish<T: Variables<V>>(&mut self, face: Face, values: &[T]) {
        let (values, lanes) = (cast_slice::<T, V>(values), self.stored_lanes[face.index()]);
        let (len, first) = (
            values.len(),
            self.slots.traces[face.index()] as usize * self.room.strides.face_values(),
        );
        let slot: &mut [V::Real] = cast_slice_mut(&mut self.room.traces[first..][..len]);
        let bytes = len * size_of::<V::Real>();
        let mut stored =
            self.stored.split_off_mut(..lanes.count_ones() as usize * bytes).expect("sized alike");

        let direct = if self.stores.streams { 0 } else { lanes };
        let (in_slot, in_memory) =
            (slot.as_mut_ptr(), cast_slice_mut::<_, V::Real>(stored).as_mut_ptr());
        kernel!(V, {
            let (mut starts, mut next, mut left) = ([in_slot; MAX_WIDTH], in_memory, direct);
            for lane in 0..V::WIDTH {
                starts[lane] = in_slot.wrapping_add(lane * len);
            }
            while left != 0 {
                starts[left.trailing_zeros() as usize] = next;
                (next, left) = (next.wrapping_add(len), left & (left - 1));
            }
            // SAFETY: the slot has a row for each lane, and `stored` one for each of `lanes`.
            unsafe {
                rows::write_to(
                    values,
                    #[inline(always)]
                    |lane| starts[lane],
                )
            }
        });

        if lanes == direct {
            return;
        }
        let mut left = u32::from(lanes & !direct);
        while left != 0 {
            let first = left.trailing_zeros();
            let count = (left >> first).trailing_ones();
            let run = &slot[first as usize * len..][..count as usize * len];
            self.stores
                .stream::<V>(run, stored.split_off_mut(..size_of_val(run)).expect("sized above"));
            left &= u32::MAX << (first + count);
        }
    }
}

impl<V: Lanes> WaitingRoom<V> {
    pub fn new(strides: Strides, map: &TraceMap, streams: bool) -> Self {
        Self {
            strides,
            traces: vec![V::zero(); map.trace_slots * strides.face_values()],
            results: vec![
                V::zero();
                usize::from(streams) * map.result_slots * strides.element_values()
            ],
        }
    }

    /// `stored` is the batch's part of the array of traces.
    pub fn publisher<'a>(
        &'a mut self,
        map: &'a TraceMap,
        batch: usize,
        stored: &'a mut [u8],
    ) -> Publisher<'a, V> {
        let stores = Stores::new(!self.results.is_empty());
        Publisher {
            room: self,
            slots: &map.slots[batch],
            stored_lanes: &map.stored_lanes[batch],
            stored,
            stores,
        }
    }

    /// All traces, and the slot of a batch's result if it has one.
    pub fn traces_and_result(&mut self, slots: &Slots) -> (&[V::Real], Option<&mut [V::Real]>) {
        let len = self.strides.element_values();
        let result = self.results.chunks_exact_mut(len).nth(slots.result as usize);
        (cast_slice(&self.traces), result.map(cast_slice_mut))
    }
}
