//! The map of one element, given by its values on a grid.

use crate::ground::tensor::{self, Matrix};
use crate::ground::vector::{Point, add, bounds, cross, inner, magnitude, sub};

/// Positions are kept as offsets from the first corner, so that the round-off in derivatives
/// scales with the element's size and not with its distance from the origin.
pub struct Shape {
    pub origin: Point,
    pub offsets: Vec<Point>,
}

impl Shape {
    pub fn through(points: &[Point]) -> Self {
        Self { origin: points[0], offsets: points.iter().map(|&x| sub(x, points[0])).collect() }
    }

    pub fn resampled(&self, interpolation: &Matrix) -> Self {
        Self { origin: self.origin, offsets: interpolation.cubed(&self.offsets) }
    }

    pub fn point(&self, node: usize) -> Point {
        add(self.origin, self.offsets[node])
    }

    pub fn points(&self) -> Vec<Point> {
        (0..self.offsets.len()).map(|node| self.point(node)).collect()
    }

    /// ∂x/∂ξ along each axis on another grid, to which `value` and `slope` take a polynomial.
    pub fn tangents(&self, value: [&Matrix; 3], slope: [&Matrix; 3]) -> [Vec<Point>; 3] {
        [0, 1, 2].map(|axis| {
            let mut factors = value;
            factors[axis] = slope[axis];
            tensor::product(factors, &self.offsets)
        })
    }

    /// A box that holds the element, with room for its bulges between the nodes.
    pub fn reach(&self) -> [Point; 2] {
        let [low, high] = bounds(self.points());
        let margin = [0.15 * magnitude(sub(high, low)); 3];
        [sub(low, margin), add(high, margin)]
    }

    /// The reference coordinates of `point`, by Newton's method, if it is in or near the element.
    /// `nodes` is the grid of the shape.
    pub fn locate(&self, nodes: &[f64], point: Point) -> Option<Point> {
        let (target, mut xi) = (sub(point, self.origin), [0.0; 3]);
        for _ in 0..40 {
            let value = xi.map(|at| Matrix::interpolation(nodes, &[at]));
            let slope = xi.map(|at| Matrix::differentiation(nodes, &[at]));
            let miss = sub(target, tensor::product(value.each_ref(), &self.offsets)[0]);
            let [a, b, c] = self.tangents(value.each_ref(), slope.each_ref()).map(|t| t[0]);
            let step = [cross(b, c), cross(c, a), cross(a, b)]
                .map(|normal| inner(normal, miss) / inner(a, cross(b, c)));
            let next = add(xi, step).map(|at| at.clamp(-1.2, 1.2));
            if magnitude(sub(next, xi)) < 1e-9 {
                return (magnitude(next) < 1.2).then_some(next);
            }
            xi = next;
        }
        None
    }
}
