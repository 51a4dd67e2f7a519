//! This rank's part of the flow: the operators that hold it, and all registered fields.
//!
//! With local steps the state lives in the levels, and nowhere else. Whatever looks at the flow
//! from above goes through `elements`, `sweeps` or `visit`, and so need not know how it is divided.

pub mod elements;
mod rebuild;
mod storing;
mod sweeps;
pub mod visit;

use std::collections::BTreeMap;
use std::sync::Arc;

use super::levels::{Coupling, Hierarchy, LevelCount};
use super::operator::fault::Report;
use super::operator::runtime::Runtime;
use super::operator::worker::{Outcome, Tally};
use super::operator::{Job, Operator};
use super::parallel::adjacency::Adjacency;
use super::parallel::votes::Votes;
use super::state::{FieldId, Registry};
use crate::discretisation::domain::Domain;
use crate::discretisation::layout::Slot;
use crate::discretisation::mesh::ElementId;
use crate::discretisation::space::Space;
use crate::ground::ranks::Ranks;
use crate::kernels::Ramp;

/// Where one of this rank's elements is.
#[derive(Clone, Copy)]
pub struct Place {
    pub id: ElementId,
    pub level: usize,
    pub slot: Slot,
    /// Whether the next coarser level has a copy of it in its buffer layer.
    pub is_copied: bool,
}

/// The rows of a ragged field, one after the other, for each element that has any.
pub type RaggedValues = BTreeMap<ElementId, Vec<f64>>;

/// What all kernels are told, and must be told again after a rebuild.
#[derive(Clone, Copy, Default)]
pub struct KernelSettings {
    /// What single precision takes off the pressure in the flux of momentum.
    pub reference_pressure: Option<f64>,
    /// A uniform force, on top of the sources.
    pub force: Option<Ramp>,
}

pub struct Solution {
    pub domain: Arc<Domain>,
    pub ranks: &'static Ranks,
    pub runtime: Runtime,
    pub registry: Registry,
    /// The time of the state.
    pub time: f64,
    /// How often it has been rebuilt. Whatever keeps a [`Place`] must find it again when this changes.
    pub generation: u64,
    /// False after a rebuild that has failed. It then has no state any more.
    pub is_intact: bool,
    /// One for the whole mesh, or one for each level.
    pub(super) operators: Vec<Operator>,
    /// Present while there are several levels.
    coupling: Option<Coupling>,
    /// Whether the state has changed since the buffer layers and the ghosts were filled.
    has_stale_copies: bool,
    /// In the order of their elements.
    places: Vec<Place>,
    /// Of those elements. With one operator it is made when it is first needed.
    adjacency: Option<Adjacency>,
    /// For each field of the registry, its values if it is ragged or global.
    ragged: Vec<RaggedValues>,
    globals: Vec<Vec<f64>>,
    settings: KernelSettings,
}

impl Solution {
    /// Evaluates the right-hand side at the state, which is that of this `time`. A step or a visit
    /// needs that after the state was set. Tells where the state is not physical, if anywhere.
    pub fn evaluate(&mut self, time: f64) -> Option<Report> {
        self.evaluate_and_vote(time, &mut Votes::default())
    }

    /// The same, and replaces `votes` by their sums over the ranks.
    pub(super) fn evaluate_and_vote(&mut self, time: f64, votes: &mut Votes) -> Option<Report> {
        (self.time, self.has_stale_copies) = (time, false);
        match self.hierarchy() {
            Some(mut hierarchy) => hierarchy.evaluate(hierarchy.levels.len() - 1, time),
            None => self.operators[0].replay(Job::Rate, time, &mut self.runtime),
        }
        self.conclude(votes).fault
    }

    /// The same with the blending factors of the last evaluation, on a solution with one operator.
    pub(super) fn evaluate_with_frozen_blending(&mut self) -> Option<Report> {
        self.operators[0].replay(Job::FrozenRate, self.time, &mut self.runtime);
        self.conclude(&mut Votes::default()).fault
    }

    /// Sums what the workers of all ranks have found, and replaces `votes` by their sums.
    pub(super) fn conclude(&mut self, votes: &mut Votes) -> Outcome {
        let mut total = Tally::default();
        self.operators.iter_mut().for_each(|operator| total.merge(operator.take_tally()));
        total.conclude(&self.domain, self.ranks, votes)
    }

    /// The levels, if there are several.
    pub(super) fn hierarchy(&mut self) -> Option<Hierarchy<'_>> {
        Some(Hierarchy {
            coupling: self.coupling.as_mut()?,
            levels: &mut self.operators,
            runtime: &mut self.runtime,
        })
    }

    /// Tells the levels that the state was changed between two steps. All ranks call this.
    pub(super) fn mark_changed(&mut self) {
        self.has_stale_copies = true;
    }

    pub(super) fn has_stale_copies(&self) -> bool {
        self.has_stale_copies
    }

    /// From the finest level on; empty unless there are several.
    pub fn level_counts(&self) -> &[LevelCount] {
        self.coupling.as_ref().map_or(&[], |coupling| &coupling.counts)
    }

    /// That of the whole mesh, or those of the levels.
    pub fn spaces(&self) -> impl Iterator<Item = &Space> {
        self.operators.iter().map(Operator::space)
    }

    /// The workers of all ranks.
    pub fn all_workers(&self) -> u64 {
        self.ranks.count(self.runtime.team.workers() as u64)
    }

    /// The values of a global field; empty until they are set.
    pub fn global(&self, field: FieldId) -> &[f64] {
        &self.globals[field.0]
    }

    /// All ranks call this with the same values.
    pub fn set_global(&mut self, field: FieldId, values: &[f64]) {
        values.clone_into(&mut self.globals[field.0]);
    }

    pub fn ragged(&self, field: FieldId) -> &RaggedValues {
        &self.ragged[field.0]
    }

    pub fn ragged_mut(&mut self, field: FieldId) -> &mut RaggedValues {
        &mut self.ragged[field.0]
    }

    pub fn kernel_settings(&self) -> KernelSettings {
        self.settings
    }

    pub fn set_kernel_settings(&mut self, settings: KernelSettings) {
        self.settings = settings;
        for worker in self.operators.iter_mut().flat_map(|operator| &mut operator.workers) {
            settings
                .reference_pressure
                .into_iter()
                .for_each(|pressure| worker.kernels.set_reference_pressure(pressure));
            settings.force.into_iter().for_each(|force| worker.kernels.set_force(force));
        }
    }
}
