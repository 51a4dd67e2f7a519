//! The source term that makes given fields a solution, by exact differentiation.

use super::Physics;
use super::gas::Gas;
use crate::ground::expression::{Expr, TIME};

/// ∂q/∂t + ∇·`flux`.
fn balance(q: &Expr, flux: impl Fn(usize) -> Expr) -> Expr {
    q.derivative(TIME) + (0..3).map(|j| flux(j).derivative(j)).sum::<Expr>()
}

impl Gas {
    pub fn conserved_expressions(&self, primitive: &[Expr]) -> Vec<Expr> {
        let (rho, u, p) = (&primitive[0], &primitive[1..4], &primitive[4]);
        let energy = p.clone() * self.cv + u.iter().map(|u| u * u).sum::<Expr>() * rho * 0.5;
        vec![rho.clone(), rho * &u[0], rho * &u[1], rho * &u[2], energy]
    }

    fn manufactured_source(&self, primitive: &[Expr]) -> Vec<Expr> {
        let (u, p, q) = (&primitive[1..4], &primitive[4], self.conserved_expressions(primitive));
        let theta = p / &primitive[0];
        let mu = self.viscosity.expression(&theta);
        let dilatation = (0..3).map(|j| u[j].derivative(j)).sum::<Expr>() * (2.0 / 3.0);
        // The whole stress, τ − pI.
        let stress = |i: usize, j: usize| {
            let shear = (u[i].derivative(j) + u[j].derivative(i)) * &mu;
            if i == j { shear - &mu * &dilatation - p } else { shear }
        };
        let work = |j: usize| (0..3).map(|i| stress(i, j) * &u[i]).sum::<Expr>();
        let heat = |j: usize| theta.derivative(j) * &mu * self.conduction;

        let mut source = vec![balance(&q[0], |j| q[1 + j].clone())];
        source.extend((0..3).map(|i| balance(&q[1 + i], |j| &q[1 + i] * &u[j] - stress(i, j))));
        source.push(balance(&q[4], |j| &q[4] * &u[j] - work(j) - heat(j)));
        source
    }
}

impl Physics {
    /// The conserved variables of fields given by their primitive variables.
    pub fn conserved_expressions(&self, primitive: &[Expr]) -> Vec<Expr> {
        self.gas().map_or_else(|| primitive.to_vec(), |gas| gas.conserved_expressions(primitive))
    }

    pub fn manufactured_source(&self, primitive: &[Expr]) -> Vec<Expr> {
        match self {
            Self::Gas(gas) => gas.manufactured_source(primitive),
            Self::Scalar(scalar) => {
                let u = &primitive[0];
                vec![balance(u, |m| {
                    u.clone() * scalar.velocity[m] - u.derivative(m) * scalar.diffusivity[m]
                })]
            }
        }
    }
}
