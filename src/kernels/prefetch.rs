//! Asking for memory before it is needed. The processor does that only while a loop walks through
//! it, and so leaves the memory bus idle during the arithmetic.

const LINE: usize = 64;

/// A range of addresses that is asked for piece by piece. It is never read through.
#[derive(Clone, Copy, Default)]
pub struct Stream {
    next: usize,
    end: usize,
    piece: usize,
}

impl Stream {
    /// The `len` reals that begin `ahead` times that many after `start`.
    #[inline(always)]
    pub fn new<T>(start: *const T, len: usize, ahead: usize) -> Self {
        let size = len * size_of::<f64>();
        let next = start.addr() + ahead * size;
        Self { next, end: next + size, piece: size }
    }

    /// The same range, which now takes `count` calls of [`advance`](Self::advance).
    #[inline(always)]
    pub fn in_pieces(self, count: usize) -> Self {
        Self { piece: (self.end - self.next).div_ceil(count), ..self }
    }

    #[inline(always)]
    pub fn advance(&mut self) {
        let end = self.end.min(self.next + self.piece);
        while self.next < end {
            #[cfg(target_arch = "x86_64")]
            // SAFETY: a prefetch is a hint, which is valid for any address.
            unsafe {
                use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
                _mm_prefetch::<_MM_HINT_T1>(std::ptr::without_provenance(self.next));
            }
            self.next += LINE;
        }
    }
}
