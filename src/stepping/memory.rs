//! What the boundaries remember, as records that do not depend on lanes or ranks.

use super::solver::Solver;
use crate::discretisation::boundary::MEMORY;
use crate::discretisation::inputs::Patch;
use crate::discretisation::layout::Slot;
use crate::discretisation::space::Space;
use crate::ground::vector::{inner, scale};
use crate::kernels::START;

/// Where a register holds the values of one face, node by node.
fn places(space: &Space, slot: Slot, patch: &Patch) -> impl Iterator<Item = usize> + use<> {
    let start = space.memory(slot.batch).start;
    (start + patch.memory.start + slot.lane..start + patch.memory.end).step_by(space.layout.width)
}

impl Solver {
    /// For each face with a memory: its element, its number there, and its values.
    pub fn export_memory(&self) -> Vec<f64> {
        let (space, state, mut records) =
            (&*self.space, &self.engine.storage.registers[START], Vec::new());
        for (slot, patch) in space.boundary_faces().filter(|face| face.1.kind.has_memory()) {
            records.extend([space.layout.element(slot).0 as f64, patch.face.index() as f64]);
            records.extend(places(space, slot, patch).map(|place| state.get(place)));
        }
        records
    }

    /// Sets the memory from lists of records. A face that has none takes the state as its mean.
    pub fn import_memory(&mut self, lists: &[&[f64]]) {
        let (space, nodes) = (self.space.clone(), self.space.sbp.face_nodes());
        let records = lists.iter().flat_map(|list| list.chunks_exact(2 + MEMORY * nodes));
        let stored: std::collections::HashMap<_, _> =
            records.map(|record| ((record[0] as u64, record[1] as usize), &record[2..])).collect();
        let mut state = vec![0.0; self.element_len()];
        for (batch, members) in space.layout.batches.iter().enumerate() {
            for patch in space.inputs[batch].patches.iter().filter(|patch| patch.kind.has_memory())
            {
                for lane in (0..space.layout.width).filter(|&lane| patch.has(lane)) {
                    let (slot, face) = (Slot { batch, lane }, patch.face);
                    self.state_reader()(slot, &mut state);
                    let at_start = |k: usize| {
                        let [rho, x, y, z, _] = state.as_chunks().0[face.node(k, space.sbp.n)];
                        [
                            inner(
                                scale(1.0 / rho, [x, y, z]),
                                space.geometry.normal(slot, face, k).unit,
                            ),
                            0.0,
                        ]
                    };
                    let values = match stored.get(&(members.elements[lane].0, face.index())) {
                        Some(values) => values.to_vec(),
                        None => (0..nodes).flat_map(at_start).collect(),
                    };
                    let register = &mut self.engine.storage.registers[START];
                    places(&space, slot, patch)
                        .zip(values)
                        .for_each(|(place, value)| register.set(place, value));
                }
            }
        }
    }
}
