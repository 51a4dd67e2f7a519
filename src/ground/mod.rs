//! What everything else stands on: lanes, operators, expressions, exact sums and ranks.

pub mod caches;
pub mod cgroup;
pub mod exact_sum;
pub mod expression;
pub mod fourier;
pub mod hilbert;
pub mod lane_math;
pub mod lanes;
pub mod power_spectrum;
pub mod progress;
pub mod random;
pub mod ranks;
pub mod raster;
pub mod reals;
pub mod rotation;
pub mod sbp;
pub mod simd;
pub mod tensor;
pub mod vector;
pub mod words;
