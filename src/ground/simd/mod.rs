//! The vector instruction sets, and the choice among them at run time.
//!
//! The lane types are private to this module. Other code gets one only from [`Level::dispatch`],
//! once the processor is known to support it.

use super::lanes::Lanes;
use super::reals::Precision;

/// Work that is generic over the lane type.
pub trait WithLanes {
    type Output;
    fn run<V: Lanes>(self) -> Self::Output;
}

/// Implements the operators that follow from those between two vectors.
macro_rules! derived_operators {
    ($name:ident) => {
        derived_operators!(@scalar $name, Add, add);
        derived_operators!(@scalar $name, Sub, sub);
        derived_operators!(@scalar $name, Mul, mul);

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
    (@scalar $name:ident, $operator:ident, $method:ident) => {
        impl std::ops::$operator<f64> for $name {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(Self::splat(other))
            }
        }
    };
}

/// Implements all operators for a type around one that has them.
macro_rules! plain_operators {
    ($name:ident) => {
        plain_operators!(@operator $name, Add, add);
        plain_operators!(@operator $name, Sub, sub);
        plain_operators!(@operator $name, Mul, mul);
        plain_operators!(@operator $name, Div, div);

        impl std::ops::Neg for $name {
            type Output = Self;
            #[inline(always)]
            fn neg(self) -> Self {
                Self(-self.0)
            }
        }
        derived_operators!($name);
    };
    (@operator $name:ident, $operator:ident, $method:ident) => {
        impl std::ops::$operator for $name {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0.$method(other.0))
            }
        }
    };
}

#[cfg(target_arch = "x86_64")]
mod avx2_moves;
#[cfg(target_arch = "x86_64")]
mod avx512;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod portable;
mod scalar;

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
            (Instructions::Avx512, "avx512", avx512::is_supported()),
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

    pub fn width(self, precision: Precision) -> usize {
        struct Width;
        impl WithLanes for Width {
            type Output = usize;
            fn run<V: Lanes>(self) -> usize {
                V::WIDTH
            }
        }
        self.dispatch(precision, Width)
    }

    pub fn dispatch<W: WithLanes>(self, precision: Precision, work: W) -> W::Output {
        use Precision::{Double, Single};
        match (self.instructions, precision) {
            (Instructions::Scalar, Double) => work.run::<f64>(),
            (Instructions::Scalar, Single) => work.run::<scalar::Single>(),
            #[cfg(target_arch = "x86_64")]
            (Instructions::Avx2, Double) => work.run::<portable::Doubles>(),
            #[cfg(target_arch = "x86_64")]
            (Instructions::Avx2, Single) => work.run::<portable::Singles>(),
            #[cfg(target_arch = "x86_64")]
            (Instructions::Avx512, Double) => work.run::<avx512::Doubles>(),
            #[cfg(target_arch = "x86_64")]
            (Instructions::Avx512, Single) => work.run::<avx512::Singles>(),
            #[cfg(target_arch = "aarch64")]
            (Instructions::Neon, Double) => work.run::<portable::Doubles>(),
            #[cfg(target_arch = "aarch64")]
            (Instructions::Neon, Single) => work.run::<portable::Singles>(),
        }
    }
}

/// Waits until this thread's streaming stores are in order with all its others.
#[inline(always)]
pub fn finish_streaming() {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every such processor has the instruction.
    unsafe {
        std::arch::x86_64::_mm_sfence()
    }
}

/// Makes a closure one that is called once, so that it may use up what it holds.
#[inline(always)]
pub fn once<R, F: FnOnce() -> R>(body: F) -> F {
    body
}

/// `kernel!(V, { ... })` runs a block as a function of its own, compiled for the instructions of `V`.
/// A profiler shows it under the name of the function that holds it. Whatever the block calls must
/// be `#[inline(always)]`, closures too, or it is compiled without those instructions.
///
/// With `kernel!(V, cursor, { ... })` the block works on a copy of `*cursor`, which can stay in
/// registers, and writes it back.
macro_rules! kernel {
    ($lanes:ty, $cursor:ident, $body:block) => {{
        let copy = *$cursor;
        *$cursor = kernel!($lanes, {
            let mut $cursor = copy;
            $body;
            $cursor
        });
    }};
    ($lanes:ty, $body:block) => {{
        #[cfg_attr(target_arch = "x86_64", target_feature(enable = "avx512f,avx512dq,avx512vl"))]
        #[inline(never)]
        unsafe fn avx512<R>(body: impl FnOnce() -> R) -> R {
            body()
        }
        #[cfg_attr(
            target_arch = "x86_64",
            target_feature(
                enable = "avx2,bmi1,bmi2,cmpxchg16b,f16c,fma,fxsr,lzcnt,movbe,popcnt,xsave"
            )
        )]
        #[inline(never)]
        unsafe fn avx2<R>(body: impl FnOnce() -> R) -> R {
            body()
        }
        #[inline(never)]
        fn plain<R>(body: impl FnOnce() -> R) -> R {
            body()
        }
        let body = $crate::ground::simd::once(
            #[inline(always)]
            move || $body,
        );
        // SAFETY: a lane type is used only once the processor is known to support it.
        unsafe {
            if const { size_of::<$lanes>() == 64 } {
                avx512(body)
            } else if const { size_of::<$lanes>() == 32 } {
                avx2(body)
            } else {
                plain(body)
            }
        }
    }};
}
pub(crate) use kernel;

impl Level {
    /// Runs plain loops compiled for these instructions, as [`kernel!`] does. The compiler keeps the order of
    /// their sums, so the bits are the same on all levels.
    #[inline(always)]
    pub fn vectorise<R>(self, body: impl FnOnce() -> R) -> R {
        match self.instructions {
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512 => kernel!([u8; 64], { body() }),
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2 => kernel!([u8; 32], { body() }),
            _ => body(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Extremes([f64; 2]);

    impl WithLanes for Extremes {
        type Output = [u64; 2];
        fn run<V: Lanes>(self) -> [u64; 2] {
            let [a, b] = std::hint::black_box(self.0);
            let (a, b) = (V::splat(a), V::splat(b));
            kernel!(V, { [a.min(b), a.max(b)] }).map(|value| value.lane(0).to_bits())
        }
    }

    #[test]
    fn every_level_breaks_ties_for_the_second_operand() {
        for level in Level::available() {
            for pair in [[f64::NAN, 1.0], [1.0, f64::NAN], [0.0, -0.0], [-0.0, 0.0]] {
                assert_eq!(
                    level.dispatch(Precision::Double, Extremes(pair)),
                    [pair[1].to_bits(); 2],
                    "{level:?}"
                );
                assert_eq!(
                    level.dispatch(Precision::Single, Extremes(pair)),
                    [pair[1].to_bits(); 2],
                    "{level:?}"
                );
            }
        }
    }
}
