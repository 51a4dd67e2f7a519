//! Eight doubles or sixteen singles, on any processor with AVX-512. The level of that name in
//! fearless_simd begins at Ice Lake, and would leave out the Skylake and Cascade Lake nodes of many clusters.

use std::arch::x86_64::*;

use crate::ground::lanes::{LaneSet, Lanes, each};

pub(super) fn is_supported() -> bool {
    is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512dq")
        && is_x86_feature_detected!("avx512vl")
}

macro_rules! supported {
    ($work:expr) => {
        // SAFETY: the lane types are used only after `is_supported` has said yes.
        unsafe { $work }
    };
}

/// Defines a lane type from the names of its instructions, and its own ways of moving rows.
macro_rules! lane_type {
    (
        $name:ident($vector:ty, $real:ty, $word:ty, $mask:ty),
        [$splat:ident, $fma:ident, $sqrt:ident, $abs:ident, $min:ident, $max:ident, $compare:ident, $blend:ident],
        [$add:ident, $sub:ident, $mul:ident, $div:ident, $xor:ident],
        [$words:ident, $add_words:ident, $sub_words:ident, $right:ident, $left:ident],
        $($rows:item)*
    ) => {
        #[derive(Clone, Copy)]
        #[repr(transparent)]
        pub(super) struct $name($vector);

        // SAFETY: the vector has the layout of an array of reals.
        unsafe impl bytemuck::Zeroable for $name {}
        // SAFETY: as above; any bits are valid reals.
        unsafe impl bytemuck::Pod for $name {}

        impl Lanes for $name {
            type Real = $real;
            const REGISTERS: usize = 32;
            type Mask = $mask;

            #[inline(always)]
            fn splat(value: f64) -> Self {
                Self(supported!($splat(value as $real)))
            }
            #[inline(always)]
            fn mul_add(self, a: Self, b: Self) -> Self {
                Self(supported!($fma(self.0, a.0, b.0)))
            }
            #[inline(always)]
            fn sqrt(self) -> Self {
                Self(supported!($sqrt(self.0)))
            }
            #[inline(always)]
            fn abs(self) -> Self {
                Self(supported!($abs(self.0)))
            }
            #[inline(always)]
            fn min(self, other: Self) -> Self {
                Self(supported!($min(self.0, other.0)))
            }
            #[inline(always)]
            fn max(self, other: Self) -> Self {
                Self(supported!($max(self.0, other.0)))
            }
            #[inline(always)]
            fn less(self, other: Self) -> Self::Mask {
                supported!($compare::<_CMP_LT_OQ>(self.0, other.0))
            }
            #[inline(always)]
            fn select(mask: Self::Mask, yes: Self, no: Self) -> Self {
                Self(supported!($blend(mask, no.0, yes.0)))
            }
            #[inline(always)]
            fn all(mask: Self::Mask) -> bool {
                mask == <$mask>::MAX
            }
            #[inline(always)]
            fn shift_bits(self, add: u64, right: u32, left: u32) -> Self {
                Self::of_bits(supported!({
                    let bits = $add_words(self.bits(), $words(add as $word));
                    $left($right(bits, $words(right as $word)), $words(left as $word))
                }))
            }
            #[inline(always)]
            fn sub_bits(self, other: Self) -> Self {
                Self::of_bits(supported!($sub_words(self.bits(), other.bits())))
            }
            #[inline(always)]
            fn mask(bits: LaneSet) -> Self::Mask {
                bits as $mask
            }
            #[inline(always)]
            unsafe fn stream(self, place: &mut Self) {
                supported!(_mm512_stream_si512(std::ptr::from_mut(place).cast(), self.bits()))
            }
            $($rows)*
        }

        impl $name {
            #[inline(always)]
            fn bits(self) -> __m512i {
                // SAFETY: both are 64 plain bytes.
                unsafe { std::mem::transmute::<$vector, __m512i>(self.0) }
            }
            #[inline(always)]
            fn of_bits(bits: __m512i) -> Self {
                // SAFETY: as above.
                Self(unsafe { std::mem::transmute::<__m512i, $vector>(bits) })
            }
        }

        lane_type!(@operator $name, Add, add, $add);
        lane_type!(@operator $name, Sub, sub, $sub);
        lane_type!(@operator $name, Mul, mul, $mul);
        lane_type!(@operator $name, Div, div, $div);
        derived_operators!($name);

        impl std::ops::Neg for $name {
            type Output = Self;
            #[inline(always)]
            fn neg(self) -> Self {
                Self(supported!($xor(self.0, $splat(-0.0))))
            }
        }
    };
    (@operator $name:ident, $operator:ident, $method:ident, $instruction:ident) => {
        impl std::ops::$operator for $name {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(supported!($instruction(self.0, other.0)))
            }
        }
    };
}

lane_type! {
    Doubles(__m512d, f64, i64, __mmask8),
    [_mm512_set1_pd, _mm512_fmadd_pd, _mm512_sqrt_pd, _mm512_abs_pd, _mm512_min_pd, _mm512_max_pd,
        _mm512_cmp_pd_mask, _mm512_mask_blend_pd],
    [_mm512_add_pd, _mm512_sub_pd, _mm512_mul_pd, _mm512_div_pd, _mm512_xor_pd],
    [_mm512_set1_epi64, _mm512_add_epi64, _mm512_sub_epi64, _mm512_srlv_epi64, _mm512_sllv_epi64],

    #[inline(always)]
    fn from_rows<'a>(row: impl Fn(usize) -> &'a [f64; 4]) -> [Self; 4] {
        Self::transposed(each![lane in 0..4 => Self(supported!({
            let low = _mm512_castpd256_pd512(_mm256_loadu_pd(row(lane).as_ptr()));
            _mm512_insertf64x4::<1>(low, _mm256_loadu_pd(row(lane + 4).as_ptr()))
        }))])
    }

    #[inline(always)]
    fn to_rows(vectors: [Self; 4], mut row: impl FnMut(usize, [f64; 4])) {
        let rows: [[[f64; 4]; 2]; 4] = bytemuck::cast(Self::transposed(vectors));
        for lane in 0..4 {
            row(lane, rows[lane][0]);
            row(lane + 4, rows[lane][1]);
        }
    }

    #[inline(always)]
    fn to_long_rows([a, b, c, d, e, f, g, h]: [Self; 8], mut row: impl FnMut(usize, [f64; 8])) {
        let (first, last) = (Self::transposed([a, b, c, d]), Self::transposed([e, f, g, h]));
        for lane in 0..4 {
            let (first, last) = (first[lane].0, last[lane].0);
            row(lane, bytemuck::cast(Self(supported!(_mm512_shuffle_f64x2::<0x44>(first, last)))));
            row(lane + 4, bytemuck::cast(Self(supported!(_mm512_shuffle_f64x2::<0xee>(first, last)))));
        }
    }
}

lane_type! {
    Singles(__m512, f32, i32, __mmask16),
    [_mm512_set1_ps, _mm512_fmadd_ps, _mm512_sqrt_ps, _mm512_abs_ps, _mm512_min_ps, _mm512_max_ps,
        _mm512_cmp_ps_mask, _mm512_mask_blend_ps],
    [_mm512_add_ps, _mm512_sub_ps, _mm512_mul_ps, _mm512_div_ps, _mm512_xor_ps],
    [_mm512_set1_epi32, _mm512_add_epi32, _mm512_sub_epi32, _mm512_srlv_epi32, _mm512_sllv_epi32],

    #[inline(always)]
    fn from_rows<'a>(row: impl Fn(usize) -> &'a [f32; 4]) -> [Self; 4] {
        Self::transposed(each![lane in 0..4 => Self(supported!({
            let all = _mm512_castps128_ps512(_mm_loadu_ps(row(lane).as_ptr()));
            let all = _mm512_insertf32x4::<1>(all, _mm_loadu_ps(row(lane + 4).as_ptr()));
            let all = _mm512_insertf32x4::<2>(all, _mm_loadu_ps(row(lane + 8).as_ptr()));
            _mm512_insertf32x4::<3>(all, _mm_loadu_ps(row(lane + 12).as_ptr()))
        }))])
    }

    #[inline(always)]
    fn to_rows(vectors: [Self; 4], mut row: impl FnMut(usize, [f32; 4])) {
        let rows: [[[f32; 4]; 4]; 4] = bytemuck::cast(Self::transposed(vectors));
        for lane in 0..4 {
            for quarter in 0..4 {
                row(lane + 4 * quarter, rows[lane][quarter]);
            }
        }
    }

    #[inline(always)]
    fn to_long_rows([a, b, c, d, e, f, g, h]: [Self; 8], mut row: impl FnMut(usize, [f32; 8])) {
        let (first, last) = (Self::transposed([a, b, c, d]), Self::transposed([e, f, g, h]));
        // Each takes two quarters of both vectors, in turn.
        let halves = supported!([
            _mm512_setr_epi32(0, 1, 2, 3, 16, 17, 18, 19, 4, 5, 6, 7, 20, 21, 22, 23),
            _mm512_setr_epi32(8, 9, 10, 11, 24, 25, 26, 27, 12, 13, 14, 15, 28, 29, 30, 31),
        ]);
        for lane in 0..4 {
            for half in 0..2 {
                let both = supported!(_mm512_permutex2var_ps(first[lane].0, halves[half], last[lane].0));
                let rows: [[f32; 8]; 2] = bytemuck::cast(Self(both));
                row(lane + 8 * half, rows[0]);
                row(lane + 8 * half + 4, rows[1]);
            }
        }
    }
}

impl Doubles {
    /// Transposes the lower halves as a 4 × 4 matrix, and the upper halves as another.
    #[inline(always)]
    fn transposed([a, b, c, d]: [Self; 4]) -> [Self; 4] {
        supported!({
            let even = [_mm512_unpacklo_pd(a.0, b.0), _mm512_unpacklo_pd(c.0, d.0)];
            let odd = [_mm512_unpackhi_pd(a.0, b.0), _mm512_unpackhi_pd(c.0, d.0)];
            let first = _mm512_setr_epi64(0, 1, 8, 9, 4, 5, 12, 13);
            let second = _mm512_setr_epi64(2, 3, 10, 11, 6, 7, 14, 15);
            [
                Self(_mm512_permutex2var_pd(even[0], first, even[1])),
                Self(_mm512_permutex2var_pd(odd[0], first, odd[1])),
                Self(_mm512_permutex2var_pd(even[0], second, even[1])),
                Self(_mm512_permutex2var_pd(odd[0], second, odd[1])),
            ]
        })
    }
}

impl Singles {
    /// Transposes each quarter as a 4 × 4 matrix.
    #[inline(always)]
    fn transposed([a, b, c, d]: [Self; 4]) -> [Self; 4] {
        supported!({
            let low = [_mm512_unpacklo_ps(a.0, b.0), _mm512_unpacklo_ps(c.0, d.0)];
            let high = [_mm512_unpackhi_ps(a.0, b.0), _mm512_unpackhi_ps(c.0, d.0)];
            [
                Self(_mm512_shuffle_ps::<0x44>(low[0], low[1])),
                Self(_mm512_shuffle_ps::<0xee>(low[0], low[1])),
                Self(_mm512_shuffle_ps::<0x44>(high[0], high[1])),
                Self(_mm512_shuffle_ps::<0xee>(high[0], high[1])),
            ]
        })
    }
}
