//! The metric terms of a straight-sided element, from its eight corners.
//!
//! Each aˡ is of degree 2 along its own axis, and of degree 1 along the others. From p = 2 on the nodes
//! hold that exactly, so these metrics keep a uniform flow as they are.

use super::flux::Normal;
use super::mesh::Shape;
use crate::ground::lanes::Lanes;
use crate::ground::vector::{Point, add, axpy, cross, dot, scale, sub};

/// The factors of ξ, η, ξη, ζ, ξζ, ηζ and ξηζ in the map. A term's number has a bit for each of its
/// axes, and counts from 1.
pub type Terms<V> = [[V; 3]; 7];

/// The reals in those.
pub const TERM_VALUES: usize = 21;

/// The map through the corners of a `shape` of `n`³ points, with its value at the centre first. If it
/// `is_extruded`, z depends on ζ alone, and x and y do not.
pub fn terms_of(shape: &Shape, n: usize, is_extruded: bool) -> (Point, Terms<f64>) {
    let node = |corner: usize| {
        (0..3).map(|l| (corner >> l & 1) * (n - 1) * n.pow(l as u32)).sum::<usize>()
    };
    let mut values: [Point; 8] = std::array::from_fn(|corner| shape.offsets[node(corner)]);
    for bit in [1, 2, 4] {
        for lower in (0..8).filter(|corner| corner & bit == 0) {
            let (a, b) = (values[lower], values[lower | bit]);
            (values[lower], values[lower | bit]) = (scale(0.5, add(a, b)), scale(0.5, sub(b, a)));
        }
    }
    let [centre, mut terms @ ..] = values;
    if is_extruded {
        let (flat, depth) = (|[x, y, _]: Point| [x, y, 0.0], [0.0, 0.0, terms[3][2]]);
        terms =
            [flat(terms[0]), flat(terms[1]), flat(terms[2]), depth, [0.0; 3], [0.0; 3], [0.0; 3]];
    }
    (centre, terms)
}

/// The offset from the centre at `xi`.
pub fn offset(terms: &Terms<f64>, xi: Point) -> Point {
    let power = |term: usize| (0..3).filter(|l| term >> l & 1 == 1).map(|l| xi[l]).product();
    (1..8).rev().fold([0.0; 3], |sum, term| add(sum, scale(power(term), terms[term - 1])))
}

/// aˡ on a plane across its axis l. It is linear in the coordinates of the next two axes in turn.
#[derive(Clone, Copy)]
pub struct PlaneMetric<V> {
    centre: [V; 3],
    slopes: [[V; 3]; 2],
}

impl<V: Lanes> PlaneMetric<V> {
    /// On the plane at this `place` along the `axis`.
    #[inline(always)]
    pub fn new(terms: &Terms<V>, axis: usize, place: f64) -> Self {
        let (own, first, second) = (1 << axis, 1 << ((axis + 1) % 3), 1 << ((axis + 2) % 3));
        let place = V::splat(place);
        // The two tangents at the centre of the plane, and how each changes along the other.
        let along_first = axpy(place, terms[(first | own) - 1], terms[first - 1]);
        let along_second = axpy(place, terms[(second | own) - 1], terms[second - 1]);
        let twist = axpy(place, terms[6], terms[(first | second) - 1]);
        Self {
            centre: cross(along_first, along_second),
            slopes: [cross(along_first, twist), cross(twist, along_second)],
        }
    }

    #[inline(always)]
    pub fn at(&self, first: f64, second: f64) -> [V; 3] {
        axpy(V::splat(second), self.slopes[1], axpy(V::splat(first), self.slopes[0], self.centre))
    }
}

/// The normal of a face from its aˡ. The `sign` is that of the outward direction.
#[inline(always)]
pub fn normal<V: Lanes>(metric: [V; 3], sign: f64) -> Normal<V> {
    let area = dot(metric, metric).sqrt();
    Normal { unit: scale(V::splat(sign) / area, metric), area }
}

/// The same where aˡ has only a `component` along z.
#[inline(always)]
pub fn normal_along_z<V: Lanes>(component: V, sign: f64) -> Normal<V> {
    let z = V::select(component.less(V::zero()), V::splat(-sign), V::splat(sign));
    Normal { unit: [V::zero(), V::zero(), z], area: component.abs() }
}
