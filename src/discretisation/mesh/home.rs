//! The home partition: each rank has one run of the elements, in the order of the mesh.

use std::ops::Range;

use super::ElementId;
use crate::ground::ranks::Ranks;

/// With fewer elements than this for each rank, unequal runs might leave one of them none.
const FEWEST: u64 = 8;

#[derive(Clone)]
pub enum Home {
    /// The runs are of equal length.
    Equal,
    /// Where each rank's run begins, and where the last one ends.
    Bounds(Vec<u64>),
}

impl Home {
    /// Runs of equal cost. Each rank gives the `costs` of a run of elements, and those runs follow one
    /// another in the order of the ranks. All ranks call this.
    pub fn balanced(costs: &[u64], ranks: &Ranks) -> Self {
        let (own, count) = (costs.iter().sum(), costs.len() as u64);
        let (total, elements) = (ranks.count(own), ranks.count(count));
        if ranks.size == 1 || elements < FEWEST * ranks.size as u64 {
            return Self::Equal;
        }
        let (mut before, mut lengths) = (ranks.count_before(own), vec![0; ranks.size]);
        for cost in costs {
            lengths[ranks.owner(before, total)] += 1;
            before += cost;
        }
        ranks.sum(&mut lengths);
        let mut bounds = vec![0];
        lengths.iter().for_each(|&length| bounds.push(bounds[bounds.len() - 1] + length as u64));
        Self::Bounds(bounds)
    }

    /// This rank's, out of some `elements`.
    pub fn share(&self, elements: u64, ranks: &Ranks) -> Range<u64> {
        match self {
            Self::Equal => ranks.share(ranks.rank, elements),
            Self::Bounds(bounds) => bounds[ranks.rank]..bounds[ranks.rank + 1],
        }
    }

    pub fn owner(&self, ElementId(id): ElementId, elements: u64, ranks: &Ranks) -> usize {
        match self {
            Self::Equal => ranks.owner(id, elements),
            Self::Bounds(bounds) => bounds.partition_point(|&first| first <= id) - 1,
        }
    }
}
