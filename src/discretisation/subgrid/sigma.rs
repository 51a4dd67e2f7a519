//! The σ model of Nicoud, Baya Toda, Cabrit, Bose and Lee (2011):
//! ν = (CΔ)² σ₃(σ₁ − σ₂)(σ₂ − σ₃)/σ₁², with the singular values σ₁ ≥ σ₂ ≥ σ₃ of g.
//!
//! Only σ₁² comes from Viète's formula for the eigenvalues of gᵀg. The others follow from their
//! product and the sum of their squares, which keeps their digits when they are small.

use super::{Formula, Gradient, TINY, cofactors, squares};
use crate::ground::lane_math::polynomial;
use crate::ground::lanes::Lanes;
use crate::ground::vector::dot;

/// cos(⅔ acos s) for s from 0 to 1, to within 1e-10: its interpolant on Chebyshev's points.
#[rustfmt::skip]
const THIRD: [f64; 11] = [
    0.5000000000810807, 0.5773502495000359, -0.11111030975044248, 0.05344544286599371,
    -0.032813031297800305, 0.022319909488609055, -0.015279988153534681, 0.009378130722780044,
    -0.004485294580345826, 0.001402487394939685, -0.00020759631562131372,
];

pub struct Sigma;

/// The greatest root of λ³ − aλ² + bλ − c.
#[inline(always)]
fn greatest_root<V: Lanes>([a, b, c]: [V; 3]) -> V {
    let mean = a * (1.0 / 3.0);
    let spread = b.scale_add(-1.0 / 3.0, mean * mean).max(V::zero());
    let (radius, skew) = (spread.sqrt(), mean.mul_add(b.scale_add(-0.5, mean * mean), c * 0.5));
    let cosine = skew / spread.mul_add(radius, V::splat(TINY));
    let of_half = cosine.scale_add(0.5, V::splat(0.5)).max(V::zero()).min(V::splat(1.0)).sqrt();
    (radius + radius).mul_add(polynomial(of_half, THIRD), mean)
}

impl Formula for Sigma {
    const CONSTANT: f64 = 1.35;
    const IS_LONG: bool = true;

    #[inline(always)]
    fn rate<V: Lanes>(g: &Gradient<V>) -> V {
        let cofactors = cofactors(g);
        let (minors, volume) = (squares(&cofactors), dot(g[0], cofactors[0]).abs());
        let square = greatest_root([squares(g), minors, volume * volume]) + TINY;
        let (first, inverse) = (square.sqrt(), square.recip());
        let product = volume * first * inverse;
        let rest = (-product).mul_add(product, minors) * inverse;
        let sum = product.scale_add(2.0, rest).max(V::zero()).sqrt();
        let gap = product.scale_add(-2.0, rest).max(V::zero()).sqrt();
        let (second, third) = ((sum + gap) * 0.5, (sum - gap) * 0.5);
        (third * (first - second) * gap * inverse).max(V::zero())
    }
}
