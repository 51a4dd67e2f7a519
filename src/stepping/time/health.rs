//! Noticing when a solution has died. It often gives no NaN: its step only shrinks.

use serde::{Deserialize, Serialize};

use crate::ground::words;
use crate::stepping::operator::fault::{Fault, Report};
use crate::stepping::solution::Solution;

/// A solution is crawling if this many tries in a row cover less than this share of the time that
/// healthy steps would. A hard moment in a sound flow is over sooner.
const PATIENCE: u64 = 1000;
const CRAWLING: f64 = 1e-2;
/// A single step this much shorter than the healthy ones has no hope.
const DEAD: f64 = 1e-10;

/// Checkpoints store it by these names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Health {
    /// The stability estimate at the start, which caps what counts as a healthy step.
    #[serde(rename = "stable_step")]
    pub initial_estimate: f64,
    /// The mean step, weighted by the time that it covered, so that a crawl hardly moves it.
    healthy_step: f64,
    healthy_time: f64,
    /// The tries since the last check for a crawl, and the time that they covered.
    pub recent_tries: u64,
    recent_time: f64,
}

impl Health {
    pub fn new(initial_estimate: f64) -> Self {
        Self { initial_estimate, healthy_step: initial_estimate, ..Self::default() }
    }

    /// After an adaptation that has made the smallest element this `factor` times as large.
    pub fn rescale(&mut self, factor: f64) {
        for time in [&mut self.initial_estimate, &mut self.healthy_step, &mut self.recent_time] {
            *time = (*time * factor).min(f64::MAX);
        }
    }

    /// After an accepted step of this `size`, which an output time may have cut short of the `wanted` one.
    pub fn note_step(&mut self, size: f64, wanted: f64) {
        self.healthy_time += size;
        self.recent_time = (self.recent_time + wanted).min(f64::MAX);
        self.healthy_step +=
            (wanted.min(self.initial_estimate) - self.healthy_step) * (size / self.healthy_time);
    }

    /// Counts a try at the `wanted` step from this `time`. If the step has collapsed, says so in words.
    pub fn collapse(&mut self, time: f64, wanted: f64, min_step: Option<f64>) -> Option<String> {
        self.recent_tries += 1;
        let mut crawls = false;
        if self.recent_tries > PATIENCE {
            crawls = self.recent_time < CRAWLING * PATIENCE as f64 * self.healthy_step;
            (self.recent_tries, self.recent_time) = (0, 0.0);
        }
        let too_short = match min_step {
            Some(least) => wanted < least,
            None => wanted < DEAD * self.healthy_step || crawls,
        };
        (too_short || time + wanted <= time).then(|| {
            format!(
                "the time step collapsed to {}, from about {}",
                words::number(wanted),
                words::number(self.healthy_step)
            )
        })
    }
}

/// Where a solution is most likely to be failing: the density or pressure that is lowest against the
/// highest in its element. For a scalar it is the largest value.
pub fn weakest_node(solution: &mut Solution) -> Option<Report> {
    // The failed attempts have left their own ghosts and blending factors behind.
    solution.evaluate(solution.time);
    let physics = solution.domain.problem.physics;
    let (is_gas, names) = (physics.gas().is_some(), physics.primitive_names());
    let found = solution.visit(
        |_| true,
        || None,
        |kept, element| {
            for v in if is_gas { &[0, 4][..] } else { &[0] }.iter().copied() {
                let values = element.nodes.iter().map(|node| node.primitive[v]);
                let highest = values.clone().fold(0.0, f64::max);
                for (node, value) in values.enumerate() {
                    let priority = if is_gas { value / highest } else { -value.abs() };
                    Fault::keep_least(
                        kept,
                        Some(Fault {
                            priority,
                            element: element.id,
                            node,
                            quantity: names[v],
                            value,
                        }),
                    );
                }
            }
        },
    );
    let mut least = None;
    found.into_iter().for_each(|fault| Fault::keep_least(&mut least, fault));
    Report::gather(least, &solution.domain, solution.ranks)
}
