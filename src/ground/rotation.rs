//! Rotations about an axis that lies anywhere in space.

use std::f64::consts::TAU;

use nalgebra::{Matrix3, Vector3};
use serde::{Deserialize, Serialize};

use super::vector::{Point, add, centroid, cross, inner, length, scale, sub};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rotation {
    /// Of unit length.
    pub axis: Point,
    /// In radians, right-handed about the axis.
    pub angle: f64,
    /// A point on the axis.
    pub centre: Point,
    /// Row by row.
    pub matrix: [Point; 3],
}

/// The part of a `vector` at right angles to an `axis` of unit length.
fn across(axis: Point, vector: Point) -> Point {
    sub(vector, scale(inner(axis, vector), axis))
}

fn unit(vector: Point) -> Point {
    scale(1.0 / length(vector), vector)
}

/// The centres of the first and of the second of some pairs of `points`, and each pair as seen from those.
fn centred(points: &[[Point; 2]]) -> ([Point; 2], Vec<[Point; 2]>) {
    let centres = [0, 1].map(|end| centroid(&Vec::from_iter(points.iter().map(|pair| pair[end]))));
    (centres, points.iter().map(|&[a, b]| [sub(a, centres[0]), sub(b, centres[1])]).collect())
}

impl Rotation {
    /// The one about an `axis` that takes the point `from` to `to`, and turns the first of each pair of
    /// `vectors` as near as it can to the second. If its angle divides the full turn to within `slack`,
    /// it does so exactly. None if it hardly turns.
    pub fn about(
        axis: Point,
        [from, to]: [Point; 2],
        vectors: &[[Point; 2]],
        slack: f64,
    ) -> Option<Self> {
        let axis = unit(axis);
        let flat = || vectors.iter().map(|pair| pair.map(|vector| across(axis, vector)));
        let angle = libm::atan2(
            flat().map(|[a, b]| inner(axis, cross(a, b))).sum(),
            flat().map(|[a, b]| inner(a, b)).sum(),
        );
        let whole = TAU / (TAU / angle).round();
        let angle = if (angle - whole).abs() <= slack { whole } else { angle };

        let (sine, versine, chord) = (libm::sin(angle), 1.0 - libm::cos(angle), sub(to, from));
        let to_centre = scale(0.5 / libm::tan(0.5 * angle), cross(axis, chord));
        // Rodrigues' formula, column by column.
        let turned = |vector| {
            add(vector, sub(scale(sine, cross(axis, vector)), scale(versine, across(axis, vector))))
        };
        let columns = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]].map(turned);
        (angle.abs() > 1e-4).then_some(Self {
            axis,
            angle,
            centre: add(add(from, scale(0.5, chord)), to_centre),
            matrix: [0, 1, 2].map(|row| columns.map(|column| column[row])),
        })
    }

    /// The one that takes the first of each pair of `points` nearest to the second (Kabsch 1976). An
    /// axis within `slack` of one of space is taken to be that.
    pub fn fitted(points: &[[Point; 2]], slack: f64) -> Option<Self> {
        let (centres, arms) = centred(points);
        let moments: Matrix3<f64> =
            arms.iter().map(|&[a, b]| Vector3::from(b) * Vector3::from(a).transpose()).sum();
        let parts = moments.try_svd(true, true, f64::EPSILON, 1000)?;
        let (mut left, right) = (parts.u?, parts.v_t?);
        if (left * right).determinant() < 0.0 {
            left.column_mut(2).neg_mut();
        }
        // The axis is the direction in which no point moves.
        let motion = left * right - Matrix3::identity();
        let rows = [0, 1, 2].map(|row| [0, 1, 2].map(|column| motion[(row, column)]));
        let axes = [0, 1, 2].map(|row| cross(rows[row], rows[(row + 1) % 3]));
        let axis = unit(axes.into_iter().max_by(|a, b| length(*a).total_cmp(&length(*b)))?);
        Self::about(
            axis.map(|part| if part.abs() <= slack { 0.0 } else { part }),
            centres,
            &arms,
            slack,
        )
    }

    /// The same about a given `axis`.
    pub fn fitted_about(axis: Point, points: &[[Point; 2]], slack: f64) -> Option<Self> {
        let (centres, arms) = centred(points);
        Self::about(axis, centres, &arms, slack)
    }

    pub fn inverse(&self) -> Self {
        let matrix = [0, 1, 2].map(|row| self.matrix.map(|own| own[row]));
        Self { angle: -self.angle, matrix, ..*self }
    }

    pub fn vector(&self, vector: Point) -> Point {
        self.matrix.map(|row| inner(row, vector))
    }

    pub fn point(&self, point: Point) -> Point {
        add(self.centre, self.vector(sub(point, self.centre)))
    }

    /// The point on the axis that is nearest to another.
    pub fn foot(&self, point: Point) -> Point {
        sub(point, across(self.axis, sub(point, self.centre)))
    }

    /// Whether it leaves a `vector` as it is, to within this share of its length.
    pub fn keeps(&self, vector: Point, share: f64) -> bool {
        length(across(self.axis, vector)) <= share * length(vector)
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{Rotation3, Unit};

    use super::*;
    use crate::ground::vector::distance;

    #[test]
    fn a_rotation_is_found_from_the_points_of_a_flat_face() {
        let mut random = fastrand::Rng::with_seed(1);
        for angle in [0.01, -0.7, TAU / 7.0, 0.5 * TAU, 2.9].repeat(20) {
            let mut draw = || Vector3::from_fn(|_, _| 2.0 * random.f64() - 1.0);
            let (turn, centre) =
                (Rotation3::from_axis_angle(&Unit::new_normalize(draw()), angle), draw());
            let (corner, a, b) = (3.0 * draw(), draw(), draw());
            let pair =
                |point: Vector3<f64>| [point.into(), (centre + turn * (point - centre)).into()];
            let found = Rotation::fitted(
                &[corner, corner + a, corner + b, corner + a + b].map(pair),
                1e-12,
            )
            .unwrap();
            let [point, image] = pair(draw());
            assert!(distance(found.point(point), image) < 1e-10, "{angle}");
            assert!(distance(found.inverse().point(image), point) < 1e-10, "{angle}");
        }
        let shifted = [[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]
            .map(|point| [point, add(point, [0.0, 0.3, 1.0])]);
        assert_eq!(Rotation::fitted(&shifted, 1e-12), None);
    }
}
