//! All that a run writes while it goes.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::frames::{self, Film};
use super::series::{self, Track, monitor};
use super::statistics::averages::{Averages, COMPONENTS};
use super::statistics::profiles;
use super::statistics::sampled::{Sampled, Values};
use super::walls::sections;
use crate::case::{Case, Output};
use crate::error::Result;
use crate::ground::progress::Progress;
use crate::ground::ranks::Ranks;
use crate::stepping::clock::Clock;
use crate::stepping::solver::Solver;
use crate::store::checkpoint::{Listing, SAMPLED, SeriesMark};
use crate::store::restart::Checkpoint;
use crate::store::results::FIELDS;
use crate::store::writer::Writer;

pub struct Outputs {
    tracks: Vec<Track>,
    films: Vec<Film>,
    listing: Listing,
    pub averages: Option<Averages>,
}

impl Outputs {
    /// Checks that the case's outputs fit its mesh. It writes nothing.
    pub fn new(case: &Case, columns: &[monitor::Column], solver: &mut Solver) -> Result<Self> {
        let (output, ranks) = (&case.output, solver.ranks);
        Ok(Self {
            tracks: series::tracks(case, columns, solver)?,
            films: frames::films(output, solver)?,
            listing: Listing::new(),
            averages: ranks
                .agree(output.averages_from.map(|from| Averages::new(from, solver)).transpose())?,
        })
    }

    /// Takes up where a checkpoint left off. Its frames count only in its own folder.
    pub fn restore(
        &mut self,
        checkpoint: &Checkpoint,
        same_folder: bool,
        solver: &mut Solver,
        progress: &Progress,
    ) -> Result<()> {
        let stored = &checkpoint.description;
        for track in &mut self.tracks {
            track.mark = stored.series.get(track.file()).copied().unwrap_or_default();
        }
        if same_folder {
            self.listing = stored.other_frames.clone();
            self.listing.insert(FIELDS.into(), stored.frames.clone());
        }
        match (&mut self.averages, stored.averages) {
            (Some(averages), Some(window)) if window.from == averages.window.from => {
                averages.window = window;
                checkpoint.restore_averages(&mut averages.field, solver)?;
                let records = solver.ranks.agree(checkpoint.list(SAMPLED, &solver.space))?;
                let sampled = Sampled::import(&records, &Values::now(solver, stored.clock.time));
                if solver.ranks.count(sampled.is_none().into()) == 0 {
                    averages.sampled = sampled.unwrap_or_default();
                } else if averages.window.sampled.take().is_some() || window.duration > 0.0 {
                    progress.warn("the checkpoint has no such means of the walls and the eddy viscosity, so those begin at its time");
                }
            }
            (Some(averages), _) if averages.window.from < stored.clock.time => {
                progress.warn("the checkpoint has no averages from output.averages.from, so they begin at its time");
            }
            (None, Some(_)) => progress
                .warn("the checkpoint's averages are not continued, as output.averages is off"),
            _ => (),
        }
        Ok(())
    }

    /// Cuts what the folder holds back to the `time` from which the run goes on. A run that branches
    /// off one in the folder `parent` begins with copies of that run's time series.
    pub fn open(
        &mut self,
        folder: &Path,
        parent: Option<&Path>,
        time: f64,
        ranks: &Ranks,
        progress: &Progress,
    ) -> Result<()> {
        self.tracks.iter_mut().try_for_each(|track| track.open(folder, parent, ranks, progress))?;
        ranks.on_root(|| frames::set_aside_later(folder, &self.listing, time, progress))
    }

    pub fn marks(&self) -> BTreeMap<String, SeriesMark> {
        self.tracks.iter().map(|track| (track.file().into(), track.progress())).collect()
    }

    /// The frames of the fields, and the others.
    pub fn listings(&self) -> (Vec<(f64, String)>, Listing) {
        let mut others = self.listing.clone();
        (others.remove(FIELDS).unwrap_or_default(), others)
    }

    pub fn paths(&self) -> Vec<PathBuf> {
        self.tracks.iter().filter_map(|track| Some(track.path()?.into())).collect()
    }

    /// The intervals on whose multiples steps must land.
    pub fn intervals(&self) -> impl Iterator<Item = f64> {
        self.tracks
            .iter()
            .filter_map(Track::interval)
            .chain(self.films.iter().map(|film| film.interval))
    }

    /// A single later time on which a step must land.
    pub fn next_event(&self, time: f64) -> Option<f64> {
        self.averages.as_ref().map(|averages| averages.window.from).filter(|&from| from > time)
    }

    /// Takes in a step, or without one the state at the start.
    pub fn average(&mut self, solver: &mut Solver, clock: &Clock, step: Option<[f64; 2]>) {
        if let Some(averages) = &mut self.averages {
            step.inspect(|&step| averages.add_step(solver, step));
            if step.is_some() || averages.window.sampled.is_none() {
                averages.sampled.look(&mut averages.window, solver, clock);
            }
        }
    }

    /// Writes the means over time and what follows from them. Profiles and sections of a run without
    /// averages are those of its state.
    pub fn write_means(
        &self,
        (solver, time): (&mut Solver, f64),
        output: &Output,
        folder: &Path,
        writer: &mut Writer,
    ) -> Result<()> {
        let averages = self.averages.as_ref().filter(|averages| averages.window.duration > 0.0);
        let has_sections = output.reference.is_some() || output.walls.is_some();
        let sampled = match averages {
            Some(averages) => averages.sampled.means(&averages.window, solver, time),
            None if self.averages.is_none() && (has_sections || !output.profiles.is_empty()) => {
                Values::now(solver, time)
            }
            None => return Ok(()),
        };
        let (space, ranks, primitives) = (&*solver.space, solver.ranks, solver.primitive_reader());
        let padded = |primitive| {
            let flow = space.problem.physics.flow_values(primitive);
            std::array::from_fn::<_, COMPONENTS, _>(|i| flow.get(i).copied().unwrap_or(0.0))
        };
        let means = |slot| {
            averages.map_or_else(
                || primitives(slot).into_iter().map(padded).collect(),
                |averages| averages.of(space, slot),
            )
        };
        for profile in &output.profiles {
            profiles::write((space, ranks), profile, means, &sampled, folder)?;
        }
        if has_sections {
            sections::write(space, ranks, &sampled.faces(space), &output.wall_scales, folder)?;
        }
        averages.map_or(Ok(()), |averages| {
            frames::averages::write((averages, &sampled), (solver, time), output, folder, writer)
        })
    }

    /// Adds to the series that are `due` or empty, unless they have this step already.
    pub fn write_rows(
        &mut self,
        solver: &mut Solver,
        clock: &Clock,
        due: impl Fn(Option<f64>) -> bool,
    ) -> Result<()> {
        self.tracks.iter_mut().try_for_each(|track| {
            let on_stride = track.stride().is_some_and(|stride| clock.steps.is_multiple_of(stride));
            track.write(solver, clock, due(track.interval()) || on_stride)
        })
    }

    /// Writes the frames that are `due`, unless this time has them already.
    pub fn write_frames(
        &mut self,
        solver: &mut Solver,
        clock: &Clock,
        folder: &Path,
        writer: &mut Writer,
        due: impl Fn(Option<f64>) -> bool,
    ) -> Result<()> {
        let mut films = self.films.iter().filter(|film| due(Some(film.interval)));
        films.try_for_each(|film| film.write(solver, clock, folder, &mut self.listing, writer))
    }
}
