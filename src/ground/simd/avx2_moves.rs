//! The moves of AVX2 that fearless_simd lacks: transposing, and streaming stores.

use std::arch::x86_64::*;

use bytemuck::cast;

use crate::ground::lanes::each;

macro_rules! supported {
    ($work:expr) => {
        // SAFETY: only the lane types of AVX2 call this file, once the processor is known to have it.
        unsafe { $work }
    };
}

/// Transposes each half of two vectors as a 2 × 2 matrix.
#[inline(always)]
fn transposed_pairs(a: __m256d, b: __m256d) -> [__m256d; 2] {
    supported!([_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b)])
}

#[inline(always)]
pub fn doubles_from_rows<'a>(row: impl Fn(usize) -> &'a [f64; 4]) -> [__m256d; 4] {
    let halves: [[__m256d; 2]; 2] = each![half in 0..2 => each![lane in 0..2 => supported!({
        _mm256_loadu2_m128d(row(lane + 2)[2 * half..].as_ptr(), row(lane)[2 * half..].as_ptr())
    })]];
    let [[a, b], [c, d]] = halves;
    cast([transposed_pairs(a, b), transposed_pairs(c, d)])
}

#[inline(always)]
pub fn doubles_to_rows([a, b, c, d]: [__m256d; 4], mut row: impl FnMut(usize, [f64; 4])) {
    let (first, last) = (transposed_pairs(a, b), transposed_pairs(c, d));
    for lane in 0..2 {
        row(lane, cast(supported!(_mm256_permute2f128_pd::<0x20>(first[lane], last[lane]))));
        row(lane + 2, cast(supported!(_mm256_permute2f128_pd::<0x31>(first[lane], last[lane]))));
    }
}

/// Transposes each half of four vectors as a 4 × 4 matrix.
#[inline(always)]
fn transposed_fours([a, b, c, d]: [__m256; 4]) -> [__m256; 4] {
    supported!({
        let low = [_mm256_unpacklo_ps(a, b), _mm256_unpacklo_ps(c, d)];
        let high = [_mm256_unpackhi_ps(a, b), _mm256_unpackhi_ps(c, d)];
        [
            _mm256_shuffle_ps::<0x44>(low[0], low[1]),
            _mm256_shuffle_ps::<0xee>(low[0], low[1]),
            _mm256_shuffle_ps::<0x44>(high[0], high[1]),
            _mm256_shuffle_ps::<0xee>(high[0], high[1]),
        ]
    })
}

#[inline(always)]
pub fn singles_from_rows<'a>(row: impl Fn(usize) -> &'a [f32; 4]) -> [__m256; 4] {
    transposed_fours(each![lane in 0..4 => supported!({
        _mm256_loadu2_m128(row(lane + 4).as_ptr(), row(lane).as_ptr())
    })])
}

#[inline(always)]
pub fn singles_to_rows(vectors: [__m256; 4], mut row: impl FnMut(usize, [f32; 4])) {
    let rows: [[[f32; 4]; 2]; 4] = cast(transposed_fours(vectors));
    for lane in 0..4 {
        row(lane, rows[lane][0]);
        row(lane + 4, rows[lane][1]);
    }
}

/// # Safety
/// As for [`Lanes::stream`](crate::ground::lanes::Lanes::stream).
#[inline(always)]
pub unsafe fn stream(value: __m256i, place: &mut __m256i) {
    supported!(_mm256_stream_si256(place, value))
}
