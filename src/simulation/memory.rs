//! How much memory a case needs, known before any of it is taken.

use std::path::Path;

use hexflux_io::mapped::Backing;
use sysinfo::System;

use crate::case::{Case, Initial};
use crate::discretisation::boundary::BoundaryKind;
use crate::discretisation::geometry::values_per_element;
use crate::discretisation::mesh::{ElementId, Mesh};
use crate::discretisation::metrics::Form;
use crate::discretisation::mortars::geometry::sections;
use crate::discretisation::problem::Problem;
use crate::error::{Error, Result};
use crate::ground::ranks::Ranks;
use crate::ground::sbp::Sbp;
use crate::ground::{cgroup, words};
use crate::output::frames::values;
use crate::output::statistics::averages;
use crate::output::walls::Load;
use crate::stepping::operator::storage::LEVEL_REGISTERS;
use crate::stepping::runge_kutta::Method;
use crate::stepping::state::{Registry, Shape};
use crate::stepping::time::control::{Mode, SteadySolver};

/// Links, slots and index tables.
const TABLE_BYTES_AN_ELEMENT: f64 = 420.0;
const TABLE_BYTES_A_MORTAR: f64 = 800.0;
/// About the most that an adapted mesh has.
const MORTARS_AN_ELEMENT: f64 = 0.4;

/// The share of the traces that are stored, with blocks of about one element across, and of many.
const STORED_TRACES: [f64; 2] = [1.0, 0.5];

/// The program itself, on each rank. With several ranks MPI adds half as much again, and the halos
/// and messages of local steps another half.
const PROCESS_BYTES: f64 = 16.0 * 1024.0 * 1024.0;
/// What buffer layers, ghosts and level interfaces add to the arrays of local steps. It was
/// measured on an aerofoil with seven levels.
const LEVELS: f64 = 1.35;

/// Bytes, for all ranks together.
pub struct Estimate {
    /// The arrays that `machine.storage` can move into files.
    pub fields: f64,
    pub others: f64,
}

/// The registers, traces and metrics of one element.
fn operator_bytes(case: &Case, mesh: &Mesh, sbp: &Sbp) -> f64 {
    const SAMPLES: u64 = 64;
    let (shapes, physics) = (mesh.shapes(&sbp.nodes), &case.physics);
    let sample = |i: u64| {
        ElementId((u128::from(i) * u128::from(mesh.elements) / u128::from(SAMPLES)) as u64)
    };
    let metrics = (0..SAMPLES)
        .map(|i| values_per_element(sbp, Form::of(&shapes(sample(i)), sbp)))
        .sum::<usize>()
        / SAMPLES as usize;
    let traces =
        sbp.axes().len() * (physics.variables() + physics.viscous_variables()) * sbp.face_nodes();
    let traces = (STORED_TRACES[usize::from(sbp.cube_nodes() <= 256)] * traces as f64) as usize;
    let register = physics.variables() * sbp.cube_nodes();
    let registers = Method::new(case.stepping.method).registers() as f64;
    let reals = |registers: f64| registers * register as f64 + (traces + metrics) as f64;
    // The levels have three registers each, and share the others. The largest has about half of the mesh.
    let reals = if case.stepping.mode == Mode::Local {
        LEVELS * reals(LEVEL_REGISTERS.len() as f64 + 0.5 * (registers - 2.0))
    } else {
        reals(registers)
    };
    case.scheme.precision.size() as f64 * reals
}

/// The ghosts of one mortar in all registers and among the traces, and its normals.
fn mortar_bytes(case: &Case, sbp: &Sbp) -> f64 {
    let (parts, is_guarded) = (1 << (sbp.axes().len() - 1), case.scheme.interface().guarded);
    let ghosts = (1 + parts) * case.physics.variables() * sbp.face_nodes();
    let arrays = 1 + Method::new(case.stepping.method).registers();
    // Along an axis, about three pairs of subcells overlap for each big one.
    let subcell_pairs = usize::from(is_guarded) * (3 * sbp.n).pow(sbp.axes().len() as u32 - 1);
    let normals: usize = sections(sbp, parts, !sbp.is_plane(), subcell_pairs).iter().sum();
    (case.scheme.precision.size() * (arrays * ghosts + normals)) as f64 + TABLE_BYTES_A_MORTAR
}

/// The most that the mesh will have. That is the budget, unless the deepest level needs fewer.
fn most_elements(case: &Case, mesh: &Mesh) -> f64 {
    let (Some(adapt), Some(forest)) = (&case.adapt, mesh.forest()) else {
        return mesh.elements as f64;
    };
    let deepest = adapt.deepest_anywhere();
    let at_deepest = |(level, count): (usize, u64)| {
        count as f64 * (forest.children() as f64).powi(deepest.saturating_sub(level) as i32)
    };
    let most: f64 = forest.level_counts().into_iter().enumerate().map(at_deepest).sum();
    most.min(adapt.budget as f64).max(mesh.elements as f64)
}

impl Estimate {
    pub fn new(
        case: &Case,
        steady_solver: Option<SteadySolver>,
        problem: &Problem,
        mesh: &Mesh,
        registry: &Registry,
        ranks: usize,
    ) -> Self {
        let (sbp, output) = (problem.operators(), &case.output);
        let elements = most_elements(case, mesh);
        let mortars =
            if mesh.is_adaptive { MORTARS_AN_ELEMENT * elements } else { mesh.mortars as f64 };
        let (mut fields, mut others) =
            (elements * operator_bytes(case, mesh, &sbp), elements * TABLE_BYTES_AN_ELEMENT);
        fields += mortars * mortar_bytes(case, &sbp);
        if ranks == 1 {
            others += PROCESS_BYTES;
        } else {
            others += ranks as f64
                * PROCESS_BYTES
                * if case.stepping.mode == Mode::Local { 2.0 } else { 1.5 };
        }
        if let Some(design) =
            steady_solver.and_then(|solver| solver.design(&sbp, case.physics.variables()))
        {
            others += elements * design.bytes_an_element(&sbp, case.physics.variables());
        }
        let copies = f64::from(output.has_checkpoints()) + f64::from(mesh.is_adaptive);
        for field in registry.fields() {
            let bytes = 8.0
                * (elements / mesh.elements as f64)
                * field.size(&sbp, mesh.elements, |serves| problem.faces_where(mesh, serves))
                    as f64;
            // A checkpoint holds one more copy of each field while it is written, and so does an adaptation.
            match field.shape {
                Shape::Conserved { .. } => fields += copies * bytes,
                Shape::Nodal { .. } | Shape::Elemental { .. } => fields += (1.0 + copies) * bytes,
                Shape::Auxiliary { .. } => {
                    fields += (1 + Method::new(case.stepping.method).registers()) as f64 * bytes
                }
                Shape::Ragged { .. } | Shape::Global { .. } => others += 3.0 * bytes,
            }
        }

        let record = 3 + values::quantities(&output.frames.variables)
            .iter()
            .map(|q| q.components)
            .sum::<usize>();
        let in_a_frame = output
            .frames
            .fields_every
            .map_or(0, |_| record)
            .max(output.averages_from.map_or(0, |_| 3 + averages::COMPONENTS));
        fields += elements * (8 * in_a_frame * sbp.cube_nodes()) as f64;
        let at_wall = output.walls.map_or(0, |_| Load::VALUES)
            + output.frames.surfaces_every.map_or(0, |_| 2 * (record + 8));
        others += problem.faces_where(mesh, BoundaryKind::is_wall) as f64
            * (8 * at_wall * sbp.face_nodes()) as f64;

        let sources = case.source.expressions().iter().filter(|e| e.constant().is_none()).count();
        others += elements * (8 * sources * sbp.cube_nodes()) as f64;
        if let Initial::Turbulence(turbulence) = &case.initial {
            others += elements * turbulence.bytes_an_element(sbp.n) * ranks as f64;
        }
        Self { fields, others }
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
        let what =
            if case.adapt.is_some() { "the case, with all of adapt.elements," } else { "the case" };
        require(share * in_memory, what, advice)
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
