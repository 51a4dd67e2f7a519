//! Frames of a plane through the mesh: triangles between the points at which it cuts the lines of
//! the solution nodes. Along those lines the values are the polynomials' own, or in a captured
//! element straight between the nodes.

use hexflux_io::vtk::{Cell, Layout};

use super::frame::Frame;
use super::values;
use crate::case::Frames;
use crate::discretisation::mesh::{ElementId, Shape};
use crate::error::{Error, Result};
use crate::ground::tensor::{flatten, lagrange, unflatten};
use crate::ground::vector::{Point, add, centroid, cross, inner, magnitude, scale, sub};
use crate::stepping::operator::storage::BatchRef;
use crate::stepping::solution::Solution;

pub struct Plane {
    point: Point,
    normal: Point,
    /// The elements of this rank that it cuts, in ascending order.
    elements: Vec<ElementId>,
    /// That of the solution when they were found.
    generation: u64,
}

/// A point on a line of nodes: those nodes, each with its weight.
type Cut = Vec<(usize, f64)>;

impl Plane {
    /// `place` begins a message about it.
    pub fn new(point: Point, normal: Point, place: &str, solution: &Solution) -> Result<Self> {
        // A plane on a face belongs to the element on the side of its normal, or at the edge of the mesh to the other.
        for normal in [normal, scale(-1.0, normal)] {
            let mut plane = Self { point, normal, elements: Vec::new(), generation: 0 };
            plane.find_elements(solution);
            if solution.ranks.count(plane.elements.len() as u64) > 0 {
                return Ok(plane);
            }
        }
        Err(Error::input(format!("{place} the plane misses the mesh")).on_all_ranks())
    }

    fn find_elements(&mut self, solution: &Solution) {
        let shapes = solution.domain.shapes();
        let is_cut = |&id: &ElementId| {
            let heights = self.heights(&shapes(id));
            heights.iter().any(|&h| h > 0.0) && heights.iter().any(|&h| h <= 0.0)
        };
        self.elements = solution.places().iter().map(|place| place.id).filter(is_cut).collect();
        self.generation = solution.generation;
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
    pub fn triangles(&self, shape: &Shape, nodes: &[f64], is_broken: bool) -> Vec<Cut> {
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

    /// Finds its elements again if the solution has been rebuilt.
    pub fn follow(&mut self, solution: &Solution) {
        if self.generation != solution.generation {
            self.find_elements(solution);
        }
    }

    pub fn cuts(&self, batch: BatchRef) -> bool {
        batch.own_lanes().any(|lane| self.elements.binary_search(&batch.element(lane)).is_ok())
    }

    pub fn frame(&mut self, solution: &mut Solution, frames: &Frames) -> Result<Frame> {
        self.follow(solution);
        let layout = Layout {
            cell: Cell::Triangle,
            quantities: values::quantities(&frames.variables),
            single: frames.single,
        };
        let (domain, width) = (solution.domain.clone(), layout.width());
        let shapes = domain.shapes();
        let parts = solution.visit(
            |batch| self.cuts(batch),
            Vec::new,
            |found, element| {
                let (shape, mut at_nodes, mut records) =
                    (shapes(element.id), Vec::new(), Vec::new());
                for node in 0..shape.offsets.len() {
                    at_nodes.extend(shape.point(node));
                    values::push(
                        &frames.variables,
                        &domain.problem.physics,
                        element,
                        node,
                        &mut at_nodes,
                    );
                }
                for cut in self.triangles(&shape, &domain.sbp.nodes, element.blending > 0.0) {
                    let value = |column| {
                        cut.iter()
                            .map(|&(node, weight)| weight * at_nodes[node * width + column])
                            .sum::<f64>()
                    };
                    records.extend((0..width).map(value));
                }
                found.push((element.id, records));
            },
        );
        Frame::of_parts(solution, layout, parts)
    }
}
