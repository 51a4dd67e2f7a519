//! Long-lived worker threads. The calling thread is worker 0.
//!
//! **Waking.** The caller stores the job, then raises `epoch` (release) and unparks every thread.
//! A worker that sees the new epoch (acquire) therefore sees the job. An unpark that comes before
//! its park leaves a token, so no wake-up is lost. Each worker lowers `busy` (release) when it is
//! done, and the caller returns only at zero (acquire), so it sees all that the workers wrote and
//! the borrowed job outlives its use.

use std::any::Any;
use std::io;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam::deque::{Stealer, Worker};
use crossbeam::utils::{Backoff, CachePadded};

use crate::Placement;

/// How long a worker stays awake after a job. The gap between two time steps is far shorter.
const STAY_AWAKE: Duration = Duration::from_millis(2);

type Job<'a> = &'a (dyn Fn(usize) + Sync);

#[derive(Default)]
struct Shared {
    /// `None` at a new epoch tells the workers to end.
    job: Mutex<Option<Job<'static>>>,
    epoch: AtomicUsize,
    busy: AtomicUsize,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

/// A panic is passed on by other means, so a poisoned lock carries no news.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Shared {
    fn run(&self, job: Job<'_>, worker: usize) {
        if let Err(payload) = panic::catch_unwind(AssertUnwindSafe(|| job(worker))) {
            lock(&self.panic).get_or_insert(payload);
        }
    }

    fn serve(&self, worker: usize) {
        for seen in 0.. {
            let (backoff, idle_since) = (Backoff::new(), Instant::now());
            while self.epoch.load(Ordering::Acquire) == seen {
                if idle_since.elapsed() < STAY_AWAKE { backoff.snooze() } else { thread::park() }
            }
            let Some(job) = *lock(&self.job) else { return };
            self.run(job, worker);
            self.busy.fetch_sub(1, Ordering::Release);
        }
    }
}

/// What the workers need to find tasks.
pub(crate) struct Queues {
    pub placement: Placement,
    /// Each is locked by its owner for a whole replay.
    pub deques: Vec<CachePadded<Mutex<Worker<u32>>>>,
    pub stealers: Vec<Stealer<u32>>,
    pub victims: Vec<Vec<usize>>,
}

/// A team of workers.
pub struct Pool {
    shared: Arc<Shared>,
    threads: Vec<JoinHandle<()>>,
    pub(crate) queues: Arc<Queues>,
    /// While set, replays record when each task ran, counted from this instant.
    pub clock: Option<Instant>,
}

impl Pool {
    /// Starts a thread for each seat but the first.
    pub fn new(placement: Placement) -> io::Result<Self> {
        let workers = 0..placement.workers();
        let deques: Vec<Worker<u32>> = workers.clone().map(|_| Worker::new_lifo()).collect();
        let queues = Queues {
            stealers: deques.iter().map(Worker::stealer).collect(),
            deques: deques.into_iter().map(|deque| Mutex::new(deque).into()).collect(),
            victims: workers.clone().map(|thief| placement.steal_order(thief)).collect(),
            placement,
        };
        let mut pool = Self {
            shared: Arc::default(),
            threads: Vec::new(),
            queues: queues.into(),
            clock: None,
        };
        for worker in workers.skip(1) {
            let shared = pool.shared.clone();
            let builder = thread::Builder::new().name(format!("worker {worker}"));
            pool.threads.push(builder.spawn(move || shared.serve(worker))?);
        }
        Ok(pool)
    }

    /// The workers' seats.
    pub fn placement(&self) -> &Placement {
        &self.queues.placement
    }

    /// Calls `job` once on every worker, with its number and its own item of `states`.
    /// A panic on any worker continues in the caller, once all have returned.
    pub fn broadcast<S: Send>(&mut self, states: &mut [S], job: impl Fn(usize, &mut S) + Sync) {
        struct Items<S>(*mut S);
        // SAFETY: each worker reaches only its own item, and the items are `Send`.
        unsafe impl<S: Send> Sync for Items<S> {}

        assert_eq!(states.len(), self.threads.len() + 1, "one state for each worker");
        let items = &Items(states.as_mut_ptr());
        // SAFETY: worker numbers are distinct and below the length checked above.
        let job: Job<'_> = &move |worker| job(worker, unsafe { &mut *{ items }.0.add(worker) });
        // SAFETY: only the lifetime changes. Nothing below unwinds or returns before every
        // worker is done with the job and the reference is withdrawn.
        self.publish(Some(unsafe { std::mem::transmute::<Job<'_>, Job<'static>>(job) }));
        self.shared.run(job, 0);
        let backoff = Backoff::new();
        while self.shared.busy.load(Ordering::Acquire) > 0 {
            backoff.snooze();
        }
        *lock(&self.shared.job) = None;
        let payload = lock(&self.shared.panic).take();
        if let Some(payload) = payload {
            panic::resume_unwind(payload);
        }
    }

    fn publish(&self, job: Option<Job<'static>>) {
        *lock(&self.shared.job) = job;
        self.shared.busy.store(self.threads.len(), Ordering::Relaxed);
        self.shared.epoch.fetch_add(1, Ordering::Release);
        self.threads.iter().for_each(|handle| handle.thread().unpark());
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.publish(None);
        for handle in self.threads.drain(..) {
            // Workers catch their jobs' panics, so there is nothing to report.
            let _ = handle.join();
        }
    }
}
