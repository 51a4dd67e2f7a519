//! The transfer of the conserved variables to an element's children, or from them. It conserves, keeps a
//! uniform flow, and stays positive. `docs/adaptation.md` has the formulas.

use crate::discretisation::equations::gas::Gas;
use crate::discretisation::halves::Halves;
use crate::ground::sbp::Sbp;

/// A smooth element's density and pressure may fall to this share of the least that they were.
const LOWEST: f64 = 0.5;
/// A captured element may leave the range that it had by this share of a value.
const SLACK: f64 = 1e-3;

/// The operators of one direction.
pub struct Operators {
    pub polynomial: Halves,
    means: Halves,
    means_transposed: Halves,
}

/// The nodes of a parent or of a family, before a transfer.
pub struct Source<'a, const C: usize> {
    pub state: &'a [[f64; C]],
    /// ωJ at each of them, and at each node after the transfer.
    pub masses: &'a [f64],
    pub new_masses: &'a [f64],
}

fn total<const C: usize>(state: &[[f64; C]], weights: impl Iterator<Item = f64>) -> [f64; C] {
    state
        .iter()
        .zip(weights)
        .fold([0.0; C], |sum, (q, weight)| std::array::from_fn(|v| sum[v] + weight * q[v]))
}

impl Operators {
    pub fn for_splitting(sbp: &Sbp) -> Self {
        let means = Halves::means_for_children(sbp, sbp.axes().len());
        Self {
            polynomial: Halves::interpolation(sbp, sbp.axes().len()),
            means_transposed: means.transposed(),
            means,
        }
    }

    pub fn for_merging(sbp: &Sbp) -> Self {
        let means = Halves::means_for_parent(sbp, sbp.axes().len());
        Self {
            polynomial: Halves::projection(sbp, sbp.axes().len()),
            means_transposed: means.transposed(),
            means,
        }
    }

    /// The polynomial, plus the constant that restores the total.
    pub fn high_order<const C: usize>(&self, source: &Source<C>) -> Vec<[f64; C]> {
        // Counted from the first node, a uniform state is zero, and so is kept to the last bit.
        let first = source.state[0];
        let old =
            Vec::from_iter(source.state.iter().map(|q| std::array::from_fn(|v| q[v] - first[v])));
        let mut new = self.polynomial.apply::<C>(&old);
        let (had, has) = (
            total(&old, source.masses.iter().copied()),
            total(&new, source.new_masses.iter().copied()),
        );
        let volume: f64 = source.new_masses.iter().sum();
        let lack: [f64; C] = std::array::from_fn(|v| (had[v] - has[v]) / volume);
        new.iter_mut().for_each(|q| *q = std::array::from_fn(|v| first[v] + (q[v] + lack[v])));
        new
    }

    /// Means of the subcells that overlap. On a curved element these would take more from some subcells than
    /// they hold. So all give a little less, and what is left is spread evenly.
    fn first_order(&self, source: &Source<5>) -> Vec<[f64; 5]> {
        let taken = self.means_transposed.apply::<1>(source.new_masses.as_chunks().0);
        let share = source
            .masses
            .iter()
            .zip(&taken)
            .map(|(mass, [taken])| mass / taken)
            .fold(1.0, f64::min);
        let left = total(
            source.state,
            source.masses.iter().zip(&taken).map(|(mass, [taken])| mass - share * taken),
        );
        let volume: f64 = source.new_masses.iter().sum();
        let means = self.means.apply(source.state).into_iter();
        means.map(|q| std::array::from_fn(|v| share * q[v] + left[v] / volume)).collect()
    }

    /// As much of the high order as keeps the density and the pressure well above zero, or in an element that
    /// `is_captured` makes no new extremes. The rest is of first order.
    pub fn limited(&self, gas: &Gas, source: &Source<5>, is_captured: bool) -> Vec<[f64; 5]> {
        // Each of these is concave in the state, so a lower bound on it holds all along a line if it does at the ends.
        let bounded = |q: &[f64; 5]| [q[0], gas.density_times_pressure(q) / q[0], -q[0], -q[4]];
        let least = source
            .state
            .iter()
            .map(bounded)
            .fold([f64::MAX; 4], |a, b| std::array::from_fn(|i| a[i].min(b[i])));
        let bounds = match is_captured {
            true => least.map(|value| value - SLACK * value.abs()),
            false => [LOWEST * least[0], LOWEST * least[1], f64::MIN, f64::MIN],
        };
        let mut state = self.high_order(source);
        if state
            .iter()
            .all(|q| bounded(q).into_iter().zip(bounds).all(|(value, bound)| value >= bound))
        {
            return state;
        }
        let safe = self.first_order(source);
        // The density comes first, since the pressure is concave only where that is positive.
        for (which, bound) in bounds.into_iter().enumerate() {
            let kept = |(high, low): (&[f64; 5], &[f64; 5])| match [high, low]
                .map(|q| bounded(q)[which])
            {
                [high, _] if high >= bound => 1.0,
                [high, low] if low > bound => (low - bound) / (low - high),
                _ => 0.0,
            };
            let kept = state.iter().zip(&safe).map(kept).fold(1.0, f64::min);
            for (q, low) in state.iter_mut().zip(&safe).filter(|_| kept < 1.0) {
                *q = std::array::from_fn(|v| low[v] + kept * (q[v] - low[v]));
            }
        }
        state
    }
}
