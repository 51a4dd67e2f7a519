//! Fitting the steps of the levels into each other, with the least work.

use super::deal::MAX_LEVELS;

/// A level plans for at most this many steps of the next finer one.
const MAX_RATIO: f64 = 4.0;
/// Takes up the round-off in a ratio of steps.
const SLACK: f64 = 1e-6;

#[derive(Clone, Copy)]
pub struct Schedule {
    /// For each level, the longest step that it may take, and the work of one.
    pub allowed: [f64; MAX_LEVELS],
    pub work: [f64; MAX_LEVELS],
    pub top: usize,
}

impl Schedule {
    /// The work to cover `span` on this level and the finer ones, and in how many equal steps.
    pub fn divide(&self, level: usize, span: f64) -> (f64, f64) {
        let fewest = (span / self.allowed[level] / (1.0 + SLACK)).ceil().max(1.0);
        if level == 0 {
            return (fewest * self.work[0], fewest);
        }
        let cost = |count: f64| {
            (count * (self.work[level] + self.divide(level - 1, span / count).0), count)
        };
        let (first, second) = (cost(fewest), cost(fewest + 1.0));
        if second.0 < first.0 { second } else { first }
    }

    /// The best step for the top level. In it some level takes just the steps that it may.
    pub fn step(&self) -> f64 {
        let multiple = |step: f64, allowed: &f64| match (allowed / step * (1.0 + SLACK)).floor() {
            0.0 => *allowed,
            ratio => step * ratio.min(MAX_RATIO),
        };
        let from = |level: usize| {
            self.allowed[level + 1..=self.top].iter().fold(self.allowed[level], multiple)
        };
        let longest = self.allowed[0] * libm::pow(MAX_RATIO, self.top as f64);
        let rate = |step: f64| self.divide(self.top, step).0 / step;
        (1..=self.top).map(from).fold(from(0), |best, step| {
            if step <= longest && rate(step) < rate(best) { step } else { best }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::Schedule;

    #[test]
    fn the_level_with_the_most_work_takes_its_longest_step() {
        let allowed = [1.0, 1.9, 4.5, 0.0, 0.0, 0.0, 0.0, 0.0];
        let step = |busy: usize| {
            let work = std::array::from_fn(|level| if level == busy { 100.0 } else { 1.0 });
            Schedule { allowed, work, top: 2 }.step()
        };
        assert_eq!([0, 1, 2].map(step), [4.0, 3.8, 4.5]);
    }
}
