//! The conservation laws, node by node.

pub mod gas;
pub mod manufactured;
pub mod scalar;
pub mod viscosity;

use bytemuck::Pod;

use crate::ground::expression::FLOW_VALUES;
use crate::ground::lanes::{Lanes, Variables};

/// The most conserved variables that any equations have.
pub const MAX_VARIABLES: usize = 5;

/// ∂q/∂t + ∇·f(q) = ∇·fᵛ(q, ∇w), with entropy variables w.
pub trait Equations: Copy + Send + Sync + 'static {
    /// The conserved variables, or anything of their shape.
    type State<V: Lanes>: Variables<V>;
    /// The last components of a state: those that have a viscous flux.
    type Viscous<V: Lanes>: Variables<V>;
    /// What the fluxes need to know of a node.
    type Node<V: Lanes>: Pod + Send + Sync;

    fn is_viscous(&self) -> bool;
    fn node<V: Lanes>(&self, q: &Self::State<V>) -> Self::Node<V>;
    /// The node whose primitive variables are the first of `values`.
    fn node_from_primitive<V: Lanes>(&self, values: [V; MAX_VARIABLES]) -> Self::Node<V>;
    /// The primitive variables, padded with zeros.
    fn primitive<V: Lanes>(&self, node: &Self::Node<V>) -> [V; MAX_VARIABLES];
    /// Whether the state is finite and physical.
    fn is_physical<V: Lanes>(&self, node: &Self::Node<V>) -> V::Mask;
    /// f·n.
    fn flux<V: Lanes>(&self, node: &Self::Node<V>, n: [V; 3]) -> Self::State<V>;
    /// The largest wave speed along `n`, times its length, and the largest diffusivity.
    fn speeds<V: Lanes>(&self, node: &Self::Node<V>, n: [V; 3]) -> (V, V);
    /// The entropy and the entropy variables.
    fn entropy<V: Lanes>(&self, node: &Self::Node<V>) -> (V, Self::State<V>);

    /// The entropy variables whose gradient the viscous flux needs.
    fn gradient_variables<V: Lanes>(&self, node: &Self::Node<V>) -> Self::Viscous<V>;

    /// The same to round-off, straight from a state. That spares work where no node is needed.
    #[inline(always)]
    fn gradient_variables_of<V: Lanes>(&self, q: &Self::State<V>) -> Self::Viscous<V> {
        self.gradient_variables(&self.node(q))
    }
    /// The factor of fᵛ that depends on the law of viscosity.
    fn diffusion_factor<V: Lanes>(&self, node: &Self::Node<V>) -> V;
    /// fᵛ along x, y and z, with `scale` for that factor.
    fn viscous_flux<V: Lanes>(
        &self,
        node: &Self::Node<V>,
        gradient: &[Self::Viscous<V>; 3],
        scale: V,
    ) -> [Self::Viscous<V>; 3];
    /// What [`jump_flux`](Self::jump_flux) needs of the mean state, times `scale`.
    fn jump_factors<V: Lanes>(&self, nodes: [&Self::Node<V>; 2], scale: V) -> [V; 2];
    /// C_νν⟦w⟧: the flux along the unit vector ν for the gradient ⟦w⟧⊗ν, at the mean state.
    fn jump_flux<V: Lanes>(
        &self,
        nodes: [&Self::Node<V>; 2],
        unit: [V; 3],
        factors: [V; 2],
    ) -> Self::Viscous<V>;
}

#[derive(Clone, Copy, Debug)]
pub enum Physics {
    Gas(gas::Gas),
    Scalar(scalar::ConvectionDiffusion),
}

impl Physics {
    /// The names of the conserved variables.
    pub fn conserved_names(&self) -> &'static [&'static str] {
        match self {
            Self::Gas(_) => &["density", "momentum_x", "momentum_y", "momentum_z", "energy"],
            Self::Scalar(_) => &["value"],
        }
    }

    pub fn primitive_names(&self) -> &'static [&'static str] {
        match self {
            Self::Gas(_) => &["density", "velocity_x", "velocity_y", "velocity_z", "pressure"],
            Self::Scalar(_) => &["value"],
        }
    }

    pub fn variables(&self) -> usize {
        self.conserved_names().len()
    }

    /// The number of variables that have a viscous flux; none if there is no viscosity.
    pub fn viscous_variables(&self) -> usize {
        match self {
            Self::Gas(gas) => 4 * usize::from(gas.is_viscous()),
            Self::Scalar(scalar) => usize::from(scalar.is_viscous()),
        }
    }

    pub fn gas(&self) -> Option<&gas::Gas> {
        if let Self::Gas(gas) = self { Some(gas) } else { None }
    }

    pub fn has_subgrid(&self) -> bool {
        self.gas().is_some_and(|gas| gas.subgrid.is_some())
    }

    /// What an expression may know of the flow, from the primitive variables.
    pub fn flow_values(&self, [rho, u, v, w, p]: [f64; MAX_VARIABLES]) -> [f64; FLOW_VALUES] {
        [rho, u, v, w, p, self.gas().map_or(0.0, |gas| gas.temperature(rho, p))]
    }

    pub fn conserved(&self, primitive: [f64; MAX_VARIABLES]) -> [f64; MAX_VARIABLES] {
        self.gas().map_or(primitive, |gas| gas.conserved(&gas.node_from_primitive(primitive)))
    }

    /// The primitive variables of some states in a row, padded with zeros.
    pub fn primitives(&self, states: &[f64]) -> Vec<[f64; MAX_VARIABLES]> {
        match self.gas() {
            Some(gas) => states.as_chunks().0.iter().map(|&q| gas.plain_primitive(q)).collect(),
            None => states.iter().map(|&value| [value, 0.0, 0.0, 0.0, 0.0]).collect(),
        }
    }

    /// The name and value of a primitive variable that is not finite, or not positive as it must be.
    pub fn flaw(&self, primitive: [f64; MAX_VARIABLES]) -> Option<(&'static str, f64)> {
        let mut named = self.primitive_names().iter().copied().zip(primitive);
        named.find(|&(name, value)| {
            !value.is_finite() || matches!(name, "density" | "pressure") && value <= 0.0
        })
    }
}
