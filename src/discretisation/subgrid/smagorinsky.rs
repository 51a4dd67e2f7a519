//! Smagorinsky's model (1963): ν = (CΔ)² √(2 S:S), with the strain rate S and Lilly's constant.

use super::{Formula, Gradient, symmetric_squares};
use crate::ground::lanes::Lanes;

pub struct Smagorinsky;

impl Formula for Smagorinsky {
    const CONSTANT: f64 = 0.17;

    #[inline(always)]
    fn rate<V: Lanes>(g: &Gradient<V>) -> V {
        (symmetric_squares(g, V::zero()) * 2.0).sqrt()
    }
}
