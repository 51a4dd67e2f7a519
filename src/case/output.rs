//! `[output]` and `[probes]`.

use std::time::Duration;

use super::duration::duration;
use super::frames::{self, Frames};
use super::reader::{Entry, Section};
use super::time::Span;
use crate::discretisation::equations::Physics;
use crate::discretisation::problem::Scheme;
use crate::error::Result;
use crate::ground::vector::Point;

const MAX_PROBE_POINTS: usize = 100_000;

#[derive(Clone)]
pub struct Probe {
    pub name: String,
    /// Where it was written, as the start of a message.
    pub place: String,
    /// The z of one that was given two coordinates is not a number.
    pub points: Vec<Point>,
}

#[derive(Clone, Copy)]
pub struct WallOutput {
    pub every: Option<f64>,
    pub reference_pressure: f64,
    pub dynamic_pressure: f64,
}

#[derive(Clone, Copy)]
pub struct SpectrumOutput {
    pub every: Option<f64>,
    pub points: u64,
}

#[derive(Clone)]
pub struct Output {
    pub monitor_every: Option<f64>,
    pub frames: Frames,
    pub probes_every: Option<f64>,
    pub checkpoint_every: Option<f64>,
    pub checkpoint_wall_time: Option<Duration>,
    pub final_checkpoint: bool,
    pub keep_checkpoints: usize,
    pub ranks_per_file: Option<usize>,
    pub averages_from: Option<f64>,
    pub walls: Option<WallOutput>,
    pub spectrum: Option<SpectrumOutput>,
    pub probes: Vec<Probe>,
}

impl Output {
    /// Of those on whose multiples the steps land.
    pub fn shortest_interval(&self) -> Option<f64> {
        let Self { frames, walls, spectrum, .. } = self;
        let intervals = [
            self.monitor_every,
            self.probes_every,
            self.checkpoint_every,
            frames.fields_every,
            frames.surfaces_every,
            walls.and_then(|walls| walls.every),
            spectrum.and_then(|spectrum| spectrum.every),
        ];
        intervals
            .into_iter()
            .flatten()
            .chain(frames.slices.iter().map(|slice| slice.every))
            .min_by(f64::total_cmp)
    }
}

fn probe(name: &str, entry: &Entry) -> Result<Probe> {
    let table = entry.section(&["point", "from", "to", "points"])?;
    let position = |key| match &table.require(key)?.list().unwrap_or_default()[..] {
        [x, y] => Ok([x.real()?, y.real()?, f64::NAN]),
        _ => table.require(key)?.three(Entry::real),
    };
    let points = if table.get("point").is_some() {
        table.unused(&["from", "to", "points"], "since `point` is given");
        vec![position("point")?]
    } else {
        let (from, to) = (position("from")?, position("to")?);
        let last = table.require("points")?.whole(2..=MAX_PROBE_POINTS as u64)? - 1;
        let along = |s: f64| {
            [0, 1, 2]
                .map(|m| if from[m] == to[m] { to[m] } else { from[m] * (1.0 - s) + to[m] * s })
        };
        (0..=last).map(|i| along(i as f64 / last as f64)).collect()
    };
    Ok(Probe { name: name.into(), place: entry.place(), points })
}

pub fn read(root: &Section, physics: &Physics, scheme: &Scheme, span: &Span) -> Result<Output> {
    #[rustfmt::skip]
    let keys = [
        "monitor_every", "probes_every", "checkpoint_every", "checkpoint_wall_time", "checkpoint",
        "keep_checkpoints", "ranks_per_file", "averages", "walls", "spectrum",
    ];
    let table = root.section("output", &[&keys[..], &frames::KEYS].concat())?;
    let every = |table: &Section, key: &str| table.optional(key, |entry| span.interval(entry));
    let for_gas =
        |key: &str, keys: &[&str]| match table.optional(key, |entry| entry.switch(keys))?.flatten()
        {
            Some(part) if physics.gas().is_none() => {
                Err(part.entry.error("needs the Euler or Navier-Stokes equations"))
            }
            part => Ok(part),
        };
    let walls = |part: Section| -> Result<_> {
        Ok(WallOutput {
            every: every(&part, "every")?,
            reference_pressure: part.optional("reference_pressure", Entry::real)?.unwrap_or(0.0),
            dynamic_pressure: part.optional("dynamic_pressure", Entry::positive)?.unwrap_or(1.0),
        })
    };
    let spectrum = |part: Section| -> Result<_> {
        let points = part.optional("points", |entry| entry.whole(2..=512))?.unwrap_or(256);
        Ok(SpectrumOutput { every: every(&part, "every")?, points })
    };
    let averages = |part: Section| -> Result<_> {
        if part.optional("from", Entry::not_negative)?.is_some_and(|from| from >= span.end) {
            part.unused(&["from"], "in this run, which ends no later");
        }
        Ok(part.optional("from", Entry::not_negative)?.unwrap_or(0.0))
    };

    let mut probes: Vec<Probe> = Vec::new();
    for (name, entry) in root.named("probes")? {
        probes.push(probe(name, &entry)?);
        if probes.iter().map(|probe| probe.points.len()).sum::<usize>() > MAX_PROBE_POINTS {
            return Err(
                entry.error(format!("all probes together may have {MAX_PROBE_POINTS} points"))
            );
        }
    }
    if probes.is_empty() {
        table.unused(&["probes_every"], "since there are no probes");
    }
    let monitor_every = every(&table, "monitor_every")?;
    let wall_time =
        |entry: &Entry| duration(&entry.text()?).map_err(|message| entry.error(message));
    Ok(Output {
        monitor_every,
        frames: frames::read(root, &table, physics, scheme, span)?,
        ranks_per_file: table
            .optional("ranks_per_file", |entry| entry.whole(1..=1 << 30))?
            .map(|n| n as usize),
        probes_every: every(&table, "probes_every")?.or(monitor_every),
        checkpoint_every: every(&table, "checkpoint_every")?,
        checkpoint_wall_time: table.optional("checkpoint_wall_time", wall_time)?,
        final_checkpoint: table.optional("checkpoint", Entry::flag)? != Some(false),
        keep_checkpoints: table
            .optional("keep_checkpoints", |entry| entry.whole(1..=1 << 30))?
            .unwrap_or(3) as usize,
        averages_from: for_gas("averages", &["from"])?.map(averages).transpose()?,
        walls: for_gas("walls", &["every", "reference_pressure", "dynamic_pressure"])?
            .map(walls)
            .transpose()?,
        spectrum: for_gas("spectrum", &["every", "points"])?.map(spectrum).transpose()?,
        probes,
    })
}
