//! Handing each task the parts of the arrays that it may use. This is the only file of `stepping`
//! with `unsafe` code; everything else works on the plain slices that it gets from here.
//!
//! [`replay`] and [`each_block`] borrow the whole storage exclusively, and lend out parts of it. In
//! a replay, two tasks run at the same time only if neither writes what the other one uses, by the
//! accesses that `plan` declares. A view can write only what its task has declared there.
//! A [`Shared`] array can be read anywhere, so a task must read only its block and the faces around.

use std::convert::Infallible;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytemuck::cast_slice_mut;
use hexflux_graph::{Pool, Progress};

use super::halo::{Channel, Exchange};
use super::level_interface::InterfaceBuffers;
use super::plan::{Plan, Task, Work};
use super::program::StageRegisters;
use super::storage::{BatchFacts, Storage};
use super::worker::Worker;
use crate::discretisation::layout::Slot;
use crate::discretisation::space::Space;
use crate::ground::ranks::Direction;
use crate::ground::reals::{Reals, Strided};
use crate::kernels::{Factors, MAX_REGISTERS, MortarView, Operands, Reads, STAGE, START, Shared};
use crate::stepping::runge_kutta::FIRST_RATE;
use crate::stepping::state::FieldId;

/// One batch's part of all registers and fields.
pub struct BatchMut<'a> {
    pub space: &'a Space,
    pub index: usize,
    pub facts: &'a BatchFacts,
    pub registers: [&'a mut [u8]; MAX_REGISTERS],
    /// The auxiliary variables of its boundaries, in each register. Most batches have none.
    pub auxiliary: [&'a mut [u8]; MAX_REGISTERS],
    pub fields: FieldsMut<'a>,
}

impl BatchMut<'_> {
    /// Sets values of one element in a register, from its `first` on, and in the lanes that repeat it.
    pub fn write_lane(&mut self, register: usize, lane: usize, first: usize, values: &[f64]) {
        let slot = Slot { batch: self.index, lane };
        self.space.write_element(self.registers[register], slot, first, values);
    }

    /// The same for auxiliary variables. `first` counts from those of the batch.
    pub fn write_auxiliary(&mut self, register: usize, lane: usize, first: usize, values: &[f64]) {
        let slot = Slot { batch: self.index, lane };
        self.space.write_lanes(self.auxiliary[register], slot, first, values);
    }

    /// Copies one lane of a register, from the `first` value of its element on.
    #[cfg(feature = "internals")]
    pub fn read_lane(&self, register: usize, lane: usize, first: usize, out: &mut [f64]) {
        self.space.read_element(self.registers[register], lane, first, out);
    }

    /// Lets the registers of the stage and of the first rate change places.
    pub fn swap_stage_and_rate(&mut self) {
        self.registers.swap(STAGE, FIRST_RATE);
        self.auxiliary.swap(STAGE, FIRST_RATE);
    }

    pub fn read_auxiliary(&self, lane: usize, first: usize, out: &mut [f64]) {
        let place = Strided::of_lane(first, lane, self.space.layout.width);
        self.space.problem.scheme.precision.read(self.auxiliary[START], place, out);
    }

    /// Copies one register to another, with the auxiliary variables.
    pub fn copy(&mut self, from: usize, to: usize) {
        for registers in [&mut self.registers, &mut self.auxiliary] {
            let [from, to] = registers.get_disjoint_mut([from, to]).expect("they differ");
            to.copy_from_slice(from);
        }
    }
}

/// One batch's part of the nodal and elemental fields.
pub struct FieldsMut<'a> {
    storage: &'a Storage,
    batch: usize,
}

impl FieldsMut<'_> {
    /// As `[value][lane]`.
    pub fn get(&mut self, field: FieldId) -> &mut [f64] {
        let range = self.storage.field_range(field, self.batch);
        // SAFETY: this is part of the one `BatchMut` of the batch, and is borrowed exclusively.
        cast_slice_mut(unsafe { self.storage.fields[field.0].bytes_shared(range) })
    }
}

/// # Safety
/// Nothing else may use the batch's registers or fields while the view lives.
#[inline]
unsafe fn batch_mut(storage: &Storage, index: usize) -> BatchMut<'_> {
    let (space, s) = (&*storage.space, storage.strides());
    let parts = |range: Range<usize>| {
        if range.is_empty() {
            return Default::default();
        }
        storage.registers.each_ref().map(|register| {
            let own = if register.is_empty() { 0..0 } else { range.clone() };
            // SAFETY: the range is the batch's.
            unsafe { register.bytes_shared(own) }
        })
    };
    BatchMut {
        space,
        index,
        facts: &storage.facts[index],
        registers: parts(s.state(index)..s.state(index + 1)),
        auxiliary: parts(space.auxiliary(index)),
        fields: FieldsMut { storage, batch: index },
    }
}

/// # Safety
/// Nothing else may use the block's buffers while the view lives.
#[expect(clippy::mut_from_ref, reason = "the caller proves that the block is exclusive")]
unsafe fn buffers_mut(storage: &Storage, block: usize) -> Option<InterfaceBuffers<&mut [u8]>> {
    // SAFETY: the ranges are the block's.
    Some(
        storage
            .buffers
            .as_ref()?
            .map(|array| unsafe { array.values.bytes_shared(array.range(block)) }),
    )
}

pub fn one_batch(storage: &mut Storage, index: usize) -> BatchMut<'_> {
    // SAFETY: the storage is borrowed exclusively for as long as the view lives.
    unsafe { batch_mut(storage, index) }
}

/// The batches of one block, lent out one at a time.
pub struct BatchesMut<'a> {
    storage: &'a Storage,
    range: Range<usize>,
}

impl BatchesMut<'_> {
    pub fn range(&self) -> Range<usize> {
        self.range.clone()
    }

    pub fn get(&mut self, batch: usize) -> BatchMut<'_> {
        assert!(self.range.contains(&batch));
        // SAFETY: the batch is in the block, and `self` is the one view of that.
        unsafe { batch_mut(self.storage, batch) }
    }
}

/// All that belongs to one block.
pub struct BlockMut<'a> {
    pub batches: BatchesMut<'a>,
    /// What it keeps of a level interface.
    pub buffers: Option<InterfaceBuffers<&'a mut [u8]>>,
}

#[derive(Clone, Copy)]
pub enum Blocks<'a> {
    /// Each goes to the worker that owns its memory.
    All,
    /// These, in ascending order. Each goes to the next worker that is free.
    Listed(&'a [usize]),
}

pub fn each_block(
    storage: &mut Storage,
    pool: &mut Pool,
    workers: &mut [Worker],
    blocks: Blocks,
    work: impl Fn(&mut Worker, BlockMut) + Sync,
) {
    let (storage, next) = (&*storage, AtomicUsize::new(0));
    let all = &storage.space.layout.blocks;
    let run = |worker: &mut Worker, index: usize| {
        let batches = BatchesMut { storage, range: all[index].batches.clone() };
        // SAFETY: the storage is borrowed exclusively, and below each block is taken at most once.
        work(worker, BlockMut { batches, buffers: unsafe { buffers_mut(storage, index) } });
    };
    match blocks {
        Blocks::All => pool.broadcast(workers, |number, worker| {
            let first = all.partition_point(|block| block.worker < number);
            (first..all.len())
                .take_while(|&index| all[index].worker == number)
                .for_each(|index| run(worker, index));
        }),
        Blocks::Listed([]) => (),
        Blocks::Listed(&[only]) => run(&mut workers[0], only),
        Blocks::Listed(list) => {
            assert!(list.is_sorted_by(|a, b| a < b));
            pool.broadcast(workers, |_, worker| {
                while let Some(&index) = list.get(next.fetch_add(1, Ordering::Relaxed)) {
                    run(worker, index);
                }
            });
        }
    }
}

/// What a volume task may use of one batch.
pub struct VolumeView<'a> {
    pub reads: Reads<'a>,
    /// The whole block's part of the rate's register, which is therefore not among the `registers`.
    pub results: &'a mut [u8],
    /// The batch's stored traces.
    pub traces: &'a mut [u8],
    /// By their roles.
    pub registers: Operands<'a>,
    pub auxiliary: Operands<'a>,
    /// On a level: the traces of the block's interface ghosts, and its buffers.
    pub interface: Option<(&'a mut [u8], InterfaceBuffers<&'a mut [u8]>)>,
}

/// # Safety
/// While the view lives nothing may write the `range` of the states, or use that of the other
/// registers. The rate's is left out unless it is `with_rate`.
#[inline]
unsafe fn stage_operands(
    storage: &Storage,
    stage: StageRegisters,
    range: Range<usize>,
    with_rate: bool,
) -> Operands<'_> {
    if range.is_empty() {
        return Operands::default();
    }
    let of = |role: usize| &storage.registers[stage.place(role)];
    let shared = [START, stage.state].map(|role| Some(of(role).bytes(range.clone())));
    // Only a fold uses the others.
    if !with_rate && stage.is_swapped[0] == stage.is_swapped[1] {
        return Operands { shared, ..Operands::default() };
    }
    let other = |role: usize| {
        let is_lent = ![START, stage.state].contains(&role) && (with_rate || role != stage.rate);
        let own = if is_lent && !of(role).is_empty() { range.clone() } else { 0..0 };
        // SAFETY: passed on to the caller.
        unsafe { of(role).bytes_shared(own) }
    };
    Operands { shared, own: std::array::from_fn(other) }
}

/// The traces, of which a surface task may change those of its block's interface ghosts.
pub struct Traces<'a> {
    all: &'a Reals,
    ghosts: Range<usize>,
}

impl Traces<'_> {
    pub fn all(&self) -> Shared<'_> {
        Shared(self.all)
    }

    pub fn ghosts_mut(&mut self) -> &mut [u8] {
        // SAFETY: only the tasks of one block use its interface ghosts, and they run in turn.
        unsafe { self.all.bytes_shared(self.ghosts.clone()) }
    }
}

/// The blending factors of shock capturing, as a task that forms a state gets them.
pub enum Blending<'a> {
    /// The batch's own, to be set for the next stage.
    Next(Option<&'a mut [u8]>),
    /// There is no next stage, so nothing writes the factors, and all may be read.
    Final(Option<&'a Reals>),
}

/// What a surface task may use of one batch.
pub struct SurfaceView<'a> {
    /// Its registers have the roles of the next stage.
    pub batch: BatchMut<'a>,
    pub blending: Blending<'a>,
    pub traces: Traces<'a>,
    pub buffers: Option<InterfaceBuffers<&'a mut [u8]>>,
}

/// What the tasks of a plan do with their views.
pub trait TaskBodies: Sync {
    fn registers(&self, stage: usize) -> StageRegisters;
    fn time(&self, stage: usize) -> f64;
    fn begin(&self, worker: &mut Worker, batch: BatchMut, blending: Blending);
    /// On a level, before a block's volume terms: sets the states of its interface `ghosts`.
    fn set_ghosts(
        &self,
        worker: &mut Worker,
        stage: usize,
        block: usize,
        dense_output: &[u8],
        ghosts: &mut [u8],
    );
    fn volume(&self, worker: &mut Worker, stage: usize, view: VolumeView);
    fn surface(&self, worker: &mut Worker, stage: usize, view: SurfaceView);
    fn couple_mortars(&self, worker: &mut Worker, group: usize, view: MortarView);
    /// `traces` are the group's own, and `stored` those of all elements.
    fn finish_mortars(&self, worker: &mut Worker, group: usize, stored: Shared, traces: &mut [u8]);
    /// `values` are the stage's states, or the traces.
    fn pack(&self, channel: Channel, values: Shared, blending: Option<Shared>);
    fn poll(&self, channel: Channel, direction: Direction) -> Progress;
    fn unpack(&self, channel: Channel, ghosts: &mut [u8], blending: Option<&mut [u8]>);
}

/// Runs every task of a plan once.
pub fn replay(
    plan: &mut Plan,
    storage: &mut Storage,
    pool: &mut Pool,
    workers: &mut [Worker],
    bodies: &impl TaskBodies,
) {
    let (graph, storage) = (plan.graph_for(&storage.space), &*storage);
    let run = |worker: &mut Worker, task: &Task| {
        // SAFETY: the storage is borrowed exclusively, and the graph was planned for its space.
        Ok::<_, Infallible>(unsafe { run(task, storage, worker, bodies) })
    };
    let Ok(()) = pool.replay(graph, workers, run);
}

/// # Safety
/// No other task may run that writes what this one reads, or uses what it writes.
unsafe fn run(
    &Task { work, stage, is_last }: &Task,
    storage: &Storage,
    worker: &mut Worker,
    bodies: &impl TaskBodies,
) -> Progress {
    let (space, s) = (&*storage.space, storage.strides());
    let (roles, time, map) = (bodies.registers(stage), bodies.time(stage), &*storage.map);
    let (state, rate) = (roles.place(roles.state), roles.place(roles.rate));
    assert!(rate != state && rate != START);
    let (state, rate, factors) =
        (&storage.registers[state], &storage.registers[rate], storage.blending.as_ref());
    let batches = |block: usize| space.layout.blocks[block].batches.clone();
    let ghost_states =
        |ghosts: &Range<usize>| s.ghost_state(ghosts.start)..s.ghost_state(ghosts.end);
    let ghost_traces =
        |ghosts: &Range<usize>| s.ghost_trace(ghosts.start)..s.ghost_trace(ghosts.end);
    let ghost_factors =
        |ghosts: &Range<usize>| s.ghost_element(ghosts.start)..s.ghost_element(ghosts.end);
    let blending = |batch: usize| match is_last {
        true => Blending::Final(factors),
        // SAFETY: the factors of a block are part of its states, which these tasks write.
        false => Blending::Next(
            factors.map(|all| unsafe { all.bytes_shared(batch * s.width..(batch + 1) * s.width) }),
        ),
    };
    match work {
        Work::Begin(block) => {
            batches(block).for_each(|batch| {
                // SAFETY: the task writes the block's states and private data.
                bodies.begin(worker, unsafe { batch_mut(storage, batch) }, blending(batch))
            });
        }
        // SAFETY: the task writes the block's private data and traces. Its interface ghosts and buffers
        // are private to it too, since no other block uses them.
        Work::Volume(block) => unsafe {
            let ghosts = &space.neighbours.interface_ghosts[block];
            if let Some(buffers) = buffers_mut(storage, block) {
                bodies.set_ghosts(
                    worker,
                    stage,
                    block,
                    buffers.dense_output,
                    state.bytes_shared(ghost_states(ghosts)),
                );
            }
            let all = s.state(batches(block).start)..s.state(batches(block).end);
            for batch in batches(block) {
                let view = VolumeView {
                    reads: Reads {
                        batch,
                        time,
                        state: Shared(state),
                        blending: factors.map(Shared),
                    },
                    results: rate.bytes_shared(all.clone()),
                    traces: storage
                        .traces
                        .bytes_shared(map.stored_start(batch)..map.stored_start(batch + 1)),
                    registers: stage_operands(
                        storage,
                        roles,
                        s.state(batch)..s.state(batch + 1),
                        false,
                    ),
                    auxiliary: stage_operands(storage, roles, space.auxiliary(batch), true),
                    interface: buffers_mut(storage, block).map(|buffers| {
                        (storage.traces.bytes_shared(ghost_traces(ghosts)), buffers)
                    }),
                };
                bodies.volume(worker, stage, view);
            }
        },
        Work::Surface(block) => {
            for index in batches(block) {
                let traces = Traces {
                    all: &storage.traces,
                    ghosts: ghost_traces(&space.neighbours.interface_ghosts[block]),
                };
                // SAFETY: the task writes the block's states and private data.
                let (mut batch, buffers) =
                    unsafe { (batch_mut(storage, index), buffers_mut(storage, block)) };
                if roles.is_swapped[1] {
                    batch.swap_stage_and_rate();
                }
                bodies.surface(
                    worker,
                    stage,
                    SurfaceView { batch, blending: blending(index), traces, buffers },
                );
            }
        }
        // SAFETY: the task writes the ghosts of its mortars, and these ranges hold nothing else.
        Work::CoupleMortars(block) => unsafe {
            for group in space.mortars.layout.blocks[block].groups.clone() {
                let ghosts = &space.mortars.ghosts(group);
                let view = MortarView {
                    state: Shared(state),
                    jumps: state.bytes_shared(ghost_states(ghosts)),
                    traces: storage.traces.bytes_shared(ghost_traces(ghosts)),
                    factors: factors.map(|all| Factors {
                        all: Shared(all),
                        ghosts: all.bytes_shared(ghost_factors(ghosts)),
                    }),
                };
                bodies.couple_mortars(worker, group, view);
            }
        },
        Work::FinishMortars(block) => {
            for group in space.mortars.layout.blocks[block].groups.clone() {
                // SAFETY: as above.
                let own = unsafe {
                    storage.traces.bytes_shared(ghost_traces(&space.mortars.ghosts(group)))
                };
                bodies.finish_mortars(worker, group, Shared(&storage.traces), own);
            }
        }
        Work::Pack(channel) => match channel.exchange {
            Exchange::States => bodies.pack(channel, Shared(state), factors.map(Shared)),
            Exchange::Traces => bodies.pack(channel, Shared(&storage.traces), None),
        },
        Work::Send(channel) => return bodies.poll(channel, Direction::Send),
        Work::Receive(channel) => return bodies.poll(channel, Direction::Receive),
        // SAFETY: the task writes the ghosts of its channel, and these ranges hold nothing else.
        Work::Unpack(channel) => unsafe {
            let ghosts = &space.neighbours.peers[channel.peer].ghosts;
            match channel.exchange {
                Exchange::States => {
                    let factors = factors.map(|all| all.bytes_shared(ghost_factors(ghosts)));
                    bodies.unpack(channel, state.bytes_shared(ghost_states(ghosts)), factors);
                }
                Exchange::Traces => {
                    bodies.unpack(channel, storage.traces.bytes_shared(ghost_traces(ghosts)), None)
                }
            }
        },
    }
    Progress::Done
}
