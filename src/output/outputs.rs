//! All that a run writes while it goes.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::frames::pictures::LastPictures;
use super::frames::{self, FrameSeries};
use super::rollback::StoredMeans;
use super::series::{self, Track, monitor};
use super::spectra::{self, Findings};
use super::statistics::averages::{Averages, COMPONENTS};
use super::statistics::profiles;
use super::statistics::sampled::Values;
use super::statistics::series::{RunningMeans, SeriesMeans};
use super::walls::reversals::Reversals;
use super::walls::{self, sections};
use crate::case::{Case, Output};
use crate::error::Result;
use crate::ground::progress::Progress;
use crate::ground::ranks::Ranks;
use crate::ground::words;
use crate::stepping::solution::Solution;
use crate::stepping::solution::elements::ElementRef;
use crate::stepping::time::clock::Clock;
use crate::store::checkpoint::{Listing, SeriesMark};
use crate::store::restart::Checkpoint;
use crate::store::results::FIELDS;
use crate::store::writer::Writer;

pub struct Outputs {
    tracks: Vec<Track>,
    frame_series: Vec<FrameSeries>,
    pub last_pictures: Option<LastPictures>,
    listing: Listing,
    pub averages: Option<Averages>,
    pub series_means: RunningMeans,
    /// These two are known at the end of the run.
    pub reversals: Reversals,
    pub findings: Findings,
}

impl Outputs {
    /// Checks that the case's outputs fit its mesh. It writes nothing.
    pub fn new(case: &Case, columns: &[monitor::Column], solution: &mut Solution) -> Result<Self> {
        let output = &case.output;
        Ok(Self {
            tracks: series::tracks(case, columns, solution)?,
            frame_series: frames::frame_series(case, solution)?,
            last_pictures: LastPictures::new(case, solution)?,
            listing: Listing::new(),
            series_means: RunningMeans::default(),
            reversals: Reversals::default(),
            findings: Findings::default(),
            averages: output.averages_from.map(|from| Averages::new(from, &solution.registry)),
        })
    }

    /// Takes up where a checkpoint left off. Its frames count only in its own folder.
    pub fn restore(
        &mut self,
        checkpoint: &Checkpoint,
        same_folder: bool,
        solution: &mut Solution,
        progress: &Progress,
    ) -> Result<StoredMeans> {
        let stored = &checkpoint.description;
        for track in &mut self.tracks {
            track.mark = stored.series.get(track.file()).cloned().unwrap_or_default();
        }
        if same_folder {
            self.listing = stored.other_frames.clone();
            self.listing.insert(FIELDS.into(), stored.frames.clone());
        }
        self.restore_means(checkpoint, solution, progress)
    }

    /// Says which means cannot go on, and why.
    fn restore_means(
        &mut self,
        checkpoint: &Checkpoint,
        solution: &mut Solution,
        progress: &Progress,
    ) -> Result<StoredMeans> {
        let (stored, time) = (&checkpoint.description, checkpoint.description.clock.time);
        let has_means = stored.averages.is_some_and(|window| window.duration > 0.0);
        let dropped = if has_means { StoredMeans::Dropped } else { StoredMeans::Continued };
        let Some(averages) = &mut self.averages else {
            if stored.averages.is_some() {
                progress
                    .warn("the checkpoint's averages are not continued, as output.averages is off");
            }
            return Ok(dropped);
        };
        let from = averages.window.from;
        let Some(window) = stored.averages.filter(|window| window.from == from) else {
            match stored.averages.filter(|_| has_means) {
                Some(window) => progress.warn(&format!(
                    "output.averages.from was {} and is now {}, so the checkpoint's averages are not \
                     continued. The new ones begin at t = {}",
                    words::number(window.from),
                    words::number(from),
                    words::number(from.max(time))
                )),
                None if from < time => progress.warn(
                    "the checkpoint has no averages from output.averages.from, so they begin at its time",
                ),
                None => (),
            }
            averages.clear(solution)?;
            return Ok(dropped);
        };

        let mut fate = StoredMeans::Continued;
        averages.window = window;
        if has_means && stored.series_means.is_empty() {
            progress.say("the checkpoint is of an older release, so the means in summary.json begin at its time");
            fate = StoredMeans::OnlyInSummary;
        }
        if !averages.sampled.fit_the_case(solution)
            && (averages.window.sampled.take().is_some() || has_means)
        {
            averages.sampled.clear(solution);
            progress.warn("the checkpoint has no such means of the walls and the eddy viscosity, so those begin at its time");
            if has_means && window.sampled.is_some() {
                fate = StoredMeans::Dropped;
            }
        }
        let ended = self.series_means.restore(&stored.series_means, &self.tracks, solution);
        if let Some(signal) = ended.first().filter(|_| has_means) {
            let which = match signal.wall {
                Some(_) => "the coefficients".into(),
                None => format!("the monitor's `{}`", signal.column),
            };
            progress.warn(&format!(
                "the checkpoint's means of {which} are not continued, as the case has changed"
            ));
            fate = dropped;
        }
        Ok(fate)
    }

    /// Opens the time series, cut back to where the run goes on. A run that branches off one in the
    /// folder `parent` begins with copies of that run's.
    pub fn open(
        &mut self,
        folder: &Path,
        parent: Option<&Path>,
        ranks: &Ranks,
        progress: &Progress,
    ) -> Result<()> {
        self.tracks.iter_mut().try_for_each(|track| track.open(folder, parent, ranks, progress))
    }

    /// On rank 0, at the end: removes the copies of cut rows that the run has written again.
    pub fn remove_repeated_rows(&self) -> Result<()> {
        self.tracks.iter().try_for_each(Track::remove_repeated_rows)
    }

    pub fn listing(&self) -> &Listing {
        &self.listing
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
            .chain(self.frame_series.iter().map(|series| series.interval))
    }

    /// A single later time on which a step must land.
    pub fn next_event(&self, time: f64) -> Option<f64> {
        self.averages.as_ref().map(|averages| averages.window.from).filter(|&from| from > time)
    }

    /// Takes in a step, or without one the state at the start.
    pub fn average(&mut self, solution: &mut Solution, clock: &Clock, step: Option<[f64; 2]>) {
        let has_begun = |averages: &&mut Averages| clock.time >= averages.window.from;
        let Some(averages) = self.averages.as_mut().filter(has_begun) else { return };
        step.inspect(|&[before, _]| averages.add_step(solution, before));
        let first_step = *averages.window.first_step.get_or_insert(clock.steps);
        if step.is_some() || averages.window.sampled.is_none() {
            averages.sampled.look(&mut averages.window, solution, clock);
        }
        if step.is_some() && clock.steps > first_step {
            self.series_means.add_step(&self.tracks, solution, clock, first_step);
        } else {
            self.series_means.begin(&self.tracks, solution);
        }
    }

    /// The means of `summary.json`, up to the state as it is.
    pub fn means_of_series(&self, solution: &mut Solution) -> SeriesMeans {
        match &self.averages {
            Some(averages) if averages.window.duration > 0.0 => {
                self.series_means.estimates(&self.tracks, solution)
            }
            _ => SeriesMeans::default(),
        }
    }

    /// Writes the means over time and what follows from them. Profiles and sections of a run without
    /// averages are those of its state.
    pub fn write_means(
        &mut self,
        solution: &mut Solution,
        output: &Output,
        folder: &Path,
        writer: &mut Writer,
    ) -> Result<()> {
        let averages = self.averages.as_ref().filter(|averages| averages.window.duration > 0.0);
        let has_sections = output.reference.is_some() || output.walls.is_some();
        let sampled = match averages {
            Some(averages) => averages.sampled.means(&averages.window, solution),
            None if self.averages.is_none() && (has_sections || !output.profiles.is_empty()) => {
                Values::now(solution)
            }
            None => return Ok(()),
        };
        let physics = solution.domain.problem.physics;
        let padded = |primitive| {
            let flow = physics.flow_values(primitive);
            std::array::from_fn::<_, COMPONENTS, _>(|i| flow.get(i).copied().unwrap_or(0.0))
        };
        let means = |element: ElementRef| match averages {
            Some(averages) => averages.of(element),
            None => element.primitives().into_iter().map(padded).collect(),
        };
        for profile in &output.profiles {
            profiles::write(solution, profile, means, &sampled, folder)?;
        }
        if has_sections {
            let faces = walls::at_home(solution, sampled.faces(solution));
            self.reversals = sections::write(
                &solution.domain,
                solution.ranks,
                &faces,
                &output.wall_scales,
                folder,
            )?;
        }
        averages.map_or(Ok(()), |averages| {
            frames::averages::write(averages, &sampled, solution, output, folder, writer)
        })
    }

    /// Once the series are complete. All ranks call this.
    pub fn write_spectra(
        &mut self,
        solution: &Solution,
        output: &Output,
        folder: &Path,
    ) -> Result<()> {
        let physics = solution.domain.problem.physics;
        let flow = Vec::from_iter(
            physics.primitive_names().iter().copied().chain(physics.gas().map(|_| "temperature")),
        );
        self.findings = solution.ranks.on_root(|| {
            spectra::write(folder, output, &series::coefficients::QUANTITIES, &flow, solution.time)
        })?;
        Ok(())
    }

    /// Adds to the series that are `due` or empty, unless they have this step already. After a step that
    /// `is_costly`, all are due but those that have rows only at the start and the end.
    pub fn write_rows(
        &mut self,
        solution: &mut Solution,
        clock: &Clock,
        due: impl Fn(Option<f64>) -> bool,
        is_costly: bool,
    ) -> Result<()> {
        self.tracks.iter_mut().try_for_each(|track| {
            let on_stride = track
                .stride()
                .is_some_and(|stride| is_costly || clock.steps.is_multiple_of(stride));
            track.write(
                solution,
                clock,
                due(track.interval()) || on_stride || is_costly && track.interval().is_some(),
            )
        })
    }

    /// Writes the frames that are `due`, unless this time has them already.
    pub fn write_frames(
        &mut self,
        solution: &mut Solution,
        clock: &Clock,
        folder: &Path,
        writer: &mut Writer,
        due: impl Fn(Option<f64>) -> bool,
    ) -> Result<()> {
        let mut frame_series =
            self.frame_series.iter_mut().filter(|series| due(Some(series.interval)));
        frame_series
            .try_for_each(|series| series.write(solution, clock, folder, &mut self.listing, writer))
    }
}
