//! The directions in which a mesh repeats by a shift.

use rayon::prelude::*;

use super::{ElementId, Face, Mesh};
use crate::ground::ranks::Ranks;
use crate::ground::vector::{Point, inner, length, scale, sub};

/// Unit vectors at right angles that span the same as `vectors`.
pub fn span(vectors: impl IntoIterator<Item = Point>) -> Vec<Point> {
    let mut axes = Vec::new();
    for vector in vectors {
        let rest = sub(vector, part_in(&axes, vector));
        axes.extend(
            (length(rest) > 1e-4 * length(vector)).then(|| scale(1.0 / length(rest), rest)),
        );
    }
    axes
}

/// The projection on some `axes` of a [`span`].
pub fn part_in(axes: &[Point], vector: Point) -> Point {
    [0, 1, 2].map(|m| axes.iter().fold(0.0, |sum, &axis| sum + inner(axis, vector) * axis[m]))
}

/// Independent shifts between the periodic faces of some elements. Each rank gives its own, in order.
pub fn periods(
    mesh: &Mesh,
    elements: impl Iterator<Item = ElementId>,
    ranks: &Ranks,
) -> Vec<Point> {
    let (shapes, mut known) = (&mesh.shapes(&[-1.0, 1.0]), Vec::new());
    let shifts = |id: ElementId| {
        let (shape, rotations) = (shapes(id), mesh.rotations_across(id));
        Face::ALL.into_iter().zip(mesh.links(id)).filter_map(move |(here, link)| {
            let [[own, there], ..] = mesh.interface_corners(shapes, (id, here), link)?;
            let shift = sub(there, own);
            // A period spans at least this element, and any other shift is round-off.
            let thickness = length(shape.offsets[1 << here.axis()]);
            (length(shift) > 1e-3 * thickness && rotations[here.index()].is_none()).then_some(shift)
        })
    };
    let own: Vec<Point> = Vec::from_iter(elements).into_par_iter().flat_map_iter(shifts).collect();
    let is_new = |known: &[Point], shift| span([known, &[shift]].concat()).len() > known.len();
    while let Some(period) = ranks.first(own.iter().copied().find(|&shift| is_new(&known, shift))) {
        known.push(period);
    }
    known
}
