//! A derivative matrix applied along the lines of an element. These are the only kernels that
//! are compiled once for each degree.
//!
//! On symmetric nodes such a matrix maps even functions to odd ones and odd to even. Applying
//! the two halves apart saves half of the multiplications.

use super::look_ahead::reach_line;
use crate::ground::lanes::{Lanes, Variables};
use crate::ground::sbp::{MAX_DEGREE, Sbp};
use crate::ground::simd::kernel;

const HALF: usize = MAX_DEGREE.div_ceil(2);

/// The values at the lower and at the upper end of each line.
pub type Ends<'a, T> = [&'a mut [T]; 2];

/// Acts on whole elements, or along the first two axes on some of their planes.
pub struct Operator<V> {
    n: usize,
    /// The upper left quarter, acting on the sums and on the differences of mirrored values. As
    /// vectors, they are operands that need no instruction of their own.
    even: [[V; HALF]; HALF],
    odd: [[V; HALF]; HALF],
}

macro_rules! for_each_degree {
    ($operator:expr, $add:literal, $arguments:tt) => {
        for_each_degree!($operator, $add, $arguments, 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16)
    };
    ($operator:expr, $add:literal, $arguments:tt, $($n:literal)*) => {
        match $operator.n {
            $($n => Self::sweep::<_, _, $n, $add> $arguments,)*
            _ => unreachable!("the degree was checked"),
        }
    };
}

impl<V: Lanes> Operator<V> {
    pub fn new(n: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let (mut even, mut odd) = ([[V::zero(); HALF]; HALF], [[V::zero(); HALF]; HALF]);
        for (i, j) in (0..n.div_ceil(2)).flat_map(|i| (0..n.div_ceil(2)).map(move |j| (i, j))) {
            even[i][j] = V::splat(0.5 * (entry(i, j) + entry(i, n - 1 - j)));
            odd[i][j] = V::splat(0.5 * (entry(i, j) - entry(i, n - 1 - j)));
        }
        Self { n, even, odd }
    }

    /// Sets `to` to the derivative of `from`, with ∓`weight` times the neighbours' values at the `ends`.
    pub fn set<T: Variables<V>>(
        &self,
        axis: usize,
        from: &[T],
        to: &mut [T],
        ends: Ends<T>,
        weight: f64,
    ) {
        for_each_degree!(self, false, (self, axis, from, to, Some(ends), weight));
    }

    /// Adds the derivative of `from` to the last variables of `to`, and copies `from` to the `ends`.
    pub fn add<T: Variables<V>, S: Variables<V>>(
        &self,
        axis: usize,
        from: &[T],
        to: &mut [S],
        ends: Option<Ends<T>>,
    ) {
        for_each_degree!(self, true, (self, axis, from, to, ends, 0.0));
    }

    fn sweep<T: Variables<V>, S: Variables<V>, const N: usize, const ADD: bool>(
        &self,
        axis: usize,
        from: &[T],
        to: &mut [S],
        ends: Option<Ends<T>>,
        weight: f64,
    ) {
        // The lines come in groups of `step`, side by side.
        let nodes = from.len();
        let (step, groups) =
            [(1, nodes / N), (N, nodes / (N * N)), (N * N, nodes / (N * N * N))][axis];
        assert!(groups * N * step == nodes && to.len() == nodes);
        assert!(ends.iter().flatten().all(|values| values.len() == nodes / N));
        let to_next = if axis == 0 { N } else { 1 };
        let (input, output) = (from.as_ptr(), to.as_mut_ptr());
        let ends = ends.map(|ends| ends.map(<[T]>::as_mut_ptr));
        kernel!(V, {
            for group in 0..groups {
                for side in 0..step {
                    let (first, line) = (group * N * step + side, group * step + side);
                    for v in 0..T::LEN {
                        for i in 0..N {
                            let node = first + to_next + i * step;
                            let out = output
                                .wrapping_add(node)
                                .cast::<V>()
                                .wrapping_add(S::LEN - T::LEN + v);
                            reach_line::<V, N>(
                                input.wrapping_add(node).cast::<V>().wrapping_add(v),
                                out,
                            );
                        }
                        // SAFETY: `first + i * step` is a node for i < N, `line` is one of a
                        // node in N, and the lengths were checked above.
                        unsafe {
                            let mut values = [V::zero(); N];
                            for i in 0..N {
                                values[i] = (&*input.add(first + i * step))[v];
                            }
                            if ADD && let Some([lower, upper]) = ends {
                                (&mut *lower.add(line))[v] = values[0];
                                (&mut *upper.add(line))[v] = values[N - 1];
                            }
                            let mut slopes = self.apply(values);
                            if !ADD && let Some([lower, upper]) = ends {
                                slopes[0] = (&*lower.add(line))[v].scale_add(-weight, slopes[0]);
                                slopes[N - 1] =
                                    (&*upper.add(line))[v].scale_add(weight, slopes[N - 1]);
                            }
                            for i in 0..N {
                                let out =
                                    &mut (&mut *output.add(first + i * step))[S::LEN - T::LEN + v];
                                *out = if ADD { *out + slopes[i] } else { slopes[i] };
                            }
                        }
                    }
                }
            }
        })
    }

    #[inline(always)]
    fn apply<const N: usize>(&self, values: [V; N]) -> [V; N] {
        // In the middle of an odd line the sum is the value itself, and there is no difference.
        let (mut sums, mut differences, mut slopes) = (values, values, values);
        for j in 0..N / 2 {
            (sums[j], differences[j]) =
                (values[j] + values[N - 1 - j], values[j] - values[N - 1 - j]);
        }
        let odd = product(&self.even, &sums, N / 2, N.div_ceil(2));
        let even = product(&self.odd, &differences, N.div_ceil(2), N / 2);
        for i in 0..N / 2 {
            (slopes[i], slopes[N - 1 - i]) = (even[i] + odd[i], even[i] - odd[i]);
        }
        if N % 2 == 1 {
            slopes[N / 2] = even[N / 2];
        }
        slopes
    }
}

/// Column by column, so that the sums grow side by side in the registers.
#[inline(always)]
fn product<V: Lanes, const N: usize>(
    matrix: &[[V; HALF]; HALF],
    values: &[V; N],
    rows: usize,
    columns: usize,
) -> [V; N] {
    let mut sums = [V::zero(); N];
    for j in 0..columns {
        for i in 0..rows {
            sums[i] = if j == 0 {
                values[j] * matrix[i][j]
            } else {
                values[j].mul_add(matrix[i][j], sums[i])
            };
        }
    }
    sums
}

/// The operators that the terms apply.
pub struct Operators<V> {
    /// D without its two corners. That takes in the element's own half of a central interface value.
    pub split: Operator<V>,
    /// P⁻¹Qᵀ.
    pub weak: Operator<V>,
}

impl<V: Lanes> Operators<V> {
    pub fn new(Sbp { n, d, weights: w, .. }: &Sbp) -> Self {
        Self {
            split: Operator::new(*n, |i, j| if i == j { 0.0 } else { d[(i, j)] }),
            weak: Operator::new(*n, |i, j| w[j] * d[(j, i)] / w[i]),
        }
    }
}
