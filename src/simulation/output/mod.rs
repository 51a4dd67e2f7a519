//! What a run writes while it goes.

pub mod averages;
pub mod fields;
pub mod flows;
mod forces;
pub mod monitor;
pub mod plots;
mod probes;
mod spectrum;
mod walls;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use averages::Averages;
use hexflux_io::files::{self, At};
use hexflux_io::table::{self, Mark, Series};
use hexflux_io::vtk;

use super::case::Case;
use super::checkpoint::SeriesMark;
use super::progress::Progress;
use super::restart::Checkpoint;
use super::writer::Writer;
use crate::error::{Error, Result};
use crate::ground::ranks::Ranks;
use crate::stepping::clock::Clock;
use crate::stepping::solver::Solver;

pub type Rows = Vec<Vec<String>>;

/// The source of a time series. Each row of its file begins with the time and the step.
trait Recorder {
    fn file(&self) -> &'static str;
    fn columns(&self) -> Vec<String>;
    /// Without an interval it records at the start and at the end.
    fn interval(&self) -> Option<f64>;
    /// All ranks call this, and rank 0's rows are written.
    fn rows(&self, solver: &mut Solver, time: f64) -> Rows;
}

fn names<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    names.into_iter().map(str::to_owned).collect()
}

/// A row of some labels and then some reals.
fn row(labels: &[&str], values: impl IntoIterator<Item = f64>) -> Vec<String> {
    labels
        .iter()
        .map(|label| table::name(label))
        .chain(values.into_iter().map(table::real))
        .collect()
}

struct Track {
    recorder: Box<dyn Recorder>,
    mark: SeriesMark,
    /// Open on rank 0.
    series: Option<Series>,
}

impl Track {
    /// Tells whether the series goes on from its mark. If it cannot, it begins anew, and what
    /// the file held is kept under another name.
    fn open(&mut self, folder: &Path, parent: Option<&Path>, progress: &Progress) -> Result<bool> {
        let (name, SeriesMark { bytes, checksum, .. }) = (self.recorder.file(), self.mark);
        let (path, header) =
            (folder.join(name), [names(["time", "step"]), self.recorder.columns()].concat());
        if let Some(earlier) =
            parent.map(|parent| parent.join(name)).filter(|earlier| earlier.is_file())
        {
            fs::read(earlier).and_then(|rows| fs::write(&path, rows)).at(&path)?;
        }
        self.series = Series::resume(&path, &header, Mark { bytes, checksum })?;
        if self.series.is_some() {
            return Ok(true);
        }
        if bytes > 0 {
            progress
                .warn(&format!("{name} is not there as the checkpoint knew it, and begins anew"));
        }
        if path.exists() {
            let aside = files::free_path(|n| path.with_extension(format!("earlier-{n}.csv")));
            fs::rename(&path, &aside).at(&path)?;
            progress.say(&format!("what {name} held is now in {}", aside.display()));
        }
        self.series = Some(Series::create(&path, &header)?);
        Ok(false)
    }
}

pub struct Outputs {
    tracks: Vec<Track>,
    fields_every: Option<f64>,
    /// The time and the file of each frame of the fields.
    pub frames: Vec<(f64, String)>,
    pub averages: Option<Averages>,
}

impl Outputs {
    /// Checks that the case's outputs fit its mesh. It writes nothing.
    pub fn new(case: &Case, columns: &[monitor::Column], solver: &mut Solver) -> Result<Self> {
        fn boxed(recorder: Option<impl Recorder + 'static>) -> Option<Box<dyn Recorder>> {
            recorder.map(|recorder| Box::new(recorder) as _)
        }
        let (output, ranks) = (&case.output, solver.ranks);
        let recorders = [
            boxed(Some(monitor::Monitor::new(case, columns).map_err(Error::on_all_ranks)?)),
            boxed(forces::Forces::new(&solver.space, output.monitor_every)),
            boxed(flows::Flows::new(&solver.space, output.monitor_every)),
            boxed(probes::Probes::new(output, solver)?),
            boxed(walls::Walls::new(&solver.space, output.walls).map_err(Error::on_all_ranks)?),
            boxed(
                spectrum::Spectrum::new(&solver.space, output.spectrum)
                    .map_err(Error::on_all_ranks)?,
            ),
        ];
        let track = |recorder| Track { recorder, mark: SeriesMark::default(), series: None };
        Ok(Self {
            tracks: recorders.into_iter().flatten().map(track).collect(),
            fields_every: output.fields_every,
            frames: Vec::new(),
            averages: ranks
                .agree(output.averages_from.map(|from| Averages::new(from, solver)).transpose())?,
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
            track.mark = stored.series.get(track.recorder.file()).copied().unwrap_or_default();
        }
        self.frames = if same_folder { stored.frames.clone() } else { Vec::new() };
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

    /// Opens the time series on rank 0, cut back to their marks. A run that branches off one in
    /// the folder `parent` begins with copies of that run's.
    pub fn open(
        &mut self,
        folder: &Path,
        parent: Option<&Path>,
        ranks: &Ranks,
        progress: &Progress,
    ) -> Result<()> {
        for track in &mut self.tracks {
            if !ranks.on_root(|| track.open(folder, parent, progress))? {
                track.mark.step = None;
            }
        }
        let index = folder.join(fields::INDEX);
        ranks.on_root(|| match index.exists() {
            true => Ok(vtk::write_collection(&index, &self.frames)?),
            false => Ok(()),
        })
    }

    pub fn marks(&self) -> BTreeMap<String, SeriesMark> {
        let entry = |track: &Track| {
            let Mark { bytes, checksum } =
                track.series.as_ref().map(Series::mark).unwrap_or_default();
            (track.recorder.file().into(), SeriesMark { bytes, checksum, ..track.mark })
        };
        self.tracks.iter().map(entry).collect()
    }

    pub fn paths(&self) -> Vec<PathBuf> {
        self.tracks.iter().filter_map(|track| Some(track.series.as_ref()?.path().into())).collect()
    }

    /// The intervals on whose multiples steps must land.
    pub fn intervals(&self) -> impl Iterator<Item = f64> {
        self.tracks.iter().filter_map(|track| track.recorder.interval()).chain(self.fields_every)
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
        for Track { recorder, mark, series } in &mut self.tracks {
            if (mark.step.is_none() || due(recorder.interval()))
                && mark.step.replace(clock.steps) != Some(clock.steps)
            {
                let stamp = [table::real(clock.time), clock.steps.to_string()];
                let rows: Rows = recorder
                    .rows(solver, clock.time)
                    .iter()
                    .map(|row| [&stamp[..], row].concat())
                    .collect();
                solver
                    .ranks
                    .agree(series.as_mut().map_or(Ok(()), |series| Ok(series.append(&rows)?)))?;
            }
        }
        Ok(())
    }

    /// Writes a frame, if the case asks for fields and this time has none yet.
    pub fn write_fields(
        &mut self,
        solver: &mut Solver,
        clock: &Clock,
        folder: &Path,
        writer: &mut Writer,
    ) -> Result<()> {
        if self.fields_every.is_none()
            || self.frames.last().is_some_and(|frame| frame.0 == clock.time)
        {
            return Ok(());
        }
        writer.make_room(clock.steps)?;
        let frame = fields::flow_frame(solver, clock.time)?;
        let stem = format!("fields/step-{:010}", clock.steps);
        self.frames.push((clock.time, fields::file_name(&stem, solver.ranks)));
        frame.submit(folder, stem, fields::INDEX, self.frames.clone(), writer);
        Ok(())
    }
}
