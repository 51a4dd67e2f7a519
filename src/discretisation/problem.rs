//! What is solved on a mesh, and by which scheme.

use super::boundary::BoundaryKind;
use super::equations::Physics;
use super::flux::interface::{Dissipation, Interface, SchemeKind};
use super::gusts::Inflow;
use crate::ground::expression::Expr;
use crate::ground::reals::Precision;
use crate::ground::sbp::Sbp;
use crate::ground::vector::Point;

#[derive(Clone, Copy, Debug)]
pub struct Scheme {
    pub kind: SchemeKind,
    pub degree: usize,
    pub dissipation: Dissipation,
    pub penalty: f64,
    pub blending: Option<Blending>,
    pub positivity: bool,
    pub precision: Precision,
}

/// The bounds of the share of finite volumes in an element.
#[derive(Clone, Copy, Debug)]
pub struct Blending {
    pub min: f64,
    pub max: f64,
}

impl Scheme {
    pub fn interface(&self) -> Interface {
        let guarded = self.blending.is_some() || self.positivity;
        Interface { kind: self.kind, dissipation: self.dissipation, guarded }
    }
}

#[derive(Clone, Debug)]
pub struct BoundaryCondition {
    /// The name of its entry in the case, which several boundaries may share.
    pub entry: String,
    pub kind: BoundaryKind,
    /// What [`BoundaryKind`] says that its data are.
    pub data: Vec<Expr>,
    pub turbulence: Option<Inflow>,
}

/// dq/dt gains `rates` − `damping`·q, and a force for each unit of volume and the weight, with
/// their work.
#[derive(Clone, Debug)]
pub struct Source {
    pub rates: Vec<Expr>,
    pub damping: Expr,
    pub force: [Expr; 3],
    pub gravity: [Expr; 3],
    /// The mean of ρu that a uniform force is to hold.
    pub mass_flux: Option<Point>,
}

impl Source {
    /// The places of the parts in [`expressions`](Self::expressions).
    pub const FORCE: usize = 0;
    pub const GRAVITY: usize = 3;
    pub const DAMPING: usize = 6;
    pub const RATES: usize = 7;

    pub fn zero(variables: usize) -> Self {
        let zero = || Expr::from(0.0);
        Self {
            rates: vec![zero(); variables],
            damping: zero(),
            force: [zero(), zero(), zero()],
            gravity: [zero(), zero(), zero()],
            mass_flux: None,
        }
    }

    pub fn add_rates(&mut self, rates: impl IntoIterator<Item = Expr>) {
        self.rates.iter_mut().zip(rates).for_each(|(sum, rate)| *sum = rate + &*sum);
    }

    pub fn expressions(&self) -> Vec<Expr> {
        [&self.force[..], &self.gravity, std::slice::from_ref(&self.damping), &self.rates].concat()
    }
}

#[derive(Clone)]
pub struct Problem {
    pub physics: Physics,
    pub scheme: Scheme,
    /// For each boundary of the mesh; none if it has no open faces.
    pub boundaries: Vec<Option<BoundaryCondition>>,
    pub source: Source,
    /// Whether the flow is two-dimensional, on a mesh of one layer along z.
    pub plane: bool,
}

impl Problem {
    /// Those of the boundaries that have open faces.
    pub fn kinds(&self) -> impl Iterator<Item = BoundaryKind> {
        self.boundaries.iter().flatten().map(|condition| condition.kind)
    }

    pub fn has_sponge(&self) -> bool {
        self.source.damping.constant() != Some(0.0)
    }

    pub fn operators(&self) -> Sbp {
        Sbp::new(self.scheme.degree).flattened(self.plane)
    }
}
