//! Small dense matrices in single precision, stored column by column. Each sum has a fixed order, so the
//! bits do not depend on the width of the vector instructions, as they would with a library.

/// Entries below this are dropped from matrices whose largest are about 1. Their products would be subnormal, which is slow.
const NEGLIGIBLE: f32 = 1e-15;

#[inline(always)]
pub fn drop_negligible(values: &mut [f32]) {
    for value in values {
        *value = if value.abs() < NEGLIGIBLE { 0.0 } else { *value };
    }
}

/// Inverts a matrix of `n` columns in place, by Gauss–Jordan elimination with partial pivoting. A singular one is left not finite.
#[inline(always)]
pub fn invert(matrix: &mut [f32], n: usize) {
    let (mut swaps, mut pivot_column) = ([0; MAX_SIZE], [0.0; MAX_SIZE]);
    let pivot_column = &mut pivot_column[..n];
    for k in 0..n {
        let mut best = k;
        for column in k + 1..n {
            if matrix[column * n + k].abs() > matrix[best * n + k].abs() {
                best = column;
            }
        }
        swaps[k] = best;
        pivot_column.copy_from_slice(&matrix[best * n..][..n]);
        matrix.copy_within(k * n..(k + 1) * n, best * n);
        let inverse = pivot_column[k].recip();
        pivot_column[k] = 1.0;
        for value in pivot_column.iter_mut() {
            *value *= inverse;
        }
        drop_negligible(pivot_column);
        // The subtraction below is to leave −factor · inverse in row k, so that is put in afterwards.
        for column in matrix.chunks_exact_mut(n) {
            let factor = column[k];
            for row in 0..n {
                column[row] -= factor * pivot_column[row];
            }
            column[k] = -factor * inverse;
        }
        matrix[k * n..][..n].copy_from_slice(pivot_column);
    }
    for k in (0..n).rev().filter(|&k| swaps[k] != k) {
        matrix.chunks_exact_mut(n).for_each(|column| column.swap(k, swaps[k]));
    }
}

/// The most columns that a matrix may have.
pub const MAX_SIZE: usize = 256;

/// Sets `out` to a `matrix` times `vector`.
#[inline(always)]
pub fn multiply(matrix: &[f32], vector: &[f32], out: &mut [f32]) {
    let n = out.len();
    out.fill(0.0);
    let (fours, rest) = vector.as_chunks::<4>();
    for (columns, x) in matrix.chunks_exact(4 * n).zip(fours) {
        let (a, b, c, d) =
            (&columns[..n], &columns[n..][..n], &columns[2 * n..][..n], &columns[3 * n..][..n]);
        for row in 0..n {
            out[row] += (a[row] * x[0] + b[row] * x[1]) + (c[row] * x[2] + d[row] * x[3]);
        }
    }
    for (column, x) in matrix[4 * n * fours.len()..].chunks_exact(n).zip(rest) {
        for row in 0..n {
            out[row] += column[row] * x;
        }
    }
}

/// A `block` times a `vector`.
#[inline(always)]
pub fn product<const N: usize>(block: &[[f32; N]; N], vector: &[f32; N]) -> [f32; N] {
    let mut sum = [0.0; N];
    for column in 0..N {
        for row in 0..N {
            sum[row] += block[column][row] * vector[column];
        }
    }
    sum
}

/// Takes that product from `out`.
#[inline(always)]
pub fn subtract_product<const N: usize>(
    block: &[[f32; N]; N],
    vector: &[f32; N],
    out: &mut [f32; N],
) {
    let sum = product(block, vector);
    for row in 0..N {
        out[row] -= sum[row];
    }
}

/// Runs a block with the constant `$name` set to the size of a coarse level's blocks.
macro_rules! with_size {
    ($size:expr, $name:ident => $body:expr) => {
        with_size!(@ $size, $name, $body, 1 3 4 5 12 16 20)
    };
    (@ $size:expr, $name:ident, $body:expr, $($value:literal)*) => {
        match $size {
            $($value => {
                const $name: usize = $value;
                $body
            })*
            size => unreachable!("no coarse level has blocks of {size}"),
        }
    };
}
pub(super) use with_size;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_inverse_undoes_a_matrix_that_needs_pivoting() {
        let mut random = fastrand::Rng::with_seed(1);
        for n in [1, 2, 7, 36] {
            // A cyclic shift, whose diagonal is zero, and a little of anything else.
            let entry = |at: usize| {
                f32::from(u8::from(at % n == (at / n + 1) % n))
                    + if at % n == at / n { 0.0 } else { random.f32() / (2 * n) as f32 }
            };
            let matrix = Vec::from_iter((0..n * n).map(entry));
            let (mut inverse, vector) = (matrix.clone(), Vec::from_iter((1..=n).map(|i| i as f32)));
            invert(&mut inverse, n);
            let (mut image, mut back) = (vec![0.0; n], vec![0.0; n]);
            multiply(&matrix, &vector, &mut image);
            multiply(&inverse, &image, &mut back);
            approx::assert_relative_eq!(back[..], vector[..], max_relative = 1e-4);
        }
    }
}
