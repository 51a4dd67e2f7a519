//! The registered fields in a form that knows no lanes, blocks or levels.

use hexflux_io::mapped::{Backing, MappedArray};

use super::registry::{Field, FieldId, STATE};
use crate::discretisation::mesh::ElementId;
use crate::error::Result;
use crate::ground::sbp::Sbp;
use crate::stepping::parallel::redistribution::Redistribution;

/// What a solution can be loaded from: the initial condition, a checkpoint, or packed fields.
pub trait StateSource: Sync {
    /// The values of one element, node by node, if the source has the field.
    fn row(&self, field: &Field, element: ElementId) -> Result<Option<Vec<f64>>>;

    /// The [records](Field::records) of this rank's elements. Those of others may be among them.
    fn records(&self, _field: &Field) -> Result<Vec<f64>> {
        Ok(Vec::new())
    }

    /// The values of a global field.
    fn global(&self, _field: &Field) -> Vec<f64> {
        Vec::new()
    }
}

pub enum PackedValues {
    /// `stride` values for each element.
    Rows {
        stride: usize,
        values: MappedArray,
    },
    /// [Records](Field::records), in the order of their elements.
    Records(Vec<f64>),
    Global(Vec<f64>),
}

/// A copy of all fields on some elements, in double precision.
pub struct Packed {
    /// In ascending order.
    pub elements: Vec<ElementId>,
    pub fields: Vec<(Field, PackedValues)>,
}

impl Packed {
    /// The same fields on another partition. All ranks call this.
    pub fn redistributed(self, plan: Redistribution, sbp: &Sbp, backing: &Backing) -> Result<Self> {
        if plan.is_idle() {
            return Ok(self);
        }
        let mut fields = Vec::new();
        for (field, values) in self.fields {
            let moved = match values {
                PackedValues::Rows { stride, values } => {
                    let read = |index: usize, row: &mut [f64]| {
                        row.copy_from_slice(&values.all()[index * stride..][..stride])
                    };
                    PackedValues::Rows { stride, values: plan.move_rows(stride, read, backing)? }
                }
                PackedValues::Records(list) => {
                    let records = field.records(sbp, &list).map(<[f64]>::to_vec).collect();
                    PackedValues::Records(plan.move_records(records).concat())
                }
                global => global,
            };
            fields.push((field, moved));
        }
        Ok(Self { elements: plan.after, fields })
    }

    /// Those of each element in turn, for a field that has the same number of values for each.
    pub fn rows(&self, field: FieldId) -> impl Iterator<Item = &[f64]> {
        let (stride, values) = self.table(field);
        values.chunks_exact(stride)
    }

    /// The same in one piece, with the number for each element.
    pub fn table(&self, field: FieldId) -> (usize, &[f64]) {
        let (_, PackedValues::Rows { stride, values }) = &self.fields[field.0] else {
            panic!("it has no rows")
        };
        (*stride, values.all())
    }

    fn values(&self, field: &Field) -> Option<&PackedValues> {
        self.fields.iter().find(|(own, _)| own.name == field.name).map(|(_, values)| values)
    }
}

impl StateSource for Packed {
    fn row(&self, field: &Field, element: ElementId) -> Result<Option<Vec<f64>>> {
        let Some(PackedValues::Rows { stride, values }) = self.values(field) else {
            return Ok(None);
        };
        let index = self.elements.binary_search(&element).expect("it was sent to this rank");
        Ok(Some(values.all()[index * stride..][..*stride].to_vec()))
    }

    fn records(&self, field: &Field) -> Result<Vec<f64>> {
        let Some(PackedValues::Records(list)) = self.values(field) else { return Ok(Vec::new()) };
        Ok(list.clone())
    }

    fn global(&self, field: &Field) -> Vec<f64> {
        let Some(PackedValues::Global(values)) = self.values(field) else { return Vec::new() };
        values.clone()
    }
}

/// A source that has only the conserved variables, from a function of the element.
pub struct ConservedOnly<F>(pub F);

impl<F: Fn(ElementId) -> Result<Vec<f64>> + Sync> StateSource for ConservedOnly<F> {
    fn row(&self, field: &Field, element: ElementId) -> Result<Option<Vec<f64>>> {
        (field.name == STATE).then(|| self.0(element)).transpose()
    }
}
