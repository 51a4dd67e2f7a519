//! Finds faces that are joined to no other, and yet lie against a cell. Taken for boundaries, they
//! would silently become walls inside the flow.
//!
//! In a conforming mesh no inner point of a boundary face touches another cell or lies inside one,
//! however sharp the corners and however thin the cells. So a face hangs if its middle does. Two
//! meshes of one curved surface may also leave a sliver between them. That closes at every corner
//! of the coarser face, whereas a sharp edge or a narrow slit is open at some.

use rayon::prelude::*;
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::cell_search::{CellSearch, INSIDE, hull};
use super::cells::{Cells, EdgeLengths, Side};
use super::topology::Topology;
use crate::discretisation::mesh::shape::Foot;
use crate::error::{Error, Result};
use crate::ground::tensor::equispaced;
use crate::ground::vector::{Point, add, distance, inner, length, sub};

/// Faces touch if they are nearer than this share of their shortest edge. That allows for
/// coordinates that were written with seven digits.
const TOUCHING: f64 = 1e-5;
/// A gap of this share of a cell's thickness is resolved by the mesh, and so is always meant.
const RESOLVED_GAP: f64 = 0.1;
/// The corners of faces that lie back to back agree within this share of the longest edge.
const TWIN_CORNERS: f64 = 1e-3;
/// In a face's coordinates: where a sliver is looked for. The corner itself would not tell a face
/// that lies over this one from a face that only ends there.
const NEAR_CORNER: f64 = 1.0 - 2e-4;
/// The cosine of 30°, the widest angle at which a sliver closes in a node of both its sides. A
/// wider one belongs to a hole.
const SLIVER_COSINE: f64 = 0.866;
/// The cosine of 60°: the same for faces that share no node, as those round a hole would.
const UNMERGED_SLIVER_COSINE: f64 = 0.5;

enum Finding {
    /// It lies back to back with another face, and both are in groups.
    Twin(Side),
    Fault(String),
}

/// A face that is joined to no other, with the local lengths that its tolerances follow.
struct OpenFace {
    side: Side,
    centre: Point,
    normal: Point,
    edges: EdgeLengths,
    /// That of its cell, along the normal.
    thickness: f64,
    /// How far its nodes are from the plane between its corners.
    bulge: f64,
}

impl OpenFace {
    fn new(cells: &Cells, side: Side) -> Self {
        let (centre, normal) = (cells.centre(side), cells.normal(side));
        let height = |point: Point| inner(sub(point, centre), normal).abs();
        Self {
            side,
            centre,
            normal,
            edges: cells.edge_lengths(side),
            thickness: height(cells.centre(Side { face: side.face.opposite(), ..side })),
            bulge: cells.side_points(side).map(height).fold(0.0, f64::max),
        }
    }

    /// The widest gap across which it touches another.
    fn touching_gap(&self, other: &Self) -> f64 {
        let (edge, thickness) =
            (self.edges.shortest.min(other.edges.shortest), self.thickness.min(other.thickness));
        (TOUCHING * edge).min(RESOLVED_GAP * thickness)
    }
}

struct Surface<'a> {
    cells: &'a Cells,
    topology: &'a Topology,
    grid: Vec<f64>,
    faces: &'a [OpenFace],
    /// The box around each of `faces`, with its index.
    tree: RTree<GeomWithData<Rectangle<Point>, usize>>,
    search: CellSearch<'a>,
}

impl Surface<'_> {
    /// The open faces of other cells that are near a point of `face`, and turned against it.
    fn opposite(&self, face: &OpenFace, point: Point) -> impl Iterator<Item = &OpenFace> {
        let mut near = Vec::from_iter(self.tree.locate_all_at_point(&point).map(|near| near.data));
        near.sort_unstable();
        let (cell, normal) = (face.side.cell, face.normal);
        let near = near.into_iter().map(|index| &self.faces[index]);
        near.filter(move |other| other.side.cell != cell && inner(other.normal, normal) < 0.0)
    }

    /// Whether `sample`, a point of `face`, is in front of `other`, and the two faces touch at
    /// `contact`, which is that point or the corner beside it.
    fn touches(&self, face: &OpenFace, other: &OpenFace, sample: &Foot, contact: Point) -> bool {
        let cells = self.cells;
        let round_off = 16.0 * f64::EPSILON * length(cells.without_depth(contact));
        // A point that is farther behind a face than this is left to the search of the cells.
        let behind = INSIDE * other.thickness + round_off;
        let widest = face.touching_gap(other) + behind;
        if inner(sub(contact, other.centre), other.normal).abs() > 2.0 * other.bulge + widest {
            return false;
        }
        let shape = cells.shape(other.side.cell);
        let project = |point: Point| shape.project(&self.grid, other.side.face, point);
        let foot = project(sample.point);
        let away = cells.without_depth(sub(sample.point, foot.point));
        let gap = inner(away, foot.normal);
        let is_over = other.side.face.axes().iter().all(|&axis| foot.xi[axis].abs() < 1.0)
            || length(away) * SLIVER_COSINE <= gap;
        let closes = || {
            let foot = project(contact);
            length(cells.without_depth(sub(contact, foot.point))) <= widest
        };
        let own = cells.corners(face.side);
        let shares_a_node = cells.corners(other.side).iter().any(|node| own.contains(node));
        let cosine = if shares_a_node { SLIVER_COSINE } else { UNMERGED_SLIVER_COSINE };
        is_over && gap >= -behind && inner(foot.normal, sample.normal) < -cosine && closes()
    }

    /// Another cell that `face` touches or enters at `at`, which is its middle or one of its corners.
    fn cell_against(&self, face: &OpenFace, at: [f64; 2]) -> Option<usize> {
        let shape = self.cells.shape(face.side.cell);
        let [sample, contact] =
            [at.map(|x| x * NEAR_CORNER), at].map(|at| shape.foot(&self.grid, face.side.face, at));
        let mut opposite = self.opposite(face, sample.point);
        let touched = opposite.find(|other| self.touches(face, other, &sample, contact.point));
        touched
            .map(|other| other.side.cell)
            .or_else(|| self.search.other_cell_holding(sample.point, face.side.cell))
    }

    /// The face that has the same corners as `face`, by their positions.
    fn twin(&self, face: &OpenFace) -> Option<Side> {
        let tolerance =
            (TWIN_CORNERS * face.edges.longest).min(0.25 * face.edges.shortest.min(face.thickness));
        let corners = self.cells.corner_points(face.side);
        self.opposite(face, face.centre).map(|other| other.side).find(|&other| {
            let twins = self.cells.corner_points(other);
            corners.iter().all(|&own| twins.iter().any(|&twin| distance(own, twin) <= tolerance))
        })
    }

    fn inspect(&self, face: &OpenFace) -> Option<Finding> {
        let (cells, side) = (self.cells, face.side);
        // A face of an extruded mesh is the same at every depth, which is its second coordinate.
        let corners: &[[f64; 2]] = match cells.is_extruded {
            true => &[[-1.0, 0.0], [1.0, 0.0]],
            false => &[[-1.0, -1.0], [1.0, 1.0], [1.0, -1.0], [-1.0, 1.0]],
        };
        let against = self.cell_against(face, [0.0; 2]).or_else(|| {
            corners.iter().map(|&at| self.cell_against(face, at)).collect::<Option<Vec<_>>>()?.pop()
        })?;
        let place = cells.describe(side);
        let Some(twin) = self.twin(face) else {
            return Some(Finding::Fault(format!(
                "{place} is a hanging face: it lies against or inside element {} without sharing \
                 its corners. The mesh must be conforming, but for the mortars of a HOPR file; mesh.level refines it locally",
                cells.labels[against]
            )));
        };
        if [side, twin].iter().any(|side| self.topology.open[side].groups.is_empty()) {
            return Some(Finding::Fault(format!(
                "{place} is a hanging face: element {} has a face there, back to back with it but \
                 with other nodes. Merge the duplicate nodes (in Gmsh: Coherence Mesh)",
                cells.labels[twin.cell]
            )));
        }
        // With the same nodes they were parted by a boundary entry, which asks for a baffle.
        let is_baffle = cells.corners(side).iter().all(|node| cells.corners(twin).contains(node));
        (!is_baffle).then_some(Finding::Twin(side))
    }
}

/// Refuses hanging faces, and returns the sides that make a wall without thickness.
pub fn check(cells: &Cells, topology: &Topology) -> Result<Vec<Side>> {
    let sides: Vec<Side> = topology.open.keys().copied().collect();
    let faces: Vec<OpenFace> = sides.par_iter().map(|&side| OpenFace::new(cells, side)).collect();
    let entry = |(index, face): (usize, &OpenFace)| {
        // A point near the corner of a much larger face may be this far in front of a small one.
        let margin = cells.without_depth([0.25 * face.edges.longest; 3]);
        let [low, high] = hull(cells, cells.side_points(face.side));
        GeomWithData::new(Rectangle::from_corners(sub(low, margin), add(high, margin)), index)
    };
    let surface = Surface {
        cells,
        topology,
        grid: equispaced(cells.n),
        faces: &faces,
        tree: RTree::bulk_load(faces.par_iter().enumerate().map(entry).collect()),
        search: CellSearch::new(cells),
    };
    let findings: Vec<Finding> =
        faces.par_iter().filter_map(|face| surface.inspect(face)).collect();
    let twin = |finding| match finding {
        Finding::Twin(side) => Ok(side),
        Finding::Fault(message) => Err(Error::input(message)),
    };
    findings.into_iter().map(twin).collect()
}
