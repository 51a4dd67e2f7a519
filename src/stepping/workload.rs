//! The arithmetic and the memory traffic of a right-hand side, for benchmarks.

use super::control::{Control, Stepping};
use super::solver::Solver;
use crate::discretisation::flux::interface::SchemeKind;
use crate::discretisation::geometry::values_per_element;
use crate::discretisation::metrics::Form;
use crate::discretisation::space::Space;
use crate::kernels::{Combination, START};

/// For one node and one right-hand side, with its share of the Runge–Kutta updates.
pub struct Workload {
    /// Counted from the formulas; a fused multiply-add counts as two.
    pub flops: f64,
    /// Every array that a task touches, read and written back once. Caches spare memory some of it.
    pub bytes: f64,
}

impl Solver {
    pub fn workload(&self, stepping: &Stepping) -> Workload {
        let (space, s) = (&*self.space, self.engine.storage.strides);
        let adaptive = matches!(stepping.control, Control::Tolerance(..));
        let (mut operations, mut streams) = (0, 0);
        for stage in &self.method.stages {
            let updates: Vec<&Combination> =
                stage.updates.iter().chain(stage.estimate.iter().filter(|_| adaptive)).collect();
            operations += updates
                .iter()
                .map(|u| 2 * (u.stored.len() + u.rates.len() + usize::from(u.change != 0.0)) + 1)
                .sum::<usize>();
            let operand = |r: usize, u: &Combination| {
                u.stored.iter().chain(&u.rates).any(|term| term.0 == r)
                    || r == START && (u.from_start || u.change != 0.0)
            };
            for register in
                (0..self.engine.storage.registers.len()).filter(|&register| register != stage.rate)
            {
                let written = updates.iter().any(|u| u.target == register);
                streams += if written {
                    2
                } else {
                    usize::from(updates.iter().any(|u| operand(register, u)))
                };
            }
        }
        let per_evaluation =
            |count: usize| (count * s.variables) as f64 / self.method.evaluations() as f64;

        // Volume reads the state and writes rates and traces; surface reads traces and rewrites rates.
        let count = |form| space.layout.batches.iter().filter(|batch| batch.form == form).count();
        let curved = count(Form::Curved);
        let geometry =
            |is_curved, batches: usize| batches * values_per_element(&space.sbp, is_curved);
        let others = geometry(true, curved)
            + geometry(false, s.batches - curved)
            + 3 * s.traces(s.batches) / s.width;
        let nodes = (s.batches * s.cube_nodes).max(1) as f64;
        let values = (5 * s.variables) as f64 + others as f64 / nodes + per_evaluation(streams);
        let share = |form| count(form) as f64 / s.batches.max(1) as f64;
        let flops = spatial_flops(space, share(Form::Aligned), share(Form::Curved))
            + per_evaluation(operations);
        Workload { flops, bytes: space.problem.scheme.precision.size() as f64 * values }
    }
}

/// The operations in the kernels' formulas, for smooth flow and constant viscosity. Logarithms,
/// boundaries, sources, subgrid models and limiters come on top.
fn spatial_flops(space: &Space, aligned_share: f64, curved_share: f64) -> f64 {
    /// At a node, in a two-point flux, in a physical flux, in an interface flux, in the viscous
    /// flux at a node, and in the penalty.
    const GAS: [f64; 6] = [20.0, 53.0, 26.0, 170.0, 61.0, 35.0];
    const SCALAR: [f64; 6] = [0.0, 14.0, 6.0, 12.0, 6.0, 11.0];
    const SPLIT_FORM_PAIR: f64 = 25.0;
    let (physics, kind, n) =
        (&space.problem.physics, space.problem.scheme.kind, space.sbp.n as f64);
    let [node, pair, flux, interface, stress, penalty] =
        if physics.gas().is_some() { GAS } else { SCALAR };
    let (q, w) = (physics.variables() as f64, physics.viscous_variables() as f64);
    let pair = if kind == SchemeKind::SplitForm { pair.min(SPLIT_FORM_PAIR) } else { pair };
    let spared = if physics.gas().is_some() { 9.0 } else { 0.0 };
    let inviscid = match kind {
        SchemeKind::Collocation => 3.0 * (flux + q * (n + 2.0)),
        _ => 1.5 * (n - 1.0) * (pair + 3.0 * q + 9.0 * curved_share - spared * aligned_share),
    };
    // Two derivatives along three axes, two changes of basis, and the faces' share.
    let bases = (30.0 - 24.0 * aligned_share) * w;
    let viscous =
        3.0 * w * (2.0 * n + 3.0) + bases + stress + 3.0 / n * (node + penalty + 11.0 * w);
    let along_axes =
        inviscid + 3.0 / n * (node + interface + 4.0 * q) + if w > 0.0 { viscous } else { 0.0 };
    node + q + along_axes * space.sbp.axes().len() as f64 / 3.0
}

/// A kernel that a benchmark runs by itself.
#[cfg(feature = "internals")]
#[derive(Clone, Copy, Debug)]
pub enum Kernel {
    /// All of the volume task.
    Volume,
    /// The neighbours' traces and 1/J, on a copy of the rate.
    Surface,
    /// The updates of the stage that has the most.
    Update,
}

#[cfg(feature = "internals")]
impl Solver {
    pub fn run_kernel(&mut self, kernel: Kernel) {
        use super::method::FIRST_RATE;
        use crate::kernels::{STAGE, Shared};

        let longest = self.method.stages.iter().max_by_key(|stage| stage.updates.len());
        let updates = longest.expect("a method has stages").updates.clone();
        let space = self.space.clone();
        self.sweep(<()>::default, |(), kernels, storage, batch| {
            // SAFETY: a sweep gives each batch to one worker, and no kernel here reads what
            // another writes.
            unsafe {
                match kernel {
                    Kernel::Volume => {
                        let reads = storage.reads(START, batch, 0.0);
                        kernels.volume(reads, storage.writes(&space, FIRST_RATE, batch));
                    }
                    Kernel::Surface => {
                        let rate = storage.batch_mut(STAGE, batch);
                        rate.copy_from_slice(storage.batch(FIRST_RATE, batch));
                        kernels.surface(
                            batch,
                            0.0,
                            Shared(&storage.traces),
                            storage.batch(START, batch),
                            rate,
                        );
                    }
                    Kernel::Update => storage.combine(&space, kernels, batch, &updates, 1e-3),
                }
            }
        });
    }
}
