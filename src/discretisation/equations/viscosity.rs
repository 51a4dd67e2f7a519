//! The laws of viscosity, as functions of θ = RT.

use crate::ground::expression::Expr;
use crate::ground::lane_math::power;
use crate::ground::lanes::Lanes;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Viscosity {
    /// Zero, without a subgrid model, gives the Euler equations.
    Constant(f64),
    /// μ = factor·θ^exponent.
    Power { factor: f64, exponent: f64 },
    /// μ = factor·θ^1.5/(θ + offset).
    Sutherland { factor: f64, offset: f64 },
}

impl Viscosity {
    /// The power law that gives `reference` at `theta`.
    pub fn power(reference: f64, theta: f64, exponent: f64) -> Self {
        Self::Power { factor: reference / libm::pow(theta, exponent), exponent }
    }

    /// Sutherland's law that gives `reference` at `theta`.
    pub fn sutherland(reference: f64, theta: f64, offset: f64) -> Self {
        Self::Sutherland { factor: reference * (theta + offset) / (theta * theta.sqrt()), offset }
    }

    #[inline(always)]
    pub fn at<V: Lanes>(&self, theta: V) -> V {
        match *self {
            Self::Constant(mu) => V::splat(mu),
            Self::Power { factor, exponent } => power(theta, exponent) * factor,
            Self::Sutherland { factor, offset } => theta * theta.sqrt() * factor / (theta + offset),
        }
    }

    pub fn expression(&self, theta: &Expr) -> Expr {
        match *self {
            Self::Constant(mu) => mu.into(),
            Self::Power { factor, exponent } => theta.pow(exponent) * factor,
            Self::Sutherland { factor, offset } => {
                theta.pow(1.5) * factor / (theta.clone() + offset)
            }
        }
    }
}
