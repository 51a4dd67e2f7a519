//! Arrays of reals whose precision is chosen at run time.

use std::io;
use std::ops::{Add, Mul, Range, Sub};

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use hexflux_io::mapped::{Backing, MappedArray};

pub trait Real:
    Pod + Send + Sync + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self>
{
    /// Rounds to the nearest.
    fn of(value: f64) -> Self;
    fn wide(self) -> f64;
    /// `self * a + b`, rounded once. Outside the kernels it is a library call.
    fn mul_add(self, a: Self, b: Self) -> Self;
}

impl Real for f64 {
    #[inline(always)]
    fn of(value: f64) -> Self {
        value
    }
    #[inline(always)]
    fn wide(self) -> f64 {
        self
    }
    #[inline(always)]
    fn mul_add(self, a: Self, b: Self) -> Self {
        f64::mul_add(self, a, b)
    }
}

impl Real for f32 {
    #[inline(always)]
    fn of(value: f64) -> Self {
        value as f32
    }
    #[inline(always)]
    fn wide(self) -> f64 {
        self.into()
    }
    #[inline(always)]
    fn mul_add(self, a: Self, b: Self) -> Self {
        f32::mul_add(self, a, b)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precision {
    Double,
    Single,
}

/// `with_real!(precision, R => value)` is the value with the type of that precision for `R`.
macro_rules! with_real {
    ($precision:expr, $real:ident => $value:expr) => {
        match $precision {
            $crate::ground::reals::Precision::Double => {
                type $real = f64;
                $value
            }
            $crate::ground::reals::Precision::Single => {
                type $real = f32;
                $value
            }
        }
    };
}
pub(crate) use with_real;

/// Every `stride`th real of an array, from the `first` on.
#[derive(Clone, Copy)]
pub struct Strided {
    first: usize,
    stride: usize,
}

impl Strided {
    /// The values of one `lane` of vectors of this `width`, from the `first` vector on.
    #[inline(always)]
    pub fn of_lane(first: usize, lane: usize, width: usize) -> Self {
        Self { first: first * width + lane, stride: width }
    }
}

/// Each real from this one on.
impl From<usize> for Strided {
    #[inline(always)]
    fn from(first: usize) -> Self {
        Self { first, stride: 1 }
    }
}

impl Precision {
    /// The bytes of a real.
    #[inline(always)]
    pub fn size(self) -> usize {
        with_real!(self, R => size_of::<R>())
    }

    /// The gap between 1 and the next real.
    pub fn epsilon(self) -> f64 {
        with_real!(self, R => R::EPSILON.wide())
    }

    pub fn rounded(self, value: f64) -> f64 {
        with_real!(self, R => R::of(value).wide())
    }

    /// Copies some reals of `bytes`.
    #[inline]
    pub fn read(self, bytes: &[u8], Strided { first, stride }: Strided, out: &mut [f64]) {
        with_real!(self, R => {
            let values = &cast_slice::<_, R>(bytes)[first..];
            let copy = |(out, value): (&mut f64, &R)| *out = value.wide();
            match stride {
                1 => out.iter_mut().zip(values).for_each(copy),
                _ => out.iter_mut().zip(values.iter().step_by(stride)).for_each(copy),
            }
        })
    }

    /// Sets some reals of `bytes`.
    #[inline]
    pub fn write(self, bytes: &mut [u8], Strided { first, stride }: Strided, values: &[f64]) {
        with_real!(self, R => {
            let out = cast_slice_mut::<_, R>(bytes)[first..].iter_mut();
            let copy = |(out, &value): (&mut R, &f64)| *out = R::of(value);
            match stride {
                1 => out.zip(values).for_each(copy),
                _ => out.step_by(stride).zip(values).for_each(copy),
            }
        })
    }
}

/// Its indices count reals. Its parts are handed out as bytes, for the kernels to see as lanes.
pub struct Reals {
    words: MappedArray,
    pub precision: Precision,
    len: usize,
}

impl Reals {
    pub fn zeros(len: usize, precision: Precision, backing: &Backing) -> io::Result<Self> {
        Ok(Self {
            words: MappedArray::zeros(len.div_ceil(8 / precision.size()), backing)?,
            precision,
            len,
        })
    }

    pub fn empty(precision: Precision) -> Self {
        Self::zeros(0, precision, &Backing::Memory).expect("there is room for an empty array")
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn as_ptr(&self) -> *const u8 {
        self.words.as_ptr().cast()
    }

    #[inline(always)]
    fn place(&self, range: Range<usize>) -> *mut [u8] {
        assert!(range.start <= range.end && range.end <= self.len);
        let size = self.precision.size();
        std::ptr::slice_from_raw_parts_mut(
            self.as_ptr().cast_mut().wrapping_add(range.start * size),
            range.len() * size,
        )
    }

    #[inline(always)]
    pub fn bytes(&self, range: Range<usize>) -> &[u8] {
        // SAFETY: in bounds; the callers of `bytes_shared` promise not to overlap readers.
        unsafe { &*self.place(range) }
    }

    /// For writing while other threads use other ranges.
    ///
    /// # Safety
    /// Nothing else may read or write `range` while the slice lives.
    #[expect(clippy::mut_from_ref, reason = "the caller proves that the range is exclusive")]
    #[inline(always)]
    pub unsafe fn bytes_shared(&self, range: Range<usize>) -> &mut [u8] {
        // SAFETY: in bounds of a writable mapping, and exclusive by the caller's promise.
        unsafe { &mut *self.place(range) }
    }

    pub fn bytes_mut(&mut self) -> &mut [u8] {
        // SAFETY: `&mut self` excludes every other use.
        unsafe { self.bytes_shared(0..self.len) }
    }

    #[inline]
    pub fn get(&self, index: usize) -> f64 {
        with_real!(self.precision, R => bytemuck::pod_read_unaligned::<R>(self.bytes(index..index + 1)).wide())
    }
}
