//! Work on every batch outside the graph of a step.

use std::sync::atomic::{AtomicU64, Ordering};

use super::solver::Solver;
use super::storage::Storage;
use crate::kernels::{Kernels, PerLane};

impl Solver {
    /// Runs `work` on every batch, each on the worker that owns it, and returns each worker's result.
    pub(super) fn sweep<A: Send>(
        &mut self,
        start: impl Fn() -> A,
        work: impl Fn(&mut A, &mut dyn Kernels, &Storage, usize) + Sync,
    ) -> Vec<A> {
        let (homes, storage) = (&self.space.layout.homes, &self.engine.storage);
        let mut jobs: Vec<_> =
            self.engine.workers.iter_mut().map(|worker| (start(), &mut worker.kernels)).collect();
        self.team.pool.broadcast(&mut jobs, |worker, (result, kernels)| {
            homes[worker].clone().for_each(|batch| work(result, kernels.as_mut(), storage, batch));
        });
        jobs.into_iter().map(|job| job.0).collect()
    }

    /// Of a value that is not negative, over all elements.
    pub(super) fn largest(
        &mut self,
        values: impl Fn(&mut dyn Kernels, &Storage, usize) -> PerLane + Sync,
    ) -> f64 {
        let most = AtomicU64::new(0);
        self.engine.each_batch(&mut self.team.pool, |kernels, _, storage, batch| {
            let own = values(kernels, storage, batch).into_iter().fold(0.0, f64::max);
            // The bits of reals that are not negative are in the order of their values.
            if own.to_bits() > most.load(Ordering::Relaxed) {
                most.fetch_max(own.to_bits(), Ordering::Relaxed);
            }
        });
        f64::from_bits(self.ranks.max(most.into_inner()))
    }

    /// A value for each batch.
    pub(super) fn of_batches<T: Send>(
        &mut self,
        value: impl Fn(&mut dyn Kernels, &Storage, usize) -> T + Sync,
    ) -> Vec<T> {
        let parts = self.sweep(Vec::new, |list, kernels, storage, batch| {
            list.push(value(kernels, storage, batch))
        });
        parts.into_iter().flatten().collect()
    }
}

/// So that workers can fill their parts of it without an allocation.
pub(super) fn as_atomics(values: &mut [f64]) -> &[AtomicU64] {
    const { assert!(align_of::<f64>() == align_of::<AtomicU64>()) };
    // SAFETY: both are eight plain bytes of one alignment, and the borrow is exclusive.
    unsafe { &*(std::ptr::from_mut(values) as *const [AtomicU64]) }
}
