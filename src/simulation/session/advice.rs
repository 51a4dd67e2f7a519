//! Saying once what would make a run faster, or finer.

use crate::case::Case;
use crate::ground::progress::Progress;
use crate::ground::words;
use crate::stepping::adaptation::{Adaptation, Shortfall};
use crate::stepping::runge_kutta::MethodKind;
use crate::stepping::solver::Solver;
use crate::stepping::time::multirate::assignment::Assignment;
use crate::stepping::time::stability;

/// The steps between two looks.
const INTERVAL: u64 = 100;

#[derive(Default)]
pub struct Adviser {
    has_spoken: bool,
    has_mentioned_budget: bool,
}

impl Adviser {
    /// All ranks call this after each step.
    pub fn look(&mut self, solver: &mut Solver, case: &Case, progress: &Progress) {
        if let Some(Adaptation { shortfall: Some(shortfall), settings, .. }) = &solver.adaptation
            && !std::mem::replace(&mut self.has_mentioned_budget, true)
        {
            let Shortfall { used, next, most } = *shortfall;
            let unused = match 5 * used < 4 * settings.budget {
                true => format!(
                    ". Only {used} are in use, since elements with like scores are split together, which would make {next}"
                ),
                false => String::new(),
            };
            progress.say(&format!(
                "note: at t = {} the budget of {} elements binds; the deepest level wherever the flow is rough would need up to {most}{unused}",
                words::number(solver.clock.time), settings.budget
            ));
        }
        let (Solver { solution, clock, stepper, .. }, stepping) = (solver, &case.stepping);
        let is_due = !self.has_spoken
            && !stepping.control.is_fixed()
            && clock.steps.is_multiple_of(INTERVAL);
        let next_step = stepper.next_global_step().filter(|_| is_due);
        if next_step.is_none_or(|step| step <= 0.9 * stability::stable_step(solution)) {
            return;
        }
        self.has_spoken = true;
        stability::reset_courant_numbers(solution);
        let gain =
            Assignment::best(solution, stepping.control, case.output.shortest_interval()).gain;
        let scheme = &case.scheme;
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
