//! The step size as the output of a digital filter (Söderlind 2003; Söderlind and Wang 2006).

use serde::{Deserialize, Serialize};

use super::method::Method;

/// The error that the controller aims for, as a share of the largest that it accepts.
const SET_POINT: f64 = 0.4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Filter {
    /// With the gains that suit the method at its stability limit.
    Pi,
    /// Smooths the steps where accuracy limits them.
    H211b,
}

/// What the filter remembers of the accepted steps. The default is that of steps on target.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct History {
    /// ln(set point/error) of the last two.
    errors: [f64; 2],
    /// ln of the last change of the step.
    growth: f64,
}

impl History {
    /// The factor for the step that follows an accepted one.
    pub fn accept(&mut self, error: f64, filter: Filter, method: &Method) -> f64 {
        let (gains, damping) = match filter {
            Filter::Pi => (method.gains, 0.0),
            Filter::H211b => ([0.25, 0.25, 0.0], 0.25),
        };
        let errors = [libm::log(SET_POINT / error.max(1e-10)), self.errors[0], self.errors[1]];
        let signal: f64 = gains.iter().zip(errors).map(|(gain, error)| gain * error).sum();
        let wanted = libm::exp(signal / method.error_order - damping * self.growth);
        let factor = 1.0 + libm::atan(wanted - 1.0);
        *self = Self { errors: [errors[0], errors[1]], growth: libm::log(factor) };
        factor
    }
}

/// The factor for another try after a step was rejected. No error means a state was not physical.
pub fn retry_factor(error: Option<f64>, method: &Method) -> f64 {
    error.map_or(0.25, |error| libm::pow(SET_POINT / error, 1.0 / method.error_order).max(0.2))
}
