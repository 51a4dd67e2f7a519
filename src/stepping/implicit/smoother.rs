//! The smoothers, which take care of the errors within an element and between neighbours.

use super::dense::{self, MAX_SIZE};
use super::stencil::Colouring;
use super::system::{Batch, Blending, PerBatch, System, active_variables};
use crate::stepping::solution::Solution;

/// The share of its correction that a Jacobi sweep takes, and of its stable step that a step in pseudo-time does. At 1 neither
/// would damp the shortest waves.
const DAMPING: f64 = 0.8;

/// Damped block Jacobi sweeps, with the exact Jacobian of each element by itself. Thin elements do not slow them.
pub struct BlockJacobi {
    colouring: Colouring,
    /// The values of an element that are unknowns.
    unknowns: Vec<usize>,
    /// The inverse for each element.
    blocks: PerBatch<Vec<f32>>,
}

impl BlockJacobi {
    pub fn new(solution: &Solution) -> Self {
        let (sbp, variables) = (&solution.domain.sbp, solution.domain.problem.physics.variables());
        let of_node = |node: usize| {
            active_variables(variables, sbp.is_plane()).iter().map(move |v| node * variables + v)
        };
        Self {
            colouring: Colouring::of_neighbours(&solution.domain, solution.ranks),
            unknowns: (0..sbp.cube_nodes()).flat_map(of_node).collect(),
            blocks: PerBatch::new(solution),
        }
    }

    /// Finds the blocks by finite differences, and inverts them. All ranks call this.
    pub fn prepare(&self, system: &mut System) {
        let (n, probes) = (self.unknowns.len(), self.colouring.count * self.unknowns.len());
        let probed = |batch: &Batch, probe: usize| {
            batch
                .elements()
                .enumerate()
                .filter(move |&(_, id)| self.colouring.of(id) == probe / n)
                .map(|(lane, _)| lane)
        };
        let aim = |batch: &mut Batch, probe: usize, value: f64| {
            for lane in probed(batch, probe) {
                batch.vectors.direction
                    [lane * batch.sizes.inverses.len() + self.unknowns[probe % n]] = value;
            }
        };
        system.steer(|mut batch| {
            self.blocks.of(batch.index).resize(n * n * batch.vectors.steps.len(), 0.0);
            batch.vectors.direction.fill(0.0);
            aim(&mut batch, 0, 1.0);
        });
        for probe in 0..probes {
            system.multiply(Blending::Frozen, |mut batch| {
                let mut blocks = self.blocks.of(batch.index);
                for lane in probed(&batch, probe) {
                    let (block, product) = (
                        &mut blocks[lane * n * n..][..n * n],
                        &batch.vectors.product[lane * batch.sizes.inverses.len()..],
                    );
                    block[probe % n * n..]
                        .iter_mut()
                        .zip(&self.unknowns)
                        .for_each(|(entry, &value)| *entry = product[value] as f32);
                    if probe % n == n - 1 {
                        batch.space.tuning.level.vectorise(
                            #[inline(always)]
                            || dense::invert(block, n),
                        );
                    }
                }
                aim(&mut batch, probe, 0.0);
                aim(&mut batch, probe + 1, 1.0);
            });
        }
    }

    fn sweep(&self, Batch { index, space, sizes, vectors }: Batch) {
        let (n, len, blocks) = (self.unknowns.len(), sizes.inverses.len(), self.blocks.of(index));
        let (mut residual, mut change) = ([0.0; MAX_SIZE], [0.0; MAX_SIZE]);
        for (lane, block) in blocks.chunks_exact(n * n).enumerate() {
            let (right, product) =
                (&vectors.right[lane * len..][..len], &vectors.product[lane * len..][..len]);
            residual
                .iter_mut()
                .zip(&self.unknowns)
                .for_each(|(residual, &value)| *residual = (right[value] - product[value]) as f32);
            space.tuning.level.vectorise(
                #[inline(always)]
                || dense::multiply(block, &residual[..n], &mut change[..n]),
            );
            let direction = &mut vectors.direction[lane * len..][..len];
            change
                .iter()
                .zip(&self.unknowns)
                .for_each(|(&change, &value)| direction[value] += DAMPING * f64::from(change));
        }
    }
}

/// Steps of the Runge–Kutta method in pseudo-time, each element with its own. They need no matrix.
pub struct PseudoTime {
    /// Stage k goes this share of τ from the start of the step, along the residual of the stage before.
    shares: Vec<f64>,
    start: PerBatch<Vec<f64>>,
}

impl PseudoTime {
    /// `cfl` is a factor on the stable steps.
    pub fn new(solution: &Solution, cfl: f64) -> Self {
        // On linear equations a step is a polynomial, and these stages are Horner's rule for it.
        let coefficients = solution.runtime.method.stability_polynomial();
        let ratios = coefficients.windows(2).map(|pair| DAMPING * cfl * pair[1] / pair[0]);
        Self { shares: ratios.rev().collect(), start: PerBatch::new(solution) }
    }

    fn stage(&self, Batch { index, space, vectors, .. }: Batch, stage: usize) {
        let (mut start, share) = (self.start.of(index), self.shares[stage]);
        if stage == 0 {
            start.clone_from(&vectors.direction);
        }
        let len = start.len();
        let (start, right, product, direction) = (
            &start[..len],
            &vectors.right[..len],
            &vectors.product[..len],
            &mut vectors.direction[..len],
        );
        space.tuning.level.vectorise(
            #[inline(always)]
            || {
                for i in 0..len {
                    direction[i] = start[i] + share * (right[i] - product[i]);
                }
            },
        );
    }
}

pub enum Smoother {
    Blocks(BlockJacobi),
    PseudoTime(PseudoTime),
}

impl Smoother {
    /// Improves the direction toward the solution for the right-hand side, or begins it from zero if it `is_first`. All ranks call this.
    pub fn smooth(&self, system: &mut System, sweeps: usize, is_first: bool) {
        let stages = match self {
            Self::Blocks(_) => 1,
            Self::PseudoTime(own) => own.shares.len(),
        };
        for count in 0..sweeps * stages {
            let work = |batch: Batch| match self {
                Self::Blocks(own) => own.sweep(batch),
                Self::PseudoTime(own) => own.stage(batch, count % stages),
            };
            if is_first && count == 0 {
                system.steer(|batch| {
                    batch.vectors.direction.fill(0.0);
                    batch.vectors.product.fill(0.0);
                    work(batch)
                });
            } else {
                system.multiply(Blending::Frozen, work);
            }
        }
    }
}
