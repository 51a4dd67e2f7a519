//! `coefficients.csv`: the forces and moments on each wall, in the units of `[reference]`.

use super::boundaries::wall_readings;
use super::recorder::{Averaged, Reading, Recorder, Rows};
use crate::case::{Output, Reference};
use crate::discretisation::domain::Domain;
use crate::error::Result;
use crate::ground::vector::{Point, add, cross, inner, scale, sub};
use crate::kernels::FaceSample;
use crate::output::rows::names;
use crate::output::sampling::Extent;
use crate::stepping::solution::Solution;
use crate::store::results;

pub const QUANTITIES: [&str; 8] =
    ["drag", "lift", "side", "moment_x", "moment_y", "moment_z", "pressure_drag", "viscous_drag"];

pub(super) struct Coefficients {
    reference: Reference,
    interval: Option<f64>,
}

impl Coefficients {
    pub fn new(domain: &Domain, output: &Output) -> Result<Option<Self>> {
        let Some(reference) = output.reference else { return Ok(None) };
        domain.require_walls("[reference]")?;
        Ok(Some(Self { reference, interval: output.monitor_every }))
    }
}

impl Recorder for Coefficients {
    fn file(&self) -> &'static str {
        results::COEFFICIENTS
    }

    fn columns(&self) -> Vec<String> {
        names(["boundary"].into_iter().chain(QUANTITIES))
    }

    fn interval(&self) -> Option<f64> {
        self.interval
    }

    fn units(&self) -> u64 {
        let Reference { pressure, dynamic_pressure, axes, area, length, centre, .. } =
            self.reference;
        let all = [&[pressure, dynamic_pressure, area, length], axes.as_flattened(), &centre];
        xxhash_rust::xxh3::xxh3_64(bytemuck::cast_slice(&all.concat()))
    }

    /// Their history is what most runs with `[reference]` are for.
    fn stride(&self) -> Option<u64> {
        self.interval.is_none().then_some(10)
    }

    fn averaged(&self) -> Option<&dyn Averaged> {
        Some(self)
    }

    fn rows(&self, solution: &mut Solution) -> Rows {
        self.readings(solution).into_iter().collect()
    }
}

impl Averaged for Coefficients {
    fn extent(&self) -> Extent {
        Extent::Walls
    }

    fn readings(&self, solution: &mut Solution) -> Vec<Reading> {
        let Reference { pressure, dynamic_pressure, axes, area, length, centre, .. } =
            self.reference;
        let is_plane = solution.domain.sbp.is_plane();
        let load = |node: &FaceSample, point: Point| {
            let (f, v, unit) = (node.inviscid, node.viscous, 1.0 / (dynamic_pressure * area));
            let pushing = scale(
                unit,
                sub([f[1], f[2], f[3]], scale(pressure * node.normal.area, node.normal.unit)),
            );
            let rubbing = scale(-unit, [v[1], v[2], v[3]]);
            let [drag, lift, side] = axes.map(|axis| inner(axis, add(pushing, rubbing)));
            let [x, y, z] = scale(1.0 / length, cross(sub(point, centre), add(pushing, rubbing)));
            // The depth of a plane flow is no length of the body, and gives no lever.
            let [x, y] = if is_plane { [0.0; 2] } else { [x, y] };
            [drag, lift, side, x, y, z, inner(axes[0], pushing), inner(axes[0], rubbing)]
        };
        let domain = solution.domain.clone();
        let (shapes, sbp) = (domain.shapes(), &domain.sbp);
        wall_readings(solution, |element, face| {
            let shape = shapes(element.id);
            let point = |k: usize| shape.point(face.face.node(k, sbp.n));
            face.nodes.iter().enumerate().map(|(k, node)| load(node, point(k))).collect()
        })
    }
}
