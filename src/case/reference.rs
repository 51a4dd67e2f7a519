//! `[reference]`: what makes coefficients of forces.

use super::boundary::BoundaryEntry;
use super::reader::{Entry, Section};
use crate::discretisation::boundary::BoundaryKind;
use crate::discretisation::equations::Physics;
use crate::error::Result;
use crate::ground::expression::Expr;
use crate::ground::vector::{Point, cross, inner, length, scale};

#[derive(Clone, Copy)]
pub struct Reference {
    pub density: f64,
    pub velocity: Point,
    pub pressure: f64,
    /// ½ρ|u|².
    pub dynamic_pressure: f64,
    /// The unit vectors of drag, lift and side force.
    pub axes: [Point; 3],
    pub area: f64,
    pub length: f64,
    pub centre: Point,
}

/// The primitive variables of the far fields, if they are uniform and all alike.
pub(super) fn free_stream(boundaries: &[BoundaryEntry]) -> Option<Vec<f64>> {
    let given = boundaries.iter().filter(|entry| entry.condition.kind == BoundaryKind::Given);
    let mut flows = given
        .map(|entry| entry.condition.data.iter().map(Expr::constant).collect::<Option<Vec<_>>>());
    flows.next()?.filter(|first| flows.all(|other| other.as_ref() == Some(first)))
}

pub fn read(
    root: &Section,
    physics: &Physics,
    boundaries: &[BoundaryEntry],
) -> Result<Option<Reference>> {
    let keys = ["density", "velocity", "pressure", "area", "length", "centre", "lift_direction"];
    let Some(table) = root.optional("reference", |entry| entry.switch(&keys))?.flatten() else {
        return Ok(None);
    };
    if physics.gas().is_none() {
        return Err(table.entry.needs_gas());
    }
    let far = free_stream(boundaries);
    let or_far =
        |key: &str, index: usize, read: fn(&Entry) -> Result<f64>| match (table.get(key), &far) {
            (None, Some(far)) => Ok(far[index]),
            _ => read(&table.require(key)?),
        };
    let velocity = match (table.get("velocity"), &far) {
        (None, Some(far)) if far[1..4] != [0.0; 3] => [far[1], far[2], far[3]],
        _ => table
            .require("velocity")
            .and_then(|entry| entry.direction().and(entry.three(Entry::real)))?,
    };
    let drag = scale(1.0 / length(velocity), velocity);
    let usual = if drag[2].abs() < 0.999 { cross([0.0, 0.0, 1.0], drag) } else { [0.0, 1.0, 0.0] };
    let side = cross(drag, table.optional("lift_direction", Entry::direction)?.unwrap_or(usual));
    if length(side) < 1e-6 {
        return Err(table.require("lift_direction")?.error("must not be along the velocity"));
    }
    let side = scale(1.0 / length(side), side);
    let pressure = match table.get("pressure") {
        None if far.is_none() => {
            table
                .entry
                .warn("there is no `pressure`, so cp and the pressure forces count from zero");
            0.0
        }
        _ => or_far("pressure", 4, |entry| entry.real())?,
    };
    let density = or_far("density", 0, |entry| entry.positive())?;
    Ok(Some(Reference {
        density,
        velocity,
        pressure,
        dynamic_pressure: 0.5 * density * inner(velocity, velocity),
        axes: [drag, cross(side, drag), side],
        area: table.optional("area", Entry::positive)?.unwrap_or(1.0),
        length: table.optional("length", Entry::positive)?.unwrap_or(1.0),
        centre: table.optional("centre", |entry| entry.three(Entry::real))?.unwrap_or_default(),
    }))
}
