//! What the kernels need of a set of equations, beyond its formulas at a node.

use bytemuck::Zeroable;

use crate::discretisation::boundary::{BoundaryKind, Condition};
use crate::discretisation::equations::gas::{Gas, Node, viscous};
use crate::discretisation::equations::scalar::ConvectionDiffusion;
use crate::discretisation::flux::interface::InterfaceFlux;
use crate::discretisation::subgrid::Subgrid;
use crate::ground::lanes::{Lanes, each};
use crate::ground::vector::{dot, scale};

pub trait Model: InterfaceFlux {
    type Boundary: Condition<Self> + From<BoundaryKind>;

    /// Whether it can have a subgrid model. If not, no kernels are compiled for one.
    const HAS_EDDIES: bool = false;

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

    #[inline(always)]
    fn subgrid(&self) -> Option<Subgrid> {
        None
    }

    /// ρ and θ.
    #[inline(always)]
    fn thermal<V: Lanes>(_node: &Self::Node<V>) -> [V; 2] {
        [V::splat(1.0); 2]
    }

    /// The larger diffusivity that a unit of eddy viscosity brings, times the density.
    fn eddy_diffusivity(&self) -> f64 {
        0.0
    }

    /// fᵛ for the gradient `factor`·`gradient` of w, with an `eddy` viscosity and its conduction.
    #[inline(always)]
    fn turbulent_flux<V: Lanes>(
        &self,
        _node: &Self::Node<V>,
        _gradient: &[Self::Viscous<V>; 3],
        _factor: V,
        _eddy: (V, f64),
    ) -> [Self::Viscous<V>; 3] {
        Zeroable::zeroed()
    }

    /// What that viscosity alone would carry down a `jump` of w over a unit of length.
    #[inline(always)]
    fn eddy_jump_flux<V: Lanes>(
        _node: &Self::Node<V>,
        _jump: &Self::Viscous<V>,
        _eddy: (V, f64),
    ) -> Self::Viscous<V> {
        Zeroable::zeroed()
    }
}

impl Model for Gas {
    type Boundary = BoundaryKind;

    const HAS_EDDIES: bool = true;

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

    #[inline(always)]
    fn subgrid(&self) -> Option<Subgrid> {
        self.subgrid
    }

    #[inline(always)]
    fn thermal<V: Lanes>(node: &Node<V>) -> [V; 2] {
        [node.rho, node.theta]
    }

    fn eddy_diffusivity(&self) -> f64 {
        self.subgrid.map_or(0.0, |subgrid| f64::max(4.0 / 3.0, subgrid.conduction / self.cv))
    }

    #[inline(always)]
    fn turbulent_flux<V: Lanes>(
        &self,
        node: &Node<V>,
        gradient: &[[V; 4]; 3],
        factor: V,
        (eddy, conduction): (V, f64),
    ) -> [[V; 4]; 3] {
        let (mu, scale) = (self.viscosity.at(node.theta), node.theta * factor);
        let kappa = eddy.scale_add(conduction, mu * self.conduction) * node.theta;
        Self::stress_and_heat(node, gradient, (mu + eddy) * scale, kappa * scale)
    }

    #[inline(always)]
    fn eddy_jump_flux<V: Lanes>(
        node: &Node<V>,
        jump: &[V; 4],
        (eddy, conduction): (V, f64),
    ) -> [V; 4] {
        let mu = eddy * node.theta;
        let traction = scale(mu, Self::velocity_change(node.u, jump));
        viscous(traction, (mu * node.theta * conduction).mul_add(jump[3], dot(node.u, traction)))
    }
}

impl Model for ConvectionDiffusion {
    type Boundary = BoundaryKind;
}
