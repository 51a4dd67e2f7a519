//! The mass and energy of a closed domain. They choose among its steady states, and steps of
//! different lengths do not keep them.

use serde::{Deserialize, Serialize};

use super::solver::Solver;
use crate::discretisation::boundary::BoundaryKind;
use crate::discretisation::layout::Slot;
use crate::ground::exact_sum::ExactSum;
use crate::ground::lanes::MAX_WIDTH;
use crate::kernels::START;

/// The means of the first and of the last variable, where nothing but a source can change them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Invariants([Option<f64>; 2]);

fn means(solver: &mut Solver) -> [f64; 2] {
    let space = solver.space.clone();
    let parts = solver.sweep(<[ExactSum; 3]>::default, |sums, _, storage, batch| {
        let (s, state) = (&storage.strides, &storage.registers[START]);
        for lane in 0..space.layout.batches[batch].real {
            let mut own = [0.0; 3];
            for (node, weight) in space.sbp.cube_weights.iter().enumerate() {
                let weight = weight / space.geometry.inverse_jacobian(Slot { batch, lane }, node);
                let value =
                    |v| state.get(s.state(batch) + (node * s.variables + v) * s.width + lane);
                own = [
                    own[0] + weight,
                    own[1] + weight * value(0),
                    own[2] + weight * value(s.variables - 1),
                ];
            }
            sums.iter_mut().zip(own).for_each(|(sum, own)| sum.add(own));
        }
    });
    let totals = solver.ranks.total(parts);
    [totals[1] / totals[0], totals[2] / totals[0]]
}

impl Invariants {
    pub fn of(solver: &mut Solver) -> Self {
        let problem = &solver.space.problem;
        let is_closed = !problem.has_sponge() && problem.kinds().all(BoundaryKind::is_wall);
        let is_insulated =
            problem.physics.gas().is_some() && problem.kinds().all(|kind| !kind.is_isothermal());
        let [mass, energy] = means(solver);
        Self([is_closed.then_some(mass), (is_closed && is_insulated).then_some(energy)])
    }

    /// Gives the state these means again, and tells whether there are any. A gas is scaled, which
    /// keeps its velocity and temperature, and then heated.
    pub fn restore(&self, solver: &mut Solver) -> bool {
        let [Some(mass), energy] = self.0 else { return false };
        let ([first, last], is_gas) = (means(solver), solver.space.problem.physics.gas().is_some());
        let (factor, shift) = match is_gas {
            true => (mass / first, energy.map_or(0.0, |energy| energy - last * mass / first)),
            false => (1.0, mass - first),
        };
        solver.sweep(<()>::default, |(), kernels, storage, batch| {
            let (s, state) = (&storage.strides, &storage.registers[START]);
            // SAFETY: a sweep gives each batch to one worker.
            kernels.scale(&[factor; MAX_WIDTH], unsafe { storage.batch_mut(START, batch) });
            for node in 0..s.cube_nodes {
                let (first, lanes) = (
                    s.state(batch) + ((node + 1) * s.variables - 1) * s.width,
                    &mut [0.0; MAX_WIDTH][..s.width],
                );
                state.gather([first, 1], lanes);
                lanes.iter_mut().for_each(|value| *value += shift);
                // SAFETY: as above.
                unsafe { state.scatter([first, 1], lanes) };
            }
        });
        true
    }
}
