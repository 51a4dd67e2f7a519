//! The policy of stores. An ordinary store first reads its cache line from memory. A streaming store
//! does not, and leaves nothing in the cache. So with `machine.streaming`, what is written whole and
//! read much later is streamed.

use std::cell::Cell;
use std::marker::PhantomData;

use bytemuck::{cast_slice, pod_align_to_mut, pod_read_unaligned};

use super::prefetch::LINE;
use crate::ground::lanes::Lanes;
use crate::ground::simd::{finish_streaming, kernel};

/// Copies from scratch memory to the large arrays. What it has written is borrowed until it is dropped.
pub struct Stores<'a> {
    pub streams: bool,
    /// The cell keeps the compiler from shortening the borrow.
    written: PhantomData<Cell<&'a ()>>,
}

impl<'a> Stores<'a> {
    pub fn new(streams: bool) -> Self {
        Self { streams, written: PhantomData }
    }

    pub fn stream<V: Lanes>(&self, from: &[V::Real], to: &'a mut [u8]) {
        assert!(self.streams);
        stream::<V>(cast_slice(from), to);
    }
}

impl Drop for Stores<'_> {
    fn drop(&mut self) {
        if self.streams {
            finish_streaming();
        }
    }
}

/// Lines that are only partly written get ordinary stores. `benches/traffic.py` finds the streaming
/// ones by the name of this function.
fn stream<V: Lanes>(from: &[u8], to: &mut [u8]) {
    let head = to.as_ptr().align_offset(LINE).min(to.len());
    let end = head + (to.len() - head) / LINE * LINE;
    if head > 0 || end < to.len() {
        to[..head].copy_from_slice(&from[..head]);
        to[end..].copy_from_slice(&from[end..]);
    }
    let (from, (_, lines, _)) = (&from[head..end], pod_align_to_mut::<u8, V>(&mut to[head..end]));
    kernel!(V, {
        for (place, value) in lines.iter_mut().zip(from.chunks_exact(size_of::<V>())) {
            // SAFETY: the place is borrowed until the stores are dropped, which finishes them.
            unsafe { pod_read_unaligned::<V>(value).stream(place) }
        }
    })
}
