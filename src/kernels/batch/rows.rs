//! Between the two layouts of a batch. In memory each element's values are a row of their own, and
//! in the kernels each value is a vector with a lane for each element.

use std::marker::PhantomData;

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};

use crate::ground::lanes::{Lanes, Variables};
use crate::ground::simd::kernel;

/// Sets `out` from that many values of each row, from the `first` on.
#[inline(always)]
pub fn read<V: Lanes>(rows: &[V::Real], first: usize, out: &mut [V]) {
    let (len, count) = (rows.len() / V::WIDTH, out.len());
    assert!(first + count <= len);
    let start = rows.as_ptr().wrapping_add(first);
    // SAFETY: each lane's values end before (lane + 1)·len.
    unsafe {
        for group in 0..count / 4 {
            let four = V::from_rows(
                #[inline(always)]
                |lane| &*start.add(lane * len + 4 * group).cast(),
            );
            out[4 * group..][..4].copy_from_slice(&four);
        }
        for i in count / 4 * 4..count {
            out[i] = V::from_lanes(
                #[inline(always)]
                |lane| *start.add(lane * len + i),
            );
        }
    }
}

/// The reverse.
#[inline(always)]
pub fn write<V: Lanes>(values: &[V], rows: &mut [V::Real], first: usize) {
    let len = rows.len() / V::WIDTH;
    assert!(first + values.len() <= len);
    let start = rows.as_mut_ptr().wrapping_add(first);
    // SAFETY: each lane's values end before (lane + 1)·len.
    unsafe {
        write_to(
            values,
            #[inline(always)]
            |lane| start.add(lane * len),
        )
    }
}

/// The same for eight values. It is meant for vectors of 64 bytes.
#[inline(always)]
pub fn write_eight<V: Lanes>(values: [V; 8], rows: &mut [V::Real], first: usize) {
    let len = rows.len() / V::WIDTH;
    assert!(first + 8 <= len);
    let start = rows.as_mut_ptr().wrapping_add(first);
    // SAFETY: each lane's values end before (lane + 1)·len.
    V::to_long_rows(
        values,
        #[inline(always)]
        |lane, row| unsafe { *start.add(lane * len).cast() = row },
    );
}

/// The same for rows that may lie anywhere.
///
/// # Safety
/// From the `start` of each lane's row there must be room for all `values`, which nothing else uses.
#[inline(always)]
pub unsafe fn write_to<V: Lanes>(values: &[V], start: impl Fn(usize) -> *mut V::Real) {
    // SAFETY: passed on to the caller.
    unsafe {
        let eights = if size_of::<V>() == 64 { values.as_chunks::<8>().0 } else { &[] };
        for (group, &eight) in eights.iter().enumerate() {
            V::to_long_rows(
                eight,
                #[inline(always)]
                |lane, row| *start(lane).add(8 * group).cast() = row,
            );
        }
        for (group, &four) in values.as_chunks::<4>().0.iter().enumerate().skip(2 * eights.len()) {
            V::to_rows(
                four,
                #[inline(always)]
                |lane, row| *start(lane).add(4 * group).cast() = row,
            );
        }
        for i in values.len() / 4 * 4..values.len() {
            for lane in 0..V::WIDTH {
                *start(lane).add(i) = values[i].lanes()[lane];
            }
        }
    }
}

/// Sets all of `out` from rows of its length, and returns it.
pub fn to_lanes<'a, V: Lanes, T: Variables<V>>(rows: &[u8], out: &'a mut [T]) -> &'a mut [T] {
    let (rows, vectors) = (cast_slice(rows), cast_slice_mut::<T, V>(out));
    kernel!(V, { read(rows, 0, vectors) });
    out
}

/// The reverse.
pub fn from_lanes<V: Lanes, T: Variables<V>>(values: &[T], rows: &mut [V::Real]) {
    kernel!(V, { write(cast_slice::<T, V>(values), rows, 0) })
}

/// A batch's part of a register, to be read node by node.
#[derive(Clone, Copy)]
pub struct Nodes<'a, V: Lanes, T>(&'a [V::Real], PhantomData<T>);

impl<'a, V: Lanes, T: Variables<V>> Nodes<'a, V, T> {
    pub fn new(rows: &'a [u8]) -> Self {
        Self(cast_slice(rows), PhantomData)
    }

    #[inline(always)]
    pub fn count(self) -> usize {
        self.0.len() / (V::WIDTH * T::LEN)
    }

    /// Whether both are the same part of the same register.
    #[inline(always)]
    pub fn is_same_as(self, other: Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }

    /// Sets `out` to the nodes from the `first` on.
    #[inline(always)]
    pub fn read(self, first: usize, out: &mut [T]) {
        read::<V>(self.0, first * T::LEN, cast_slice_mut(out));
    }

    /// `N` nodes from the `first` on. Four are read the fastest.
    #[inline(always)]
    pub fn get<const N: usize>(self, first: usize) -> [T; N] {
        let mut nodes = <[T; N]>::zeroed();
        self.read(first, &mut nodes);
        nodes
    }
}

/// `by_fours!(count, |first, N| { ... })` runs a block for groups of nodes. The constant `N` is 4, and
/// 1 for those that are left over.
macro_rules! by_fours {
    ($count:expr, |$first:ident, $size:ident| $body:block) => {
        let count: usize = $count;
        for group in 0..count / 4 {
            const $size: usize = 4;
            let $first = 4 * group;
            $body
        }
        for $first in count / 4 * 4..count {
            const $size: usize = 1;
            $body
        }
    };
}
pub(crate) use by_fours;
