//! From a case to its results: set-up, and the run loop.

pub mod memory;
pub mod run;
mod schedule;
mod session;
pub mod setup;
