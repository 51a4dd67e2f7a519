//! The logarithmic means of a pair of nodes.
//!
//! With y = (a − b)²/(ab) = a/b + b/a − 2, the mean (a − b)/ln(a/b) and its reciprocal are
//!
//! ```text
//! (a + b)·(1/2 − y/24 + 11y²/1440 − 191y³/120960 + …)
//! (1/a + 1/b)·(1/2 − y/12 + y²/60 − y³/280 + …)
//! ```
//!
//! Nodes carry their reciprocals, so for small y neither takes a division or a logarithm. Each
//! lane takes the series or the logarithm by its own y, whichever function below is called.

use crate::discretisation::equations::gas::{Gas, Node};
use crate::ground::lane_math::{ln, polynomial};
use crate::ground::lanes::Lanes;

/// Below this y the series err by under 2e-15; above it |ln(a/b)| > 0.03, and the logarithm is safe.
/// In single precision they err by under 7e-8, and |ln(a/b)| > 0.28.
pub const fn series_limit<V: Lanes>() -> f64 {
    if V::SINGLE { 0.08 } else { 1e-3 }
}

#[derive(Clone, Copy)]
pub struct LogarithmicMeans<V> {
    /// ρ̂.
    pub rho: V,
    /// One over the logarithmic mean of the coldness: 1/(2β̂).
    pub theta: V,
    /// p̃ = ρ̄/(2β̄).
    pub pressure: V,
}

/// y for the density and for the coldness. Its round-off of a few ε enters a mean divided by 6.
#[inline(always)]
fn spreads<V: Lanes>(l: &Node<V>, r: &Node<V>) -> [V; 2] {
    let minus_two = V::splat(-2.0);
    [
        l.rho.mul_add(r.volume, r.rho.mul_add(l.volume, minus_two)),
        l.coldness.mul_add(r.theta, r.coldness.mul_add(l.theta, minus_two)),
    ]
}

impl<V: Lanes> LogarithmicMeans<V> {
    /// For nodes whose spreads are known to be below the limit.
    #[inline(always)]
    pub fn by_series(gas: &Gas, l: &Node<V>, r: &Node<V>) -> Self {
        let ([y_rho, y_cold], sum) = (spreads(l, r), l.rho + r.rho);
        Self {
            rho: sum * polynomial(y_rho, gas.series[0]),
            theta: (l.theta + r.theta) * polynomial(y_cold, gas.series[1]),
            pressure: sum / (l.coldness + r.coldness),
        }
    }

    /// For any nodes, given ln(left/right) of the density and of the coldness.
    #[inline(always)]
    pub fn by_logarithms(gas: &Gas, l: &Node<V>, r: &Node<V>, [log_rho, log_cold]: [V; 2]) -> Self {
        let (series, [y_rho, y_cold], limit) =
            (Self::by_series(gas, l, r), spreads(l, r), V::splat(series_limit::<V>()));
        Self {
            rho: V::select(y_rho.less(limit), series.rho, (l.rho - r.rho) / log_rho),
            theta: V::select(
                y_cold.less(limit),
                series.theta,
                log_cold / (l.coldness - r.coldness),
            ),
            pressure: series.pressure,
        }
    }

    /// For any nodes. The logarithms are taken only if some lane needs them.
    #[inline(always)]
    pub fn of(gas: &Gas, l: &Node<V>, r: &Node<V>) -> Self {
        let ([y_rho, y_cold], limit) = (spreads(l, r), V::splat(series_limit::<V>()));
        match V::all(y_rho.less(limit) & y_cold.less(limit)) {
            true => Self::by_series(gas, l, r),
            false => {
                Self::by_logarithms(gas, l, r, [ln(l.rho / r.rho), ln(l.coldness / r.coldness)])
            }
        }
    }
}
