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

#[inline(always)]
pub fn ask_for_value<T>(value: *const T) {
    for line in 0..size_of::<T>().div_ceil(LINE) {
        ask_for(value.addr() + line * LINE);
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

    /// Asks for a short range at once.
    #[inline(always)]
    pub fn ask_for_all(self) {
        Self { step: LINE, ..self }.ask(self.step.div_ceil(LINE));
    }
}

/// Whether the arrays of one batch, with `n` nodes to a line, overflow an L2 cache. Then the
/// next line is worth more than the next batch.
#[inline(always)]
pub const fn outgrows_cache<V: Lanes>(n: usize) -> bool {
    n * n * n * size_of::<V>() > 96 << 10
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

    pub fn requests<'a>(&'a self, state: Shared, faces: &'a [(u32, Face)]) -> Requests<'a> {
        Requests { lines: &[], start: 0, rest: faces, layout: self, state: state.0.as_ptr().addr() }
    }
}

/// Faces that are scattered over the state, and are asked for in turn.
#[derive(Clone, Copy)]
pub struct Requests<'a> {
    lines: &'a [[u32; 4]],
    start: usize,
    rest: &'a [(u32, Face)],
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
        } else if let Some(&(batch, face)) = self.rest.split_off_first() {
            self.lines = &self.layout.lines[face.index()];
            self.start = self.state + batch as usize * self.layout.batch;
        }
    }
}
