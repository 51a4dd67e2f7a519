//! The vector instruction sets, and the choice among them at run time.

use super::lanes::Lanes;

/// Work that is generic over the lane type.
pub trait WithLanes {
    type Output;
    fn run<V: Lanes>(self) -> Self::Output;
}

/// Defines a lane type around a vector of fearless_simd. The type is private to this file, and
/// other code gets it only from `Level::dispatch`, once the processor is known to support it.
macro_rules! lane_type {
    ($name:ident, $token:ident, $reals:ident, $bits:ident, $mask:ident) => {
        #[derive(Clone, Copy)]
        #[repr(transparent)]
        struct $name(fearless_simd::$reals<fearless_simd::$token>);

        // SAFETY: the vector has the layout of an array of `f64`, and its token has no size.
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
                type Mask = $mask<$token>;

                #[inline(never)]
                fn kernel<R>(body: impl FnOnce() -> R) -> R {
                    token().vectorize(body)
                }
                #[inline(always)]
                fn splat(value: f64) -> Self {
                    Self($reals::splat(token(), value))
                }
                #[inline(always)]
                fn from_lanes(mut lane: impl FnMut(usize) -> f64) -> Self {
                    let mut values = [0.0; Self::WIDTH];
                    for index in 0..Self::WIDTH {
                        values[index] = lane(index);
                    }
                    Self($reals::load_array(token(), values))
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
                    Self(self.0.min(other.0))
                }
                #[inline(always)]
                fn max(self, other: Self) -> Self {
                    Self(self.0.max(other.0))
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
                    let bits = self.0.to_bits() + $bits::splat(token(), add);
                    Self($reals::from_bits(bits >> right << left))
                }
                #[inline(always)]
                fn sub_bits(self, other: Self) -> Self {
                    Self($reals::from_bits(self.0.to_bits() - other.0.to_bits()))
                }
            }
        };

        lane_type!(@operator $name, Add, add);
        lane_type!(@operator $name, Sub, sub);
        lane_type!(@operator $name, Mul, mul);
        lane_type!(@operator $name, Div, div);

        impl std::ops::Neg for $name {
            type Output = Self;
            #[inline(always)]
            fn neg(self) -> Self {
                Self(-self.0)
            }
        }
        impl std::ops::AddAssign for $name {
            #[inline(always)]
            fn add_assign(&mut self, other: Self) {
                *self = *self + other;
            }
        }
        impl std::ops::SubAssign for $name {
            #[inline(always)]
            fn sub_assign(&mut self, other: Self) {
                *self = *self - other;
            }
        }
    };
    (@operator $name:ident, $operator:ident, $method:ident) => {
        impl std::ops::$operator for $name {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0.$method(other.0))
            }
        }
        impl std::ops::$operator<f64> for $name {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(Self::splat(other))
            }
        }
    };
}

#[cfg(target_arch = "x86_64")]
lane_type!(Avx2Lanes, Avx2, f64x4, u64x4, mask64x4);
#[cfg(target_arch = "x86_64")]
lane_type!(Avx512Lanes, Avx512, f64x8, u64x8, mask64x8);
#[cfg(target_arch = "aarch64")]
lane_type!(NeonLanes, Neon, f64x2, u64x2, mask64x2);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Instructions {
    Scalar,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "aarch64")]
    Neon,
}

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Level {
    instructions: Instructions,
    name: &'static str,
}

impl Level {
    /// The levels of this processor, widest first.
    pub fn available() -> Vec<Self> {
        #[allow(unused_variables, reason = "some architectures have only the scalar level")]
        let found = fearless_simd::Level::new();
        let levels = [
            #[cfg(target_arch = "x86_64")]
            (Instructions::Avx512, "avx512", found.as_avx512().is_some()),
            #[cfg(target_arch = "x86_64")]
            (Instructions::Avx2, "avx2", found.as_avx2().is_some()),
            #[cfg(target_arch = "aarch64")]
            (Instructions::Neon, "neon", found.as_neon().is_some()),
            (Instructions::Scalar, "scalar", true),
        ];
        let level =
            |(instructions, name, has): (_, _, bool)| has.then_some(Self { instructions, name });
        levels.into_iter().filter_map(level).collect()
    }

    pub fn best() -> Self {
        Self::available()[0]
    }

    pub fn name(self) -> &'static str {
        self.name
    }

    pub fn width(self) -> usize {
        struct Width;
        impl WithLanes for Width {
            type Output = usize;
            fn run<V: Lanes>(self) -> usize {
                V::WIDTH
            }
        }
        self.dispatch(Width)
    }

    pub fn dispatch<W: WithLanes>(self, work: W) -> W::Output {
        match self.instructions {
            Instructions::Scalar => work.run::<f64>(),
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2 => work.run::<Avx2Lanes>(),
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512 => work.run::<Avx512Lanes>(),
            #[cfg(target_arch = "aarch64")]
            Instructions::Neon => work.run::<NeonLanes>(),
        }
    }
}

/// `kernel!(V, { ... })` runs a block as a [`Lanes::kernel`]. With `kernel!(V, cursor, { ... })`
/// the block works on a copy of `*cursor`, which can stay in registers, and writes it back.
macro_rules! kernel {
    ($lanes:ty, $cursor:ident, $body:block) => {{
        let copy = *$cursor;
        *$cursor = kernel!($lanes, {
            let mut $cursor = copy;
            $body;
            $cursor
        });
    }};
    ($lanes:ty, $body:block) => {
        <$lanes as $crate::ground::lanes::Lanes>::kernel(
            #[inline(always)]
            move || $body,
        )
    };
}
pub(crate) use kernel;
