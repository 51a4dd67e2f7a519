//! Checking the values that a case gives at the nodes of its boundaries, and for its sources.

use super::boundary::{BoundaryKind, DIRECTION, MAX_DATA};
use super::equations::{MAX_VARIABLES, Physics};
use super::inputs::Workspace;
use super::layout::Slot;
use super::problem::Source;
use super::space::Space;
use crate::error::{Error, Result};
use crate::ground::expression::FLOW_VALUES;
use crate::ground::vector::{Point, inner, length};
use crate::ground::words;

/// The name and value of a datum that makes no sense. Advice may follow the name, after a `;`.
fn flaw(
    physics: &Physics,
    kind: BoundaryKind,
    data: [f64; MAX_DATA],
    normal: Point,
) -> Option<(&'static str, f64)> {
    let (Some(gas), false) = (physics.gas(), kind == BoundaryKind::Given) else {
        return physics.flaw(std::array::from_fn(|v| data[v]));
    };
    let positive = |name, value: f64| (value <= 0.0 || !value.is_finite()).then_some((name, value));
    let temperature = |name, index: usize| positive(name, data[index] / gas.gas_constant);
    let direction = |first: usize| {
        let direction = [data[first], data[first + 1], data[first + 2]];
        let cosine = -inner(direction, normal) / length(direction);
        let name =
            "the cosine between `direction` and the inward normal; it must point into the gas";
        (cosine < 1e-3).then_some((name, cosine))
    };
    let found = match kind {
        BoundaryKind::Outlet | BoundaryKind::AbsorbingOutlet => positive("pressure", data[0])
            .or(temperature("total_temperature", 1).filter(|_| data[1] != 0.0)),
        BoundaryKind::IsothermalWall => temperature("temperature", 3),
        BoundaryKind::ModelledWall { isothermal } => {
            positive("height", data[4]).or(temperature("temperature", 3).filter(|_| isothermal))
        }
        BoundaryKind::MassFlowInlet { total } => {
            temperature(if total { "total_temperature" } else { "temperature" }, 1)
                .or(direction(DIRECTION))
        }
        BoundaryKind::VelocityInlet => {
            let mach = -inner([data[0], data[1], data[2]], normal) / (gas.gamma * data[3]).sqrt();
            let name = "the Mach number of the inflow; from 1 on it needs a density too, so use kind = \"state\"";
            temperature("temperature", 3).or((mach >= 1.0).then_some((name, mach)))
        }
        BoundaryKind::ReservoirInlet => positive("total_pressure", data[0])
            .or(temperature("total_temperature", 1))
            .or(direction(2)),
        _ => None,
    };
    found.or(data.into_iter().find(|value| !value.is_finite()).map(|value| ("a value", value)))
}

/// The first boundary value or source at t = 0 that makes no sense.
pub fn check_inputs(space: &Space) -> Result<()> {
    let (width, sbp, mut workspace) = (space.layout.width, &space.sbp, Workspace::default());
    // The flow is not known yet.
    let sources = space.problem.source.expressions();
    let known = Vec::from_iter(
        (0..sources.len()).filter(|&output| sources[output].flow_names().next().is_none()),
    );
    for (index, (batch, inputs)) in space.layout.batches.iter().zip(&space.inputs).enumerate() {
        let fault = |what: &str, (quantity, value): (&str, f64), lane: usize, node: usize| {
            let point = words::position(space.shapes()(batch.elements[lane]).point(node));
            let (quantity, advice) =
                quantity.split_at(quantity.find(';').unwrap_or(quantity.len()));
            Error::input(format!(
                "{what}: {quantity} is {} at {point}{advice}",
                words::number(value)
            ))
        };
        for patch in &inputs.patches {
            let values = patch.data.at(0.0, &mut workspace);
            let lanes = (0..width).filter(|lane| patch.has(*lane));
            for (lane, k) in lanes.flat_map(|lane| (0..sbp.face_nodes()).map(move |k| (lane, k))) {
                let slot = Slot { batch: index, lane };
                let data = values.of_node(&space.layout, slot, k);
                let normal = space.geometry.normal(slot, patch.face, k).unit;
                let flaw = flaw(&space.problem.physics, patch.kind, data, normal);
                if let Some(flaw) = flaw {
                    let name = space.mesh.boundaries[patch.boundary].label();
                    return Err(fault(
                        &format!("boundary `{name}`"),
                        flaw,
                        lane,
                        patch.face.node(k, sbp.n),
                    ));
                }
            }
        }
        workspace.flow.resize(FLOW_VALUES * width * sbp.cube_nodes(), 1.0);
        let Some(values) = inputs.source.as_ref().map(|source| source.at(0.0, &mut workspace))
        else {
            continue;
        };
        for (lane, node) in
            (0..width).flat_map(|lane| (0..sbp.cube_nodes()).map(move |node| (lane, node)))
        {
            let values: [f64; Source::RATES + MAX_VARIABLES] =
                values.of_node(&space.layout, Slot { batch: index, lane }, node);
            for &output in &known {
                match values[output] {
                    value if output == Source::DAMPING && value < 0.0 => {
                        return Err(fault("sponge", ("strength", value), lane, node));
                    }
                    value if !value.is_finite() => {
                        return Err(fault("source or sponge", ("a value", value), lane, node));
                    }
                    _ => (),
                }
            }
        }
    }
    Ok(())
}
