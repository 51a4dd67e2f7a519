//! Fourier transforms of a periodic grid.

pub use rustfft::num_complex::Complex64;
use rustfft::{FftDirection, FftPlanner};

/// A grid whose first axis runs fastest.
#[derive(Clone, Copy)]
pub struct Grid(pub [usize; 3]);

impl Grid {
    pub fn count(self) -> usize {
        self.0.iter().product()
    }

    /// Wraps round.
    pub fn index(self, at: [usize; 3]) -> usize {
        at[0] % self.0[0] + self.0[0] * (at[1] % self.0[1] + self.0[1] * (at[2] % self.0[2]))
    }

    pub fn position(self, index: usize) -> [usize; 3] {
        [index % self.0[0], index / self.0[0] % self.0[1], index / (self.0[0] * self.0[1])]
    }

    /// The signed number of periods along each axis of the mode at `index`.
    pub fn mode(self, index: usize) -> [i64; 3] {
        let at = self.position(index);
        [0, 1, 2].map(|m| at[m] as i64 - if 2 * at[m] > self.0[m] { self.0[m] as i64 } else { 0 })
    }

    fn transform(self, values: &mut [Complex64], direction: FftDirection) {
        let (mut planner, mut stride) = (FftPlanner::new(), 1);
        for n in self.0 {
            let (fft, mut lines) =
                (planner.plan_fft(n, direction), vec![Complex64::ZERO; n * stride]);
            for slab in values.chunks_exact_mut(n * stride) {
                (0..slab.len()).for_each(|i| lines[i % stride * n + i / stride] = slab[i]);
                fft.process(&mut lines);
                (0..slab.len()).for_each(|i| slab[i] = lines[i % stride * n + i / stride]);
            }
            stride *= n;
        }
    }

    /// The amplitude of each mode.
    pub fn analyse(self, values: impl Iterator<Item = f64>) -> Vec<Complex64> {
        let mut modes: Vec<Complex64> =
            values.map(|value| (value / self.count() as f64).into()).collect();
        self.transform(&mut modes, FftDirection::Forward);
        modes
    }

    /// The real part of the sum of the modes.
    pub fn synthesise(self, mut modes: Vec<Complex64>) -> Vec<f64> {
        self.transform(&mut modes, FftDirection::Inverse);
        modes.iter().map(|value| value.re).collect()
    }
}
