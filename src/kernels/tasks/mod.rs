//! The tasks of the graph, each as its list of mathematical steps.

pub mod delivery;
pub mod mortar;
pub mod surface;
pub mod update;
pub mod volume;
