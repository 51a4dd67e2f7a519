//! Moving values between the lanes and the global order of the elements.

use hexflux_io::mapped::MappedArray;
use rayon::prelude::*;

use super::solver::Solver;
use super::storage::placed_array;
use crate::discretisation::equations::MAX_VARIABLES;
use crate::discretisation::layout::Slot;
use crate::discretisation::mesh::ElementId;
use crate::discretisation::space::Space;
use crate::error::Result;
use crate::kernels::{STAGE, START};

/// Values at the nodes of this rank's elements, laid out in lanes like the state.
pub struct LaneField {
    pub values: MappedArray,
    /// The values of one element.
    pub stride: usize,
}

/// Copies the values of each element out of their lanes, in the global order of the elements.
fn export(space: &Space, array: &MappedArray, stride: usize, out: &mut [f64]) {
    out.par_chunks_mut(stride)
        .zip(space.layout.slots())
        .for_each(|(out, &slot)| read(space, array, slot, out));
}

fn read(space: &Space, array: &MappedArray, slot: Slot, out: &mut [f64]) {
    let (width, size) = (space.layout.width, out.len() * space.layout.width);
    let batch = array.slice(slot.batch * size..(slot.batch + 1) * size);
    out.iter_mut().zip(batch.chunks_exact(width)).for_each(|(out, lanes)| *out = lanes[slot.lane]);
}

/// Of several errors, that of the first element is returned.
fn import(
    space: &Space,
    array: &mut MappedArray,
    stride: usize,
    element: impl Fn(ElementId) -> Result<Vec<f64>> + Sync,
) -> Result<()> {
    let width = space.layout.width;
    let fill = |(out, batch): (&mut [f64], &crate::discretisation::layout::Batch)| {
        batch.elements[..width].iter().enumerate().find_map(|(lane, &id)| {
            let put = |values: Vec<f64>| {
                out.chunks_exact_mut(width).zip(values).for_each(|(out, x)| out[lane] = x)
            };
            element(id).map(put).err().map(|error| (id, error))
        })
    };
    let errors =
        array.all_mut().par_chunks_mut(stride * width).zip(&space.layout.batches).filter_map(fill);
    errors.min_by_key(|error| error.0).map_or(Ok(()), |error| Err(error.1))
}

impl LaneField {
    pub fn read(&self, space: &Space, slot: Slot, out: &mut [f64]) {
        read(space, &self.values, slot, out);
    }

    pub fn export(&self, space: &Space, out: &mut [f64]) {
        export(space, &self.values, self.stride, out);
    }

    pub fn import(
        &mut self,
        space: &Space,
        element: impl Fn(ElementId) -> Result<Vec<f64>> + Sync,
    ) -> Result<()> {
        import(space, &mut self.values, self.stride, element)
    }
}

impl Solver {
    /// The values in the state of one element: all variables of its first node, and so on.
    pub fn element_len(&self) -> usize {
        self.storage.strides.cube_nodes * self.storage.strides.variables
    }

    pub fn set_state(
        &mut self,
        element: impl Fn(ElementId) -> Result<Vec<f64>> + Sync,
    ) -> Result<()> {
        let stride = self.element_len();
        import(&self.space, &mut self.storage.registers[START], stride, element)
    }

    pub fn export_state(&self, out: &mut [f64]) {
        export(&self.space, &self.storage.registers[START], self.element_len(), out);
    }

    /// A function that copies the state of one of this rank's elements.
    pub fn state_reader(&self) -> impl Fn(Slot, &mut [f64]) + Sync + use<'_> {
        let (space, state) = (&*self.space, &self.storage.registers[START]);
        move |slot, out| read(space, state, slot, out)
    }

    /// A function that gives the primitive variables at the nodes of one of this rank's elements.
    pub fn primitive_reader(&self) -> impl Fn(Slot) -> Vec<[f64; MAX_VARIABLES]> + use<'_> {
        move |slot| {
            let mut state = vec![0.0; self.element_len()];
            self.state_reader()(slot, &mut state);
            self.space.problem.physics.primitives(&state)
        }
    }

    /// Zeros, `components` for each node.
    pub fn new_field(&mut self, components: usize) -> Result<LaneField> {
        let (stride, layout) = (components * self.space.sbp.cube_nodes(), &self.space.layout);
        let offset = |batch: usize| batch * stride * layout.width;
        Ok(LaneField {
            values: placed_array(
                &self.space,
                &mut self.team.pool,
                offset(layout.batches.len()),
                offset,
            )?,
            stride,
        })
    }

    /// Just after a step, calls `update` for each batch with its states before and after the
    /// step, and its part of `field`.
    pub fn update_field(
        &mut self,
        field: &mut LaneField,
        update: impl Fn([&[f64]; 2], &mut [f64]) + Sync,
    ) {
        let (layout, storage, size) =
            (&self.space.layout, &self.storage, field.stride * self.space.layout.width);
        let mut parts = layout.by_home(field.values.all_mut(), |batch| batch * size);
        self.team.pool.broadcast(&mut parts, |worker, part| {
            for (batch, values) in layout.homes[worker].clone().zip(part.chunks_exact_mut(size)) {
                update([storage.batch(STAGE, batch), storage.batch(START, batch)], values);
            }
        });
    }
}
