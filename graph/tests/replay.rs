//! A replay acts like the tasks run in order, whatever the workers do.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Barrier, Mutex};

use hexflux_graph::{Builder, Graph, Lane, Placement, Pool, Progress};

const CELLS: usize = 200;

/// Task `i` mixes two cells into a third, so any wrong order changes the outcome.
fn operands(i: usize) -> [usize; 3] {
    [i * 7 % CELLS, (i * i + 3) % CELLS, (i * 13 + i / 50) % CELLS]
}

fn mix(cells: &[AtomicU64], i: usize) {
    let [a, b, c] = operands(i).map(|cell| &cells[cell]);
    let value = a.load(Relaxed).wrapping_mul(31) ^ b.load(Relaxed).rotate_left(7);
    c.store(value.wrapping_add(c.load(Relaxed) ^ i as u64), Relaxed);
}

fn setup(workers: usize) -> (Pool, Graph<usize>, Vec<usize>) {
    let pool = Pool::new(Placement::unbound(workers)).unwrap();
    let mut builder = Builder::default();
    for i in 0..3000 {
        let [a, b, c] = operands(i);
        let lane = match i % 11 {
            0 => Lane::Polled,
            1 => Lane::Urgent(i % workers),
            2 | 3 => Lane::Queued(i % workers),
            _ => Lane::Home(i % workers),
        };
        builder.add(i, lane, [a, b], [c]);
    }
    let graph = builder.finish(pool.placement());
    (pool, graph, (0..workers).collect())
}

fn cells() -> Vec<AtomicU64> {
    (0..CELLS as u64).map(AtomicU64::new).collect()
}

fn assert_acts_in_order(pool: &mut Pool, graph: &mut Graph<usize>, states: &mut [usize]) {
    let (got, expected) = (cells(), cells());
    for _ in 0..10 {
        (0..3000).for_each(|i| mix(&expected, i));
        let run = |worker: &mut usize, &i: &usize| {
            assert!(i % 11 != 0 || *worker == 0, "polled tasks stay on the calling thread");
            mix(&got, i);
            Ok::<_, ()>(Progress::Done)
        };
        pool.replay(graph, states, run).unwrap();
    }
    assert!(got.iter().zip(&expected).all(|(a, b)| a.load(Relaxed) == b.load(Relaxed)));
}

#[test]
fn edges_follow_from_reads_and_writes() {
    for workers in [1, 2, 5] {
        let (mut pool, mut graph, mut states) = setup(workers);
        assert_acts_in_order(&mut pool, &mut graph, &mut states);
    }
}

#[test]
fn errors_and_panics_reach_the_caller_and_the_pool_lives_on() {
    let (mut pool, mut graph, mut states) = setup(3);
    let fail = |_: &mut usize, &i: &usize| if i == 777 { Err(i) } else { Ok(Progress::Done) };
    assert_eq!(pool.replay(&mut graph, &mut states, fail), Err(777));

    let explode = |_: &mut usize, &i: &usize| {
        assert!(i != 778, "task gave up");
        Ok::<_, ()>(Progress::Done)
    };
    let caught = catch_unwind(AssertUnwindSafe(|| pool.replay(&mut graph, &mut states, explode)));
    assert_eq!(caught.unwrap_err().downcast_ref::<&str>(), Some(&"task gave up"));

    let on_helper = |worker: usize, _: &mut usize| assert!(worker != 2, "helper gave up");
    let caught = catch_unwind(AssertUnwindSafe(|| pool.broadcast(&mut states, on_helper)));
    assert_eq!(caught.unwrap_err().downcast_ref::<&str>(), Some(&"helper gave up"));
    assert_acts_in_order(&mut pool, &mut graph, &mut states);
}

#[test]
fn work_goes_on_while_a_message_is_pending_and_urgent_work_goes_first() {
    let mut pool = Pool::new(Placement::unbound(1)).unwrap();
    let mut builder = Builder::default();
    builder.add("receive", Lane::Polled, [], [0]);
    builder.add("use", Lane::Home(0), [0], []);
    builder.add("interior", Lane::Home(0), [], []);
    builder.add("edge", Lane::Urgent(0), [], []);
    let mut graph = builder.finish(pool.placement());
    let order = Mutex::new(Vec::new());
    let run = |_: &mut (), &name: &&'static str| {
        let mut order = order.lock().unwrap();
        if name == "receive" && !order.contains(&"interior") {
            return Ok::<_, ()>(Progress::Pending);
        }
        order.push(name);
        Ok(Progress::Done)
    };
    pool.replay(&mut graph, &mut [()], run).unwrap();
    assert_eq!(*order.lock().unwrap(), ["edge", "interior", "receive", "use"]);
}

#[test]
fn queued_tasks_run_in_the_order_of_the_graph_and_not_as_they_became_ready() {
    let mut pool = Pool::new(Placement::unbound(1)).unwrap();
    let mut builder = Builder::default();
    builder.add("first", Lane::Queued(0), [], [0]);
    builder.add("waits", Lane::Queued(0), [0], []);
    builder.add("last", Lane::Queued(0), [], []);
    let (mut graph, mut order) = (builder.finish(pool.placement()), [Vec::new()]);
    let run = |order: &mut Vec<&str>, &name: &&'static str| {
        order.push(name);
        Ok::<_, ()>(Progress::Done)
    };
    pool.replay(&mut graph, &mut order, run).unwrap();
    assert_eq!(order[0], ["first", "waits", "last"]);
}

#[test]
fn an_idle_worker_steals() {
    let mut pool = Pool::new(Placement::unbound(2)).unwrap();
    let mut builder = Builder::default();
    builder.add(false, Lane::Home(0), [], [0]);
    builder.add(true, Lane::Home(0), [0], []);
    builder.add(true, Lane::Home(0), [0], []);
    let mut graph = builder.finish(pool.placement());
    let (both, mut meetings) = (Barrier::new(2), [0, 0]);
    let run = |count: &mut i32, &meets: &bool| {
        if meets {
            both.wait();
            *count += 1;
        }
        Ok::<_, ()>(Progress::Done)
    };
    pool.replay(&mut graph, &mut meetings, run).unwrap();
    assert_eq!(meetings, [1, 1]);
}

#[test]
fn a_replay_allocates_nothing_even_with_a_wide_fan_out() {
    let mut pool = Pool::new(Placement::unbound(1)).unwrap();
    let mut builder = Builder::default();
    builder.add((), Lane::Home(0), [], [0]);
    (0..1000).for_each(|_| builder.add((), Lane::Home(0), [0], []));
    let mut graph = builder.finish(pool.placement());
    let mut count = [0];
    let counted = allocation_counter::measure(|| {
        let run = |count: &mut i32, _: &()| {
            *count += 1;
            Ok::<_, ()>(Progress::Done)
        };
        pool.replay(&mut graph, &mut count, run).unwrap();
    });
    assert_eq!((counted.count_total, count), (0, [1001]));
}
