//! What the kernels need of a set of equations, beyond its formulas at a node.

use crate::discretisation::boundary::{BoundaryKind, Condition};
use crate::discretisation::equations::gas::{Gas, Node};
use crate::discretisation::equations::scalar::ConvectionDiffusion;
use crate::discretisation::flux::interface::InterfaceFlux;
use crate::ground::lanes::{Lanes, each};
use crate::ground::vector::{dot, scale};

pub trait Model: InterfaceFlux {
    type Boundary: Condition<Self> + From<BoundaryKind>;

    fn set_reference_pressure(&mut self, _pressure: f64) {}

    /// Adds a force for each unit of volume.
    #[inline(always)]
    fn add_force<V: Lanes>(_force: [V; 3], _q: &Self::State<V>, _rate: &mut Self::State<V>) {}

    /// ∂u_i/∂x_j as `[j][i]` for the gradient `factor`·`gradient` of w, and the viscosity.
    #[inline(always)]
    fn motion<V: Lanes>(
        &self,
        _node: &Self::Node<V>,
        _gradient: &[Self::Viscous<V>; 3],
        _factor: V,
    ) -> ([[V; 3]; 3], V) {
        ([[V::zero(); 3]; 3], V::zero())
    }
}

impl Model for Gas {
    type Boundary = BoundaryKind;

    fn set_reference_pressure(&mut self, pressure: f64) {
        self.reference_pressure = pressure;
    }

    #[inline(always)]
    fn add_force<V: Lanes>(force: [V; 3], q: &[V; 5], rate: &mut [V; 5]) {
        for m in 0..3 {
            rate[1 + m] += force[m];
        }
        rate[4] += dot(force, [q[1], q[2], q[3]]) / q[0];
    }

    #[inline(always)]
    fn motion<V: Lanes>(
        &self,
        node: &Node<V>,
        gradient: &[[V; 4]; 3],
        factor: V,
    ) -> ([[V; 3]; 3], V) {
        let du = each![j in 0..3 => scale(node.theta * factor, Self::velocity_change(node.u, &gradient[j]))];
        (du, self.viscosity.at(node.theta))
    }
}

impl Model for ConvectionDiffusion {
    type Boundary = BoundaryKind;
}
