//! The preconditioner: a coarse correction between sweeps of a smoother.

use super::design::Design;
use super::modes::CoarseCorrection;
use super::smoother::{BlockJacobi, PseudoTime, Smoother};
use super::stencil::Stencils;
use super::system::{Blending, System};
use crate::stepping::solution::Solution;

pub struct Preconditioner {
    coarse: CoarseCorrection,
    smoother: Smoother,
    /// Before the correction, and after it.
    sweeps: [usize; 2],
}

impl Preconditioner {
    /// `cfl` is a factor on the stable steps. All ranks call this, and all methods below.
    pub fn new(solution: &Solution, design: Design, cfl: f64) -> Self {
        let (smoother, sweeps) = match design.has_blocks {
            true => (Smoother::Blocks(BlockJacobi::new(solution)), [0, 3]),
            false => (Smoother::PseudoTime(PseudoTime::new(solution, cfl)), [1, 1]),
        };
        let stencils = Stencils::new(&solution.domain, solution.ranks);
        Self {
            coarse: CoarseCorrection::new(solution, &stencils, design.has_slopes),
            smoother,
            sweeps,
        }
    }

    /// Fits it to a system. See [`CoarseCorrection::prepare`].
    pub fn prepare(&mut self, system: &mut System, step: f64, damping: f64) {
        self.coarse.prepare(system, step, damping);
        if let Smoother::Blocks(blocks) = &self.smoother {
            blocks.prepare(system);
        }
    }

    /// Sets the direction to about the solution for the right-hand side.
    pub fn apply(&mut self, system: &mut System) {
        let [before, after] = self.sweeps;
        if before > 0 {
            self.smoother.smooth(system, before, true);
            system.multiply(Blending::Frozen, |batch| {
                let vectors = &mut *batch.vectors;
                vectors
                    .product
                    .iter_mut()
                    .zip(&vectors.right)
                    .for_each(|(product, right)| *product = right - *product);
                self.coarse.take(&batch, &batch.vectors.product)
            });
        } else {
            system.visit(|batch| self.coarse.take(&batch, &batch.vectors.right));
        }
        self.coarse.correct(system, before == 0);
        self.smoother.smooth(system, after, false);
    }
}
