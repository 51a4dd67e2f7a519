//! Moving values between the lanes and the global order of the elements.

use rayon::prelude::*;

use super::solver::Solver;
use super::storage::placed_array;
use crate::discretisation::equations::MAX_VARIABLES;
use crate::discretisation::layout::Slot;
use crate::discretisation::mesh::ElementId;
use crate::discretisation::space::Space;
use crate::error::Result;
use crate::ground::lanes::MAX_WIDTH;
use crate::ground::reals::{Precision, Reals};
use crate::kernels::{STAGE, START};

/// Values at the nodes of this rank's elements, laid out in lanes like the state, but always
/// in double precision.
pub struct LaneField {
    pub values: Reals,
    /// The values of one element.
    pub stride: usize,
}

/// Copies the values of each element out of their lanes, in the global order of the elements.
fn export(space: &Space, array: &Reals, stride: usize, out: &mut [f64]) {
    out.par_chunks_mut(stride)
        .zip(space.layout.slots())
        .for_each(|(out, &slot)| read(space, array, slot, out));
}

fn read(space: &Space, array: &Reals, slot: Slot, out: &mut [f64]) {
    let (width, size) = (space.layout.width, out.len() * space.layout.width);
    array.precision.read(
        array.bytes(slot.batch * size..(slot.batch + 1) * size),
        [slot.lane, width],
        out,
    );
}

/// Of several errors, that of the first element is returned.
fn import(
    space: &Space,
    array: &mut Reals,
    stride: usize,
    element: impl Fn(ElementId) -> Result<Vec<f64>> + Sync,
) -> Result<()> {
    let (width, precision) = (space.layout.width, array.precision);
    let fill = |(out, batch): (&mut [u8], &crate::discretisation::layout::Batch)| {
        batch.elements[..width].iter().enumerate().find_map(|(lane, &id)| {
            let put = |values: Vec<f64>| precision.write(out, [lane, width], &values);
            element(id).map(put).err().map(|error| (id, error))
        })
    };
    let errors = array
        .bytes_mut()
        .par_chunks_mut(stride * width * precision.size())
        .zip(&space.layout.batches)
        .filter_map(fill);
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
        self.engine.storage.strides.cube_nodes * self.engine.storage.strides.variables
    }

    pub fn set_state(
        &mut self,
        element: impl Fn(ElementId) -> Result<Vec<f64>> + Sync,
    ) -> Result<()> {
        let stride = self.element_len();
        import(&self.space, &mut self.engine.storage.registers[START], stride, element)
    }

    pub fn export_state(&self, out: &mut [f64]) {
        export(&self.space, &self.engine.storage.registers[START], self.element_len(), out);
    }

    /// A function that copies the state of one of this rank's elements.
    pub fn state_reader(&self) -> impl Fn(Slot, &mut [f64]) + Sync + use<'_> {
        let (space, state) = (&*self.space, &self.engine.storage.registers[START]);
        move |slot, out| read(space, state, slot, out)
    }

    /// A function that gives the primitive variables at the n³ nodes of one of this rank's elements.
    pub fn primitive_reader(&self) -> impl Fn(Slot) -> Vec<[f64; MAX_VARIABLES]> + use<'_> {
        move |slot| {
            let mut state = vec![0.0; self.element_len()];
            self.state_reader()(slot, &mut state);
            self.space.sbp.to_cube(self.space.problem.physics.primitives(&state))
        }
    }

    /// Whether one of this rank's elements is blended with finite volumes. Between its nodes the
    /// polynomial then means nothing.
    pub fn is_captured(&self, slot: Slot) -> bool {
        self.engine.storage.is_captured(&self.space, slot)
    }

    /// Zeros, `components` for each node.
    pub fn new_field(&mut self, components: usize) -> Result<LaneField> {
        let (stride, layout) = (components * self.space.sbp.cube_nodes(), &self.space.layout);
        let offset = |batch: usize| batch * stride * layout.width;
        Ok(LaneField {
            values: placed_array(
                &self.space,
                &mut self.team.pool,
                Precision::Double,
                offset(layout.batches.len()),
                offset,
            )?,
            stride,
        })
    }

    /// Just after a step, calls `update` for each node of each batch, with its states before and
    /// after the step and its part of `field`.
    pub fn update_field(
        &mut self,
        field: &mut LaneField,
        update: impl Fn([&[f64]; 2], &mut [f64]) + Sync,
    ) {
        let (layout, storage, s) =
            (&self.space.layout, &self.engine.storage, self.engine.storage.strides);
        let (size, node, precision) =
            (field.stride * s.width, s.variables * s.width, self.space.problem.scheme.precision);
        let mut parts = layout
            .by_home(bytemuck::cast_slice_mut(field.values.bytes_mut()), |batch| batch * size);
        self.team.pool.broadcast(&mut parts, |worker, part| {
            let mut states = [[0.0; MAX_VARIABLES * MAX_WIDTH]; 2];
            for (batch, values) in layout.homes[worker].clone().zip(part.chunks_exact_mut(size)) {
                for (index, values) in values.chunks_exact_mut(size / s.cube_nodes).enumerate() {
                    for (register, state) in [STAGE, START].into_iter().zip(&mut states) {
                        precision.read(
                            storage.batch(register, batch),
                            [index * node, 1],
                            &mut state[..node],
                        );
                    }
                    update([&states[0][..node], &states[1][..node]], values);
                }
            }
        });
    }

    /// Sets the pressure that single precision takes off the flux of momentum; by default the least
    /// of the state. It is part of what a run's bits depend on.
    pub fn set_reference_pressure(&mut self, stored: Option<f64>) {
        let (space, ranks) = (self.space.clone(), self.ranks);
        if space.problem.scheme.precision == Precision::Double
            || space.problem.physics.gas().is_none()
        {
            return;
        }
        let least = || {
            let primitives = self.primitive_reader();
            let pressures =
                space.layout.slots().iter().flat_map(|&slot| primitives(slot)).map(|node| node[4]);
            ranks.least(pressures.fold(f64::INFINITY, f64::min)).max(0.0)
        };
        let pressure = Precision::Single.rounded(stored.unwrap_or_else(least));
        self.engine.set_reference_pressure(pressure);
        self.reference_pressure = Some(pressure);
    }
}
