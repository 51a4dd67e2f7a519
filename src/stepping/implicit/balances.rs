//! The balances of mass and energy of the whole domain.
//!
//! Where no boundary holds the pressure or the temperature, the first state's mass and energy choose among the steady states.
//! The backward Euler method conserves them, but a loose solution of its equations would not: a wrong total shows in the residual only
//! divided by the long step. So the sums of the equations over the domain are solved exactly, and GMRES searches only among the
//! directions that leave them so. That holds whatever crosses the boundaries or comes from a source.

use super::system::{Batch, Blending, PerBatch, System};
use crate::discretisation::mesh::ElementId;
use crate::ground::exact_sum::ExactSum;
use crate::ground::vector::{inner, sub};
use crate::stepping::parallel::votes::Votes;
use crate::stepping::solution::Solution;

/// Mass and energy. A scalar has just the first.
type Totals = [f64; 2];

/// A disturbance of this size shows whether the rate of a total depends on the flow at all.
const PROBE: f64 = 1e-4;
/// It does not if the terms of that rate's change cancel to this share, which is their round-off.
const CANCELLED: f64 = 1e-10;

#[derive(Default)]
struct Stored {
    /// At each node the potential of a uniform gravity, which belongs to the energy.
    potentials: Vec<f64>,
    /// The products of the [`lever`]s.
    products: [Vec<f64>; 2],
}

pub struct Balances {
    stored: PerBatch<Stored>,
    count: usize,
    /// Whether each total changes at a rate that does not depend on the flow. Its balance then needs no finite
    /// difference, whose round-off a long step would magnify.
    is_conserved: [bool; 2],
    /// What each lever does to the balances.
    effects: [Totals; 2],
}

/// A value of the direction that changes a total: more gas at the same velocity and temperature, or heat.
fn lever(batch: &Batch, which: usize, at: usize) -> f64 {
    let (len, variables) = (batch.sizes.inverses.len(), batch.space.problem.physics.variables());
    match which {
        _ if variables == 1 => 1.0,
        1 if at % variables != variables - 1 => 0.0,
        _ => batch.vectors.state[at] * batch.sizes.inverses[at % len],
    }
}

impl Balances {
    pub fn new(solution: &Solution) -> Self {
        let (domain, mut stored) = (&solution.domain, PerBatch::<Stored>::new(solution));
        let (shapes, gravity) = (
            domain.shapes(),
            domain.problem.source.gravity.each_ref().map(|part| part.constant().unwrap_or(0.0)),
        );
        let origin = shapes(ElementId(0)).point(0);
        for (index, batch) in solution.operators[0].space().layout.batches.iter().enumerate() {
            let points = batch.elements[..batch.real]
                .iter()
                .flat_map(|&id| shapes(id).points().into_iter().take(domain.sbp.cube_nodes()));
            stored.get_mut(index).potentials =
                points.map(|point| inner(gravity, sub(origin, point))).collect();
        }
        Self {
            stored,
            count: domain.problem.physics.variables().min(2),
            is_conserved: [false; 2],
            effects: [[0.0; 2]; 2],
        }
    }

    /// Adds the integrals of what a `value` of the scaled equations means for the totals, after it has passed through `map`.
    fn integrate(
        &self,
        batch: &Batch,
        sums: &mut [ExactSum],
        map: fn(f64) -> f64,
        value: impl Fn(usize, usize) -> f64,
    ) {
        let (nodes, variables, stored) = (
            batch.space.sbp.cube_nodes(),
            batch.space.problem.physics.variables(),
            self.stored.of(batch.index),
        );
        for (lane, step) in batch.vectors.steps.iter().enumerate() {
            let mut own = [0.0; 2];
            for node in lane * nodes..(lane + 1) * nodes {
                let of = |total: usize, v: usize| {
                    batch.vectors.volumes[node]
                        * batch.sizes.of_values[v]
                        * value(total, node * variables + v)
                };
                own[0] += map(of(0, 0));
                own[1] += map(of(1, variables - 1) + stored.potentials[node] * of(1, 0));
            }
            sums.iter_mut().zip(own).for_each(|(sum, own)| sum.add(own / step));
        }
    }

    /// What the direction does to the balances, less their right-hand sides if it is to be `whole` correction.
    fn imbalance(&self, system: &mut System, whole: bool) -> Totals {
        let shift = system.shift;
        let sums = system.sum(2, |batch, sums| {
            let (vectors, len) = (&*batch.vectors, batch.sizes.inverses.len());
            self.integrate(
                &batch,
                sums,
                |sum| sum,
                |total, at| {
                    let product = if self.is_conserved[total] {
                        vectors.steps[at / len] * shift * vectors.direction[at]
                    } else {
                        vectors.product[at]
                    };
                    if whole { product - batch.residual(at) } else { product }
                },
            )
        });
        [sums[0], sums[1]]
    }

    /// Fits it to a system. All ranks call this, and the method below.
    pub fn prepare(&mut self, system: &mut System) {
        let aim = |system: &mut System, value: &(dyn Fn(&Batch, usize) -> f64 + Sync)| {
            system.steer(|batch| {
                (0..batch.vectors.direction.len())
                    .for_each(|at| batch.vectors.direction[at] = value(&batch, at))
            });
        };
        // Uneven enough to change every flux, and of one sign so that the changes of a source do not cancel.
        aim(system, &|batch, at| {
            let (value, scale) = (
                at % batch.sizes.inverses.len(),
                lever(batch, 0, at - at % batch.space.problem.physics.variables()),
            );
            scale * (1.0 + (value * value % 7) as f64) / 7.0
        });
        let is_physical = system.go_along(PROBE, &mut Votes::default()).is_none();
        let shift = system.shift;
        let sums = system.sum(4, |batch, sums| {
            let (vectors, len) = (&*batch.vectors, batch.sizes.inverses.len());
            let of_rate = |_, at: usize| {
                vectors.product[at] - vectors.steps[at / len] * shift * vectors.direction[at]
            };
            self.integrate(&batch, &mut sums[..2], |sum| sum, of_rate);
            self.integrate(&batch, &mut sums[2..], f64::abs, of_rate);
        });
        self.is_conserved =
            [0, 1].map(|total| is_physical && sums[total].abs() <= CANCELLED * sums[2 + total]);

        for which in 0..self.count {
            aim(system, &|batch, at| lever(batch, which, at));
            system.multiply(Blending::Live, |batch| {
                self.stored.of(batch.index).products[which].clone_from(&batch.vectors.product)
            });
            self.effects[which] = self.imbalance(system, false);
        }
    }

    /// Adds levers to the direction and its product, so that it leaves the balances as they are. If it is the `whole` correction,
    /// it is made to meet them.
    pub fn enforce(&self, system: &mut System, whole: bool) {
        let ([mass, energy], [[a, c], [b, d]]) = (self.imbalance(system, whole), self.effects);
        let amounts = match self.count {
            1 => [-mass / a, 0.0],
            _ => {
                [b * energy - d * mass, c * mass - a * energy].map(|minor| minor / (a * d - b * c))
            }
        };
        system.steer(|batch| {
            for (which, product) in
                self.stored.of(batch.index).products[..self.count].iter().enumerate()
            {
                for (at, product) in product.iter().enumerate() {
                    batch.vectors.direction[at] += amounts[which] * lever(&batch, which, at);
                    batch.vectors.product[at] += amounts[which] * product;
                }
            }
        });
    }
}
