//! Pseudo-transient continuation: the implicit step grows while Newton's method does well, until it is as good as infinite.

use serde::{Deserialize, Serialize};

use crate::stepping::implicit::NewtonStep;

/// The first implicit step, in typical stable steps. Below the least, explicit steps are far cheaper.
const FIRST_STEP: f64 = 100.0;
const LEAST_STEP: f64 = 2.0;
/// Newton's method has made no progress if in this many steps neither the residual has halved nor the step reached a new length.
const MOST_IDLE_STEPS: u32 = 10;
/// The answer has stopped changing once two steps in a row leave an error below this share of the flow's own variations.
pub const ACCURATE: f64 = 1e-3;
/// A change below this need not fall any further, and may be round-off.
const NEGLIGIBLE: f64 = 1e-5;
/// The same in an insulated domain, where it is the drift in the slowest time.
const NEGLIGIBLE_DRIFT: f64 = 1e-4;
/// A change below this is in the range where the equations are nearly linear.
const SMALL: f64 = 1e-2;

/// From this many times the goal of the residual on, the step is as good as infinite.
const NEAR_GOAL: f64 = 1e3;

/// Long implicit steps damp a disturbance that would grow in true time, and so lead to unstable states. Where buoyancy or a source makes that
/// likely, the step grows by no more than this factor. Any mode that grows without oscillating, at whatever rate, is then amplified 60,000-fold on the way.
const CAUTIOUS_GROWTH: f64 = 1.25;
const CAUTIOUS_FIRST_STEP: f64 = 10.0;

/// What a step is judged by, beside its own outcome.
#[derive(Clone, Copy)]
pub struct Circumstances {
    /// The one after it.
    pub residual: f64,
    /// The residual that the case asks for.
    pub goal: f64,
    pub is_at_round_off: bool,
    pub typical_limit: f64,
    pub slowest_time: f64,
    /// Nothing in such a domain settles more slowly than that. A longer step would only add up the truncation error of its energy.
    pub is_insulated: bool,
    /// See [`CAUTIOUS_GROWTH`].
    pub may_overturn: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    GoOn,
    GiveUp,
    /// The steps are solved and as long as they may be, and yet the flow keeps changing.
    NeverSettles,
}

/// One series of Newton steps. Checkpoints store it by these names.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Continuation {
    /// The next implicit step.
    pub step: f64,
    /// The right-hand sides that the run had taken when it began.
    pub began: u64,
    /// The longest step and the residual when it last made progress, and the steps since.
    longest: f64,
    best: f64,
    idle: u32,
    /// That of the state in the last step.
    pub change: f64,
    /// The steps in a row that have left the answer as it was.
    quiet: u32,
    /// Whether the step has gone straight to the slowest time. That is tried once.
    has_leapt: bool,
}

impl Continuation {
    pub fn new(at: Circumstances, evaluations: u64) -> Self {
        let step =
            at.typical_limit * if at.may_overturn { CAUTIOUS_FIRST_STEP } else { FIRST_STEP };
        Self {
            step,
            began: evaluations,
            longest: step,
            best: at.residual,
            idle: 0,
            change: 1.0,
            quiet: 0,
            has_leapt: false,
        }
    }

    pub fn is_near(&self) -> bool {
        self.quiet >= 1
    }

    pub fn has_stopped_changing(&self) -> bool {
        self.quiet >= 2
    }

    /// Chooses the next step, and tells whether it is worth taking.
    pub fn review(&mut self, last: NewtonStep, at: Circumstances) -> Verdict {
        let is_solved = last.share == 1.0 && last.has_met_tolerance;
        // A step shorter than the slowest time shows only that share of the slowest error.
        let error = last.change * (at.slowest_time / self.step).max(1.0);
        let is_negligible = at.is_at_round_off
            || last.change <= if at.is_insulated { NEGLIGIBLE_DRIFT } else { NEGLIGIBLE };
        let (is_falling, was_longest) =
            (last.change <= 0.5 * self.change || is_negligible, self.step >= 0.5 * at.slowest_time);
        self.quiet =
            if is_solved && is_falling && error <= ACCURATE && (was_longest || !at.may_overturn) {
                self.quiet + 1
            } else {
                0
            };
        self.change = if last.share > 0.0 { last.change } else { self.change };

        self.idle += 1;
        if at.residual < 0.5 * self.best || is_solved && self.step > 1.5 * self.longest {
            (self.best, self.longest, self.idle) =
                (self.best.min(at.residual), self.longest.max(self.step), 0);
        }
        let factor: f64 = match last {
            NewtonStep { share: 0.0, .. } => 0.1,
            NewtonStep { share, .. } if share < 1.0 => share.max(0.25),
            NewtonStep { linear_residual: 0.5.., .. } => 0.25,
            NewtonStep { growth: 1.5.., .. } => 1.0,
            _ if !is_solved => 1.0,
            NewtonStep { growth: ..0.3, change: ..SMALL, .. }
            | NewtonStep { change: ..NEGLIGIBLE, .. } => 10.0,
            NewtonStep { growth: ..0.5, .. } => 4.0,
            _ => 2.0,
        };
        self.step *= if at.may_overturn { factor.min(CAUTIOUS_GROWTH) } else { factor };
        let is_nearly_done =
            factor > 1.0 && last.change < SMALL && at.residual < NEAR_GOAL * at.goal;
        if is_nearly_done && !at.may_overturn && !std::mem::replace(&mut self.has_leapt, true) {
            self.step = self.step.max(at.slowest_time);
        }
        // A source or a weak flow through the domain may be far slower than diffusion.
        let may_be_slower = !at.is_insulated && !is_negligible;
        self.step = self.step.min(at.slowest_time * if may_be_slower { 1e6 } else { 1.0 });
        if self.idle < MOST_IDLE_STEPS
            && self.step >= LEAST_STEP * at.typical_limit.min(0.1 * at.slowest_time)
        {
            Verdict::GoOn
        } else if at.is_insulated && is_solved && was_longest && !is_falling {
            Verdict::NeverSettles
        } else {
            Verdict::GiveUp
        }
    }
}
