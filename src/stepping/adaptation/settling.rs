//! The rounds of a steady run: it nearly converges, adapts, and goes on, until an adaptation changes nothing.

use super::settings::Settings;
use crate::stepping::solution::Solution;
use crate::stepping::state::{FieldId, Registry, Shape};

/// Elements may merge in this many rounds more than two for each level. Later rounds only split, and so come to an end.
const SPARE_ROUNDS: usize = 4;

/// A global field: the rounds so far, whether the mesh has settled, and the budget and the deepest level that these are for.
#[derive(Clone, Copy)]
pub struct Settling(FieldId);

fn limits(settings: &Settings) -> [f64; 2] {
    [settings.budget as f64, settings.deepest_anywhere() as f64]
}

impl Settling {
    pub fn new(registry: &mut Registry) -> Self {
        Self(registry.add("settling", Shape::Global { columns: &[] }))
    }

    /// A restart with other limits begins the rounds again.
    fn stored(self, solution: &Solution, settings: &Settings) -> (usize, bool) {
        match *solution.global(self.0) {
            [rounds, is_settled, budget, deepest] if [budget, deepest] == limits(settings) => {
                (rounds as usize, is_settled > 0.0)
            }
            _ => (0, false),
        }
    }

    pub fn is_settled(self, solution: &Solution, settings: &Settings) -> bool {
        self.stored(solution, settings).1
    }

    pub fn allows_merging(self, solution: &Solution, settings: &Settings) -> bool {
        let deepest = solution.domain.mesh.forest().map_or(0, |forest| forest.deepest_level());
        self.stored(solution, settings).0 < SPARE_ROUNDS + 2 * deepest
    }

    pub fn end_round(self, solution: &mut Solution, settings: &Settings, is_settled: bool) {
        let (rounds, [budget, deepest]) = (self.stored(solution, settings).0 + 1, limits(settings));
        solution.set_global(self.0, &[rounds as f64, is_settled.into(), budget, deepest]);
    }
}
