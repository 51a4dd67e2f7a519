//! All that a run writes while it goes.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::frames::averages::Averages;
use super::frames::{self, FIELDS, Film};
use super::series::{self, Track, monitor};
use crate::case::Case;
use crate::error::Result;
use crate::ground::progress::Progress;
use crate::ground::ranks::Ranks;
use crate::stepping::clock::Clock;
use crate::stepping::solver::Solver;
use crate::store::checkpoint::{Listing, SeriesMark};
use crate::store::restart::Checkpoint;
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
            films: frames::films(&output.frames, solver)?,
            listing: Listing::new(),
            averages: ranks.agree(
                output
                    .averages_from
                    .map(|from| Averages::new(from, output.frames.single, solver))
                    .transpose(),
            )?,
        })
    }

    /// Takes up where a checkpoint left off. Its frames count only in its own folder.
    pub fn restore(
        &mut self,
        checkpoint: &Checkpoint,
        same_folder: bool,
        solver: &Solver,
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

    pub fn average(&mut self, solver: &mut Solver, step: [f64; 2]) {
        self.averages.iter_mut().for_each(|averages| averages.add_step(solver, step));
    }

    /// Adds to the series that are `due` or empty, unless they have this step already.
    pub fn write_rows(
        &mut self,
        solver: &mut Solver,
        clock: &Clock,
        due: impl Fn(Option<f64>) -> bool,
    ) -> Result<()> {
        self.tracks
            .iter_mut()
            .try_for_each(|track| track.write(solver, clock, due(track.interval())))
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
