//! From a case to a solver that holds its initial state.

mod boundaries;
mod earlier;
mod first_mesh;
mod initial;
mod meshing;
mod precision;
mod remarks;

use std::sync::Arc;

pub use boundaries::conditions;
pub use initial::start;
pub use meshing::{PendingMesh, mesh, pending_mesh, read_mesh};
pub use precision::warn_of_round_off;
pub use remarks::remark;

use crate::case::{Case, STEADY_SOLVERS};
use crate::discretisation::boundary::BoundaryKind;
use crate::discretisation::domain::whole_space;
use crate::discretisation::equations::Physics;
use crate::discretisation::mesh::Mesh;
use crate::discretisation::predecessor::NoPredecessor;
use crate::discretisation::problem::Problem;
use crate::error::{Error, Result};
use crate::ground::progress::Progress;
use crate::ground::ranks::Ranks;
use crate::output::frames::pictures;
use crate::output::series::acoustics;
use crate::output::statistics::averages;
use crate::simulation::memory::Estimate;
use crate::stepping::adaptation::Adaptation;
use crate::stepping::parallel::team::Team;
use crate::stepping::solver::{Components, Solver};
use crate::stepping::time::control::{SteadySolver, Stepping};
use crate::store::folder::require_shared;
use crate::store::forest::stored_mesh;
use crate::store::restart::Checkpoint;

/// A solver whose state is yet to be set. If it is to go on from the `checkpoint` of an adaptive run, it has
/// that one's mesh.
pub fn solver(
    case: &Case,
    mut mesh: Arc<Mesh>,
    checkpoint: Option<&Checkpoint>,
    mut team: Team,
    ranks: &'static Ranks,
) -> Result<Solver> {
    let plane = ranks.agree(case.is_plane(&mesh))?;
    let problem = ranks.agree(problem(case, &mesh, plane))?;
    let least = mesh.clone();
    if let (Some(_), Some(roots)) = (&case.adapt, least.roots()) {
        let checkpoint = checkpoint.filter(|checkpoint| checkpoint.description.plane == plane);
        let stored =
            checkpoint.map(|checkpoint| stored_mesh(checkpoint, roots, case.scheme.degree, ranks));
        mesh = stored.transpose()?.flatten().unwrap_or(mesh);
    }
    let components_for = |steady_solver: Option<SteadySolver>| {
        let mut components = Components::new(
            &problem,
            Stepping { steady_solver, ..case.stepping },
            case.output.shortest_interval(),
        );
        if let (Some(settings), Some(least)) = (&case.adapt, least.forest()) {
            components.adaptation = Some(Adaptation::new(
                settings.clone(),
                least.clone(),
                case.stepping.is_steady(),
                &mut components.registry,
            ));
        }
        if case.output.averages_from.is_some() {
            averages::register(&mut components.registry, &problem, &mesh);
        }
        if !case.output.frames.pictures.fields.is_empty() {
            pictures::register(&mut components.registry);
        }
        if !case.output.acoustics.is_empty() {
            acoustics::register(&mut components.registry);
        }
        let estimate =
            Estimate::new(case, steady_solver, &problem, &mesh, &components.registry, ranks.size);
        ranks.agree(estimate.require(case, ranks)).map(|()| components)
    };
    let mut choices = steady_solvers(case, checkpoint).into_iter();
    let first = components_for(choices.next());
    let components =
        choices.fold(first, |found, leaner| found.or_else(|_| components_for(Some(leaner))))?;
    let space =
        whole_space(mesh, problem, case.tuning.clone(), &NoPredecessor, ranks, &mut team.pool)?;
    Solver::new(space, components, team, ranks)
}

/// The ways that a steady run may take, from the fastest on. The bits depend on the way, so a restart takes no faster one than its run did.
fn steady_solvers(case: &Case, checkpoint: Option<&Checkpoint>) -> Vec<SteadySolver> {
    let stored = checkpoint.and_then(|checkpoint| checkpoint.description.clock.steady_solver());
    let is_allowed = |&solver: &SteadySolver| {
        case.stepping.steady_solver.map_or(Some(solver) >= stored, |given| solver == given)
    };
    STEADY_SOLVERS
        .into_iter()
        .map(|(_, solver)| solver)
        .filter(|_| case.stepping.is_steady())
        .filter(is_allowed)
        .collect()
}

fn problem(case: &Case, mesh: &Mesh, plane: bool) -> Result<Problem> {
    let problem = Problem {
        physics: case.physics,
        scheme: case.scheme,
        boundaries: conditions(case, mesh)?,
        source: case.source.clone(),
        plane,
    };
    let is_adrift = problem.kinds().all(|kind| kind == BoundaryKind::Slip) && !problem.has_sponge();
    if case.stepping.is_steady() && is_adrift && case.physics.gas().is_some() {
        return Err(Error::input(
            "time.steady needs an open boundary, a no-slip wall or a sponge. Without one, nothing decides the momentum of the gas",
        ));
    }
    if let Physics::Scalar(scalar) = &case.physics
        && !mesh.rotations.iter().all(|rotation| scalar.is_unchanged_by(rotation))
    {
        return Err(Error::input(
            "the mesh is periodic by a rotation, so equations.velocity must lie along its axis, and equations.diffusivity be alike across it",
        ));
    }
    Ok(problem)
}

/// A solver at the start of a case, for commands that keep no results.
pub fn transient(case: &Case, threads: Option<usize>, ranks: &'static Ranks) -> Result<Solver> {
    case.require_same(ranks)?;
    let team = ranks.agree(Team::new(threads, ranks))?;
    // Other machines must see the folder, which they may not if it is the system's.
    let parent = if ranks.size > 1 { ".".into() } else { std::env::temp_dir() };
    let folder = ranks.agree(
        ranks.is_root().then(|| tempfile::tempdir_in(parent)).transpose().map_err(Error::from),
    )?;
    let path = ranks.on_root(|| Ok(folder.as_ref().map(|folder| folder.path().to_owned())))?;
    let path = path.unwrap_or_default();
    require_shared(&path, ranks)?;
    let mut solver = solver(case, mesh(case, &path, ranks)?, None, team, ranks)?;
    start(case, &mut solver, &Progress::new(ranks.is_root()))?;
    Ok(solver)
}
