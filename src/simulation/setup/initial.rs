//! The initial state.

use super::earlier::Earlier;
use super::first_mesh;
use crate::case::{Case, Initial};
use crate::discretisation::equations::MAX_VARIABLES;
use crate::discretisation::mesh::ElementId;
use crate::error::{Error, Result};
use crate::ground::expression::Program;
use crate::ground::progress::Progress;
use crate::ground::words;
use crate::stepping::solver::Solver;
use crate::stepping::state::ConservedOnly;
use crate::stepping::time::clock::Clock;

/// Loads a `flow` of primitive variables.
fn fill(
    solver: &mut Solver,
    flow: impl Fn(ElementId) -> Result<Vec<[f64; MAX_VARIABLES]>> + Sync,
) -> Result<()> {
    let domain = solver.solution.domain.clone();
    let physics = &domain.problem.physics;
    let state = |id| {
        let mut state = Vec::new();
        for (node, primitive) in flow(id)?.into_iter().take(domain.sbp.cube_nodes()).enumerate() {
            if let Some((quantity, value)) = physics.flaw(primitive) {
                let (value, point) =
                    (words::number(value), words::position(domain.shapes()(id).point(node)));
                let label = domain.mesh.label(id);
                return Err(Error::input(format!(
                    "the initial {quantity} is {value} at {point}, in element {label}"
                )));
            }
            state.extend(&physics.conserved(primitive)[..physics.variables()]);
        }
        Ok(state)
    };
    let fault = solver.load(&ConservedOnly(state), Clock::at_start())?;
    fault.map_or(Ok(()), |fault| Err(Error::input(format!("the initial {fault}")).on_all_ranks()))
}

/// Sets the initial state, and its rate. An adaptive mesh is fitted to it.
pub fn start(case: &Case, solver: &mut Solver, progress: &Progress) -> Result<()> {
    let earlier = match &case.initial {
        Initial::Run(path, _) => {
            Some(Earlier::open(path, &solver.solution.domain, solver.solution.ranks, progress)?)
        }
        _ => None,
    };
    set_state(case, earlier.as_ref(), solver)?;
    if case.adapt.is_some() {
        first_mesh::fit(solver, |solver| set_state(case, earlier.as_ref(), solver), progress)?;
    }
    Ok(())
}

/// On the mesh as it is. `earlier` is the run that `initial.from` names.
fn set_state(case: &Case, earlier: Option<&Earlier>, solver: &mut Solver) -> Result<()> {
    let (domain, ranks) = (solver.solution.domain.clone(), solver.solution.ranks);
    match (&case.initial, case.physics.gas()) {
        (Initial::Flow(flow), _) => {
            let (program, shapes) = (Program::new(flow), domain.shapes());
            fill(solver, |id| Ok(program.at(&shapes(id).points(), 0.0)))
        }
        (Initial::Turbulence(turbulence), Some(gas)) => {
            let mesh = domain.mesh.periodic_box("initial.turbulence");
            let flow = ranks
                .agree(mesh.and_then(|mesh| turbulence.flow(mesh, gas.gamma, &domain.sbp.nodes)))?;
            fill(solver, |id| Ok(flow(id)))
        }
        (Initial::Run(_, elsewhere), _) => {
            let earlier = earlier.expect("it was opened");
            let flow = earlier.flow(&domain, elsewhere.as_deref(), ranks);
            fill(solver, flow)
        }
        (Initial::Turbulence(_), None) => {
            Err(Error::input("initial.turbulence needs the Euler or Navier-Stokes equations")
                .on_all_ranks())
        }
    }
}
