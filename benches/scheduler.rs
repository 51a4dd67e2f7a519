//! What the scheduler costs for each task: empty tasks, with the edges of a step on a periodic box.

use criterion::{Criterion, Throughput};
use hexflux_graph::{Builder, Lane, Placement, Pool, Progress};

const SIDE: usize = 8;
const BLOCKS: usize = SIDE * SIDE * SIDE;
const PHASES: usize = 12;

/// A block and its six neighbours.
fn around(block: usize) -> impl Iterator<Item = usize> {
    let shift = move |stride: usize, by: usize| {
        let at = block / stride % SIDE;
        block - at * stride + (at + by) % SIDE * stride
    };
    [1, SIDE, SIDE * SIDE]
        .into_iter()
        .flat_map(move |s| [shift(s, 1), shift(s, SIDE - 1)])
        .chain([block])
}

fn main() -> std::io::Result<()> {
    let mut criterion = Criterion::default().configure_from_args();
    let mut group = criterion.benchmark_group("scheduler");
    group.throughput(Throughput::Elements((BLOCKS * PHASES) as u64));
    for workers in [1, 2] {
        let (mut pool, mut builder) = (Pool::new(Placement::unbound(workers))?, Builder::default());
        for (phase, block) in
            (0..PHASES).flat_map(|phase| (0..BLOCKS).map(move |block| (phase, block)))
        {
            let reads = around(block).map(|near| (phase % 2, near));
            builder.add((), Lane::Home(block * workers / BLOCKS), reads, [(1 - phase % 2, block)]);
        }
        let (mut graph, mut states) = (builder.finish(pool.placement()), vec![(); workers]);
        group.bench_function(format!("{workers} workers"), |b| {
            b.iter(|| pool.replay(&mut graph, &mut states, |(), ()| Ok::<_, ()>(Progress::Done)));
        });
    }
    group.finish();
    criterion.final_summary();
    Ok(())
}
