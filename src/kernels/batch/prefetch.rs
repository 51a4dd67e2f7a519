//! The means of asking for memory before it is needed. [`look_ahead`](super::look_ahead) decides
//! what is asked for, and when.

use super::gather::Shared;
use crate::discretisation::mesh::Face;
use crate::discretisation::neighbours::Neighbours;

pub const LINE: usize = 64;

#[inline(always)]
fn ask_for(_address: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint, which is valid for any address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(std::ptr::without_provenance(_address));
    }
}

/// Asks for a few values at once.
#[inline(always)]
pub fn ask_for_values<T>(first: *const T, count: usize) {
    for line in 0..(count * size_of::<T>()).div_ceil(LINE) {
        ask_for(first.addr() + line * LINE);
    }
}

/// Asks for a small table at once, or for the start of a larger one.
#[inline]
pub fn ask_for_table<T>(table: &[T]) {
    const MOST: usize = 32 * LINE;
    let start = table.as_ptr().addr();
    (start & !(LINE - 1)..start + size_of_val(table).min(MOST)).step_by(LINE).for_each(ask_for);
}

/// A range of addresses that is asked for evenly, all through a loop. It is never read through.
#[derive(Clone, Copy, Default)]
pub struct Stream {
    next: usize,
    step: usize,
}

impl Stream {
    /// The `bytes` that begin `ahead` times that many after `start`.
    #[inline(always)]
    pub fn new<T>(start: *const T, bytes: usize, ahead: usize) -> Self {
        Self { next: start.addr() + ahead * bytes, step: bytes }
    }

    /// What lies `ahead` times their length after the start of some values.
    #[inline(always)]
    pub fn of<T>(values: &[T], ahead: usize) -> Self {
        Self::new(values.as_ptr(), size_of_val(values), ahead)
    }

    /// The same range in `count` requests, or as much of its start as they cover. Gaps would
    /// mislead the processor's own prefetcher.
    #[inline(always)]
    pub fn in_pieces(self, count: usize) -> Self {
        Self { step: (self.step / count).min(LINE), ..self }
    }

    #[inline(always)]
    pub fn ask(&mut self, requests: usize) {
        if self.step == 0 {
            return;
        }
        for request in 0..requests {
            ask_for(self.next + request * self.step);
        }
        self.next += requests * self.step;
    }
}

/// For each face, an offset into each of the lines that it takes up in an element's state, in fours.
pub struct FaceLines {
    lines: [Vec<[u32; 4]>; 6],
    /// The bytes of an element.
    element: usize,
}

impl FaceLines {
    /// For reals of `real` bytes.
    pub fn new(tables: &Neighbours, real: usize) -> Self {
        let node = tables.strides.variables * real;
        let lines = Face::ALL.map(|face| {
            let starts = tables.own_nodes(face).iter().map(|&i| usize::from(i) * node);
            let mut lines = Vec::from_iter(starts.flat_map(|at| [at, at + node - 1]));
            lines.dedup_by_key(|at| *at / LINE);
            let four = |few: &[usize]| [0, 1, 2, 3].map(|i| few[i.min(few.len() - 1)] as u32);
            lines.chunks(4).map(four).collect()
        });
        Self { lines, element: tables.strides.element_values() * real }
    }

    /// Asks at once for one face of an `element` of the array that begins at an address.
    #[inline(always)]
    pub fn ask(&self, array: usize, element: usize, face: Face) {
        let start = array + element * self.element;
        for four in &self.lines[face.index()] {
            for &line in four {
                ask_for(start + line as usize);
            }
        }
    }

    /// Asks for `faces` of the state, and then for the `runs`, which are streams not cut into pieces.
    pub fn requests<'a>(
        &'a self,
        state: Shared,
        faces: &'a [(u32, Face)],
        runs: &'a [Stream],
    ) -> Requests<'a> {
        let state = state.0.as_ptr().addr();
        Requests { lines: &[], start: 0, end: 0, faces, runs, layout: self, state }
    }
}

/// Faces that are scattered over the state, and runs of addresses. They are asked for in turn, four
/// lines at a time.
#[derive(Clone, Copy)]
pub struct Requests<'a> {
    /// What is left of a face, counted from `start`; or of a run, which goes from `start` to `end`.
    lines: &'a [[u32; 4]],
    start: usize,
    end: usize,
    faces: &'a [(u32, Face)],
    runs: &'a [Stream],
    layout: &'a FaceLines,
    state: usize,
}

impl Requests<'_> {
    /// Just one run, in place of what it had to ask for.
    pub fn with_run(self, run: Stream) -> Self {
        Self {
            lines: &[],
            start: run.next,
            end: run.next + run.step,
            faces: &[],
            runs: Default::default(),
            ..self
        }
    }

    #[inline(always)]
    pub fn ask(&mut self) {
        if let Some(lines) = self.lines.split_off_first() {
            for &line in lines {
                ask_for(self.start + line as usize);
            }
        } else if self.start < self.end {
            ask_for_values(std::ptr::without_provenance::<[u8; LINE]>(self.start), 4);
            self.start += 4 * LINE;
        } else if let Some(&(element, face)) = self.faces.split_off_first() {
            self.lines = &self.layout.lines[face.index()];
            self.start = self.state + element as usize * self.layout.element;
        } else if let Some(run) = self.runs.split_off_first() {
            (self.start, self.end) = (run.next, run.next + run.step);
        }
    }
}
