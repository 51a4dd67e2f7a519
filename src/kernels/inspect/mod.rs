//! Samples and measures for the floors above.

pub mod measures;
pub mod samples;
