//! The flux of Harten, Lax and van Leer (1983), which keeps density and pressure positive and damps
//! shear along a shock, and where it takes over.

use super::chandrashekar;
use super::means::LogarithmicMeans;
use crate::discretisation::equations::Equations;
use crate::discretisation::equations::gas::{Gas, Node, state};
use crate::ground::lanes::{Lanes, each};
use crate::ground::vector::{add, axpy, dot, scale, sub};

/// Its share rises from 0 to 1 between these sizes of a jump: pressure or density ratios of 2.6 and 5.8.
const ONSET: f64 = 1.0;
const FULL: f64 = 4.0;

/// The flux along a unit normal between two `nodes`, from the values `sides` that they give at the
/// face. Where that would destroy entropy, it gets just enough more dissipation not to.
#[inline(always)]
pub fn flux<V: Lanes>(
    gas: &Gas,
    nodes: [&Node<V>; 2],
    sides: [&Node<V>; 2],
    unit: [V; 3],
) -> [V; 5] {
    let speeds: [V; 2] = each![i in 0..2 => dot(sides[i].u, unit)];
    let sounds: [V; 2] = each![i in 0..2 => gas.sound_speed(sides[i])];
    let back = (speeds[0] - sounds[0]).min(speeds[1] - sounds[1]).min(V::zero());
    let forth = (speeds[0] + sounds[0]).max(speeds[1] + sounds[1]).max(V::zero());
    let (left, right) = (gas.flux(sides[0], unit), gas.flux(sides[1], unit));
    let (before, after, share) =
        (gas.conserved(sides[0]), gas.conserved(sides[1]), back / (forth - back));
    let flux: [V; 5] = each![v in 0..5 => share.mul_add(forth.mul_add(after[v] - before[v], left[v] - right[v]), left[v])];

    // Tadmor's condition is ⟦w⟧·(F − F_ec) ≤ 0, and ⟦w⟧·⟦q⟧ is positive.
    let means = LogarithmicMeans::of(gas, nodes[0], nodes[1]);
    let (neutral, dw) =
        (chandrashekar::flux(gas, nodes, &means, unit), entropy_jump(gas, nodes, &means));
    let (before, after) = (gas.conserved(nodes[0]), gas.conserved(nodes[1]));
    let (mut excess, mut weight) = (V::zero(), V::zero());
    for v in 0..5 {
        excess = dw[v].mul_add(flux[v] - neutral[v], excess);
        weight = dw[v].mul_add(after[v] - before[v], weight);
    }
    // The bound matters only where both are round-off.
    let speed = V::select(
        V::zero().less(excess.min(weight)),
        (excess / weight).min(forth - back),
        V::zero(),
    );
    each![v in 0..5 => speed.mul_add(before[v] - after[v], flux[v])]
}

/// ⟦w⟧, from differences alone.
#[inline(always)]
pub fn entropy_jump<V: Lanes>(
    gas: &Gas,
    [l, r]: [&Node<V>; 2],
    means: &LogarithmicMeans<V>,
) -> [V; 5] {
    let (b, db) = ((l.coldness + r.coldness) * 0.5, r.coldness - l.coldness);
    let (u, du) = (scale(V::splat(0.5), add(l.u, r.u)), sub(r.u, l.u));
    let energy = means.theta.scale_add(gas.cv, (dot(l.u, l.u) + dot(r.u, r.u)) * -0.25);
    state(
        energy.mul_add(db, (r.rho - l.rho) / means.rho - b * dot(u, du)),
        axpy(b, du, scale(db, u)),
        -db,
    )
}

/// (p_L − p_R)²/(p_L p_R).
#[inline(always)]
pub fn pressure_jump<V: Lanes>([l, r]: [&Node<V>; 2]) -> V {
    (l.pressure() - r.pressure()) * (r.volume * r.coldness - l.volume * l.coldness)
}

/// How much of an interface flux should be this one. Dissipation on the entropy variables is a
/// linearisation, which across a jump of many times the state can empty a node.
#[inline(always)]
pub fn share<V: Lanes>([l, r]: [&Node<V>; 2]) -> V {
    let density = (l.rho - r.rho) * (r.volume - l.volume);
    let pressure = pressure_jump([l, r]);
    let du = sub(r.u, l.u);
    let jump = density.max(pressure).max(dot(du, du) * l.coldness.max(r.coldness));
    ((jump - ONSET) * (1.0 / (FULL - ONSET))).max(V::zero()).min(V::splat(1.0))
}
