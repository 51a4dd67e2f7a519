//! One lane in single precision. It is a type of its own because it must mix with `f64` constants.

use crate::ground::lanes::Lanes;

#[derive(Clone, Copy)]
#[repr(transparent)]
pub(super) struct Single(f32);

// SAFETY: it is an `f32`.
unsafe impl bytemuck::Zeroable for Single {}
// SAFETY: as above.
unsafe impl bytemuck::Pod for Single {}

impl Lanes for Single {
    type Real = f32;
    type Mask = bool;

    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self(value as f32)
    }
    #[inline(always)]
    fn mul_add(self, a: Self, b: Self) -> Self {
        Self(self.0.mul_add(a.0, b.0))
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0.sqrt())
    }
    #[inline(always)]
    fn abs(self) -> Self {
        Self(self.0.abs())
    }
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self::select(self.less(other), self, other)
    }
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self::select(other.less(self), self, other)
    }
    #[inline(always)]
    fn less(self, other: Self) -> bool {
        self.0 < other.0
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
        Self(f32::from_bits(self.0.to_bits().wrapping_add(add as u32) >> right << left))
    }
    #[inline(always)]
    fn sub_bits(self, other: Self) -> Self {
        Self(f32::from_bits(self.0.to_bits().wrapping_sub(other.0.to_bits())))
    }
}

plain_operators!(Single);
