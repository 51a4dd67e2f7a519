//! The time that each kernel takes, for `hexflux bench`.

use std::time::{Duration, Instant};

#[derive(Clone, Copy)]
pub enum Timer {
    Metrics,
    Nodes,
    Pairs,
    Shocks,
    Across,
    Viscous,
    Faces,
    Traces,
    Sources,
    Update,
    LevelInterfaces,
    Mortars,
}

/// In the order of [`Timer`].
const NAMES: [&str; 12] = [
    "metrics from corners",
    "node variables",
    "inviscid volume terms",
    "shock capturing",
    "states across faces",
    "viscous volume terms",
    "face fluxes",
    "traces across faces",
    "sources",
    "updates",
    "seams of levels",
    "mortars",
];

/// A stopwatch that does nothing until it is switched on.
#[derive(Default)]
pub struct Timers(Option<(Instant, [Duration; NAMES.len()])>);

impl Timers {
    pub fn on() -> Self {
        Self(Some((Instant::now(), Default::default())))
    }

    #[inline]
    pub fn start(&mut self) {
        self.0.iter_mut().for_each(|(last, _)| *last = Instant::now());
    }

    /// Counts the time since the last call toward `timer`.
    #[inline]
    pub fn end(&mut self, timer: Timer) {
        if let Some((last, totals)) = &mut self.0 {
            let now = Instant::now();
            totals[timer as usize] += now - std::mem::replace(last, now);
        }
    }

    pub fn totals(&self) -> impl Iterator<Item = (&'static str, Duration)> {
        self.0.iter().flat_map(|(_, totals)| NAMES.into_iter().zip(*totals))
    }
}
