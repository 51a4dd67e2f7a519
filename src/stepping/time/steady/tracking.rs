//! Follows each element's spectral radius while the flow changes, by one power iteration for each step.
//!
//! The viscous flux is a coefficient at one node times the gradient of 1/T. At a strong shock or beside a node that is nearly
//! empty, that is many times stiffer than the quick estimate has it, and changes too fast for a calibration.

use bytemuck::{cast_slice, cast_slice_mut};

use crate::discretisation::equations::gas::Gas;
use crate::discretisation::problem::Problem;
use crate::kernels::{STAGE, START};
use crate::stepping::operator::views::BatchMut;
use crate::stepping::runge_kutta::FIRST_RATE;
use crate::stepping::solution::Solution;
use crate::stepping::state::{FieldId, Registry, Shape};
use crate::stepping::time::calibration::{BASE_RATE, disturbance_sizes, noise};

const AMPLITUDE: f64 = 1e-6;
/// A radius falls by at most this factor in a step, since that of a complex eigenvalue swings.
const FADING: f64 = 0.8;

#[derive(Clone, Copy)]
pub struct Tracker {
    gas: Gas,
    /// The fastest mode so far, with a root mean square of 1 in each element, and its rate of growth.
    mode: FieldId,
    radius: FieldId,
}

impl Tracker {
    /// A viscous gas with shocks needs one.
    pub fn new(problem: &Problem, registry: &mut Registry) -> Option<Self> {
        let is_needed =
            problem.physics.viscous_variables() > 0 && problem.scheme.interface().guarded;
        Some(Self {
            gas: *problem.physics.gas().filter(|_| is_needed)?,
            mode: registry.add("stiffest-mode", Shape::Nodal { components: 5 }),
            radius: registry
                .add("spectral-radius", Shape::Elemental { values: 1, merge: f64::max }),
        })
    }

    /// The state and its rate are afterwards as they were. All ranks call this.
    pub fn iterate(self, solution: &mut Solution) {
        let swap = |solution: &mut Solution| {
            solution.operators[0].storage.registers.swap(START, STAGE);
            solution.operators[0].storage.registers.swap(FIRST_RATE, BASE_RATE);
        };
        swap(solution);
        solution.each_batch_mut(|_, batch| self.disturb(batch));
        solution.evaluate_with_frozen_blending();
        solution.each_batch_mut(|_, batch| self.take_response(batch));
        swap(solution);
        solution.mark_changed();
    }

    fn disturb(self, mut batch: BatchMut) {
        batch.copy(STAGE, START);
        let (space, state) = (batch.space, cast_slice_mut::<_, [f64; 5]>(batch.registers[START]));
        let (mode, width) = (batch.fields.get(self.mode), space.layout.width);
        for (lane, element) in state.chunks_exact_mut(space.sbp.cube_nodes()).enumerate() {
            let (sizes, id) = (
                disturbance_sizes(&self.gas, element),
                space.layout.batches[batch.index].elements[lane],
            );
            let is_new = mode[lane..].iter().step_by(width).all(|&value| value == 0.0);
            for (index, value) in element.as_flattened_mut().iter_mut().enumerate() {
                *value += AMPLITUDE
                    * sizes[index % 5]
                    * if is_new { noise(id, index as u64) } else { mode[index * width + lane] };
            }
        }
    }

    fn take_response(self, mut batch: BatchMut) {
        let (nodes, width) = (batch.space.sbp.cube_nodes(), batch.space.layout.width);
        for lane in 0..width {
            let [state, rate, base] = [STAGE, FIRST_RATE, BASE_RATE].map(|register| {
                &cast_slice::<_, [f64; 5]>(batch.registers[register])[lane * nodes..][..nodes]
            });
            let inverses =
                disturbance_sizes(&self.gas, state).map(|size| (AMPLITUDE * size).recip());
            let changes = || {
                (0..nodes).flat_map(|node| {
                    [0, 1, 2, 3, 4].map(|v| (rate[node][v] - base[node][v]) * inverses[v])
                })
            };
            let growth =
                (changes().map(|change| change * change).sum::<f64>() / (5 * nodes) as f64).sqrt();
            let (mode, inverse) =
                (batch.fields.get(self.mode)[lane..].iter_mut().step_by(width), growth.recip());
            mode.zip(changes()).for_each(|(mode, change)| {
                *mode = if growth.is_normal() { change * inverse } else { 0.0 }
            });
            let radius = &mut batch.fields.get(self.radius)[lane];
            *radius = (FADING * *radius).max(if growth.is_normal() { growth } else { 0.0 });
        }
    }

    /// Shortens the elements' step limits to what their radii allow. All ranks call this.
    pub fn restrict_limits(self, solution: &mut Solution) {
        let stable = solution.runtime.method.radii.upwind;
        solution.each_batch(|_, batch| {
            let mut limits = batch.facts().step_limits.get();
            limits
                .iter_mut()
                .zip(batch.field(self.radius))
                .for_each(|(limit, radius)| *limit = limit.min(stable / radius));
            batch.facts().step_limits.set(limits);
        });
    }
}
