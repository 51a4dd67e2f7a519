//! A sum of reals that does not depend on their order.

/// Bins of 32 bits cover the 2098 binary places of `f64`, and leave room for carries.
const BINS: usize = 68;
const NOT_FINITE: usize = BINS;

/// A fixed-point number wide enough for every `f64`, so adding rounds nothing. Each bin is an
/// `i64`, and takes 2³¹ terms between two calls of [`words`](Self::words).
#[derive(Clone, Copy)]
pub struct ExactSum([i64; Self::WORDS]);

impl Default for ExactSum {
    fn default() -> Self {
        Self([0; Self::WORDS])
    }
}

impl ExactSum {
    pub const WORDS: usize = BINS + 1;

    #[inline]
    pub fn add(&mut self, value: f64) {
        if !value.is_finite() {
            self.0[NOT_FINITE] += 1;
            return;
        }
        let bits = value.to_bits();
        let exponent = (bits >> 52 & 0x7ff) as usize;
        let mantissa = bits & ((1 << 52) - 1) | u64::from(exponent > 0) << 52;
        let place = exponent.max(1) - 1;
        let wide = u128::from(mantissa) << (place % 32);
        let sign = if value < 0.0 { -1 } else { 1 };
        for piece in 0..3 {
            self.0[place / 32 + piece] += sign * i64::from((wide >> (32 * piece)) as u32);
        }
    }

    pub fn merge(&mut self, mut other: Self) {
        self.0.iter_mut().zip(other.words()).for_each(|(own, other)| *own += *other);
    }

    /// The bins after carrying. Adding those of two sums word by word adds the sums.
    pub fn words(&mut self) -> &mut [i64; Self::WORDS] {
        for bin in 0..BINS - 1 {
            self.0[bin + 1] += self.0[bin] >> 32;
            self.0[bin] &= 0xffff_ffff;
        }
        &mut self.0
    }

    /// The sum, to within a unit in the last place; not a number if any term was not finite.
    pub fn value(mut self) -> f64 {
        if self.0[NOT_FINITE] > 0 {
            return f64::NAN;
        }
        let sign = if self.words()[BINS - 1] < 0 { -1 } else { 1 };
        self.0.iter_mut().for_each(|bin| *bin *= sign);
        let bins = self.words();
        let top = bins.iter().rposition(|&bin| bin != 0).unwrap_or(0).max(2);
        let leading = (0..3).fold(0u128, |sum, piece| sum << 32 | bins[top - piece] as u128);
        sign as f64 * libm::scalbn(leading as f64, 32 * (top as i32 - 2) - 1074)
    }
}

#[cfg(test)]
mod tests {
    use super::ExactSum;

    fn sum(values: impl IntoIterator<Item = f64>) -> ExactSum {
        let mut total = ExactSum::default();
        values.into_iter().for_each(|value| total.add(value));
        total
    }

    #[test]
    fn cancellation_loses_nothing() {
        for small in [5e-324, -1e-300, 0.1, -3.0, 0.0, 1e299] {
            assert_eq!(sum([f64::MAX, small, 1e17, -f64::MAX, -1e17]).value(), small);
        }
        assert!(sum([1.0, f64::INFINITY]).value().is_nan());
    }

    #[test]
    fn order_and_grouping_do_not_matter() {
        let term = |i: i32| f64::from(i).sin() * 10f64.powi(i % 9);
        let mut parts = sum((300..1000).rev().map(term));
        parts.merge(sum((0..300).map(term)));
        assert_eq!(parts.value(), sum((0..1000).map(term)).value());
        let plain: f64 = (0..1000).map(term).sum();
        approx::assert_relative_eq!(parts.value(), plain, max_relative = 1e-12);
    }
}
