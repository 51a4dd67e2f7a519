//! What a run writes for its user: time series, frames, pictures and the summary.

pub mod chart;
pub mod frames;
mod outputs;
pub mod plots;
pub mod series;
pub mod summary;

pub use outputs::Outputs;
