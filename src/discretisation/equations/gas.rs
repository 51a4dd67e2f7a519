//! The Navier–Stokes equations of a perfect gas, with the entropy S = −ρs/(γ − 1).

use super::Equations;
use super::viscosity::Viscosity;
use crate::discretisation::subgrid::Subgrid;
use crate::ground::lane_math::ln;
use crate::ground::lanes::{Lanes, each};
use crate::ground::vector::{add, axpy, dot, inner, scale, sub};

/// The coefficients of the two series of the logarithmic means.
/// [`Gas`] carries them as data, which the compiler keeps as
/// vectors; constants it would spread over the lanes again for every pair.
const SERIES: [[f64; 4]; 2] =
    [[0.5, -1. / 24., 11. / 1440., -191. / 120_960.], [0.5, -1. / 12., 1. / 60., -1. / 280.]];

#[derive(Clone, Copy, Debug)]
pub struct Gas {
    pub gamma: f64,
    pub gas_constant: f64,
    pub viscosity: Viscosity,
    /// 1/(γ − 1): the internal energy is this times θ.
    pub cv: f64,
    /// γ/((γ − 1)·Pr): the heat flux is −μ times this times ∇θ.
    pub conduction: f64,
    /// For the logarithmic means.
    pub series: [[f64; 4]; 2],
    /// What single precision takes off the pressure in the flux of momentum.
    pub reference_pressure: f64,
    pub subgrid: Option<Subgrid>,
}

/// The state at a node. Both reciprocals are kept, which spares the pair loop its divisions.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Node<V> {
    pub rho: V,
    pub u: [V; 3],
    /// θ = RT = p/ρ.
    pub theta: V,
    /// 1/θ, which is the 2β of the literature.
    pub coldness: V,
    /// 1/ρ.
    pub volume: V,
}

// SAFETY: a `repr(C)` structure of one plain type has no padding, and any bits are valid.
unsafe impl<V: Lanes> bytemuck::Zeroable for Node<V> {}
// SAFETY: as above.
unsafe impl<V: Lanes> bytemuck::Pod for Node<V> {}

impl<V: Lanes> Node<V> {
    #[inline(always)]
    pub fn pressure(&self) -> V {
        self.rho * self.theta
    }
}

/// Something of a state's shape, from its three parts.
#[inline(always)]
pub fn state<V: Copy>(mass: V, [x, y, z]: [V; 3], energy: V) -> [V; 5] {
    [mass, x, y, z, energy]
}

/// The same without the mass.
#[inline(always)]
pub fn viscous<V: Copy>([x, y, z]: [V; 3], energy: V) -> [V; 4] {
    [x, y, z, energy]
}

/// The momentum part of a viscous flux or of the gradient variables.
#[inline(always)]
pub fn momentum<V: Copy>(w: &[V; 4]) -> [V; 3] {
    [w[0], w[1], w[2]]
}

impl Gas {
    pub fn new(gamma: f64, gas_constant: f64, prandtl: f64, viscosity: Viscosity) -> Self {
        let cv = 1.0 / (gamma - 1.0);
        Self {
            gamma,
            gas_constant,
            viscosity,
            cv,
            conduction: gamma * cv / prandtl,
            series: SERIES,
            reference_pressure: 0.0,
            subgrid: None,
        }
    }

    /// The pressure as it pushes. A uniform one has no effect, but the round-off of the metrics
    /// would give it one, which along a thin cell is large in single precision.
    #[inline(always)]
    pub fn gauge_pressure<V: Lanes>(&self, pressure: V) -> V {
        if V::SINGLE { pressure - self.reference_pressure } else { pressure }
    }

    /// E, for a unit of mass.
    #[inline(always)]
    pub fn total_energy<V: Lanes>(&self, node: &Node<V>) -> V {
        dot(node.u, node.u).scale_add(0.5, node.theta * self.cv)
    }

    #[inline(always)]
    pub fn conserved<V: Lanes>(&self, node: &Node<V>) -> [V; 5] {
        state(node.rho, scale(node.rho, node.u), node.rho * self.total_energy(node))
    }

    /// The primitive variables of one state, for use outside the kernels, where a fused
    /// multiply-add would be a library call.
    #[inline]
    pub fn plain_primitive(&self, [rho, x, y, z, energy]: [f64; 5]) -> [f64; 5] {
        let u = scale(1.0 / rho, [x, y, z]);
        state(rho, u, (self.gamma - 1.0) * (energy - 0.5 * inner(u, [x, y, z])))
    }

    #[inline]
    pub fn temperature(&self, rho: f64, p: f64) -> f64 {
        p / (rho * self.gas_constant)
    }

    /// ρp, which needs no division.
    #[inline(always)]
    pub fn density_times_pressure<V: Lanes>(&self, q: &[V; 5]) -> V {
        let m = [q[1], q[2], q[3]];
        dot(m, m).scale_add(-0.5, q[0] * q[4]) * (self.gamma - 1.0)
    }

    #[inline(always)]
    pub fn sound_speed<V: Lanes>(&self, node: &Node<V>) -> V {
        (node.theta * self.gamma).sqrt()
    }

    /// fᵛ, with ∇u = θ(∇w_u + u∇w₅) and ∇θ = θ²∇w₅. `mu` and `kappa` hold those factors θ and θ².
    #[inline(always)]
    pub fn stress_and_heat<V: Lanes>(
        node: &Node<V>,
        gradient: &[[V; 4]; 3],
        mu: V,
        kappa: V,
    ) -> [[V; 4]; 3] {
        let du: [[V; 3]; 3] = each![j in 0..3 => Self::velocity_change(node.u, &gradient[j])];
        let dilatation = (du[0][0] + du[1][1] + du[2][2]) * (-2.0 / 3.0);
        let tau: [[V; 3]; 3] = each![j in 0..3 => each![i in 0..3 => mu * match i == j {
            true => du[i][i].scale_add(2.0, dilatation),
            false => du[i][j] + du[j][i],
        }]];
        each![j in 0..3 => viscous(tau[j], kappa.mul_add(gradient[j][3], dot(node.u, tau[j])))]
    }

    /// The change of the velocity over θ, for a change `dw` of the gradient variables.
    #[inline(always)]
    pub fn velocity_change<V: Lanes>(u: [V; 3], dw: &[V; 4]) -> [V; 3] {
        axpy(dw[3], u, momentum(dw))
    }
}

impl Equations for Gas {
    type State<V: Lanes> = [V; 5];
    type Viscous<V: Lanes> = [V; 4];
    type Node<V: Lanes> = Node<V>;

    #[inline(always)]
    fn is_viscous(&self) -> bool {
        self.viscosity != Viscosity::Constant(0.0) || self.subgrid.is_some()
    }

    #[inline(always)]
    fn node<V: Lanes>(&self, q: &[V; 5]) -> Node<V> {
        let (rho, volume, rho_p) = (q[0], q[0].recip(), self.density_times_pressure(q));
        let u = scale(volume, [q[1], q[2], q[3]]);
        Node { rho, u, theta: rho_p * volume * volume, coldness: rho / rho_p * rho, volume }
    }

    #[inline(always)]
    fn node_from_primitive<V: Lanes>(&self, [rho, x, y, z, p]: [V; 5]) -> Node<V> {
        Node { rho, u: [x, y, z], theta: p / rho, coldness: rho / p, volume: rho.recip() }
    }

    #[inline(always)]
    fn primitive<V: Lanes>(&self, node: &Node<V>) -> [V; 5] {
        state(node.rho, node.u, node.pressure())
    }

    #[inline(always)]
    fn is_physical<V: Lanes>(&self, node: &Node<V>) -> V::Mask {
        // Any infinity or NaN in the state makes the coldness zero or NaN.
        V::zero().less(node.rho) & V::zero().less(node.coldness) & V::zero().less(node.theta)
    }

    #[inline(always)]
    fn flux<V: Lanes>(&self, node: &Node<V>, n: [V; 3]) -> [V; 5] {
        let mass = node.rho * dot(node.u, n);
        let enthalpy = self.total_energy(node) + node.theta;
        state(
            mass,
            axpy(mass, node.u, scale(self.gauge_pressure(node.pressure()), n)),
            mass * enthalpy,
        )
    }

    #[inline(always)]
    fn speeds<V: Lanes>(&self, node: &Node<V>, n: [V; 3]) -> (V, V) {
        let speed = dot(node.u, n).abs() + (dot(n, n) * node.theta * self.gamma).sqrt();
        let largest = f64::max(4.0 / 3.0, self.conduction / self.cv);
        (speed, self.viscosity.at(node.theta) * node.volume * largest)
    }

    #[inline(always)]
    fn entropy<V: Lanes>(&self, node: &Node<V>) -> (V, [V; 5]) {
        // s/(γ − 1), where s = ln p − γ ln ρ.
        let s = ln(node.theta) * self.cv - ln(node.rho);
        let first = -s + self.gamma * self.cv - node.coldness * dot(node.u, node.u) * 0.5;
        (-node.rho * s, state(first, scale(node.coldness, node.u), -node.coldness))
    }

    #[inline(always)]
    fn gradient_variables<V: Lanes>(&self, node: &Node<V>) -> [V; 4] {
        viscous(scale(node.coldness, node.u), -node.coldness)
    }

    #[inline(always)]
    fn gradient_variables_of<V: Lanes>(&self, q: &[V; 5]) -> [V; 4] {
        let inverse_pressure = q[0] / self.density_times_pressure(q);
        viscous(scale(inverse_pressure, [q[1], q[2], q[3]]), -(inverse_pressure * q[0]))
    }

    /// μθ.
    #[inline(always)]
    fn diffusion_factor<V: Lanes>(&self, node: &Node<V>) -> V {
        self.viscosity.at(node.theta) * node.theta
    }

    #[inline(always)]
    fn viscous_flux<V: Lanes>(&self, node: &Node<V>, gradient: &[[V; 4]; 3], mu: V) -> [[V; 4]; 3] {
        let kappa = mu * node.theta * self.conduction;
        Self::stress_and_heat(node, gradient, mu, kappa)
    }

    /// μ and the conductivity of ⟦w₅⟧, at the mean coldness.
    #[inline(always)]
    fn jump_factors<V: Lanes>(&self, [left, right]: [&Node<V>; 2], scale: V) -> [V; 2] {
        let theta = V::splat(2.0) / (left.coldness + right.coldness);
        let mu = self.viscosity.at(theta) * scale;
        [mu, mu * (theta * theta * self.conduction)]
    }

    /// At the mean velocity and coldness, θ(⟦w_u⟧ + ū⟦w₅⟧) is exactly ⟦u⟧.
    #[inline(always)]
    fn jump_flux<V: Lanes>(
        &self,
        [left, right]: [&Node<V>; 2],
        unit: [V; 3],
        [mu, kappa]: [V; 2],
    ) -> [V; 4] {
        let du = sub(right.u, left.u);
        let traction = scale(mu, axpy(dot(du, unit) * (1.0 / 3.0), unit, du));
        let heat = kappa * (left.coldness - right.coldness);
        viscous(traction, dot(add(left.u, right.u), traction).scale_add(0.5, heat))
    }
}
