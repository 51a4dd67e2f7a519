//! An approximate solver for a sparse system with a few unknowns in each element: a multilevel Schwarz method.
//!
//! The rows of a level are cut into *subdomains* of a bounded size, each of which is solved exactly. The next level
//! joins a few rows into one, and keeps only their means. The last level is a single subdomain. Subdomains and joined
//! rows are runs of global numbers, which follow the Hilbert curve. So they are compact, and the same on any partition.

use std::ops::Range;

use hexflux_graph::Pool;
use rayon::prelude::*;

use super::dense::{subtract_product, with_size};
use super::sparse_lu::SparseLu;
use crate::ground::ranks::Ranks;
use crate::ground::simd::Level as Instructions;
use crate::stepping::parallel::route::{Ghosts, Route};

/// The most rows of a subdomain. Larger ones save few iterations, take more memory, and leave workers idle.
const SUBDOMAIN: u64 = 256;
/// Over the subdomains, after the correction from the next level.
const SWEEPS: usize = 2;

/// What all levels share.
#[derive(Clone, Copy)]
pub struct Setting {
    pub ranks: &'static Ranks,
    pub instructions: Instructions,
    /// How many of a row's unknowns are means. They are its first.
    pub means: usize,
    /// The rows that make one of the next level.
    pub joined: u64,
}

struct Subdomain {
    /// Among this rank's rows.
    rows: Range<usize>,
    factors: SparseLu,
    /// A residual, and then the correction for it.
    work: Vec<f32>,
}

/// This rank's rows of a level.
struct Matrix {
    starts: Vec<usize>,
    /// As places in a list of this rank's rows and its ghosts.
    columns: Vec<usize>,
    values: Vec<f32>,
}

/// The way from the rows or the entries of a finer level to those that they add to.
struct Inflow {
    route: Route,
    targets: Vec<usize>,
}

impl Inflow {
    /// Sets `sums` from what `read` gives, which is `len` values for each item of the finer level.
    fn collect(&self, len: usize, read: impl FnMut(usize, &mut [f32]), sums: &mut [f32]) {
        sums.fill(0.0);
        self.route.send(len, read, |index, values| {
            sums[len * self.targets[index]..][..len]
                .iter_mut()
                .zip(values)
                .for_each(|(sum, value)| *sum += value)
        });
    }
}

pub struct Level {
    setting: Setting,
    /// The unknowns of a row.
    size: usize,
    rows: Inflow,
    entries: Inflow,
    matrix: Matrix,
    ghosts: Ghosts,
    subdomains: Vec<Subdomain>,
    right: Vec<f32>,
    solution: Vec<f32>,
    coarser: Option<Box<Level>>,
}

/// Runs `work` on each subdomain, with an equal run of them for each worker.
fn each_subdomain(
    subdomains: &mut [Subdomain],
    pool: &mut Pool,
    work: impl Fn(&mut Subdomain) + Sync,
) {
    let (workers, count) = (pool.placement().workers(), subdomains.len());
    let mut rest = subdomains;
    let share = |worker: usize| {
        rest.split_off_mut(..(count + workers - 1 - worker) / workers).expect("the shares add up")
    };
    pool.broadcast(&mut Vec::from_iter((0..workers).map(share)), |_, own| {
        own.iter_mut().for_each(&work)
    });
}

impl Level {
    /// A level of `count` rows. `rows` and `entries` say where each of this rank's on the finer level belongs. All ranks call this.
    pub fn new(
        setting: Setting,
        size: usize,
        count: u64,
        rows: &[u64],
        entries: &[[u64; 2]],
    ) -> Self {
        let (ranks, parts) = (setting.ranks, count.div_ceil(SUBDOMAIN));
        let start = |part: u64| (part * count.div_ceil(parts)).min(count);
        let owner = |row: u64| ranks.owner(row / count.div_ceil(parts), parts);
        let own_parts = ranks.share(ranks.rank, parts);
        let own = start(own_parts.start)..start(own_parts.end);
        let local = |row: u64| (row - own.start) as usize;

        let (route, arrived) = Route::new(ranks, rows.iter().map(|&row| (owner(row), row)));
        let rows = Inflow { route, targets: arrived.into_iter().map(local).collect() };
        let (route, arrived) =
            Route::new(ranks, entries.iter().map(|&entry| (owner(entry[0]), entry)));
        let mut pattern = arrived.clone();
        pattern.sort_unstable();
        pattern.dedup();
        let entries = Inflow {
            route,
            targets: arrived
                .iter()
                .map(|entry| pattern.partition_point(|other| other < entry))
                .collect(),
        };
        let ghosts = Ghosts::new(ranks, own.clone(), pattern.iter().map(|entry| entry[1]), owner);
        let matrix = Matrix {
            starts: (own.start..=own.end)
                .map(|row| pattern.partition_point(|entry| entry[0] < row))
                .collect(),
            columns: pattern.iter().map(|entry| ghosts.place(entry[1])).collect(),
            values: vec![0.0; size * size * pattern.len()],
        };

        let subdomain = |part: u64| {
            let rows = local(start(part))..local(start(part + 1));
            let inside = matrix
                .inside(rows.clone())
                .map(|(row, entry)| [row - rows.start, matrix.columns[entry] - rows.start]);
            Subdomain {
                factors: SparseLu::new(rows.len(), &Vec::from_iter(inside)),
                work: vec![0.0; size * rows.len()],
                rows,
            }
        };
        let subdomains = own_parts.into_par_iter().map(subdomain).collect();
        let coarser = (parts > 1).then(|| {
            let joined = setting.joined;
            let join = |row: u64| row / joined;
            let (rows, entries) = (
                Vec::from_iter(own.clone().map(join)),
                Vec::from_iter(pattern.iter().map(|entry| entry.map(join))),
            );
            Box::new(Self::new(setting, setting.means, count.div_ceil(joined), &rows, &entries))
        });
        let (right, solution) =
            (vec![0.0; size * local(own.end)], vec![0.0; size * ghosts.items()]);
        Self { setting, size, rows, entries, matrix, ghosts, subdomains, right, solution, coarser }
    }

    /// `read` gives the block of each of the finer level's entries. All ranks call this.
    pub fn factorise(&mut self, read: &mut dyn FnMut(usize, &mut [f32]), pool: &mut Pool) {
        let (size, Setting { instructions, means, .. }) = (self.size, self.setting);
        self.entries.collect(size * size, read, &mut self.matrix.values);
        let matrix = &self.matrix;
        each_subdomain(&mut self.subdomains, pool, |Subdomain { rows, factors, .. }| {
            with_size!(size, N => instructions.vectorise(#[inline(always)] || {
                factors.factorise::<N>(matrix.inside(rows.clone()).map(|(_, entry)| &matrix.blocks()[entry]))
            }))
        });
        if let Some(coarser) = &mut self.coarser {
            let mut read = |entry: usize, out: &mut [f32]| {
                let columns = matrix.values[size * size * entry..].chunks_exact(size);
                out.chunks_exact_mut(means)
                    .zip(columns)
                    .for_each(|(out, column)| out.copy_from_slice(&column[..means]));
            };
            coarser.factorise(&mut read, pool);
        }
    }

    /// `read` gives the right-hand side of each of the finer level's rows, and `take` gets its solution. All ranks call this.
    pub fn solve(
        &mut self,
        read: &mut dyn FnMut(usize, &mut [f32]),
        take: &mut dyn FnMut(usize, &[f32]),
        pool: &mut Pool,
    ) {
        let (size, means) = (self.size, self.setting.means);
        self.rows.collect(size, read, &mut self.right);
        self.solution.fill(0.0);
        let Self { coarser, right, solution, .. } = self;
        if let Some(coarser) = coarser {
            coarser.solve(
                &mut |row, out| out.copy_from_slice(&right[size * row..][..means]),
                &mut |row, values| solution[size * row..][..means].copy_from_slice(values),
                pool,
            );
        }
        let sweeps = if self.coarser.is_some() { SWEEPS } else { 1 };
        (0..sweeps).for_each(|_| self.sweep(pool));
        self.rows.route.answer(
            size,
            |index, out| {
                out.copy_from_slice(&self.solution[size * self.rows.targets[index]..][..size])
            },
            take,
        );
    }

    /// Solves each subdomain for the values that the others have.
    fn sweep(&mut self, pool: &mut Pool) {
        let Self { size, setting, matrix, ghosts, subdomains, right, solution, .. } = self;
        ghosts.fill(solution, *size);
        each_subdomain(subdomains, pool, |Subdomain { rows, factors, work }| {
            work.copy_from_slice(&right[*size * rows.start..*size * rows.end]);
            with_size!(*size, N => setting.instructions.vectorise(#[inline(always)] || {
                let (work, known) = (work.as_chunks_mut::<N>().0, solution.as_chunks::<N>().0);
                for (row, out) in rows.clone().zip(work.iter_mut()) {
                    for entry in (matrix.starts[row]..matrix.starts[row + 1]).filter(|&entry| !rows.contains(&matrix.columns[entry])) {
                        subtract_product(&matrix.blocks()[entry], &known[matrix.columns[entry]], out);
                    }
                }
                factors.solve(work);
            }))
        });
        for Subdomain { rows, work, .. } in subdomains {
            solution[*size * rows.start..*size * rows.end].copy_from_slice(work);
        }
    }
}

impl Matrix {
    #[inline(always)]
    fn blocks<const N: usize>(&self) -> &[[[f32; N]; N]] {
        self.values.as_chunks().0.as_chunks().0
    }

    /// The entries that lie within some `rows` and the same columns, each with its row.
    fn inside(&self, rows: Range<usize>) -> impl Iterator<Item = (usize, usize)> {
        let all = rows.clone().flat_map(|row| {
            (self.starts[row]..self.starts[row + 1]).map(move |entry| (row, entry))
        });
        all.filter(move |&(_, entry)| rows.contains(&self.columns[entry]))
    }
}
