//! Eddy viscosities, ν = factor·Δ²·rate(∇u). None is negative, so all keep the entropy estimate.

pub mod sigma;
pub mod smagorinsky;
pub mod vreman;
pub mod wale;

use crate::ground::lanes::{Lanes, each};
use crate::ground::vector::dot;

/// ∂u_i/∂x_j as `[j][i]`, in units in which it is not far above 1.
pub type Gradient<V> = [[V; 3]; 3];

/// Keeps a gas at rest from dividing zero by zero.
const TINY: f64 = 1e-30;

pub trait Formula {
    /// The published value.
    const CONSTANT: f64;

    /// Whether the rate is a long chain of roots. Those overlap only in a loop of their own.
    const IS_LONG: bool = false;

    fn factor(constant: f64) -> f64 {
        constant * constant
    }

    /// It is of the first degree in the gradient.
    fn rate<V: Lanes>(g: &Gradient<V>) -> V;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SubgridKind {
    Smagorinsky,
    Vreman,
    Wale,
    Sigma,
}

/// `with_formula!(kind, F => value)` is the value with that kind's [`Formula`] for `F`.
macro_rules! with_formula {
    ($kind:expr, $formula:ident => $value:expr) => {
        $crate::discretisation::subgrid::with_formula!(@ $kind, $formula, $value,
            smagorinsky::Smagorinsky vreman::Vreman wale::Wale sigma::Sigma)
    };
    (@ $kind:expr, $formula:ident, $value:expr, $($file:ident::$name:ident)*) => {
        match $kind {
            $($crate::discretisation::subgrid::SubgridKind::$name => {
                type $formula = $crate::discretisation::subgrid::$file::$name;
                $value
            })*
        }
    };
}
pub(crate) use with_formula;

#[derive(Clone, Copy, Debug)]
pub struct Subgrid {
    pub kind: SubgridKind,
    pub factor: f64,
    /// γ/((γ − 1)·Pr), with the turbulent Prandtl number.
    pub conduction: f64,
}

impl Subgrid {
    pub fn new(kind: SubgridKind, constant: Option<f64>, conduction: f64) -> Self {
        let factor = with_formula!(kind, F => F::factor(constant.unwrap_or(F::CONSTANT)));
        Self { kind, factor, conduction }
    }
}

/// a:a.
#[inline(always)]
fn squares<V: Lanes>(a: &Gradient<V>) -> V {
    dot(a[0], a[0]) + dot(a[1], a[1]) + dot(a[2], a[2])
}

/// s:s for the symmetric part s of `a`, once `mean` is taken off its diagonal.
#[inline(always)]
fn symmetric_squares<V: Lanes>(a: &Gradient<V>, mean: V) -> V {
    let diagonal = [a[0][0] - mean, a[1][1] - mean, a[2][2] - mean];
    let others = [a[0][1] + a[1][0], a[1][2] + a[2][1], a[0][2] + a[2][0]];
    dot(others, others).scale_add(0.5, dot(diagonal, diagonal))
}

#[inline(always)]
fn cofactors<V: Lanes>(g: &Gradient<V>) -> Gradient<V> {
    each![j in 0..3 => each![i in 0..3 => {
        let (a, b, m, n) = (&g[(j + 1) % 3], &g[(j + 2) % 3], (i + 1) % 3, (i + 2) % 3);
        a[m].mul_add(b[n], -(a[n] * b[m]))
    }]]
}
