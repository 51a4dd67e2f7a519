//! What the kernels need of a set of equations, beyond its formulas at a node.

use super::pairs::flux_differencing;
use super::prefetch::Early;
use super::sweep::Pairs;
use super::{Scratch, Site};
use crate::discretisation::boundary::{BoundaryKind, Condition};
use crate::discretisation::equations::gas::{Gas, Node};
use crate::discretisation::equations::scalar::ConvectionDiffusion;
use crate::discretisation::flux::central::Central;
use crate::discretisation::flux::chandrashekar::{Rough, Smooth};
use crate::discretisation::flux::interface::{InterfaceFlux, SchemeKind};
use crate::discretisation::flux::kennedy_gruber::KennedyGruber;
use crate::discretisation::flux::means::SERIES_LIMIT;
use crate::ground::lanes::{Lanes, each};
use crate::ground::simd::kernel;
use crate::ground::vector::{dot, scale};

pub(super) trait Model: InterfaceFlux {
    type Boundary: Condition<Self> + From<BoundaryKind>;

    /// Adds the flux differences of the scheme's two-point flux to `rate`.
    fn add_two_point_terms<V: Lanes>(
        site: Site<Self>,
        pairs: &Pairs,
        scratch: &mut Scratch<V, Self>,
        early: Early,
        rate: &mut [Self::State<V>],
    );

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

/// Whether every pair of nodes in every lane takes the series for its logarithmic means.
fn is_smooth<V: Lanes>(nodes: &[Node<V>]) -> bool {
    kernel!(V, {
        let mut low = [nodes[0].rho, nodes[0].coldness];
        let mut high = low;
        for node in nodes {
            low = [low[0].min(node.rho), low[1].min(node.coldness)];
            high = [high[0].max(node.rho), high[1].max(node.coldness)];
        }
        // The margin covers the round-off in the pairs' own test.
        let spread: [V; 2] =
            each![i in 0..2 => (high[i] - low[i]) * (high[i] - low[i]) / (high[i] * low[i])];
        V::all(spread[0].max(spread[1]).less(V::splat(0.999 * SERIES_LIMIT)))
    })
}

impl Model for Gas {
    type Boundary = BoundaryKind;

    fn add_two_point_terms<V: Lanes>(
        site: Site<Self>,
        pairs: &Pairs,
        scratch: &mut Scratch<V, Self>,
        early: Early,
        rate: &mut [[V; 5]],
    ) {
        let run = match site.space.problem.scheme.kind {
            SchemeKind::SplitForm => flux_differencing::<V, Self, KennedyGruber>,
            _ if is_smooth(&scratch.nodes) => flux_differencing::<V, Self, Smooth>,
            _ => flux_differencing::<V, Self, Rough>,
        };
        run(site, pairs, scratch, early, rate);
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

    fn add_two_point_terms<V: Lanes>(
        site: Site<Self>,
        pairs: &Pairs,
        scratch: &mut Scratch<V, Self>,
        early: Early,
        rate: &mut [[V; 1]],
    ) {
        flux_differencing::<V, Self, Central>(site, pairs, scratch, early, rate);
    }
}
