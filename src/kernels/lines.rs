//! A derivative matrix applied along the lines of an element. These are the only kernels that
//! are compiled once for each degree.
//!
//! On symmetric nodes such a matrix maps even functions to odd ones and odd to even. Applying
//! the two halves apart saves half of the multiplications.

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use crate::ground::lanes::Lanes;
use crate::ground::sbp::MAX_DEGREE;
use crate::ground::simd::kernel;

const HALF: usize = MAX_DEGREE.div_ceil(2);

/// Some neighbouring variables out of the records of all nodes.
pub struct Columns<S> {
    values: S,
    stride: usize,
}

impl<'a, V: Lanes> Columns<&'a [V]> {
    /// The variables from `first` on.
    pub fn of<T: Pod>(records: &'a [T], first: usize) -> Self {
        Self { values: &cast_slice(records)[first..], stride: size_of::<T>() / size_of::<V>() }
    }
}

impl<'a, V: Lanes> Columns<&'a mut [V]> {
    pub fn of_mut<T: Pod>(records: &'a mut [T], first: usize) -> Self {
        Self {
            values: &mut cast_slice_mut(records)[first..],
            stride: size_of::<T>() / size_of::<V>(),
        }
    }
}

/// What the neighbours add to a derivative: ∓`weight` times their values at its two ends.
pub struct Ends<'a, V> {
    pub values: [&'a [V]; 2],
    pub weight: f64,
}

pub struct Operator {
    n: usize,
    /// The upper left quarter, acting on the sums and on the differences of mirrored values.
    even: [[f64; HALF]; HALF],
    odd: [[f64; HALF]; HALF],
}

macro_rules! for_each_degree {
    ($operator:expr, $add:literal, $arguments:tt) => {
        for_each_degree!($operator, $add, $arguments, 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16)
    };
    ($operator:expr, $add:literal, $arguments:tt, $($n:literal)*) => {
        match $operator.n {
            $($n => Operator::sweep::<V, $n, $add> $arguments,)*
            _ => unreachable!("the degree was checked"),
        }
    };
}

impl Operator {
    pub fn new(n: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let (mut even, mut odd) = ([[0.0; HALF]; HALF], [[0.0; HALF]; HALF]);
        for (i, j) in (0..n.div_ceil(2)).flat_map(|i| (0..n.div_ceil(2)).map(move |j| (i, j))) {
            even[i][j] = 0.5 * (entry(i, j) + entry(i, n - 1 - j));
            odd[i][j] = 0.5 * (entry(i, j) - entry(i, n - 1 - j));
        }
        Self { n, even, odd }
    }

    /// Sets `count` variables of `to` to the derivative of `from`, with the neighbours' terms.
    pub fn set<V: Lanes>(
        &self,
        axis: usize,
        count: usize,
        from: Columns<&[V]>,
        to: Columns<&mut [V]>,
        ends: Ends<V>,
    ) {
        for_each_degree!(self, false, (self, axis, count, from, to, ends));
    }

    /// Adds the derivative of `count` variables of `from` to `to`.
    pub fn add<V: Lanes>(
        &self,
        axis: usize,
        count: usize,
        from: Columns<&[V]>,
        to: Columns<&mut [V]>,
    ) {
        let ends = Ends { values: [&[], &[]], weight: 0.0 };
        for_each_degree!(self, true, (self, axis, count, from, to, ends));
    }

    fn sweep<V: Lanes, const N: usize, const ADD: bool>(
        &self,
        axis: usize,
        count: usize,
        from: Columns<&[V]>,
        to: Columns<&mut [V]>,
        ends: Ends<V>,
    ) {
        let last = N * N * N - 1;
        assert!(
            last * from.stride + count <= from.values.len()
                && last * to.stride + count <= to.values.len()
        );
        assert!(ADD || ends.values.iter().all(|values| N * N * count <= values.len()));
        // The strides of the line and of the two coordinates of the face that it starts on.
        let [step, u_step, v_step] = [[1, N, N * N], [N, 1, N * N], [N * N, 1, N]][axis];
        let (input, output) = (from.values.as_ptr(), to.values.as_mut_ptr());
        kernel!(V, {
            for line in 0..N * N {
                let first = line % N * u_step + line / N * v_step;
                for variable in 0..count {
                    // SAFETY: `first + i * step` is a node for i < N, `line` is a face node, and
                    // the lengths were checked above.
                    unsafe {
                        let input = input.add(first * from.stride + variable);
                        let output = output.add(first * to.stride + variable);
                        let mut values = [V::zero(); N];
                        for i in 0..N {
                            values[i] = *input.add(i * step * from.stride);
                        }
                        let mut slopes = self.apply(values);
                        if !ADD {
                            let at = line * count + variable;
                            slopes[0] =
                                ends.values[0].get_unchecked(at).scale_add(-ends.weight, slopes[0]);
                            slopes[N - 1] = ends.values[1]
                                .get_unchecked(at)
                                .scale_add(ends.weight, slopes[N - 1]);
                        }
                        for i in 0..N {
                            let out = output.add(i * step * to.stride);
                            *out = if ADD { *out + slopes[i] } else { slopes[i] };
                        }
                    }
                }
            }
        })
    }

    #[inline(always)]
    fn apply<V: Lanes, const N: usize>(&self, values: [V; N]) -> [V; N] {
        // In the middle of an odd line the sum is the value itself, and there is no difference.
        let (mut sums, mut differences, mut slopes) = (values, values, values);
        for j in 0..N / 2 {
            (sums[j], differences[j]) =
                (values[j] + values[N - 1 - j], values[j] - values[N - 1 - j]);
        }
        for i in 0..N / 2 {
            let (odd, even) =
                (row(&self.even[i], &sums, N.div_ceil(2)), row(&self.odd[i], &differences, N / 2));
            (slopes[i], slopes[N - 1 - i]) = (even + odd, even - odd);
        }
        if N % 2 == 1 {
            slopes[N / 2] = row(&self.odd[N / 2], &differences, N / 2);
        }
        slopes
    }
}

#[inline(always)]
fn row<V: Lanes, const N: usize>(entries: &[f64; HALF], values: &[V; N], count: usize) -> V {
    let mut sum = values[0] * entries[0];
    for j in 1..count {
        sum = values[j].scale_add(entries[j], sum);
    }
    sum
}
