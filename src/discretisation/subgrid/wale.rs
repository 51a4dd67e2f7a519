//! The WALE model of Nicoud and Ducros (1999): ν = (CΔ)² (D:D)^1.5 / ((S:S)^2.5 + (D:D)^1.25),
//! with the strain rate S and the symmetric, traceless part D of g².

use super::{Formula, Gradient, TINY, symmetric_squares};
use crate::ground::lanes::{Lanes, each};
use crate::ground::vector::dot;

pub struct Wale;

impl Formula for Wale {
    const CONSTANT: f64 = 0.5;

    #[inline(always)]
    fn rate<V: Lanes>(g: &Gradient<V>) -> V {
        let square: Gradient<V> =
            each![j in 0..3 => each![i in 0..3 => dot(g[j], [g[0][i], g[1][i], g[2][i]])]];
        let mean = (square[0][0] + square[1][1] + square[2][2]) * (1.0 / 3.0);
        let (dd, ss) = (symmetric_squares(&square, mean), symmetric_squares(g, V::zero()));
        let d = dd.sqrt();
        dd * d / (ss * ss).mul_add(ss.sqrt(), dd.mul_add(d.sqrt(), V::splat(TINY)))
    }
}
