//! The running mean of a signal, with a standard error that allows for its correlation in time.

use serde::{Deserialize, Serialize};

use crate::store::checkpoint::RunningMean;

/// The window is divided into this many equal batches, of which at least half are full. That bounds
/// the size of a checkpoint's description, and gives the standard error to about a fifth.
const BATCHES: usize = 64;
/// Fewer samples tell nothing of their correlation.
const FEWEST_SAMPLES: u64 = 9;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Estimate {
    pub mean: f64,
    /// None if there are too few samples.
    pub standard_error: Option<f64>,
    /// Where it begins, which is later than the window if a restart began it anew.
    pub from: f64,
    /// The strongest one of a coefficient that swings.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub frequency: Option<f64>,
    /// That of a single tone with the signal's variance and that of its rate.
    #[serde(skip)]
    pub typical_frequency: f64,
}

impl RunningMean {
    /// With its first sample.
    pub fn begin(time: f64, value: f64) -> Self {
        let mut mean = Self { from: time, time, samples: 1, ..Self::default() };
        if value.is_finite() {
            mean.first = value;
        } else {
            mean.is_spoilt = true;
        }
        mean
    }

    /// Adds the straight line from the last sample to this one.
    pub fn add(&mut self, time: f64, value: f64) {
        let (start, end) = (self.time - self.from, time - self.from);
        if end <= start || self.is_spoilt {
            return;
        }
        if self.batches.is_empty() {
            self.batch_time = (end / BATCHES as f64).max(f64::MIN_POSITIVE);
            self.batches = vec![0.0; BATCHES];
        }
        while end > BATCHES as f64 * self.batch_time {
            self.batches = self.batches.chunks(2).map(|pair| pair.iter().sum()).collect();
            self.batches.resize(BATCHES, 0.0);
            self.batch_time *= 2.0;
        }
        let (before, after) = (self.last, value - self.first);
        for (batch, integral) in self.batches.iter_mut().enumerate() {
            let low = start.max(batch as f64 * self.batch_time);
            let high = end.min((batch + 1) as f64 * self.batch_time);
            if high > low {
                let middle = (0.5 * (low + high) - start) / (end - start);
                *integral += (high - low) * (before + (after - before) * middle);
            }
        }
        self.squares[0] += (end - start) * (before * before + before * after + after * after) / 3.0;
        self.squares[1] += (after - before) * (after - before) / (end - start);
        self.squares = self.squares.map(|sum| sum.min(f64::MAX));
        (self.time, self.last, self.samples) = (time, after, self.samples + 1);
        if !self.batches.iter().all(|integral| integral.is_finite()) {
            *self = Self { is_spoilt: true, ..Self::default() };
        }
    }

    /// The variance of the full batches counts τ times, the sum of their correlations up to the first
    /// that is not positive. A drift makes τ long, and so shows. A regular oscillation is overrated.
    fn standard_error(&self) -> f64 {
        let count = (((self.time - self.from) / self.batch_time) as usize).min(self.batches.len());
        let full = &self.batches[..count];
        let mean = full.iter().sum::<f64>() / count as f64;
        let values = Vec::from_iter(full.iter().map(|sum| (sum - mean) / self.batch_time));
        let covariance = |lag: usize| {
            values.iter().zip(&values[lag..]).map(|(a, b)| a * b).sum::<f64>() / count as f64
        };
        let sum =
            covariance(0) + 2.0 * (1..count).map(covariance).take_while(|&c| c > 0.0).sum::<f64>();
        // The mean was taken from the same values, which hides as much as τ of them hold.
        let free = (count as f64 - sum / covariance(0).max(f64::MIN_POSITIVE)).max(1.0);
        (sum / free).sqrt()
    }

    /// None if it covers no time, or if a sample was not a number.
    pub fn estimate(&self) -> Option<Estimate> {
        let mean = self.first + self.batches.iter().sum::<f64>() / (self.time - self.from);
        let standard_error = (self.samples >= FEWEST_SAMPLES).then(|| self.standard_error());
        let is_finite = (mean + standard_error.unwrap_or(0.0)).is_finite();
        let variance = self.squares[0] - (self.time - self.from) * (mean - self.first).powi(2);
        let typical_frequency = (self.squares[1] / variance).sqrt() / std::f64::consts::TAU;
        (is_finite && !self.is_spoilt).then_some(Estimate {
            mean,
            standard_error,
            from: self.from,
            frequency: None,
            typical_frequency,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::{Estimate, RunningMean};
    use crate::ground::random::normal;

    fn mean_of(points: &[(f64, f64)]) -> RunningMean {
        let mut mean = RunningMean::begin(points[0].0, points[0].1);
        points[1..].iter().for_each(|&(time, value)| mean.add(time, value));
        mean
    }

    #[test]
    fn the_standard_error_is_the_scatter_of_the_means_of_correlated_series() {
        let series = |seed: u64| {
            let values = (0..2000).scan(normal(seed, [-1, 0]), |x, i| {
                *x = 0.95 * *x + (1.0 - 0.95f64.powi(2)).sqrt() * normal(seed, [i, 0]);
                Some((i as f64, 3.0 + *x))
            });
            mean_of(&Vec::from_iter(values)).estimate().unwrap()
        };
        let all = Vec::from_iter((0..200).map(series));
        let norm = |of: fn(&Estimate) -> f64| all.iter().map(|e| of(e).powi(2)).sum::<f64>().sqrt();
        let ratio = norm(|e| e.standard_error.unwrap()) / norm(|e| e.mean - 3.0);
        assert!((0.85..1.2).contains(&ratio), "{ratio}");
    }

    #[test]
    fn uneven_samples_are_weighted_by_their_time() {
        let mean = mean_of(&[(0.0, 0.0), (0.1, 0.1), (0.2, 0.2), (2.0, 2.0)]);
        let estimate = mean.estimate().unwrap();
        assert!((estimate.mean - 1.0).abs() < 1e-15 && estimate.standard_error.is_none());
    }
}
