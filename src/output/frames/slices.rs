//! Frames of a plane through the mesh: triangles between the points at which it cuts the lines of
//! the solution nodes. Along those lines the values are the polynomials' own, or in a captured
//! element straight between the nodes.

use hexflux_io::vtk::{Cell, Layout};

use super::frame::Frame;
use super::values;
use crate::case::{Frames, Slice};
use crate::discretisation::mesh::Shape;
use crate::discretisation::space::Space;
use crate::error::{Error, Result};
use crate::ground::ranks::Ranks;
use crate::ground::tensor::{flatten, lagrange, unflatten};
use crate::ground::vector::{Point, add, centroid, cross, inner, magnitude, scale, sub};
use crate::stepping::solver::Solver;

pub struct Plane {
    point: Point,
    normal: Point,
    /// The batches that it cuts.
    batches: Vec<bool>,
}

/// A point on a line of nodes: those nodes, each with its weight.
type Cut = Vec<(usize, f64)>;

impl Plane {
    pub fn new(slice: &Slice, space: &Space, ranks: &Ranks) -> Result<Self> {
        let shapes = space.shapes();
        // A plane on a face belongs to the element on the side of its normal, or at the rim to the other.
        for normal in [slice.normal, scale(-1.0, slice.normal)] {
            let mut plane = Self {
                point: slice.point,
                normal,
                batches: vec![false; space.layout.batches.len()],
            };
            for &slot in space.layout.slots() {
                let heights = plane.heights(&shapes(space.layout.element(slot)));
                plane.batches[slot.batch] |=
                    heights.iter().any(|&h| h > 0.0) && heights.iter().any(|&h| h <= 0.0);
            }
            if ranks.count(plane.batches.contains(&true).into()) > 0 {
                return Ok(plane);
            }
        }
        Err(Error::input(format!("{} the plane misses the mesh", slice.place)).on_all_ranks())
    }

    /// Of each node above the plane, without its round-off.
    fn heights(&self, shape: &Shape) -> Vec<f64> {
        let height = |x: Point| match inner(sub(x, self.point), self.normal) {
            height
                if height.abs()
                    <= 1e-11
                        * magnitude(x).max(magnitude(shape.offsets[shape.offsets.len() - 1])) =>
            {
                0.0
            }
            height => height,
        };
        shape.points().into_iter().map(height).collect()
    }

    /// The corners of the triangles in one element.
    fn triangles(&self, shape: &Shape, nodes: &[f64], is_broken: bool) -> Vec<Cut> {
        let (n, heights, mut corners) = (nodes.len(), self.heights(shape), Vec::new());
        // From a node along an axis to the next, by bisection.
        let cut = |node: usize, axis: usize| {
            let (i, stride) = (unflatten(node, n)[axis], n.pow(axis as u32));
            let weights = |x: f64| {
                if !is_broken {
                    return lagrange(nodes, x).0;
                }
                let (share, mut weights) = ((x - nodes[i]) / (nodes[i + 1] - nodes[i]), [0.0; 16]);
                (weights[i], weights[i + 1]) = (1.0 - share, share);
                weights
            };
            let at = |x: f64| (0..n).map(move |j| node + j * stride - i * stride).zip(weights(x));
            let ends = [heights[node], heights[node + stride]];
            let [below, above] =
                if ends[0] > 0.0 { [nodes[i + 1], nodes[i]] } else { [nodes[i], nodes[i + 1]] };
            let halve = |[below, above]: [f64; 2], _| match 0.5 * (below + above) {
                x if at(x).map(|(node, weight)| weight * heights[node]).sum::<f64>() > 0.0 => {
                    [below, x]
                }
                x => [x, above],
            };
            ((ends[0] > 0.0) != (ends[1] > 0.0))
                .then(|| Cut::from_iter(at((0..48).fold([below, above], halve)[0])))
        };
        let place = |cut: &Cut| {
            cut.iter()
                .fold([0.0; 3], |sum, &(node, weight)| add(sum, scale(weight, shape.offsets[node])))
        };
        for cell in (0..(n - 1).pow(3)).map(|cell| unflatten(cell, n - 1)) {
            let edges = (0..8).map(|corner| unflatten(corner, 2)).flat_map(|step| {
                let node = flatten([0, 1, 2].map(|m| cell[m] + step[m]), n);
                (0..3).filter(move |&axis| step[axis] == 0).map(move |axis| (node, axis))
            });
            let mut ring = Vec::from_iter(edges.filter_map(|(node, axis)| cut(node, axis)));
            if ring.len() < 3 {
                continue;
            }
            let centre = centroid(&Vec::from_iter(ring.iter().map(place)));
            let first = sub(place(&ring[0]), centre);
            let angle = |cut: &Cut| {
                let arm = sub(place(cut), centre);
                libm::atan2(inner(cross(first, arm), self.normal), inner(first, arm))
            };
            ring.sort_by(|a, b| angle(a).total_cmp(&angle(b)));
            corners.extend(
                (2..ring.len()).flat_map(|i| [0, i - 1, i].map(|corner| ring[corner].clone())),
            );
        }
        corners
    }

    pub fn frame(&self, solver: &mut Solver, time: f64, frames: &Frames) -> Result<Frame> {
        let layout = Layout {
            cell: Cell::Triangle,
            quantities: values::quantities(&frames.variables),
            single: frames.single,
        };
        let (space, width) = (solver.space.clone(), layout.width());
        let shapes = space.shapes();
        let parts = solver.visit(
            time,
            |batch| self.batches[batch],
            Vec::new,
            |found, element| {
                let (shape, mut at_nodes, mut records) =
                    (shapes(element.id), Vec::new(), Vec::new());
                for node in 0..shape.offsets.len() {
                    at_nodes.extend(shape.point(node));
                    values::push(
                        &frames.variables,
                        &space.problem.physics,
                        element,
                        node,
                        &mut at_nodes,
                    );
                }
                for cut in self.triangles(&shape, &space.sbp.nodes, element.blending > 0.0) {
                    let value = |column| {
                        cut.iter()
                            .map(|&(node, weight)| weight * at_nodes[node * width + column])
                            .sum::<f64>()
                    };
                    records.extend((0..width).map(value));
                }
                found.push((element.id.0, records));
            },
        );
        Frame::of_parts(solver, layout, parts)
    }
}
