//! The power spectrum of a signal, and its strongest frequency.

use std::f64::consts::PI;

use super::fourier::Grid;
use super::tensor::lagrange;

/// Fewer samples have no spectrum worth the name.
const FEWEST: usize = 16;
/// From this many samples on, the spectrum is the mean of those of seven overlapping parts (Welch's method).
const AVERAGED_FROM: usize = 1024;

/// Equally spaced samples, less their mean.
pub struct Signal {
    values: Vec<f64>,
    interval: f64,
}

/// With Hann's window, and less the mean that this sees.
fn tapered(values: &[f64]) -> Vec<f64> {
    let weights = Vec::from_iter(
        (0..values.len()).map(|i| libm::sin(PI * (i as f64 + 0.5) / values.len() as f64).powi(2)),
    );
    let mean = values.iter().zip(&weights).map(|(value, weight)| value * weight).sum::<f64>()
        / weights.iter().sum::<f64>();
    values.iter().zip(weights).map(|(value, weight)| (value - mean) * weight).collect()
}

impl Signal {
    /// From values at rising times, by cubic interpolation. None if they are too few, or not all finite.
    pub fn new(points: &[(f64, f64)]) -> Option<Self> {
        let count = Some(points.len()).filter(|&count| count >= FEWEST)?;
        let (start, interval) =
            (points[0].0, (points[count - 1].0 - points[0].0) / (count - 1) as f64);
        let at = |index: usize| {
            let time = start + index as f64 * interval;
            let four = &points
                [points.partition_point(|point| point.0 < time).clamp(2, count - 2) - 2..][..4];
            let weights = lagrange(&[0, 1, 2, 3].map(|i| (four[i].0 - time) / interval), 0.0).0;
            four.iter()
                .zip(weights)
                .map(|(point, weight)| weight * (point.1 - points[0].1))
                .sum::<f64>()
        };
        let values = Vec::from_iter((0..count).map(at));
        let mean = values.iter().sum::<f64>() / count as f64;
        mean.is_finite()
            .then(|| Self { values: values.iter().map(|value| value - mean).collect(), interval })
    }

    /// The highest frequency that the samples can show.
    pub fn nyquist(&self) -> f64 {
        0.5 / self.interval
    }

    /// Under the window, so that a part of a period at the ends hardly counts.
    pub fn root_mean_square(&self) -> f64 {
        (tapered(&self.values).iter().map(|value| value * value).sum::<f64>()
            / (0.375 * self.values.len() as f64))
            .sqrt()
    }

    /// Each frequency above zero with its power spectral density. The integral of that is the variance.
    pub fn densities(&self) -> Vec<(f64, f64)> {
        let len = if self.values.len() < AVERAGED_FROM {
            self.values.len()
        } else {
            self.values.len() / 4
        };
        let (parts, mut sums, duration) = (
            Vec::from_iter(self.values.windows(len).step_by(len / 2)),
            vec![0.0; len.div_ceil(2)],
            len as f64 * self.interval,
        );
        for part in &parts {
            sums.iter_mut()
                .zip(Grid([len, 1, 1]).analyse(tapered(part).into_iter()))
                .for_each(|(sum, mode)| *sum += mode.norm_sqr());
        }
        (1..sums.len())
            .map(|mode| {
                (mode as f64 / duration, 2.0 * sums[mode] * duration / (0.375 * parts.len() as f64))
            })
            .collect()
    }

    /// That at which the spectrum of the whole signal peaks, between the frequencies of its transform too. None unless it has two periods.
    pub fn strongest_frequency(&self) -> Option<f64> {
        let (values, len) = (tapered(&self.values), self.values.len());
        let modes = Grid([4 * len, 1, 1])
            .analyse(values.iter().copied().chain(std::iter::repeat_n(0.0, 3 * len)));
        let peak = (0..=2 * len)
            .max_by(|&a, &b| modes[a].norm_sqr().total_cmp(&modes[b].norm_sqr()))
            .filter(|&peak| peak >= 8 && modes[peak].norm_sqr() > 0.0)?;
        // The top of a parabola through the logarithms of three powers.
        let [below, at, above] =
            [peak - 1, peak, peak + 1].map(|mode| libm::log(modes[mode].norm_sqr()));
        Some(
            (peak as f64 + 0.5 * (below - above) / (below - 2.0 * at + above))
                / (modes.len() as f64 * self.interval),
        )
        .filter(|frequency| frequency.is_finite())
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn a_tone_at_uneven_times_has_its_frequency_and_its_power() {
        for count in [100, 3000] {
            let time = |i: i32| 7.0 + 0.1 * f64::from(i) + 0.03 * f64::from(i).sin();
            let signal = Signal::new(&Vec::from_iter(
                (0..count).map(time).map(|t| (t, 1e5 + 3.0 * (TAU * 0.53 * t).sin())),
            ))
            .unwrap();
            assert_relative_eq!(signal.strongest_frequency().unwrap(), 0.53, max_relative = 1e-3);
            assert_relative_eq!(signal.root_mean_square(), 4.5_f64.sqrt(), max_relative = 1e-3);
            let densities = signal.densities();
            assert_relative_eq!(
                densities.iter().map(|point| point.1 * densities[0].0).sum::<f64>(),
                4.5,
                max_relative = 2e-3
            );
        }
        let line = |slope: f64| {
            Signal::new(&Vec::from_iter((0..99).map(f64::from).map(|t| (t, slope * t)))).unwrap()
        };
        assert!(
            line(0.0).strongest_frequency().is_none() && line(1.0).strongest_frequency().is_none()
        );
    }
}
