//! The values of some fields at the pixels of a view. Each rank fills those of its own elements, and only they go to rank 0.

use super::view::View;
use crate::case::{Picture, Variable};
use crate::discretisation::mesh::Shape;
use crate::error::Result;
use crate::ground::raster::{fill_triangle, grid_triangles};
use crate::ground::tensor::{Matrix, equispaced, product, sampling};
use crate::ground::vector::{Point, add, length, scale};
use crate::output::frames::slices::Plane;
use crate::output::frames::values;
use crate::stepping::solution::Solution;
use crate::stepping::solution::visit::Element;

/// An element of a plane flow is drawn in triangles of about this many pixels, up to so many along a side.
const TRIANGLE: f64 = 4.0;
const MOST_TRIANGLES: usize = 40;

/// Row by row from the top. They are empty but on rank 0.
pub struct Pixels {
    /// The element that covers each. Where two do, it is the later one, so that the picture is the same on any ranks.
    pub elements: Vec<Option<u64>>,
    /// For each field.
    pub values: Vec<Vec<f64>>,
}

/// The vorticity of a plane flow is shown with its sign.
fn component(picture: &Picture, is_plane: bool) -> Option<usize> {
    picture.component.or((is_plane && picture.variable == Variable::Vorticity).then_some(2))
}

/// Whether zero is the middle of a field's range.
pub fn is_signed(picture: &Picture, is_plane: bool) -> bool {
    picture.variable == Variable::QCriterion
        || picture.variable == Variable::Vorticity && component(picture, is_plane).is_some()
}

/// At the n³ nodes of an element.
fn at_nodes(picture: &Picture, element: &Element) -> Vec<[f64; 1]> {
    let (space, mut own) = (element.space, Vec::new());
    let value = |node: usize| {
        own.clear();
        values::push(&[picture.variable], &space.problem.physics, element, node, &mut own);
        match (component(picture, space.sbp.is_plane()), &own[..]) {
            (None, &[x, y, z]) => [length([x, y, z])],
            (axis, _) => [own[axis.unwrap_or(0)]],
        }
    };
    (0..space.sbp.n.pow(3)).map(value).collect()
}

/// Triangles, with the fields' values at their points.
struct Patch {
    points: Vec<Point>,
    values: Vec<Vec<f64>>,
    triangles: Vec<[usize; 3]>,
}

impl Patch {
    fn of_plane_flow(
        view: &View,
        fields: &[Picture],
        element: &Element,
        shape: &Shape,
    ) -> Option<Self> {
        let places = Vec::from_iter(shape.points().into_iter().map(|point| view.place(point)));
        let [low, high] = [f64::min, f64::max].map(|pick| {
            [0, 1].map(|m| places.iter().map(|place| place[m]).fold(places[0][m], pick))
        });
        let extent = (high[0] - low[0]).max(high[1] - low[1]);
        if (0..2).any(|m| high[m] < -0.2 * extent || low[m] > view.size[m] as f64 + 0.2 * extent) {
            return None;
        }
        // At least a few, or curved neighbours would leave gaps.
        let (nodes, n) =
            (&element.space.sbp.nodes, 1 + ((extent / TRIANGLE) as usize).clamp(3, MOST_TRIANGLES));
        let (first, grids) = (
            Matrix::from_fn(1, nodes.len(), |_, j| f64::from(j == 0)),
            [false, element.blending > 0.0]
                .map(|is_broken| sampling(nodes, &equispaced(n), is_broken)),
        );
        let values = |picture: &Picture| {
            product([&grids[1], &grids[1], &first], &at_nodes(picture, element)).into_flattened()
        };
        Some(Self {
            points: product([&grids[0], &grids[0], &first], &shape.offsets)
                .into_iter()
                .map(|offset| add(shape.origin, offset))
                .collect(),
            values: fields.iter().map(values).collect(),
            triangles: grid_triangles(n).collect(),
        })
    }

    fn of_slice(plane: &Plane, fields: &[Picture], element: &Element, shape: &Shape) -> Self {
        let cuts = plane.triangles(shape, &element.space.sbp.nodes, element.blending > 0.0);
        let values = |picture: &Picture| {
            let values = at_nodes(picture, element);
            cuts.iter()
                .map(|cut| cut.iter().map(|&(node, weight)| weight * values[node][0]).sum())
                .collect()
        };
        Self {
            points: cuts
                .iter()
                .map(|cut| {
                    cut.iter().fold(shape.origin, |sum, &(node, weight)| {
                        add(sum, scale(weight, shape.offsets[node]))
                    })
                })
                .collect(),
            values: fields.iter().map(values).collect(),
            triangles: (0..cuts.len() / 3)
                .map(|triangle| [0, 1, 2].map(|corner| 3 * triangle + corner))
                .collect(),
        }
    }
}

impl Pixels {
    /// Of a `slice`, or else of a plane flow. All ranks call this.
    pub fn new(
        solution: &mut Solution,
        view: &View,
        slice: Option<&Plane>,
        fields: &[Picture],
    ) -> Result<Self> {
        let domain = solution.domain.clone();
        let shapes = domain.shapes();
        // A record for each pixel: its number, its element and its values.
        let parts = solution.visit(
            |batch| slice.is_none_or(|plane| plane.cuts(batch)),
            Vec::new,
            |records: &mut Vec<f64>, element| {
                let patch = match slice {
                    Some(plane) => {
                        Some(Patch::of_slice(plane, fields, element, &shapes(element.id)))
                    }
                    None => Patch::of_plane_flow(view, fields, element, &shapes(element.id)),
                };
                let Some(Patch { points, values, triangles }) = patch else { return };
                for triangle in triangles {
                    fill_triangle(
                        triangle.map(|point| view.place(points[point])),
                        view.size,
                        |[column, row], weights| {
                            records.extend([
                                (row * view.size[0] + column) as f64,
                                element.id.0 as f64,
                            ]);
                            records.extend(values.iter().map(|values| {
                                (0..3)
                                    .map(|corner| weights[corner] * values[triangle[corner]])
                                    .sum::<f64>()
                            }));
                        },
                    );
                }
            },
        );
        let (count, len) = (
            if solution.ranks.is_root() { view.size[0] * view.size[1] } else { 0 },
            2 + fields.len(),
        );
        let mut pixels =
            Self { elements: vec![None; count], values: vec![vec![f64::NAN; count]; fields.len()] };
        let pieces = parts
            .iter()
            .flat_map(|records| records.chunks(len << 15))
            .map(|piece| bytemuck::cast_slice(piece).to_vec());
        solution.ranks.relay(pieces, |piece| {
            for record in piece.chunks_exact(8 * len) {
                let value =
                    |index: usize| bytemuck::pod_read_unaligned::<f64>(&record[8 * index..][..8]);
                let (pixel, element) = (value(0) as usize, Some(value(1) as u64));
                if element >= pixels.elements[pixel] {
                    pixels.elements[pixel] = element;
                    pixels
                        .values
                        .iter_mut()
                        .enumerate()
                        .for_each(|(field, values)| values[pixel] = value(2 + field));
                }
            }
            Ok(())
        })?;
        Ok(pixels)
    }
}
