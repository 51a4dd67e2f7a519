//! One backward Euler step, by a single iteration of Newton's method with a line search.

use super::balances::Balances;
use super::design::Design;
use super::gmres::Gmres;
use super::preconditioner::Preconditioner;
use super::system::{Batch, Blending, PerBatch, System, Vectors};
use crate::discretisation::equations::MAX_VARIABLES;
use crate::ground::exact_sum::ExactSum;
use crate::stepping::models::Model;
use crate::stepping::parallel::votes::Votes;
use crate::stepping::solution::Solution;

/// The share of its residual that the linear solution may leave.
const TOLERANCE: f64 = 0.03;
/// GMRES stops after this many iterations, or after a cycle that has left more than this share of its residual.
const MOST_ITERATIONS: usize = 150;
const STAGNANT: f64 = 0.9;
/// A correction is halved until it changes no density or pressure by more than this share.
const MOST_CHANGE: f64 = 0.5;
/// And until it raises the residual of the implicit equations by less than this factor.
const MOST_GROWTH: f64 = 5.0;
const LEAST_CORRECTION: f64 = 1.0 / 64.0;
/// See [`CoarseCorrection::prepare`](super::modes::CoarseCorrection::prepare). It is a little above the round-off of single precision.
const REGULARISATION: f64 = 1e-6;

#[derive(Clone, Copy)]
pub struct NewtonRequest {
    /// The step, which is the same for all elements.
    pub step: f64,
    /// A typical element's stable step.
    pub typical_limit: f64,
    /// Whether a scalar too may change only by a share of its size. Its equations are otherwise linear and stable.
    pub restrains_scalar: bool,
    /// Of the variables.
    pub sizes: [f64; MAX_VARIABLES],
    /// What the change of each variable is measured against.
    pub spreads: [f64; MAX_VARIABLES],
}

#[derive(Clone, Copy, Debug)]
pub struct NewtonStep {
    /// The share of its residual that the linear solution has left.
    pub linear_residual: f64,
    pub has_met_tolerance: bool,
    /// The share of the correction that was taken. At zero the state is as before.
    pub share: f64,
    /// The residual of the implicit equations over that from before.
    pub growth: f64,
    /// The root mean square of the change of the state.
    pub change: f64,
}

/// All that the steps on one mesh need. Nothing in it passes from one step to the next, so a restart need not have it.
pub struct Newton {
    vectors: PerBatch<Vectors>,
    preconditioner: Preconditioner,
    gmres: Gmres,
    balances: Option<Balances>,
}

/// Sets the product to the residual that the direction leaves, and returns its norm.
fn residual(system: &mut System, factor: f64) -> f64 {
    let squares = system.sum(1, |batch, sums| {
        (0..batch.vectors.product.len()).for_each(|at| {
            batch.vectors.product[at] = batch.residual(at) - factor * batch.vectors.product[at]
        });
        batch.add_squares(&batch.vectors.product, &mut sums[0]);
    });
    squares[0].sqrt()
}

/// Whether a `share` of the direction would change some density or pressure too much, or a scalar.
fn is_too_bold(system: &mut System, share: f64, restrains_scalar: bool) -> bool {
    let Some(&gas) = system.solution.domain.problem.physics.gas() else {
        let count = |batch: Batch, sums: &mut [ExactSum]| {
            sums[0].add(
                batch
                    .vectors
                    .direction
                    .iter()
                    .filter(|&value| share * value.abs() > MOST_CHANGE)
                    .count() as f64,
            )
        };
        return restrains_scalar && system.sum(1, count)[0] > 0.0;
    };
    let count = system.sum(1, |Batch { vectors, sizes, .. }, sums| {
        let is_bold = |(q, direction): (&[f64; 5], &[f64; 5])| {
            let [before, after] =
                [*q, std::array::from_fn(|v| q[v] + share * sizes.of_values[v] * direction[v])]
                    .map(|q| gas.plain_primitive(q));
            ![0, 4].iter().all(|&v| (after[v] - before[v]).abs() <= MOST_CHANGE * before[v])
        };
        sums[0].add(
            vectors
                .state
                .as_chunks()
                .0
                .iter()
                .zip(vectors.direction.as_chunks().0)
                .filter(|&node| is_bold(node))
                .count() as f64,
        );
    });
    count[0] > 0.0
}

impl Newton {
    /// `cfl` is a factor on the stable steps. It `keeps_balances` for a domain that remembers its mass or energy. All ranks call this,
    /// and the method below.
    pub fn new(solution: &Solution, design: Design, cfl: f64, keeps_balances: bool) -> Self {
        Self {
            vectors: PerBatch::new(solution),
            preconditioner: Preconditioner::new(solution, design, cfl),
            gmres: Gmres::new(solution, design.directions),
            balances: keeps_balances.then(|| Balances::new(solution)),
        }
    }

    /// Leaves the solution with a physical state and its rate, and replaces `votes` by their sums over the ranks.
    pub fn step(
        &mut self,
        solution: &mut Solution,
        models: &mut [Box<dyn Model>],
        request: NewtonRequest,
        votes: &mut Votes,
    ) -> NewtonStep {
        let Self { vectors, preconditioner, gmres, balances } = self;
        let (unknowns, system) = (
            solution.domain.unknowns(),
            &mut System::new(solution, models, vectors, request.sizes, request.step),
        );
        let first = residual(system, 0.0);
        preconditioner.prepare(
            system,
            request.typical_limit,
            if balances.is_some() { REGULARISATION } else { 0.0 },
        );
        balances.iter_mut().for_each(|balances| balances.prepare(system));

        // The direction is then the correction so far.
        let review = |system: &mut System| {
            system.steer(|batch| batch.vectors.direction.clone_from(&batch.vectors.correction));
            system.multiply(Blending::Live, |_| ());
            if let Some(balances) = &balances {
                balances.enforce(system, true);
                system.visit(|batch| batch.vectors.correction.clone_from(&batch.vectors.direction));
            }
            residual(system, 1.0)
        };
        let (goal, mut left, mut iterations) = (TOLERANCE * first, review(system), 0);
        while left > goal && iterations < MOST_ITERATIONS {
            let taken = gmres.improve(system, left, 0.9 * goal, |system| {
                preconditioner.apply(system);
                system.multiply(Blending::Live, |_| ());
                balances.iter().for_each(|balances| balances.enforce(system, false));
            });
            let before = std::mem::replace(&mut left, review(system));
            iterations += taken;
            if left > STAGNANT * before {
                break;
            }
        }
        let linear_residual = if first > 0.0 { left / first } else { 0.0 };

        let mut share = if left <= 2.0 * first { 1.0 } else { 0.0 };
        let growth = loop {
            if share < LEAST_CORRECTION {
                share = 0.0;
                system.steer(|batch| batch.vectors.direction.fill(0.0));
                system.go_along(1.0, votes);
                break 1.0;
            }
            let mut sums = *votes;
            if !is_too_bold(system, share, request.restrains_scalar)
                && system.go_along(share, &mut sums).is_none()
            {
                let after = residual(system, share);
                if after <= MOST_GROWTH * first {
                    *votes = sums;
                    break after / first.max(f64::MIN_POSITIVE);
                }
            }
            share *= 0.5;
        };
        let squares = system.sum(1, |batch, sums| {
            let variables = batch.space.problem.physics.variables();
            let Vectors { product, direction, .. } = &mut *batch.vectors;
            for (at, (out, direction)) in product.iter_mut().zip(direction).enumerate() {
                *out = share * *direction * request.sizes[at % variables]
                    / request.spreads[at % variables];
            }
            batch.add_squares(&batch.vectors.product, &mut sums[0]);
        });
        NewtonStep {
            linear_residual,
            has_met_tolerance: left <= goal,
            share,
            growth,
            change: (squares[0] / unknowns).sqrt(),
        }
    }
}
