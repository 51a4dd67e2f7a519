//! The flux through an interface: F* = F(q_L, q_R; n) − |n| d.

use super::kennedy_gruber::KennedyGruber;
use super::means::Means;
use super::{Extra, Normal, TwoPoint, central, chandrashekar, dissipation, rusanov};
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
    Matrix,
    Scalar,
    None,
}

#[derive(Clone, Copy, Debug)]
pub struct Interface {
    pub kind: SchemeKind,
    pub dissipation: Dissipation,
    /// Whether Rusanov's flux takes over at very strong jumps.
    pub guarded: bool,
}

pub trait InterfaceFlux: Equations {
    /// The divisions and roots of the flux. In a loop of their own, those of several nodes overlap.
    #[inline(always)]
    fn interface_means<V: Lanes>(&self, _nodes: [&Self::Node<V>; 2]) -> Extra<V> {
        [V::zero(); 4]
    }

    fn interface_flux<V: Lanes>(
        &self,
        choice: Interface,
        nodes: [&Self::Node<V>; 2],
        means: &Extra<V>,
        normal: &Normal<V>,
    ) -> Self::State<V>;
}

impl InterfaceFlux for Gas {
    /// The means, and the speed of sound √(γp̃/ρ̂).
    #[inline(always)]
    fn interface_means<V: Lanes>(&self, [l, r]: [&Node<V>; 2]) -> Extra<V> {
        let Means { rho, theta, pressure } = Means::of(l, r);
        [rho, theta, pressure, (pressure * self.gamma / rho).sqrt()]
    }

    #[inline(always)]
    fn interface_flux<V: Lanes>(
        &self,
        choice: Interface,
        nodes: [&Node<V>; 2],
        &[rho, theta, pressure, c]: &Extra<V>,
        normal: &Normal<V>,
    ) -> [V; 5] {
        let ([l, r], unit) = (nodes, normal.unit);
        let means = Means { rho, theta, pressure };
        let mut flux = match choice.kind {
            SchemeKind::EntropyStable => chandrashekar::flux(self, nodes, &means, unit),
            SchemeKind::SplitForm => {
                let extras = [&KennedyGruber::extra(self, l), &KennedyGruber::extra(self, r)];
                KennedyGruber::flux(self, nodes, extras, unit)
            }
            SchemeKind::Collocation => central::flux(self, nodes, unit),
        };
        if choice.dissipation != Dissipation::None {
            let d = dissipation::waves(
                self,
                nodes,
                &means,
                c,
                unit,
                choice.dissipation == Dissipation::Scalar,
            );
            flux = each![v in 0..5 => flux[v] - d[v]];
        }
        if choice.guarded {
            let share = rusanov::share(nodes);
            let calm = share.less(V::splat(f64::MIN_POSITIVE));
            if !V::all(calm) {
                let (safe, rest) = (rusanov::flux(self, nodes, unit), V::splat(1.0) - share);
                flux = V::select_each(
                    calm,
                    flux,
                    each![v in 0..5 => share.mul_add(safe[v], rest * flux[v])],
                );
            }
        }
        each![v in 0..5 => flux[v] * normal.area]
    }
}

impl InterfaceFlux for ConvectionDiffusion {
    #[inline(always)]
    fn interface_flux<V: Lanes>(
        &self,
        choice: Interface,
        [&l, &r]: [&V; 2],
        _: &Extra<V>,
        normal: &Normal<V>,
    ) -> [V; 1] {
        let speed = self.speed(normal.unit) * normal.area * 0.5;
        match choice.dissipation {
            Dissipation::None => [speed * (l + r)],
            _ => [speed * (l + r) - speed.abs() * (r - l)],
        }
    }
}
