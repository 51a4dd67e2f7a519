//! Inlets. Each makes a state on the face that has the given values, so its flux delivers them.

use super::condition::{Condition, Contact};
use super::outlet::free_viscous_flux;
use super::slip::less_normal;
use super::waves;
use crate::discretisation::equations::Equations;
use crate::discretisation::equations::gas::{Gas, Node, momentum, state, viscous};
use crate::ground::lane_math::power;
use crate::ground::lanes::Lanes;
use crate::ground::vector::{axpy, dot, scale};

/// The node with the velocity and the temperature to which the gas sticks, as at a wall.
#[inline(always)]
fn stuck<V: Lanes>(at: &Contact<V, Gas>, u: [V; 3], theta: V) -> Node<V> {
    Node { u, theta, coldness: theta.recip(), ..at.node }
}

/// A viscous flux with `more` normal stress, and its work.
#[inline(always)]
fn stressed<V: Lanes>(at: &Contact<V, Gas>, flux: [V; 4], more: V) -> [V; 4] {
    let unit = at.normal.unit;
    viscous(axpy(more, unit, momentum(&flux)), more.mul_add(dot(at.node.u, unit), flux[3]))
}

/// Gas that is sucked out keeps its own entropy and sideways motion.
#[inline(always)]
fn sucked<V: Lanes>(gas: &Gas, at: &Contact<V, Gas>, rho: V, outward: V, pressure: V) -> Node<V> {
    let u = axpy(outward, at.normal.unit, less_normal(at.node.u, 1.0, at));
    gas.node_from_primitive(state(rho, u, pressure))
}

#[derive(Clone, Copy)]
pub struct ByVelocity;

/// The viscous stress that resists compression, where gas is blown in. It counts with the pressure
/// on the face. By the pressure alone the density of that gas would only follow the node's, and
/// where viscosity rules it would have no condition.
#[inline(always)]
fn bulk_stress<V: Lanes>(gas: &Gas, at: &Contact<V, Gas>) -> V {
    if !gas.is_viscous() {
        return V::zero();
    }
    let outward = dot([at.data[0], at.data[1], at.data[2]], at.normal.unit);
    let jump = (outward - dot(at.node.u, at.normal.unit)) * at.penalty / at.normal.area;
    let stress = gas.viscosity.at(at.node.theta) * (at.around.dilatation + jump) * (4.0 / 3.0);
    V::select(outward.less(V::zero()), stress.min(at.node.pressure() * 0.5), V::zero())
}

impl Condition<Gas> for ByVelocity {
    #[inline(always)]
    fn outer_state<V: Lanes>(self, gas: &Gas, at: &Contact<V, Gas>) -> Node<V> {
        let [x, y, z, theta, _] = at.data;
        let outward = dot([x, y, z], at.normal.unit);
        let waves::Behind { pressure, rho, .. } = waves::at_velocity(gas, at, outward);
        let pressure = (pressure - bulk_stress(gas, at)).max(pressure * waves::THINNEST);
        let blown = gas.node_from_primitive(state(pressure / theta, [x, y, z], pressure));
        V::select_each(outward.less(V::zero()), blown, sucked(gas, at, rho, outward, pressure))
    }

    #[inline(always)]
    fn gradient_state<V: Lanes>(self, gas: &Gas, at: &Contact<V, Gas>) -> [V; 4] {
        let [x, y, z, theta, _] = at.data;
        gas.gradient_variables(&stuck(at, [x, y, z], theta))
    }

    #[inline(always)]
    fn viscous_flux<V: Lanes>(self, gas: &Gas, at: &Contact<V, Gas>, own: [V; 4]) -> [V; 4] {
        let [x, y, z, theta, _] = at.data;
        let flux = at.penalised(gas, &stuck(at, [x, y, z], theta), own);
        stressed(at, flux, -bulk_stress(gas, at) * at.normal.area)
    }
}

#[derive(Clone, Copy)]
pub struct ByMassFlow;

/// The density and the outward velocity that carry the mass flow. Behind a sound wave the density
/// is α + βs at the inward speed s, so ρs = m is a quadratic. Blowing that would be faster than
/// sound gets denser, and suction chokes.
#[inline(always)]
fn carrier<V: Lanes>(gas: &Gas, at: &Contact<V, Gas>) -> (V, V) {
    let (node, flux, theta) = (&at.node, at.data[0] * (1.0 / at.extent[0]), at.data[1]);
    let blows = V::zero().less(flux);
    let still = V::select(blows, node.pressure() / theta, node.rho);
    let beta = still / gas.sound_speed(node) * V::select(blows, V::splat(gas.gamma), V::splat(1.0));
    let alpha = beta.mul_add(dot(node.u, at.normal.unit), still);
    let root = (beta * flux).scale_add(4.0, alpha * alpha).max(V::zero()).sqrt();
    let least = (flux / (theta * gas.gamma).sqrt()).max(still * waves::THINNEST);
    let rho = ((alpha + root) * 0.5).max(least);
    (rho, (-flux / rho).min(rho / beta))
}

/// A mass flux that enters is the condition of the density too. The normal velocity is then free,
/// and the normal stress is that of a flow with ∇·u = 0.
#[inline(always)]
fn stuck_to_mass_flow<V: Lanes>(gas: &Gas, at: &Contact<V, Gas>) -> Node<V> {
    let outward =
        V::select(V::zero().less(at.data[0]), dot(at.node.u, at.normal.unit), carrier(gas, at).1);
    stuck(at, with_gust(at, outward), at.data[1])
}

/// A gust's part along the normal is in the mass flow already.
#[inline(always)]
fn with_gust<V: Lanes>(at: &Contact<V, Gas>, outward: V) -> [V; 3] {
    axpy(outward, at.normal.unit, less_normal([at.data[2], at.data[3], at.data[4]], 1.0, at))
}

impl Condition<Gas> for ByMassFlow {
    #[inline(always)]
    fn outer_state<V: Lanes>(self, gas: &Gas, at: &Contact<V, Gas>) -> Node<V> {
        let (rho, outward) = carrier(gas, at);
        let blown = gas.node_from_primitive(state(rho, with_gust(at, outward), rho * at.data[1]));
        let pressure = at.node.pressure() * power(rho * at.node.volume, gas.gamma);
        V::select_each(V::zero().less(at.data[0]), blown, sucked(gas, at, rho, outward, pressure))
    }

    #[inline(always)]
    fn gradient_state<V: Lanes>(self, gas: &Gas, at: &Contact<V, Gas>) -> [V; 4] {
        gas.gradient_variables(&stuck_to_mass_flow(gas, at))
    }

    #[inline(always)]
    fn viscous_flux<V: Lanes>(self, gas: &Gas, at: &Contact<V, Gas>, own: [V; 4]) -> [V; 4] {
        let (unit, flux) = (at.normal.unit, at.penalised(gas, &stuck_to_mass_flow(gas, at), own));
        let change =
            dot(momentum(&free_viscous_flux(gas, at)), unit) * 2.0 - dot(momentum(&flux), unit);
        stressed(at, flux, V::select(V::zero().less(at.data[0]), change, V::zero()))
    }
}

#[derive(Clone, Copy)]
pub struct FromReservoir;

impl Condition<Gas> for FromReservoir {
    /// Against a higher pressure it is an outlet into the reservoir.
    #[inline(always)]
    fn outer_state<V: Lanes>(self, gas: &Gas, at: &Contact<V, Gas>) -> Node<V> {
        let [pressure, theta, x, y, z] = at.data;
        let size = dot([x, y, z], [x, y, z]).sqrt();
        let inward = scale(V::splat(-1.0), at.normal.unit);
        let direction =
            V::select_each(V::zero().less(size), scale(size.recip(), [x, y, z]), inward);
        let leaving = waves::at_pressure(gas, at, pressure);
        let entering = waves::from_rest(gas, at, [pressure, theta], direction);
        V::select_each(waves::leaves(&leaving, at), leaving, entering)
    }

    #[inline(always)]
    fn viscous_flux<V: Lanes>(self, gas: &Gas, at: &Contact<V, Gas>, _: [V; 4]) -> [V; 4] {
        free_viscous_flux(gas, at)
    }
}
