//! Saying once what would make a run faster.

use crate::ground::progress::Progress;
use crate::stepping::clock::Clock;
use crate::stepping::control::{Control, Mode, Stepping};
use crate::stepping::method::MethodKind;
use crate::stepping::solver::Solver;

/// The steps between two looks.
const INTERVAL: u64 = 100;

#[derive(Default)]
pub struct Adviser {
    has_spoken: bool,
}

impl Adviser {
    /// All ranks call this after each step.
    pub fn look(
        &mut self,
        solver: &mut Solver,
        clock: &Clock,
        stepping: &Stepping,
        progress: &Progress,
    ) {
        let is_free =
            stepping.mode == Mode::Global && !matches!(stepping.control, Control::Fixed(_));
        if self.has_spoken
            || !is_free
            || !clock.steps.is_multiple_of(INTERVAL)
            || !clock.is_at_the_limit(solver)
        {
            return;
        }
        self.has_spoken = true;
        solver.reset_gauges();
        let gain = solver.deal(stepping.control).gain;
        solver.gauges.clear();
        let scheme = &solver.space.problem.scheme;
        let method = match stepping.method {
            _ if scheme.blending.is_some()
                || scheme.positivity
                || stepping.control.tolerance().is_none() =>
            {
                None
            }
            MethodKind::Fitted => None,
            MethodKind::DormandPrince => Some("about twice"),
            _ => Some("up to 1.4 times"),
        };
        let options = [
            method.map(|gain| format!("time.method = \"dg3\" would be {gain} as fast")),
            (gain > 1.3 && !stepping.relaxation)
                .then(|| format!("time.local = true would be about {gain:.1} times as fast")),
        ];
        if let options @ [_, ..] = &Vec::from_iter(options.into_iter().flatten())[..] {
            progress.say(&format!("note: stability limits the step; {}", options.join(", and ")));
        }
    }
}
