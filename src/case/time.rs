//! `[time]`.

use super::boundary::BoundaryEntry;
use super::reader::{Entry, Section};
use crate::discretisation::problem::{Scheme, Source};
use crate::error::{Error, Result};
use crate::ground::expression::{Expr, TIME};
use crate::ground::reals::Precision;
use crate::stepping::runge_kutta::MethodKind;
use crate::stepping::time::control::{Control, Mode, SteadySolver, Stepping};
use crate::stepping::time::controller::Filter;

pub const METHODS: [(&str, MethodKind); 4] = [
    ("dp5", MethodKind::DormandPrince),
    ("ls3", MethodKind::LowStorage),
    ("ssp3", MethodKind::StrongStability),
    ("dg3", MethodKind::Fitted),
];

pub const STEADY_SOLVERS: [(&str, SteadySolver); 3] = [
    ("newton", SteadySolver::Newton),
    ("lean", SteadySolver::Lean),
    ("explicit", SteadySolver::Explicit),
];

/// An interval that fits more often than this into a run is taken for a typing error.
const MAX_INTERVALS: f64 = 1e10;

#[derive(Clone, Copy)]
pub struct Span {
    pub end: f64,
    pub max_steps: Option<u64>,
}

impl Span {
    /// A step, or an interval on whose multiples the steps land.
    pub fn interval(&self, entry: &Entry) -> Result<f64> {
        let interval = entry.positive()?;
        if self.max_steps.is_none() && self.end.is_finite() && self.end / interval > MAX_INTERVALS {
            return Err(entry.error(format!(
                "is so short that the run would take over {MAX_INTERVALS:e} steps"
            )));
        }
        Ok(interval)
    }
}

/// With `shocks` to capture, the defaults are a method and steps that suit them.
pub fn time(root: &Section, shocks: bool) -> Result<(Span, Stepping)> {
    let keys = [
        "end",
        "method",
        "tolerance",
        "controller",
        "step",
        "cfl",
        "max_steps",
        "min_step",
        "relaxation",
        "local",
        "steady",
        "solver",
    ];
    let table = root.require("time")?.section(&keys)?;
    let max_steps = table.optional("max_steps", |entry| entry.whole(0..=u64::MAX))?;
    let method = table
        .optional("method", |entry| entry.choice(&METHODS))?
        .or(shocks.then_some(MethodKind::StrongStability));
    if let Some(entry) = table.get("steady") {
        return Ok((Span { end: f64::INFINITY, max_steps }, steady(&table, &entry, method)?));
    }
    table.unused(&["solver"], "without time.steady");
    let span = Span { end: table.require("end")?.not_negative()?, max_steps };

    let tolerance = table.optional("tolerance", |e| {
        e.real_where("from 1e-15 to 1", |x| (1e-15..=1.0).contains(&x))
    })?;
    let step = table.optional("step", |entry| span.interval(entry))?;
    let cfl = table.optional("cfl", |entry| {
        entry.real_where("from 1e-4 to 10", |x| (1e-4..=10.0).contains(&x))
    })?;
    let filter = table.optional("controller", |entry| {
        entry.choice(&[("pi", Filter::Pi), ("h211b", Filter::H211b)])
    })?;
    // The estimate of `dg3` is of its own error. The others are of a lower order, and far above theirs.
    let usual = if method == Some(MethodKind::Fitted) { 1e-5 } else { 1e-6 };
    let control = match (table.one_of(&["step", "cfl", "tolerance"]), step, cfl) {
        (Some(("step", _)), Some(step), _) => Control::Fixed(step),
        (Some(("cfl", _)), _, Some(cfl)) => Control::Cfl(cfl),
        _ if shocks && tolerance.is_none() && filter.is_none() => Control::Cfl(1.0),
        _ => Control::Tolerance(tolerance.unwrap_or(usual), filter.unwrap_or(Filter::Pi)),
    };
    match control {
        Control::Fixed(_) => table.unused(&["controller", "min_step"], "with a fixed step"),
        Control::Cfl(_) => table.unused(&["controller"], "with a CFL number"),
        Control::Tolerance(..) => (),
    }
    let is_on = |key| Ok::<_, Error>(table.optional(key, Entry::flag)? == Some(true));
    let stepping = Stepping {
        method: method.unwrap_or(MethodKind::DormandPrince),
        control,
        mode: if is_on("local")? { Mode::Local } else { Mode::Global },
        steady_solver: None,
        relaxation: is_on("relaxation")?,
        min_step: table.optional("min_step", Entry::not_negative)?,
    };
    if stepping.relaxation && stepping.mode == Mode::Local {
        return Err(table.require("relaxation")?.error("does not work together with time.local"));
    }
    Ok((span, stepping))
}

/// A factor of 1e6 and one of 1e-6 mean the same.
fn steady(table: &Section, entry: &Entry, method: Option<MethodKind>) -> Result<Stepping> {
    let factor = entry.real_where("a factor other than 1, from 1e-15 to 1e15", |x| {
        (1e-15..=1e15).contains(&x) && x != 1.0
    })?;
    let others = ["end", "tolerance", "controller", "step", "min_step", "relaxation", "local"];
    table.unused(&others, "in a steady run");
    let share = table.optional("cfl", |entry| {
        entry.real_where("from 1e-4 to 1 in a steady run", |x| (1e-4..=1.0).contains(&x))
    })?;
    Ok(Stepping {
        method: method.unwrap_or(MethodKind::Fitted),
        control: Control::Cfl(share.unwrap_or(1.0)),
        mode: Mode::Steady(factor.min(factor.recip())),
        steady_solver: table.optional("solver", |entry| entry.choice(&STEADY_SOLVERS))?,
        relaxation: false,
        min_step: None,
    })
}

/// Newton's method takes differences of nearly equal rates. In single precision each would need two evaluations, and still be too rough.
pub fn require_double(root: &Section, scheme: &mut Scheme) -> Result<()> {
    if std::mem::replace(&mut scheme.precision, Precision::Double) == Precision::Single {
        let entries = root.require("scheme")?.named()?;
        let (_, entry) =
            entries.iter().find(|entry| entry.0 == "precision").expect("it is not the default");
        entry.warn("a steady run keeps its state in double precision, and only its Krylov vectors and matrices in single");
    }
    Ok(())
}

/// Refuses what needs a true time, in a steady run.
pub fn require_timeless(
    root: &Section,
    boundaries: &[BoundaryEntry],
    source: &Source,
    has_averages: bool,
) -> Result<()> {
    let moves = |fields: &[Expr]| fields.iter().any(|field| field.depends_on(TIME));
    let part = boundaries.iter().find_map(|BoundaryEntry { name, condition, .. }| match condition
        .turbulence
    {
        Some(_) => Some(format!("boundary.{name}.turbulence")),
        None => moves(&condition.data).then(|| format!("[boundary.{name}], which depends on t")),
    });
    let part = part.or_else(|| {
        moves(&source.expressions()).then(|| "a source or sponge that depends on t".into())
    });
    let part = part.or_else(|| source.mass_flux.map(|_| "source.mass_flux".into()));
    let Some(part) = part.or_else(|| has_averages.then(|| "output.averages".into())) else {
        return Ok(());
    };
    let entries = root.require("time")?.named()?;
    let (_, entry) = entries.iter().find(|entry| entry.0 == "steady").expect("the run is steady");
    Err(entry.error(format!("does not work together with {part}")))
}
