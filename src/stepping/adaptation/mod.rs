//! Adaptive refinement. Between two steps the elements get `scores`, a `selection` of them is split or merged
//! within the budget, and a `transfer` takes the fields to the new mesh, on which the solution is rebuilt.

mod balance;
mod conserved;
mod deepest;
mod families;
mod jumps;
mod scores;
mod selection;
mod settings;
mod settling;
mod transfer;

use std::sync::Arc;

use deepest::Deepest;
use families::Families;
use jumps::Jumps;
use scores::{Flow, Modal, Peaks};
pub use selection::Shortfall;
use selection::{Bounds, Selection};
pub use settings::Settings;
use settling::Settling;
use transfer::Transfer;

use super::parallel::redistribution::Redistribution;
use super::solution::Solution;
use super::solution::elements::ElementRef;
use super::state::{FieldId, Registry, Shape};
use super::time::clock::Clock;
use super::time::stability;
use super::time::stepper::SteadyProgress;
use crate::discretisation::mesh::{Forest, Mesh};
use crate::error::Result;

/// Unless the case gives the steps, the mesh is adapted after this many right-hand sides. With any method
/// the flow has then moved by about as much.
const EVALUATIONS: u64 = 80;
/// A shock is thin, and may move as fast as any signal. In this many it crosses little more than one element.
const WITH_SHOCKS: u64 = 48;
/// With several levels of local steps a rebuild costs more, and comes this many times as seldom.
const RARER: u64 = 3;

/// What an adaptation goes by.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Aim {
    Flow {
        allows_merging: bool,
    },
    /// The finest mesh that the budget allows everywhere. On that, the first state shows its small features.
    Uniform,
    /// The first state, and what sources and boundaries are about to do to it.
    Start {
        allows_merging: bool,
    },
}

/// What is remembered of the last adaptation. It is a global field, with these values in their order.
#[derive(Clone, Copy)]
struct Memory {
    steps: u64,
    evaluations: u64,
    peaks: Peaks,
    /// Whether it opened a deeper level, with room to spare. The mesh is then still catching up with the flow.
    is_behind: bool,
}

pub struct Adaptation {
    pub settings: Settings,
    /// The forest of the least levels.
    least: Forest,
    deepest: Deepest,
    /// In a steady run.
    settling: Option<Settling>,
    memory: FieldId,
    elements: FieldId,
    /// If the budget bound the last adaptation.
    pub shortfall: Option<Shortfall>,
}

impl Adaptation {
    pub fn new(
        settings: Settings,
        least: Forest,
        is_steady: bool,
        registry: &mut Registry,
    ) -> Self {
        Self {
            settings,
            least,
            deepest: Deepest::default(),
            memory: registry.add("adaptation", Shape::Global { columns: &[] }),
            elements: registry.add("element_count", Shape::Global { columns: &["elements"] }),
            settling: is_steady.then(|| Settling::new(registry)),
            shortfall: None,
        }
    }

    fn memory(&self, solution: &Solution) -> Option<Memory> {
        let &[steps, evaluations, variation, value, is_behind] = solution.global(self.memory)
        else {
            return None;
        };
        Some(Memory {
            steps: steps as u64,
            evaluations: evaluations as u64,
            peaks: Peaks { variation, value },
            is_behind: is_behind > 0.0,
        })
    }

    fn remember(
        &self,
        solution: &mut Solution,
        clock: &Clock,
        Peaks { variation, value }: Peaks,
        is_behind: bool,
    ) {
        solution.set_global(
            self.memory,
            &[clock.steps as f64, clock.rhs_evaluations as f64, variation, value, is_behind.into()],
        );
    }

    /// Once the fields are loaded.
    pub fn start(&self, solution: &mut Solution, clock: &Clock) {
        solution.set_global(self.elements, &[solution.domain.mesh.elements as f64]);
        if self.memory(solution).is_none() {
            self.remember(solution, clock, Peaks { variation: 0.0, value: 0.0 }, true);
        }
    }

    /// Whether the mesh of a steady run will stay as it is.
    pub fn has_settled(&self, solution: &Solution, clock: &Clock) -> bool {
        let is_settled =
            self.settling.is_some_and(|settling| settling.is_settled(solution, &self.settings));
        clock.time >= self.settings.until || is_settled
    }

    /// What an adaptation between two steps goes by.
    pub fn aim(&self, solution: &Solution) -> Aim {
        Aim::Flow {
            allows_merging: self
                .settling
                .is_none_or(|settling| settling.allows_merging(solution, &self.settings)),
        }
    }

    /// After such an adaptation in a steady run that had made this `progress`.
    pub fn end_round(&self, solution: &mut Solution, progress: SteadyProgress, has_changed: bool) {
        self.settling.inspect(|settling| {
            settling.end_round(solution, &self.settings, progress.is_near && !has_changed)
        });
    }

    pub fn is_due(
        &self,
        solution: &Solution,
        clock: &Clock,
        progress: Option<SteadyProgress>,
    ) -> bool {
        let last = self.memory(solution).expect("it has started");
        let rarer = if solution.level_counts().is_empty() { 1 } else { RARER };
        let has_shocks = solution.domain.problem.scheme.blending.is_some();
        let evaluations = if has_shocks { WITH_SHOCKS } else { EVALUATIONS };
        let is_time = match (progress, self.settings.every) {
            _ if self.has_settled(solution, clock) => false,
            (Some(SteadyProgress { is_near: true, .. }), _) => true,
            (_, Some(every)) => clock.steps >= last.steps + every,
            (Some(_), None) => false,
            _ if last.is_behind => clock.steps > last.steps,
            _ => clock.rhs_evaluations >= last.evaluations + rarer * evaluations,
        };
        clock.time < self.settings.until && (is_time || self.is_exceeded_by(&solution.domain.mesh))
    }

    /// Whether a mesh is beyond the budget or the deepest level, as it may be when a restart has lowered them.
    pub fn is_exceeded_by(&self, mesh: &Mesh) -> bool {
        let deepest = self.settings.deepest_anywhere();
        mesh.elements > self.settings.budget
            || mesh.forest().is_some_and(|forest| {
                forest.deepest_level() > deepest.max(self.least.deepest_level())
            })
    }

    /// Splits and merges elements by one level, and tells whether there were any. The rate is then not yet
    /// known. All ranks call this.
    pub fn adapt(&mut self, solution: &mut Solution, clock: &Clock, aim: Aim) -> Result<bool> {
        let (domain, ranks, families) =
            (solution.domain.clone(), solution.ranks, Families::new(solution));
        let modal = Modal::new(&domain);
        let at_start = matches!(aim, Aim::Start { .. }).then_some(&modal);
        let (jumps, is_captured) = look_at_faces(solution, &families, at_start)?;
        let packed = solution.pack_for(&families.way)?;

        let mut peaks = self.memory(solution).expect("it has started").peaks;
        let flow = Flow {
            domain: &domain,
            families: &families,
            states: packed.table(FieldId::STATE).1,
            time: clock.time,
        };
        let scores = match (aim, &self.settings.indicator) {
            (Aim::Uniform, _) => scores::by_size(&families),
            (_, Some(indicator)) => ranks.agree(scores::of_indicator(&flow, indicator))?,
            (_, None) => modal.scores(&flow, &jumps, &mut peaks, ranks),
        };
        let deepest =
            ranks.agree(self.deepest.of(&self.settings.deepest, &domain.mesh, &families.cells))?;
        let bounds = Bounds {
            budget: self.settings.budget,
            least: &self.least,
            deepest: &deepest,
            allows_merging: !matches!(
                aim,
                Aim::Start { allows_merging: false } | Aim::Flow { allows_merging: false }
            ),
        };
        let Selection { changes, shortfall } =
            selection::select(&domain.mesh, &families, &scores, &bounds, ranks);
        self.shortfall = shortfall.filter(|_| aim != Aim::Uniform);

        let (roots, forest) = domain.mesh.roots().zip(domain.mesh.forest()).expect("it adapts");
        let depth = forest.deepest_level();
        let forest = forest.changed_on_all_ranks(
            families.elements().iter().copied().zip(changes.iter().copied()),
            ranks,
        );
        let has_changed = forest.is_some();
        let is_behind = shortfall.is_none()
            && forest.as_ref().is_some_and(|forest| forest.deepest_level() > depth);
        if let Some(forest) = forest {
            let home = balance::new_home(&domain.mesh, &families, &changes, &is_captured, ranks);
            let mesh = Arc::new(Mesh::adaptive(roots, forest, domain.sbp.degree(), home, ranks));
            solution.rebuild_on(mesh.clone(), || {
                let packed = Transfer::new(&domain, &mesh, &families, &changes, &is_captured)
                    .apply(packed, ranks)?;
                if ranks.size == 1 {
                    return Ok(packed);
                }
                let homes = packed.elements.iter().map(|&id| mesh.owner(id, ranks)).collect();
                let way = Redistribution::new(ranks, packed.elements.clone(), homes);
                packed.redistributed(way, &domain.sbp, &domain.tuning.backing)
            })?;
        }
        self.remember(solution, clock, peaks, is_behind);
        self.start(solution, clock);
        Ok(has_changed)
    }
}

/// What only the operators know of the elements of the `families`: the sum of the squared jumps at the faces of
/// each, and whether it is blended with finite volumes. `at_start` the roughness of its rate counts as a jump too.
fn look_at_faces(
    solution: &mut Solution,
    families: &Families,
    at_start: Option<&Modal>,
) -> Result<(Vec<f64>, Vec<bool>)> {
    let at_start = at_start.map(|modal| (modal, stability::quick_estimates(solution)));
    let (jumps, operators, places) =
        (Jumps::new(&solution.domain.sbp), &solution.operators, solution.places());
    let read = |position: usize, row: &mut [f64]| {
        let element = ElementRef::new(operators, places[position]);
        let of_rate = at_start.as_ref().map_or(0.0, |(modal, estimates)| {
            // Where nothing moves there is no stable step to go by.
            let step = Some(estimates(element.place).whole.recip()).filter(|step| step.is_finite());
            step.map_or(0.0, |step| modal.of_rate(element, step))
        });
        row.copy_from_slice(&[jumps.of(element) + of_rate, element.is_captured().into()]);
    };
    let rows = families.way.move_rows(2, read, &solution.domain.tuning.backing)?;
    Ok(rows.all().chunks_exact(2).map(|row| (row[0], row[1] > 0.0)).unzip())
}
