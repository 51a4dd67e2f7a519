//! A worker's ready tasks, which leave in the order in which they were added to the graph.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::pool::lock;

/// Aligned, so that two inboxes never share a line of the cache.
#[repr(align(128))]
pub(crate) struct Inbox {
    tasks: Mutex<BinaryHeap<Reverse<u32>>>,
    /// Changed only under the lock. It keeps idle workers away from it.
    filled: AtomicBool,
}

impl Inbox {
    pub fn new(capacity: usize) -> Self {
        Self { tasks: BinaryHeap::with_capacity(capacity).into(), filled: false.into() }
    }

    pub fn push(&self, task: u32) {
        let mut tasks = lock(&self.tasks);
        tasks.push(Reverse(task));
        self.filled.store(true, Ordering::Relaxed);
    }

    pub fn pop(&self) -> Option<u32> {
        let mut tasks = self.filled.load(Ordering::Relaxed).then(|| lock(&self.tasks))?;
        let Reverse(first) = tasks.pop()?;
        self.filled.store(!tasks.is_empty(), Ordering::Relaxed);
        Some(first)
    }
}
