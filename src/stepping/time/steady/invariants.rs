//! The mass and energy of a closed domain. They choose among its steady states, and steps of
//! different lengths do not conserve them.

use serde::{Deserialize, Serialize};

use crate::discretisation::boundary::BoundaryKind;
use crate::discretisation::layout::Slot;
use crate::ground::lanes::MAX_WIDTH;
use crate::ground::reals::Strided;
use crate::kernels::START;
use crate::stepping::solution::Solution;

/// The means of the mass and of the energy, each if nothing but a source can change it. A scalar
/// has just the first. Checkpoints store them as a pair.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "[Option<f64>; 2]", into = "[Option<f64>; 2]")]
pub struct Invariants {
    mass: Option<f64>,
    energy: Option<f64>,
}

impl From<[Option<f64>; 2]> for Invariants {
    fn from([mass, energy]: [Option<f64>; 2]) -> Self {
        Self { mass, energy }
    }
}

impl From<Invariants> for [Option<f64>; 2] {
    fn from(Invariants { mass, energy }: Invariants) -> Self {
        [mass, energy]
    }
}

/// Of the first and of the last variable.
fn means(solution: &mut Solution) -> [f64; 2] {
    let [volume, first, last] = solution.sum(|_, batch| {
        let (space, s, mut sums) = (batch.space(), batch.storage.strides(), [[0.0; MAX_WIDTH]; 3]);
        for lane in batch.own_lanes() {
            for (node, weight) in space.sbp.cube_weights.iter().enumerate() {
                let (weight, q) = (
                    weight
                        / space.geometry.inverse_jacobian(Slot { batch: batch.index, lane }, node),
                    &mut [0.0; 5][..s.variables],
                );
                batch.read_lane(START, lane, node * s.variables, q);
                sums.iter_mut()
                    .zip([1.0, q[0], q[s.variables - 1]])
                    .for_each(|(sum, value)| sum[lane] += weight * value);
            }
        }
        sums
    });
    [first / volume, last / volume]
}

impl Invariants {
    pub fn of(solution: &mut Solution) -> Self {
        let problem = &solution.domain.problem;
        let is_closed = !problem.has_sponge() && problem.kinds().all(BoundaryKind::is_wall);
        let is_insulated =
            problem.physics.gas().is_some() && problem.kinds().all(|kind| !kind.is_isothermal());
        let [mass, energy] = means(solution);
        Self {
            mass: is_closed.then_some(mass),
            energy: (is_closed && is_insulated).then_some(energy),
        }
    }

    /// Gives the state these means again, and tells whether there are any. A gas is scaled, which
    /// keeps its velocity and temperature, and then heated.
    pub fn restore(&self, solution: &mut Solution) -> bool {
        let Self { mass: Some(mass), energy } = *self else { return false };
        let [first, last] = means(solution);
        let (factor, shift) = match solution.domain.problem.physics.gas() {
            Some(_) => (mass / first, energy.map_or(0.0, |energy| energy - last * mass / first)),
            None => (1.0, mass - first),
        };
        solution.each_batch_mut(|kernels, batch| {
            let (s, precision) =
                (&batch.space.neighbours.strides, batch.space.problem.scheme.precision);
            kernels.scale(&[factor; MAX_WIDTH], batch.registers[START], &mut []);
            for node in 0..s.cube_nodes * s.width {
                let (place, mut last) = (Strided::from((node + 1) * s.variables - 1), [0.0]);
                precision.read(batch.registers[START], place, &mut last);
                precision.write(batch.registers[START], place, &[last[0] + shift]);
            }
        });
        true
    }
}
