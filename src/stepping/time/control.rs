//! How a case wants its steps to be chosen.

use serde::{Deserialize, Serialize};

use super::controller::Filter;
use crate::ground::sbp::Sbp;
use crate::stepping::implicit::Design;
use crate::stepping::runge_kutta::MethodKind;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Control {
    /// Error control to this tolerance.
    Tolerance(f64, Filter),
    /// This step; with local steps, on the finest level.
    Fixed(f64),
    /// This share of the estimated stability limit.
    Cfl(f64),
}

impl Control {
    pub fn is_fixed(self) -> bool {
        matches!(self, Self::Fixed(_))
    }

    pub fn tolerance(self) -> Option<f64> {
        if let Self::Tolerance(tolerance, _) = self { Some(tolerance) } else { None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    /// One step for all elements.
    Global,
    /// A step for each level of elements.
    Local,
    /// Iterations, until the residual is this share of the first and the answer has stopped changing.
    Steady(f64),
}

/// The ways to a steady state, from the fastest to the leanest. Checkpoints store it by these names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum SteadySolver {
    Newton,
    /// Newton's method with few directions, and no matrices but that of the elements' means.
    Lean,
    /// Steps in pseudo-time alone.
    Explicit,
}

impl SteadySolver {
    pub fn design(self, sbp: &Sbp, variables: usize) -> Option<Design> {
        (self != Self::Explicit).then(|| Design::new(sbp, variables, self == Self::Lean))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Stepping {
    pub method: MethodKind,
    pub control: Control,
    pub mode: Mode,
    /// None leaves the choice to the memory that there is.
    pub steady_solver: Option<SteadySolver>,
    pub relaxation: bool,
    /// A step below this ends the run. It replaces the comparison with healthy steps.
    pub min_step: Option<f64>,
}

impl Stepping {
    pub fn is_steady(&self) -> bool {
        matches!(self.mode, Mode::Steady(_))
    }
}
