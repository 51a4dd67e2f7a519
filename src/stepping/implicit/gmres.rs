//! Flexible GMRES (Saad 1993). It keeps the directions that the preconditioner gave, which so need not be exactly linear.
//! They and the basis are stored in single precision, which is ample for the loose tolerance of a Newton step.

use super::system::{PerBatch, System, dot};
use crate::stepping::solution::Solution;

/// A batch's part of the vectors.
#[derive(Default)]
struct Stored {
    basis: Vec<Vec<f32>>,
    directions: Vec<Vec<f32>>,
}

fn store(list: &mut Vec<Vec<f32>>, index: usize, values: &[f64]) {
    list.resize_with(list.len().max(index + 1), Vec::new);
    list[index].clear();
    list[index].extend(values.iter().map(|&value| value as f32));
}

#[inline(always)]
fn add_multiples(factors: impl Iterator<Item = f64>, vectors: &[Vec<f32>], sum: &mut [f64]) {
    for (factor, vector) in factors.zip(vectors) {
        for (sum, &value) in sum.iter_mut().zip(vector) {
            *sum += factor * f64::from(value);
        }
    }
}

/// The small problem of least squares, kept triangular by Givens rotations.
struct LeastSquares {
    columns: Vec<Vec<f64>>,
    rotations: Vec<[f64; 2]>,
    right: Vec<f64>,
}

impl LeastSquares {
    /// Takes a column of the Hessenberg matrix.
    fn push(&mut self, mut column: Vec<f64>) {
        let rotate = |[cosine, sine]: [f64; 2], pair: &mut [f64]| {
            (pair[0], pair[1]) =
                (cosine * pair[0] + sine * pair[1], cosine * pair[1] - sine * pair[0]);
        };
        let last = self.columns.len();
        self.rotations
            .iter()
            .enumerate()
            .for_each(|(row, &rotation)| rotate(rotation, &mut column[row..]));
        let rotation = [column[last], column[last + 1]]
            .map(|entry| entry / libm::hypot(column[last], column[last + 1]));
        self.right.push(0.0);
        rotate(rotation, &mut column[last..]);
        rotate(rotation, &mut self.right[last..]);
        self.rotations.push(rotation);
        self.columns.push(column);
    }

    fn residual(&self) -> f64 {
        self.right[self.columns.len()].abs()
    }

    fn solution(&self) -> Vec<f64> {
        let mut weights = self.right[..self.columns.len()].to_vec();
        for (last, column) in self.columns.iter().enumerate().rev() {
            weights[last] /= column[last];
            (0..last).for_each(|row| weights[row] -= column[row] * weights[last]);
        }
        weights
    }
}

pub struct Gmres {
    stored: PerBatch<Stored>,
    pub most_directions: usize,
}

impl Gmres {
    pub fn new(solution: &Solution, most_directions: usize) -> Self {
        Self { stored: PerBatch::new(solution), most_directions }
    }

    /// One cycle. The system's product holds a residual of this `norm`, and its correction is improved until that has fallen
    /// to the `goal`. `next` sets the direction for the right-hand side, and its product. Returns the iterations. All ranks call this.
    pub fn improve(
        &self,
        system: &mut System,
        mut norm: f64,
        goal: f64,
        mut next: impl FnMut(&mut System),
    ) -> usize {
        let mut problem =
            LeastSquares { columns: Vec::new(), rotations: Vec::new(), right: vec![norm] };
        while problem.residual() > goal && problem.columns.len() < self.most_directions {
            let (last, inverse) = (problem.columns.len(), norm.recip());
            system.visit(|batch| {
                let vectors = batch.vectors;
                vectors
                    .right
                    .iter_mut()
                    .zip(&vectors.product)
                    .for_each(|(right, product)| *right = f64::from((product * inverse) as f32));
                store(&mut self.stored.of(batch.index).basis, last, &vectors.right);
            });
            next(system);
            // Classical Gram–Schmidt, which needs one global sum for all of the basis.
            let mut column = system.sum(last + 1, |batch, sums| {
                let (stored, len) = (&mut *self.stored.of(batch.index), batch.sizes.inverses.len());
                store(&mut stored.directions, last, &batch.vectors.direction);
                batch.space.tuning.level.vectorise(
                    #[inline(always)]
                    || {
                        for (sum, vector) in sums.iter_mut().zip(&stored.basis) {
                            for (product, own) in batch
                                .vectors
                                .product
                                .chunks_exact(len)
                                .zip(vector.chunks_exact(len))
                            {
                                sum.add(dot(product, own));
                            }
                        }
                    },
                );
            });
            let squares = system.sum(1, |batch, sums| {
                let (basis, product) =
                    (&self.stored.of(batch.index).basis, &mut batch.vectors.product);
                batch.space.tuning.level.vectorise(
                    #[inline(always)]
                    || add_multiples(column.iter().map(|entry| -entry), basis, product),
                );
                batch.add_squares(&batch.vectors.product, &mut sums[0]);
            });
            norm = squares[0].sqrt();
            column.push(norm);
            problem.push(column);
        }
        let weights = problem.solution();
        system.visit(|batch| {
            add_multiples(
                weights.iter().copied(),
                &self.stored.of(batch.index).directions,
                &mut batch.vectors.correction,
            )
        });
        weights.len()
    }
}
