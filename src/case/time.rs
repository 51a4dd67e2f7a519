//! `[time]`.

use super::reader::{Entry, Section};
use crate::error::Result;
use crate::stepping::clock::{Control, Stepping};
use crate::stepping::controller::Filter;
use crate::stepping::method::MethodKind;

pub const METHODS: [(&str, MethodKind); 3] = [
    ("dp5", MethodKind::DormandPrince),
    ("ls3", MethodKind::LowStorage),
    ("ssp3", MethodKind::StrongStability),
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
        if self.max_steps.is_none() && self.end / interval > MAX_INTERVALS {
            return Err(entry.error(format!(
                "is so short that the run would take over {MAX_INTERVALS:e} steps"
            )));
        }
        Ok(interval)
    }
}

pub fn time(root: &Section) -> Result<(Span, Stepping)> {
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
    ];
    let table = root.require("time")?.section(&keys)?;
    let max_steps = table.optional("max_steps", |entry| entry.whole(0..=u64::MAX))?;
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
    let control = match (table.one_of(&["step", "cfl", "tolerance"]), step, cfl) {
        (Some(("step", _)), Some(step), _) => Control::Fixed(step),
        (Some(("cfl", _)), _, Some(cfl)) => Control::Cfl(cfl),
        _ => Control::Tolerance(tolerance.unwrap_or(1e-6), filter.unwrap_or(Filter::Pi)),
    };
    match control {
        Control::Fixed(_) => table.unused(&["controller", "min_step"], "with a fixed step"),
        Control::Cfl(_) => table.unused(&["controller"], "with a CFL number"),
        Control::Tolerance(..) => (),
    }
    let stepping = Stepping {
        method: table
            .optional("method", |entry| entry.choice(&METHODS))?
            .unwrap_or(MethodKind::DormandPrince),
        control,
        relaxation: table.optional("relaxation", Entry::flag)? == Some(true),
        min_step: table.optional("min_step", Entry::not_negative)?,
    };
    Ok((span, stepping))
}
