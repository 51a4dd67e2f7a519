//! The discrete problem as a whole: all that does not depend on how its elements are divided.

use std::sync::Arc;

use hexflux_graph::Pool;

use super::boundary::{BoundaryKind, Extent};
use super::input_checks::check_inputs;
use super::mesh::{ElementId, Mesh, Shape};
use super::predecessor::{NoPredecessor, Predecessor};
use super::problem::Problem;
use super::space::Space;
use super::tuning::Tuning;
use super::{extents, inlet_survey};
use crate::error::{Error, Result};
use crate::ground::ranks::Ranks;
use crate::ground::sbp::Sbp;

pub struct Domain {
    pub mesh: Arc<Mesh>,
    pub problem: Problem,
    pub tuning: Tuning,
    pub sbp: Sbp,
    /// For each boundary.
    pub extents: Vec<Extent>,
    pub volume: f64,
}

/// This rank's share of a whole `mesh`, with its inputs checked, its boundaries measured and its inlets surveyed.
/// All ranks call this.
pub fn whole_space(
    mesh: Arc<Mesh>,
    problem: Problem,
    tuning: Tuning,
    predecessor: &dyn Predecessor,
    ranks: &Ranks,
    pool: &mut Pool,
) -> Result<Space> {
    let space = Space::new(mesh, problem, tuning, predecessor, ranks, pool);
    let mut space = ranks.agree(space.and_then(|space| check_inputs(&space).map(|()| space)))?;
    extents::measure(&mut space, ranks);
    inlet_survey::survey(&mut space, ranks)?;
    Ok(space)
}

impl Domain {
    /// From the space of the whole mesh, once that is measured and its inlets are surveyed.
    pub fn of(space: &Space) -> Self {
        Self {
            mesh: space.mesh.clone(),
            problem: space.problem.clone(),
            tuning: space.tuning.clone(),
            sbp: space.problem.operators(),
            extents: space.extents.clone(),
            volume: space.volume,
        }
    }

    /// This rank's share of a `mesh` that is the whole one or a part of it. It needs no messages.
    pub fn space(&self, mesh: Arc<Mesh>, ranks: &Ranks, pool: &mut Pool) -> Result<Space> {
        let mut space = Space::new(
            mesh,
            self.problem.clone(),
            self.tuning.clone(),
            &NoPredecessor,
            ranks,
            pool,
        )?;
        (space.extents, space.volume) = (self.extents.clone(), self.volume);
        inlet_survey::attach(&mut space);
        Ok(space)
    }

    /// This rank's share of the `mesh` that an adaptation has made, as it would be at the start of a run.
    /// All ranks call this.
    pub fn adapted_space(
        &self,
        mesh: Arc<Mesh>,
        predecessor: &dyn Predecessor,
        ranks: &Ranks,
        pool: &mut Pool,
    ) -> Result<Space> {
        let mut problem = self.problem.clone();
        let inflows =
            problem.boundaries.iter_mut().flatten().filter_map(|own| own.turbulence.as_mut());
        inflows.for_each(|inflow| inflow.signal = None);
        whole_space(mesh, problem, self.tuning.clone(), predecessor, ranks, pool)
    }

    /// The nodes of all ranks.
    pub fn nodes(&self) -> u64 {
        self.mesh.elements * self.sbp.cube_nodes() as u64
    }

    /// The conserved variables at all those.
    pub fn unknowns(&self) -> f64 {
        self.nodes() as f64 * self.problem.physics.variables() as f64
    }

    /// The lanes of a batch.
    pub fn lanes(&self) -> usize {
        self.tuning.level.width(self.problem.scheme.precision)
    }

    /// A function that gives the positions of an element's solution nodes.
    pub fn shapes(&self) -> impl Fn(ElementId) -> Shape + Sync + use<'_> {
        self.mesh.shapes(&self.sbp.nodes)
    }

    /// The boundaries that have a condition of a `wanted` kind, by name.
    pub fn boundaries_where(&self, wanted: impl Fn(BoundaryKind) -> bool) -> Vec<usize> {
        let conditions = &self.problem.boundaries;
        let is_wanted = |&index: &usize| conditions[index].as_ref().is_some_and(|c| wanted(c.kind));
        let mut found: Vec<usize> = (0..conditions.len()).filter(is_wanted).collect();
        found.sort_by_key(|&index| self.mesh.boundaries[index].label());
        found
    }

    /// For a `key` of the case that needs some.
    pub fn require_walls(&self, key: &str) -> Result<()> {
        match self.problem.kinds().any(BoundaryKind::is_wall) {
            true => Ok(()),
            false => Err(Error::input(format!("{key}: the case has no walls")).on_all_ranks()),
        }
    }
}
