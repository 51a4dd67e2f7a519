//! Finds faces that are joined to no other, and yet lie against a cell. Taken for boundaries, they
//! would silently become walls inside the flow.

use rayon::prelude::*;
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::cells::{Cells, Side};
use super::topology::Topology;
use crate::error::{Error, Result};
use crate::ground::tensor::{equispaced, evaluate};
use crate::ground::vector::{Point, add, bounds, distance, inner, magnitude, sub};

/// As a share of a face's size: how near another it must be to touch it.
const TOUCHING: f64 = 5e-5;
/// The same for the middle of a face in no group, as a share of the other cell's thickness.
const TOUCHING_UNMARKED: f64 = 0.025;
/// How far two meshes of one curved surface may overlap, as a share of the coarser face's size.
const OVERLAP: f64 = 0.25;
/// In a face's coordinates. The sliver between two meshes of a curved surface closes toward the
/// corners, and this near them its sides touch. A sharp edge or a narrow slit is open at some.
const NEAR_CORNER: f64 = 1.0 - 2e-4;
/// The most cells that are followed from a face to see whether they are only a thin layer.
const LAYERS: usize = 200;

enum Finding {
    /// It lies back to back with another face, and both are in groups.
    Twin(Side),
    Fault(String),
}

struct Surface<'a> {
    cells: &'a Cells,
    topology: &'a Topology,
    grid: Vec<f64>,
    tree: RTree<GeomWithData<Rectangle<Point>, Side>>,
}

fn size(cells: &Cells, side: Side) -> f64 {
    let [low, high] = bounds(cells.corner_points(side));
    magnitude(sub(high, low))
}

impl Surface<'_> {
    fn point(&self, side: Side, at: [f64; 2]) -> Point {
        let shape = self.cells.shape(side.cell);
        add(shape.origin, evaluate(&self.grid, &shape.offsets, side.face.place(at)))
    }

    /// How far the gas reaches behind a face. The far side of a thin layer is no overlap.
    fn depth(&self, side: Side) -> f64 {
        let mut back = Side { face: side.face.opposite(), ..side };
        for _ in 0..LAYERS {
            let Some(next) = self.topology.get(back).side() else {
                return distance(self.cells.centre(side), self.cells.centre(back));
            };
            back = Side { face: next.face.opposite(), ..next };
        }
        f64::INFINITY
    }

    /// An open face that looks at `side`, and that its point `at` touches or is just behind.
    fn against(&self, side: Side, at: [f64; 2], slack: f64) -> Option<Side> {
        let (cells, point, normal) = (self.cells, self.point(side, at), self.cells.normal(side));
        let mut near: Vec<Side> =
            self.tree.locate_all_at_point(&point).map(|near| near.data).collect();
        near.retain(|&other| other.cell != side.cell && inner(cells.normal(other), normal) < -0.7);
        near.sort_unstable();
        near.into_iter().find(|&other| {
            let back = Side { face: other.face.opposite(), ..other };
            let (depth, thickness) =
                (self.depth(other), distance(cells.centre(other), cells.centre(back)));
            let apart = (TOUCHING * size(cells, side)).min(0.1 * depth).max(slack * thickness);
            let overlap = (OVERLAP * size(cells, other)).min(0.5 * depth);
            // The two ends of a thin layer of cells are many, and need no closer look.
            if depth.is_finite()
                && inner(sub(cells.centre(side), cells.centre(other)), cells.normal(other))
                    < -0.9 * depth
            {
                return false;
            }
            let foot = cells.shape(other.cell).project(&self.grid, other.face, point);
            let gap = inner(sub(point, foot.point), foot.normal);
            let aside = (distance(point, foot.point).powi(2) - gap * gap).max(0.0).sqrt();
            (-overlap..=apart).contains(&gap)
                && aside <= 0.5 * gap.abs() + TOUCHING * cells.shortest_edge(other)
        })
    }

    fn inspect(&self, side: Side) -> Option<Finding> {
        let (cells, is_marked) =
            (self.cells, |side: Side| !self.topology.open[&side].groups.is_empty());
        let slack = if is_marked(side) { 0.0 } else { TOUCHING_UNMARKED };
        let other = self.against(side, [0.0; 2], slack).or_else(|| {
            let corners = [[-1.0, -1.0], [1.0, 1.0], [1.0, -1.0], [-1.0, 1.0]].into_iter();
            corners
                .map(|at| self.against(side, at.map(|x| x * NEAR_CORNER), 0.0))
                .collect::<Option<Vec<_>>>()?
                .pop()
        })?;
        let has_twin = |corner: &Point| {
            cells
                .corner_points(other)
                .iter()
                .any(|&twin| distance(*corner, twin) <= 2.0 * TOUCHING * size(cells, side))
        };
        let (place, label) = (cells.describe(side), cells.labels[other.cell]);
        if !cells.corner_points(side).iter().all(has_twin) {
            return Some(Finding::Fault(format!(
                "{place} is a hanging face: it lies against element {label} without sharing its \
                 corners. The mesh must be conforming"
            )));
        }
        if !is_marked(side) || !is_marked(other) {
            return Some(Finding::Fault(format!(
                "{place} is a hanging face: element {label} has a face there, back to back with it but \
                 with other nodes. Merge the duplicate nodes (in Gmsh: Coherence Mesh)"
            )));
        }
        // With the same nodes they were parted by a boundary entry, which asks for a baffle.
        let is_baffle = cells.corners(side).iter().all(|node| cells.corners(other).contains(node));
        (!is_baffle).then_some(Finding::Twin(side))
    }
}

/// Refuses hanging faces, and returns the sides that make a wall without thickness.
pub fn check(cells: &Cells, topology: &Topology) -> Result<Vec<Side>> {
    let sides: Vec<Side> = topology.open.keys().copied().collect();
    let entry = |&side: &Side| {
        let nodes = (0..cells.n * cells.n).map(|k| cells.points[cells.side_node(side, k) as usize]);
        let ([low, high], margin) = (bounds(nodes), [OVERLAP * size(cells, side); 3]);
        GeomWithData::new(Rectangle::from_corners(sub(low, margin), add(high, margin)), side)
    };
    let tree = RTree::bulk_load(sides.par_iter().map(entry).collect());
    let surface = Surface { cells, topology, grid: equispaced(cells.n), tree };
    let findings: Vec<Finding> =
        sides.par_iter().filter_map(|&side| surface.inspect(side)).collect();
    let twin = |finding| match finding {
        Finding::Twin(side) => Ok(side),
        Finding::Fault(message) => Err(Error::input(message)),
    };
    findings.into_iter().map(twin).collect()
}
