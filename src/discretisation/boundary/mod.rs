//! Weak boundary conditions. Each kind has three hooks: the outer state for the interface flux,
//! the value of the gradient variables, and the viscous flux.

mod given;
mod outlet;
mod slip;
mod wall;

use super::equations::gas::Gas;
use super::equations::scalar::ConvectionDiffusion;
use super::equations::{Equations, MAX_VARIABLES};
use super::flux::Normal;
use crate::ground::lanes::{Lanes, Variables, each};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BoundaryKind {
    /// Its data are the wall's velocity and the heat flux into the gas.
    HeatFluxWall,
    /// Its data are the wall's velocity and θ.
    IsothermalWall,
    Slip,
    /// Its data are the primitive variables.
    Given,
    /// Its datum is the pressure.
    Outlet,
}

impl BoundaryKind {
    pub fn is_wall(self) -> bool {
        matches!(self, Self::HeatFluxWall | Self::IsothermalWall | Self::Slip)
    }
}

/// A node on the boundary.
pub struct Contact<V: Lanes, E: Equations> {
    pub node: E::Node<V>,
    pub normal: Normal<V>,
    /// σ|n|²/(Jω₀).
    pub penalty: V,
    /// The values that the case gives here.
    pub data: [V; MAX_VARIABLES],
}

impl<V: Lanes, E: Equations> Contact<V, E> {
    /// The element's own viscous flux, plus the penalty on the jump to `outer`.
    #[inline(always)]
    fn penalised(&self, equations: &E, outer: &E::Node<V>, own: E::Viscous<V>) -> E::Viscous<V> {
        let factors = equations.jump_factors([&self.node, outer], self.penalty);
        let penalty = equations.jump_flux([&self.node, outer], self.normal.unit, factors);
        each![v in 0..E::Viscous::<V>::LEN => own[v] + penalty[v]]
    }
}

pub trait Condition<E: Equations>: Copy {
    /// The state that F* takes for the other side.
    fn outer_state<V: Lanes>(self, equations: &E, at: &Contact<V, E>) -> E::Node<V>;

    /// w*.
    #[inline(always)]
    fn gradient_state<V: Lanes>(self, equations: &E, at: &Contact<V, E>) -> E::Viscous<V> {
        equations.gradient_variables(&at.node)
    }

    /// f̂*, given the element's own outward viscous flux.
    #[inline(always)]
    fn viscous_flux<V: Lanes>(
        self,
        _equations: &E,
        _at: &Contact<V, E>,
        own: E::Viscous<V>,
    ) -> E::Viscous<V> {
        own
    }
}

/// Says which condition serves each kind, for one set of equations.
macro_rules! conditions {
    ($equations:ty { $($kind:pat => $condition:expr,)* }) => {
        impl Condition<$equations> for BoundaryKind {
            #[inline(always)]
            fn outer_state<V: Lanes>(
                self, equations: &$equations, at: &Contact<V, $equations>,
            ) -> <$equations as Equations>::Node<V> {
                match self { $($kind => $condition.outer_state(equations, at),)* }
            }

            #[inline(always)]
            fn gradient_state<V: Lanes>(
                self, equations: &$equations, at: &Contact<V, $equations>,
            ) -> <$equations as Equations>::Viscous<V> {
                match self { $($kind => $condition.gradient_state(equations, at),)* }
            }

            #[inline(always)]
            fn viscous_flux<V: Lanes>(
                self, equations: &$equations, at: &Contact<V, $equations>,
                own: <$equations as Equations>::Viscous<V>,
            ) -> <$equations as Equations>::Viscous<V> {
                match self { $($kind => $condition.viscous_flux(equations, at, own),)* }
            }
        }
    };
}

conditions!(Gas {
    Self::HeatFluxWall => wall::HeatFlux,
    Self::IsothermalWall => wall::Isothermal,
    Self::Slip => slip::Slip,
    Self::Given => given::Given,
    Self::Outlet => outlet::Outlet,
});

// A case file offers this equation no walls.
conditions!(ConvectionDiffusion {
    Self::Given => given::Given,
    _ => outlet::Outlet,
});
