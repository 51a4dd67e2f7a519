//! `mesh.plane` on a file of hexahedra. One layer of them is made the same as extruded
//! quadrilaterals: the third axis of every cell points along z, and its two ends are joined.

use super::cells::{Cells, Side, Turn};
use super::matching::rounding_tolerance;
use super::topology::{Motion, Topology};
use crate::discretisation::mesh::Face;
use crate::error::{Error, Result};
use crate::ground::vector::{bounds, distance, length};
use crate::ground::words;

/// How far a point of the back or the front may be from its plane, as a share of the depth.
const FLATNESS: f64 = 1e-4;
const BACK: usize = 4;
const FRONT: usize = 5;

/// The planes of constant z between which the mesh lies.
#[derive(Clone, Copy)]
pub struct Layer {
    back: f64,
    front: f64,
}

impl Layer {
    /// Turns and straightens right-handed cells, or says why they are not one layer.
    pub fn align(cells: &mut Cells) -> Result<Self> {
        let [low, high] = bounds((0..cells.count()).flat_map(|cell| cells.points_of(cell)));
        let layer = Self { back: low[2], front: high[2] };
        cells.is_extruded = true;
        for cell in 0..cells.count() {
            cells.turn(cell, layer.turn_along_z(cells, cell)?);
            require_straight(cells, cell)?;
        }
        (0..cells.count()).for_each(|cell| layer.straighten(cells, cell));
        Ok(layer)
    }

    /// Joins the back of each cell to its front, whatever groups they are in.
    pub fn join_ends(self, cells: &Cells, topology: &mut Topology) {
        for cell in 0..cells.count() {
            let [back, front] = [BACK, FRONT].map(|face| Side { cell, face: Face::ALL[face] });
            topology.join(back, front, Motion::Shift([0.0, 0.0, self.front - self.back]));
        }
    }

    /// The rotation after which a cell's third axis runs from the back to the front.
    fn turn_along_z(self, cells: &Cells, cell: usize) -> Result<Turn> {
        let tolerance = FLATNESS * (self.front - self.back);
        let lies_at = |face: Face, z: f64| {
            cells.side_points(Side { cell, face }).all(|point| (point[2] - z).abs() <= tolerance)
        };
        let is_back =
            |&face: &Face| lies_at(face, self.back) && lies_at(face.opposite(), self.front);
        let back = Face::ALL.into_iter().find(is_back).ok_or_else(|| self.refusal(cells, cell))?;
        let [first, second] = [1, 2].map(|step| (back.axis() + step) % 3);
        // Reversing the depth alone would make the cell left-handed.
        let [first, second] = if back.is_upper() { [second, first] } else { [first, second] };
        let reversed = [0, 1, 2].map(|axis| axis == back.axis() && back.is_upper());
        Ok(Turn { axes: [first, second, back.axis()], reversed })
    }

    fn refusal(self, cells: &Cells, cell: usize) -> Error {
        let [low, high] = bounds(cells.points_of(cell));
        let [back, front, from, to] = [self.back, self.front, low[2], high[2]].map(words::number);
        let label = cells.labels[cell];
        let why = match high[2] - low[2] < 0.99 * (self.front - self.back) {
            true => format!("element {label} reaches only from z = {from} to {to}"),
            false => format!("element {label} does not have a face in each of these planes"),
        };
        Error::input(format!(
            "mesh.plane needs quadrilaterals, or one layer of hexahedra between two planes of \
             constant z. The mesh reaches from z = {back} to {front}, but {why}"
        ))
    }

    /// Puts every node exactly over its node in the back, so that nothing varies with the depth.
    fn straighten(self, cells: &mut Cells, cell: usize) {
        let (nodes, n) = (cells.nodes(cell).to_vec(), cells.n);
        for (index, &node) in nodes.iter().enumerate() {
            let [x, y, _] = cells.points[nodes[index % (n * n)] as usize];
            let share = (index / (n * n)) as f64 / (n - 1) as f64;
            cells.points[node as usize] = [x, y, self.back * (1.0 - share) + self.front * share];
        }
    }
}

/// Refuses a cell, already turned, whose cross-section changes with z.
fn require_straight(cells: &Cells, cell: usize) -> Result<()> {
    let (back, points) = (Side { cell, face: Face::ALL[BACK] }, cells.points_of(cell));
    let reach = length(cells.without_depth(cells.centre(back)));
    let tolerance = rounding_tolerance(cells.edge_lengths(back).shortest, reach);
    for (index, &point) in points.iter().enumerate() {
        let below = points[index % (cells.n * cells.n)];
        if distance(cells.without_depth(point), cells.without_depth(below)) > tolerance {
            return Err(Error::input(format!(
                "mesh.plane needs hexahedra that are straight along z, but element {} leads from \
                 {} to {}",
                cells.labels[cell],
                words::position(below),
                words::position(point)
            )));
        }
    }
    Ok(())
}
