//! The Riemann solver, which gives the flux through an interface: F* = F(q_L, q_R; n) − |n| d.
//! F is the scheme's two-point flux, and d the dissipation. At strong shocks HLL takes over.

use super::dissipation::Jumps;
use super::kennedy_gruber::KennedyGruber;
use super::means::LogarithmicMeans;
use super::{Extra, TwoPoint, central, chandrashekar, dissipation, hll};
use crate::discretisation::equations::Equations;
use crate::discretisation::equations::gas::{Gas, Node};
use crate::discretisation::equations::scalar::ConvectionDiffusion;
use crate::ground::lanes::{Lanes, each};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SchemeKind {
    /// Flux differencing with Chandrashekar's flux.
    EntropyStable,
    /// Flux differencing with Kennedy and Gruber's flux.
    SplitForm,
    /// One physical flux for each node.
    Collocation,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dissipation {
    /// Roe's kind: each characteristic is damped by its own speed.
    Matrix,
    /// Rusanov's kind (local Lax–Friedrichs): all are damped by the fastest.
    Scalar,
    None,
}

#[derive(Clone, Copy, Debug)]
pub struct Interface {
    pub kind: SchemeKind,
    pub dissipation: Dissipation,
    /// Whether the HLL flux takes over at shocks and very strong jumps.
    pub guarded: bool,
}

/// The terms of F*, each along a unit normal.
pub trait InterfaceFlux: Equations {
    /// The divisions and roots that the terms need.
    #[inline(always)]
    fn interface_means<V: Lanes>(&self, _nodes: [&Self::Node<V>; 2]) -> Extra<V> {
        [V::zero(); 4]
    }

    /// F.
    #[inline(always)]
    fn central_flux<V: Lanes>(
        &self,
        _kind: SchemeKind,
        nodes: [&Self::Node<V>; 2],
        _means: &Extra<V>,
        unit: [V; 3],
    ) -> Self::State<V> {
        central::flux(self, nodes, unit)
    }

    /// d. With `one_speed`, every wave takes the largest.
    fn dissipation<V: Lanes>(
        &self,
        one_speed: bool,
        nodes: [&Self::Node<V>; 2],
        means: &Extra<V>,
        unit: [V; 3],
    ) -> Self::State<V>;

    /// `flux`, with at least this share of a safer one, and more at a very strong jump.
    #[inline(always)]
    fn guarded<V: Lanes>(
        &self,
        flux: Self::State<V>,
        _nodes: [&Self::Node<V>; 2],
        _unit: [V; 3],
        _least: V,
    ) -> Self::State<V> {
        flux
    }

    /// Between the subcells of the second and the third of four nodes in a line. `reaches` are for
    /// those two: the gap between them over the gap to the node behind.
    #[inline(always)]
    fn subcell_flux<V: Lanes>(
        &self,
        line: [&Self::Node<V>; 4],
        _reaches: [f64; 2],
        unit: [V; 3],
    ) -> Self::State<V> {
        central::flux(self, [line[1], line[2]], unit)
    }

    /// The size of a jump, as a sign of a shock.
    #[inline(always)]
    fn jump<V: Lanes>(&self, _nodes: [&Self::Node<V>; 2]) -> V {
        V::zero()
    }
}

impl InterfaceFlux for Gas {
    /// The means, and the speed of sound √(γp̃/ρ̂).
    #[inline(always)]
    fn interface_means<V: Lanes>(&self, [l, r]: [&Node<V>; 2]) -> Extra<V> {
        let LogarithmicMeans { rho, theta, pressure } = LogarithmicMeans::of(self, l, r);
        [rho, theta, pressure, (pressure * self.gamma / rho).sqrt()]
    }

    #[inline(always)]
    fn central_flux<V: Lanes>(
        &self,
        kind: SchemeKind,
        nodes @ [l, r]: [&Node<V>; 2],
        &[rho, theta, pressure, _]: &Extra<V>,
        unit: [V; 3],
    ) -> [V; 5] {
        match kind {
            SchemeKind::EntropyStable => {
                chandrashekar::flux(self, nodes, &LogarithmicMeans { rho, theta, pressure }, unit)
            }
            SchemeKind::SplitForm => {
                let extras = [&KennedyGruber::extra(self, l), &KennedyGruber::extra(self, r)];
                KennedyGruber::flux(self, nodes, extras, unit)
            }
            SchemeKind::Collocation => central::flux(self, nodes, unit),
        }
    }

    #[inline(always)]
    fn dissipation<V: Lanes>(
        &self,
        one_speed: bool,
        nodes: [&Node<V>; 2],
        &[rho, theta, pressure, c]: &Extra<V>,
        unit: [V; 3],
    ) -> [V; 5] {
        dissipation::waves(
            self,
            nodes,
            Jumps::between(nodes),
            &LogarithmicMeans { rho, theta, pressure },
            c,
            unit,
            one_speed,
        )
    }

    #[inline(always)]
    fn guarded<V: Lanes>(
        &self,
        flux: [V; 5],
        nodes: [&Node<V>; 2],
        unit: [V; 3],
        least: V,
    ) -> [V; 5] {
        let share = hll::share(nodes).max(least);
        let calm = share.less(V::splat(f32::MIN_POSITIVE.into()));
        if V::all(calm) {
            return flux;
        }
        let (safe, rest) = (hll::flux(self, nodes, nodes, unit), V::splat(1.0) - share);
        V::select_each(calm, flux, each![v in 0..5 => share.mul_add(safe[v], rest * flux[v])])
    }

    /// The primitive variables are taken to the middle of the gap by van Leer's slopes.
    #[inline(always)]
    fn subcell_flux<V: Lanes>(
        &self,
        line: [&Node<V>; 4],
        reaches: [f64; 2],
        unit: [V; 3],
    ) -> [V; 5] {
        let [a, b, c, d]: [[V; 5]; 4] = each![i in 0..4 => self.primitive(line[i])];
        let left = each![v in 0..5 => b[v] + half_slope(c[v] - b[v], (b[v] - a[v]) * reaches[0])];
        let right = each![v in 0..5 => c[v] - half_slope(c[v] - b[v], (d[v] - c[v]) * reaches[1])];
        hll::flux(
            self,
            [line[1], line[2]],
            [&self.node_from_primitive(left), &self.node_from_primitive(right)],
            unit,
        )
    }

    #[inline(always)]
    fn jump<V: Lanes>(&self, nodes: [&Node<V>; 2]) -> V {
        hll::pressure_jump(nodes)
    }
}

/// Half of the harmonic mean, or zero at an extremum. The cap keeps round-off from passing the neighbour.
#[inline(always)]
fn half_slope<V: Lanes>(ahead: V, behind: V) -> V {
    V::select(
        V::zero().less(ahead * behind),
        ahead * (behind / (ahead + behind)).min(V::splat(0.99)),
        V::zero(),
    )
}

impl InterfaceFlux for ConvectionDiffusion {
    #[inline(always)]
    fn dissipation<V: Lanes>(
        &self,
        _: bool,
        [&l, &r]: [&V; 2],
        _: &Extra<V>,
        unit: [V; 3],
    ) -> [V; 1] {
        [self.speed(unit).abs() * (r - l) * 0.5]
    }
}
