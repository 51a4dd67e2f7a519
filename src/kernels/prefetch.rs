//! Asking for memory before it is needed. The processor does that only while a loop walks through
//! it, and so leaves the memory bus idle during the arithmetic.
//!
//! Loops ask for a few lines at a time. A burst would take up the buffers that their own misses need.

use super::Shared;
use crate::discretisation::mesh::Face;
use crate::discretisation::neighbours::Neighbours;
use crate::ground::lanes::Lanes;

pub const LINE: usize = 64;
const REAL: usize = size_of::<f64>();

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
    /// The `len` reals that begin `ahead` times that many after `start`.
    #[inline(always)]
    pub fn new<T>(start: *const T, len: usize, ahead: usize) -> Self {
        Self { next: start.addr() + ahead * len * REAL, step: len * REAL }
    }

    /// The same range in `count` requests, or as much of its start as they cover. Gaps would
    /// mislead the processor's own prefetcher.
    #[inline(always)]
    pub fn in_pieces(self, count: usize) -> Self {
        Self { step: (self.step / count).min(LINE), ..self }
    }

    #[inline(always)]
    pub fn ask(&mut self, requests: usize) {
        for request in 0..requests {
            ask_for(self.next + request * self.step);
        }
        self.next += requests * self.step;
    }
}

/// How far ahead the volume task asks. What comes too early is evicted from the L2 cache before its
/// use, and evicts the batch's own arrays.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Horizon {
    /// The cache holds the arrays of two batches.
    Batch,
    /// It holds about one. Each kernel asks for what the next one reads.
    Kernel,
    /// It holds only a part of one.
    Line,
}

impl Horizon {
    /// For elements with `n` nodes to a line.
    #[inline(always)]
    pub const fn of<V: Lanes>(n: usize) -> Self {
        let variable = n * n * n * size_of::<V>();
        if variable > 96 << 10 {
            Self::Line
        } else if variable > 12 << 10 && V::REGISTERS >= 32 {
            Self::Kernel
        } else {
            Self::Batch
        }
    }
}

/// What is asked for during the inviscid volume terms.
#[derive(Clone, Copy)]
pub struct Early<'a> {
    /// One for each axis, for loops that look to the next batch.
    pub streams: [Stream; 3],
    /// What this batch is about to gather, for those that look to the next kernel.
    pub faces: Requests<'a>,
}

/// The requests of a loop that makes `count` with four lanes or fewer.
#[inline(always)]
pub const fn requests<V: Lanes>(count: usize) -> usize {
    count * V::WIDTH.div_ceil(4)
}

/// For each face, the offsets of the lines that it takes up in a batch's state, in fours.
pub struct FaceLines {
    lines: [Vec<[u32; 4]>; 6],
    /// The bytes of a batch.
    batch: usize,
}

impl FaceLines {
    pub fn new(tables: &Neighbours) -> Self {
        let node = tables.strides.variables * tables.strides.width * REAL;
        let lines = Face::ALL.map(|face| {
            let starts = tables.own_nodes(face).iter().map(|&i| usize::from(i) * node);
            let mut lines =
                Vec::from_iter(starts.flat_map(|at| at / LINE..(at + node).div_ceil(LINE)));
            lines.dedup();
            let four =
                |few: &[usize]| [0, 1, 2, 3].map(|i| (few[i.min(few.len() - 1)] * LINE) as u32);
            lines.chunks(4).map(four).collect()
        });
        Self { lines, batch: tables.strides.state(1) * REAL }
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
    #[inline(always)]
    pub fn ask(&mut self) {
        if let Some(lines) = self.lines.split_off_first() {
            for &line in lines {
                ask_for(self.start + line as usize);
            }
        } else if self.start < self.end {
            ask_for_values(std::ptr::without_provenance::<[u8; LINE]>(self.start), 4);
            self.start += 4 * LINE;
        } else if let Some(&(batch, face)) = self.faces.split_off_first() {
            self.lines = &self.layout.lines[face.index()];
            self.start = self.state + batch as usize * self.layout.batch;
        } else if let Some(run) = self.runs.split_off_first() {
            (self.start, self.end) = (run.next, run.next + run.step);
        }
    }
}
