//! What each task of the graph does: the way from a Runge–Kutta stage to the kernels.

use hexflux_graph::Progress;

use super::dense_output::InterfaceStage;
use super::fault::Fault;
use super::halo::{Channel, Halo};
use super::level_interface::LevelInterface;
use super::program::{Program, StageProgram, StageRegisters};
use super::storage::is_captured;
use super::views::{BatchMut, Blending, SurfaceView, TaskBodies, VolumeView};
use super::worker::{Worker, add_lanes};
use crate::discretisation::equations::MAX_VARIABLES;
use crate::discretisation::layout::Slot;
use crate::discretisation::space::Space;
use crate::discretisation::trace_map::TraceMap;
use crate::ground::lanes::LaneSet;
use crate::ground::ranks::Direction;
use crate::ground::reals::Reals;
use crate::kernels::{
    Combination, Fold, Kernels, MortarView, Operands, STAGE, START, Shared, Timer, Writes,
};
use crate::stepping::runge_kutta::Method;

#[derive(Clone, Copy)]
pub enum StepSize {
    /// The same time for all elements.
    Uniform(f64),
    /// In pseudo-time: this share of each element's own stable step.
    ShareOfLimit(f64),
}

impl StepSize {
    /// The time, or the share.
    pub fn value(self) -> f64 {
        let (Self::Uniform(value) | Self::ShareOfLimit(value)) = self;
        value
    }
}

#[derive(Clone, Copy)]
pub struct Step {
    pub size: StepSize,
    /// The time at its end, exactly as the next step will take it.
    pub end: f64,
    /// If the error is to be estimated: for each variable, the size below which it is absolute.
    pub error_floors: Option<[f64; MAX_VARIABLES]>,
    /// Whether to sum up the entropy that the stages produce, for relaxation.
    pub tracks_entropy: bool,
}

impl Step {
    /// Whether nothing but the updates needs the rates of the stages.
    pub fn can_fold(&self) -> bool {
        matches!(self.size, StepSize::Uniform(_)) && !self.tracks_entropy
    }
}

/// One replay: a Runge–Kutta `step` from `time`, or without one just the rate at that time.
pub struct Tasks<'a> {
    pub space: &'a Space,
    pub map: &'a TraceMap,
    pub halo: &'a Halo,
    pub interface: Option<&'a LevelInterface>,
    pub method: &'a Method,
    /// How the stages of the step are carried out.
    pub program: &'a Program,
    pub time: f64,
    pub step: Option<Step>,
    /// Whether the blending factors stay as they are.
    pub keeps_blending: bool,
}

/// Applies Runge–Kutta updates to a batch, and to the auxiliary variables of its boundaries.
pub fn combine(
    kernels: &mut dyn Kernels,
    batch: &mut BatchMut,
    updates: &[Combination],
    step: f64,
) {
    for registers in [&mut batch.registers, &mut batch.auxiliary] {
        if !updates.is_empty() && !registers[START].is_empty() {
            let own = registers.each_mut().map(|part| &mut **part);
            kernels.update(updates, step, &mut Operands { shared: [None; 2], own });
        }
    }
}

impl TaskBodies for Tasks<'_> {
    fn registers(&self, stage: usize) -> StageRegisters {
        if self.is_at_start(stage) {
            return StageRegisters::AT_START;
        }
        let StageProgram { is_swapped, fold, .. } = &self.program.stages[stage];
        StageRegisters {
            state: STAGE,
            rate: self.method.stages[stage].rate,
            is_swapped: [*is_swapped, *is_swapped != fold.is_some()],
        }
    }

    fn time(&self, stage: usize) -> f64 {
        match self.step {
            Some(step) if stage == self.method.evaluations() => step.end,
            Some(step) if stage > 0 => {
                self.time + self.method.stages[stage].time * step.size.value()
            }
            _ => self.time,
        }
    }

    fn begin(&self, worker: &mut Worker, mut batch: BatchMut, blending: Blending) {
        worker.kernels.timers().start();
        if let Some((beside, fold, step)) = self.fold(0) {
            combine(worker.kernels.as_mut(), &mut batch, beside, step);
            combine(worker.kernels.as_mut(), &mut batch, std::slice::from_ref(fold), step);
            batch.swap_stage_and_rate();
        }
        self.advance(worker, 0, &mut batch, blending);
    }

    fn set_ghosts(
        &self,
        worker: &mut Worker,
        stage: usize,
        block: usize,
        dense_output: &[u8],
        ghosts: &mut [u8],
    ) {
        self.stage(stage).set_ghost_states(worker.kernels.as_mut(), block, dense_output, ghosts);
    }

    fn volume(&self, Worker { kernels, tally, .. }: &mut Worker, stage: usize, view: VolumeView) {
        let VolumeView { reads, results, traces, registers: operands, mut auxiliary, interface } =
            view;
        let (folded, start) = (
            self.fold(stage),
            operands.shared[START].expect("a volume task only reads the states"),
        );
        let fold = folded.map(|(beside, update, step)| Fold { update, beside, step, operands });
        let auxiliary_rate = &mut *auxiliary.own[self.registers(stage).rate];
        let unphysical = kernels.volume(reads, Writes { results, fold, traces, auxiliary_rate });
        if let Some((beside, fold, step)) = folded.filter(|_| !auxiliary.get(START).is_empty()) {
            kernels.update(std::slice::from_ref(fold), step, &mut auxiliary);
            kernels.update(beside, step, &mut auxiliary);
        }
        if let Some((ghost_traces, buffers)) = interface {
            self.stage(stage).after_volume(kernels.as_mut(), reads, start, ghost_traces, buffers);
        }
        let fault = unphysical.map(|at| Fault {
            priority: if self.is_at_start(stage) { 0.0 } else { stage as f64 },
            element: self
                .space
                .mesh
                .origin(self.space.layout.batches[reads.batch].elements[at.lane]),
            node: at.node,
            quantity: at.quantity,
            value: at.value,
        });
        Fault::keep_least(&mut tally.fault, fault);
    }

    fn surface(&self, worker: &mut Worker, stage: usize, view: SurfaceView) {
        let SurfaceView { mut batch, blending, mut traces, buffers } = view;
        if let Some(buffers) = buffers {
            self.stage(stage).before_surface(
                worker.kernels.as_mut(),
                batch.index,
                &mut traces,
                buffers,
            );
        }
        let (result, weight) = match self.fold(stage) {
            Some((_, fold, step)) => (STAGE, fold.weight_of_rate(step)),
            None => (self.registers(stage).rate, 1.0),
        };
        worker.kernels.surface(batch.index, traces.all(), weight, batch.registers[result]);
        worker.kernels.timers().start();
        self.advance(worker, stage, &mut batch, blending);
    }

    fn couple_mortars(&self, worker: &mut Worker, group: usize, view: MortarView) {
        worker.kernels.couple_mortars(group, view);
    }

    fn finish_mortars(&self, worker: &mut Worker, group: usize, stored: Shared, traces: &mut [u8]) {
        worker.kernels.finish_mortars(group, stored, traces);
    }

    fn pack(&self, channel: Channel, values: Shared, blending: Option<Shared>) {
        self.halo.pack(channel, self.space, self.map, values, blending);
    }

    fn poll(&self, channel: Channel, direction: Direction) -> Progress {
        if self.halo.wire(channel, direction).poll() { Progress::Done } else { Progress::Pending }
    }

    fn unpack(&self, channel: Channel, ghosts: &mut [u8], blending: Option<&mut [u8]>) {
        self.halo.unpack(channel, self.space, ghosts, blending);
    }
}

impl Tasks<'_> {
    /// Whether a stage works on the state at the start of the step.
    fn is_at_start(&self, stage: usize) -> bool {
        self.step.is_none() || stage == 0
    }

    /// If a stage's update is folded: the updates beside it, that update, and the size of the step.
    fn fold(&self, stage: usize) -> Option<(&[Combination], &Combination, f64)> {
        let (step, own) = (self.step?, &self.program.stages[stage]);
        Some((&own.beside, own.fold.as_ref()?, step.size.value()))
    }

    /// A stage, as a level interface sees it.
    fn stage(&self, stage: usize) -> InterfaceStage<'_> {
        let is_first = self.is_at_start(stage);
        InterfaceStage {
            space: self.space,
            map: self.map,
            interface: self.interface.expect("only a level has buffers"),
            step_start: self.time,
            time: self.time(stage),
            weight: self.method.stages[if is_first { 0 } else { stage }].weight,
            is_first,
        }
    }

    /// Goes on from a stage whose rate is known: to the next state, and at last to the error of the step.
    fn advance(&self, worker: &mut Worker, stage: usize, batch: &mut BatchMut, blending: Blending) {
        if let Some(step) = self.step.filter(|_| stage < self.method.evaluations()) {
            self.update(worker, step, stage, batch);
        }
        // Without shock capturing the error is summed up as soon as it is known, while it is in the cache.
        if self.space.problem.scheme.blending.is_none() {
            if let Some(step) = self.step.filter(|_| stage == self.method.last_needed()) {
                self.estimate_error(worker, step, batch, None);
            }
            return;
        }
        match (blending, self.step) {
            (Blending::Next(Some(factors)), step) if !self.keeps_blending => {
                let next = &batch.registers[if step.is_some() { STAGE } else { START }];
                worker.kernels.blending_factors(batch.index, next, factors);
                worker.kernels.timers().end(Timer::Shocks);
            }
            (Blending::Final(factors), Some(step)) => {
                self.estimate_error(worker, step, batch, factors)
            }
            _ => (),
        }
    }

    /// Forms the next stage's state, or does what is left of that after a fold.
    fn update(
        &self,
        Worker { kernels, tally, .. }: &mut Worker,
        step: Step,
        index: usize,
        batch: &mut BatchMut,
    ) {
        let (stage, StageRegisters { state, rate, .. }) =
            (&self.method.stages[index], self.registers(index));
        if step.tracks_entropy && stage.weight != 0.0 {
            let rates =
                kernels.entropy_rate(batch.index, batch.registers[state], batch.registers[rate]);
            add_lanes(&mut tally.entropy_rate, batch.facts.own_lanes, stage.weight, rates);
        }
        if let StepSize::ShareOfLimit(_) = step.size {
            kernels.scale(
                &batch.facts.step_limits.get(),
                batch.registers[rate],
                batch.auxiliary[rate],
            );
        }
        combine(kernels.as_mut(), batch, &self.program.stages[index].after, step.size.value());
        kernels.timers().end(Timer::Update);
        if self.space.problem.scheme.positivity {
            kernels.keep_positive(batch.index, batch.registers[STAGE]);
        }
    }

    fn estimate_error(
        &self,
        Worker { kernels, tally, .. }: &mut Worker,
        step: Step,
        batch: &mut BatchMut,
        blending: Option<&Reals>,
    ) {
        let Some(floors) = &step.error_floors else { return };
        let last = self.program.last_of_estimate.as_slice();
        combine(kernels.as_mut(), batch, last, step.size.value());
        let of = |register: usize| &*batch.registers[register];
        let sums = kernels.error([of(START), of(STAGE)], floors, of(self.method.estimate.register));
        // The error at a shock is of order 1 at any step, so captured elements do not count.
        let is_smooth =
            |&lane: &usize| !is_captured(self.space, blending, Slot { batch: batch.index, lane });
        let smooth: LaneSet =
            (0..self.space.layout.width).filter(is_smooth).map(|lane| 1 << lane).sum();
        add_lanes(&mut tally.error, batch.facts.own_lanes & smooth, 1.0, sums);
        kernels.timers().end(Timer::Update);
    }
}
