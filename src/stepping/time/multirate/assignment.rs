//! Level assignment: which level of local steps each element is on. It follows from the elements'
//! stable steps alone, in whole numbers, and so is the same on any ranks.

use super::cost::work_per_time;
use crate::ground::ranks::Ranks;
use crate::stepping::levels::{LevelCount, MAX_LEVELS};
use crate::stepping::parallel::adjacency::Adjacency;
use crate::stepping::solution::Solution;
use crate::stepping::time::control::Control;
use crate::stepping::time::stability::{self, Restrictions};

/// Stable steps are compared in this many grades for each factor of 2.
const GRADES: usize = 16;
/// One more level must bring the cost below this share of that without it, and any levels at all
/// below this share of that of one step for all.
const WORTH_A_LEVEL: f64 = 0.97;
const WORTH_LEVELS: f64 = 0.87;

/// Works out each element's stable step as local steps may take it.
pub fn update_step_limits(solution: &mut Solution, control: Control) {
    let cfl = if let Control::Cfl(number) = control { Some(number) } else { None };
    let for_shocks = solution.domain.problem.scheme.blending.is_some();
    stability::update_step_limits(solution, Restrictions { cfl, for_shocks });
}

pub struct Assignment {
    /// For each of this rank's elements.
    pub levels: Vec<usize>,
    pub counts: Vec<LevelCount>,
    pub cost: f64,
    /// How many times as fast as one step for all it should be.
    pub gain: f64,
}

/// One way to cut the grades into levels.
struct Candidate {
    /// The grades by which the finest level's step is shorter than it could be. That lifts the
    /// elements just below each cut to the next level.
    shift: usize,
    counts: Vec<LevelCount>,
    cost: f64,
}

fn level_of(grade: u64, shift: usize) -> usize {
    ((grade as usize + shift) / GRADES).min(MAX_LEVELS - 1)
}

/// The grade of the step that each of this rank's elements may take, counted from the `least` step.
fn grades(solution: &mut Solution, least: f64) -> Vec<u64> {
    let grade = |limit: f64| {
        (GRADES as f64 * libm::log2(limit / least)).clamp(0.0, (GRADES * MAX_LEVELS) as f64) as u64
    };
    let mut grades = Vec::from_iter(solution.elements().map(stability::step_limit).map(grade));
    let (ranks, has_mortars) = (solution.ranks, solution.domain.mesh.mortars > 0);
    let adjacency = solution.adjacency();
    // An element's neighbours may take its step too, as its buffer layer, and must be stable with
    // it. The later rounds keep neighbours at most one level apart.
    for slack in [0].into_iter().chain([GRADES as u64; MAX_LEVELS]) {
        let around = adjacency.across(ranks, &grades);
        for (own, around) in grades.iter_mut().zip(around) {
            *own = around.into_iter().fold(*own, |own, other| own.min(other + slack));
        }
    }
    if has_mortars {
        tie_mortars(&mut grades, adjacency, ranks);
    }
    grades
}

/// Lowers the grades until no mortar is at a level interface or in a buffer layer. All its elements then
/// have one grade, and none of their neighbours has a higher one.
fn tie_mortars(grades: &mut [u64], adjacency: &Adjacency, ranks: &Ranks) {
    let mut slacks = vec![GRADES as u64; grades.len()];
    adjacency.in_mortars(ranks, grades).iter().for_each(|partner| slacks[partner.of] = 0);
    loop {
        let highest_beside =
            Vec::from_iter(grades.iter().zip(&slacks).map(|(grade, slack)| grade + slack));
        let mut has_changed = false;
        let mut lower = |index: usize, most: u64| {
            has_changed |= most < grades[index];
            grades[index] = grades[index].min(most);
        };
        for (index, around) in adjacency.across(ranks, &highest_beside).into_iter().enumerate() {
            around.into_iter().for_each(|most| lower(index, most));
        }
        adjacency
            .in_mortars(ranks, &highest_beside)
            .iter()
            .for_each(|own| lower(own.of, own.value));
        if ranks.count(has_changed.into()) == 0 {
            return;
        }
    }
}

/// For each shift, the counts of all levels over all ranks.
fn census(solution: &mut Solution, grades: &[u64]) -> [[LevelCount; MAX_LEVELS]; GRADES] {
    let (ranks, mut counts) = (solution.ranks, [[LevelCount::default(); MAX_LEVELS]; GRADES]);
    for (&own, around) in grades.iter().zip(solution.adjacency().across(ranks, grades)) {
        let highest = around.into_iter().max().unwrap_or(own);
        for (shift, counts) in counts.iter_mut().enumerate() {
            let (level, above) = (level_of(own, shift), level_of(highest, shift));
            counts[level].own += 1;
            counts[above].buffer += u64::from(above > level);
            counts[above].interface_faces +=
                around.iter().filter(|&&other| level_of(other, shift) > level).count() as u64;
        }
    }
    ranks.sum(bytemuck::cast_slice_mut(&mut counts));
    counts
}

impl Assignment {
    /// The best one for the flow as it is. All ranks call this.
    pub fn best(solution: &mut Solution, control: Control, output_interval: Option<f64>) -> Self {
        update_step_limits(solution, control);
        Self::by_step_limits(solution, control, output_interval)
    }

    /// The same, if the elements' stable steps are up to date.
    pub fn by_step_limits(
        solution: &mut Solution,
        control: Control,
        output_interval: Option<f64>,
    ) -> Self {
        let least = solution
            .ranks
            .least(solution.elements().map(stability::step_limit).fold(f64::MAX, f64::min));
        let grades = grades(solution, least);
        let census = census(solution, &grades);
        let candidate = |shift: usize, depth: usize| {
            let mut counts = census[shift][..depth].to_vec();
            counts[depth - 1].own +=
                census[shift][depth..].iter().map(|count| count.own).sum::<u64>();
            let finest = least / libm::exp2(shift as f64 / GRADES as f64);
            Candidate {
                shift,
                cost: work_per_time(&counts, finest, output_interval, &solution.domain.sbp),
                counts,
            }
        };

        let mut best = candidate(0, 1);
        // A fixed step is that of the finest level, and cannot be shifted.
        let (one_step_for_all, shifts) =
            (best.cost, 0..if control.is_fixed() { 1 } else { GRADES });
        for depth in 2..=MAX_LEVELS {
            let candidates = shifts.clone().map(|shift| candidate(shift, depth));
            let found = candidates.min_by(|a, b| a.cost.total_cmp(&b.cost)).expect("there is one");
            if found.cost < (WORTH_A_LEVEL * best.cost).min(WORTH_LEVELS * one_step_for_all)
                && found.counts[depth - 1].own > 0
            {
                best = found;
            }
        }
        let Candidate { shift, counts, cost } = best;
        let levels =
            grades.into_iter().map(|grade| level_of(grade, shift).min(counts.len() - 1)).collect();
        Self { levels, counts, cost, gain: one_step_for_all / cost }
    }
}
