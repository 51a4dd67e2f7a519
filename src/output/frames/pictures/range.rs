//! The range of a colour bar. It holds still from frame to frame, unless the field has left it or shrunk to a sliver of it.

/// This share of the pixels at each end may lie outside. Corners and shocks have spikes that would make all the rest one colour.
const OUTLIERS: f64 = 0.005;
/// The field may pass each end by this share of the range, and must fill the other.
const EXCESS: f64 = 0.5;
const SLIVER: f64 = 0.1;

/// A round step of which there are three to eight in a `span`.
pub fn tick(span: f64) -> f64 {
    let decade = libm::exp10(libm::log10(span / 8.0).floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|digit| digit * decade)
        .find(|step| span <= 8.0 * step)
        .unwrap_or(10.0 * decade)
}

/// The range for some `values`, after that of the frame `before`. None while the field has been uniform.
pub fn next(before: Option<[f64; 2]>, values: &[f64], is_signed: bool) -> Option<[f64; 2]> {
    let mut values = Vec::from_iter(values.iter().copied().filter(|value| value.is_finite()));
    let last = values.len().checked_sub(1)?;
    let mut extremes = |skipped: usize| {
        [skipped, last - skipped].map(|rank| *values.select_nth_unstable_by(rank, f64::total_cmp).1)
    };
    let ([least, most], [low, high]) = (extremes(0), extremes((OUTLIERS * last as f64) as usize));
    // A small feature in a uniform field is no outlier.
    let [low, high] = if high - low < 1e-3 * (most - least) { [least, most] } else { [low, high] };
    let [low, high] = if is_signed { [low.min(-high), high.max(-low)] } else { [low, high] };
    if !(high - low).is_normal() || high - low <= 1e-9 * high.abs() {
        return before;
    }
    let still_fits = |&[from, to]: &[f64; 2]| {
        (from - low).max(high - to) <= EXCESS * (to - from)
            && high.min(to) - low.max(from) >= SLIVER * (to - from)
    };
    let step = 0.5 * tick(high - low);
    before
        .filter(still_fits)
        .or(Some([(low / step + 1e-3).floor() * step, (high / step - 1e-3).ceil() * step]))
}

#[cfg(test)]
mod tests {
    use super::next;

    #[test]
    fn a_range_holds_still_until_the_field_outgrows_it() {
        let field = |size: f64| Vec::from_iter((0..1000).map(|i| size * f64::from(i).sin()));
        assert_eq!(next(None, &[3.0; 9], false), None);
        let first = next(None, &field(0.97), true);
        assert_eq!(first, Some([-1.0, 1.0]));
        assert!([0.0, 0.3, 1.8].into_iter().all(|size| next(first, &field(size), true) == first));
        assert_eq!(next(first, &field(9.7), true), Some([-10.0, 10.0]));
    }
}
