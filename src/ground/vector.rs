//! Vectors of three components: of lanes in the kernels, and of plain reals in the geometry.

use super::lanes::Lanes;

pub type Point = [f64; 3];

#[inline(always)]
pub fn add<V: Lanes>(a: [V; 3], b: [V; 3]) -> [V; 3] {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2]]
}

#[inline(always)]
pub fn sub<V: Lanes>(a: [V; 3], b: [V; 3]) -> [V; 3] {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

#[inline(always)]
pub fn scale<V: Lanes>(s: V, a: [V; 3]) -> [V; 3] {
    [s * a[0], s * a[1], s * a[2]]
}

/// s·a + b.
#[inline(always)]
pub fn axpy<V: Lanes>(s: V, a: [V; 3], b: [V; 3]) -> [V; 3] {
    [s.mul_add(a[0], b[0]), s.mul_add(a[1], b[1]), s.mul_add(a[2], b[2])]
}

#[inline(always)]
pub fn dot<V: Lanes>(a: [V; 3], b: [V; 3]) -> V {
    a[2].mul_add(b[2], a[1].mul_add(b[1], a[0] * b[0]))
}

/// a·b for plain reals. Outside the kernels a fused multiply-add would be a library call.
pub fn inner(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub fn length(a: Point) -> f64 {
    inner(a, a).sqrt()
}

pub fn distance(a: Point, b: Point) -> f64 {
    length(sub(a, b))
}

#[inline(always)]
pub fn cross<V: Lanes>(a: [V; 3], b: [V; 3]) -> [V; 3] {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

/// The largest magnitude of a component.
pub fn magnitude(a: Point) -> f64 {
    a[0].abs().max(a[1].abs()).max(a[2].abs())
}

/// The lowest and highest corner of the box around some points.
pub fn bounds(points: impl IntoIterator<Item = Point>) -> [Point; 2] {
    points.into_iter().fold([[f64::INFINITY; 3], [f64::NEG_INFINITY; 3]], |[low, high], x| {
        [[0, 1, 2].map(|m| low[m].min(x[m])), [0, 1, 2].map(|m| high[m].max(x[m]))]
    })
}

/// The mean of some points, summed as offsets from the first to keep its digits.
pub fn centroid(points: &[Point]) -> Point {
    let sum = points.iter().fold([0.0; 3], |sum, &x| add(sum, sub(x, points[0])));
    add(points[0], scale(1.0 / points.len() as f64, sum))
}
