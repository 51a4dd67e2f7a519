//! One replay of a graph: how workers find tasks and release their successors.
//!
//! A finishing task lowers each successor's counter with acquire-release ordering, so the worker
//! that takes a counter to zero has seen the writes of all predecessors. The queues pass that on
//! to whichever worker runs the successor.

use std::iter;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Instant;

use crossbeam::deque::{Steal, Worker};
use crossbeam::utils::{Backoff, CachePadded};

use crate::pool::{Queues, lock};
use crate::{Graph, Lane, Pool, Span};

/// A crossbeam deque reallocates when it outgrows its first 64 slots, and again when it shrinks.
/// Tasks beyond this many go to an inbox instead.
const DEQUE_LIMIT: usize = 63;

/// What a task says of itself when it returns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    /// Its successors may run.
    Done,
    /// It waits for something outside the graph, and is to be called again.
    Pending,
}

struct Replay<'a, K, E> {
    graph: &'a Graph<K>,
    queues: &'a Queues,
    clock: Option<Instant>,
    remaining: CachePadded<AtomicUsize>,
    aborted: AtomicBool,
    error: Mutex<Option<E>>,
}

impl Pool {
    /// Runs every task of `graph` once, through `run`, which gets the worker's item of `states`.
    /// The first error or panic stops all workers and reaches the caller.
    pub fn replay<K: Sync, S: Send, E: Send>(
        &mut self,
        graph: &mut Graph<K>,
        states: &mut [S],
        run: impl Fn(&mut S, &K) -> Result<Progress, E> + Sync,
    ) -> Result<(), E> {
        let queues = self.queues.clone();
        let replay = Replay {
            remaining: AtomicUsize::new(graph.tasks.len()).into(),
            graph,
            queues: &queues,
            clock: self.clock,
            aborted: AtomicBool::new(false),
            error: Mutex::new(None),
        };
        replay.reset();
        self.broadcast(states, |worker, state| replay.work(worker, &mut |kind| run(state, kind)));
        lock(&replay.error).take().map_or(Ok(()), Err)
    }
}

impl<K, E> Replay<'_, K, E> {
    /// Clears what an aborted replay left behind, and queues the tasks that wait for nothing.
    fn reset(&self) {
        let graph = self.graph;
        for inbox in &graph.inboxes {
            while inbox.pop().is_some() {}
        }
        for queue in graph.urgent.iter().chain([&graph.polled]) {
            while queue.pop().is_some() {}
        }
        for deque in &self.queues.deques {
            while lock(deque).pop().is_some() {}
        }
        for (id, task) in (0..).zip(&graph.tasks) {
            task.waiting.store(task.predecessors, Ordering::Relaxed);
            if task.predecessors == 0 {
                self.enqueue(id);
            }
        }
    }

    fn enqueue(&self, id: u32) {
        let queue = match self.graph.tasks[id as usize].lane {
            Lane::Queued(worker) | Lane::Home(worker) => {
                return self.graph.inboxes[worker].push(id);
            }
            Lane::Urgent(worker) => &self.graph.urgent[self.queues.placement.domain_of(worker)],
            Lane::Polled => &self.graph.polled,
        };
        queue.push(id).expect("a queue has room for all of its tasks");
    }

    fn work(&self, worker: usize, run: &mut dyn FnMut(&K) -> Result<Progress, E>) {
        /// However a worker leaves, be it by a panic, the others must not wait for it.
        struct StopOthers<'a>(&'a AtomicBool);
        impl Drop for StopOthers<'_> {
            fn drop(&mut self) {
                self.0.store(true, Ordering::Relaxed);
            }
        }
        let _stop = StopOthers(&self.aborted);
        let deque = lock(&self.queues.deques[worker]);
        let backoff = Backoff::new();
        while self.remaining.load(Ordering::Relaxed) > 0 && !self.aborted.load(Ordering::Relaxed) {
            let polls = if worker == 0 { self.graph.polled.len() } else { 0 };
            let polled = iter::from_fn(|| self.graph.polled.pop()).take(polls);
            let mut idle = true;
            for id in polled.chain(iter::once_with(|| self.find(worker, &deque)).flatten()) {
                match self.execute(id, worker, run) {
                    Ok(Progress::Done) => {
                        self.release(id, worker, &deque);
                        idle = false;
                    }
                    Ok(Progress::Pending) => self.enqueue(id),
                    Err(error) => {
                        lock(&self.error).get_or_insert(error);
                        return;
                    }
                }
            }
            if idle { backoff.snooze() } else { backoff.reset() }
        }
    }

    /// Urgent work, then the newest task of its own (whose data is in its cache), then its inbox,
    /// then the oldest tasks of other workers.
    fn find(&self, worker: usize, deque: &Worker<u32>) -> Option<u32> {
        let Self { graph, queues, .. } = self;
        let urgent = |w: usize| graph.urgent[queues.placement.domain_of(w)].pop();
        let steal = |w: usize| {
            iter::repeat_with(|| queues.stealers[w].steal())
                .find(|attempt| !attempt.is_retry())
                .and_then(Steal::success)
        };
        let take = |&w: &usize| urgent(w).or_else(|| graph.inboxes[w].pop()).or_else(|| steal(w));
        urgent(worker)
            .or_else(|| deque.pop())
            .or_else(|| graph.inboxes[worker].pop())
            .or_else(|| queues.victims[worker].iter().find_map(take))
    }

    fn execute(
        &self,
        id: u32,
        worker: usize,
        run: &mut dyn FnMut(&K) -> Result<Progress, E>,
    ) -> Result<Progress, E> {
        let task = &self.graph.tasks[id as usize];
        let Some(clock) = self.clock else { return run(&task.kind) };
        let start = clock.elapsed();
        let progress = run(&task.kind);
        // The span of a polled task runs from its first poll to its last.
        let first = Span { worker, polled: task.lane == Lane::Polled, start, end: start };
        lock(&task.span).get_or_insert(first).end = clock.elapsed();
        progress
    }

    fn release(&self, id: u32, worker: usize, deque: &Worker<u32>) {
        // In reverse, so that the deque hands them back in the order they were added.
        for &next in self.graph.tasks[id as usize].successors.iter().rev() {
            let task = &self.graph.tasks[next as usize];
            if task.waiting.fetch_sub(1, Ordering::AcqRel) != 1 {
                continue;
            }
            if task.lane == Lane::Home(worker) && deque.len() < DEQUE_LIMIT {
                deque.push(next);
            } else {
                self.enqueue(next);
            }
        }
        self.remaining.fetch_sub(1, Ordering::Relaxed);
    }
}
