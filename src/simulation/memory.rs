//! How much memory a case needs, known before any of it is taken.

use std::path::Path;

use hexflux_io::mapped::Backing;
use sysinfo::System;

use crate::case::{Case, Initial};
use crate::discretisation::geometry::values_per_element;
use crate::discretisation::mesh::{Boundary, ElementId, Mesh};
use crate::discretisation::metrics::is_affine;
use crate::error::{Error, Result};
use crate::ground::ranks::Ranks;
use crate::ground::sbp::Sbp;
use crate::ground::{cgroup, words};
use crate::output::frames::values;
use crate::output::statistics::averages;
use crate::output::walls::Load;
use crate::stepping::control::Mode;
use crate::stepping::method::Method;

/// Links, slots and index tables.
const TABLE_BYTES_AN_ELEMENT: f64 = 320.0;

/// Bytes, for all ranks together.
pub struct Estimate {
    /// The arrays that `machine.storage` can move into files.
    pub fields: f64,
    pub others: f64,
}

impl Estimate {
    pub fn new(case: &Case, mesh: &Mesh, plane: bool, ranks: usize) -> Self {
        const SAMPLES: u64 = 64;
        let (sbp, physics, output) =
            (Sbp::new(case.scheme.degree).flattened(plane), &case.physics, &case.output);
        let shapes = mesh.shapes(&sbp.nodes);
        let sample = |i: u64| {
            ElementId((u128::from(i) * u128::from(mesh.elements) / u128::from(SAMPLES)) as u64)
        };
        let geometry: usize = (0..SAMPLES)
            .map(|i| values_per_element(&sbp, !is_affine(&shapes(sample(i)), &sbp)))
            .sum();

        // A checkpoint holds one more copy of the state and of the averages while it is written.
        let states = Method::new(case.stepping.method).registers() * physics.variables();
        let frames = &output.frames;
        let record =
            3 + values::quantities(&frames.variables).iter().map(|q| q.components).sum::<usize>();
        let written = frames
            .fields_every
            .map_or(0, |_| record)
            .max(output.averages_from.map_or(0, |_| 3 + averages::COMPONENTS));
        let at_node = physics.variables()
            + written
            + output
                .averages_from
                .map_or(0, |_| 2 * averages::COMPONENTS + 6 * usize::from(physics.has_subgrid()));
        let traces = sbp.axes().len()
            * (physics.variables() + physics.viscous_variables())
            * sbp.face_nodes();
        let reals = states * sbp.cube_nodes() + traces + geometry / SAMPLES as usize;
        // The levels are a second copy, with their rims and seams.
        let reals = if case.stepping.mode == Mode::Local { reals * 5 / 2 } else { reals };
        let bytes = case.scheme.precision.size() * reals + 8 * at_node * sbp.cube_nodes();

        let sources = case.source.expressions().iter().filter(|e| e.constant().is_none()).count();
        let is_wall =
            |boundary: &&Boundary| case.condition(boundary).is_some_and(|c| c.kind.is_wall());
        let wall_faces: u64 =
            mesh.boundaries.iter().filter(is_wall).map(|boundary| boundary.open_faces).sum();
        let at_wall = output.walls.map_or(0, |_| Load::VALUES)
            + frames.surfaces_every.map_or(0, |_| 2 * (record + 8))
            + output.averages_from.map_or(0, |_| 6 * Load::VALUES);
        let random = if let Initial::Turbulence(turbulence) = &case.initial {
            turbulence.bytes_an_element(sbp.n)
        } else {
            0.0
        };
        let others = TABLE_BYTES_AN_ELEMENT
            + (8 * sources * sbp.cube_nodes()) as f64
            + random * ranks as f64;
        Self {
            fields: bytes as f64 * mesh.elements as f64,
            others: others * mesh.elements as f64
                + (8 * at_wall * sbp.face_nodes()) as f64 * wall_faces as f64,
        }
    }

    pub fn total(&self) -> f64 {
        self.fields + self.others
    }

    /// Refuses a case whose share for this machine is more than the machine has.
    pub fn require(&self, case: &Case, ranks: &Ranks) -> Result<()> {
        let share = ranks.host().size as f64 / ranks.size as f64;
        let in_memory =
            if let Backing::Memory = case.tuning.backing { self.total() } else { self.others };
        let advice = "Use fewer elements, a lower degree, more machines, time.method = \"dg3\", or machine.storage";
        require(share * in_memory, "the case", advice)
    }
}

/// Refuses `what` if it needs more bytes than this process can get.
pub fn require(bytes: f64, what: &str, advice: &str) -> Result<()> {
    let mut system = System::new();
    system.refresh_memory();
    // Zero means that the system does not tell.
    let free = Some(system.available_memory()).filter(|&free| free > 0).unwrap_or(u64::MAX);
    let room = match cgroup::memory_limit(Path::new("/")).filter(|&limit| limit < free) {
        Some(limit) if bytes > limit as f64 => {
            format!("where the job's cgroup allows {} (Slurm's --mem)", words::bytes(limit as f64))
        }
        None if bytes > free as f64 => format!("which has {} free", words::bytes(free as f64)),
        _ => return Ok(()),
    };
    Err(Error::input(format!(
        "{what} needs about {} of memory on this machine, {room}. {advice}",
        words::bytes(bytes)
    )))
}
