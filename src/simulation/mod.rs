//! From a case to its results: set-up, the run loop, monitors, output and restart.

pub mod case;
pub mod chart;
pub mod checkpoint;
pub mod folder;
mod fourier;
pub mod memory;
pub mod output;
pub mod progress;
mod restart;
pub mod run;
mod schedule;
mod session;
pub mod setup;
pub mod summary;
mod turbulence;
mod writer;
