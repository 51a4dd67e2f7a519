//! For benchmarks: the arithmetic and the memory traffic of a right-hand side, and ways to time it.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::operator::program::{Programs, StageProgram};
use super::operator::storage::Storage;
use super::solution::Solution;
use super::time::control::{Control, Stepping};
use crate::discretisation::flux::interface::SchemeKind;
use crate::discretisation::geometry::values_per_element;
use crate::discretisation::metrics::Form;
use crate::discretisation::space::Space;
use crate::discretisation::tuning::times_the_cache;
use crate::kernels::{Combination, STAGE, START, Timers};

/// For one node and one right-hand side, with its share of the Runge–Kutta updates.
pub struct Workload {
    /// Counted from the formulas; a fused multiply-add counts as two.
    pub flops: f64,
    /// What goes to and from memory if the cache holds one block and no more.
    pub bytes: f64,
    /// Whether a worker's cache holds all that it works on. Then nothing goes to memory.
    pub fits_cache: bool,
}

impl Workload {
    pub fn of(solution: &Solution, stepping: &Stepping) -> Self {
        let (space, method) = (solution.operators[0].space(), &solution.runtime.method);
        let (s, size) = (space.neighbours.strides, space.problem.scheme.precision.size());
        let estimates = matches!(stepping.control, Control::Tolerance(..));
        let programs = Programs::new(method, space.problem.scheme.positivity);
        let program =
            &programs.get(estimates, !stepping.is_steady() && !stepping.relaxation).stages;
        let per_evaluation =
            |count: usize| (count * s.variables) as f64 / method.evaluations() as f64;
        let updates = program
            .iter()
            .flat_map(|stage| stage.beside.iter().chain(&stage.fold).chain(&stage.after));
        let operations = updates
            .map(|u| 2 * (u.stored.len() + u.rates.len() + usize::from(u.change != 0.0)) + 1)
            .sum();

        let batches = || solution.spaces().flat_map(|space| &space.layout.batches);
        let share = |wanted: fn(Form) -> bool| {
            batches().filter(|batch| wanted(batch.form)).count() as f64
                / batches().count().max(1) as f64
        };
        let flops = spatial_flops(space, share(|form| form == Form::Aligned), share(Form::varies))
            + per_evaluation(operations);

        // An ordinary store reads its line first.
        let store = if space.tuning.streams() { 1 } else { 2 };
        let passes =
            method.stages.iter().zip(program).enumerate().map(|(index, (stage, program))| {
                register_passes(program, stage.rate, index > 0) + usize::from(index > 0) * store
            });
        let nodes = batches().count() * s.width * s.cube_nodes;
        let others: usize =
            solution.operators.iter().map(|operator| other_values(&operator.storage, store)).sum();
        let values = per_evaluation(passes.sum()) + others as f64 / nodes.max(1) as f64;
        let workers = solution.runtime.team.workers();
        let state = (nodes * s.variables * size) as f64 / workers as f64;
        let fits_cache = times_the_cache(state, workers * solution.ranks.host().size) < 1.0;
        Workload { flops, bytes: size as f64 * values, fits_cache }
    }
}

/// How often the tasks of a stage read or write back a whole register, but for storing the volume
/// task's result. Only the first stage has no volume task.
fn register_passes(program: &StageProgram, rate: usize, has_volume: bool) -> usize {
    let passes = |updates: &[&Combination], mut read: BTreeSet<usize>, result: Option<usize>| {
        let targets = BTreeSet::from_iter(updates.iter().map(|update| update.target));
        for update in updates {
            read.extend(update.stored.iter().chain(&update.rates).map(|term| term.0));
            read.extend((update.from_start || update.change != 0.0).then_some(START));
            read.extend((update.change != 0.0).then_some(STAGE));
        }
        let counted = |register: &&usize| Some(**register) != result;
        read.union(&targets).filter(counted).count() + targets.iter().filter(counted).count()
    };
    let (folded, after) = (program.beside.iter().chain(&program.fold), program.after.iter());
    match has_volume {
        true => {
            passes(&Vec::from_iter(folded), [STAGE].into(), Some(rate))
                + passes(&Vec::from_iter(after), BTreeSet::new(), None)
        }
        false => passes(&Vec::from_iter(folded.chain(after)), BTreeSet::new(), None),
    }
}

/// The reals that a right-hand side moves for its geometry and at the faces between blocks. A `store`
/// costs that many passes.
fn other_values(Storage { space, map, .. }: &Storage, store: usize) -> usize {
    let s = &space.neighbours.strides;
    let geometry =
        space.layout.batches.iter().map(|batch| values_per_element(&space.sbp, batch.form));
    // A late trace is written and read, and the nodes of its face are read and written back. Nodes on
    // edges are shared, which about makes up for the states that come from other blocks.
    let late =
        map.late.items.iter().map(|receipt| {
            (store + 1) * s.trace_values(receipt.face.opposite()) + 2 * s.face_values()
        });
    s.width * geometry.sum::<usize>() + late.sum::<usize>()
}

/// The operations in the kernels' formulas, for smooth flow and constant viscosity. Logarithms,
/// boundaries, sources, subgrid models and limiters come on top.
fn spatial_flops(space: &Space, aligned_share: f64, varying_share: f64) -> f64 {
    struct FlopCounts {
        node: f64,
        /// A two-point flux.
        pair: f64,
        flux: f64,
        interface: f64,
        /// The viscous flux at a node.
        stress: f64,
        penalty: f64,
    }
    const GAS: FlopCounts = FlopCounts {
        node: 20.0,
        pair: 53.0,
        flux: 26.0,
        interface: 170.0,
        stress: 61.0,
        penalty: 35.0,
    };
    const SCALAR: FlopCounts = FlopCounts {
        node: 0.0,
        pair: 14.0,
        flux: 6.0,
        interface: 12.0,
        stress: 6.0,
        penalty: 11.0,
    };
    const SPLIT_FORM_PAIR: f64 = 25.0;
    let (physics, kind, n) =
        (&space.problem.physics, space.problem.scheme.kind, space.sbp.n as f64);
    let FlopCounts { node, pair, flux, interface, stress, penalty } =
        if physics.gas().is_some() { GAS } else { SCALAR };
    let (q, w) = (physics.variables() as f64, physics.viscous_variables() as f64);
    let pair = if kind == SchemeKind::SplitForm { pair.min(SPLIT_FORM_PAIR) } else { pair };
    let spared = if physics.gas().is_some() { 9.0 } else { 0.0 };
    let inviscid = match kind {
        SchemeKind::Collocation => 3.0 * (flux + q * (n + 2.0)),
        _ => 1.5 * (n - 1.0) * (pair + 3.0 * q + 9.0 * varying_share - spared * aligned_share),
    };
    // Two derivatives along three axes, two changes of basis, and the faces' share.
    let bases = (30.0 - 24.0 * aligned_share) * w;
    let viscous =
        3.0 * w * (2.0 * n + 3.0) + bases + stress + 3.0 / n * (node + penalty + 11.0 * w);
    let along_axes =
        inviscid + 3.0 / n * (node + interface + 4.0 * q) + if w > 0.0 { viscous } else { 0.0 };
    node + q + along_axes * space.sbp.axes().len() as f64 / 3.0
}

/// Gives each worker new timers for its kernels, and sums up the old ones.
pub fn exchange_timers(
    solution: &mut Solution,
    new: impl Fn() -> Timers,
) -> BTreeMap<&'static str, Duration> {
    let mut totals = BTreeMap::<_, Duration>::new();
    for worker in solution.operators.iter_mut().flat_map(|operator| &mut operator.workers) {
        let timers = std::mem::replace(worker.kernels.timers(), new());
        timers
            .totals()
            .filter(|(_, time)| !time.is_zero())
            .for_each(|(name, time)| *totals.entry(name).or_default() += time);
    }
    totals
}

/// Holds every message of a stage back by `delay`, and may forbid work in the meantime.
pub fn emulate_network(solution: &mut Solution, delay: Duration, overlap: bool) {
    solution
        .operators
        .iter_mut()
        .for_each(|operator| operator.emulate_network(&solution.runtime, delay, overlap));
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

/// Runs a kernel once on every batch of a solution that has one operator, on one thread.
#[cfg(feature = "internals")]
pub fn run_kernel(solution: &mut Solution, kernel: Kernel) {
    use super::operator::combine;
    let longest = solution.runtime.method.stages.iter().max_by_key(|stage| stage.updates.len());
    let updates = longest.expect("a method has stages").updates.clone();
    let operator = &mut solution.operators[0];
    for batch in 0..operator.space().layout.batches.len() {
        let (storage, kernels) = (&mut operator.storage, operator.workers[0].kernels.as_mut());
        match kernel {
            Kernel::Volume => storage.run_volume_kernel(kernels, batch),
            Kernel::Surface => storage.run_surface_kernel(kernels, batch),
            Kernel::Update => combine(
                kernels,
                &mut super::operator::views::one_batch(storage, batch),
                &updates,
                1e-3,
            ),
        }
    }
}
