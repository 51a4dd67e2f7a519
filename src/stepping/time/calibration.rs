//! Measuring each element's Courant number, by power iteration on the linearised scheme. Each
//! element is normalised by itself, and so shows its own spectral radius.

use std::sync::Mutex;

use bytemuck::{cast_slice, cast_slice_mut};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::stability::{self, COURANT};
use crate::discretisation::equations::MAX_VARIABLES;
use crate::discretisation::equations::gas::Gas;
use crate::discretisation::flux::interface::Dissipation;
use crate::discretisation::mesh::ElementId;
use crate::error::Result;
use crate::ground::lanes::MAX_WIDTH;
use crate::ground::reals::{Precision, Real, Reals, with_real};
use crate::kernels::{PerLane, START, Stiffness};
use crate::stepping::operator::storage::{BatchRef, new_register};
use crate::stepping::operator::views::BatchMut;
use crate::stepping::runge_kutta::{FIRST_RATE, StabilityRadii};
use crate::stepping::solution::Solution;

/// The growth is averaged over the last few iterations, since a complex eigenvalue makes it swing.
const ITERATIONS: u64 = 20;
const AVERAGED: u64 = 8;
/// That many iterations find at least this share of the spectral radius.
const FOUND_SHARE: f64 = 0.95;
/// The register that holds the undisturbed rate meanwhile.
pub(super) const BASE_RATE: usize = FIRST_RATE + 1;
/// Elements whose quick estimates are all within this factor could not be on different levels.
const ALIKE: f64 = 1.5;

/// The size of each variable in each lane.
type Sizes = [PerLane; MAX_VARIABLES];

/// What the Courant numbers are needed for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// Each element's own step.
    Steps,
    /// The levels of local steps. If the elements are alike there is one, and nothing to measure.
    Levels,
}

/// Sets each element's Courant number. With shock capturing it stays the safe one, since the
/// blending factors make the scheme far from linear. All ranks call this.
pub fn calibrate(solution: &mut Solution, purpose: Purpose) -> Result<()> {
    stability::reset_courant_numbers(solution);
    let scheme = solution.domain.problem.scheme;
    if scheme.blending.is_some() {
        return Ok(());
    }
    let (quick, places) = (stability::quick_estimates(solution), solution.places().to_vec());
    let estimates = || places.iter().map(|&place| quick(place).whole);
    let most = solution.ranks.largest(estimates().fold(f64::MIN, f64::max));
    let least = solution.ranks.least(estimates().fold(f64::MAX, f64::min));
    if purpose == Purpose::Levels && most <= ALIKE * least {
        return Ok(());
    }

    let (StabilityRadii { upwind, central, diffusion }, radii) =
        (solution.runtime.method.radii, spectral_radii(solution)?);
    let waves = match scheme.dissipation {
        Dissipation::None => FOUND_SHARE * central,
        // From degree 1 to 4 the spectrum gets rounder, and so fits the region of stability better.
        _ => upwind * (1.0 + 0.04 * (scheme.degree.min(4) - 1) as f64),
    };
    let diffusion = FOUND_SHARE * diffusion;
    for place in places {
        // The stable radius lies between those two, by the share of the terms other than diffusion.
        let Stiffness { whole, convective, source } = quick(place);
        let stable = diffusion
            + (waves.min(diffusion) - diffusion) * (convective + source).min(whole) / whole;
        let courant = stable * whole / radii[place.level][place.slot.batch][place.slot.lane];
        if courant.is_normal() {
            stability::set_step_data(solution, place, COURANT, courant);
        }
    }
    Ok(())
}

/// For each level and batch. The state and its rate are afterwards as they were.
fn spectral_radii(solution: &mut Solution) -> Result<Vec<Vec<PerLane>>> {
    let (sizes, base, time) = (sizes(solution), solution.previous_state(), solution.time);
    // A level has no such register of its own, and gets one for the while.
    let is_lent = solution.operators[0].storage.registers[BASE_RATE].is_empty();
    let lent = solution.operators.iter_mut().filter(|_| is_lent).try_for_each(|operator| {
        operator.storage.registers[BASE_RATE] =
            new_register(&operator.storage.space, &mut solution.runtime.team.pool)?;
        Ok(())
    });
    solution.ranks.agree(lent)?;
    let swap = |solution: &mut Solution| {
        for operator in &mut solution.operators {
            operator.storage.registers.swap(START, base);
            operator.storage.registers.swap(FIRST_RATE, BASE_RATE);
        }
    };

    swap(solution);
    // Each lock is taken by the one worker that has its batch.
    let logarithms = Vec::from_iter(
        sizes
            .iter()
            .map(|batches| Vec::from_iter(batches.iter().map(|_| Mutex::new([0.0; MAX_WIDTH])))),
    );
    for iteration in 0..=ITERATIONS {
        if iteration > 0 {
            solution.evaluate(time);
        }
        solution.each_batch_mut(|_, batch| {
            let (level, index) = (batch.facts.level, batch.index);
            let growths = with_real!(batch.space.problem.scheme.precision, R => disturb::<R>(batch, base, &sizes[level][index], iteration == 0));
            if iteration + AVERAGED > ITERATIONS {
                let mut sums = logarithms[level][index].lock().expect("it is never shared");
                sums.iter_mut().zip(growths).for_each(|(sum, growth)| *sum += libm::log(growth) / AVERAGED as f64);
            }
        });
    }
    swap(solution);
    solution.mark_changed();
    for operator in solution.operators.iter_mut().filter(|_| is_lent) {
        operator.storage.registers[BASE_RATE] =
            Reals::empty(operator.space().problem.scheme.precision);
    }
    let radii =
        |sums: Mutex<PerLane>| sums.into_inner().expect("no worker has panicked").map(libm::exp);
    Ok(logarithms.into_iter().map(|batches| batches.into_iter().map(radii).collect()).collect())
}

/// Changes of these sizes make about the same change in the pressure of an element with this `state`.
pub(super) fn disturbance_sizes(gas: &Gas, state: &[[f64; 5]]) -> [f64; 5] {
    let (mut pressure, mut squared) = (f64::MAX, 0.0_f64);
    for [rho, u, v, w, p] in state.iter().map(|&q| gas.plain_primitive(q)) {
        (pressure, squared) =
            (pressure.min(p), squared.max(u * u + v * v + w * w + gas.gamma * p / rho));
    }
    let speed = squared.sqrt();
    [speed * speed, speed, speed, speed, 1.0].map(|factor| pressure / factor)
}

/// A number from −1 to 1 for each value of each element of the whole mesh.
pub(super) fn noise(element: ElementId, index: u64) -> f64 {
    xxh3_64_with_seed(&element.0.to_le_bytes(), index) as i64 as f64 / i64::MAX as f64
}

/// Those sizes for each level and batch. A scalar has its largest value for its size.
fn sizes(solution: &mut Solution) -> Vec<Vec<Sizes>> {
    let of_element = |batch: BatchRef, lane: usize| {
        let (s, physics) = (batch.storage.strides(), &batch.space().problem.physics);
        let mut state = vec![0.0; s.cube_nodes * s.variables];
        batch.read_lane(START, lane, 0, &mut state);
        let Some(gas) = physics.gas() else {
            return [state.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
                MAX_VARIABLES];
        };
        disturbance_sizes(gas, state.as_chunks().0)
    };
    let mut found = solution.map_batches(|_, batch| {
        let lanes =
            Vec::from_iter((0..batch.space().layout.width).map(|lane| of_element(batch, lane)));
        std::array::from_fn(|v| {
            std::array::from_fn(|lane| lanes.get(lane).map_or(0.0, |sizes| sizes[v]))
        })
    });
    if solution.domain.problem.physics.gas().is_none() {
        let most = solution
            .ranks
            .largest(found.iter().flatten().flat_map(|sizes: &Sizes| sizes[0]).fold(0.0, f64::max));
        found.iter_mut().flatten().for_each(|sizes| {
            *sizes = [[if most > 0.0 { most } else { 1.0 }; MAX_WIDTH]; MAX_VARIABLES]
        });
    }
    found
}

/// Sets the state of a batch to the one in the register `base`, plus a small multiple of the change
/// that the last disturbance made in the rate. The first disturbance is noise. Returns how much
/// larger that change was than the disturbance.
fn disturb<R: Real>(mut batch: BatchMut, base: usize, sizes: &Sizes, is_first: bool) -> PerLane {
    let (space, s) = (batch.space, &batch.space.neighbours.strides);
    // The disturbance must stand well clear of the round-off.
    let amplitude = if space.problem.scheme.precision == Precision::Single { 2e-3 } else { 1e-6 };
    let [auxiliary, base_auxiliary] =
        batch.auxiliary.get_disjoint_mut([START, base]).expect("they differ");
    auxiliary.copy_from_slice(base_auxiliary);
    let [state, base, rate, base_rate] = batch
        .registers
        .get_disjoint_mut([START, base, FIRST_RATE, BASE_RATE])
        .expect("they differ");
    let (state, [base, rate, base_rate]): (&mut [R], [&[R]; 3]) =
        (cast_slice_mut(state), [base, rate, base_rate].map(|values| cast_slice(values)));

    let mut growths = [0.0; MAX_WIDTH];
    for (lane, state) in state.chunks_exact_mut(s.element_values()).enumerate() {
        let [base, rate, base_rate] =
            [base, rate, base_rate].map(|all| &all[lane * state.len()..][..state.len()]);
        let (sizes, mut squares) =
            (&sizes.map(|lanes| lanes[lane])[..s.variables], [0.0; MAX_VARIABLES]);
        if is_first {
            let element = space.mesh.origin(space.layout.batches[batch.index].elements[lane]);
            (0..)
                .zip(&mut *state)
                .for_each(|(index, change)| *change = R::of(noise(element, index)));
        } else {
            state
                .iter_mut()
                .zip(rate.iter().zip(base_rate))
                .for_each(|(change, (&rate, &base))| *change = rate - base);
        }
        for changes in state.chunks_exact(s.variables) {
            squares
                .iter_mut()
                .zip(changes)
                .for_each(|(sum, change)| *sum += change.wide() * change.wide());
        }
        // The noise has no units, and the changes of the rate have those of their variables.
        let unit = |v: usize| if is_first { 1.0 } else { sizes[v] };
        let sum: f64 = (0..s.variables).map(|v| squares[v] / unit(v) / unit(v)).sum();
        growths[lane] = (sum / state.len() as f64).sqrt() / amplitude;
        let mut factors = [0.0; MAX_VARIABLES];
        (0..s.variables).for_each(|v| factors[v] = sizes[v] / unit(v) / growths[lane]);
        for (state, base) in state.chunks_exact_mut(s.variables).zip(base.chunks_exact(s.variables))
        {
            for ((state, base), factor) in state.iter_mut().zip(base).zip(factors) {
                let change = state.wide() * factor;
                *state = R::of(base.wide() + if change.is_finite() { change } else { 0.0 });
            }
        }
    }
    growths
}
