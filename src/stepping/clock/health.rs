//! Noticing when a solution has died, and saying where.

use super::Clock;
use crate::error::{Error, ErrorKind};
use crate::ground::words;
use crate::stepping::fault::{Fault, Report};
use crate::stepping::solver::Solver;

/// How the message of a failed solution begins.
pub const FAILURE: &str = "the solution failed";

/// A solution is crawling if this many tries in a row cover less than this share of the time that
/// healthy steps would. A hard moment is over sooner.
const PATIENCE: u64 = 1000;
const CRAWLING: f64 = 1e-2;
/// A single step this much shorter than the healthy ones has no hope.
const DEAD: f64 = 1e-10;

impl Clock {
    pub(super) fn note_health(&mut self, size: f64, wanted: f64) {
        self.healthy_time += size;
        // A step that an output time cuts short counts in full.
        self.recent_time += wanted;
        self.healthy_step +=
            (wanted.min(self.stable_step) - self.healthy_step) * (size / self.healthy_time);
    }

    pub(super) fn has_collapsed(&mut self, wanted: f64, min_step: Option<f64>) -> bool {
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
        too_short || self.time + wanted <= self.time
    }

    /// The error for a step that has collapsed to `wanted`.
    pub(super) fn collapse(
        &self,
        solver: &mut Solver,
        wanted: f64,
        last_fault: Option<Report>,
    ) -> Error {
        let (size, healthy) = (words::number(wanted), words::number(self.healthy_step));
        let place = last_fault.or_else(|| weakest_node(solver, self.time));
        let place = place.map_or(String::new(), |place| place.to_string());
        self.failure(format!("the time step collapsed to {size}, from about {healthy}; {place}"))
    }

    pub(super) fn failure(&self, cause: String) -> Error {
        let message =
            format!("{FAILURE} at t = {} (step {}): {cause}", words::number(self.time), self.steps);
        Error::new(ErrorKind::Solution, message).on_all_ranks()
    }
}

/// The density or pressure that is lowest against the highest in its element; for other
/// equations, the largest value.
fn weakest_node(solver: &mut Solver, time: f64) -> Option<Report> {
    // The failed attempts left their own ghosts and blending factors behind.
    solver.evaluate(time);
    let (is_gas, names) = (
        solver.space.problem.physics.gas().is_some(),
        solver.space.problem.physics.primitive_names(),
    );
    let found = solver.visit(
        time,
        |_| true,
        || None,
        |kept, element| {
            for v in if is_gas { &[0, 4][..] } else { &[0] }.iter().copied() {
                let highest =
                    element.nodes.iter().map(|node| node.primitive[v]).fold(0.0, f64::max);
                for (node, value) in element.nodes.iter().map(|node| node.primitive[v]).enumerate()
                {
                    let rank_by = if is_gas { value / highest } else { -value.abs() };
                    Fault::keep_least(
                        kept,
                        Some(Fault {
                            rank_by,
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
    Report::gather(least, &solver.space, solver.ranks)
}
