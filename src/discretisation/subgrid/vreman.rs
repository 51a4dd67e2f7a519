//! Vreman's model (2004): ν = cΔ² √(B/(g:g)), where B is the second invariant of gᵀg.
//!
//! B is also the sum of the squared cofactors of g. That form is never negative, and in plain
//! shear leaves only the square of the round-off.

use super::{Formula, Gradient, TINY, cofactors, squares};
use crate::ground::lanes::Lanes;

pub struct Vreman;

impl Formula for Vreman {
    const CONSTANT: f64 = 0.07;

    fn factor(constant: f64) -> f64 {
        constant
    }

    #[inline(always)]
    fn rate<V: Lanes>(g: &Gradient<V>) -> V {
        (squares(&cofactors(g)) / (squares(g) + TINY)).sqrt()
    }
}
