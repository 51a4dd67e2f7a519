//! The frames in `[output]`, and `[slices]`.

use super::adapt;
use super::levels::Levels;
use super::physics::PRECISIONS;
use super::pictures::{self, Pictures};
use super::reader::{Entry, Section};
use super::time::Span;
use super::variable::{VARIABLES, Variable};
use crate::discretisation::equations::Physics;
use crate::discretisation::problem::Scheme;
use crate::error::Result;
use crate::ground::reals::Precision;
use crate::ground::vector::Point;

pub const KEYS: [&str; 6] =
    ["fields_every", "surfaces_every", "variables", "precision", "pictures", "view"];

#[derive(Clone)]
pub struct Slice {
    pub name: String,
    /// Where it was written, as the start of a message.
    pub place: String,
    pub point: Point,
    /// Of unit length.
    pub normal: Point,
    pub every: f64,
}

#[derive(Clone)]
pub struct Frames {
    pub fields_every: Option<f64>,
    pub surfaces_every: Option<f64>,
    pub slices: Vec<Slice>,
    pub variables: Vec<Variable>,
    pub single: bool,
    pub pictures: Pictures,
}

fn slice(name: &str, entry: &Entry, span: &Span, usual: Option<f64>) -> Result<Slice> {
    let table = entry.section(&["point", "normal", "every"])?;
    let normal = table.require("normal")?.direction()?;
    let every = match (table.get("every"), usual) {
        (None, Some(usual)) => usual,
        _ => span.interval(&table.require("every")?)?,
    };
    let point = table.require("point")?.three(Entry::real)?;
    Ok(Slice { name: entry.file_name(name)?, place: entry.place(), point, normal, every })
}

/// `table` is `[output]`.
pub fn read(
    root: &Section,
    table: &Section,
    physics: &Physics,
    scheme: &Scheme,
    span: &Span,
) -> Result<Frames> {
    let has_levels = Levels::read(root)?.fields().next().is_some() || adapt::is_on(root);
    let exists = |&(_, variable): &(&str, Variable)| match variable {
        Variable::Value => physics.gas().is_none(),
        Variable::Blending => scheme.blending.is_some(),
        Variable::SubgridViscosity => physics.has_subgrid(),
        Variable::Level => has_levels,
        _ => physics.gas().is_some(),
    };
    let known = Vec::from_iter(VARIABLES.into_iter().filter(exists));
    let chosen = |entry: &Entry| {
        entry.list()?.iter().map(|item| item.choice(&known)).collect::<Result<Vec<_>>>()
    };
    let chosen = table.optional("variables", chosen)?;
    let variables = known
        .iter()
        .map(|known| known.1)
        .filter(|v| chosen.as_ref().is_none_or(|chosen| chosen.contains(v)));
    let every = |key| table.optional(key, |entry| span.interval(entry));
    let fields_every = every("fields_every")?;
    let slices = root
        .named("slices")?
        .into_iter()
        .map(|(name, entry)| slice(name, &entry, span, fields_every));
    Ok(Frames {
        fields_every,
        surfaces_every: every("surfaces_every")?,
        slices: slices.collect::<Result<_>>()?,
        variables: variables.collect(),
        pictures: pictures::read(table, &known)?,
        single: table.optional("precision", |entry| entry.choice(&PRECISIONS))?
            == Some(Precision::Single),
    })
}
