//! What is solved on a mesh, and by which scheme.

use super::boundary::BoundaryKind;
use super::equations::Physics;
use super::flux::interface::{Dissipation, Interface, SchemeKind};
use super::gusts::Inflow;
use crate::ground::expression::{Expr, TIME};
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
    /// About the fastest rate at which the terms that use the flow change it.
    pub stiffness: Expr,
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
            stiffness: zero(),
            force: [zero(), zero(), zero()],
            gravity: [zero(), zero(), zero()],
            mass_flux: None,
        }
    }

    pub fn add_rates(&mut self, rates: impl IntoIterator<Item = Expr>) {
        self.rates.iter_mut().zip(rates).for_each(|(sum, rate)| *sum = rate + &*sum);
    }

    /// Sets the stiffness: the norm of each term's derivatives by the variables that it changes.
    pub fn find_stiffness(&mut self, physics: &Physics) {
        let [rho, u, v, w, p, t, value] = std::array::from_fn(|i| TIME + 1 + i);
        let slope =
            |term: &Expr, by| if term.depends_on(by) { term.derivative(by) } else { 0.0.into() };
        let mut slopes = vec![slope(&self.rates[0], rho) + slope(&self.rates[0], value)];
        if let Some(gas) = physics.gas() {
            let density = Expr::variable(rho);
            for (m, by) in (0..3).flat_map(|m| [(m, u), (m, v), (m, w)]) {
                let force = slope(&self.rates[1 + m], by) + slope(&self.force[m], by);
                slopes.extend((force.constant() != Some(0.0)).then(|| force / &density));
                slopes.push(slope(&self.gravity[m], by));
            }
            let heat = &self.rates[4];
            slopes.push(slope(heat, p) * (gas.gamma - 1.0));
            slopes.extend(
                heat.depends_on(t)
                    .then(|| slope(heat, t) * ((gas.gamma - 1.0) / gas.gas_constant) / &density),
            );
        }
        self.stiffness = slopes.iter().map(|slope| slope * slope).sum::<Expr>().pow(0.5);
    }

    /// All that a stage evaluates.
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
