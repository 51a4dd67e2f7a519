//! Tasks, and the edges that follow from their reads and writes.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::Mutex;
use std::sync::atomic::AtomicU32;

use crossbeam::queue::ArrayQueue;

use crate::inbox::Inbox;
use crate::{Placement, Span};

/// Where and how soon a ready task runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lane {
    /// Work whose data belongs to this worker. Of what is ready there, the first added runs first.
    Queued(usize),
    /// Like `Queued`, but if its last predecessor ran there it follows at once, into a warm cache.
    Home(usize),
    /// Like `Home`, but ahead of all ordinary work, because a message waits for it.
    Urgent(usize),
    /// Polled between other tasks by the thread that started the replay, until it is done.
    Polled,
}

pub(crate) struct Task<K> {
    pub kind: K,
    pub lane: Lane,
    pub successors: Vec<u32>,
    pub predecessors: u32,
    /// Predecessors that have not finished in this replay.
    pub waiting: AtomicU32,
    pub span: Mutex<Option<Span>>,
}

#[derive(Default)]
struct Access {
    writer: Option<u32>,
    readers: Vec<u32>,
}

/// Collects tasks of kind `K` that touch resources named by `R`.
pub struct Builder<K, R> {
    tasks: Vec<Task<K>>,
    accesses: HashMap<R, Access>,
}

impl<K, R> Default for Builder<K, R> {
    fn default() -> Self {
        Self { tasks: Vec::new(), accesses: HashMap::new() }
    }
}

impl<K, R: Hash + Eq> Builder<K, R> {
    /// Adds a task. It runs after the last writer of all it touches, and after the readers of
    /// all it writes.
    pub fn add(
        &mut self,
        kind: K,
        lane: Lane,
        reads: impl IntoIterator<Item = R>,
        writes: impl IntoIterator<Item = R>,
    ) {
        let id = u32::try_from(self.tasks.len()).expect("a graph holds under 2^32 tasks");
        let mut before = Vec::new();
        for resource in reads {
            let access = self.accesses.entry(resource).or_default();
            before.extend(access.writer);
            access.readers.push(id);
        }
        for resource in writes {
            let access = self.accesses.entry(resource).or_default();
            before.extend(access.writer.replace(id));
            before.append(&mut access.readers);
        }
        before.sort_unstable();
        before.dedup();
        before.retain(|&other| other != id);
        for &other in &before {
            self.tasks[other as usize].successors.push(id);
        }
        self.tasks.push(Task {
            kind,
            lane,
            successors: Vec::new(),
            predecessors: before.len() as u32,
            waiting: AtomicU32::new(0),
            span: Mutex::new(None),
        });
    }

    /// Freezes the graph for these workers. Each queue can hold all the tasks that may enter it,
    /// so a replay allocates nothing.
    pub fn finish(self, placement: &Placement) -> Graph<K> {
        let mut homed = vec![1; placement.workers()];
        let mut urgent = vec![1; placement.domains()];
        let mut polled = 1;
        for task in &self.tasks {
            match task.lane {
                Lane::Queued(worker) | Lane::Home(worker) => homed[worker] += 1,
                Lane::Urgent(worker) => urgent[placement.domain_of(worker)] += 1,
                Lane::Polled => polled += 1,
            }
        }
        Graph {
            tasks: self.tasks,
            inboxes: homed.into_iter().map(Inbox::new).collect(),
            urgent: urgent.into_iter().map(ArrayQueue::new).collect(),
            polled: ArrayQueue::new(polled),
        }
    }
}

/// A frozen graph, ready for [`Pool::replay`](crate::Pool::replay).
pub struct Graph<K> {
    pub(crate) tasks: Vec<Task<K>>,
    /// For each worker: ready tasks that did not go onto a deque.
    pub(crate) inboxes: Vec<Inbox>,
    /// For each NUMA domain.
    pub(crate) urgent: Vec<ArrayQueue<u32>>,
    pub(crate) polled: ArrayQueue<u32>,
}

impl<K> Graph<K> {
    /// Takes the times at which the tasks ran in the last timed replay.
    pub fn take_spans(&mut self) -> impl Iterator<Item = (&K, Span)> {
        self.tasks
            .iter_mut()
            .filter_map(|task| Some((&task.kind, task.span.get_mut().ok()?.take()?)))
    }
}
