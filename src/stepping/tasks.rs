//! What each task of the graph does. The `unsafe` blocks here rest on the reads and writes that
//! `plan` declares.

use hexflux_graph::Progress;

use super::fault::Fault;
use super::halo::Halo;
use super::method::{FIRST_RATE, Method};
use super::plan::{Task, Work};
use super::seams::{Moment, Seams};
use super::storage::Storage;
use crate::discretisation::equations::MAX_VARIABLES;
use crate::discretisation::layout::Slot;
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
    /// The integrals of ρu and of its rate, while a mass flux is steered.
    pub momentum: [[ExactSum; 3]; 2],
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
    /// Whether the size is a share of each element's own limit.
    pub is_pseudo: bool,
}

/// What a replay is to do: a whole step, or without one just the rate at the start.
#[derive(Clone, Copy)]
pub struct Order<'a> {
    pub time: f64,
    pub step: Option<Step>,
    /// Where the space is a level.
    pub seams: Option<&'a Seams>,
    /// For a step in pseudo-time.
    pub limits: &'a [PerLane],
}

#[derive(Clone, Copy)]
pub struct Replay<'a> {
    pub space: &'a Space,
    pub storage: &'a Storage,
    pub halo: &'a Halo,
    pub method: &'a Method,
    pub order: Order<'a>,
}

/// Adds the values of a batch's real elements.
pub fn add_lanes(sum: &mut ExactSum, space: &Space, batch: usize, factor: f64, values: PerLane) {
    values[..space.layout.batches[batch].real].iter().for_each(|value| sum.add(factor * value));
}

impl Replay<'_> {
    /// The register of a stage's rate, and all else about it.
    fn stage(&self, index: usize) -> (usize, Moment) {
        let (Order { time, step, .. }, stage) = (self.order, &self.method.stages[index]);
        let later = |time| Moment { state: STAGE, time, weight: stage.weight, is_first: false };
        match step {
            Some(step) if index == self.method.evaluations() => (stage.rate, later(step.end)),
            Some(step) if index > 0 => (stage.rate, later(time + stage.time * step.size)),
            _ => (
                FIRST_RATE,
                Moment { state: START, time, weight: self.method.stages[0].weight, is_first: true },
            ),
        }
    }

    pub fn run(&self, worker: &mut Worker, &Task { work, stage }: &Task) -> Progress {
        let (Self { space, storage, halo, .. }, state) = (*self, self.stage(stage).1.state);
        let batches = |block: usize| space.layout.blocks[block].batches.clone();
        let polled = |channel, direction| match halo.wire(channel, direction).poll() {
            true => Progress::Done,
            false => Progress::Pending,
        };
        match work {
            Work::Begin(block) => batches(block).for_each(|batch| self.advance(worker, 0, batch)),
            Work::Volume(block) => {
                if let Some(seams) = self.order.seams {
                    // SAFETY: this task writes all that belongs to the block's seams.
                    unsafe {
                        seams.before_volume(
                            storage,
                            worker.kernels.as_mut(),
                            block,
                            self.stage(stage).1,
                        )
                    };
                }
                batches(block).for_each(|batch| self.volume(worker, stage, batch));
            }
            Work::Surface(block) => batches(block).for_each(|batch| {
                self.surface(worker.kernels.as_mut(), stage, batch);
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

    fn volume(&self, Worker { kernels, tally }: &mut Worker, index: usize, batch: usize) {
        let (Self { space, storage, order, .. }, (rate, moment)) = (*self, self.stage(index));
        let reads = storage.reads(moment.state, batch, moment.time);
        // SAFETY: this task writes the block's rates and traces, and all that belongs to its seams.
        let unsound = unsafe {
            let unsound = kernels.volume(reads, storage.writes(space, rate, batch));
            order
                .seams
                .inspect(|seams| seams.after_volume(storage, kernels.as_mut(), batch, moment));
            unsound
        };
        let fault = unsound.map(|at| Fault {
            rank_by: if moment.is_first { 0.0 } else { index as f64 },
            element: space.layout.batches[batch].elements[at.lane],
            node: at.node,
            quantity: at.quantity,
            value: at.value,
        });
        Fault::keep_least(&mut tally.fault, fault);
    }

    fn surface(&self, kernels: &mut dyn Kernels, index: usize, batch: usize) {
        let (storage, (rate, moment)) = (self.storage, self.stage(index));
        // SAFETY: this task writes the block's rates, and all that belongs to its seams.
        let rate = unsafe {
            self.order.seams.inspect(|seams| seams.before_surface(storage, kernels, batch, moment));
            storage.batch_mut(rate, batch)
        };
        kernels.surface(
            batch,
            moment.time,
            Shared(&storage.traces),
            storage.batch(moment.state, batch),
            rate,
        );
    }

    /// Goes on from a stage whose rate is known: to the next state, and at last to the error of the step.
    fn advance(&self, worker: &mut Worker, index: usize, batch: usize) {
        let Self { storage, method, order, .. } = *self;
        // A level has no use for the rate at the new state, which is yet to be corrected.
        let last = if order.seams.is_some() { method.last_needed() } else { method.evaluations() };
        worker.kernels.laps().start();
        let next = match order.step {
            None if index == 0 => START,
            None => return,
            Some(step) => {
                if index < method.evaluations() {
                    self.update(worker, step, index, batch);
                }
                if index == last {
                    return self.estimate_error(worker, step, self.stage(index).0, batch);
                }
                STAGE
            }
        };
        // SAFETY: this task writes the block's state, of which the factors are a part.
        if let Some(factors) = unsafe { storage.factors_mut(batch) } {
            worker.kernels.blending_factors(batch, storage.batch(next, batch), factors);
            worker.kernels.laps().end(Lap::Shocks);
        }
    }

    fn update(
        &self,
        Worker { kernels, tally }: &mut Worker,
        step: Step,
        index: usize,
        batch: usize,
    ) {
        let Self { space, storage, method, order, .. } = *self;
        let (stage, (rate, moment)) = (&method.stages[index], self.stage(index));
        if step.tracks_entropy && stage.weight != 0.0 {
            let rates = kernels.entropy_rate(
                batch,
                storage.batch(moment.state, batch),
                storage.batch(rate, batch),
            );
            add_lanes(&mut tally.entropy_rate, space, batch, stage.weight, rates);
        }
        // SAFETY: this task writes the block's state and all its other registers.
        unsafe {
            if step.is_pseudo {
                kernels.scale(&order.limits[batch], storage.batch_mut(rate, batch));
                kernels.scale(
                    &order.limits[batch],
                    storage.registers[rate].bytes_shared(space.memory(batch)),
                );
            }
            storage.combine(space, kernels.as_mut(), batch, &stage.updates, step.size);
            if step.error_floors.is_some() && !stage.estimate.is_empty() {
                storage.combine(space, kernels.as_mut(), batch, &stage.estimate, step.size);
            }
            kernels.laps().end(Lap::Update);
            if space.problem.scheme.positivity {
                kernels.keep_positive(batch, storage.batch_mut(STAGE, batch));
            }
        }
    }

    fn estimate_error(
        &self,
        Worker { kernels, tally }: &mut Worker,
        step: Step,
        rate: usize,
        batch: usize,
    ) {
        let Some(floors) = &step.error_floors else { return };
        let (of, (error, weight)) =
            (|register| self.storage.batch(register, batch), self.method.error);
        let sums =
            kernels.error([of(START), of(STAGE)], floors, of(error), weight * step.size, of(rate));
        let rim = self.order.seams.map_or(0, |seams| seams.rims[batch]);
        // The error at a shock is of order 1 at any step.
        let counts = |lane: usize| {
            lane < self.space.layout.width
                && rim >> lane & 1 == 0
                && !self.storage.is_captured(self.space, Slot { batch, lane })
        };
        let sums = std::array::from_fn(|lane| if counts(lane) { sums[lane] } else { 0.0 });
        add_lanes(&mut tally.error, self.space, batch, 1.0, sums);
        kernels.laps().end(Lap::Update);
    }
}
