//! Rusanov's flux, which keeps density and pressure positive, and where it takes over.

use super::central;
use crate::discretisation::equations::gas::{Gas, Node};
use crate::ground::lanes::{Lanes, each};
use crate::ground::vector::{dot, sub};

/// The share of Rusanov's flux rises from 0 to 1 between these sizes of a jump: pressure or
/// density ratios of 2.6 and 5.8.
const ONSET: f64 = 1.0;
const FULL: f64 = 4.0;

/// The flux along a unit normal.
#[inline(always)]
pub fn flux<V: Lanes>(gas: &Gas, [l, r]: [&Node<V>; 2], unit: [V; 3]) -> [V; 5] {
    let fastest =
        (dot(l.u, unit).abs() + gas.sound_speed(l)).max(dot(r.u, unit).abs() + gas.sound_speed(r));
    let (mean, left, right) =
        (central::flux(gas, [l, r], unit), gas.conserved(l), gas.conserved(r));
    each![v in 0..5 => (fastest * 0.5).mul_add(left[v] - right[v], mean[v])]
}

/// How much of an interface flux should be Rusanov's. Dissipation on the entropy variables is a
/// linearisation, which across a jump of many times the state can empty a node.
#[inline(always)]
pub fn share<V: Lanes>([l, r]: [&Node<V>; 2]) -> V {
    let density = (l.rho - r.rho) * (r.volume - l.volume);
    let pressure = (l.pressure() - r.pressure()) * (r.volume * r.coldness - l.volume * l.coldness);
    let du = sub(r.u, l.u);
    let jump = density.max(pressure).max(dot(du, du) * l.coldness.max(r.coldness));
    ((jump - ONSET) * (1.0 / (FULL - ONSET))).max(V::zero()).min(V::splat(1.0))
}
