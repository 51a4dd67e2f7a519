//! Small dense matrices, applied along the axes of a cube of values. For set-up and output.

use std::ops::Index;

#[derive(Clone, Debug)]
pub struct Matrix {
    pub rows: usize,
    pub columns: usize,
    entries: Vec<f64>,
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;

    #[inline(always)]
    fn index(&self, (row, column): (usize, usize)) -> &f64 {
        &self.entries[row * self.columns + column]
    }
}

/// The position of node `index` in a cube of `n`³, whose first axis runs fastest.
pub fn unflatten(index: usize, n: usize) -> [usize; 3] {
    [index % n, index / n % n, index / (n * n)]
}

pub fn flatten([i, j, k]: [usize; 3], n: usize) -> usize {
    i + n * (j + n * k)
}

/// `count` equally spaced points from −1 to 1.
pub fn equispaced(count: usize) -> Vec<f64> {
    (0..count).map(|i| (2.0 * i as f64 - (count - 1) as f64) / (count - 1) as f64).collect()
}

impl Matrix {
    pub fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let entries = (0..rows * columns).map(|n| entry(n / columns, n % columns)).collect();
        Self { rows, columns, entries }
    }

    pub fn transposed(&self) -> Self {
        Self::from_fn(self.columns, self.rows, |i, j| self[(j, i)])
    }

    /// Takes a polynomial's values at `from` to its values at `to`; exactly, where they coincide.
    pub fn interpolation(from: &[f64], to: &[f64]) -> Self {
        Self::from_fn(to.len(), from.len(), |i, j| {
            let others = (0..from.len()).filter(|&m| m != j);
            others.map(|m| (to[i] - from[m]) / (from[j] - from[m])).product()
        })
    }

    /// Takes a polynomial's values at `from` to its derivative at `to`.
    pub fn differentiation(from: &[f64], to: &[f64]) -> Self {
        Self::from_fn(to.len(), from.len(), |i, j| {
            let others = || (0..from.len()).filter(move |&m| m != j);
            let factor = |m: usize, k: usize| if m == k { 1.0 } else { to[i] - from[m] };
            let term = |k| others().map(|m| factor(m, k) / (from[j] - from[m])).product::<f64>();
            others().map(term).sum()
        })
    }

    /// Applies the matrix to a middle index, under which `inner` values run faster.
    fn apply<const C: usize>(&self, values: &[[f64; C]], inner: usize) -> Vec<[f64; C]> {
        match (self.columns, inner) {
            (2, 2..) => self.apply_side_by_side::<2, C>(values, inner),
            (3, 2..) => self.apply_side_by_side::<3, C>(values, inner),
            (4, 2..) => self.apply_side_by_side::<4, C>(values, inner),
            (5, 2..) => self.apply_side_by_side::<5, C>(values, inner),
            _ => self.apply_one_by_one(values, inner),
        }
    }

    fn apply_one_by_one<const C: usize>(&self, values: &[[f64; C]], inner: usize) -> Vec<[f64; C]> {
        let mut result = Vec::with_capacity(values.len() / self.columns * self.rows);
        for slab in values.chunks_exact(self.columns * inner) {
            for row in self.entries.chunks_exact(self.columns) {
                result.extend((0..inner).map(|i| {
                    let mut sum = [0.0; C];
                    for (j, entry) in row.iter().enumerate() {
                        let value = &slab[j * inner + i];
                        (0..C).for_each(|c| sum[c] += entry * value[c]);
                    }
                    sum
                }));
            }
        }
        result
    }

    /// The same sums for the usual numbers of columns, in a form that the compiler vectorises.
    fn apply_side_by_side<const N: usize, const C: usize>(
        &self,
        values: &[[f64; C]],
        inner: usize,
    ) -> Vec<[f64; C]> {
        let (mut result, len) = (vec![[0.0; C]; values.len() / N * self.rows], inner * C);
        let mut outs = result.as_flattened_mut().chunks_exact_mut(len);
        for slab in values.as_flattened().chunks_exact(N * len) {
            let from: [&[f64]; N] = std::array::from_fn(|j| &slab[j * len..][..len]);
            for (&row, out) in self.entries.as_chunks::<N>().0.iter().zip(&mut outs) {
                for i in 0..len {
                    out[i] = (0..N).fold(0.0, |sum, j| sum + row[j] * from[j][i]);
                }
            }
        }
        result
    }

    /// Applies the matrix along one axis of a cube.
    pub fn along<const C: usize>(&self, axis: usize, cube: &[[f64; C]]) -> Vec<[f64; C]> {
        self.apply(cube, self.columns.pow(axis as u32))
    }

    /// Applies the matrix along all three axes.
    pub fn cubed<const C: usize>(&self, cube: &[[f64; C]]) -> Vec<[f64; C]> {
        product([self; 3], cube)
    }
}

/// Applies one matrix along each axis of a cube.
pub fn product<const C: usize>([a, b, c]: [&Matrix; 3], cube: &[[f64; C]]) -> Vec<[f64; C]> {
    c.apply(&b.apply(&a.apply(cube, 1), a.rows), a.rows * b.rows)
}

/// The value at `at` of the polynomial that takes the values `cube` on the grid `nodes`³.
pub fn evaluate<const C: usize>(nodes: &[f64], cube: &[[f64; C]], at: [f64; 3]) -> [f64; C] {
    product(at.map(|xi| Matrix::interpolation(nodes, &[xi])).each_ref(), cube)[0]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_forms_of_the_product_give_the_same_bits() {
        for (rows, columns) in (1..=6).flat_map(|rows| (2..=5).map(move |columns| (rows, columns)))
        {
            let matrix = Matrix::from_fn(rows, columns, |i, j| ((7 * i + j) as f64).sin());
            let cube = Vec::from_iter(
                (0..columns.pow(3)).map(|i| [(i as f64).cos(), 1e3 / (i + 1) as f64]),
            );
            for inner in [columns, columns * columns] {
                assert_eq!(matrix.apply(&cube, inner), matrix.apply_one_by_one(&cube, inner));
            }
        }
    }
}
