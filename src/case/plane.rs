//! Whether a case is, or may be, a plane flow.

use super::boundary::{BoundaryEntry, DEFAULT_BOUNDARY};
use super::flow::{Flow, Initial};
use super::levels::Levels;
use super::output::Output;
use super::reader::{Entry, Section};
use crate::discretisation::boundary::{BoundaryKind, DIRECTION};
use crate::discretisation::equations::Physics;
use crate::discretisation::mesh::{Boundary, Mesh};
use crate::discretisation::problem::Source;
use crate::error::{Error, Result};
use crate::ground::expression::Expr;
use crate::stepping::adaptation;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Plane {
    Yes,
    No,
    /// If the mesh file has quadrilaterals.
    ByMesh,
}

/// Whether any of some fields depends on z, or the one that moves the gas along it is not zero.
fn is_deep(fields: &[Expr], along_z: Option<usize>) -> bool {
    fields.iter().any(|field| field.depends_on(2))
        || along_z.and_then(|at| fields.get(at)).is_some_and(|w| w.constant() != Some(0.0))
}

/// Refuses a condition on the back or the front of a layer that a plane flow does not satisfy.
pub fn require_free_ends(entries: &[BoundaryEntry], mesh: &Mesh) -> Result<()> {
    for BoundaryEntry { name, place, condition } in entries {
        // A boundary with an entry keeps all its faces open, but for those at the ends of a layer.
        let is_at_the_ends = |boundary: &Boundary| {
            boundary.name.as_ref() == Some(name) && boundary.faces > 0 && boundary.open_faces == 0
        };
        if name != DEFAULT_BOUNDARY
            && condition.kind != BoundaryKind::Slip
            && mesh.boundaries.iter().any(is_at_the_ends)
        {
            return Err(Error::input(format!(
                "{place} `{name}` is the back or the front of the layer, where a plane flow has no \
                 condition. With mesh.plane, give it kind = \"slip\" or no entry"
            )));
        }
    }
    Ok(())
}

pub fn read(
    root: &Section,
    (physics, levels, adapt): (&Physics, &Levels, Option<&adaptation::Settings>),
    (initial, exact): (&Initial, Option<&Flow>),
    boundaries: &[BoundaryEntry],
    (source, output): (&Source, &Output),
) -> Result<Plane> {
    let of_boundary = |BoundaryEntry { name, condition, .. }: &BoundaryEntry| {
        let along_z = match condition.kind {
            kind if kind.has_friction() || kind == BoundaryKind::VelocityInlet => Some(2),
            BoundaryKind::Given => Some(3),
            BoundaryKind::ReservoirInlet => Some(4),
            BoundaryKind::MassFlowInlet { .. } => Some(DIRECTION + 2),
            _ => None,
        };
        match condition.turbulence {
            Some(_) => (format!("boundary.{name}.turbulence"), true),
            None => (format!("[boundary.{name}]"), is_deep(&condition.data, along_z)),
        }
    };
    let starts_deep = match initial {
        Initial::Flow(flow) | Initial::Run(_, Some(flow)) => is_deep(flow, Some(3)),
        Initial::Run(_, None) => false,
        Initial::Turbulence(_) => true,
    };
    let parts = [
        ("[exact]", exact.is_some_and(|flow| is_deep(flow, Some(3)))),
        ("[initial]", starts_deep),
        ("a `level`", levels.fields().any(|own| own.field.depends_on(2))),
        (
            "[adapt]",
            adapt.is_some_and(|own| {
                own.indicator.iter().chain([&own.deepest]).any(|own| own.field.depends_on(2))
            }),
        ),
        ("[integrals]", output.integrals.iter().any(|integral| integral.1.depends_on(2))),
        ("[profiles]", output.profiles.iter().any(|profile| profile.1 == 2)),
        (
            "[source] or [sponge]",
            is_deep(&source.rates, Some(3))
                || is_deep(&source.force, Some(2))
                || is_deep(&source.gravity, Some(2))
                || source.mass_flux.is_some_and(|flux| flux[2] != 0.0)
                || source.damping.depends_on(2),
        ),
        (
            "equations.velocity",
            matches!(physics, Physics::Scalar(scalar) if scalar.velocity[2] != 0.0),
        ),
    ];
    let deep = parts
        .map(|(name, deep)| (name.to_owned(), deep))
        .into_iter()
        .chain(boundaries.iter().map(of_boundary))
        .find(|part| part.1);
    let mesh = root.require("mesh")?.named()?;
    let entry = |key: &str| mesh.iter().find(|entry| entry.0 == key).map(|entry| &entry.1);
    match (entry("plane"), entry("plane").map(Entry::flag).transpose()?, deep) {
        (Some(entry), Some(true), Some((part, _))) => {
            Err(entry
                .error(format!("{part} depends on z or moves along it, so the flow is not plane")))
        }
        (_, Some(true), _) => Ok(Plane::Yes),
        (_, None, None) if entry("extrude").is_none() => Ok(Plane::ByMesh),
        _ => Ok(Plane::No),
    }
}
