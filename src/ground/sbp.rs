//! Summation-by-parts operators on Legendre–Gauss–Lobatto nodes.

use super::tensor::{Matrix, unflatten};

pub const MAX_DEGREE: usize = 15;

/// The Legendre polynomials of degree `p` and `p` − 1 at `x`.
pub fn legendre(p: usize, x: f64) -> (f64, f64) {
    (0..p).fold((1.0, 0.0), |(now, before), k| {
        (((2 * k + 1) as f64 * x * now - k as f64 * before) / (k + 1) as f64, now)
    })
}

/// With P = diag(weights) and Q = PD: Q + Qᵀ = diag(−1, 0, …, 0, 1).
pub struct Sbp {
    /// The nodes along an axis, p + 1.
    pub n: usize,
    pub nodes: Vec<f64>,
    pub weights: Vec<f64>,
    pub d: Matrix,
    /// The product of three weights, for each node of an element.
    pub cube_weights: Vec<f64>,
    /// The nodes along the last axis: n, or one in plane flow. Those of a plane element are the
    /// first of its cube, and those of a face the first of the cube's face.
    depth: usize,
    lift: f64,
}

impl Sbp {
    pub fn new(p: usize) -> Self {
        let n = p + 1;
        // The nodes are the roots of x·L_p − L_{p−1}, whose derivative is (p + 1)·L_p.
        let root = |i: usize| {
            let guess = -libm::cos(std::f64::consts::PI * i as f64 / p as f64);
            (0..20).fold(guess, |x, _| {
                let (now, before) = legendre(p, x);
                x - (x * now - before) / (n as f64 * now)
            })
        };
        let nodes: Vec<f64> = (0..n).map(|i| 0.5 * (root(i) - root(p - i))).collect();
        let l: Vec<f64> = nodes.iter().map(|&x| legendre(p, x).0).collect();
        let weights: Vec<f64> = l.iter().map(|l| 2.0 / ((p * n) as f64 * l * l)).collect();
        let corner = (p * n) as f64 / 4.0;
        let d = Matrix::from_fn(n, n, |i, j| match i == j {
            false => l[i] / (l[j] * (nodes[i] - nodes[j])),
            true => corner * (f64::from(i == p) - f64::from(i == 0)),
        });
        let cube_weight = |node| unflatten(node, n).iter().map(|&i| weights[i]).product();
        let cube_weights = (0..n * n * n).map(cube_weight).collect();
        Self { lift: 1.0 / weights[0], n, nodes, weights, d, cube_weights, depth: n }
    }

    /// The same with one node along the last axis, if the flow is `plane`.
    pub fn flattened(self, plane: bool) -> Self {
        if !plane {
            return self;
        }
        let cube_weights = Vec::from_iter((0..self.n * self.n).map(|k| 2.0 * self.face_weight(k)));
        Self { depth: 1, cube_weights, ..self }
    }

    #[inline(always)]
    pub fn is_plane(&self) -> bool {
        self.depth == 1
    }

    /// The values at all n³ nodes of a cube, from those at an element's.
    pub fn to_cube<T: Copy>(&self, values: Vec<T>) -> Vec<T> {
        if self.is_plane() { values.repeat(self.n) } else { values }
    }

    pub fn degree(&self) -> usize {
        self.n - 1
    }

    /// The axes along which an element has several nodes.
    #[inline(always)]
    pub fn axes(&self) -> std::ops::Range<usize> {
        0..if self.is_plane() { 2 } else { 3 }
    }

    #[inline(always)]
    pub fn face_nodes(&self) -> usize {
        self.n * self.depth
    }

    #[inline(always)]
    pub fn cube_nodes(&self) -> usize {
        self.n * self.n * self.depth
    }

    /// The product of two weights, for node `k` of a face.
    pub fn face_weight(&self, k: usize) -> f64 {
        self.weights[k % self.n] * if self.is_plane() { 2.0 } else { self.weights[k / self.n] }
    }

    /// 1/ω₀, which turns a flux through a face into a rate at its node.
    #[inline(always)]
    pub fn lift(&self) -> f64 {
        self.lift
    }

    pub fn q(&self) -> Matrix {
        Matrix::from_fn(self.n, self.n, |i, j| self.weights[i] * self.d[(i, j)])
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;

    #[test]
    fn operators_sum_by_parts_and_are_exact_for_polynomials() {
        for p in 1..=MAX_DEGREE {
            let sbp = Sbp::new(p);
            let (q, x) = (sbp.q(), &sbp.nodes);
            for i in 0..=p {
                for j in 0..=p {
                    let boundary = f64::from(i == p && j == p) - f64::from(i == 0 && j == 0);
                    assert_abs_diff_eq!(q[(i, j)] + q[(j, i)], boundary, epsilon = 2e-15);
                }
                for k in 0..=p as i32 {
                    let slope: f64 = (0..=p).map(|j| sbp.d[(i, j)] * x[j].powi(k)).sum();
                    assert_abs_diff_eq!(slope, k as f64 * x[i].powi(0.max(k - 1)), epsilon = 3e-13);
                }
            }
            for k in 0..2 * p as i32 {
                let integral: f64 = (0..=p).map(|i| sbp.weights[i] * x[i].powi(k)).sum();
                let exact = if k % 2 == 0 { 2.0 / (k + 1) as f64 } else { 0.0 };
                assert_abs_diff_eq!(integral, exact, epsilon = 3e-15);
            }
        }
    }
}
