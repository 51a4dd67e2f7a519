//! The direction of a two-point flux, for each form of element.

use crate::discretisation::flux::direction::{Along, Direction, InPlane, Weighted};
use crate::ground::lanes::Lanes;
use crate::ground::vector::add;

pub type Metric<V> = [V; 3];

/// How a pair gets its direction, a weight times aˡ_i + aˡ_j.
pub trait Metrics<V>: Copy {
    type Direction: Direction<V>;
    const VARY: bool;
    /// Whether one layer of them may stand for all.
    const REPEAT: bool = true;
    /// `ends` are aˡ at the two nodes, and may be read only if the metrics vary.
    fn direction(self, weight: V, ends: impl FnOnce() -> [Metric<V>; 2]) -> Self::Direction;
}

/// The sum that all pairs of an affine element have.
#[derive(Clone, Copy)]
pub struct Uniform<D>(pub D);

impl<V: Lanes, D: Direction<V>> Metrics<V> for Uniform<D> {
    type Direction = D;
    const VARY: bool = false;

    #[inline(always)]
    fn direction(self, weight: V, _: impl FnOnce() -> [Metric<V>; 2]) -> D {
        self.0.times(weight)
    }
}

#[derive(Clone, Copy)]
pub struct Varying;

impl<V: Lanes> Metrics<V> for Varying {
    type Direction = Weighted<V>;
    const REPEAT: bool = false;
    const VARY: bool = true;

    #[inline(always)]
    fn direction(self, weight: V, ends: impl FnOnce() -> [Metric<V>; 2]) -> Weighted<V> {
        let [left, right] = ends();
        Weighted(add(left, right), weight)
    }
}

/// Along the first two axes of an extruded element.
#[derive(Clone, Copy)]
pub struct VaryingInPlane;

impl<V: Lanes> Metrics<V> for VaryingInPlane {
    type Direction = InPlane<V>;
    const VARY: bool = true;

    #[inline(always)]
    fn direction(self, weight: V, ends: impl FnOnce() -> [Metric<V>; 2]) -> InPlane<V> {
        let [left, right] = ends();
        InPlane([left[0] + right[0], left[1] + right[1]], weight)
    }
}

/// Along its last axis, where each line has one metric.
#[derive(Clone, Copy)]
pub struct AlongDepth;

impl<V: Lanes> Metrics<V> for AlongDepth {
    type Direction = Along<V, 2>;
    const VARY: bool = true;

    #[inline(always)]
    fn direction(self, weight: V, ends: impl FnOnce() -> [Metric<V>; 2]) -> Along<V, 2> {
        let [[_, _, area], _] = ends();
        Along((area + area) * weight)
    }
}
