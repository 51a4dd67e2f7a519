//! The source of a time series.

use crate::output::rows::row;
use crate::output::sampling::Extent;
use crate::stepping::solution::Solution;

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

/// The numbers of one row, which all ranks hold.
pub struct Reading {
    /// The wall that they are of, if the series has a row for each.
    pub wall: Option<String>,
    pub values: Vec<f64>,
}

impl FromIterator<Reading> for Rows {
    fn from_iter<I: IntoIterator<Item = Reading>>(readings: I) -> Self {
        let of_reading = |Reading { wall, values }| row(wall.as_deref().as_slice(), values);
        readings.into_iter().map(of_reading).collect()
    }
}

/// A series whose columns have means over time in `summary.json`.
pub trait Averaged {
    fn extent(&self) -> Extent;
    /// All ranks call this.
    fn readings(&self, solution: &mut Solution) -> Vec<Reading>;
}

/// Each row of its file begins with the time and the step.
pub trait Recorder {
    fn file(&self) -> &'static str;
    fn columns(&self) -> Vec<String>;
    /// Whether its rows have times of their own in place of those.
    fn has_own_times(&self) -> bool {
        false
    }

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

    fn averaged(&self) -> Option<&dyn Averaged> {
        None
    }

    /// All ranks call this.
    fn rows(&self, solution: &mut Solution) -> Rows;
}
