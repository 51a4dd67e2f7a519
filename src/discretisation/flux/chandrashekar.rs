//! The entropy-conservative, kinetic-energy-preserving flux of Chandrashekar (2013).

use super::means::LogarithmicMeans;
use super::{Direction, Extra, TwoPoint};
use crate::discretisation::equations::gas::{Gas, Node, state};
use crate::ground::lane_math::SplitLog;
use crate::ground::lanes::Lanes;
use crate::ground::vector::{add, dot};

/// F = (m, m ū + p̃ n, m e + p̃ ū·n), with m = ρ̂ ū·n and e = θ̂/(γ − 1) + ½ u_L·u_R.
#[inline(always)]
pub fn flux<V: Lanes>(
    gas: &Gas,
    [l, r]: [&Node<V>; 2],
    means: &LogarithmicMeans<V>,
    n: impl Direction<V>,
) -> [V; 5] {
    let twice_u = add(l.u, r.u);
    let speed = n.half_dot(twice_u);
    let mass = means.rho * speed;
    let half_mass = mass * 0.5;
    let twice_e = means.theta.scale_add(2.0 * gas.cv, dot(l.u, r.u));
    let momentum = n.momentum(half_mass, twice_u, gas.gauge_pressure(means.pressure));
    state(mass, momentum, half_mass.mul_add(twice_e, means.pressure * speed))
}

/// For elements in which every pair of nodes takes the series.
#[derive(Clone, Copy)]
pub struct Smooth;

impl TwoPoint<Gas> for Smooth {
    #[inline(always)]
    fn flux<V: Lanes>(
        gas: &Gas,
        [l, r]: [&Node<V>; 2],
        _: [&Extra<V>; 2],
        n: impl Direction<V>,
    ) -> [V; 5] {
        flux(gas, [l, r], &LogarithmicMeans::by_series(gas, l, r), n)
    }
}

/// For any element: the logarithms are taken once for each node.
#[derive(Clone, Copy)]
pub struct Rough;

impl TwoPoint<Gas> for Rough {
    const HAS_EXTRA: bool = true;

    #[inline(always)]
    fn extra<V: Lanes>(_: &Gas, node: &Node<V>) -> Extra<V> {
        let (rho, cold) = (SplitLog::of(node.rho), SplitLog::of(node.coldness));
        [rho.exponent, rho.rest, cold.exponent, cold.rest]
    }

    #[inline(always)]
    fn flux<V: Lanes>(
        gas: &Gas,
        [l, r]: [&Node<V>; 2],
        [a, b]: [&Extra<V>; 2],
        n: impl Direction<V>,
    ) -> [V; 5] {
        let logs = [log(a, 0).minus(log(b, 0)), log(a, 2).minus(log(b, 2))];
        flux(gas, [l, r], &LogarithmicMeans::by_logarithms(gas, l, r, logs), n)
    }
}

#[inline(always)]
fn log<V: Lanes>(extra: &Extra<V>, at: usize) -> SplitLog<V> {
    SplitLog { exponent: extra[at], rest: extra[at + 1] }
}
