//! The terms of the right-hand side.

pub mod across;
pub mod auxiliary;
pub mod boundaries;
pub mod collocation;
pub mod faces;
mod gas;
pub mod inlets_and_outlets;
pub mod inviscid;
pub mod level_interface;
pub mod lifting;
pub mod mortar_faces;
pub mod nodes;
mod pair_metrics;
pub mod pairs;
pub mod rotation;
pub mod sources;
pub mod subgrid;
pub mod sweep;
pub mod traces;
pub mod two_point;
pub mod viscous;
