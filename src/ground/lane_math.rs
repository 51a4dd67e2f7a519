//! Logarithms and powers of lanes. They are built from exactly rounded operations, so unlike a
//! system library's they give the same bits on every machine.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use super::lanes::Lanes;

/// The bits of the mantissa, the bias of the exponent, and a real whose lowest bits hold any small
/// whole number that is added to it.
#[inline(always)]
const fn format<V: Lanes>() -> (u32, f64, f64) {
    if V::SINGLE { (23, 127.0, (1u64 << 23) as f64) } else { (52, 1023.0, (1u64 << 52) as f64) }
}

/// The bits of a number in the precision of `V`.
#[inline(always)]
const fn bits<V: Lanes>(value: f64) -> u64 {
    if V::SINGLE { (value as f32).to_bits() as u64 } else { value.to_bits() }
}

/// c₀ + c₁x + c₂x² + …
#[inline(always)]
pub fn polynomial<V: Lanes, const N: usize>(x: V, coefficients: [f64; N]) -> V {
    let mut sum = V::splat(coefficients[N - 1]);
    for i in (0..N - 1).rev() {
        sum = sum.mul_add(x, V::splat(coefficients[i]));
    }
    sum
}

/// ln x as `exponent`·ln 2 + `rest`, with |rest| ≤ ½ ln 2. The difference of two such logarithms
/// has an absolute error near the round-off of 1, however large they are.
#[derive(Clone, Copy)]
pub struct SplitLog<V> {
    pub exponent: V,
    pub rest: V,
}

impl<V: Lanes> SplitLog<V> {
    /// For positive normal numbers.
    #[inline(always)]
    pub fn of(x: V) -> Self {
        // Shifted by this, the exponent field steps at √2 and not at 2.
        let ((digits, bias, holder), one) = (format::<V>(), bits::<V>(1.0));
        let shift = one - bits::<V>(FRAC_1_SQRT_2);
        let mantissa = x.sub_bits(x.shift_bits(shift.wrapping_sub(one), digits, digits));
        let biased = x.shift_bits(shift, digits, 0).shift_bits(bits::<V>(holder), 0, 0);
        // With g = m − 1 and f = g/(m + 1): ln m = 2 atanh f = g − f·(g − 2f²/3 − 2f⁴/5 − …).
        let g = mantissa - 1.0;
        let f = g / (mantissa + 1.0);
        let z = f * f;
        let series = if V::SINGLE {
            polynomial(z, [2. / 3., 2. / 5., 2. / 7., 2. / 9.])
        } else {
            let even = polynomial(z * z, [2. / 3., 2. / 7., 2. / 11., 2. / 15., 2. / 19.]);
            z.mul_add(polynomial(z * z, [2. / 5., 2. / 9., 2. / 13., 2. / 17., 2. / 21.]), even)
        };
        Self { exponent: biased - (holder + bias), rest: f.mul_add(z.mul_add(series, -g), g) }
    }

    /// The logarithm of the ratio.
    #[inline(always)]
    pub fn minus(self, other: Self) -> V {
        (self.exponent - other.exponent).scale_add(LN_2, self.rest - other.rest)
    }
}

#[inline(always)]
pub fn ln<V: Lanes>(x: V) -> V {
    let log = SplitLog::of(x);
    log.exponent.scale_add(LN_2, log.rest)
}

/// eˣ, for |x| < 700, or in single precision 87.
#[inline(always)]
pub fn exp<V: Lanes>(x: V) -> V {
    const LN_2_TAIL: f64 = 2.319_046_813_846_299_6e-17;
    const TAYLOR: [f64; 14] = {
        let (mut terms, mut n) = ([1.0; 14], 1);
        while n < 14 {
            terms[n] = terms[n - 1] / n as f64;
            n += 1;
        }
        terms
    };
    let (digits, bias, holder) = format::<V>();
    let biased = x.scale_add(LOG2_E, V::splat(holder + bias));
    let (k, tail) =
        (biased - (holder + bias), if V::SINGLE { LN_2 - LN_2 as f32 as f64 } else { LN_2_TAIL });
    let rest = k.scale_add(-tail, k.scale_add(-LN_2, x));
    let series = if V::SINGLE {
        polynomial(rest, const { *TAYLOR.first_chunk::<8>().unwrap() })
    } else {
        polynomial(rest, TAYLOR)
    };
    series * biased.shift_bits(0, 0, digits)
}

/// xʸ, for positive x.
#[inline(always)]
pub fn power<V: Lanes>(x: V, y: f64) -> V {
    exp(ln(x) * y)
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    #[test]
    fn logarithm_and_exponential_match_the_library() {
        for i in -20_000..20_000 {
            let x = f64::from(i) * 0.013_37;
            assert_relative_eq!(super::exp(x), x.exp(), epsilon = 0.0, max_relative = 5e-16);
            let y = (x * x.abs() / 200.0).exp();
            assert_relative_eq!(super::ln(y), y.ln(), epsilon = 0.0, max_relative = 5e-16);
        }
    }
}
