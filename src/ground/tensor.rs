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

/// The values and the slopes at `x` of the Lagrange polynomials of up to 16 `nodes`.
pub fn lagrange(nodes: &[f64], x: f64) -> ([f64; 16], [f64; 16]) {
    let (mut values, mut slopes) = ([0.0; 16], [0.0; 16]);
    for (j, &own) in nodes.iter().enumerate() {
        let (mut value, mut slope, mut size) = (1.0, 0.0, 1.0);
        for &other in nodes[..j].iter().chain(&nodes[j + 1..]) {
            (value, slope, size) =
                (value * (x - other), slope * (x - other) + value, size * (own - other));
        }
        (values[j], slopes[j]) = (value / size, slope / size);
    }
    (values, slopes)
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
        let slopes = Vec::from_iter(to.iter().map(|&x| lagrange(from, x).1));
        Self::from_fn(to.len(), from.len(), |i, j| slopes[i][j])
    }

    /// Applies the matrix to a middle index, under which `inner` values run faster.
    fn apply<const C: usize>(&self, values: &[[f64; C]], inner: usize) -> Vec<[f64; C]> {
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

/// From values at `nodes` to `points`: on their polynomial, or if `is_broken` on the straight lines
/// between them, which stay within their range.
pub fn sampling(nodes: &[f64], points: &[f64], is_broken: bool) -> Matrix {
    if !is_broken {
        return Matrix::interpolation(nodes, points);
    }
    Matrix::from_fn(points.len(), nodes.len(), |i, j| {
        let right = nodes.partition_point(|&node| node < points[i]).clamp(1, nodes.len() - 1);
        let share =
            ((points[i] - nodes[right - 1]) / (nodes[right] - nodes[right - 1])).clamp(0.0, 1.0);
        f64::from(j == right) * share + f64::from(j + 1 == right) * (1.0 - share)
    })
}
