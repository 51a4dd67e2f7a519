//! One rank's solver: its state, its workers, and the graphs that they replay.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use hexflux_graph::Graph;

use super::fault::{Fault, Report};
use super::halo::Halo;
use super::method::{FIRST_RATE, Method, MethodKind};
use super::plan::{self, Task};
use super::profile::Profile;
use super::storage::Storage;
use super::tasks::{Replay, Step, Tally, Worker};
use super::team::Team;
use crate::discretisation::flux::interface::Dissipation;
use crate::discretisation::space::Space;
use crate::error::Result;
use crate::ground::exact_sum::ExactSum;
use crate::ground::ranks::Ranks;
use crate::kernels::{self, Laps, STAGE, START};

/// Counts that ride along with a step's one global sum, so that the run loop needs no other.
pub type Votes = [i64; 5];

/// What all ranks know after a replay.
pub struct Outcome {
    /// The root mean square of e/(floor + max(|old|, |new|)).
    pub error: f64,
    pub entropy_rate: f64,
    pub fault: Option<Report>,
}

pub struct Solver {
    pub space: Arc<Space>,
    pub ranks: &'static Ranks,
    pub method: Method,
    pub team: Team,
    /// While present, it gets the times of all tasks.
    pub profile: Option<Profile>,
    /// None in double precision.
    pub reference_pressure: Option<f64>,
    pub(super) workers: Vec<Worker>,
    pub(super) storage: Storage,
    halo: Halo,
    step_graph: Graph<Task>,
    rate_graph: Graph<Task>,
}

impl Solver {
    pub fn new(
        space: Space,
        method: MethodKind,
        mut team: Team,
        ranks: &'static Ranks,
    ) -> Result<Self> {
        let (space, method) = (Arc::new(space), Method::new(method));
        let storage = Storage::new(&space, method.registers(), &mut team.pool)?;
        // Each worker allocates its own scratch memory, in its own NUMA domain.
        let mut workers: Vec<Option<Worker>> = (0..team.workers()).map(|_| None).collect();
        team.pool.broadcast(&mut workers, |_, worker| {
            *worker = Some(Worker { kernels: kernels::new(&space), tally: Tally::default() });
        });
        Ok(Self {
            workers: workers.into_iter().flatten().collect(),
            halo: Halo::new(&space, &storage, ranks, Duration::ZERO),
            step_graph: plan::build(&space, team.pool.placement(), method.evaluations(), true),
            rate_graph: plan::build(&space, team.pool.placement(), 1, true),
            profile: None,
            reference_pressure: None,
            space,
            ranks,
            method,
            team,
            storage,
        })
    }

    /// The workers of all ranks.
    pub fn all_workers(&self) -> i64 {
        self.ranks.count(self.team.workers() as u64) as i64
    }

    /// For benchmarks: gives each worker a new stopwatch for its kernels, and sums up the old ones.
    pub fn exchange_laps(&mut self, new: impl Fn() -> Laps) -> BTreeMap<&'static str, Duration> {
        let mut totals = BTreeMap::<_, Duration>::new();
        for worker in &mut self.workers {
            let laps = std::mem::replace(worker.kernels.laps(), new());
            laps.totals()
                .filter(|lap| !lap.1.is_zero())
                .for_each(|(name, time)| *totals.entry(name).or_default() += time);
        }
        totals
    }

    /// For benchmarks: holds every message back by `delay`, and may forbid work in the meantime.
    pub fn emulate_network(&mut self, delay: Duration, overlap: bool) {
        self.halo = Halo::new(&self.space, &self.storage, self.ranks, delay);
        self.step_graph = plan::build(
            &self.space,
            self.team.pool.placement(),
            self.method.evaluations(),
            overlap,
        );
    }

    /// Computes the rate at the state. A step or a visit needs that after the state was set.
    pub fn evaluate(&mut self, time: f64) -> Option<Report> {
        self.replay(time, None, &mut Votes::default()).fault
    }

    /// Tries a step, and replaces `votes` by their sums over the ranks.
    pub(super) fn attempt(&mut self, time: f64, step: Step, votes: &mut Votes) -> Outcome {
        self.replay(time, Some(step), votes)
    }

    /// Makes the result of the last attempt the state. The old one stays until the next attempt.
    pub(super) fn accept(&mut self) {
        self.storage.registers.swap(START, STAGE);
        self.storage.registers.swap(FIRST_RATE, self.method.stages[self.method.evaluations()].rate);
    }

    /// Lets a test read the rate as it would the state.
    #[cfg(test)]
    pub fn exchange_state_and_rate(&mut self) {
        self.storage.registers.swap(START, FIRST_RATE);
    }

    fn replay(&mut self, time: f64, step: Option<Step>, votes: &mut Votes) -> Outcome {
        let Self { space, storage, halo, method, .. } = self;
        let replay = Replay { space, storage, halo, method, time, step };
        let graph = if step.is_some() { &mut self.step_graph } else { &mut self.rate_graph };
        self.team.pool.clock = self.profile.as_ref().and_then(Profile::clock);
        let Ok(()) = self.team.pool.replay(graph, &mut self.workers, |worker, task| {
            Ok::<_, Infallible>(replay.run(worker, task))
        });
        if let Some(profile) = &mut self.profile {
            graph.take_spans().for_each(|(task, span)| profile.record(task, span, &self.space));
        }

        let mut total = Tally::default();
        for tally in self.workers.iter_mut().map(|worker| std::mem::take(&mut worker.tally)) {
            total.error.merge(tally.error);
            total.entropy_rate.merge(tally.entropy_rate);
            Fault::keep_least(&mut total.fault, tally.fault);
        }
        let mut faults = [i64::from(total.fault.is_some())];
        self.ranks.sum_together([
            total.error.words(),
            total.entropy_rate.words(),
            &mut faults,
            votes,
        ]);
        let unknowns = self.space.nodes() as f64 * self.storage.strides.variables as f64;
        Outcome {
            error: (ExactSum::value(total.error) / unknowns).sqrt(),
            entropy_rate: total.entropy_rate.value(),
            fault: if faults == [0] {
                None
            } else {
                Report::gather(total.fault, &self.space, self.ranks)
            },
        }
    }

    /// Runs `work` on every batch, each on the worker that owns it, and returns each worker's result.
    pub(super) fn sweep<A: Send>(
        &mut self,
        start: impl Fn() -> A,
        work: impl Fn(&mut A, &mut dyn kernels::Kernels, &Storage, usize) + Sync,
    ) -> Vec<A> {
        let (homes, storage) = (&self.space.layout.homes, &self.storage);
        let mut jobs: Vec<_> =
            self.workers.iter_mut().map(|worker| (start(), &mut worker.kernels)).collect();
        self.team.pool.broadcast(&mut jobs, |worker, (result, kernels)| {
            homes[worker].clone().for_each(|batch| work(result, kernels.as_mut(), storage, batch));
        });
        jobs.into_iter().map(|job| job.0).collect()
    }

    /// A step that is stable in any flow; infinite if nothing moves or diffuses.
    pub fn stable_step(&mut self) -> f64 {
        let is_central = self.space.problem.scheme.dissipation == Dissipation::None;
        self.typical_step() * self.method.margins[usize::from(is_central)]
    }

    /// About where the steps stop being stable.
    pub fn typical_step(&mut self) -> f64 {
        let (homes, storage) = (&self.space.layout.homes, &self.storage);
        let most = std::sync::atomic::AtomicU64::new(0);
        self.team.pool.broadcast(&mut self.workers, |worker, Worker { kernels, .. }| {
            let of_batch = |batch| kernels.stiffness(batch, storage.batch(START, batch));
            let own = homes[worker].clone().flat_map(of_batch).fold(0.0, f64::max);
            // The bits of reals that are not negative are in the order of their values.
            most.fetch_max(own.to_bits(), std::sync::atomic::Ordering::Relaxed);
        });
        self.method.reach / f64::from_bits(self.ranks.max(most.into_inner()))
    }
}
