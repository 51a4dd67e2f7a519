//! From a case to a solver that holds its initial state.

use std::path::Path;
use std::sync::Arc;

use hexflux_io::prepared::StoredMesh;
use hexflux_io::{files, gmsh};
use xxhash_rust::xxh3::Xxh3;

use super::case::{Case, DEFAULT_BOUNDARY, Initial, MeshSpec};
use super::memory::{self, Estimate};
use crate::discretisation::boundary::BoundaryKind;
use crate::discretisation::equations::MAX_VARIABLES;
use crate::discretisation::inputs::{Values, Workspace};
use crate::discretisation::mesh::prepare::{self, Description, Recipe};
use crate::discretisation::mesh::{Boundary, BoxMesh, ElementId, Link, Mesh};
use crate::discretisation::problem::{BoundaryCondition, Problem, Source};
use crate::discretisation::space::Space;
use crate::error::{Error, Result};
use crate::ground::expression::Program;
use crate::ground::ranks::Ranks;
use crate::ground::words;
use crate::stepping::solver::Solver;
use crate::stepping::team::Team;

const PREPARED_MESH: &str = "mesh.prepared";

pub fn read_gmsh(path: &Path) -> Result<gmsh::Mesh> {
    let size = path.metadata().map_or(0, |metadata| metadata.len());
    memory::require(
        4.0 * size as f64,
        &format!("reading {}", path.display()),
        "Prepare it on a larger machine",
    )?;
    gmsh::read(path).map_err(Error::input)
}

/// Makes `prepared` from a Gmsh file, unless it already holds just that.
fn prepare_file(path: &Path, recipe: &Recipe, prepared: &Path) -> Result<()> {
    let mut hash = Xxh3::new();
    hash.update(&files::map(path).map_err(Error::input)?);
    hash.update(&serde_json::to_vec(recipe).map_err(Error::other)?);
    let origin = format!("{:032x}", hash.digest128());
    let stored = StoredMesh::verify(prepared)
        .ok()
        .and_then(|mesh| serde_json::from_str(mesh.description()).ok());
    if stored.is_some_and(|stored: Description| stored.origin == origin) {
        return Ok(());
    }
    let file = read_gmsh(path)?;
    let planes = if file.dimension == 2 {
        (file.order + 1) * recipe.extrusion.unwrap_or_default().layers
    } else {
        1
    };
    memory::require(
        100.0 * file.cells.len() as f64 * planes as f64,
        "preparing the mesh",
        "Use fewer elements",
    )?;
    let mesh = prepare::prepare(file, recipe, origin)
        .map_err(|error| Error::input(format!("{}: {error}", path.display())))?;
    Ok(mesh.write(prepared)?)
}

/// A Gmsh mesh is prepared by rank 0 into `folder`, from where all ranks map it.
pub fn mesh(case: &Case, folder: &Path, ranks: &Ranks) -> Result<Arc<Mesh>> {
    let mesh = match &case.mesh {
        MeshSpec::Box(mesh) => Mesh::from_box(mesh.clone()),
        MeshSpec::File(path, recipe) => {
            let prepared = folder.join(PREPARED_MESH);
            ranks.on_root(|| prepare_file(path, recipe, &prepared))?;
            StoredMesh::open(&prepared).map_err(Error::from).and_then(Mesh::from_prepared)
        }
    };
    ranks.agree(mesh).map(Arc::new)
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
    let entry = |name: &str| case.boundaries.iter().find(|entry| entry.name == name);
    let condition = |(index, boundary): (usize, &Boundary)| match (
        boundary.open_faces,
        boundary.name.as_deref().and_then(entry).or(entry(DEFAULT_BOUNDARY)),
        &boundary.name,
    ) {
        (0, ..) => Ok(None),
        (_, Some(entry), _) => Ok(Some(entry.condition.clone())),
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
                "{faces} boundary faces are in no physical group and have no condition; one is on \
                     element {label} at {point}. Add [boundary.default]"
            )))
        }
    };
    mesh.boundaries.iter().enumerate().map(condition).collect()
}

/// The first boundary value or source at t = 0 that makes no sense.
fn check_inputs(space: &Space) -> Result<()> {
    let (width, sbp, mut workspace) = (space.layout.width, &space.sbp, Workspace::default());
    for (batch, inputs) in space.layout.batches.iter().zip(&space.inputs) {
        let fault = |what: &str, (quantity, value): (&str, f64), lane: usize, node: usize| {
            let point = words::position(space.shapes()(batch.elements[lane]).point(node));
            Error::input(format!("{what}: {quantity} is {} at {point}", words::number(value)))
        };
        let at = |values: Values, node: usize, lane: usize, output: usize| {
            values.get::<f64>(output, node * width + lane)
        };
        for patch in &inputs.patches {
            let values = patch.data.at(0.0, &mut workspace);
            let lanes = (0..width).filter(|lane| patch.lanes >> lane & 1 == 1);
            for (lane, k) in lanes.flat_map(|lane| (0..sbp.face_nodes()).map(move |k| (lane, k))) {
                let data: [f64; MAX_VARIABLES] =
                    std::array::from_fn(|output| at(values, k, lane, output));
                let physics = &space.problem.physics;
                let flaw = match (patch.kind, physics.gas()) {
                    (BoundaryKind::Given, _) => physics.flaw(data),
                    (BoundaryKind::Outlet, Some(_)) => physics.flaw([1.0, 0.0, 0.0, 0.0, data[0]]),
                    (BoundaryKind::IsothermalWall, Some(gas)) if data[3] <= 0.0 => {
                        Some(("temperature", data[3] / gas.gas_constant))
                    }
                    _ => data
                        .iter()
                        .find(|value| !value.is_finite())
                        .map(|&value| ("a value", value)),
                };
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
        let Some(values) = inputs.source.as_ref().map(|source| source.at(0.0, &mut workspace))
        else {
            continue;
        };
        for (lane, node) in
            (0..width).flat_map(|lane| (0..sbp.cube_nodes()).map(move |node| (lane, node)))
        {
            for output in 0..Source::RATES + MAX_VARIABLES {
                match at(values, node, lane, output) {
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

/// A solver whose state is yet to be set.
pub fn solver(
    case: &Case,
    mesh: Arc<Mesh>,
    mut team: Team,
    ranks: &'static Ranks,
) -> Result<Solver> {
    ranks.agree(Estimate::new(case, &mesh, ranks.size).require(case, ranks))?;
    let build = || {
        let boundaries = conditions(case, &mesh)?;
        let problem = Problem {
            physics: case.physics,
            scheme: case.scheme,
            boundaries,
            source: case.source.clone(),
        };
        let space = Space::new(mesh, problem, case.tuning.clone(), ranks, &mut team.pool)?;
        check_inputs(&space)?;
        Solver::new(space, case.stepping.method, team, ranks)
    };
    ranks.agree(build())
}

/// The mesh, if it is a straight box that is periodic along all axes.
pub fn periodic_box<'a>(mesh: &'a Mesh, key: &str) -> Result<&'a BoxMesh> {
    let fits = |mesh: &&BoxMesh| !mesh.is_bent() && mesh.periodic == [true; 3];
    mesh.as_box().filter(fits).ok_or_else(|| {
        Error::input(format!("{key} needs a box with no map that is periodic along all axes"))
    })
}

fn fill(
    solver: &mut Solver,
    flow: impl Fn(ElementId) -> Vec<[f64; MAX_VARIABLES]> + Sync,
) -> Result<()> {
    let space = solver.space.clone();
    let physics = &space.problem.physics;
    solver.set_state(|id| {
        let mut state = Vec::new();
        for (node, primitive) in flow(id).into_iter().enumerate() {
            if let Some((quantity, value)) = physics.flaw(primitive) {
                let (value, point) =
                    (words::number(value), words::position(space.shapes()(id).point(node)));
                let label = space.mesh.label(id);
                return Err(Error::input(format!(
                    "the initial {quantity} is {value} at {point}, in element {label}"
                )));
            }
            state.extend(&physics.conserved(primitive)[..physics.variables()]);
        }
        Ok(state)
    })
}

/// Sets the initial state, and its rate.
pub fn start(case: &Case, solver: &mut Solver) -> Result<()> {
    let (space, ranks) = (solver.space.clone(), solver.ranks);
    ranks.agree(match (&case.initial, case.physics.gas()) {
        (Initial::Flow(flow), _) => {
            let (program, shapes) = (Program::new(flow), space.shapes());
            fill(solver, |id| program.at(&shapes(id).points(), 0.0))
        }
        (Initial::Turbulence(turbulence), Some(gas)) => {
            periodic_box(&space.mesh, "initial.turbulence")
                .and_then(|mesh| turbulence.flow(mesh, gas.gamma, &space.sbp.nodes))
                .and_then(|flow| fill(solver, flow))
        }
        (Initial::Turbulence(_), None) => {
            Err(Error::input("initial.turbulence needs the Euler or Navier-Stokes equations"))
        }
    })?;
    let fault = solver.evaluate(0.0);
    fault.map_or(Ok(()), |fault| Err(Error::input(format!("the initial {fault}")).on_all_ranks()))
}

/// A solver at the start of a case, for commands that keep no results.
pub fn transient(case: &Case, threads: Option<usize>, ranks: &'static Ranks) -> Result<Solver> {
    let team = ranks.agree(Team::new(threads, ranks))?;
    // Other machines must see the folder, which they may not if it is the system's.
    let parent = if ranks.size > 1 { ".".into() } else { std::env::temp_dir() };
    let folder = ranks.agree(
        ranks.is_root().then(|| tempfile::tempdir_in(parent)).transpose().map_err(Error::from),
    )?;
    let path = ranks.on_root(|| Ok(folder.as_ref().map(|folder| folder.path().to_owned())))?;
    let mut solver = solver(case, mesh(case, &path.unwrap_or_default(), ranks)?, team, ranks)?;
    start(case, &mut solver)?;
    Ok(solver)
}
