//! The number type of the kernels: one real for each element of a batch.
//!
//! Every operation rounds as IEEE 754 says and acts on each lane alone, so a result has the same
//! bits at any width. `f64` is the type with one lane. Constants are doubles, and are rounded
//! to the lanes' precision.

use std::ops::{Add, AddAssign, BitAnd, Div, Index, IndexMut, Mul, Neg, Sub, SubAssign};

use bytemuck::Pod;

use super::reals::Real;

/// The most lanes that any level has.
pub const MAX_WIDTH: usize = 16;

/// A bit for each lane.
pub type LaneSet = u16;

pub trait Lanes:
    Pod
    + Send
    + Sync
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
    + Neg<Output = Self>
    + AddAssign
    + SubAssign
{
    type Real: Real;
    const WIDTH: usize = size_of::<Self>() / size_of::<Self::Real>();
    const SINGLE: bool = size_of::<Self::Real>() == 4;
    /// How many vectors a loop can keep at hand.
    const REGISTERS: usize = 16;
    type Mask: Copy + BitAnd<Output = Self::Mask>;

    fn splat(value: f64) -> Self;
    /// `self * a + b`, rounded once.
    fn mul_add(self, a: Self, b: Self) -> Self;
    fn sqrt(self) -> Self;
    fn abs(self) -> Self;
    /// Like `max`, it gives `other` unless `self` strictly wins, so also for NaN and for two zeros.
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    /// False where either side is not a number.
    fn less(self, other: Self) -> Self::Mask;
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self;
    fn all(mask: Self::Mask) -> bool;
    /// Wrapping integer arithmetic on the bits of each lane: `((bits + add) >> right) << left`.
    fn shift_bits(self, add: u64, right: u32, left: u32) -> Self;
    /// The wrapping difference of the bits.
    fn sub_bits(self, other: Self) -> Self;

    #[inline(always)]
    fn zero() -> Self {
        Self::splat(0.0)
    }

    #[inline(always)]
    fn recip(self) -> Self {
        Self::splat(1.0) / self
    }

    /// `self * a + b` for a plain factor, rounded once.
    #[inline(always)]
    fn scale_add(self, a: f64, b: Self) -> Self {
        self.mul_add(Self::splat(a), b)
    }

    #[inline(always)]
    fn lanes(&self) -> &[Self::Real] {
        bytemuck::cast_slice(std::slice::from_ref(self))
    }

    #[inline(always)]
    fn lane(&self, lane: usize) -> f64 {
        self.lanes()[lane].wide()
    }

    /// The first of `values`, which need not be aligned.
    #[inline(always)]
    fn load(values: &[f64]) -> Self {
        let values = &values[..Self::WIDTH];
        Self::from_lanes(
            #[inline(always)]
            |lane| Real::of(values[lane]),
        )
    }

    /// A vector from the value of each lane.
    #[inline(always)]
    fn from_lanes(mut lane: impl FnMut(usize) -> Self::Real) -> Self {
        let mut values: [Self::Real; MAX_WIDTH] = bytemuck::Zeroable::zeroed();
        for index in 0..Self::WIDTH {
            values[index] = lane(index);
        }
        bytemuck::pod_read_unaligned(bytemuck::cast_slice(&values[..Self::WIDTH]))
    }

    /// Four vectors, from the four values of each lane.
    #[inline(always)]
    fn from_rows<'a>(row: impl Fn(usize) -> &'a [Self::Real; 4]) -> [Self; 4] {
        each![v in 0..4 => Self::from_lanes(#[inline(always)] |lane| row(lane)[v])]
    }

    /// Hands on the four values of each lane.
    #[inline(always)]
    fn to_rows(vectors: [Self; 4], mut row: impl FnMut(usize, [Self::Real; 4])) {
        for lane in 0..Self::WIDTH {
            row(lane, each![v in 0..4 => vectors[v].lanes()[lane]]);
        }
    }

    /// The same for eight values. Only the widest vectors have a fast way of their own.
    #[inline(always)]
    fn to_long_rows(vectors: [Self; 8], mut row: impl FnMut(usize, [Self::Real; 8])) {
        for lane in 0..Self::WIDTH {
            row(lane, each![v in 0..8 => vectors[v].lanes()[lane]]);
        }
    }

    /// Writes the vector past the caches, where the processor can.
    ///
    /// # Safety
    /// [`finish_streaming`](super::simd::finish_streaming) must come before any other use of `place`.
    #[inline(always)]
    unsafe fn stream(self, place: &mut Self) {
        *place = self;
    }

    /// The mask of the lanes whose bit is set.
    #[inline(always)]
    fn mask(bits: LaneSet) -> Self::Mask {
        Self::zero().less(Self::from_lanes(|lane| Real::of(f64::from(bits >> lane & 1))))
    }

    /// [`select`](Self::select) for an array or a structure of lanes.
    #[inline(always)]
    fn select_each<T: Pod>(mask: Self::Mask, yes: T, no: T) -> T {
        let mut chosen = [no];
        let (out, yes) = (bytemuck::cast_slice_mut::<T, Self>(&mut chosen), [yes]);
        for (out, &yes) in out.iter_mut().zip(bytemuck::cast_slice::<T, Self>(&yes)) {
            *out = Self::select(mask, yes, *out);
        }
        chosen[0]
    }
}

impl Lanes for f64 {
    type Real = f64;
    type Mask = bool;

    #[inline(always)]
    fn splat(value: f64) -> Self {
        value
    }
    #[inline(always)]
    fn mul_add(self, a: Self, b: Self) -> Self {
        f64::mul_add(self, a, b)
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        f64::sqrt(self)
    }
    #[inline(always)]
    fn abs(self) -> Self {
        f64::abs(self)
    }
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        if self < other { self } else { other }
    }
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        if self > other { self } else { other }
    }
    #[inline(always)]
    fn less(self, other: Self) -> bool {
        self < other
    }
    #[inline(always)]
    fn select(mask: bool, yes: Self, no: Self) -> Self {
        if mask { yes } else { no }
    }
    #[inline(always)]
    fn all(mask: bool) -> bool {
        mask
    }
    #[inline(always)]
    fn shift_bits(self, add: u64, right: u32, left: u32) -> Self {
        f64::from_bits(self.to_bits().wrapping_add(add) >> right << left)
    }
    #[inline(always)]
    fn sub_bits(self, other: Self) -> Self {
        f64::from_bits(self.to_bits().wrapping_sub(other.to_bits()))
    }
}

/// The variables at a node: an array whose length the equations choose.
pub trait Variables<V>: Pod + Send + Sync + Index<usize, Output = V> + IndexMut<usize> {
    const LEN: usize;
}

impl<V: Lanes, const N: usize> Variables<V> for [V; N] {
    const LEN: usize = N;
}

/// `each![i in 0..n => value]` is the array of `n` values. Unlike `array::from_fn` it takes no
/// closure, so it is always compiled with the instructions of the kernel that holds it.
macro_rules! each {
    ($i:ident in $range:expr => $value:expr) => {{
        let mut array = bytemuck::Zeroable::zeroed();
        for $i in $range {
            $crate::ground::lanes::put(&mut array, $i, $value);
        }
        array
    }};
}
pub(crate) use each;

#[inline(always)]
pub fn put<T, A: IndexMut<usize, Output = T>>(array: &mut A, index: usize, value: T) {
    array[index] = value;
}
