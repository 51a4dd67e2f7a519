//! Interface dissipation on the entropy variables: d = ½ R|Λ|S Rᵀ⟦w⟧ (Barth 1999; Winters,
//! Derigs, Gassner and Walch 2017).

use super::means::LogarithmicMeans;
use crate::discretisation::equations::gas::{Gas, Node, state};
use crate::ground::lanes::Lanes;
use crate::ground::vector::{add, axpy, dot, scale, sub};

/// The jumps of the density, the velocity and the coldness, from left to right.
#[derive(Clone, Copy)]
pub struct Jumps<V> {
    rho: V,
    u: [V; 3],
    coldness: V,
}

impl<V: Lanes> Jumps<V> {
    #[inline(always)]
    pub fn between([l, r]: [&Node<V>; 2]) -> Self {
        Self { rho: r.rho - l.rho, u: sub(r.u, l.u), coldness: r.coldness - l.coldness }
    }

    /// Those that a jump `dw` of the entropy variables stands for, to first order about a node.
    #[inline(always)]
    pub fn about(gas: &Gas, node: &Node<V>, dw: &[V; 5]) -> Self {
        let dw_u = [dw[1], dw[2], dw[3]];
        Self {
            rho: node.rho * gas.total_energy(node).mul_add(dw[4], dw[0] + dot(node.u, dw_u)),
            u: scale(node.theta, axpy(dw[4], node.u, dw_u)),
            coldness: -dw[4],
        }
    }
}

/// d across the unit normal ν, for the speed of sound c. With `one_speed`, every wave takes |v| + c.
///
/// The strengths rᵀ⟦w⟧ are written out, and most terms cancel. With b the coldness, they are
///
/// ```text
/// entropy    ⟦ρ⟧/ρ̂ + θ̂⟦b⟧/(γ − 1)
/// acoustic   ⟦ρ⟧/ρ̂ − θ̂⟦b⟧ ± c b̄ ν·⟦u⟧
/// shear      b̄ t·⟦u⟧
/// ```
#[inline(always)]
pub fn waves<V: Lanes>(
    gas: &Gas,
    [l, r]: [&Node<V>; 2],
    jumps: Jumps<V>,
    means: &LogarithmicMeans<V>,
    c: V,
    nu: [V; 3],
    one_speed: bool,
) -> [V; 5] {
    let (u, du) = (scale(V::splat(0.5), add(l.u, r.u)), jumps.u);
    let (v, dv) = (dot(u, nu), dot(du, nu));

    let k = dot(l.u, r.u) * 0.5;
    let h = means.theta.scale_add(gas.gamma * gas.cv, k);
    let (forward, backward, drift) = match one_speed {
        true => (v.abs() + c, v.abs() + c, v.abs() + c),
        false => ((v + c).abs(), (v - c).abs(), v.abs()),
    };

    // Each amplitude is ½|λ|S times its strength.
    let d_rho = jumps.rho;
    let cooling = means.rho * means.theta * jumps.coldness;
    let compression = (d_rho - cooling) * (0.25 / gas.gamma);
    let motion = c * (means.rho * (l.coldness + r.coldness) * dv * (0.125 / gas.gamma));
    let (plus, minus) = (forward * (compression + motion), backward * (compression - motion));
    let entropy = drift * cooling.scale_add(gas.cv, d_rho) * (0.5 * (gas.gamma - 1.0) / gas.gamma);
    // p̃ b̄ is ρ̄.
    let shear = scale(drift * (l.rho + r.rho) * 0.25, axpy(-dv, nu, du));

    let (acoustic, along) = (plus + minus, (plus - minus) * c);
    let mass = acoustic + entropy;
    let energy = acoustic.mul_add(h, along.mul_add(v, entropy.mul_add(k, dot(u, shear))));
    state(mass, axpy(mass, u, axpy(along, nu, shear)), energy)
}
