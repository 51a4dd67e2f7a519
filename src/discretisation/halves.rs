//! Operators between an element and its children, or between a face and its parts.
//!
//! A block is the values at all nodes of one element or face, node by node. A family's blocks follow each
//! other in the order of the children, in which the first axis runs fastest.

use crate::ground::sbp::{Sbp, legendre};
use crate::ground::tensor::Matrix;

/// A linear map between a parent's block and its family's. It has a matrix for the lower half of an axis,
/// and one for the upper half.
pub struct Halves {
    matrices: [Matrix; 2],
    axes: usize,
}

/// Where the point `x` of a `half` lies in the whole.
fn in_whole(half: usize, x: f64) -> f64 {
    0.5 * (x - 1.0) + half as f64
}

/// From the values at the nodes to the coefficients of the Legendre polynomials, scaled so that each
/// polynomial has a mean square of 1.
pub fn to_modes(sbp: &Sbp) -> Matrix {
    let exact = Sbp::new(sbp.n);
    moments(sbp, &exact, &exact.nodes, 0.5)
}

/// The integral of each mode times each Lagrange polynomial, by an `exact` rule whose nodes lie at `places`
/// for the modes.
fn moments(sbp: &Sbp, exact: &Sbp, places: &[f64], factor: f64) -> Matrix {
    let basis = Matrix::interpolation(&sbp.nodes, &exact.nodes);
    Matrix::from_fn(sbp.n, sbp.n, |degree, j| {
        let term = |k: usize| exact.weights[k] * mode(degree, places[k]) * basis[(k, j)];
        factor * (0..exact.n).map(term).sum::<f64>()
    })
}

fn mode(degree: usize, x: f64) -> f64 {
    ((2 * degree + 1) as f64).sqrt() * legendre(degree, x).0
}

/// The length that subcell `i` of a `half` shares with subcell `j` of the whole.
fn overlap(sbp: &Sbp, half: usize, i: usize, j: usize) -> f64 {
    let edge = |index: usize| sbp.weights[..index].iter().sum::<f64>() - 1.0;
    (in_whole(half, edge(i + 1)).min(edge(j + 1)) - in_whole(half, edge(i)).max(edge(j))).max(0.0)
}

impl Halves {
    /// Gives the children their parent's polynomial.
    pub fn interpolation(sbp: &Sbp, axes: usize) -> Self {
        let matrix = |half| {
            let places = Vec::from_iter(sbp.nodes.iter().map(|&x| in_whole(half, x)));
            Matrix::interpolation(&sbp.nodes, &places)
        };
        Self { matrices: [0, 1].map(matrix), axes }
    }

    /// Gives a parent the polynomial that is nearest to its children's in the mean square.
    pub fn projection(sbp: &Sbp, axes: usize) -> Self {
        let exact = Sbp::new(sbp.n);
        let matrix = |half| {
            let places = Vec::from_iter(exact.nodes.iter().map(|&x| in_whole(half, x)));
            let moments = moments(sbp, &exact, &places, 0.25);
            Matrix::from_fn(sbp.n, sbp.n, |i, j| {
                (0..sbp.n).map(|degree| mode(degree, sbp.nodes[i]) * moments[(degree, j)]).sum()
            })
        };
        Self { matrices: [0, 1].map(matrix), axes }
    }

    /// Gives each subcell of the children the mean of the parent's subcells that it overlaps.
    pub fn means_for_children(sbp: &Sbp, axes: usize) -> Self {
        let matrix = |half| {
            Matrix::from_fn(sbp.n, sbp.n, |i, j| 2.0 * overlap(sbp, half, i, j) / sbp.weights[i])
        };
        Self { matrices: [0, 1].map(matrix), axes }
    }

    /// The reverse.
    pub fn means_for_parent(sbp: &Sbp, axes: usize) -> Self {
        let matrix =
            |half| Matrix::from_fn(sbp.n, sbp.n, |j, i| overlap(sbp, half, i, j) / sbp.weights[j]);
        Self { matrices: [0, 1].map(matrix), axes }
    }

    pub fn transposed(&self) -> Self {
        Self { matrices: self.matrices.each_ref().map(Matrix::transposed), axes: self.axes }
    }

    /// Applies the matrices of one `child` to a block.
    pub fn of_child<const C: usize>(&self, child: usize, block: &[[f64; C]]) -> Vec<[f64; C]> {
        let first = self.matrices[child & 1].along(0, block);
        (1..self.axes)
            .fold(first, |values, axis| self.matrices[child >> axis & 1].along(axis, &values))
    }

    /// From a parent's block to its family's, or if the `values` are a family's to the parent's.
    pub fn apply<const C: usize>(&self, values: &[[f64; C]]) -> Vec<[f64; C]> {
        let nodes = self.matrices[0].columns.pow(self.axes as u32);
        if values.len() == nodes {
            return (0..1 << self.axes).flat_map(|child| self.of_child(child, values)).collect();
        }
        let mut sums = vec![[0.0; C]; nodes];
        for (child, block) in values.chunks_exact(nodes).enumerate() {
            let parts = self.of_child(child, block);
            sums.as_flattened_mut()
                .iter_mut()
                .zip(parts.as_flattened())
                .for_each(|(sum, part)| *sum += part);
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;

    #[test]
    fn a_projection_undoes_an_interpolation_and_means_keep_a_constant() {
        let mut random = fastrand::Rng::with_seed(1);
        for (degree, axes) in [(1, 3), (2, 1), (3, 3), (4, 2), (15, 2)] {
            let sbp = Sbp::new(degree);
            let parent = Vec::from_iter((0..sbp.n.pow(axes as u32)).map(|_| [random.f64()]));
            let family = Halves::interpolation(&sbp, axes).apply(&parent);
            let again = Halves::projection(&sbp, axes).apply(&family);
            assert_abs_diff_eq!(again.as_flattened(), parent.as_flattened(), epsilon = 1e-12);

            let ones = Halves::means_for_children(&sbp, axes).apply(&vec![[1.0]; parent.len()]);
            for [one] in Halves::means_for_parent(&sbp, axes).apply(&ones).into_iter().chain(ones) {
                assert_abs_diff_eq!(one, 1.0, epsilon = 1e-12);
            }
        }
    }
}
