//! What a run writes for its user: time series, frames, pictures and the summary.

pub mod chart;
pub mod frames;
mod outputs;
pub mod plots;
pub mod rollback;
mod rows;
mod sampling;
pub mod series;
pub mod spectra;
pub mod statistics;
pub mod summary;
pub mod walls;

pub use outputs::Outputs;
