//! The deepest level that `adapt.levels` allows in each place.

use std::collections::HashMap;

use crate::discretisation::mesh::levels::{self, LevelField};
use crate::discretisation::mesh::{Cell, Mesh};
use crate::error::Result;

/// The values of the field in the cells that were last asked for. Most will be asked for again.
#[derive(Default)]
pub struct Deepest(HashMap<Cell, usize>);

impl Deepest {
    /// For each of some `cells`, its own deepest level and that of its parent.
    pub fn of(
        &mut self,
        field: &LevelField,
        mesh: &Mesh,
        cells: &[Cell],
    ) -> Result<Vec<[usize; 2]>> {
        if let Some(level) = field.field.constant() {
            return Ok(vec![[level as usize; 2]; cells.len()]);
        }
        let with_parent = |&cell: &Cell| [cell, if cell.level > 0 { cell.parent() } else { cell }];
        let (before, mut unknown) = (std::mem::take(&mut self.0), Vec::new());
        for cell in cells.iter().flat_map(with_parent) {
            self.0.entry(cell).or_insert_with(|| {
                before.get(&cell).copied().unwrap_or_else(|| {
                    unknown.push(cell);
                    0
                })
            });
        }
        self.0.extend(unknown.iter().copied().zip(levels::of_cells(field, mesh, &unknown)?));
        Ok(cells.iter().map(|cell| with_parent(cell).map(|cell| self.0[&cell])).collect())
    }
}
