//! Setting up synthetic turbulence: what it must know of its whole inlet, and of each node there.

use std::sync::Arc;

use super::synthetic_turbulence::waves::{self, WAVES};
use super::synthetic_turbulence::{Fluctuations, Inflow, InletNode, Signal};
use crate::discretisation::boundary::{BoundaryKind, DIRECTION, MAX_DATA};
use crate::discretisation::inputs::{Patch, Workspace};
use crate::discretisation::layout::Slot;
use crate::discretisation::mesh::Face;
use crate::discretisation::mesh::periods::periods;
use crate::discretisation::space::Space;
use crate::error::{Error, Result};
use crate::ground::exact_sum::ExactSum;
use crate::ground::expression::Program;
use crate::ground::ranks::Ranks;
use crate::ground::vector::{Point, inner, length, scale};
use crate::ground::words;

type Faces<'a> = [(Slot, &'a Patch)];

/// The nodes of one face of an inlet, whose mean speed is `speed`.
fn nodes(
    space: &Space,
    (slot, patch): (Slot, &Patch),
    inflow: &Inflow,
    speed: f64,
) -> Vec<InletNode> {
    let (sbp, shape, mut workspace) =
        (&space.sbp, space.shapes()(space.layout.element(slot)), Workspace::default());
    let points =
        Vec::from_iter((0..sbp.face_nodes()).map(|k| shape.point(patch.face.node(k, sbp.n))));
    let (stresses, given) = (
        Program::new(&inflow.stresses).at::<6>(&points, 0.0),
        patch.data.mean(0.0, &mut workspace),
    );
    let node = |k: usize| {
        let data: [f64; 4] = given.of_node(&space.layout, slot, k);
        let (normal, by_velocity) =
            (space.geometry.normal(slot, patch.face, k), patch.kind == BoundaryKind::VelocityInlet);
        let unit = match inflow.speed {
            _ if !inflow.is_relative => 1.0,
            None if by_velocity => length([data[0], data[1], data[2]]),
            _ => speed,
        };
        InletNode {
            point: points[k],
            inward: scale(-1.0, normal.unit),
            weight: normal.area * sbp.face_weight(k) / data[if by_velocity { 3 } else { 1 }],
            root: waves::root(stresses[k].map(|stress| stress * unit * unit), speed),
        }
    };
    (0..points.len()).map(node).collect()
}

/// Means over some faces, of their kind, first data and outward normal.
fn means<const N: usize>(
    space: &Space,
    faces: &Faces,
    ranks: &Ranks,
    integrand: impl Fn(BoundaryKind, [f64; MAX_DATA], Point) -> [f64; N],
) -> [f64; N] {
    let (mut sums, mut workspace) = (vec![ExactSum::default(); 1 + N], Workspace::default());
    for &(slot, patch) in faces {
        let given = patch.data.mean(0.0, &mut workspace);
        for k in 0..space.sbp.face_nodes() {
            let data = given.of_node(&space.layout, slot, k);
            let normal = space.geometry.normal(slot, patch.face, k);
            let values = [1.0].into_iter().chain(integrand(patch.kind, data, normal.unit));
            sums.iter_mut()
                .zip(values)
                .for_each(|(sum, value)| sum.add(value * normal.area * space.sbp.face_weight(k)));
        }
    }
    let totals = ranks.total([sums]);
    std::array::from_fn(|i| totals[1 + i] / totals[0])
}

/// The given temperature of an inlet by mass flow over the static one. The gas would enter at
/// the normal `speed` if the two were the same.
fn total_over_static(space: &Space, faces: &Faces, speed: f64, ranks: &Ranks) -> f64 {
    let heat_capacity = space.problem.physics.gas().map_or(1.0, |gas| gas.gamma * gas.cv);
    let [kinetic] = means(space, faces, ranks, |kind, data, normal| {
        let direction = [0, 1, 2].map(|m| data[DIRECTION + m]);
        let slant =
            if direction == [0.0; 3] { 1.0 } else { length(direction) / inner(direction, normal) };
        let is_total = kind == BoundaryKind::MassFlowInlet { total: true };
        [f64::from(is_total) * (speed * slant) * (speed * slant) / (2.0 * heat_capacity * data[1])]
    });
    // The ratio r has 1/r = 1 − kinetic/r², since the speed is in proportion to the temperature.
    0.5 + (0.25 + kinetic).sqrt()
}

/// The mean speed inward, the mean inward normal, and [`Signal::loading`]. A mass flow is taken to be at
/// the pressure that the other boundaries give, or without any at the `given` speed.
fn stream(
    space: &Space,
    faces: &Faces,
    (area, given): (f64, Option<f64>),
    ranks: &Ranks,
) -> (f64, Point, f64) {
    use BoundaryKind::{AbsorbingOutlet, Given, Outlet, VelocityInlet};
    let exits = space
        .boundary_faces()
        .filter(|face| matches!(face.1.kind, Outlet | AbsorbingOutlet | Given));
    let [pressure] = means(space, &Vec::from_iter(exits), ranks, |kind, data, _| {
        [data[if kind == Given { 4 } else { 0 }]]
    });
    let [flow, x, y, z] = means(space, faces, ranks, |kind, [a, b, c, ..], [x, y, z]| {
        [if kind == VelocityInlet { -inner([a, b, c], [x, y, z]) } else { a * b }, -x, -y, -z]
    });
    let is_by_velocity =
        ranks.count(faces.iter().any(|face| face.1.kind == VelocityInlet).into()) > 0;
    let loading = match given {
        _ if is_by_velocity => 1.0,
        Some(speed) if pressure.is_nan() => flow / speed,
        _ => area * pressure * total_over_static(space, faces, flow / (area * pressure), ranks),
    };
    let size = length([x, y, z]);
    (
        flow / loading,
        if size > 1e-6 { scale(1.0 / size, [x, y, z]) } else { [1.0, 0.0, 0.0] },
        loading,
    )
}

fn signal(
    space: &Space,
    faces: &Faces,
    inflow: &Inflow,
    area: f64,
    ranks: &Ranks,
) -> Result<Signal, String> {
    let (speed, direction, loading) = stream(space, faces, (area, inflow.speed), ranks);
    let speed = Some(inflow.speed.unwrap_or(speed)).filter(|&speed| speed > 0.0);
    let speed = speed.ok_or("the case does not tell how fast the gas comes in; give `speed`")?;
    let is_rotated = |&(slot, _): &(Slot, &Patch)| {
        Face::ALL.into_iter().any(|face| space.rotated.toward(slot, face).is_some())
    };
    if ranks.count(faces.iter().any(is_rotated).into()) > 0 {
        return Err("it does not work together with rotational periodicity, since its waves do not repeat round an axis".into());
    }
    let periods =
        periods(&space.mesh, faces.iter().map(|face| space.layout.element(face.0)), ranks);
    let waves = waves::draw(
        inflow.seed,
        inflow.length,
        scale(speed, direction),
        &periods[..periods.len().min(2)],
    );

    let (mut sums, mut flaw) = (vec![ExactSum::default(); 1 + 2 * WAVES], None);
    for node in faces.iter().flat_map(|&face| nodes(space, face, inflow, speed)) {
        flaw = flaw.or(node.root.is_none().then_some(node.point));
        let (size, along) = node.normal_part();
        let parts = waves
            .iter()
            .flat_map(|wave| node.phase(wave).map(|part| part * inner(wave.amplitude, along)));
        sums.iter_mut()
            .zip([1.0].into_iter().chain(parts))
            .for_each(|(sum, part)| sum.add(node.weight * size * part));
    }
    if let Some(point) = ranks.first(flaw) {
        return Err(format!(
            "no flow can have the stresses at {}: none of xx, yy and zz may be negative, nor xy² above xx·yy, and so on",
            words::position(point)
        ));
    }
    let totals = ranks.total([sums]);
    let leaks = Vec::from_iter(
        totals[1..]
            .as_chunks::<2>()
            .0
            .iter()
            .map(|leak| leak.map(|part| part / totals[0].max(f64::MIN_POSITIVE))),
    );
    match leaks.iter().map(|[a, b]| 0.5 * (a * a + b * b)).sum::<f64>() {
        lost if lost < 0.6 => {
            Ok(Signal { waves, speed, loading, leaks, gain: (1.0 - lost).sqrt().recip() })
        }
        _ => {
            Err("eddies of this `length` are too large for the inlet to keep its mass flow".into())
        }
    }
}

/// Makes the signals of all turbulent inlets. All ranks call this, once the space is measured.
pub fn survey(space: &mut Space, ranks: &Ranks) -> Result<()> {
    for boundary in 0..space.problem.boundaries.len() {
        let Some(condition) = &space.problem.boundaries[boundary] else { continue };
        let Some(inflow @ Inflow { signal: None, .. }) = &condition.turbulence else { continue };
        let entry = condition.entry.clone();
        let is_own = |patch: &Patch| {
            space.problem.boundaries[patch.boundary].as_ref().is_some_and(|c| c.entry == entry)
        };
        let faces = Vec::from_iter(space.boundary_faces().filter(|face| is_own(face.1)));
        let signal =
            signal(space, &faces, inflow, space.extents[boundary].area, ranks).map_err(|why| {
                Error::input(format!("boundary.{entry}.turbulence: {why}")).on_all_ranks()
            })?;
        let (signal, alike) = (Arc::new(signal), space.problem.boundaries.iter_mut().flatten());
        for inflow in alike.filter(|c| c.entry == entry).filter_map(|c| c.turbulence.as_mut()) {
            inflow.signal = Some(signal.clone());
        }
    }
    attach(space);
    Ok(())
}

/// Gives the patches of turbulent inlets their fluctuations, once the signals are known.
pub fn attach(space: &mut Space) {
    let width = space.layout.width;
    for batch in 0..space.inputs.len() {
        for index in 0..space.inputs[batch].patches.len() {
            let patch = &space.inputs[batch].patches[index];
            let inflow = space.problem.boundaries[patch.boundary]
                .as_ref()
                .and_then(|c| c.turbulence.as_ref());
            let Some(inflow @ Inflow { signal: Some(signal), .. }) = inflow else { continue };
            let of_lane = |lane: usize| {
                let nodes = nodes(space, (Slot { batch, lane }, patch), inflow, signal.speed);
                nodes.into_iter().enumerate().map(move |(k, node)| (k * width + lane, node))
            };
            let by_mass_flow = matches!(patch.kind, BoundaryKind::MassFlowInlet { .. });
            let own = (0..width).filter(|&lane| patch.has(lane)).flat_map(of_lane);
            let fluctuations =
                Fluctuations::new(signal, by_mass_flow, own, width * space.sbp.face_nodes());
            space.inputs[batch].patches[index].data.fluctuations = Some(Box::new(fluctuations));
        }
    }
}
