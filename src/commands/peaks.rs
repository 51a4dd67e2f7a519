//! The most arithmetic and memory traffic that the workers can do, with those of all ranks busy at once.

use std::hint::black_box;
use std::time::Instant;

use hexflux_graph::Pool;
use hexflux_io::mapped::{Backing, MappedArray};

use crate::error::Result;
use crate::ground::caches;
use crate::ground::lanes::Lanes;
use crate::ground::ranks::Ranks;
use crate::ground::reals::Precision;
use crate::ground::simd::{Level, WithLanes, kernel};

/// Each of a worker's three arrays is this many times its cache.
const BEYOND_THE_CACHE: f64 = 4.0;
/// But it has at least this many bytes, and at most that many.
const ARRAY_BYTES: [f64; 2] = [16e6, 256e6];
/// Enough independent multiply-adds to hide their latency, and how often each is done.
const CHAINS: usize = 12;
const LINKS: usize = 1_000_000;
const ROUNDS: usize = 6;

/// Rates of all workers of all ranks together, in 10⁹ a second.
#[derive(Clone, Copy)]
pub struct Peaks {
    pub flops: f64,
    pub bytes: f64,
}

struct Arithmetic;

impl WithLanes for Arithmetic {
    type Output = ();

    fn run<V: Lanes>(self) {
        kernel!(V, {
            let (mut chains, factor) = (black_box([V::zero(); CHAINS]), black_box(V::splat(0.5)));
            for _ in 0..LINKS {
                for chain in &mut chains {
                    *chain = factor.mul_add(factor, *chain);
                }
            }
            black_box(chains);
        });
    }
}

/// Three arrays are read and one is written back, as in a Runge–Kutta update.
struct Update<'a>(&'a mut [f64]);

impl WithLanes for Update<'_> {
    type Output = ();

    fn run<V: Lanes>(self) {
        let all = bytemuck::cast_slice_mut::<f64, V>(self.0);
        let (target, operands) = all.split_at_mut(all.len() / 3);
        let (first, second) = operands.split_at(target.len());
        kernel!(V, {
            for ((a, b), c) in target.iter_mut().zip(first).zip(second) {
                *a = b.mul_add(*c, *a);
            }
        });
    }
}

/// Each worker does an `amount` of `work` in a round. The ranks start together, and a round ends with
/// the slowest worker, so that none has the memory to itself.
fn best_rate(
    pool: &mut Pool,
    ranks: &Ranks,
    arrays: &mut [MappedArray],
    amount: usize,
    work: impl Fn(&mut [f64]) + Sync,
) -> f64 {
    let round = |_| {
        let total = ranks.count((amount * arrays.len()) as u64);
        let start = Instant::now();
        pool.broadcast(arrays, |_, array| work(array.all_mut()));
        1e-9 * total as f64 / ranks.largest(start.elapsed().as_secs_f64())
    };
    (0..ROUNDS).map(round).fold(0.0, f64::max)
}

/// All ranks call this.
pub fn measure(
    pool: &mut Pool,
    ranks: &Ranks,
    level: Level,
    precision: Precision,
) -> Result<Peaks> {
    let workers = pool.placement().workers();
    let bytes = BEYOND_THE_CACHE * caches::bytes_a_worker(workers * ranks.host().size);
    let bytes = (bytes.clamp(ARRAY_BYTES[0], ARRAY_BYTES[1]) as usize).next_multiple_of(64);
    let array = |_| Ok(MappedArray::zeros(3 * bytes / size_of::<f64>(), &Backing::Memory)?);
    let mut arrays: Vec<_> = ranks.agree((0..workers).map(array).collect())?;
    pool.broadcast(&mut arrays, |_, array| array.all_mut().fill(1.0));
    let flops = 2 * CHAINS * LINKS * level.width(precision);
    Ok(Peaks {
        flops: best_rate(pool, ranks, &mut arrays, flops, |_| {
            level.dispatch(precision, Arithmetic)
        }),
        bytes: best_rate(pool, ranks, &mut arrays, 4 * bytes, |values| {
            level.dispatch(precision, Update(values))
        }),
    })
}
