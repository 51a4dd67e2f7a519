//! Choosing the elements to split and to merge, so that the balanced mesh just fits the budget.
//!
//! Scores become whole grades. Each element then takes on the grades of those that would force its hand by the
//! 2:1 balance. After that any one threshold gives a balanced mesh, and one global sum counts the elements for all
//! thresholds. So the choice is the same on any ranks.

use bytemuck::{Pod, Zeroable};

use super::families::Families;
use super::scores::Score;
use crate::discretisation::mesh::{Change, Forest, Mesh, Node};
use crate::ground::ranks::Ranks;

/// The grades for each factor of 2 in the score.
const GRADES: f64 = 16.0;
/// The grade that reaches every threshold, and that which reaches none.
const ALWAYS: u16 = 1023;
const NEVER: u16 = 0;

/// An element is split if `to_split` reaches the threshold, and merged unless `to_stay` does.
#[derive(Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
struct Grades {
    /// The first element of its group.
    head: u64,
    level: u32,
    to_split: u16,
    to_stay: u16,
}

impl Grades {
    /// Raised so that this element stays within one level of an `other` beside it, and with its family.
    fn beside(mut self, other: Self) -> Self {
        if other.level > self.level {
            self.to_split = self.to_split.max(other.to_split);
        }
        if other.level > self.level || other.head == self.head {
            self.to_stay = self.to_stay.max(other.to_stay);
        } else if other.level == self.level {
            self.to_stay = self.to_stay.max(other.to_split);
        }
        Self { to_stay: self.to_stay.max(self.to_split), ..self }
    }

    fn change(self, threshold: u16) -> Change {
        match (self.to_split >= threshold, self.to_stay >= threshold) {
            (true, _) => Change::Split,
            (false, true) => Change::Keep,
            (false, false) => Change::Merge,
        }
    }
}

/// What the case allows.
pub struct Bounds<'a> {
    pub budget: u64,
    /// No cell that this forest has split is a leaf.
    pub least: &'a Forest,
    /// For each element, its own deepest level and that of its parent.
    pub deepest: &'a [[usize; 2]],
    pub allows_merging: bool,
}

pub struct Selection {
    /// For each element of the [`Families`].
    pub changes: Vec<Change>,
    /// If the budget keeps any element from being split.
    pub shortfall: Option<Shortfall>,
}

/// The elements that the mesh has, and would like to have.
#[derive(Clone, Copy)]
pub struct Shortfall {
    pub used: u64,
    /// At the next lower threshold. Elements of one grade are split together, so that the mesh has the symmetries of the flow.
    pub next: u64,
    /// About the most that the deepest level could need.
    pub most: u64,
}

/// Before the balance.
fn grades(families: &Families, scores: &[Score], bounds: &Bounds, ranks: &Ranks) -> Vec<Grades> {
    let highest = ranks.largest(scores.iter().map(|score| score.to_stay).fold(0.0, f64::max));
    let grade = |score: f64| match score > 0.0 {
        true => {
            (f64::from(ALWAYS - 1) + (GRADES * libm::log2(score / highest)).round()).max(1.0) as u16
        }
        false => NEVER,
    };
    let mut all = Vec::with_capacity(scores.len());
    for group in &families.groups {
        for index in group.clone() {
            let (cell, [deepest, of_parent]) = (families.cells[index], bounds.deepest[index]);
            let is_too_coarse = bounds.least.node(cell) == Node::Split;
            let may_merge =
                bounds.allows_merging && group.len() > 1 && bounds.least.node(cell) == Node::Absent;
            let is_too_fine = may_merge && cell.level > of_parent;
            let to_split = match cell.level < deepest && !is_too_fine {
                _ if is_too_coarse => ALWAYS,
                true => grade(scores[index].to_split),
                false => NEVER,
            };
            let to_stay = match may_merge {
                _ if is_too_fine => NEVER,
                true => grade(scores[index].to_stay),
                false => ALWAYS,
            };
            all.push(Grades {
                head: families.elements()[group.start].0,
                level: cell.level as u32,
                to_split,
                to_stay,
            });
        }
    }
    all
}

/// The elements that the mesh would have at each threshold.
fn census(mesh: &Mesh, grades: &[Grades], children: i64, ranks: &Ranks) -> Vec<i64> {
    let mut counts = vec![[0_i64; 2]; usize::from(ALWAYS) + 1];
    for own in grades {
        counts[usize::from(own.to_split)][0] += 1;
        counts[usize::from(own.to_stay)][1] += 1;
    }
    ranks.sum(counts.as_flattened_mut());
    let (elements, mut split, mut merged) = (mesh.elements as i64, mesh.elements as i64, 0);
    let at_threshold = |[to_split, to_stay]: [i64; 2]| {
        let count = elements + (children - 1) * (split - merged / children);
        (split, merged) = (split - to_split, merged + to_stay);
        count
    };
    counts.into_iter().map(at_threshold).collect()
}

/// All ranks call this.
pub fn select(
    mesh: &Mesh,
    families: &Families,
    scores: &[Score],
    bounds: &Bounds,
    ranks: &Ranks,
) -> Selection {
    let wishes = grades(families, scores, bounds, ranks);
    let balanced = families.adjacency(mesh, ranks).settle(ranks, wishes.clone(), Grades::beside);
    let children = bounds.least.children() as i64;
    let counts = census(mesh, &balanced, children, ranks);
    let fits = |&threshold: &u16| counts[usize::from(threshold)] as u64 <= bounds.budget;
    let threshold = (1..ALWAYS).find(fits).unwrap_or(ALWAYS);

    let more = |(own, [deepest, _]): (&Grades, &[usize; 2])| {
        let levels =
            if own.to_split > NEVER { deepest.saturating_sub(own.level as usize) } else { 0 };
        // It is capped, so that the sum over any mesh has room.
        children.pow(levels as u32).min(1 << 24) - 1
    };
    let mut sums = [wishes.iter().zip(bounds.deepest).map(more).sum()];
    ranks.sum(&mut sums);
    Selection {
        changes: balanced.into_iter().map(|own| own.change(threshold)).collect(),
        shortfall: (threshold > 1).then(|| Shortfall {
            used: counts[usize::from(threshold)] as u64,
            next: counts[usize::from(threshold) - 1] as u64,
            most: (mesh.elements as i64 + sums[0]).max(counts[1]) as u64,
        }),
    }
}
