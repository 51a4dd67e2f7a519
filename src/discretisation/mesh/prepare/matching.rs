//! Finding the image of each periodic side under a given motion.

use std::collections::HashSet;

use rstar::RTree;
use rstar::primitives::GeomWithData;

use super::cells::{Cells, Side};
use crate::ground::vector::{Point, centroid, distance, length};

/// How far apart two points that should agree may be, on a face whose shortest edge is `edge` and
/// whose coordinates are as large as `reach`: enough for seven digits, yet well inside the face.
pub fn rounding_tolerance(edge: f64, reach: f64) -> f64 {
    (1e-4 * edge + 2e-6 * reach).min(0.2 * edge)
}

/// How far a point of `side` may lie from its image. That is also well inside the shift.
pub fn tolerance(cells: &Cells, side: Side, shift: Point) -> f64 {
    let reach = [cells.centre(side), shift].map(|x| length(cells.without_depth(x))).iter().sum();
    rounding_tolerance(cells.edge_lengths(side).shortest, reach).min(0.2 * length(shift))
}

pub fn mean(sides: &[Side], of: impl Fn(Side) -> Point) -> Point {
    if sides.is_empty() {
        [0.0; 3]
    } else {
        centroid(&Vec::from_iter(sides.iter().map(|&side| of(side))))
    }
}

/// Each of the first sides, with that of the second which is nearest once it is `moved`.
pub fn nearest_images(
    cells: &Cells,
    [from, to]: &[Vec<Side>; 2],
    moved: impl Fn(Point) -> Point,
) -> Vec<[Side; 2]> {
    let images =
        RTree::bulk_load(to.iter().map(|&s| GeomWithData::new(cells.centre(s), s)).collect());
    let pair =
        |&side: &Side| Some([side, images.nearest_neighbor(&moved(cells.centre(side)))?.data]);
    from.iter().filter_map(pair).collect()
}

/// The first side whose corners do not meet those of its image, or which is in two pairs.
pub fn first_misfit(
    cells: &Cells,
    pairs: &[[Side; 2]],
    moved: impl Fn(Point) -> Point,
    tolerance: impl Fn(Side) -> f64,
) -> Option<Side> {
    let mut taken = HashSet::new();
    let misfit = pairs.iter().find(|&&[side, image]| {
        let (images, tolerance) = (cells.corner_points(image), tolerance(side));
        let has_image =
            |corner: Point| images.iter().any(|&other| distance(moved(corner), other) <= tolerance);
        !(taken.insert(side)
            && taken.insert(image)
            && cells.corner_points(side).into_iter().all(has_image))
    });
    misfit.map(|pair| pair[0])
}

/// Each corner of a side, with the corner of its image that is nearest once it is `moved`.
pub fn corner_pairs(
    cells: &Cells,
    [side, image]: [Side; 2],
    moved: impl Fn(Point) -> Point,
) -> [[Point; 2]; 4] {
    cells.corner_points(side).map(|corner| {
        let miss = |other: &Point| distance(moved(corner), *other);
        let nearest =
            cells.corner_points(image).into_iter().min_by(|a, b| miss(a).total_cmp(&miss(b)));
        [corner, nearest.expect("a face has corners")]
    })
}
