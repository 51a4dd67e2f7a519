//! What replays graphs on one space: its arrays, its messages and its workers.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use hexflux_graph::{Graph, Pool};

use super::fault::{Fault, Report};
use super::halo::Halo;
use super::method::Method;
use super::plan::Task;
use super::profile::Profile;
use super::storage::Storage;
use super::tasks::{Order, Replay, Tally, Worker};
use crate::discretisation::space::Space;
use crate::error::Result;
use crate::ground::exact_sum::ExactSum;
use crate::ground::ranks::Ranks;
use crate::kernels::{self, Kernels};

/// Counts that ride along with a step's one global sum, so that the run loop needs no other.
pub type Votes = [i64; 5];

/// What all ranks know after a replay.
pub struct Outcome {
    /// The root mean square of e/(floor + max(|old|, |new|)), over the whole mesh.
    pub error: f64,
    pub entropy_rate: f64,
    pub fault: Option<Report>,
}

/// What the engines of a rank share.
pub struct Means<'a> {
    pub pool: &'a mut Pool,
    pub ranks: &'a Ranks,
    pub method: &'a Method,
    pub profile: &'a mut Option<Profile>,
}

pub struct Engine {
    pub space: Arc<Space>,
    pub storage: Storage,
    pub halo: Halo,
    pub workers: Vec<Worker>,
}

impl Engine {
    pub fn new(space: Arc<Space>, method: &Method, pool: &mut Pool, ranks: &Ranks) -> Result<Self> {
        let storage = Storage::new(&space, method.registers(), pool)?;
        // Each worker allocates its own scratch memory, in its own NUMA domain.
        let mut workers: Vec<Option<Worker>> =
            (0..pool.placement().workers()).map(|_| None).collect();
        pool.broadcast(&mut workers, |_, worker| {
            *worker = Some(Worker { kernels: kernels::new(&space), tally: Tally::default() });
        });
        let halo = Halo::new(&space, &storage, ranks, Duration::ZERO);
        Ok(Self { space, storage, halo, workers: workers.into_iter().flatten().collect() })
    }

    pub fn set_reference_pressure(&mut self, pressure: f64) {
        self.workers.iter_mut().for_each(|worker| worker.kernels.set_reference_pressure(pressure));
    }

    pub fn replay(&mut self, graph: &mut Graph<Task>, means: &mut Means, order: Order) {
        let Self { space, storage, halo, workers } = self;
        let replay = Replay { space, storage, halo, method: means.method, order };
        means.pool.clock = means.profile.as_ref().and_then(Profile::clock);
        let Ok(()) = means
            .pool
            .replay(graph, workers, |worker, task| Ok::<_, Infallible>(replay.run(worker, task)));
        if let Some(profile) = means.profile {
            graph.take_spans().for_each(|(task, span)| profile.record(task, span, space));
        }
    }

    /// Takes what the workers have gathered, and replaces `votes` by their sums over the ranks.
    pub fn conclude(&mut self, ranks: &Ranks, votes: &mut Votes) -> Outcome {
        let mut total = Tally::default();
        for tally in self.workers.iter_mut().map(|worker| std::mem::take(&mut worker.tally)) {
            total.error.merge(tally.error);
            total.entropy_rate.merge(tally.entropy_rate);
            Fault::keep_least(&mut total.fault, tally.fault);
        }
        let mut faults = [i64::from(total.fault.is_some())];
        ranks.sum_together([total.error.words(), total.entropy_rate.words(), &mut faults, votes]);
        let nodes = self.space.mesh.whole().elements * self.space.sbp.cube_nodes() as u64;
        let unknowns = nodes as f64 * self.storage.strides.variables as f64;
        Outcome {
            error: (ExactSum::value(total.error) / unknowns).sqrt(),
            entropy_rate: total.entropy_rate.value(),
            fault: if faults == [0] {
                None
            } else {
                Report::gather(total.fault, &self.space, ranks)
            },
        }
    }

    /// Runs `work` on every batch, each on the worker that owns it.
    pub fn each_batch(
        &mut self,
        pool: &mut Pool,
        work: impl Fn(&mut dyn Kernels, &mut Tally, &Storage, usize) + Sync,
    ) {
        let (homes, storage) = (&self.space.layout.homes, &self.storage);
        pool.broadcast(&mut self.workers, |worker, Worker { kernels, tally }| {
            homes[worker].clone().for_each(|batch| work(kernels.as_mut(), tally, storage, batch));
        });
    }
}
