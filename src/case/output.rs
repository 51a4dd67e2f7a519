//! `[output]`, `[probes]`, `[profiles]` and `[integrals]`.

use std::time::Duration;

use super::acoustics::SoundSurface;
use super::duration::duration;
use super::frames::{self, Frames};
use super::reader::{Entry, Section};
use super::reference::Reference;
use super::time::Span;
use crate::discretisation::equations::Physics;
use crate::discretisation::problem::Scheme;
use crate::error::Result;
use crate::ground::expression::Expr;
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
}

/// What makes cp and cf of the loads on a wall.
#[derive(Clone, Copy)]
pub struct WallScales {
    pub pressure: f64,
    pub dynamic_pressure: f64,
    /// A friction along this unit vector is positive.
    pub stream: Point,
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
    pub reference: Option<Reference>,
    pub wall_scales: WallScales,
    /// Each name with its axis.
    pub profiles: Vec<(String, usize)>,
    pub integrals: Vec<(String, Expr)>,
    pub acoustics: Vec<SoundSurface>,
    /// Whether the steps land on the times of their samples. Otherwise the flow is interpolated within a step.
    pub lands_on_sound: bool,
}

impl Output {
    pub fn has_checkpoints(&self) -> bool {
        self.final_checkpoint
            || self.checkpoint_every.is_some()
            || self.checkpoint_wall_time.is_some()
    }

    /// Those of the sound's samples on whose multiples the steps land.
    pub fn sound_intervals(&self) -> impl Iterator<Item = f64> {
        self.acoustics.iter().filter(|_| self.lands_on_sound).filter_map(|surface| surface.every)
    }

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
            .chain(self.sound_intervals())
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

pub fn read(
    root: &Section,
    physics: &Physics,
    scheme: &Scheme,
    span: &Span,
    reference: Option<Reference>,
) -> Result<Output> {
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
            Some(part) if physics.gas().is_none() => Err(part.entry.needs_gas()),
            part => Ok(part),
        };
    let walls = for_gas("walls", &["every", "reference_pressure", "dynamic_pressure"])?;
    let own = |key: &str| walls.as_ref().and_then(|walls| walls.get(key));
    let (pressure, dynamic_pressure, stream) = reference
        .map_or((0.0, 1.0, [1.0, 0.0, 0.0]), |r| (r.pressure, r.dynamic_pressure, r.axes[0]));
    let wall_scales = WallScales {
        pressure: own("reference_pressure").map_or(Ok(pressure), |entry| entry.real())?,
        dynamic_pressure: own("dynamic_pressure")
            .map_or(Ok(dynamic_pressure), |entry| entry.positive())?,
        stream,
    };
    let profile = |(name, entry): (&str, Entry)| match physics.gas() {
        Some(_) => Ok((
            entry.file_name(name)?,
            entry.section(&["along"])?.require("along")?.choice(&[("x", 0), ("y", 1), ("z", 2)])?,
        )),
        None => Err(entry.needs_gas()),
    };
    let integral = |(name, entry): (&str, Entry)| {
        Ok((name.to_owned(), entry.flow_field(physics.gas().is_some())?))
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
        walls: walls
            .map(|walls| every(&walls, "every"))
            .transpose()?
            .map(|every| WallOutput { every }),
        wall_scales,
        reference,
        acoustics: Vec::new(),
        lands_on_sound: false,
        profiles: root.named("profiles")?.into_iter().map(profile).collect::<Result<_>>()?,
        integrals: root.named("integrals")?.into_iter().map(integral).collect::<Result<_>>()?,
        spectrum: for_gas("spectrum", &["every", "points"])?.map(spectrum).transpose()?,
        probes,
    })
}
