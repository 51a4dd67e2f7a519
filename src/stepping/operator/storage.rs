//! The arrays of an operator, and reading them. All writing during a step goes through `views`.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bytemuck::cast_slice;
use hexflux_graph::Pool;

use super::level_interface::{InterfaceBuffers, LevelInterface};
use crate::discretisation::inputs::BatchInputs;
use crate::discretisation::layout::Slot;
use crate::discretisation::mesh::{ElementId, Face};
use crate::discretisation::space::Space;
use crate::discretisation::strides::Strides;
use crate::discretisation::trace_map::TraceMap;
use crate::error::Result;
use crate::ground::lanes::{LaneSet, MAX_WIDTH};
use crate::ground::reals::{Precision, Reals, Strided};
use crate::kernels::{MAX_REGISTERS, PerLane, Reads, START, Shared};
use crate::stepping::runge_kutta::{FIRST_RATE, Method};
use crate::stepping::state::{FieldId, Registry, Shape};

/// The register in which a level keeps its state from the start of the coarsest step. No
/// Runge–Kutta method uses it.
pub const SAVED: usize = MAX_REGISTERS - 1;
/// A level has only these registers to itself. It borrows the others while it takes a step.
pub const LEVEL_REGISTERS: [usize; 3] = [START, FIRST_RATE, SAVED];

/// An array in which each block has a part of its own.
pub struct BlockArray {
    pub(super) values: Reals,
    /// Where the part of each block begins, and where the last one ends.
    starts: Vec<usize>,
}

impl BlockArray {
    fn zeros(space: &Space, precision: Precision, lens: &[usize]) -> Result<Self> {
        let mut starts = vec![0];
        lens.iter().for_each(|len| starts.push(starts[starts.len() - 1] + len));
        Ok(Self {
            values: Reals::zeros(starts[lens.len()], precision, &space.tuning.backing)?,
            starts,
        })
    }

    pub(super) fn range(&self, block: usize) -> Range<usize> {
        self.starts[block]..self.starts[block + 1]
    }
}

/// Each element's stable step. Workers set it while they read the states around, so it is atomic.
pub struct StepLimits([AtomicU64; MAX_WIDTH]);

impl StepLimits {
    pub fn get(&self) -> PerLane {
        self.0.each_ref().map(|bits| f64::from_bits(bits.load(Ordering::Relaxed)))
    }

    pub fn of(&self, lane: usize) -> f64 {
        f64::from_bits(self.0[lane].load(Ordering::Relaxed))
    }

    pub fn set(&self, limits: PerLane) {
        self.0
            .iter()
            .zip(limits)
            .for_each(|(bits, limit)| bits.store(limit.to_bits(), Ordering::Relaxed));
    }
}

/// What is known of a batch beside its arrays.
pub struct BatchFacts {
    /// Its level of local steps; 0 without them.
    pub level: usize,
    /// The lanes that count in sums and outputs: all but the padding and the buffer layer.
    pub own_lanes: LaneSet,
    pub step_limits: StepLimits,
}

pub struct Storage {
    pub space: Arc<Space>,
    /// The state, the stage's state and the rates. Behind its batches each has room for the ghosts
    /// and for the boundaries' auxiliary variables. Those that are not in use are empty.
    pub registers: [Reals; MAX_REGISTERS],
    pub map: Arc<TraceMap>,
    /// Those of the ghosts, and then those that the `map` has stored.
    pub(super) traces: Reals,
    /// The share of finite volumes that each element and ghost asks for, with shock capturing.
    pub(super) blending: Option<Reals>,
    /// For each field of the registry: its values as `[batch][value][lane]`, if it is nodal or
    /// elemental, and else nothing.
    pub fields: Vec<Reals>,
    pub(super) buffers: Option<InterfaceBuffers<BlockArray>>,
    pub facts: Vec<BatchFacts>,
}

/// An array of `len` zeros. Each worker touches the pages of its own batches first, which puts them
/// into its NUMA domain. `offset` tells where a batch begins.
fn placed_array(
    space: &Space,
    pool: &mut Pool,
    precision: Precision,
    len: usize,
    offset: impl Fn(usize) -> usize,
) -> Result<Reals> {
    const PAGE: usize = 4096;
    let mut array = Reals::zeros(len, precision, &space.tuning.backing)?;
    let batches = &mut array.bytes_mut()[offset(0) * precision.size()..];
    let mut parts = space.layout.split_by_worker(batches, |batch| offset(batch) * precision.size());
    pool.broadcast(&mut parts, |_, part| {
        part.iter_mut().step_by(PAGE).for_each(|value| *value = 0)
    });
    Ok(array)
}

/// A register of zeros.
pub fn new_register(space: &Space, pool: &mut Pool) -> Result<Reals> {
    let offset = |batch| space.neighbours.strides.state(batch);
    placed_array(space, pool, space.problem.scheme.precision, space.register_len(), offset)
}

/// Registers of zeros where they are `wanted`, and else empty ones.
pub fn new_registers(
    space: &Space,
    pool: &mut Pool,
    wanted: impl Fn(usize) -> bool,
) -> Result<[Reals; MAX_REGISTERS]> {
    let mut registers = std::array::from_fn(|_| Reals::empty(space.problem.scheme.precision));
    for index in (0..MAX_REGISTERS).filter(|&index| wanted(index)) {
        registers[index] = new_register(space, pool)?;
    }
    Ok(registers)
}

impl Storage {
    pub(super) fn new(
        space: Arc<Space>,
        map: Arc<TraceMap>,
        level: Option<&LevelInterface>,
        registry: &Registry,
        method: &Method,
        pool: &mut Pool,
    ) -> Result<Self> {
        let (s, precision) = (space.neighbours.strides, space.problem.scheme.precision);
        assert!(method.registers() <= SAVED);
        let registers = new_registers(&space, pool, |index| match level {
            Some(_) => LEVEL_REGISTERS.contains(&index),
            None => index < method.registers(),
        })?;
        let traces = placed_array(&space, pool, precision, map.stored_start(s.batches), |batch| {
            map.stored_start(batch)
        })?;
        let blending = space.problem.scheme.blending.map(|_| {
            placed_array(&space, pool, precision, s.element_len(), |batch| batch * s.width)
        });
        let mut fields = Vec::new();
        for field in registry.fields() {
            let is_in_register = matches!(field.shape, Shape::Conserved { .. });
            let len = s.width * field.stride(&space.sbp).filter(|_| !is_in_register).unwrap_or(0);
            fields.push(placed_array(&space, pool, Precision::Double, s.batches * len, |batch| {
                batch * len
            })?);
        }
        let buffers = match level {
            None => None,
            Some(LevelInterface { lens, .. }) => Some(InterfaceBuffers {
                face_values: BlockArray::zeros(&space, precision, &lens.face_values)?,
                flux_integrals: BlockArray::zeros(&space, Precision::Double, &lens.flux_integrals)?,
                dense_output: BlockArray::zeros(&space, precision, &lens.dense_output)?,
                stage_means: BlockArray::zeros(&space, precision, &lens.stage_means)?,
            }),
        };
        let facts = |batch: usize| {
            let real: LaneSet = (0..space.layout.batches[batch].real).map(|lane| 1 << lane).sum();
            let buffer = level.map_or(0, |level| level.buffer_lanes[batch]);
            BatchFacts {
                level: level.map_or(0, |level| level.level),
                own_lanes: real & !buffer,
                step_limits: StepLimits(Default::default()),
            }
        };
        let facts = (0..s.batches).map(facts).collect();
        Ok(Self {
            space,
            registers,
            map,
            traces,
            blending: blending.transpose()?,
            fields,
            buffers,
            facts,
        })
    }

    pub fn strides(&self) -> &Strides {
        &self.space.neighbours.strides
    }

    pub fn batch(&self, index: usize) -> BatchRef<'_> {
        BatchRef { storage: self, index }
    }

    /// What a block of a level keeps of its interface.
    pub fn buffers(&self, block: usize) -> InterfaceBuffers<&[u8]> {
        self.buffers
            .as_ref()
            .expect("it is a level")
            .map(|array| array.values.bytes(array.range(block)))
    }

    /// Where a field's values of one batch lie.
    pub(super) fn field_range(&self, field: FieldId, batch: usize) -> Range<usize> {
        let len = self.fields[field.0].len() / self.strides().batches;
        batch * len..(batch + 1) * len
    }
}

/// For the benchmarks of single kernels.
#[cfg(feature = "internals")]
impl Storage {
    pub fn run_volume_kernel(&mut self, kernels: &mut dyn crate::kernels::Kernels, batch: usize) {
        let (s, size) = (*self.strides(), self.traces.precision.size());
        let [state, rate] =
            self.registers.get_disjoint_mut([START, FIRST_RATE]).expect("they differ");
        let bytes = |range: Range<usize>| range.start * size..range.end * size;
        let block = &self.space.layout.blocks[self.space.layout.batches[batch].block].batches;
        let ranges =
            [s.state(block.start)..s.state(block.end), self.space.auxiliary(batch)].map(bytes);
        let [results, auxiliary_rate] =
            rate.bytes_mut().get_disjoint_mut(ranges).expect("they differ");
        let traces = &mut self.traces.bytes_mut()
            [bytes(self.map.stored_start(batch)..self.map.stored_start(batch + 1))];
        let reads = Reads {
            batch,
            time: 0.0,
            state: Shared(state),
            blending: self.blending.as_ref().map(Shared),
        };
        kernels
            .volume(reads, crate::kernels::Writes { results, fold: None, traces, auxiliary_rate });
    }

    pub fn run_surface_kernel(&mut self, kernels: &mut dyn crate::kernels::Kernels, batch: usize) {
        let (s, size) = (*self.strides(), self.traces.precision.size());
        let registers = self
            .registers
            .get_disjoint_mut([FIRST_RATE, crate::kernels::STAGE])
            .expect("they differ");
        let [rate, copy] = registers
            .map(|all| &mut all.bytes_mut()[s.state(batch) * size..s.state(batch + 1) * size]);
        copy.copy_from_slice(rate);
        kernels.surface(batch, Shared(&self.traces), 1.0, copy);
    }
}

/// Whether an element or a neighbour of it has asked for finite volumes.
pub fn is_captured(space: &Space, blending: Option<&Reals>, Slot { batch, lane }: Slot) -> bool {
    let around = Face::across(space.sbp.axes())
        .map(|face| space.neighbours.across(batch, face)[lane].element as usize);
    let mut places = around.chain([batch * space.layout.width + lane]);
    blending.is_some_and(|factors| places.any(|place| factors.get(place) > 0.0))
}

/// A batch to be read, while nothing is written.
#[derive(Clone, Copy)]
pub struct BatchRef<'a> {
    pub storage: &'a Storage,
    pub index: usize,
}

impl<'a> BatchRef<'a> {
    pub fn space(self) -> &'a Space {
        &self.storage.space
    }

    pub fn inputs(self) -> &'a BatchInputs {
        &self.space().inputs[self.index]
    }

    pub fn touches_wall(self) -> bool {
        self.inputs().touches_wall()
    }

    pub fn facts(self) -> &'a BatchFacts {
        &self.storage.facts[self.index]
    }

    pub fn own_lanes(self) -> impl Iterator<Item = usize> {
        let lanes = self.facts().own_lanes;
        (0..MAX_WIDTH).filter(move |lane| lanes >> lane & 1 == 1)
    }

    /// The number of a lane's element in the whole mesh.
    pub fn element(self, lane: usize) -> ElementId {
        self.space().mesh.origin(self.space().layout.batches[self.index].elements[lane])
    }

    /// Its part of a register, as `[lane][node][variable]`.
    pub fn register(self, register: usize) -> &'a [u8] {
        let s = self.storage.strides();
        self.storage.registers[register].bytes(s.state(self.index)..s.state(self.index + 1))
    }

    /// Its boundaries' auxiliary variables in a register.
    pub fn auxiliary(self, register: usize) -> &'a [u8] {
        self.storage.registers[register].bytes(self.space().auxiliary(self.index))
    }

    /// Copies one lane of a register, from the `first` value of its element on.
    pub fn read_lane(self, register: usize, lane: usize, first: usize, out: &mut [f64]) {
        self.space().read_element(self.register(register), lane, first, out);
    }

    /// The same for the auxiliary variables of the state. `first` counts from those of the batch.
    pub fn read_auxiliary(self, lane: usize, first: usize, out: &mut [f64]) {
        let place = Strided::of_lane(first, lane, self.space().layout.width);
        self.space().problem.scheme.precision.read(self.auxiliary(START), place, out);
    }

    /// A nodal or elemental field, as `[value][lane]`.
    pub fn field(self, field: FieldId) -> &'a [f64] {
        cast_slice(self.storage.fields[field.0].bytes(self.storage.field_range(field, self.index)))
    }

    /// What a kernel reads of the state, which is that of this `time`.
    pub fn reads(self, time: f64) -> Reads<'a> {
        let Storage { registers, blending, .. } = self.storage;
        Reads {
            batch: self.index,
            time,
            state: Shared(&registers[START]),
            blending: blending.as_ref().map(Shared),
        }
    }

    pub fn is_captured(self, lane: usize) -> bool {
        is_captured(self.space(), self.storage.blending.as_ref(), Slot { batch: self.index, lane })
    }
}
