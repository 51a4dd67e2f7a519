//! The mean of a time series, with a standard error that allows for its correlation.

use std::collections::BTreeMap;

use hexflux_io::table::Table;
use serde::{Deserialize, Serialize};

/// The series is averaged into at most this many equal pieces.
const MOST_PIECES: usize = 2048;
/// Fewer tell nothing of their correlation.
const FEWEST_PIECES: usize = 8;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Estimate {
    pub mean: f64,
    /// None if the series has too few rows.
    pub standard_error: Option<f64>,
    /// Where it begins: later than the window, if the series does.
    pub from: f64,
}

/// The means of the straight lines between `points`, over `count` equal pieces of their span.
fn pieces(points: &[(f64, f64)], count: usize) -> Vec<f64> {
    let (start, mut means) = (points[0].0, vec![0.0; count]);
    let place = |time: f64| (time - start) / (points[points.len() - 1].0 - start) * count as f64;
    for pair in points.windows(2).filter(|pair| pair[1].0 > pair[0].0) {
        let [(a, low), (b, high)] = [0, 1].map(|i| (place(pair[i].0), pair[i].1));
        for piece in a as usize..(b.ceil() as usize).min(count) {
            let (from, to) = (a.max(piece as f64), b.min(piece as f64 + 1.0));
            means[piece] += (to - from) * (low + (high - low) * (0.5 * (from + to) - a) / (b - a));
        }
    }
    means
}

impl Estimate {
    /// The variance counts τ times, the sum of the correlations up to the first that is not
    /// positive. A drift makes τ long, and so shows. A regular oscillation is overrated.
    pub fn of(points: &[(f64, f64)]) -> Option<Self> {
        let count =
            Some(points.len().checked_sub(1)?.min(MOST_PIECES)).filter(|&count| count > 0)?;
        let mut values = pieces(points, count);
        let mean = values.iter().sum::<f64>() / count as f64;
        values.iter_mut().for_each(|value| *value -= mean);
        let covariance = |lag: usize| {
            values.iter().zip(&values[lag..]).map(|(a, b)| a * b).sum::<f64>() / count as f64
        };
        let sum =
            covariance(0) + 2.0 * (1..count).map(covariance).take_while(|&c| c > 0.0).sum::<f64>();
        // The mean was taken from the same values, which hides as much as τ of them hold.
        let free = (count as f64 - sum / covariance(0).max(f64::MIN_POSITIVE)).max(1.0);
        let standard_error = (count >= FEWEST_PIECES).then(|| (sum / free).sqrt());
        (mean + sum).is_finite().then_some(Self { mean, standard_error, from: points[0].0 })
    }
}

pub type Estimates = BTreeMap<String, Estimate>;

/// Of each column of numbers, over the `rows` that are wanted and from this time on.
pub fn of_table(table: &Table, from: f64, wanted: impl Fn(usize) -> bool) -> Estimates {
    let times = table.column("time").unwrap_or_default();
    let estimate = |name: &String| {
        let all = times.iter().copied().zip(table.column(name)?).enumerate();
        let points = Vec::from_iter(all.filter(|&(row, _)| wanted(row)).map(|row| row.1));
        // The window begins between two rows.
        let first = points.partition_point(|point| point.0 <= from).saturating_sub(1);
        let mut points = points[first..].to_vec();
        if let [(a, low), (b, high), ..] = points[..]
            && a < from
        {
            points[0] = (from, low + (high - low) * (from - a) / (b - a));
        }
        Some((name.clone(), Estimate::of(&points)?))
    };
    let columns =
        table.header.iter().filter(|name| !["time", "step", "boundary"].contains(&name.as_str()));
    columns.filter_map(estimate).collect()
}

#[cfg(test)]
mod tests {
    use super::Estimate;
    use crate::ground::random::normal;

    #[test]
    fn the_standard_error_is_the_scatter_of_the_means_of_correlated_series() {
        let series = |seed: u64| {
            let values = (0..2000).scan(normal(seed, [-1, 0]), |x, i| {
                *x = 0.95 * *x + (1.0 - 0.95f64.powi(2)).sqrt() * normal(seed, [i, 0]);
                Some((i as f64, 3.0 + *x))
            });
            Estimate::of(&Vec::from_iter(values)).unwrap()
        };
        let all = Vec::from_iter((0..200).map(series));
        let norm = |of: fn(&Estimate) -> f64| all.iter().map(|e| of(e).powi(2)).sum::<f64>().sqrt();
        let ratio = norm(|e| e.standard_error.unwrap()) / norm(|e| e.mean - 3.0);
        assert!((0.85..1.2).contains(&ratio), "{ratio}");
    }

    #[test]
    fn uneven_rows_are_weighted_by_their_time() {
        let estimate = Estimate::of(&[(0.0, 0.0), (0.1, 0.1), (0.2, 0.2), (2.0, 2.0)]).unwrap();
        assert!((estimate.mean - 1.0).abs() < 1e-15 && estimate.standard_error.is_none());
    }
}
