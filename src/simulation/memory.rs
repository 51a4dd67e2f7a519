//! How much memory a case needs, known before any of it is taken.

use hexflux_io::mapped::Backing;
use sysinfo::System;

use super::case::{Case, Initial};
use super::output::{averages, fields};
use super::turbulence;
use crate::discretisation::geometry::values_per_element;
use crate::discretisation::mesh::{ElementId, Mesh};
use crate::discretisation::metrics::is_affine;
use crate::error::{Error, Result};
use crate::ground::ranks::Ranks;
use crate::ground::sbp::Sbp;
use crate::ground::words;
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
    pub fn new(case: &Case, mesh: &Mesh, ranks: usize) -> Self {
        const SAMPLES: u64 = 64;
        let (sbp, physics, output) = (Sbp::new(case.scheme.degree), &case.physics, &case.output);
        let shapes = mesh.shapes(&sbp.nodes);
        let sample = |i: u64| {
            ElementId((u128::from(i) * u128::from(mesh.elements) / u128::from(SAMPLES)) as u64)
        };
        let geometry: usize = (0..SAMPLES)
            .map(|i| values_per_element(sbp.n, !is_affine(&shapes(sample(i)), &sbp)))
            .sum();

        // A checkpoint holds one more copy of the state and of the averages while it is written.
        let states = (Method::new(case.stepping.method).registers() + 1) * physics.variables();
        let written = usize::from(output.fields_every.is_some() || output.averages_from.is_some())
            * fields::MAX_RECORD;
        let at_node =
            states + written + output.averages_from.map_or(0, |_| 2 * averages::COMPONENTS);
        let traces = 3 * (physics.variables() + physics.viscous_variables()) * sbp.face_nodes();
        let values = at_node * sbp.cube_nodes() + traces + geometry / SAMPLES as usize;

        let sources = case.source.expressions().iter().filter(|e| e.constant().is_none()).count();
        let random = if let Initial::Turbulence(_) = case.initial {
            turbulence::BYTES_AN_ELEMENT
        } else {
            0.0
        };
        let others = TABLE_BYTES_AN_ELEMENT
            + (8 * sources * sbp.cube_nodes()) as f64
            + random * ranks as f64;
        Self {
            fields: 8.0 * values as f64 * mesh.elements as f64,
            others: others * mesh.elements as f64,
        }
    }

    pub fn total(&self) -> f64 {
        self.fields + self.others
    }

    /// Refuses a case whose share for this machine is more than the machine has.
    pub fn require(&self, case: &Case, ranks: &Ranks) -> Result<()> {
        let hosts = ranks.all_gather(&System::host_name());
        let share = hosts.iter().filter(|&host| *host == hosts[ranks.rank]).count() as f64
            / ranks.size as f64;
        let in_memory =
            if let Backing::Memory = case.tuning.backing { self.total() } else { self.others };
        let advice = "Use fewer elements, a lower degree, more machines, time.method = \"ls3\", or machine.storage";
        require(share * in_memory, "the case", advice)
    }
}

/// Refuses `what` if it needs more bytes than this process can get.
pub fn require(bytes: f64, what: &str, advice: &str) -> Result<()> {
    let mut system = System::new();
    system.refresh_memory();
    let limit = system.cgroup_limits().map_or(u64::MAX, |limits| limits.total_memory);
    let free = system.available_memory().min(limit) as f64;
    // Zero means that the system does not tell.
    if free > 0.0 && bytes > free {
        let (needed, free) = (words::bytes(bytes), words::bytes(free));
        return Err(Error::input(format!(
            "{what} needs about {needed} of memory on this machine, which has {free} free. {advice}"
        )));
    }
    Ok(())
}
