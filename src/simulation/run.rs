//! A run's options.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use crate::case::Case;
use crate::output::series::monitor::{Column, Node};

#[derive(Clone, Debug, Default)]
pub(crate) enum Start {
    /// At t = 0, in a folder without results.
    #[default]
    Fresh,
    /// From the newest whole checkpoint in the output folder, if there is one.
    Newest,
    From(PathBuf),
}

/// One run of a case, with the results that `hexflux run` writes.
pub struct Run {
    pub(crate) case: Case,
    pub(crate) output: PathBuf,
    pub(crate) threads: Option<usize>,
    pub(crate) start: Start,
    pub(crate) overwrite: bool,
    pub(crate) locks: bool,
    pub(crate) quiet: bool,
    pub(crate) wall_time: Option<Duration>,
    pub(crate) trace: Option<PathBuf>,
    /// Once set, the run ends in order.
    pub(crate) stop: Arc<AtomicBool>,
    pub(crate) columns: Vec<Column>,
}

impl Run {
    /// A run from t = 0 that writes into the folder `output`, on all the CPUs that it may use.
    pub fn new(case: Case, output: impl AsRef<Path>) -> Self {
        Self {
            case,
            output: output.as_ref().into(),
            threads: None,
            start: Start::Fresh,
            overwrite: false,
            locks: true,
            quiet: false,
            wall_time: None,
            trace: None,
            stop: Arc::default(),
            columns: Vec::new(),
        }
    }

    /// Sets the number of worker threads, which does not change the results.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Continues from the newest whole checkpoint in the output folder, if there is one.
    pub fn restart(self) -> Self {
        Self { start: Start::Newest, ..self }
    }

    /// Allows the run to replace an earlier one's results.
    pub fn overwrite(self) -> Self {
        Self { overwrite: true, ..self }
    }

    /// Writes nothing to standard error.
    pub fn quiet(self) -> Self {
        Self { quiet: true, ..self }
    }

    /// Adds the column `name` to `monitor.csv`: the mean of `quantity` over the volume.
    pub fn monitor(
        mut self,
        name: &str,
        quantity: impl Fn(&Node) -> f64 + Send + Sync + 'static,
    ) -> Self {
        self.columns.push(Column { name: name.into(), quantity: Arc::new(quantity) });
        self
    }
}
