//! Following a straight line through a mesh, from element to element.

use super::{ElementId, Face, Link, Mesh, Shape};
use crate::ground::vector::{Point, add, magnitude, scale, sub};

/// In reference coordinates: how far a point may be off.
pub const EXACT: f64 = 1e-8;
/// The most corrections on the way. A thin element takes one.
const PATIENCE: usize = 2000;

/// Where a walk ends.
pub struct Arrival {
    pub element: ElementId,
    pub xi: Point,
    /// The way that is left, if a boundary was in it.
    pub shortfall: Point,
    /// The mesh's rotations that it has passed through, in their order.
    pub rotations: Vec<usize>,
}

/// Goes by `way` from `xi` in an element, across periodic faces and along boundaries. It is Newton's
/// method, with each correction cut off at the first face. `shapes` are on the grid `nodes`.
pub fn walk(
    (mesh, nodes): (&Mesh, &[f64]),
    shapes: &mut impl FnMut(ElementId) -> std::rc::Rc<Shape>,
    (mut element, mut xi): (ElementId, Point),
    mut way: Point,
) -> Arrival {
    let mut rotations = Vec::new();
    for _ in 0..PATIENCE {
        let (shape, links) = (shapes(element), mesh.links(element));
        let (here, mut change) = shape.change_for(nodes, xi, |_| way);
        let faces = [0, 1, 2].map(|axis| Face::new(axis, change[axis] > 0.0));
        let room = [0, 1, 2].map(|axis| 1.0 - faces[axis].sign() * xi[axis]);
        for (axis, face) in faces.into_iter().enumerate() {
            let is_blocked = room[axis] < EXACT && links[face.index()].boundary().is_some();
            if is_blocked || change[axis].abs() < EXACT {
                change[axis] = 0.0;
            }
        }
        if magnitude(change) == 0.0 {
            break;
        }
        let exits = (0..3).filter(|&axis| change[axis].abs() > room[axis] + EXACT);
        let exit = exits
            .map(|axis| (room[axis] / change[axis].abs(), faces[axis]))
            .min_by(|a, b| a.0.total_cmp(&b.0));
        xi = add(xi, scale(exit.map_or(1.0, |exit| exit.0), change)).map(|at| at.clamp(-1.0, 1.0));
        way = sub(way, sub(shape.change_for(nodes, xi, |_| way).0, here));
        let Some((_, own)) = exit else { continue };
        let at = own.axes().map(|axis| xi[axis]);
        let (next, face, at) = match links[own.index()] {
            Link::Boundary(_) => continue,
            Link::Neighbour { element, face, orientation } => (element, face, orientation.map(at)),
            Link::Mortar => {
                let (side, at) = mesh.mortar(element, own).across(element, own, at);
                (side.element, side.face, at)
            }
        };
        if let Some(index) = mesh.rotations_across(element)[own.index()] {
            way = mesh.rotations[index].vector(way);
            rotations.push(index);
        }
        (element, xi) = (next, face.place(at));
    }
    Arrival { element, xi, shortfall: turned_back(mesh, &rotations, way), rotations }
}

/// A `vector` at the end of a walk through some `rotations`, as it is seen from the start.
pub fn turned_back(mesh: &Mesh, rotations: &[usize], vector: Point) -> Point {
    rotations
        .iter()
        .rev()
        .fold(vector, |vector, &index| mesh.rotations[index].inverse().vector(vector))
}
