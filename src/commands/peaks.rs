//! The most arithmetic and memory traffic that the workers can do, measured on all at once.

use std::hint::black_box;
use std::time::Instant;

use hexflux_graph::Pool;
use hexflux_io::mapped::{Backing, MappedArray};

use crate::error::Result;
use crate::ground::lanes::Lanes;
use crate::ground::reals::Precision;
use crate::ground::simd::{Level, WithLanes, kernel};

/// The reals in each of a worker's three arrays: 192 MiB in all, well beyond its share of any cache.
const STREAM: usize = 8 << 20;

/// Rates for one worker, in 10⁹ a second.
#[derive(Clone, Copy, Default)]
pub struct Peaks {
    pub flops: f64,
    pub bytes: f64,
}

fn best_rate(amount: usize, mut work: impl FnMut()) -> f64 {
    let rate = |_| {
        let start = Instant::now();
        work();
        1e-9 * amount as f64 / start.elapsed().as_secs_f64()
    };
    (0..6).map(rate).fold(0.0, f64::max)
}

struct Probe<'a>(&'a mut [f64]);

impl WithLanes for Probe<'_> {
    type Output = Peaks;

    fn run<V: Lanes>(self) -> Peaks {
        // Enough independent multiply-adds to hide their latency.
        const CHAINS: usize = 12;
        const ROUNDS: usize = 1_000_000;
        let flops = best_rate(2 * CHAINS * ROUNDS * V::WIDTH, || {
            kernel!(V, {
                let (mut chains, factor) =
                    (black_box([V::zero(); CHAINS]), black_box(V::splat(0.5)));
                for _ in 0..ROUNDS {
                    for chain in &mut chains {
                        *chain = factor.mul_add(factor, *chain);
                    }
                }
                black_box(chains);
            });
        });
        // Three arrays are read and one is written back, as in a Runge–Kutta update.
        self.0.fill(1.0);
        let bytes = best_rate(4 * STREAM * size_of::<f64>(), || {
            let (a, rest) = bytemuck::cast_slice_mut::<f64, V>(self.0)
                .split_at_mut(STREAM * 8 / size_of::<V>());
            kernel!(V, {
                for ((a, b), c) in
                    a.iter_mut().zip(&*rest).zip(&rest[STREAM * 8 / size_of::<V>()..])
                {
                    *a = b.mul_add(*c, *a);
                }
            });
        });
        Peaks { flops, bytes }
    }
}

pub fn measure(pool: &mut Pool, level: Level, precision: Precision) -> Result<Peaks> {
    let job = |_| Ok((MappedArray::zeros(3 * STREAM, &Backing::Memory)?, Peaks::default()));
    let mut jobs = (0..pool.placement().workers()).map(job).collect::<Result<Vec<_>>>()?;
    pool.broadcast(&mut jobs, |_, (memory, peaks)| {
        *peaks = level.dispatch(precision, Probe(memory.all_mut()))
    });
    let mean = |rate: fn(&Peaks) -> f64| {
        jobs.iter().map(|job| rate(&job.1)).sum::<f64>() / jobs.len() as f64
    };
    Ok(Peaks { flops: mean(|peaks| peaks.flops), bytes: mean(|peaks| peaks.bytes) })
}
