//! The source of a time series.

use hexflux_io::table;

use crate::stepping::solver::Solver;

pub type Row = Vec<String>;

pub enum Rows {
    /// Those of rank 0 are written.
    Whole(Vec<Row>),
    /// Each rank has its own, and they are made as they are written.
    Shared(Box<dyn Iterator<Item = Row>>),
}

impl FromIterator<Row> for Rows {
    fn from_iter<I: IntoIterator<Item = Row>>(rows: I) -> Self {
        Self::Whole(rows.into_iter().collect())
    }
}

/// Each row of its file begins with the time and the step.
pub trait Recorder {
    fn file(&self) -> &'static str;
    fn columns(&self) -> Vec<String>;
    /// Without an interval it records at the start and at the end.
    fn interval(&self) -> Option<f64>;
    /// The steps between two rows, in place of an interval.
    fn stride(&self) -> Option<u64> {
        None
    }

    /// A hash of what the rows are measured in. Rows in other units cannot go on in the same file.
    fn units(&self) -> u64 {
        0
    }

    /// All ranks call this.
    fn rows(&self, solver: &mut Solver, time: f64) -> Rows;
}

pub fn names<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    names.into_iter().map(str::to_owned).collect()
}

/// A row of some labels and then some reals.
pub fn row(labels: &[&str], values: impl IntoIterator<Item = f64>) -> Vec<String> {
    labels
        .iter()
        .map(|label| table::name(label))
        .chain(values.into_iter().map(table::real))
        .collect()
}
