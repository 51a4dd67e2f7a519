//! What the kernels need of a set of equations, beyond its formulas at a node.

use bytemuck::Zeroable;

use crate::discretisation::boundary::{BoundaryKind, Condition};
use crate::discretisation::equations::scalar::ConvectionDiffusion;
use crate::discretisation::flux::mortar::MortarFlux;
use crate::discretisation::subgrid::Subgrid;
use crate::ground::lanes::Lanes;

pub trait KernelEquations: MortarFlux {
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

impl KernelEquations for ConvectionDiffusion {
    type Boundary = BoundaryKind;
}
