//! Eight lanes, on any processor with AVX-512. The level of that name in fearless_simd begins at
//! Ice Lake, and would leave out the Skylake and Cascade Lake nodes of many clusters.

use std::arch::x86_64::*;

use crate::ground::lanes::{Lanes, MAX_WIDTH, each};

pub(super) fn is_supported() -> bool {
    is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512dq")
        && is_x86_feature_detected!("avx512vl")
}

macro_rules! supported {
    ($work:expr) => {
        // SAFETY: the lane type is used only after `is_supported` has said yes.
        unsafe { $work }
    };
}

#[derive(Clone, Copy)]
#[repr(transparent)]
pub(super) struct Avx512Lanes(__m512d);

// SAFETY: the vector has the layout of an array of `f64`.
unsafe impl bytemuck::Zeroable for Avx512Lanes {}
// SAFETY: as above; any bits are valid reals.
unsafe impl bytemuck::Pod for Avx512Lanes {}

impl Lanes for Avx512Lanes {
    const REGISTERS: usize = 32;
    const MERGES: bool = true;
    type Mask = __mmask8;

    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self(supported!(_mm512_set1_pd(value)))
    }
    #[inline(always)]
    fn mul_add(self, a: Self, b: Self) -> Self {
        Self(supported!(_mm512_fmadd_pd(self.0, a.0, b.0)))
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(supported!(_mm512_sqrt_pd(self.0)))
    }
    #[inline(always)]
    fn abs(self) -> Self {
        Self(supported!(_mm512_abs_pd(self.0)))
    }
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self(supported!(_mm512_min_pd(self.0, other.0)))
    }
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self(supported!(_mm512_max_pd(self.0, other.0)))
    }
    #[inline(always)]
    fn less(self, other: Self) -> Self::Mask {
        supported!(_mm512_cmp_pd_mask::<_CMP_LT_OQ>(self.0, other.0))
    }
    #[inline(always)]
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self {
        Self(supported!(_mm512_mask_blend_pd(mask, no.0, yes.0)))
    }
    #[inline(always)]
    fn all(mask: Self::Mask) -> bool {
        mask == u8::MAX
    }
    #[inline(always)]
    fn shift_bits(self, add: u64, right: u32, left: u32) -> Self {
        Self(supported!({
            let bits = _mm512_add_epi64(_mm512_castpd_si512(self.0), _mm512_set1_epi64(add as i64));
            let bits = _mm512_srlv_epi64(bits, _mm512_set1_epi64(right.into()));
            _mm512_castsi512_pd(_mm512_sllv_epi64(bits, _mm512_set1_epi64(left.into())))
        }))
    }
    #[inline(always)]
    fn sub_bits(self, other: Self) -> Self {
        Self(supported!({
            let (left, right) = (_mm512_castpd_si512(self.0), _mm512_castpd_si512(other.0));
            _mm512_castsi512_pd(_mm512_sub_epi64(left, right))
        }))
    }
    #[inline(always)]
    fn mask(bits: u8) -> Self::Mask {
        bits
    }
    #[inline(always)]
    fn permuted(self, sources: &[u64; MAX_WIDTH]) -> Self {
        Self(supported!(_mm512_permutexvar_pd(_mm512_loadu_epi64(sources.as_ptr().cast()), self.0)))
    }
    #[inline(always)]
    fn from_rows<'a>(row: impl Fn(usize) -> &'a [f64; 4]) -> [Self; 4] {
        transposed(each![lane in 0..4 => Self(supported!({
            let low = _mm512_castpd256_pd512(_mm256_loadu_pd(row(lane).as_ptr()));
            _mm512_insertf64x4::<1>(low, _mm256_loadu_pd(row(lane + 4).as_ptr()))
        }))])
    }
    #[inline(always)]
    fn to_rows(vectors: [Self; 4], mut row: impl FnMut(usize, [f64; 4])) {
        let rows: [[[f64; 4]; 2]; 4] = bytemuck::cast(transposed(vectors));
        for lane in 0..4 {
            row(lane, rows[lane][0]);
            row(lane + 4, rows[lane][1]);
        }
    }
}

/// Transposes the lower halves as a 4 × 4 matrix, and the upper halves as another.
#[inline(always)]
fn transposed([a, b, c, d]: [Avx512Lanes; 4]) -> [Avx512Lanes; 4] {
    supported!({
        let even = [_mm512_unpacklo_pd(a.0, b.0), _mm512_unpacklo_pd(c.0, d.0)];
        let odd = [_mm512_unpackhi_pd(a.0, b.0), _mm512_unpackhi_pd(c.0, d.0)];
        let first = _mm512_setr_epi64(0, 1, 8, 9, 4, 5, 12, 13);
        let second = _mm512_setr_epi64(2, 3, 10, 11, 6, 7, 14, 15);
        [
            Avx512Lanes(_mm512_permutex2var_pd(even[0], first, even[1])),
            Avx512Lanes(_mm512_permutex2var_pd(odd[0], first, odd[1])),
            Avx512Lanes(_mm512_permutex2var_pd(even[0], second, even[1])),
            Avx512Lanes(_mm512_permutex2var_pd(odd[0], second, odd[1])),
        ]
    })
}

macro_rules! operator {
    ($operator:ident, $method:ident, $instruction:ident) => {
        impl std::ops::$operator for Avx512Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(supported!($instruction(self.0, other.0)))
            }
        }
    };
}

operator!(Add, add, _mm512_add_pd);
operator!(Sub, sub, _mm512_sub_pd);
operator!(Mul, mul, _mm512_mul_pd);
operator!(Div, div, _mm512_div_pd);
derived_operators!(Avx512Lanes);

impl std::ops::Neg for Avx512Lanes {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self(supported!(_mm512_xor_pd(self.0, _mm512_set1_pd(-0.0))))
    }
}
