//! Choosing, trying and accepting steps. Three steppers share one trait and one accept-or-retry loop.
//!
//! | Stepper | Takes |
//! |---|---|
//! | `global` | one step for all elements |
//! | `multirate` | local time steps: longer ones on the levels of larger elements |
//! | `steady` | explicit steps in pseudo-time and Newton steps, to a steady state |

pub mod calibration;
pub mod clock;
pub mod control;
pub mod controller;
pub mod global;
pub mod health;
pub mod multirate;
mod relaxation;
pub mod retry;
mod scales;
pub mod stability;
pub mod steady;
pub mod stepper;
