//! Time averages and Reynolds stresses, by the trapezoidal rule over every step.

use super::sampled::Sampled;
use crate::discretisation::equations::gas::Gas;
use crate::discretisation::mesh::Mesh;
use crate::discretisation::problem::Problem;
use crate::error::Result;
use crate::ground::lanes::MAX_WIDTH;
use crate::kernels::START;
use crate::stepping::solution::Solution;
use crate::stepping::solution::elements::ElementRef;
use crate::stepping::state::{FieldId, Registry, Shape};
use crate::store::checkpoint::Window;

const FIELD: &str = "averages";

/// The field holds the running means of ρ, u, v, w, p and T, and then for these pairs of them the
/// time integrals of the products of their fluctuations. The stresses are in VTK's order.
pub const MEANS: usize = 6;
pub const PAIRS: [(usize, usize); 7] = [(1, 1), (2, 2), (3, 3), (1, 2), (2, 3), (1, 3), (4, 4)];
pub const COMPONENTS: usize = MEANS + PAIRS.len();

pub struct Averages {
    pub window: Window,
    pub field: FieldId,
    pub sampled: Sampled,
}

/// Adds the fields of the averages, for a case that has them.
pub fn register(registry: &mut Registry, problem: &Problem, mesh: &Mesh) {
    registry.add(FIELD, Shape::Nodal { components: COMPONENTS });
    Sampled::register(registry, problem, mesh);
}

/// Takes one state at a node of a batch into its `sums`. It has this `weight` in time, which is this
/// `share` of the window so far. Welford's update keeps the digits of small fluctuations about a large mean.
#[inline]
fn add_state(gas: &Gas, q: &[f64], sums: &mut [f64], weight: f64, share: f64) {
    let width = q.len() / 5;
    for lane in 0..width {
        let [rho, u, v, w, p] = gas.plain_primitive(std::array::from_fn(|v| q[5 * lane + v]));
        let values = [rho, u, v, w, p, gas.temperature(rho, p)];
        let away: [f64; MEANS] = std::array::from_fn(|c| values[c] - sums[c * width + lane]);
        (0..MEANS).for_each(|c| sums[c * width + lane] += share * away[c]);
        for (c, (i, j)) in (MEANS..).zip(PAIRS) {
            sums[c * width + lane] += weight * (1.0 - share) * away[i] * away[j];
        }
    }
}

impl Averages {
    pub fn new(from: f64, registry: &Registry) -> Self {
        let window = Window { from, duration: 0.0, sampled: None, first_step: None };
        Self {
            window,
            field: registry.find(FIELD).expect("it was registered"),
            sampled: Sampled::new(registry),
        }
    }

    /// Drops what a checkpoint has brought, because that is of another window.
    pub fn clear(&self, solution: &mut Solution) -> Result<()> {
        self.sampled.clear(solution);
        solution.clear(self.field)
    }

    /// Just after a step from the time `before`.
    pub fn add_step(&mut self, solution: &mut Solution, before: f64) {
        let Some(&gas) =
            solution.domain.problem.physics.gas().filter(|_| before >= self.window.from)
        else {
            return;
        };
        let (step, registers) = (solution.time - before, [solution.previous_state(), START]);
        let weight = 0.5 * step;
        let shares = [1.0, 2.0].map(|ends| weight / (self.window.duration + ends * weight));
        self.window.duration += step;
        solution.each_batch_mut(|_, mut batch| {
            let (space, width) = (batch.space, batch.space.layout.width);
            let q = &mut [0.0; 5 * MAX_WIDTH][..5 * width];
            for (node, sums) in
                batch.fields.get(self.field).chunks_exact_mut(COMPONENTS * width).enumerate()
            {
                for (register, share) in registers.into_iter().zip(shares) {
                    for (lane, q) in q.as_chunks_mut::<5>().0.iter_mut().enumerate() {
                        space.read_element(batch.registers[register], lane, 5 * node, q);
                    }
                    add_state(&gas, q, sums, weight, share);
                }
            }
        });
    }

    /// The means and the mean products at the nodes of an element.
    pub fn of(&self, element: ElementRef) -> Vec<[f64; COMPONENTS]> {
        let mut nodes = vec![[0.0; COMPONENTS]; element.space.sbp.cube_nodes()];
        element.read_field(self.field, nodes.as_flattened_mut());
        nodes
            .iter_mut()
            .flat_map(|node| &mut node[MEANS..])
            .for_each(|product| *product /= self.window.duration);
        nodes
    }
}
