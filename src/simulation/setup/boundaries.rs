//! Matching a case's boundaries to its mesh.

use crate::case::{Case, DEFAULT_BOUNDARY};
use crate::discretisation::boundary::BoundaryKind;
use crate::discretisation::mesh::{Boundary, ElementId, Link, Mesh};
use crate::discretisation::problem::BoundaryCondition;
use crate::error::{Error, Result};
use crate::ground::words;

/// A steady flow has no waves to let out, and the same state with either kind of outlet. The one that
/// reflects holds its pressure at every iteration.
fn without_memory(condition: &BoundaryCondition) -> BoundaryCondition {
    let mut condition = condition.clone();
    if condition.kind == BoundaryKind::AbsorbingOutlet {
        condition.kind = BoundaryKind::Outlet;
    }
    condition
}

/// The condition of each of the mesh's boundaries.
pub fn conditions(case: &Case, mesh: &Mesh) -> Result<Vec<Option<BoundaryCondition>>> {
    let names = || mesh.boundaries.iter().filter(|b| b.faces > 0).filter_map(|b| b.name.as_deref());
    for entry in &case.boundaries {
        if entry.name != DEFAULT_BOUNDARY && !names().any(|name| name == entry.name) {
            let (all, hint) = (words::list(names()), words::suggestion(&entry.name, names()));
            return Err(Error::input(format!(
                "{} the mesh has no such boundary. It has {all}{hint}",
                entry.place
            )));
        }
    }
    let condition = |(index, boundary): (usize, &Boundary)| match (
        boundary.open_faces,
        case.condition(boundary),
        &boundary.name,
    ) {
        (0, ..) => Ok(None),
        (_, Some(condition), _) if case.stepping.is_steady() => Ok(Some(without_memory(condition))),
        (_, Some(condition), _) => Ok(Some(condition.clone())),
        (faces, None, Some(name)) => Err(Error::input(format!(
            "the boundary `{name}` ({faces} faces) has no condition. Add [boundary.{name}] or \
                 [boundary.default], or make it periodic"
        ))),
        (faces, None, None) => {
            let first = (0..mesh.elements)
                .map(ElementId)
                .find(|&id| mesh.links(id).contains(&Link::Boundary(index)));
            let first = first.expect("the faces were counted");
            let (label, point) =
                (mesh.label(first), words::position(mesh.shapes(&[0.0])(first).point(0)));
            Err(Error::input(format!(
                "{faces} boundary faces are in no group and have no condition; one is on \
                     element {label} at {point}. Add [boundary.default]"
            )))
        }
    };
    mesh.boundaries.iter().enumerate().map(condition).collect()
}
