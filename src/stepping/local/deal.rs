//! Which level each element is on. It follows from the stable steps alone, in whole numbers, and
//! so is the same on any ranks.

use crate::discretisation::mesh::Face;
use crate::discretisation::space::Space;
use crate::ground::ranks::Ranks;

/// More would gain little, and hold up outputs and signals.
pub const MAX_LEVELS: usize = 8;
/// Steps are compared in this many grades for each factor of 2.
const GRADES: usize = 16;

/// The work of a level's step, in units of that for one element. Seams and empty lanes count too.
pub fn work([own, rim]: [u64; 2]) -> f64 {
    own as f64 + 1.3 * rim as f64 + 16.0
}

/// The work in a unit of time of levels whose steps double from `shortest` on, but are no longer
/// than the interval of the outputs.
pub fn cost(counts: &[[u64; 2]], shortest: f64, interval: Option<f64>) -> f64 {
    let step = |level: usize| (shortest * f64::from(1 << level)).min(interval.unwrap_or(f64::MAX));
    let elements = counts.iter().map(|count| count[0] as f64).sum::<f64>();
    // Taking the state apart and putting it together again costs about three evaluations.
    let assembly = if counts.len() > 1 { 0.3 * elements / step(counts.len() - 1) } else { 0.0 };
    assembly
        + counts.iter().enumerate().map(|(level, &count)| work(count) / step(level)).sum::<f64>()
}

pub struct Deal {
    /// For each of this rank's elements.
    pub levels: Vec<usize>,
    /// For each level, its own elements and those of its rim.
    pub counts: Vec<[u64; 2]>,
    pub cost: f64,
    /// How many times as fast as one step for all.
    pub gain: f64,
}

/// For each of this rank's elements, the values of those across its faces; at a boundary its own.
pub fn across<const N: usize>(
    space: &Space,
    ranks: &Ranks,
    own: &[[u64; N]],
) -> Vec<[[u64; N]; 6]> {
    let (layout, tables) = (&space.layout, &space.neighbours);
    let mut all = Vec::from_iter(
        (0..layout.batches.len()).flat_map(|batch| layout.places(batch)).map(|place| own[place]),
    );
    let first_ghost = all.len();
    let sent = tables.peers.iter().flat_map(|peer| {
        peer.faces.iter().map(|(slot, _)| (peer.rank, all[slot.batch * layout.width + slot.lane]))
    });
    let received = ranks.exchange(sent);
    all.resize(tables.strides.element_len(), [0; N]);
    for peer in &tables.peers {
        all[first_ghost + peer.ghosts.start..][..peer.faces.len()]
            .copy_from_slice(&received[peer.rank]);
    }
    let slots = layout.slots().iter();
    slots
        .map(|slot| {
            Face::ALL.map(|face| all[tables.across(slot.batch, face)[slot.lane].element as usize])
        })
        .collect()
}

impl Deal {
    /// `limits` are the stable steps of this rank's elements. Unless `is_anchored`, the first level
    /// may take a shorter step than it could, if that lifts enough elements to the next.
    pub fn new(
        space: &Space,
        ranks: &Ranks,
        limits: &[f64],
        interval: Option<f64>,
        is_anchored: bool,
    ) -> Self {
        let least = ranks.least(limits.iter().copied().fold(f64::MAX, f64::min));
        let top = (GRADES * MAX_LEVELS) as f64;
        let grade =
            |limit: &f64| [(GRADES as f64 * libm::log2(limit / least)).clamp(0.0, top) as u64];
        let mut grades = Vec::from_iter(limits.iter().map(grade));
        // An element's neighbours must bear its step, as its rim. And they are at most a level apart.
        for slack in [0].into_iter().chain([GRADES as u64; MAX_LEVELS]) {
            let around = across(space, ranks, &grades);
            for ([own], around) in grades.iter_mut().zip(around) {
                *own = around.iter().fold(*own, |own, [other]| own.min(other + slack));
            }
        }
        let highest = across(space, ranks, &grades)
            .into_iter()
            .map(|around| around.into_iter().max().unwrap_or_default());

        let level = |[grade]: [u64; 1], shift: usize| {
            ((grade as usize + shift) / GRADES).min(MAX_LEVELS - 1)
        };
        let mut census = [[[0i64; 2]; MAX_LEVELS]; GRADES];
        for (&own, highest) in grades.iter().zip(highest) {
            for (shift, counts) in census.iter_mut().enumerate() {
                counts[level(own, shift)][0] += 1;
                counts[level(highest, shift)][1] +=
                    i64::from(level(highest, shift) > level(own, shift));
            }
        }
        ranks.sum(census.as_flattened_mut().as_flattened_mut());

        let option = |shift: usize, depth: usize| {
            let mut counts =
                Vec::from_iter(census[shift][..depth].iter().map(|count| count.map(|n| n as u64)));
            counts[depth - 1][0] +=
                census[shift][depth..].iter().map(|count| count[0] as u64).sum::<u64>();
            (
                cost(&counts, least / libm::exp2(shift as f64 / GRADES as f64), interval),
                shift,
                counts,
            )
        };
        let mut best = option(0, 1);
        let global = best.0;
        for depth in 2..=MAX_LEVELS {
            let options =
                (0..if is_anchored { 1 } else { GRADES }).map(|shift| option(shift, depth));
            let found = options.min_by(|a, b| a.0.total_cmp(&b.0)).expect("there is one");
            if found.0 < (0.97 * best.0).min(0.87 * global) && found.2[depth - 1][0] > 0 {
                best = found;
            }
        }
        let (cost, shift, counts) = best;
        let levels =
            grades.into_iter().map(|grade| level(grade, shift).min(counts.len() - 1)).collect();
        Self { levels, counts, cost, gain: global / cost }
    }
}
