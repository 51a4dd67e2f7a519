//! A time series while a run adds to it.

use std::fs;
use std::path::Path;

use hexflux_io::files::{self, At};
use hexflux_io::table::{self, Mark, Series};

use super::recorder::{Recorder, Row, Rows, names};
use crate::error::Result;
use crate::ground::progress::Progress;
use crate::ground::ranks::Ranks;
use crate::stepping::clock::Clock;
use crate::stepping::solver::Solver;
use crate::store::checkpoint::SeriesMark;

/// Rows travel to rank 0 this many at a time.
const ROWS_AT_ONCE: usize = 8192;

pub struct Track {
    recorder: Box<dyn Recorder>,
    pub mark: SeriesMark,
    /// Open on rank 0.
    series: Option<Series>,
}

impl Track {
    pub(super) fn new(recorder: Box<dyn Recorder>) -> Self {
        Self { recorder, mark: SeriesMark::default(), series: None }
    }

    pub fn file(&self) -> &'static str {
        self.recorder.file()
    }

    pub fn interval(&self) -> Option<f64> {
        self.recorder.interval()
    }

    pub fn stride(&self) -> Option<u64> {
        self.recorder.stride()
    }

    pub fn path(&self) -> Option<&Path> {
        self.series.as_ref().map(Series::path)
    }

    /// How far it has come, as rank 0 knows.
    pub fn progress(&self) -> SeriesMark {
        let Mark { bytes, checksum } = self.series.as_ref().map(Series::mark).unwrap_or_default();
        SeriesMark { bytes, checksum, units: self.recorder.units(), ..self.mark }
    }

    /// Opens the file on rank 0, cut back to the mark. A run that branches off one in the folder
    /// `parent` begins with a copy of that run's.
    pub fn open(
        &mut self,
        folder: &Path,
        parent: Option<&Path>,
        ranks: &Ranks,
        progress: &Progress,
    ) -> Result<()> {
        if !ranks.on_root(|| self.open_file(folder, parent, progress))? {
            self.mark.step = None;
        }
        Ok(())
    }

    /// Tells whether the series goes on from its mark. If it cannot, it begins anew, and what
    /// the file held is kept under another name.
    fn open_file(
        &mut self,
        folder: &Path,
        parent: Option<&Path>,
        progress: &Progress,
    ) -> Result<bool> {
        let (name, SeriesMark { bytes, checksum, .. }) = (self.recorder.file(), self.mark);
        let (path, header) =
            (folder.join(name), [names(["time", "step"]), self.recorder.columns()].concat());
        if let Some(earlier) =
            parent.map(|parent| parent.join(name)).filter(|earlier| earlier.is_file())
        {
            fs::File::open(earlier)
                .and_then(|mut rows| std::io::copy(&mut rows, &mut fs::File::create(&path)?))
                .at(&path)?;
        }
        let is_alike = self.mark.units == self.recorder.units();
        if is_alike {
            self.series = Series::resume(&path, &header, Mark { bytes, checksum })?;
        }
        if self.series.is_some() {
            return Ok(true);
        }
        if bytes > 0 {
            let why =
                if is_alike { "is not there as the checkpoint knew it" } else { "had other units" };
            progress.warn(&format!("{name} {why}, and begins anew"));
        }
        if path.exists() {
            let aside = files::free_path(|n| path.with_extension(format!("earlier-{n}.csv")));
            fs::rename(&path, &aside).at(&path)?;
            progress.say(&format!("what {name} held is now in {}", aside.display()));
        }
        self.series = Some(Series::create(&path, &header)?);
        Ok(false)
    }

    /// Adds rows if they are `due` or there are none, unless it has this step already.
    pub fn write(&mut self, solver: &mut Solver, clock: &Clock, due: bool) -> Result<()> {
        if self.mark.step.is_some() && !due
            || self.mark.step.replace(clock.steps) == Some(clock.steps)
        {
            return Ok(());
        }
        #[cfg(feature = "internals")]
        let received = Ranks::received_bytes();
        let (stamp, ranks) = ([table::real(clock.time), clock.steps.to_string()], solver.ranks);
        let text = |rows: &mut dyn Iterator<Item = Row>| {
            table::format_rows(&Vec::from_iter(rows.map(|row| [&stamp[..], &row].concat())))
                .into_bytes()
        };
        let mut append =
            |text: &[u8]| self.series.as_mut().map_or(Ok(()), |series| Ok(series.write(text)?));
        match self.recorder.rows(solver, clock.time) {
            Rows::Whole(rows) => ranks.agree(append(&text(&mut rows.into_iter())))?,
            Rows::Shared(mut rows) => {
                let next = || {
                    Some(text(&mut rows.by_ref().take(ROWS_AT_ONCE)))
                        .filter(|piece| !piece.is_empty())
                };
                ranks.relay(std::iter::from_fn(next), append)?;
            }
        }
        #[cfg(feature = "internals")]
        if ranks.is_root() && std::env::var_os("HEXFLUX_COUNT_BYTES").is_some() {
            crate::ground::progress::say(&format!(
                "received {} {}",
                self.file(),
                Ranks::received_bytes() - received
            ));
        }
        Ok(())
    }
}
