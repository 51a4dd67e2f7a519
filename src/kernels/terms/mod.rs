//! The terms of the right-hand side.

pub mod across;
pub mod boundaries;
pub mod collocation;
pub mod faces;
mod gas;
pub mod inviscid;
pub mod memory;
pub mod nodes;
pub mod pairs;
pub mod ports;
pub mod seams;
pub mod sources;
pub mod subgrid;
pub mod sweep;
pub mod viscous;
