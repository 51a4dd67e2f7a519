//! The semi-discretisation on one space: its arrays, and the task graphs that evaluate the
//! right-hand side or take a Runge–Kutta step on them.
//!
//! A run with global steps has one operator for the whole mesh. A run with local steps has one for
//! each level.

pub mod dense_output;
pub mod fault;
mod halo;
pub mod level_interface;
mod plan;
pub mod profile;
pub mod program;
pub mod reflux;
pub mod runtime;
pub mod storage;
mod tasks;
pub mod views;
pub mod worker;

use std::sync::Arc;
use std::time::Duration;

use halo::{Exchange, Halo};
use hexflux_graph::Pool;
use level_interface::LevelInterface;
use plan::Plan;
use profile::Profile;
use program::Programs;
use runtime::Runtime;
use storage::{BatchRef, Storage};
use tasks::Tasks;
pub use tasks::{Step, StepSize, combine};
use views::{BatchMut, BlockMut, Blocks};
use worker::{Tally, Worker};

use super::runge_kutta::Method;
use super::state::Registry;
use crate::discretisation::space::Space;
use crate::discretisation::trace_map::TraceMap;
use crate::error::Result;
use crate::kernels;

/// What one replay of a graph does.
#[derive(Clone, Copy)]
pub enum Job {
    /// A Runge–Kutta step from the state, whose rate is known. The result is in the stage register.
    Step(Step),
    /// The rate at the state.
    Rate,
    /// That with the blending factors of shock capturing as they are.
    FrozenRate,
    /// The rate in two halves. Between them the levels of local steps exchange their viscous fluxes.
    VolumeHalf,
    SurfaceHalf,
}

struct Plans {
    step: Plan,
    rate: Plan,
    /// Only a level has these.
    halves: Option<[Plan; 2]>,
}

pub struct Operator {
    pub storage: Storage,
    pub interface: Option<LevelInterface>,
    pub workers: Vec<Worker>,
    halo: Halo,
    plans: Plans,
    programs: Programs,
}

/// The right-hand sides in a step. A level has no use for the rate at its new state, since
/// refluxing will still change that state.
fn evaluations(method: &Method, is_level: bool) -> usize {
    if is_level { method.last_needed() } else { method.evaluations() }
}

impl Operator {
    /// With all arrays zero. It is a level of local steps if it has an `interface`.
    pub fn new(
        space: Arc<Space>,
        interface: Option<LevelInterface>,
        registry: &Registry,
        runtime: &mut Runtime,
    ) -> Result<Self> {
        let Runtime { team, ranks, method, .. } = runtime;
        let map = Arc::new(TraceMap::new(
            &space,
            interface.iter().flat_map(|interface| interface.kept_traces(&space)),
        ));
        let storage = Storage::new(
            space.clone(),
            map.clone(),
            interface.as_ref(),
            registry,
            method,
            &mut team.pool,
        )?;
        // Each worker allocates its own scratch memory, in its own NUMA domain.
        let mut workers: Vec<Option<Worker>> = (0..team.workers()).map(|_| None).collect();
        team.pool.broadcast(&mut workers, |_, worker| {
            *worker = Some(Worker::new(kernels::new(&space, &map)))
        });

        let plan = |count, halves: &[Exchange]| {
            Plan::new(&space, team.pool.placement(), count, halves, true)
        };
        let plans = Plans {
            step: plan(evaluations(method, interface.is_some()), &Exchange::BOTH),
            rate: plan(1, &Exchange::BOTH),
            halves: interface.is_some().then(|| Exchange::BOTH.map(|half| plan(1, &[half]))),
        };
        Ok(Self {
            halo: Halo::new(&space, ranks, Duration::ZERO),
            workers: workers.into_iter().flatten().collect(),
            interface,
            storage,
            plans,
            programs: Programs::new(method, space.problem.scheme.positivity),
        })
    }

    pub fn space(&self) -> &Space {
        &self.storage.space
    }

    /// Does a `job` on the state, which is that of this `time`. What the workers find on the way
    /// stays in their tallies.
    pub fn replay(&mut self, job: Job, time: f64, runtime: &mut Runtime) {
        let Runtime { team, method, profile, element_evaluations, .. } = runtime;
        let Plans { step, rate, halves } = &mut self.plans;
        let (plan, step, count) = match (job, halves) {
            (Job::Step(own), _) => (step, Some(own), evaluations(method, self.interface.is_some())),
            (Job::Rate | Job::FrozenRate, _) => (rate, None, 1),
            (Job::VolumeHalf, Some([volume, _])) => (volume, None, 1),
            (Job::SurfaceHalf, Some([_, surface])) => (surface, None, 0),
            (_, None) => unreachable!("only a level takes its rate in halves"),
        };
        let (space, map) = (self.storage.space.clone(), self.storage.map.clone());
        *element_evaluations += count as u64 * space.mesh.elements;

        let tasks = Tasks {
            space: &space,
            map: &map,
            halo: &self.halo,
            interface: self.interface.as_ref(),
            method,
            program: self.programs.get(
                step.is_some_and(|step| step.error_floors.is_some()),
                step.is_some_and(|step| step.can_fold()),
            ),
            time,
            step,
            keeps_blending: matches!(job, Job::FrozenRate),
        };
        team.pool.clock = profile.as_ref().and_then(Profile::clock);
        views::replay(plan, &mut self.storage, &mut team.pool, &mut self.workers, &tasks);
        if let Some(profile) = profile {
            plan.take_spans().for_each(|(task, span)| profile.record(task, span, &space));
        }
    }

    /// Takes what the workers have found since the last call.
    pub fn take_tally(&mut self) -> Tally {
        let mut total = Tally::default();
        self.workers.iter_mut().for_each(|worker| total.merge(std::mem::take(&mut worker.tally)));
        total
    }

    /// Runs `work` on every batch, each on the worker that owns its memory.
    pub fn each_batch(&mut self, pool: &mut Pool, work: impl Fn(&mut Worker, BatchRef) + Sync) {
        let storage = &self.storage;
        pool.broadcast(&mut self.workers, |number, worker| {
            storage.space.layout.by_worker[number]
                .clone()
                .for_each(|batch| work(worker, storage.batch(batch)));
        });
    }

    /// The same, where `work` may change the batch and sees no other.
    pub fn each_batch_mut(&mut self, pool: &mut Pool, work: impl Fn(&mut Worker, BatchMut) + Sync) {
        self.each_block_mut(pool, Blocks::All, |worker, _, mut block| {
            block.batches.range().for_each(|batch| work(worker, block.batches.get(batch)));
        });
    }

    /// Runs `work` on some `blocks`, each of which it may change.
    pub fn each_block_mut(
        &mut self,
        pool: &mut Pool,
        blocks: Blocks,
        work: impl Fn(&mut Worker, Option<&LevelInterface>, BlockMut) + Sync,
    ) {
        let interface = self.interface.as_ref();
        views::each_block(&mut self.storage, pool, &mut self.workers, blocks, |worker, block| {
            work(worker, interface, block)
        });
    }

    /// For benchmarks: holds every message of a stage back by `delay`, and may forbid work in the meantime.
    pub fn emulate_network(&mut self, runtime: &Runtime, delay: Duration, overlap: bool) {
        let (space, count) =
            (&self.storage.space, evaluations(&runtime.method, self.interface.is_some()));
        self.halo = Halo::new(space, runtime.ranks, delay);
        self.plans.step =
            Plan::new(space, runtime.team.pool.placement(), count, &Exchange::BOTH, overlap);
    }
}
