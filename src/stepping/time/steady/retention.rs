//! How much of its first state a flow remembers. That decides how freely the way to the steady state may be chosen.

use crate::discretisation::boundary::BoundaryKind;
use crate::discretisation::problem::{BoundaryCondition, Problem};
use crate::ground::expression::Expr;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Retention {
    /// The boundaries hold both the pressure and the temperature. Any way leads to the same state.
    Nothing,
    /// Its mass or energy stays, or follows from what crosses the boundaries. All elements must take the same steps, which conserves them.
    Totals,
    /// The heat or the mass that it ends with depends on how it moved. It must follow true time until it is nearly at rest.
    Path,
}

fn any_is_set(fields: &[Expr]) -> bool {
    fields.iter().any(|field| field.constant() != Some(0.0))
}

fn holds_temperature(problem: &Problem) -> bool {
    use BoundaryKind::{Given, MassFlowInlet, ReservoirInlet, VelocityInlet};
    // A reservoir brings its temperature only if the gas can leave elsewhere.
    let has_way_through = problem.kinds().filter(|kind| !kind.is_wall()).count() > 1;
    problem.kinds().any(|kind| {
        kind.is_isothermal()
            || matches!(kind, Given | VelocityInlet | MassFlowInlet { .. })
            || kind == ReservoirInlet && has_way_through
    })
}

/// Whether buoyancy or a source may make a small disturbance grow, as in a layer that is heated from below.
pub fn may_overturn(problem: &Problem) -> bool {
    any_is_set(&problem.source.gravity)
        || problem.source.expressions().iter().any(|term| term.flow_names().next().is_some())
}

/// Whether nothing at all draws the temperature of a gas back, or the mean of a scalar.
pub fn is_insulated(problem: &Problem) -> bool {
    let heating = problem.source.rates.last().expect("there are variables");
    !problem.has_sponge() && !holds_temperature(problem) && heating.flow_names().next().is_none()
}

impl Retention {
    pub fn of(problem: &Problem) -> Self {
        use BoundaryKind::{Given, Outflow, Outlet, ReservoirInlet};
        let is_gas = problem.physics.gas().is_some();
        let holds_pressure = |kind| matches!(kind, Given | Outlet | ReservoirInlet);
        let does_work = |own: &BoundaryCondition| {
            !own.kind.is_wall() || own.kind.has_friction() && any_is_set(&own.data[..3])
        };
        // Gravity does work too, but that is a change of the potential energy on any way.
        let is_driven = problem.boundaries.iter().flatten().any(does_work)
            || is_gas
                && (any_is_set(&problem.source.force) || any_is_set(&problem.source.rates[1..4]));
        match (problem.kinds().any(holds_pressure), holds_temperature(problem)) {
            _ if problem.has_sponge() => Self::Nothing,
            (true, true) => Self::Nothing,
            (_, false) if is_driven => Self::Path,
            (false, _) if problem.kinds().any(|kind| kind == Outflow) => Self::Path,
            _ => Self::Totals,
        }
    }
}
