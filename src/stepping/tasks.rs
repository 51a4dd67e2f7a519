//! What each task of the graph does. The `unsafe` blocks here rest on the reads and writes that
//! `plan` declares.

use hexflux_graph::Progress;

use super::fault::Fault;
use super::halo::Halo;
use super::method::{FIRST_RATE, Method};
use super::plan::{Task, Work};
use super::storage::Storage;
use crate::discretisation::equations::MAX_VARIABLES;
use crate::discretisation::space::Space;
use crate::ground::exact_sum::ExactSum;
use crate::ground::ranks::Direction;
use crate::kernels::{Kernels, Lap, PerLane, STAGE, START, Shared};

/// What a worker gathers during a replay.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    /// The sum of the squared, scaled error estimates.
    pub error: ExactSum,
    /// Σ b_i ∫ w·dq/dt over the stages.
    pub entropy_rate: ExactSum,
    pub fault: Option<Fault>,
}

/// Aligned, so that two workers never write to one cache line.
#[repr(align(128))]
pub struct Worker {
    pub kernels: Box<dyn Kernels>,
    pub tally: Tally,
}

#[derive(Clone, Copy)]
pub struct Step {
    pub size: f64,
    /// The time at its end, exactly as the next step will take it.
    pub end: f64,
    /// If the error is to be estimated: for each variable, the size below which it is absolute.
    pub error_floors: Option<[f64; MAX_VARIABLES]>,
    pub tracks_entropy: bool,
}

/// One replay: a whole step, or without one just the rate at the start.
pub struct Replay<'a> {
    pub space: &'a Space,
    pub storage: &'a Storage,
    pub halo: &'a Halo,
    pub method: &'a Method,
    pub time: f64,
    pub step: Option<Step>,
}

/// Adds the values of a batch's real elements.
pub fn add_lanes(sum: &mut ExactSum, space: &Space, batch: usize, factor: f64, values: PerLane) {
    values[..space.layout.batches[batch].real].iter().for_each(|value| sum.add(factor * value));
}

impl Replay<'_> {
    /// The registers of a stage's state and rate, and its time.
    fn stage(&self, index: usize) -> (usize, usize, f64) {
        let stage = &self.method.stages[index];
        match self.step {
            Some(step) if index == self.method.evaluations() => (STAGE, stage.rate, step.end),
            Some(step) if index > 0 => (STAGE, stage.rate, self.time + stage.time * step.size),
            _ => (START, FIRST_RATE, self.time),
        }
    }

    pub fn run(&self, worker: &mut Worker, &Task { work, stage }: &Task) -> Progress {
        let Self { space, storage, halo, .. } = *self;
        let (state, rate, time) = self.stage(stage);
        let batches = |block: usize| space.layout.blocks[block].batches.clone();
        let polled = |channel, direction| match halo.wire(channel, direction).poll() {
            true => Progress::Done,
            false => Progress::Pending,
        };
        match work {
            Work::Begin(block) => batches(block).for_each(|batch| self.advance(worker, 0, batch)),
            Work::Volume(block) => batches(block).for_each(|batch| {
                // SAFETY: this task writes the block's rates and traces.
                let writes = unsafe { storage.writes(space, rate, batch) };
                let unsound = worker.kernels.volume(storage.reads(state, batch, time), writes);
                let fault = unsound.map(|at| Fault {
                    rank_by: stage as f64,
                    element: space.layout.batches[batch].elements[at.lane],
                    node: at.node,
                    quantity: at.quantity,
                    value: at.value,
                });
                Fault::keep_least(&mut worker.tally.fault, fault);
            }),
            Work::Surface(block) => batches(block).for_each(|batch| {
                // SAFETY: this task writes the block's rates.
                let rate = unsafe { storage.batch_mut(rate, batch) };
                worker.kernels.surface(
                    batch,
                    time,
                    Shared(&storage.traces),
                    storage.batch(state, batch),
                    rate,
                );
                self.advance(worker, stage, batch);
            }),
            Work::Pack(channel) => halo.pack(channel, space, storage, state),
            Work::Send(channel) => return polled(channel, Direction::Send),
            Work::Receive(channel) => return polled(channel, Direction::Receive),
            // SAFETY: this task writes the channel's ghosts.
            Work::Unpack(channel) => unsafe { halo.unpack(channel, space, storage, state) },
        }
        Progress::Done
    }

    /// Goes on from a stage whose rate is known: to the next state, or to the error of the step.
    fn advance(&self, Worker { kernels, tally }: &mut Worker, index: usize, batch: usize) {
        let Self { space, storage, method, .. } = *self;
        let (stage, (state, rate, _)) = (&method.stages[index], self.stage(index));
        let of = |register: usize| storage.batch(register, batch);
        kernels.laps().start();
        let next = match self.step {
            None if index == 0 => START,
            None => return,
            Some(step) if index == method.evaluations() => {
                if let Some(floors) = &step.error_floors {
                    let (error, weight) = method.error;
                    let sums = kernels.error(
                        [of(START), of(STAGE)],
                        floors,
                        of(error),
                        weight * step.size,
                        of(rate),
                    );
                    add_lanes(&mut tally.error, space, batch, 1.0, sums);
                    kernels.laps().end(Lap::Update);
                }
                return;
            }
            Some(step) => {
                if step.tracks_entropy && stage.weight != 0.0 {
                    let rates = kernels.entropy_rate(batch, of(state), of(rate));
                    add_lanes(&mut tally.entropy_rate, space, batch, stage.weight, rates);
                }
                // SAFETY: this task writes the block's state and all its other registers.
                unsafe {
                    storage.combine(space, kernels.as_mut(), batch, &stage.updates, step.size);
                    if step.error_floors.is_some() {
                        storage.combine(space, kernels.as_mut(), batch, &stage.estimate, step.size);
                    }
                    kernels.laps().end(Lap::Update);
                    if space.problem.scheme.positivity {
                        kernels.keep_positive(batch, storage.batch_mut(STAGE, batch));
                    }
                }
                STAGE
            }
        };
        // SAFETY: this task writes the block's state, of which the factors are a part.
        if let Some(factors) = unsafe { storage.factors_mut(batch) } {
            kernels.blending_factors(batch, of(next), factors);
            kernels.laps().end(Lap::Shocks);
        }
    }
}
