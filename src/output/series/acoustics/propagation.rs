//! The integral of Ffowcs Williams and Hawkings for a surface at rest in a uniform stream U:
//!
//! 4π p = ∂/∂t Σ (Q (1 − M·∇R) + L·∇R / c) / S + Σ (L − Q U)·∇S / S².
//!
//! Q and L are a source's mass flow and force, at the time R/c before the observer's. With r from the source to the observer,
//! M = U/c and β² = 1 − M², S = √((M·r)² + β² r²) and R = (S − M·r)/β².
//!
//! Each sample of the sources is sorted by its delay into narrow bins, and those are spread over the observer's samples
//! by Lagrange's polynomials. The bins hold integers, so their sums are the same in any order and on any ranks.

use std::f64::consts::PI;
use std::sync::LazyLock;

use rayon::prelude::*;

use super::sources::Source;
use crate::case::Ambient;
use crate::ground::ranks::Ranks;
use crate::ground::simd::Level;
use crate::ground::tensor::lagrange;
use crate::ground::vector::{Point, inner, length, scale};

/// The bins in the time between two samples.
const BINS: usize = 8;
/// A sample reaches this many of the observer's to each side.
pub const REACH: usize = 3;
/// The bound of a term is this many of the bins' units. So 2²⁴ terms fit into a bin, and each has eleven digits.
const INTEGERS: f64 = (1_u64 << 38) as f64;
/// The sources that are worked on at once.
const RUN: usize = 64;

/// For each bin between two samples: the weights of the observer's samples around, for a signal's rate and for the signal.
static SPREAD: LazyLock<[[[f64; 2]; 2 * REACH]; BINS]> = LazyLock::new(|| {
    let nodes: [f64; 2 * REACH] = std::array::from_fn(|node| (node + 1) as f64 - REACH as f64);
    std::array::from_fn(|bin| {
        let (values, slopes) = lagrange(&nodes, bin as f64 / BINS as f64);
        std::array::from_fn(|node| [-slopes[node], values[node]])
    })
});

/// What one observer hears of a surface.
pub struct Listener<'a> {
    pub position: Point,
    /// The delay of the nearest part of the surface.
    pub nearest: f64,
    /// That in whole samples, rounded down. No part is heard later than `pressures` reach.
    pub least_delay: f64,
    /// From `REACH` − 1 samples before that.
    pub pressures: &'a mut [f64],
}

/// The time that sound takes along `r`.
pub fn delay(ambient: &Ambient, r: Point) -> f64 {
    let mach = scale(ambient.sound_speed.recip(), ambient.velocity);
    let (along, beta_squared) = (inner(mach, r), 1.0 - inner(mach, mach));
    ((along * along + beta_squared * inner(r, r)).sqrt() - along)
        / (beta_squared * ambient.sound_speed)
}

/// Some sources, as an array for each of their numbers.
struct Run {
    positions: [[f64; RUN]; 3],
    masses: [f64; RUN],
    forces: [[f64; RUN]; 3],
}

impl Run {
    /// It is filled up with silent ones.
    fn new(sources: &[Source]) -> Self {
        let source = |i: usize| {
            sources.get(i).copied().unwrap_or(Source { mass: 0.0, force: [0.0; 3], ..sources[0] })
        };
        Self {
            positions: [0, 1, 2].map(|m| std::array::from_fn(|i| source(i).position[m])),
            masses: std::array::from_fn(|i| source(i).mass),
            forces: [0, 1, 2].map(|m| std::array::from_fn(|i| source(i).force[m])),
        }
    }

    /// For each source: its delay, and its terms in the two sums.
    #[inline(always)]
    fn terms(&self, ambient: &Ambient, [x, y, z]: Point) -> [[f64; RUN]; 3] {
        let (slowness, mut terms) = (ambient.sound_speed.recip(), [[0.0; RUN]; 3]);
        let [a, b, c] = [
            ambient.velocity[0] * slowness,
            ambient.velocity[1] * slowness,
            ambient.velocity[2] * slowness,
        ];
        let mach_squared = a * a + b * b + c * c;
        let (beta_squared, stretch) = (1.0 - mach_squared, (1.0 - mach_squared).recip());
        for i in 0..RUN {
            let (r, force) = (
                [x - self.positions[0][i], y - self.positions[1][i], z - self.positions[2][i]],
                [self.forces[0][i], self.forces[1][i], self.forces[2][i]],
            );
            let (along, force_along) =
                (a * r[0] + b * r[1] + c * r[2], a * force[0] + b * force[1] + c * force[2]);
            let s =
                (along * along + beta_squared * (r[0] * r[0] + r[1] * r[1] + r[2] * r[2])).sqrt();
            let inverse = 1.0 / s;
            // M·∇S and L·∇S.
            let (mach_out, force_out) = (
                along * inverse,
                (along * force_along
                    + beta_squared * (force[0] * r[0] + force[1] * r[1] + force[2] * r[2]))
                    * inverse,
            );
            terms[0][i] = (s - along) * stretch * slowness;
            terms[1][i] = (self.masses[i] * (1.0 - mach_out)
                + (force_out - force_along) * slowness)
                * stretch
                * inverse;
            terms[2][i] =
                (force_out - self.masses[i] * ambient.sound_speed * mach_out) * inverse * inverse;
        }
        terms
    }
}

/// What a surface's samples have in common.
#[derive(Clone, Copy)]
pub struct Propagation<'a> {
    pub ambient: &'a Ambient,
    /// The time between two samples.
    pub every: f64,
    pub instructions: Level,
    pub ranks: &'a Ranks,
}

impl Propagation<'_> {
    /// Bounds of any term in the two sums, for an observer who is at least `delay` away.
    fn bounds(&self, loudest: f64, delay: f64) -> [f64; 2] {
        let (c, mach) =
            (self.ambient.sound_speed, length(self.ambient.velocity) / self.ambient.sound_speed);
        let (nearest, all) = (c * delay * (1.0 - mach).powi(2), 4.0 * loudest / (1.0 - mach));
        [all / (c * nearest), all / (nearest * nearest)].map(|bound| bound.max(1e-250))
    }

    /// Adds one sample of this rank's `sources` to what the `listeners` will hear. All ranks call this.
    pub fn add(&self, sources: &[Source], listeners: &mut [Listener]) {
        let strength = |source: &Source| {
            length(source.force).max(source.mass.abs() * self.ambient.sound_speed)
        };
        let (loudest, runs) = (
            self.ranks.largest(sources.iter().map(strength).fold(0.0, f64::max)),
            Vec::from_iter(sources.chunks(RUN).map(Run::new)),
        );
        let len = BINS * (listeners[0].pressures.len() + 1 - 2 * REACH);
        let mut bins = vec![[0_i64; 2]; len * listeners.len()];
        bins.par_chunks_mut(len).zip(&*listeners).for_each(|(bins, listener)| {
            let units = self.bounds(loudest, listener.nearest).map(|bound| INTEGERS / bound);
            let (per_time, first, last) =
                (BINS as f64 / self.every, BINS as f64 * listener.least_delay, (len - 2) as f64);
            self.instructions.vectorise(
                #[inline(always)]
                || {
                    for run in &runs {
                        let ([delays, rates, values], mut parts) =
                            (run.terms(self.ambient, listener.position), [[0_i64; RUN]; 5]);
                        for i in 0..RUN {
                            let place = (delays[i] * per_time - first).clamp(0.0, last);
                            let (share, rate, value) =
                                (place - place.floor(), rates[i] * units[0], values[i] * units[1]);
                            parts[0][i] = whole(place.floor());
                            (parts[1][i], parts[2][i]) =
                                (whole(rate - share * rate), whole(value - share * value));
                            (parts[3][i], parts[4][i]) =
                                (whole(share * rate), whole(share * value));
                        }
                        for i in 0..RUN {
                            let pair = bins[parts[0][i] as usize..][..2].as_flattened_mut();
                            (0..4).for_each(|part| {
                                pair[part] = pair[part].wrapping_add(parts[1 + part][i])
                            });
                        }
                    }
                },
            );
        });
        self.ranks.sum(bins.as_flattened_mut());
        listeners.par_iter_mut().zip(bins.par_chunks(len)).for_each(|(listener, bins)| {
            let [of_rate, of_value] =
                self.bounds(loudest, listener.nearest).map(|bound| bound / INTEGERS / (4.0 * PI));
            for (bin, &[rate, value]) in
                bins.iter().enumerate().filter(|(_, sums)| **sums != [0; 2])
            {
                let (rate, value) = (rate as f64 * of_rate / self.every, value as f64 * of_value);
                for (pressure, [slope, weight]) in
                    listener.pressures[bin / BINS..].iter_mut().zip(SPREAD[bin % BINS])
                {
                    *pressure += slope * rate + weight * value;
                }
            }
        });
    }
}

/// Rounds a number below 2⁵¹ by the bits of a sum, which unlike a cast has vector instructions everywhere.
#[inline(always)]
fn whole(value: f64) -> i64 {
    const SHIFT: f64 = (3_u64 << 51) as f64;
    ((value + SHIFT).to_bits() as i64).wrapping_sub(SHIFT.to_bits() as i64)
}
