//! The means of the monitor's columns and of the coefficients, for `summary.json`. They are taken
//! from the steps, whatever rows the time series get.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::uncertainty::Estimate;
use crate::ground::words;
use crate::output::series::Track;
use crate::output::spectra::{Findings, Tone};
use crate::stepping::solution::Solution;
use crate::stepping::time::clock::Clock;
use crate::store::checkpoint::{RunningMean, Signal, SignalMean};

/// A coefficient that varies by less than this share of the largest does not swing.
const ROUND_OFF: f64 = 1e-12;

type Estimates = BTreeMap<String, Estimate>;

/// Over the window of the averages.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct SeriesMeans {
    /// By wall.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub coefficients: BTreeMap<String, Estimates>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub monitor: Estimates,
}

impl SeriesMeans {
    pub fn is_empty(&self) -> bool {
        self.coefficients.is_empty() && self.monitor.is_empty()
    }

    /// Gives the coefficients their strongest frequencies. Returns false if the rows of a drag or a lift were too far apart to tell that.
    pub fn add_frequencies(&mut self, findings: &Findings) -> bool {
        let mut are_resolved = true;
        for (wall, estimates) in &mut self.coefficients {
            let largest =
                estimates.values().map(|estimate| estimate.mean.abs()).fold(0.0, f64::max);
            for (name, estimate) in estimates {
                let Some(&Tone { frequency, nyquist }) =
                    findings.tones.get(wall).and_then(|tones| tones.get(name))
                else {
                    continue;
                };
                // The means are sampled from the steps, and so see what falls between the rows.
                let (is_aliased, is_noise) = (
                    estimate.typical_frequency > nyquist,
                    estimate.standard_error.is_some_and(|error| error < ROUND_OFF * largest),
                );
                estimate.frequency = (!is_aliased && !is_noise).then_some(frequency);
                are_resolved &=
                    is_noise || !is_aliased || !["drag", "lift"].contains(&name.as_str());
            }
        }
        are_resolved
    }

    /// The drag and the lift of each wall.
    pub fn lines(&self) -> impl Iterator<Item = String> {
        self.coefficients.iter().filter_map(|(wall, estimates)| {
            let [drag, lift] = [estimates.get("drag")?, estimates.get("lift")?].map(
                |Estimate { mean, standard_error, .. }| {
                    format!(
                        "{}{}",
                        words::number(*mean),
                        standard_error.map_or(String::new(), |error| format!(" ± {error:.1e}"))
                    )
                },
            );
            let frequency = estimates["lift"].frequency.map_or(String::new(), |frequency| {
                format!(" at a frequency of {}", words::number(frequency))
            });
            Some(format!("`{wall}`: mean drag {drag}, lift {lift}{frequency}"))
        })
    }
}

/// Those means while the run goes on. Every rank holds the same.
#[derive(Default)]
pub struct RunningMeans(BTreeMap<Signal, RunningMean>);

impl RunningMeans {
    /// Takes up the stored means of the signals that the case still has, and returns the others.
    pub fn restore(
        &mut self,
        stored: &[SignalMean],
        tracks: &[Track],
        solution: &mut Solution,
    ) -> Vec<Signal> {
        let mut stored = BTreeMap::from_iter(stored.iter().map(|one| (&one.signal, &one.mean)));
        for track in tracks {
            for (signal, _) in track.signals(solution) {
                self.0.extend(stored.remove(&signal).map(|mean| (signal, mean.clone())));
            }
        }
        stored.into_keys().cloned().collect()
    }

    pub fn export(&self) -> Vec<SignalMean> {
        let all = self.0.clone().into_iter();
        all.map(|(signal, mean)| SignalMean { signal, mean }).collect()
    }

    /// Gives a first sample to each signal that has none.
    pub fn begin(&mut self, tracks: &[Track], solution: &mut Solution) {
        for (signal, value) in
            Vec::from_iter(tracks.iter().flat_map(|track| track.signals(solution)))
        {
            self.0.entry(signal).or_insert_with(|| RunningMean::begin(solution.time, value));
        }
    }

    /// Takes the samples that are due after a step. The window began at `first_step`.
    pub fn add_step(
        &mut self,
        tracks: &[Track],
        solution: &mut Solution,
        clock: &Clock,
        first_step: u64,
    ) {
        for track in tracks {
            if track
                .extent()
                .is_some_and(|extent| extent.is_due(solution, clock.steps - first_step))
            {
                for (signal, value) in track.signals(solution) {
                    self.0.entry(signal).and_modify(|mean| mean.add(clock.time, value));
                }
            }
        }
    }

    /// Up to the state as it is. That sample is not kept, so the end of a run leaves no mark.
    pub fn estimates(&self, tracks: &[Track], solution: &mut Solution) -> SeriesMeans {
        let mut means = SeriesMeans::default();
        for (signal, value) in
            Vec::from_iter(tracks.iter().flat_map(|track| track.signals(solution)))
        {
            let Some(mut mean) = self.0.get(&signal).cloned() else { continue };
            mean.add(solution.time, value);
            let Some(estimate) = mean.estimate() else { continue };
            let estimates = match signal.wall {
                Some(wall) => means.coefficients.entry(wall).or_default(),
                None => &mut means.monitor,
            };
            estimates.insert(signal.column, estimate);
        }
        means
    }
}
