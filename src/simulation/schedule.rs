//! Output times: the multiples of an interval. They follow from the time alone, so a restart
//! has nothing to remember.

/// The multiples that `time` has reached. The slack makes 3 × 0.1 and 0.3 the same time.
fn reached(time: f64, interval: f64) -> f64 {
    (time / interval * (1.0 + 4.0 * f64::EPSILON) + 1e-9).floor()
}

/// Whether a step from `before` to `after` came to a multiple.
pub fn is_due(interval: Option<f64>, [before, after]: [f64; 2]) -> bool {
    interval.is_some_and(|interval| reached(after, interval) > reached(before, interval))
}

/// The next time on which a step must land.
pub fn next_stop(time: f64, intervals: impl Iterator<Item = f64>, end: f64) -> f64 {
    let next = |interval: f64| match (reached(time, interval) + 1.0) * interval {
        stop if stop > end - 1e-9 * interval || stop <= time => end,
        stop => stop,
    };
    intervals.map(next).fold(end, f64::min)
}

#[cfg(test)]
mod tests {
    use super::{is_due, next_stop};

    #[test]
    fn nearly_equal_times_are_one_stop() {
        let (mut time, mut counts) = (0.0, [0; 3]);
        while time < 2.1 {
            let next = next_stop(time, [0.1, 0.3].into_iter(), 2.1);
            for (count, interval) in counts.iter_mut().zip([1e-3, 0.1, 0.3]) {
                *count += i32::from(is_due(Some(interval), [time, next]));
            }
            time = next;
        }
        assert_eq!((time, counts), (2.1, [21, 21, 7]));
    }
}
