//! Random numbers that are functions of a seed and of what they are drawn for.

use std::f64::consts::TAU;

use xxhash_rust::xxh3::xxh3_64_with_seed;

fn uniform(seed: u64, key: &[i64]) -> f64 {
    (xxh3_64_with_seed(bytemuck::cast_slice(key), seed) >> 11) as f64 / (1u64 << 53) as f64
}

/// From 0 to 2π.
pub fn angle(seed: u64, key: &[i64]) -> f64 {
    TAU * uniform(seed, key)
}

/// With a mean of 0 and a variance of 1, by the method of Box and Muller.
pub fn normal(seed: u64, [a, b]: [i64; 2]) -> f64 {
    (-2.0 * libm::log1p(-uniform(seed, &[a, b, 0]))).sqrt() * libm::cos(angle(seed, &[a, b, 1]))
}
