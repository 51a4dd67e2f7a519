//! The one way into a solution and the one way out of it. The initial state, a restart and a
//! rebuild all `load`; a checkpoint and a rebuild `pack`. Both loop over the registry.

use std::collections::HashMap;

use rayon::prelude::*;

use super::elements::ElementRef;
use super::{Place, Solution};
use crate::discretisation::layout::Slot;
use crate::discretisation::mesh::ElementId;
use crate::error::{Error, Result};
use crate::ground::reals::Strided;
use crate::kernels::START;
use crate::stepping::operator::storage::{BatchFacts, Storage};
use crate::stepping::parallel::redistribution::Redistribution;
use crate::stepping::state::{
    ConservedOnly, Field, FieldId, Packed, PackedValues, Shape, StateSource,
};

/// Loads a field that has `stride` values for each element. Returns the error of the first element that has one.
fn load_rows(
    storage: &mut Storage,
    id: FieldId,
    field: &Field,
    stride: usize,
    source: &dyn StateSource,
) -> Option<(ElementId, Error)> {
    let Storage { space, registers, fields, facts, .. } = storage;
    let is_state = matches!(field.shape, Shape::Conserved { .. });
    let array = if is_state { &mut registers[START] } else { &mut fields[id.0] };
    let (layout, precision) = (&space.layout, array.precision);
    let fill = |(out, (batch, facts)): (&mut [u8], (usize, &BatchFacts))| {
        (0..layout.width).filter(|lane| facts.own_lanes >> lane & 1 == 1).find_map(|lane| {
            let element = space.mesh.origin(layout.batches[batch].elements[lane]);
            let write = |row: Option<Vec<f64>>| {
                let (row, lanes) =
                    (row.unwrap_or_else(|| vec![0.0; stride]), layout.lanes(Slot { batch, lane }));
                lanes.for_each(|lane| {
                    let place = if is_state {
                        Strided::from(lane * stride)
                    } else {
                        Strided::of_lane(0, lane, layout.width)
                    };
                    precision.write(out, place, &row)
                });
            };
            source.row(field, element).map(write).err().map(|error| (element, error))
        })
    };
    let batches = array.bytes_mut().par_chunks_mut(stride * layout.width * precision.size());
    batches.zip(facts.par_iter().enumerate()).filter_map(fill).min_by_key(|(element, _)| *element)
}

impl Solution {
    /// Sets every field from a `source`. The rate is then not yet known. All ranks call this.
    pub fn load(&mut self, source: &dyn StateSource) -> Result<()> {
        for index in 0..self.registry.fields().len() {
            self.load_field(FieldId(index), source)?;
        }
        Ok(())
    }

    /// Sets a field to zero, or makes it empty. All ranks call this.
    pub fn clear(&mut self, field: FieldId) -> Result<()> {
        self.load_field(field, &ConservedOnly(|_| Ok(Vec::new())))
    }

    /// Sets one field from a `source`.
    pub fn load_field(&mut self, id: FieldId, source: &dyn StateSource) -> Result<()> {
        let (field, domain) = (self.registry.fields()[id.0], self.domain.clone());
        if let Some(stride) = field.stride(&domain.sbp) {
            let errors = self.operators.iter_mut().filter_map(|operator| {
                load_rows(&mut operator.storage, id, &field, stride, source)
            });
            let first = errors.min_by_key(|(element, _)| *element);
            return self.ranks.agree(first.map_or(Ok(()), |(_, error)| Err(error)));
        }
        let list = self.ranks.agree(source.records(&field))?;
        let records = field.records(&domain.sbp, &list);
        match field.shape {
            Shape::Auxiliary { serves, .. } => {
                let stored: HashMap<_, _> = records
                    .map(|record| ((record[0] as u64, record[1] as usize), &record[2..]))
                    .collect();
                let faces = self.boundary_faces().filter(|(_, patch)| serves(patch.kind));
                let faces = faces.map(|(element, patch)| {
                    (element.place, patch.face, patch.auxiliary_values(element.space.layout.width))
                });
                for (place, face, range) in Vec::from_iter(faces) {
                    let values = stored
                        .get(&(place.id.0, face.index()))
                        .map_or(vec![0.0; range.len()], |values| values.to_vec());
                    self.batch_mut(place).write_auxiliary(
                        START,
                        place.slot.lane,
                        range.start,
                        &values,
                    );
                }
            }
            Shape::Ragged { .. } => {
                let rows =
                    records.map(|record| (ElementId(record[0] as u64), record[2..].to_vec()));
                self.ragged[id.0] =
                    rows.filter(|(element, _)| self.position(*element).is_some()).collect();
            }
            _ => self.globals[id.0] = source.global(&field),
        }
        Ok(())
    }

    /// The way from where the elements are to the home partition. All ranks call this.
    pub fn way_home(&self) -> Redistribution<'static> {
        let (ranks, elements) =
            (self.ranks, Vec::from_iter(self.places.iter().map(|place| place.id)));
        if self.coupling.is_none() {
            return Redistribution::none(ranks, elements);
        }
        let homes = elements.iter().map(|&id| self.domain.mesh.owner(id, ranks)).collect();
        Redistribution::new(ranks, elements, homes)
    }

    /// A copy of every field, in the home partition. All ranks call this.
    pub fn pack(&self) -> Result<Packed> {
        self.pack_for(&self.way_home())
    }

    /// The same in the partition that a `plan` leads to.
    pub fn pack_for(&self, plan: &Redistribution) -> Result<Packed> {
        let mut fields = Vec::new();
        for (index, &field) in self.registry.fields().iter().enumerate() {
            let values = match (field.stride(&self.domain.sbp), field.shape) {
                (Some(stride), _) => {
                    let (read, places) = (self.row_reader(FieldId(index)), &self.places);
                    let read = |position: usize, row: &mut [f64]| read(places[position], row);
                    PackedValues::Rows {
                        stride,
                        values: plan.move_rows(stride, read, &self.domain.tuning.backing)?,
                    }
                }
                (None, Shape::Global { .. }) => PackedValues::Global(self.globals[index].clone()),
                (None, _) => {
                    PackedValues::Records(plan.move_records(self.records(FieldId(index))).concat())
                }
            };
            fields.push((field, values));
        }
        Ok(Packed { elements: plan.after.clone(), fields })
    }

    /// A function that copies an element's values of a field that has the same number for each.
    pub fn row_reader(&self, field: FieldId) -> impl Fn(Place, &mut [f64]) + Sync + use<'_> {
        let operators = &self.operators;
        move |place, row| match field {
            FieldId::STATE => ElementRef::new(operators, place).read_state(row),
            _ => ElementRef::new(operators, place).read_field(field, row),
        }
    }

    /// This rank's [records](Field::records) of an auxiliary or ragged field.
    fn records(&self, field: FieldId) -> Vec<Vec<f64>> {
        let record = |element: ElementId, key: usize, values: &[f64]| {
            [&[element.0 as f64, key as f64], values].concat()
        };
        match self.registry.fields()[field.0].shape {
            Shape::Auxiliary { serves, .. } => {
                let faces = self.boundary_faces().filter(|(_, patch)| serves(patch.kind));
                let records = faces.map(|(element, patch)| {
                    let range = patch.auxiliary_values(element.space.layout.width);
                    let mut values = vec![0.0; range.len()];
                    element.batch.read_auxiliary(element.slot.lane, range.start, &mut values);
                    record(element.id, patch.face.index(), &values)
                });
                records.collect()
            }
            Shape::Ragged { rows, .. } => self.ragged[field.0]
                .iter()
                .map(|(&element, values)| record(element, values.len() / rows, values))
                .collect(),
            _ => Vec::new(),
        }
    }
}
