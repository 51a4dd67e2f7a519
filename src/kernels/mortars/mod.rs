//! The terms of a group of mortars, which has one mortar in each lane.

pub mod fallback;
pub mod group;
pub mod jumps;
pub mod look_ahead;
pub mod pairs;
pub mod viscous;
