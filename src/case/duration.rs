//! Lengths of wall time.

use std::time::Duration;

/// Seconds, words such as `1h 30m`, `hours:minutes:seconds`, or as Slurm has them with days:
/// `days-hours[:minutes[:seconds]]`.
pub fn duration(text: &str) -> Result<Duration, String> {
    let (text, shown) = (text.trim(), text.escape_debug());
    let (days, time) = text.split_once('-').map_or((None, text), |(days, time)| (Some(days), time));
    let whole = |part: &str| part.parse::<u32>().ok().map(f64::from);
    let parts = time.split(':').map(whole).collect::<Option<Vec<f64>>>().unwrap_or_default();
    let clock =
        || parts.iter().zip([3600.0, 60.0, 1.0]).map(|(count, unit)| count * unit).sum::<f64>();
    let seconds = match (days, &parts[..]) {
        (None, [a, b]) => {
            return Err(format!(
                "`{shown}` could be hours and minutes, or minutes and seconds; write {a}h{b}m or {a}m{b}s"
            ));
        }
        (None, [_, _, _]) => Some(clock()),
        (Some(days), [_] | [_, _] | [_, _, _]) if whole(days).is_some() => {
            whole(days).map(|days| 86_400.0 * days + clock())
        }
        _ => text.parse().ok(),
    };
    seconds
        .map_or_else(
            || humantime::parse_duration(text).ok(),
            |seconds| Duration::try_from_secs_f64(seconds).ok(),
        )
        .ok_or_else(|| {
            format!("`{shown}` is not a duration such as 90, 45m, 1h30m, 01:30:00 or 2-12:00")
        })
}
