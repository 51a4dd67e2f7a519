//! Whether the flow still changes under explicit steps. Those are too short to tell that by themselves, so a few means
//! of the flow are followed over windows of many.

use serde::{Deserialize, Serialize};

use super::survey::Survey;

/// The iterations between two samples.
pub const INTERVAL: u64 = 25;
/// A window has at least this many iterations, and at least this share of all so far.
pub const WINDOW: u64 = 200;
const WINDOWS: u64 = 8;
/// At this change in a window, a whole run of the same length would change the flow by 0.1%.
const STILL: f64 = 1e-3 / WINDOWS as f64;

/// What the last whole window has shown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Motion {
    /// It goes back and forth, or no window is complete.
    #[default]
    Unsettled,
    /// It goes one way, as when a shock travels.
    Drifting,
    Still,
}

/// Checkpoints store it by these names.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Drift {
    pub motion: Motion,
    /// The iteration at which the window began.
    since: u64,
    /// The means then, and at the last sample. None before the first.
    means: Option<[[f64; 3]; 2]>,
    /// The sums of the sizes of their changes.
    paths: [f64; 3],
}

impl Drift {
    /// Takes a sample, and tells whether that has ended a window.
    pub fn follow(&mut self, now: [f64; 3], survey: &Survey, iteration: u64) -> bool {
        let Some([first, last]) = self.means else {
            (self.since, self.means) = (iteration, Some([now; 2]));
            return false;
        };
        let scales = [0, 1, 4].map(|v| survey.spreads[v]);
        (self.means, self.paths) = (
            Some([first, now]),
            [0, 1, 2].map(|i| self.paths[i] + (now[i] - last[i]).abs() / scales[i]),
        );
        if iteration - self.since < WINDOW.max(iteration / WINDOWS) {
            return false;
        }
        let goes_one_way = |i: usize| {
            self.paths[i] > STILL && (now[i] - first[i]).abs() / scales[i] > 0.5 * self.paths[i]
        };
        let motion = match self.paths.iter().all(|&path| path <= STILL) {
            true => Motion::Still,
            false if (0..3).any(goes_one_way) => Motion::Drifting,
            false => Motion::Unsettled,
        };
        *self = Self { motion, since: iteration, means: Some([now; 2]), paths: [0.0; 3] };
        true
    }
}
