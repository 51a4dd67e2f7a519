//! The lane types that fearless_simd provides.

#[cfg(target_arch = "x86_64")]
use super::avx2_moves;
use crate::ground::lanes::Lanes;

/// Whether the instructions for min and max give their second operand for NaN and for two zeros.
const ORDERS_LIKE_SCALARS: bool = cfg!(target_arch = "x86_64");

/// Defines a lane type around a vector of fearless_simd.
macro_rules! lane_type {
    ($name:ident, $token:ident, $real:ty, $word:ty, $reals:ident, $bits:ident, $mask:ident, $($moves:item)*) => {
        #[derive(Clone, Copy)]
        #[repr(transparent)]
        pub(super) struct $name(fearless_simd::$reals<fearless_simd::$token>);

        // SAFETY: the vector has the layout of an array of reals, and its token has no size.
        unsafe impl bytemuck::Zeroable for $name {}
        // SAFETY: as above; any bits are valid reals.
        unsafe impl bytemuck::Pod for $name {}

        const _: () = {
            use fearless_simd::prelude::*;
            use fearless_simd::{$bits, $mask, $reals, $token};

            #[inline(always)]
            fn token() -> $token {
                // SAFETY: the lane type is used only after `Level::available` found its level.
                unsafe { $token::assume_supported() }
            }

            impl Lanes for $name {
                type Real = $real;
                type Mask = $mask<$token>;

                #[inline(always)]
                fn splat(value: f64) -> Self {
                    Self($reals::splat(token(), value as $real))
                }
                #[inline(always)]
                fn mul_add(self, a: Self, b: Self) -> Self {
                    Self(self.0.mul_add_precise(a.0, b.0))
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
                    match ORDERS_LIKE_SCALARS {
                        true => Self(self.0.min(other.0)),
                        false => Self::select(self.less(other), self, other),
                    }
                }
                #[inline(always)]
                fn max(self, other: Self) -> Self {
                    match ORDERS_LIKE_SCALARS {
                        true => Self(self.0.max(other.0)),
                        false => Self::select(other.less(self), self, other),
                    }
                }
                #[inline(always)]
                fn less(self, other: Self) -> Self::Mask {
                    self.0.simd_lt(other.0)
                }
                #[inline(always)]
                fn select(mask: Self::Mask, yes: Self, no: Self) -> Self {
                    Self(mask.select(yes.0, no.0))
                }
                #[inline(always)]
                fn all(mask: Self::Mask) -> bool {
                    mask.all_true()
                }
                #[inline(always)]
                fn shift_bits(self, add: u64, right: u32, left: u32) -> Self {
                    let bits = self.0.to_bits() + $bits::splat(token(), add as $word);
                    Self($reals::from_bits(bits >> right << left))
                }
                #[inline(always)]
                fn sub_bits(self, other: Self) -> Self {
                    Self($reals::from_bits(self.0.to_bits() - other.0.to_bits()))
                }
                $($moves)*
            }
        };

        plain_operators!($name);
    };
}

#[cfg(target_arch = "x86_64")]
lane_type! {
    Doubles, Avx2, f64, u64, f64x4, u64x4, mask64x4,
    #[inline(always)]
    fn from_rows<'a>(row: impl Fn(usize) -> &'a [f64; 4]) -> [Self; 4] {
        bytemuck::cast(avx2_moves::doubles_from_rows(row))
    }
    #[inline(always)]
    fn to_rows(vectors: [Self; 4], row: impl FnMut(usize, [f64; 4])) {
        avx2_moves::doubles_to_rows(bytemuck::cast(vectors), row)
    }
    #[inline(always)]
    unsafe fn stream(self, place: &mut Self) {
        // SAFETY: passed on to the caller.
        unsafe { avx2_moves::stream(bytemuck::cast(self), bytemuck::cast_mut(place)) }
    }
}
#[cfg(target_arch = "x86_64")]
lane_type! {
    Singles, Avx2, f32, u32, f32x8, u32x8, mask32x8,
    #[inline(always)]
    fn from_rows<'a>(row: impl Fn(usize) -> &'a [f32; 4]) -> [Self; 4] {
        bytemuck::cast(avx2_moves::singles_from_rows(row))
    }
    #[inline(always)]
    fn to_rows(vectors: [Self; 4], row: impl FnMut(usize, [f32; 4])) {
        avx2_moves::singles_to_rows(bytemuck::cast(vectors), row)
    }
    #[inline(always)]
    unsafe fn stream(self, place: &mut Self) {
        // SAFETY: passed on to the caller.
        unsafe { avx2_moves::stream(bytemuck::cast(self), bytemuck::cast_mut(place)) }
    }
}
#[cfg(target_arch = "aarch64")]
lane_type!(Doubles, Neon, f64, u64, f64x2, u64x2, mask64x2,);
#[cfg(target_arch = "aarch64")]
lane_type!(Singles, Neon, f32, u32, f32x4, u32x4, mask32x4,);
