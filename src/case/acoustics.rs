//! `[acoustics]`.

use super::boundary::BoundaryEntry;
use super::flow::Initial;
use super::reader::{Entry, Section};
use super::reference::{Reference, free_stream};
use super::time::Span;
use crate::discretisation::equations::Physics;
use crate::error::{Error, Result};
use crate::ground::expression::Expr;
use crate::ground::vector::{Point, length};
use crate::stepping::time::control::{Mode, Stepping};

const MAX_OBSERVERS: usize = 10_000;
/// 20 µPa.
const THRESHOLD_OF_HEARING: f64 = 2e-5;

/// The uniform stream in which the sound travels.
#[derive(Clone, Copy, Debug)]
pub struct Ambient {
    pub density: f64,
    pub velocity: Point,
    pub pressure: f64,
    pub sound_speed: f64,
}

#[derive(Clone, Debug)]
pub enum Emitter {
    /// By their names.
    Walls(Vec<String>),
    /// A permeable box, with the distance between its points if that is given.
    Box { corners: [Point; 2], spacing: Option<f64> },
}

/// One surface, and those who listen to it.
#[derive(Clone)]
pub struct SoundSurface {
    pub name: String,
    /// Where it was written, as the start of a message.
    pub place: String,
    pub emitter: Emitter,
    pub observers: Vec<Point>,
    pub every: Option<f64>,
    pub ambient: Ambient,
    /// That of 0 dB.
    pub reference_pressure: f64,
}

impl SoundSurface {
    /// An error in this table that all ranks have found.
    pub fn refusal(&self, why: String) -> Error {
        Error::input(format!("{} {why}", self.place)).on_all_ranks()
    }
}

/// Where the ambient stream may be found, in the order in which that is tried.
pub struct Surroundings<'a> {
    pub reference: Option<Reference>,
    pub boundaries: &'a [BoundaryEntry],
    pub initial: &'a Initial,
}

fn ambient(
    entry: &Entry,
    physics: &Physics,
    Surroundings { reference, boundaries, initial }: &Surroundings,
) -> Result<Ambient> {
    let gas = physics.gas().ok_or_else(|| entry.needs_gas())?;
    let first_state = || {
        if let Initial::Flow(flow) = initial {
            flow.iter().map(Expr::constant).collect()
        } else {
            None
        }
    };
    let of_reference = reference
        .filter(|own| own.pressure > 0.0)
        .map(|own| [&[own.density], &own.velocity[..], &[own.pressure]].concat());
    let Some(&[density, x, y, z, pressure]) =
        of_reference.or_else(|| free_stream(boundaries)).or_else(first_state).as_deref()
    else {
        return Err(entry.error("needs the ambient stream: [reference] with a pressure, a uniform far field, or a uniform [initial]"));
    };
    let sound_speed = (gas.gamma * pressure / density).sqrt();
    if length([x, y, z]) >= sound_speed {
        return Err(entry.error("needs an ambient stream that is slower than sound"));
    }
    Ok(Ambient { density, velocity: [x, y, z], pressure, sound_speed })
}

fn permeable_box(entry: &Entry) -> Result<Emitter> {
    let table = entry.section(&["lower", "upper", "spacing"])?;
    let corners =
        [table.require("lower")?.three(Entry::real)?, table.require("upper")?.three(Entry::real)?];
    if (0..3).any(|m| corners[1][m] <= corners[0][m]) {
        return Err(table.require("upper")?.error("must be above `lower` along each axis"));
    }
    Ok(Emitter::Box { corners, spacing: table.optional("spacing", Entry::positive)? })
}

pub fn read(
    root: &Section,
    physics: &Physics,
    (span, stepping): (&Span, &Stepping),
    surroundings: &Surroundings,
) -> Result<Vec<SoundSurface>> {
    let surface = |(name, entry): (&str, Entry)| {
        let table =
            entry.section(&["boundaries", "box", "observers", "every", "reference_pressure"])?;
        if stepping.is_steady() {
            return Err(entry.error("does not work together with time.steady"));
        }
        let emitter = match (table.get("boundaries"), table.get("box")) {
            (Some(names), None) => {
                Emitter::Walls(names.list()?.iter().map(Entry::text).collect::<Result<_>>()?)
            }
            (None, Some(corners)) => permeable_box(&corners)?,
            _ => return Err(entry.error("needs either `boundaries` or `box`")),
        };
        let observer = |entry: &Entry| match (entry.three(Entry::real)?, &emitter) {
            (point, Emitter::Box { corners: [low, high], .. })
                if (0..3).all(|m| (low[m]..=high[m]).contains(&point[m])) =>
            {
                Err(entry.error("must lie outside the box"))
            }
            (point, _) => Ok(point),
        };
        let observers =
            table.require("observers")?.list()?.iter().map(observer).collect::<Result<Vec<_>>>()?;
        if !(1..=MAX_OBSERVERS).contains(&observers.len()) {
            return Err(table
                .require("observers")?
                .error(format!("must have from 1 to {MAX_OBSERVERS} points")));
        }
        let every = table.optional("every", |entry| span.interval(entry))?;
        if every.is_none() && stepping.mode == Mode::Local {
            return Err(entry.error(
                "needs `every` with time.local, since all levels must then land on its times",
            ));
        }
        Ok(SoundSurface {
            name: name.into(),
            place: entry.place(),
            emitter,
            observers,
            every,
            ambient: ambient(&entry, physics, surroundings)?,
            reference_pressure: table
                .optional("reference_pressure", Entry::positive)?
                .unwrap_or(THRESHOLD_OF_HEARING),
        })
    };
    root.named("acoustics")?.into_iter().map(surface).collect()
}
