//! A time series while a run adds to it.

use std::fs;
use std::path::{Path, PathBuf};

use hexflux_io::files::{self, At};
use hexflux_io::series::{Mark, Marked, Series};
use hexflux_io::table;

use super::recorder::{Averaged, Reading, Recorder, Row, Rows};
use crate::error::Result;
use crate::ground::progress::Progress;
use crate::ground::ranks::Ranks;
use crate::output::rows::names;
use crate::output::sampling::Extent;
use crate::stepping::solution::Solution;
use crate::stepping::time::clock::Clock;
use crate::store::checkpoint::{SeriesMark, Signal};
use crate::store::results::UNUSED_ROWS;

/// Rows travel to rank 0 this many at a time.
const ROWS_AT_ONCE: usize = 8192;

/// A copy of the rows that a restart cut from a series.
struct CutRows {
    copy: PathBuf,
    /// The length of the series after the cut.
    start: u64,
}

pub struct Track {
    recorder: Box<dyn Recorder>,
    pub mark: SeriesMark,
    /// Open on rank 0.
    series: Option<Series>,
    cut: Option<CutRows>,
}

impl Track {
    pub(super) fn new(recorder: Box<dyn Recorder>) -> Self {
        Self { recorder, mark: SeriesMark::default(), series: None, cut: None }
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

    fn stamp(&self, stamp: Row) -> Row {
        if self.recorder.has_own_times() { Vec::new() } else { stamp }
    }

    fn header(&self) -> Vec<String> {
        [self.stamp(names(["time", "step"])), self.recorder.columns()].concat()
    }

    /// What a sample for its means looks at; none if it has no means.
    pub fn extent(&self) -> Option<Extent> {
        self.recorder.averaged().map(Averaged::extent)
    }

    /// The present value of each of its signals that has a mean. All ranks call this.
    pub fn signals(&self, solution: &mut Solution) -> Vec<(Signal, f64)> {
        let Some(averaged) = self.recorder.averaged() else { return Vec::new() };
        let (columns, units) = (self.recorder.columns(), self.recorder.units());
        let mut signals = Vec::new();
        for Reading { wall, values } in averaged.readings(solution) {
            let wall = wall.as_deref().map(table::name);
            for (column, value) in columns[usize::from(wall.is_some())..].iter().zip(values) {
                signals.push((Signal { wall: wall.clone(), column: column.clone(), units }, value));
            }
        }
        signals
    }

    /// How far it has come, as rank 0 knows.
    pub fn progress(&self) -> SeriesMark {
        let Mark { bytes, checksum } = self.series.as_ref().map(Series::mark).unwrap_or_default();
        let (units, columns) = (self.recorder.units(), Some(self.header()));
        SeriesMark { bytes, checksum, step: self.mark.step, units, columns }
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
        let (name, &SeriesMark { bytes, checksum, .. }) = (self.recorder.file(), &self.mark);
        let (path, header) = (folder.join(name), self.header());
        let source = parent.unwrap_or(folder).join(name);
        let why =
            match Marked::find(&source, Mark { bytes, checksum }, self.mark.columns.as_deref())? {
                None => "is not there as the checkpoint knew it",
                Some(_) if self.mark.units != self.recorder.units() => "had other units",
                Some(marked) if !marked.fits(&header) => "had other columns",
                Some(marked) => {
                    let mut copy = None;
                    if parent.is_none() && marked.has_later_rows()? {
                        let unused = folder.join(UNUSED_ROWS);
                        fs::create_dir_all(&unused).at(&unused)?;
                        let numbered = |n| unused.join(name).with_extension(format!("{n}.csv"));
                        marked.copy_later_rows(copy.insert(files::free_path(numbered)))?;
                    }
                    let series = self.series.insert(marked.resume(&path, &header)?);
                    self.cut = copy.map(|copy| CutRows { copy, start: series.mark().bytes });
                    return Ok(true);
                }
            };
        if bytes > 0 {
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

    /// Removes the copy of the rows that were cut, if the series holds all of them again.
    pub fn remove_repeated_rows(&self) -> Result<()> {
        if let (Some(series), Some(CutRows { copy, start })) = (&self.series, &self.cut)
            && copy.exists()
            && series.repeats(copy, *start)?
        {
            series.sync()?;
            files::remove(copy)?;
            // The folder goes only if it is empty.
            let _ = copy.parent().map(fs::remove_dir);
        }
        Ok(())
    }

    /// Adds rows if they are `due` or there are none, unless it has this step already.
    pub fn write(&mut self, solution: &mut Solution, clock: &Clock, due: bool) -> Result<()> {
        if self.mark.step.is_some() && !due
            || self.mark.step.replace(clock.steps) == Some(clock.steps)
        {
            return Ok(());
        }
        #[cfg(feature = "internals")]
        let received = Ranks::received_bytes();
        let (stamp, ranks) =
            (self.stamp(vec![table::real(clock.time), clock.steps.to_string()]), solution.ranks);
        let text = |rows: &mut dyn Iterator<Item = Row>| {
            table::format_rows(&Vec::from_iter(rows.map(|row| [&stamp[..], &row].concat())))
                .into_bytes()
        };
        let mut append =
            |text: &[u8]| self.series.as_mut().map_or(Ok(()), |series| Ok(series.write(text)?));
        match self.recorder.rows(solution) {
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
