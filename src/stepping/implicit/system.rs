//! The linear equations of a backward Euler step, τ(1/Δt − J) δ = τ R. R is the rate, and J its Jacobian. That is never
//! stored: its product with a direction is a finite difference of two rates.
//!
//! Each variable is divided by its size, and τ is about each element's stable step. So the equations have no units, and their
//! coefficients are about 1 in all elements.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard};

use bytemuck::{cast_slice, cast_slice_mut};

use crate::discretisation::equations::MAX_VARIABLES;
use crate::discretisation::layout::Slot;
use crate::discretisation::space::Space;
use crate::ground::exact_sum::ExactSum;
use crate::kernels::START;
use crate::stepping::models::Model;
use crate::stepping::operator::fault::Report;
use crate::stepping::operator::views::BatchMut;
use crate::stepping::parallel::votes::Votes;
use crate::stepping::runge_kutta::FIRST_RATE;
use crate::stepping::solution::Solution;

/// The greatest change that a finite difference makes in a variable. It is about the root of the round-off.
const DISTURBANCE: f64 = 2e-7;
/// It may be off by this factor, which spares most products a pass over the state.
const LEEWAY: f64 = 8.0;

/// Something for each batch. Each lock is only ever taken by the one worker that has the batch.
pub struct PerBatch<T>(Vec<Mutex<T>>);

impl<T: Default> PerBatch<T> {
    pub fn new(solution: &Solution) -> Self {
        Self(
            solution.operators[0].space().layout.batches.iter().map(|_| Mutex::default()).collect(),
        )
    }

    pub fn of(&self, batch: usize) -> MutexGuard<'_, T> {
        self.0[batch].lock().expect("no worker has panicked")
    }

    pub fn get_mut(&mut self, batch: usize) -> &mut T {
        self.0[batch].get_mut().expect("no worker has panicked")
    }
}

/// A batch's part of the vectors, as `[element][node][variable]`, without the lanes that only pad it.
#[derive(Default)]
pub struct Vectors {
    /// The state about which the equations are linearised, and its rate. These two have units.
    pub state: Vec<f64>,
    pub rate: Vec<f64>,
    pub direction: Vec<f64>,
    /// The matrix times the direction.
    pub product: Vec<f64>,
    /// What the preconditioner is to solve for.
    pub right: Vec<f64>,
    /// δ, as far as it is known.
    pub correction: Vec<f64>,
    /// τ for each element.
    pub steps: Vec<f64>,
    /// The volume of each node, over the mean volume of an element.
    pub volumes: Vec<f64>,
}

/// What a pass over the batches is given of one.
pub struct Batch<'a> {
    pub index: usize,
    pub space: &'a Space,
    pub sizes: &'a Sizes,
    pub vectors: &'a mut Vectors,
}

impl Batch<'_> {
    /// The global numbers of its elements.
    pub fn elements(&self) -> impl Iterator<Item = u64> + use<> {
        let batch = &self.space.layout.batches[self.index];
        batch.elements.into_iter().take(batch.real).map(|id| id.0)
    }
}

/// The size of each value of an element, and its inverse. Both are zero for the momentum in the depth of a plane flow.
pub struct Sizes {
    pub of_values: Vec<f64>,
    pub inverses: Vec<f64>,
}

/// Whether the blending factors of shock capturing follow the state. A preconditioner needs them held, since they
/// are far from linear.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Blending {
    Live,
    Frozen,
}

pub struct System<'a> {
    pub solution: &'a mut Solution,
    models: &'a mut [Box<dyn Model>],
    vectors: &'a PerBatch<Vectors>,
    sizes: Sizes,
    /// 1/Δt.
    pub shift: f64,
    /// The solution holds the state plus this times the direction.
    amplitude: f64,
    /// The greatest value in this rank's part of the direction.
    greatest: f64,
}

/// The variables that are unknowns.
pub fn active_variables(variables: usize, is_plane: bool) -> &'static [usize] {
    match (variables, is_plane) {
        (1, _) => &[0],
        (_, true) => &[0, 1, 2, 4],
        _ => &[0, 1, 2, 3, 4],
    }
}

/// Σ aᵢbᵢ, in an order that suits vector instructions and does not depend on them.
#[inline(always)]
pub fn dot<T: Copy + Into<f64>>(a: &[f64], b: &[T]) -> f64 {
    let ((a_eights, a_rest), (b_eights, b_rest), mut sums) =
        (a.as_chunks::<8>(), b.as_chunks::<8>(), [0.0; 8]);
    for (a, b) in a_eights.iter().zip(b_eights) {
        for i in 0..8 {
            sums[i] += a[i] * b[i].into();
        }
    }
    let rest = a_rest.iter().zip(b_rest).fold(0.0, |sum, (a, &b)| sum + a * b.into());
    ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7])) + rest
}

/// Sets a batch's state to the stored one plus `amplitude` times the direction, and returns the greatest value of that.
#[inline(always)]
fn displace(batch: &mut BatchMut, vectors: &Vectors, sizes: &Sizes, amplitude: f64) -> f64 {
    let (state, len, mut greatest) =
        (cast_slice_mut::<_, f64>(batch.registers[START]), sizes.of_values.len(), 0);
    let elements = state
        .chunks_exact_mut(len)
        .zip(vectors.state.chunks_exact(len))
        .zip(vectors.direction.chunks_exact(len));
    for ((state, base), direction) in elements {
        for i in 0..len {
            state[i] = base[i] + amplitude * sizes.of_values[i] * direction[i];
            greatest = direction[i].abs().to_bits().max(greatest);
        }
    }
    for padding in (vectors.state.len()..state.len()).step_by(len) {
        state.copy_within(padding - len..padding, padding);
    }
    f64::from_bits(greatest)
}

impl<'a> System<'a> {
    /// About the state of a solution whose step limits are up to date. `sizes` are those of the variables. All ranks call
    /// this, and all methods below.
    pub fn new(
        solution: &'a mut Solution,
        models: &'a mut [Box<dyn Model>],
        vectors: &'a PerBatch<Vectors>,
        sizes: [f64; MAX_VARIABLES],
        step: f64,
    ) -> Self {
        let domain = solution.domain.clone();
        let (variables, nodes) = (domain.problem.physics.variables(), domain.sbp.cube_nodes());
        let is_active = |value: usize| {
            active_variables(variables, domain.sbp.is_plane()).contains(&(value % variables))
        };
        let [of_values, inverses] = [|size| size, f64::recip].map(|map| {
            (0..nodes * variables)
                .map(|value| if is_active(value) { map(sizes[value % variables]) } else { 0.0 })
                .collect()
        });
        let mut system = Self {
            solution,
            models,
            vectors,
            sizes: Sizes { of_values, inverses },
            shift: step.recip(),
            amplitude: DISTURBANCE,
            greatest: 0.0,
        };
        system.evaluate(Blending::Live, &mut Votes::default());
        system.solution.each_batch(|_, batch| {
            let (own, space, elements) =
                (&mut *vectors.of(batch.index), batch.space(), batch.own_lanes().count());
            let len = elements * nodes * variables;
            cast_slice(batch.register(START))[..len].clone_into(&mut own.state);
            cast_slice(batch.register(FIRST_RATE))[..len].clone_into(&mut own.rate);
            for vector in
                [&mut own.direction, &mut own.product, &mut own.right, &mut own.correction]
            {
                vector.clear();
                vector.resize(len, 0.0);
            }
            own.steps.clear();
            own.steps.extend(
                batch.own_lanes().map(|lane| {
                    (batch.facts().step_limits.of(lane).recip() + step.recip()).recip()
                }),
            );
            let volume = |at: usize| {
                let inverse_jacobian = space
                    .geometry
                    .inverse_jacobian(Slot { batch: batch.index, lane: at / nodes }, at % nodes);
                space.sbp.cube_weights[at % nodes] / inverse_jacobian / domain.volume
                    * domain.mesh.elements as f64
            };
            own.volumes.extend((own.volumes.len()..elements * nodes).map(volume));
        });
        system
    }

    fn evaluate(&mut self, blending: Blending, votes: &mut Votes) -> Option<Report> {
        self.models.iter_mut().for_each(|model| model.settle(self.solution));
        match blending {
            Blending::Live => self.solution.evaluate_and_vote(self.solution.time, votes),
            Blending::Frozen => self.solution.evaluate_with_frozen_blending(),
        }
    }

    /// Runs `work` on each batch. It must leave the direction as it is.
    pub fn visit(&mut self, work: impl Fn(Batch) + Sync) {
        let (vectors, sizes) = (self.vectors, &self.sizes);
        self.solution.each_batch(|_, batch| {
            work(Batch {
                index: batch.index,
                space: batch.space(),
                sizes,
                vectors: &mut vectors.of(batch.index),
            })
        });
    }

    /// The same where `work` adds each element's share to `count` sums over all ranks.
    pub fn sum(&mut self, count: usize, work: impl Fn(Batch, &mut [ExactSum]) + Sync) -> Vec<f64> {
        let (vectors, sizes) = (self.vectors, &self.sizes);
        let parts = self.solution.collect(
            || vec![ExactSum::default(); count],
            |sums, _, batch| {
                work(
                    Batch {
                        index: batch.index,
                        space: batch.space(),
                        sizes,
                        vectors: &mut vectors.of(batch.index),
                    },
                    sums,
                )
            },
        );
        self.solution.ranks.total(parts)
    }

    /// Runs `work` on each batch, which may change the direction.
    pub fn steer(&mut self, work: impl Fn(Batch) + Sync) {
        self.pass(false, &work);
    }

    /// Sets the product, and then does the same.
    pub fn multiply(&mut self, blending: Blending, work: impl Fn(Batch) + Sync) {
        let greatest = f64::from_bits(self.solution.ranks.max(self.greatest.to_bits()));
        if greatest.is_normal()
            && !(1.0 / LEEWAY..LEEWAY).contains(&(greatest * self.amplitude / DISTURBANCE))
        {
            self.amplitude = DISTURBANCE / greatest;
            self.steer(|_| ());
        }
        self.evaluate(blending, &mut Votes::default());
        self.pass(true, &work);
    }

    /// Gives the solution the state plus `amplitude` times the direction, and its rate. Returns where that is not
    /// physical, if anywhere. The product is then that of this finite difference.
    pub fn go_along(&mut self, amplitude: f64, votes: &mut Votes) -> Option<Report> {
        self.amplitude = amplitude;
        self.steer(|_| ());
        let fault = self.evaluate(Blending::Live, votes);
        self.pass(true, &|_| ());
        fault
    }

    fn pass(&mut self, takes_product: bool, work: &(dyn Fn(Batch) + Sync)) {
        let (&mut Self { vectors, shift, amplitude, .. }, greatest) =
            (&mut *self, AtomicU64::new(0));
        let (sizes, instructions) = (&self.sizes, self.solution.domain.tuning.level);
        self.solution.each_batch_mut(|_, mut batch| {
            let (own, len) = (&mut *vectors.of(batch.index), sizes.inverses.len());
            if takes_product {
                let rates = cast_slice::<_, f64>(batch.registers[FIRST_RATE]);
                instructions.vectorise(
                    #[inline(always)]
                    || {
                        for (element, &step) in own.steps.iter().enumerate() {
                            let part = element * len..(element + 1) * len;
                            let (rate, base, direction) = (
                                &rates[part.clone()],
                                &own.rate[part.clone()],
                                &own.direction[part.clone()],
                            );
                            let (product, of_direction, of_rate) =
                                (&mut own.product[part], step * shift, step / amplitude);
                            for i in 0..len {
                                product[i] = of_direction * direction[i]
                                    - of_rate * sizes.inverses[i] * (rate[i] - base[i]);
                            }
                        }
                    },
                );
            }
            work(Batch { index: batch.index, space: batch.space, sizes, vectors: own });
            let most = instructions
                .vectorise(
                    #[inline(always)]
                    || displace(&mut batch, own, sizes, amplitude),
                )
                .to_bits();
            if most > greatest.load(Ordering::Relaxed) {
                greatest.fetch_max(most, Ordering::Relaxed);
            }
        });
        self.greatest = f64::from_bits(greatest.into_inner());
    }
}

impl Batch<'_> {
    /// The right-hand side τR of the equations, value by value.
    pub fn residual(&self, at: usize) -> f64 {
        let len = self.sizes.inverses.len();
        self.vectors.steps[at / len] * self.sizes.inverses[at % len] * self.vectors.rate[at]
    }

    /// Adds the squares of some `values`, element by element.
    pub fn add_squares(&self, values: &[f64], sum: &mut ExactSum) {
        values
            .chunks_exact(self.sizes.inverses.len())
            .for_each(|values| sum.add(dot(values, values)));
    }
}
