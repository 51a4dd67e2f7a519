//! `[boundary]`.

use super::flow::{Flow, flow, flow_keys};
use super::reader::{Entry, Section};
use crate::discretisation::boundary::{BoundaryKind, DIRECTION};
use crate::discretisation::equations::Physics;
use crate::discretisation::equations::gas::Gas;
use crate::discretisation::equations::viscosity::Viscosity;
use crate::discretisation::problem::BoundaryCondition;
use crate::discretisation::synthetic_turbulence::Inflow;
use crate::error::Result;
use crate::ground::expression::{Expr, TIME};
use crate::ground::words;

/// The name of the entry that serves all boundaries without one of their own.
pub const DEFAULT_BOUNDARY: &str = "default";

/// How fast a non-reflecting outlet draws its pressure back, in crossings of sound through the
/// domain. A pulse returns with about half of this times its length over the domain's.
const RELAXATION: f64 = 0.15;

#[derive(Clone)]
pub struct BoundaryEntry {
    pub name: String,
    /// Where it was written, as the start of a message.
    pub place: String,
    pub condition: BoundaryCondition,
}

#[derive(Clone, Copy)]
enum Kind {
    Wall,
    Slip,
    State,
    Exact,
    Inlet,
    Outlet,
    Outflow,
}

const KINDS: [(&str, Kind); 8] = [
    ("state", Kind::State),
    ("farfield", Kind::State),
    ("exact", Kind::Exact),
    ("outlet", Kind::Outlet),
    ("outflow", Kind::Outflow),
    ("inlet", Kind::Inlet),
    ("wall", Kind::Wall),
    ("slip", Kind::Slip),
];

/// Besides those of a flow.
const GAS_KEYS: [&str; 10] = [
    "model",
    "height",
    "turbulence",
    "heat_flux",
    "mass_flow",
    "total_pressure",
    "total_temperature",
    "direction",
    "reflecting",
    "relaxation",
];

/// A kind, its data, and the keys that it takes.
type Read = (BoundaryKind, Vec<Expr>, &'static [&'static str]);

fn wall(table: &Section, gas: &Gas) -> Result<Read> {
    let (keys, velocity) = (
        &["velocity", "temperature", "heat_flux", "model", "height"],
        table.vector("velocity", Entry::field)?,
    );
    let (kind, heat) = match (
        table.optional("temperature", Entry::field)?,
        table.optional("heat_flux", Entry::field)?,
    ) {
        (Some(_), Some(_)) => {
            return Err(table.entry.error("give `temperature` or `heat_flux`, not both"));
        }
        (Some(temperature), None) => (BoundaryKind::IsothermalWall, temperature * gas.gas_constant),
        (None, flux) => (BoundaryKind::HeatFluxWall, flux.unwrap_or(0.0.into())),
    };
    let model =
        table.optional("model", |entry| entry.choice(&[("none", false), ("equilibrium", true)]))?;
    if gas.viscosity == Viscosity::Constant(0.0) {
        if model == Some(true) && gas.subgrid.is_some() {
            return Err(table.require("model")?.error("the law of the wall needs a viscosity"));
        }
        let why = "since without viscosity a wall is a slip wall";
        table.unused(&keys[..1], &format!("{why}. To blow or suck, use kind = \"inlet\""));
        table.unused(&keys[1..], why);
        return Ok((BoundaryKind::Slip, Vec::new(), keys));
    }
    let mut data = [&velocity[..], &[heat]].concat();
    if model != Some(true) {
        table.unused(&["height"], "without model = \"equilibrium\"");
        return Ok((kind, data, keys));
    }
    data.push(table.require("height")?.steady_field()?);
    Ok((BoundaryKind::ModelledWall { isothermal: kind.is_isothermal() }, data, keys))
}

fn inlet(table: &Section, gas: &Gas) -> Result<Read> {
    let theta = |key| Ok::<_, crate::Error>(table.require(key)?.field()? * gas.gas_constant);
    let mut ways = Vec::from_iter(
        ["velocity", "mass_flow", "total_pressure"]
            .into_iter()
            .filter_map(|key| Some((key, table.get(key)?))),
    );
    if ways.iter().any(|way| way.1.is_from_set()) {
        ways.retain(|way| way.1.is_from_set());
    }
    Ok(match &ways[..] {
        [("velocity", _)] => {
            let data =
                [&table.vector("velocity", Entry::field)?[..], &[theta("temperature")?]].concat();
            (BoundaryKind::VelocityInlet, data, &["velocity", "temperature", "turbulence"])
        }
        [("mass_flow", entry)] => {
            let temperatures = ["temperature", "total_temperature"].map(|key| table.get(key));
            if let [Some(first), Some(second)] = &temperatures
                && first.is_from_set() == second.is_from_set()
            {
                return Err(table
                    .entry
                    .error("give `temperature` or `total_temperature`, not both"));
            }
            let key = table
                .one_of(&["temperature", "total_temperature"])
                .map_or("temperature", |found| found.0);
            let mut data = vec![entry.field()?, theta(key)?];
            data.resize(DIRECTION, 0.0.into());
            data.extend(table.vector("direction", Entry::field)?);
            (
                BoundaryKind::MassFlowInlet { total: key == "total_temperature" },
                data,
                &["mass_flow", "temperature", "total_temperature", "direction", "turbulence"],
            )
        }
        [(_, entry)] => {
            let data = [
                vec![entry.field()?, theta("total_temperature")?],
                table.vector("direction", Entry::field)?.into(),
            ]
            .concat();
            (
                BoundaryKind::ReservoirInlet,
                data,
                &["total_pressure", "total_temperature", "direction"],
            )
        }
        _ => {
            return Err(table.entry.error(
                "an inlet takes `velocity` and `temperature`; or `mass_flow` and `temperature` or \
                 `total_temperature`; or `total_pressure` and `total_temperature`",
            ));
        }
    })
}

/// `data` are those of the inlet.
fn inflow(entry: &Entry, data: &[Expr]) -> Result<Inflow> {
    let table = entry.section(&["intensity", "stresses", "length", "seed", "speed"])?;
    let (mut stresses, is_relative) = match table.one_of(&["stresses", "intensity"]) {
        Some(("stresses", entry)) => {
            (entry.list()?.iter().map(Entry::steady_field).collect::<Result<Vec<_>>>()?, false)
        }
        Some((_, entry)) => {
            let intensity = entry.steady_field()?;
            if intensity.constant().is_some() {
                entry.real_where("a share of the speed, from 0 to 1", |share| {
                    (0.0..=1.0).contains(&share)
                })?;
            }
            (vec![intensity.pow(2.0); 3], true)
        }
        None => return Err(entry.error("`intensity` or `stresses` is missing")),
    };
    if ![3, 6].contains(&stresses.len()) {
        return Err(table
            .require("stresses")?
            .error("expected xx, yy, zz, and then xy, yz, xz or nothing"));
    }
    stresses.resize(6, 0.0.into());
    let speed = table.optional("speed", Entry::positive)?;
    if speed.is_none() && data.iter().any(|field| field.depends_on(TIME)) {
        return Err(
            entry.error("the inflow depends on t, so give the `speed` that carries the eddies in")
        );
    }
    let seed = table.seed()?;
    Ok(Inflow {
        stresses,
        is_relative,
        length: table.require("length")?.positive()?,
        seed,
        speed,
        signal: None,
    })
}

fn outlet(table: &Section, gas: &Gas) -> Result<Read> {
    let backflow = |entry: &Entry| match entry.field()?.constant() {
        Some(_) => Ok(Expr::from(entry.positive()?)),
        None => entry.field(),
    };
    let theta =
        table.optional("total_temperature", backflow)?.unwrap_or(0.0.into()) * gas.gas_constant;
    let relaxation = table.optional("relaxation", |entry| {
        entry.real_where("above 0 and at most 10", |rate| rate > 0.0 && rate <= 10.0)
    })?;
    let kind = match table.optional("reflecting", Entry::flag)? {
        Some(false) => BoundaryKind::AbsorbingOutlet,
        _ => {
            table.unused(&["relaxation"], "except with reflecting = false");
            BoundaryKind::Outlet
        }
    };
    let data =
        vec![table.require("pressure")?.field()?, theta, relaxation.unwrap_or(RELAXATION).into()];
    Ok((kind, data, &["pressure", "total_temperature", "reflecting", "relaxation"]))
}

fn condition(
    name: &str,
    entry: &Entry,
    physics: &Physics,
    exact: Option<&Flow>,
) -> Result<BoundaryCondition> {
    let (kinds, more) = if physics.gas().is_some() {
        (&KINDS[..], &GAS_KEYS[..])
    } else {
        (&KINDS[..5], &["heat_flux"][..])
    };
    let keys = [flow_keys(physics), more].concat();
    let table = entry.section(&[&["kind", "level"], &keys[..]].concat())?;
    let (kind, data, uses): Read = match (table.require("kind")?.choice(kinds)?, physics.gas()) {
        (Kind::Wall, Some(gas)) => wall(&table, gas)?,
        (Kind::Inlet, Some(gas)) => inlet(&table, gas)?,
        (Kind::Outlet, Some(gas)) => outlet(&table, gas)?,
        (Kind::Outflow, Some(_)) => (BoundaryKind::Outflow, Vec::new(), &[]),
        (Kind::Outlet | Kind::Outflow, None) => (BoundaryKind::Outlet, Vec::new(), &[]),
        (Kind::Wall | Kind::Inlet | Kind::Slip, _) => (BoundaryKind::Slip, Vec::new(), &[]),
        (Kind::State, _) => (BoundaryKind::Given, flow(&table, physics)?, flow_keys(physics)),
        (Kind::Exact, _) => {
            let exact = exact.ok_or_else(|| entry.error("this kind needs an [exact] table"))?;
            (BoundaryKind::Given, exact.clone(), &[])
        }
    };
    // `--set` may change the kind, or the way of an inlet, but cannot take keys out.
    let changed = ["kind", "velocity", "mass_flow", "total_pressure"]
        .iter()
        .any(|key| table.get(key).is_some_and(|entry| entry.is_from_set()));
    for entry in keys.iter().filter(|key| !uses.contains(key)).filter_map(|key| table.get(key)) {
        if !changed || entry.is_from_set() {
            let takes = words::list(uses.iter().copied());
            return Err(entry
                .error(format!("this kind of boundary does not take this key; it takes {takes}")));
        }
        entry.unused("by this kind");
    }
    let turbulence = table.get("turbulence").filter(|_| uses.contains(&"turbulence"));
    let turbulence = turbulence.map(|entry| inflow(&entry, &data)).transpose()?;
    Ok(BoundaryCondition { entry: name.into(), kind, data, turbulence })
}

pub fn read(root: &Section, physics: &Physics, exact: Option<&Flow>) -> Result<Vec<BoundaryEntry>> {
    let read = |(name, entry): (&str, Entry)| {
        Ok(BoundaryEntry {
            name: name.into(),
            place: entry.place(),
            condition: condition(name, &entry, physics, exact)?,
        })
    };
    root.named("boundary")?.into_iter().map(read).collect()
}
