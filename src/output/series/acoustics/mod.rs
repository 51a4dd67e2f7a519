//! `acoustics.csv`: the sound in the far field, summed while the run goes.

mod propagation;
mod sources;

use std::cell::RefCell;

use hexflux_io::table;
use propagation::{Listener, Propagation, REACH, delay};
use sources::{Moment, Source, Surface};
use xxhash_rust::xxh3::xxh3_64;

use super::recorder::{Recorder, Row, Rows};
use crate::case::{Output, SoundSurface};
use crate::error::Result;
use crate::ground::vector::sub;
use crate::ground::words;
use crate::output::rows::names;
use crate::stepping::solution::Solution;
use crate::stepping::state::{FieldId, Registry, Shape};
use crate::store::results;

/// A global field: a hash of the surfaces, the time of the last step, and a [`Recording`] of each surface.
const FIELD: &str = "acoustics";
/// The delays of a wall may pass those at the start by this share of their range, once its mesh has been adapted.
const MARGIN: f64 = 0.02;
/// The most samples that may be on their way from a surface to all its observers.
const MOST_UNDER_WAY: f64 = 2e6;

pub fn register(registry: &mut Registry) {
    registry.add(FIELD, Shape::Global { columns: &[] });
}

/// The sound of one surface that is on its way. Samples are numbered by their time over `every`.
#[derive(Clone)]
struct Recording {
    every: f64,
    /// The first sample that was taken, and the next one.
    first: f64,
    next: f64,
    /// For each observer: the least and the greatest delay, and then the pressures of its [`Listener`].
    observers: Vec<Vec<f64>>,
}

impl Recording {
    /// By default a wave that spans 16 points of the surface gets 8 samples.
    fn new(case: &SoundSurface, surface: &mut Surface, solution: &mut Solution) -> Result<Self> {
        let (sources, ranks) =
            (surface.sources(solution, &case.ambient, Moment::NOW), solution.ranks);
        let spacing = (surface.area(solution) / ranks.count(sources.len() as u64) as f64).sqrt();
        let every = case.every.unwrap_or(2.0 * spacing / case.ambient.sound_speed);
        let delays = |&observer| {
            sources
                .iter()
                .map(move |source: &Source| delay(&case.ambient, sub(observer, source.position)))
        };
        let [mut least, mut most] = [(f64::MAX, f64::min as fn(f64, f64) -> f64), (0.0, f64::max)]
            .map(|(start, pick)| {
                Vec::from_iter(
                    case.observers.iter().map(|observer| delays(observer).fold(start, pick)),
                )
            });
        ranks.least_each(&mut least);
        ranks.largest_each(&mut most);

        if let Some(near) =
            least.iter().position(|&delay| delay * case.ambient.sound_speed < spacing)
        {
            return Err(case.refusal(format!(
                "observer {near} is nearer to the surface than the points of that are to each other. Use a probe there"
            )));
        }
        let span = least.iter().zip(&most).map(|(least, most)| most - least).fold(0.0, f64::max);
        let len = ((1.0 + 2.0 * MARGIN) * span / every).ceil() + (2 * REACH + 2) as f64;
        if len * case.observers.len() as f64 > MOST_UNDER_WAY {
            return Err(case.refusal(format!(
                "sound takes {} to cross the surface, which is too many times `every` for so many observers",
                words::number(span)
            )));
        }
        let observer = |(&least, &most): (&f64, &f64)| {
            let bounds = [(least - MARGIN * span).max(0.5 * least), most + MARGIN * span];
            bounds.into_iter().chain(std::iter::repeat_n(0.0, len as usize)).collect()
        };
        let first = (solution.time / every - 1e-6).ceil().max(0.0);
        Ok(Self {
            every,
            first,
            next: first,
            observers: least.iter().zip(&most).map(observer).collect(),
        })
    }

    fn to_values(&self) -> Vec<f64> {
        [
            vec![self.every, self.first, self.next, self.observers[0].len() as f64],
            self.observers.concat(),
        ]
        .concat()
    }

    /// Takes one off the start of some `values`.
    fn from_values(values: &mut &[f64], observers: usize) -> Option<Self> {
        let &[every, first, next, len] = values.split_off(..4)? else { return None };
        let observers = (0..observers)
            .map(|_| Some(values.split_off(..len as usize)?.to_vec()))
            .collect::<Option<_>>()?;
        Some(Self { every, first, next, observers })
    }

    /// Takes the next sample, and returns the rows that this completes.
    fn add(&mut self, case: &SoundSurface, sources: &[Source], solution: &Solution) -> Vec<Row> {
        let (every, sample) = (self.every, self.next);
        let least_delay = |nearest: f64| (nearest / every).floor();
        let listeners = self.observers.iter_mut().zip(&case.observers);
        let listeners = listeners.map(|(own, &position)| Listener {
            position,
            nearest: own[0],
            least_delay: least_delay(own[0]),
            pressures: &mut own[2..],
        });
        let propagation = Propagation {
            ambient: &case.ambient,
            every,
            instructions: solution.domain.tuning.level,
            ranks: solution.ranks,
        };
        propagation.add(sources, &mut Vec::from_iter(listeners));
        self.next += 1.0;

        let mut rows = Vec::new();
        for (index, own) in self.observers.iter_mut().enumerate() {
            let (heard, pressure) =
                (sample + least_delay(own[0]) + 1.0 - REACH as f64, own.remove(2));
            own.push(0.0);
            // Before that, parts of the surface would be heard at times before the first sample.
            if heard >= self.first + own[1] / every + (REACH - 1) as f64 {
                rows.push(vec![
                    table::real(heard * every),
                    table::name(&case.name),
                    index.to_string(),
                    table::real(pressure),
                ]);
            }
        }
        rows
    }
}

pub(super) struct Acoustics {
    cases: Vec<SoundSurface>,
    surfaces: RefCell<Vec<Surface>>,
    field: FieldId,
    /// Of the surfaces. It is short enough to be stored as a real.
    hash: u64,
}

impl Acoustics {
    /// What a checkpoint has of the same surfaces goes on. All ranks call this.
    pub fn new(output: &Output, solution: &mut Solution) -> Result<Option<Self>> {
        let Some(field) = solution.registry.find(FIELD) else { return Ok(None) };
        let surfaces = output
            .acoustics
            .iter()
            .map(|case| Surface::new(case, solution))
            .collect::<Result<_>>()?;
        let text = |case: &SoundSurface| {
            format!("{:?}", (&case.name, &case.emitter, &case.observers, case.every, case.ambient))
        };
        let hash = xxh3_64(String::from_iter(output.acoustics.iter().map(text)).as_bytes()) >> 12;
        let acoustics =
            Self { cases: output.acoustics.clone(), surfaces: RefCell::new(surfaces), field, hash };
        if acoustics.stored(solution).is_none() {
            let surfaces = &mut *acoustics.surfaces.borrow_mut();
            let recordings = acoustics
                .cases
                .iter()
                .zip(surfaces)
                .map(|(case, surface)| Recording::new(case, surface, solution));
            acoustics.store(&recordings.collect::<Result<Vec<_>>>()?, solution);
        }
        Ok(Some(acoustics))
    }

    /// The time of the last step, and the recordings.
    fn stored(&self, solution: &Solution) -> Option<(f64, Vec<Recording>)> {
        let (&[hash, time], mut values) = solution.global(self.field).split_first_chunk()?;
        let recordings =
            self.cases.iter().map(|case| Recording::from_values(&mut values, case.observers.len()));
        Some((time, recordings.collect::<Option<_>>().filter(|_| hash == self.units() as f64)?))
    }

    fn store(&self, recordings: &[Recording], solution: &mut Solution) {
        let values = [self.units() as f64, solution.time]
            .into_iter()
            .chain(recordings.iter().flat_map(Recording::to_values));
        solution.set_global(self.field, &Vec::from_iter(values));
    }
}

impl Recorder for Acoustics {
    fn file(&self) -> &'static str {
        results::ACOUSTICS
    }

    fn columns(&self) -> Vec<String> {
        names(["time", "surface", "observer", "pressure"])
    }

    fn has_own_times(&self) -> bool {
        true
    }

    fn interval(&self) -> Option<f64> {
        None
    }

    fn stride(&self) -> Option<u64> {
        Some(1)
    }

    fn units(&self) -> u64 {
        self.hash
    }

    fn rows(&self, solution: &mut Solution) -> Rows {
        let ((before, mut recordings), mut rows) =
            (self.stored(solution).expect("it was stored at the start"), Vec::new());
        for ((case, surface), recording) in
            self.cases.iter().zip(&mut *self.surfaces.borrow_mut()).zip(&mut recordings)
        {
            while let ago @ -1e-6.. = solution.time / recording.every - recording.next {
                let moment = if ago > 1e-6 {
                    Moment { ago: ago * recording.every, step: solution.time - before }
                } else {
                    Moment::NOW
                };
                let sources = surface.sources(solution, &case.ambient, moment);
                rows.extend(recording.add(case, &sources, solution));
            }
        }
        self.store(&recordings, solution);
        Rows::Whole(rows)
    }
}
