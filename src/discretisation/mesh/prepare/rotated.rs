//! Measuring the rotation between two periodic sides.

use super::cells::{Cells, Side};
use super::matching::{corner_pairs, first_misfit, mean, nearest_images, tolerance};
use super::topology::{Across, Motion, Topology};
use crate::ground::rotation::Rotation;
use crate::ground::vector::{Point, cross, distance, inner, length, scale, sub};

/// An angle or an axis that is this near to a plain one is taken for it. Files have seven digits or more.
const SLACK: f64 = 1e-6;
/// How often the rotation is fitted to the pairs that the last one has given.
const FITS: usize = 4;

/// How far a point of a `side` may lie from its image.
pub fn tolerance_of(cells: &Cells, side: Side, rotation: &Rotation) -> f64 {
    tolerance(cells, side, sub(rotation.point(cells.centre(side)), cells.centre(side)))
}

/// The rotation that takes the mean place and the mean normal of one side to those of the other. Both
/// of those move at right angles to the axis.
fn first_guess(cells: &Cells, sides: &[Vec<Side>; 2]) -> Option<Rotation> {
    let centres = sides.each_ref().map(|sides| mean(sides, |side| cells.centre(side)));
    let [out, back] = sides.each_ref().map(|sides| mean(sides, |side| cells.normal(side)));
    let normals = [out, scale(-1.0, back)];
    let axis = cross(sub(centres[1], centres[0]), sub(normals[1], normals[0]));
    Rotation::about(if cells.is_extruded { Z } else { axis }, centres, &[normals], 0.0)
}

const Z: Point = [0.0, 0.0, 1.0];

/// Quadrilaterals turn about z, whatever their depth.
fn fitted(cells: &Cells, points: &[[Point; 2]]) -> Option<Rotation> {
    if !cells.is_extruded {
        return Rotation::fitted(points, SLACK);
    }
    Rotation::fitted_about(
        Z,
        &Vec::from_iter(points.iter().map(|pair| pair.map(|x| cells.without_depth(x)))),
        SLACK,
    )
}

/// Each of the first sides with its image among the second, and the rotation that leads there. A file
/// may tell some pairs of `nodes`.
pub fn images(
    cells: &Cells,
    sides: &[Vec<Side>; 2],
    nodes: &[[u32; 2]],
) -> Option<(Vec<[Side; 2]>, Rotation)> {
    let told =
        Vec::from_iter(nodes.iter().map(|pair| pair.map(|node| cells.points[node as usize])));
    let guesses =
        [(told.len() > 2).then(|| fitted(cells, &told)).flatten(), first_guess(cells, sides)];
    guesses.into_iter().flatten().filter(|_| sides[0].len() == sides[1].len()).find_map(
        |mut rotation| {
            for _ in 0..FITS {
                let pairs = nearest_images(cells, sides, |point| rotation.point(point));
                let corners = pairs
                    .iter()
                    .flat_map(|&pair| corner_pairs(cells, pair, |point| rotation.point(point)));
                rotation = fitted(cells, &Vec::from_iter(corners))?;
                let tolerance = |side| tolerance_of(cells, side, &rotation);
                if first_misfit(cells, &pairs, |point| rotation.point(point), tolerance).is_none() {
                    return Some((pairs, rotation));
                }
            }
            None
        },
    )
}

/// The motion for a `rotation` that was measured on some `sides`. The parts of one periodic boundary
/// are measured apart, and must share theirs.
pub fn add(topology: &mut Topology, cells: &Cells, sides: &[Side], rotation: Rotation) -> Motion {
    let is_same = |known: &Rotation| {
        let misses = |point| {
            distance(known.point(point), rotation.point(point))
                / distance(known.point(point), point)
        };
        (0..3).all(|row| distance(known.matrix[row], rotation.matrix[row]) < 1e-3)
            && sides.iter().all(|&side| misses(cells.centre(side)) < 1e-2)
    };
    Motion::Rotation(topology.rotations.iter().position(is_same).unwrap_or_else(|| {
        topology.rotations.extend([rotation, rotation.inverse()]);
        topology.rotations.len() - 2
    }))
}

/// Fits each rotation once more, to all the sides that share it.
pub fn refit(cells: &Cells, topology: &mut Topology) {
    for index in (0..topology.rotations.len()).step_by(2) {
        let old = topology.rotations[index];
        let pairs = cells.sides().filter_map(|side| match topology.get(side) {
            Across::Periodic(image, Motion::Rotation(own)) if own == index => Some([side, image]),
            _ => None,
        });
        let corners = Vec::from_iter(
            pairs.flat_map(|pair| corner_pairs(cells, pair, |point| old.point(point))),
        );
        let rotation = fitted(cells, &corners).unwrap_or(old);
        (topology.rotations[index], topology.rotations[index + 1]) = (rotation, rotation.inverse());
    }
}

/// A shift that is all but along the axis of a rotation must be just that, or the two would not commute.
pub fn along_an_axis(topology: &Topology, shift: Point) -> Point {
    let Some(rotation) = topology.rotations.iter().find(|rotation| rotation.keeps(shift, 1e-4))
    else {
        return shift;
    };
    scale(length(shift).copysign(inner(shift, rotation.axis)), rotation.axis)
}
