//! The arrays that change during a step, and who may write to which part.

use std::ops::Range;

use hexflux_graph::Pool;

use crate::discretisation::layout::Slot;
use crate::discretisation::mesh::Face;
use crate::discretisation::space::Space;
use crate::discretisation::strides::Strides;
use crate::error::Result;
use crate::ground::reals::{Precision, Reals};
use crate::kernels::{Combination, Kernels, MAX_REGISTERS, Reads, Shared, Writes};

pub struct Storage {
    pub strides: Strides,
    /// The two states and then the rates, each with room for ghosts and the boundaries' memory.
    pub registers: Vec<Reals>,
    pub traces: Reals,
    /// The blending factor of each element and ghost, if the scheme has them.
    pub factors: Option<Reals>,
}

/// An array of `len` zeros, of which each worker has touched the part that `offset` gives to its batches.
pub fn placed_array(
    space: &Space,
    pool: &mut Pool,
    precision: Precision,
    len: usize,
    offset: impl Fn(usize) -> usize,
) -> Result<Reals> {
    const PAGE: usize = 4096;
    let mut array = Reals::zeros(len, precision, &space.tuning.backing)?;
    pool.broadcast(
        &mut space.layout.by_home(array.bytes_mut(), |batch| offset(batch) * precision.size()),
        |_, part| {
            part.iter_mut().step_by(PAGE).for_each(|value| *value = 0);
        },
    );
    Ok(array)
}

impl Storage {
    pub fn new(space: &Space, registers: usize, pool: &mut Pool) -> Result<Self> {
        let (s, precision) = (space.neighbours.strides, space.problem.scheme.precision);
        let registers = (0..registers).map(|_| {
            placed_array(space, pool, precision, space.register_len(), |batch| s.state(batch))
        });
        let registers = registers.collect::<Result<_>>()?;
        let traces = placed_array(space, pool, precision, s.trace_len(), |batch| s.traces(batch))?;
        let factors = space.problem.scheme.blending.map(|_| {
            placed_array(space, pool, precision, s.element_len(), |batch| batch * s.width)
        });
        Ok(Self { strides: s, registers, traces, factors: factors.transpose()? })
    }

    pub fn batch(&self, register: usize, batch: usize) -> &[u8] {
        self.registers[register].bytes(self.strides.state(batch)..self.strides.state(batch + 1))
    }

    /// Whether an element or a neighbour of it has asked for finite volumes.
    pub fn is_captured(&self, space: &Space, Slot { batch, lane }: Slot) -> bool {
        let around = Face::across(space.sbp.axes())
            .map(|face| space.neighbours.across(batch, face)[lane].element as usize);
        let mut places = around.chain([batch * self.strides.width + lane]);
        self.factors.as_ref().is_some_and(|factors| places.any(|place| factors.get(place) > 0.0))
    }

    pub fn reads(&self, register: usize, batch: usize, time: f64) -> Reads<'_> {
        Reads {
            batch,
            time,
            state: Shared(&self.registers[register]),
            blending: self.factors.as_ref().map(Shared),
        }
    }

    /// # Safety
    /// The caller must be the one task that uses this batch of this register now.
    #[expect(clippy::mut_from_ref, reason = "the graph makes it exclusive")]
    pub unsafe fn batch_mut(&self, register: usize, batch: usize) -> &mut [u8] {
        // SAFETY: passed on to the caller.
        unsafe {
            self.registers[register]
                .bytes_shared(self.strides.state(batch)..self.strides.state(batch + 1))
        }
    }

    /// A range of all registers, padded with empty slices.
    ///
    /// # Safety
    /// The caller must be the one task that uses this range now.
    #[expect(clippy::mut_from_ref, reason = "the graph makes it exclusive")]
    unsafe fn all_registers_mut(&self, range: Range<usize>) -> [&mut [u8]; MAX_REGISTERS] {
        std::array::from_fn(|r| match self.registers.get(r) {
            // SAFETY: passed on to the caller.
            Some(register) => unsafe { register.bytes_shared(range.clone()) },
            None => &mut [],
        })
    }

    /// # Safety
    /// The caller must be the one task that uses this batch's traces, and its part of the register
    /// `rate`, now.
    pub unsafe fn writes(&self, space: &Space, rate: usize, batch: usize) -> Writes<'_> {
        let s = &self.strides;
        // SAFETY: passed on to the caller.
        unsafe {
            Writes {
                rate: self.batch_mut(rate, batch),
                traces: self.traces.bytes_shared(s.traces(batch)..s.traces(batch + 1)),
                memory_rate: self.registers[rate].bytes_shared(space.memory(batch)),
            }
        }
    }

    /// Applies Runge–Kutta updates to a batch and to the memory of its boundaries.
    ///
    /// # Safety
    /// The caller must be the one task that uses this batch now.
    pub unsafe fn combine(
        &self,
        space: &Space,
        kernels: &mut dyn Kernels,
        batch: usize,
        updates: &[Combination],
        step: f64,
    ) {
        let state = self.strides.state(batch)..self.strides.state(batch + 1);
        for range in [state, space.memory(batch)].into_iter().filter(|range| !range.is_empty()) {
            // SAFETY: passed on to the caller.
            kernels.combine(
                updates,
                step,
                &mut unsafe { self.all_registers_mut(range) }[..self.registers.len()],
            );
        }
    }

    /// # Safety
    /// The caller must be the one task that uses this batch's blending factors now.
    #[expect(clippy::mut_from_ref, reason = "the graph makes it exclusive")]
    pub unsafe fn factors_mut(&self, batch: usize) -> Option<&mut [u8]> {
        let width = self.strides.width;
        // SAFETY: passed on to the caller.
        self.factors
            .as_ref()
            .map(|factors| unsafe { factors.bytes_shared(batch * width..(batch + 1) * width) })
    }
}
