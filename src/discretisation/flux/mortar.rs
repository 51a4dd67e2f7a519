//! What a mortar needs of the equations. It has no pair of states on a face, but one state and a jump δ
//! of the entropy variables.

use super::dissipation::{self, Jumps};
use super::interface::InterfaceFlux;
use super::means::LogarithmicMeans;
use super::{central, hll};
use crate::discretisation::equations::gas::{Gas, Node};
use crate::discretisation::equations::scalar::ConvectionDiffusion;
use crate::ground::lanes::Lanes;

pub trait MortarFlux: InterfaceFlux {
    /// ⟦w⟧ from left to right, with no more round-off than its own size brings.
    fn entropy_jump<V: Lanes>(&self, nodes: [&Self::Node<V>; 2]) -> Self::State<V>;

    /// The state at which the dissipation and the penalty act on a `jump` that ends at a `node`.
    fn linearised_at<V: Lanes>(&self, node: &Self::Node<V>, jump: &Self::State<V>)
    -> Self::Node<V>;

    /// d for that jump and that state. With `one_speed`, every wave takes the largest.
    fn dissipation_of<V: Lanes>(
        &self,
        one_speed: bool,
        node: &Self::Node<V>,
        jump: &Self::State<V>,
        unit: [V; 3],
    ) -> Self::State<V>;

    /// The share of the safe flux that a pair of subcells asks for.
    #[inline(always)]
    fn safe_share<V: Lanes>(&self, _nodes: [&Self::Node<V>; 2]) -> V {
        V::zero()
    }

    #[inline(always)]
    fn safe_flux<V: Lanes>(&self, nodes: [&Self::Node<V>; 2], unit: [V; 3]) -> Self::State<V> {
        central::flux(self, nodes, unit)
    }
}

impl MortarFlux for Gas {
    #[inline(always)]
    fn entropy_jump<V: Lanes>(&self, nodes @ [l, r]: [&Node<V>; 2]) -> [V; 5] {
        hll::entropy_jump(self, nodes, &LogarithmicMeans::of(self, l, r))
    }

    /// It takes the mean coldness of the two sides, as a conforming face does. With its own, a hot node
    /// beside a cold face would be as stiff as the ratio of their temperatures is large.
    #[inline(always)]
    fn linearised_at<V: Lanes>(&self, node: &Node<V>, jump: &[V; 5]) -> Node<V> {
        let coldness = jump[4].scale_add(0.5, node.coldness).max(node.coldness * 0.5);
        Node { theta: coldness.recip(), coldness, ..*node }
    }

    #[inline(always)]
    fn dissipation_of<V: Lanes>(
        &self,
        one_speed: bool,
        node: &Node<V>,
        jump: &[V; 5],
        unit: [V; 3],
    ) -> [V; 5] {
        let means =
            LogarithmicMeans { rho: node.rho, theta: node.theta, pressure: node.pressure() };
        let (jumps, c) = (Jumps::about(self, node, jump), self.sound_speed(node));
        dissipation::waves(self, [node; 2], jumps, &means, c, unit, one_speed)
    }

    #[inline(always)]
    fn safe_share<V: Lanes>(&self, nodes: [&Node<V>; 2]) -> V {
        hll::share(nodes)
    }

    #[inline(always)]
    fn safe_flux<V: Lanes>(&self, nodes: [&Node<V>; 2], unit: [V; 3]) -> [V; 5] {
        hll::flux(self, nodes, nodes, unit)
    }
}

impl MortarFlux for ConvectionDiffusion {
    #[inline(always)]
    fn entropy_jump<V: Lanes>(&self, [&l, &r]: [&V; 2]) -> [V; 1] {
        [r - l]
    }

    #[inline(always)]
    fn linearised_at<V: Lanes>(&self, node: &V, _: &[V; 1]) -> V {
        *node
    }

    #[inline(always)]
    fn dissipation_of<V: Lanes>(
        &self,
        one_speed: bool,
        _: &V,
        jump: &[V; 1],
        unit: [V; 3],
    ) -> [V; 1] {
        self.dissipation(one_speed, [&V::zero(), &jump[0]], &[V::zero(); 4], unit)
    }
}
