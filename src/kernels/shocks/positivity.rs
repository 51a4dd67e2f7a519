//! The limiter of Zhang and Shu (2010): an element is scaled toward its mean, which keeps that
//! mean and does not raise the entropy.

use crate::discretisation::equations::gas::Gas;
use crate::ground::lanes::{Lanes, each};
use crate::ground::simd::kernel;
use crate::kernels::batch::site::Site;

/// The least density and pressure at a node, as shares of those of the element's mean. A
/// pressure is a difference of energies, and has their round-off.
const fn floor<V: Lanes>() -> f64 {
    if V::SINGLE { 1e-3 } else { 1e-6 }
}

/// A density that has fallen below that is raised to this share.
const REFILL: f64 = 0.05;

#[inline(always)]
fn density_and_pressure<V: Lanes>(gas: &Gas, q: &[V; 5]) -> [V; 2] {
    [q[0], gas.density_times_pressure(q) / q[0]]
}

/// An element whose mean is not physical is left alone; the step then fails and is made smaller.
/// Tells whether it has changed any.
pub fn limit<V: Lanes>(site: Site<Gas>, state: &mut [[V; 5]]) -> bool {
    let (gas, inverse_jacobians) = (site.equations, site.inverse_jacobians::<V>());
    kernel!(V, {
        let (mut total, mut volume) = ([V::zero(); 5], V::zero());
        for (i, (q, &weight)) in state.iter().zip(&site.space.sbp.cube_weights).enumerate() {
            let weight = V::splat(weight) / inverse_jacobians[i];
            (total, volume) = (each![v in 0..5 => weight.mul_add(q[v], total[v])], volume + weight);
        }
        let mean: [V; 5] = each![v in 0..5 => total[v] / volume];
        let of_mean = density_and_pressure(gas, &mean);
        let usable = V::zero().less(of_mean[0]) & V::zero().less(of_mean[1]);
        let mut has_changed = false;
        // The density first. The pressure is then concave, so a linear bound serves for it too.
        for quantity in 0..2 {
            let (mut least, floor) =
                (of_mean[quantity], of_mean[quantity] * const { self::floor::<V>() });
            for q in state.iter() {
                least = least.min(density_and_pressure(gas, q)[quantity]);
            }
            if V::all(floor.less(least)) {
                continue;
            }
            has_changed = true;
            // A node that was left almost empty would have any speed, and strangle the step.
            let aim = if quantity == 0 { of_mean[0] * REFILL } else { floor };
            let keep = (of_mean[quantity] - aim) / (of_mean[quantity] - least);
            for q in state.iter_mut() {
                let scaled = each![v in 0..5 => keep.mul_add(q[v] - mean[v], mean[v])];
                *q = V::select_each(least.less(floor) & usable, scaled, *q);
            }
        }
        has_changed
    })
}
