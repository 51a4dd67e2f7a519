//! `[equations]` and `[scheme]`.

use super::document::Value;
use super::reader::{Entry, Section};
use crate::discretisation::equations::Physics;
use crate::discretisation::equations::gas::Gas;
use crate::discretisation::equations::scalar::ConvectionDiffusion;
use crate::discretisation::equations::viscosity::Viscosity;
use crate::discretisation::flux::interface::{Dissipation, SchemeKind};
use crate::discretisation::problem::{Blending, Scheme};
use crate::discretisation::subgrid::{Subgrid, SubgridKind};
use crate::error::Result;
use crate::ground::reals::Precision;
use crate::ground::sbp::MAX_DEGREE;

pub const SCHEMES: [(&str, SchemeKind); 3] = [
    ("es-c", SchemeKind::EntropyStable),
    ("sf-kg", SchemeKind::SplitForm),
    ("dc", SchemeKind::Collocation),
];

pub const PRECISIONS: [(&str, Precision); 2] =
    [("double", Precision::Double), ("single", Precision::Single)];

const GAS_KEYS: [&str; 4] = ["gamma", "gas_constant", "prandtl", "viscosity"];
const SUBGRID_KEYS: [&str; 3] = ["subgrid", "subgrid_constant", "turbulent_prandtl"];
const SUBGRID_MODELS: [(&str, Option<SubgridKind>); 5] = [
    ("none", None),
    ("smagorinsky", Some(SubgridKind::Smagorinsky)),
    ("vreman", Some(SubgridKind::Vreman)),
    ("wale", Some(SubgridKind::Wale)),
    ("sigma", Some(SubgridKind::Sigma)),
];
const SCALAR_KEYS: [&str; 2] = ["velocity", "diffusivity"];

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    NavierStokes,
    Euler,
    Scalar,
}

pub fn equations(root: &Section) -> Result<Physics> {
    let table = root
        .require("equations")?
        .section(&[&["kind"][..], &GAS_KEYS, &SUBGRID_KEYS, &SCALAR_KEYS].concat())?;
    let kinds = [
        ("navier-stokes", Kind::NavierStokes),
        ("euler", Kind::Euler),
        ("convection-diffusion", Kind::Scalar),
    ];
    let kind = table.optional("kind", |entry| entry.choice(&kinds))?.unwrap_or(Kind::NavierStokes);
    if kind == Kind::Scalar {
        table.unused(&[&GAS_KEYS[..], &SUBGRID_KEYS].concat(), "in convection-diffusion");
        let diffusivity = |entry: &Entry| match entry.value() {
            Value::List(_) => entry.three(Entry::not_negative),
            _ => Ok([entry.not_negative()?; 3]),
        };
        let velocity = table.require("velocity")?.three(Entry::real)?;
        let diffusivity = table.optional("diffusivity", diffusivity)?.unwrap_or_default();
        return Ok(Physics::Scalar(ConvectionDiffusion { velocity, diffusivity }));
    }
    table.unused(&SCALAR_KEYS, "except in convection-diffusion");
    let gamma = table
        .optional("gamma", |entry| entry.real_where("above 1", |gamma| gamma > 1.0))?
        .unwrap_or(1.4);
    let gas_constant = table.optional("gas_constant", Entry::positive)?.unwrap_or(1.0);
    let prandtl = table.optional("prandtl", Entry::positive)?.unwrap_or(0.71);
    let (mut law, mut model) = (Viscosity::Constant(0.0), subgrid(&table, gamma)?);
    if kind == Kind::Euler {
        table.optional("viscosity", |entry| viscosity(entry, gas_constant))?;
        table.unused(&["prandtl", "viscosity"], "in the Euler equations");
        if model.take().is_some() {
            table.unused(
                &SUBGRID_KEYS,
                "in the Euler equations; use navier-stokes with viscosity = 0",
            );
        }
    } else {
        law = viscosity(&table.require("viscosity")?, gas_constant)?;
    }
    Ok(Physics::Gas(Gas { subgrid: model, ..Gas::new(gamma, gas_constant, prandtl, law) }))
}

fn subgrid(table: &Section, gamma: f64) -> Result<Option<Subgrid>> {
    let kind = table.optional("subgrid", |entry| entry.choice(&SUBGRID_MODELS))?.flatten();
    let constant = table.optional("subgrid_constant", Entry::not_negative)?;
    let prandtl = table.optional("turbulent_prandtl", Entry::positive)?.unwrap_or(0.9);
    if kind.is_none() {
        table.unused(&SUBGRID_KEYS[1..], "without a subgrid model");
    }
    Ok(kind.map(|kind| Subgrid::new(kind, constant, gamma / ((gamma - 1.0) * prandtl))))
}

fn viscosity(entry: &Entry, gas_constant: f64) -> Result<Viscosity> {
    if !matches!(entry.value(), Value::Table(_)) {
        return Ok(Viscosity::Constant(entry.not_negative()?));
    }
    let table = entry.section(&[
        "law",
        "reference",
        "reference_temperature",
        "sutherland_temperature",
        "exponent",
    ])?;
    let is_power = table.require("law")?.choice(&[("sutherland", false), ("power", true)])?;
    let reference = table.require("reference")?.positive()?;
    let theta = gas_constant * table.require("reference_temperature")?.positive()?;
    table.unused(&[if is_power { "sutherland_temperature" } else { "exponent" }], "by this law");
    Ok(if is_power {
        let exponent =
            table.require("exponent")?.real_where("between -5 and 5", |n| n.abs() <= 5.0)?;
        Viscosity::power(reference, theta, exponent)
    } else {
        Viscosity::sutherland(
            reference,
            theta,
            gas_constant * table.require("sutherland_temperature")?.not_negative()?,
        )
    })
}

pub fn scheme(root: &Section, physics: &Physics) -> Result<Scheme> {
    let keys = [
        "kind",
        "degree",
        "dissipation",
        "penalty",
        "shock_capturing",
        "positivity",
        "blending_min",
        "blending_max",
        "precision",
    ];
    let table = root.section("scheme", &keys)?;
    let gas_only = |entry: &Entry| match entry.flag()? {
        true if physics.gas().is_none() => Err(entry.needs_gas()),
        flag => Ok(flag),
    };
    let share = |most: f64| {
        move |entry: &Entry| {
            entry.real_where(&format!("from 0 to {most}"), |x| (0.0..=most).contains(&x))
        }
    };
    let max = table.optional("blending_max", share(1.0))?;
    let min = table.optional("blending_min", share(max.unwrap_or(1.0)))?.unwrap_or(0.0);
    let capturing = table.optional("shock_capturing", gas_only)? == Some(true);
    if !capturing {
        table.unused(&["blending_min", "blending_max"], "without shock_capturing");
    }
    let dissipations = [
        ("matrix", Dissipation::Matrix),
        ("scalar", Dissipation::Scalar),
        ("none", Dissipation::None),
    ];
    Ok(Scheme {
        kind: table
            .optional("kind", |entry| entry.choice(&SCHEMES))?
            .unwrap_or(SchemeKind::EntropyStable),
        degree: table.optional("degree", |entry| entry.whole(1..=MAX_DEGREE as u64))?.unwrap_or(3)
            as usize,
        dissipation: table
            .optional("dissipation", |entry| entry.choice(&dissipations))?
            .unwrap_or(Dissipation::Matrix),
        penalty: table.optional("penalty", Entry::not_negative)?.unwrap_or(0.5),
        blending: capturing.then_some(Blending { min, max: max.unwrap_or(1.0) }),
        precision: table
            .optional("precision", |entry| entry.choice(&PRECISIONS))?
            .unwrap_or(Precision::Double),
        positivity: table.optional("positivity", gas_only)? == Some(true),
    })
}
