//! Showing the elements to monitors and output, with their gradients and boundary fluxes.

use std::sync::Mutex;

use super::Solution;
use crate::discretisation::boundary::BoundaryKind;
use crate::discretisation::layout::Slot;
use crate::discretisation::mesh::{ElementId, Face};
use crate::discretisation::space::Space;
use crate::kernels::{FaceSample, Inspection, Sample};
use crate::stepping::operator::storage::BatchRef;
use crate::stepping::runge_kutta::FIRST_RATE;

pub struct Element<'a> {
    pub id: ElementId,
    pub nodes: &'a [Sample],
    pub blending: f64,
    /// That of local refinement.
    pub level: usize,
    pub space: &'a Space,
    pub slot: Slot,
    pub batch: BatchRef<'a>,
    faces: &'a [FaceSample],
}

/// A face on a boundary.
pub struct BoundaryFace<'a> {
    pub face: Face,
    pub boundary: usize,
    pub kind: BoundaryKind,
    pub nodes: &'a [FaceSample],
}

impl<'a> Element<'a> {
    /// In the order of the faces.
    pub fn boundary_faces(&self) -> impl Iterator<Item = BoundaryFace<'a>> {
        let (patches, count) =
            (&self.space.inputs[self.slot.batch].patches, self.space.sbp.face_nodes());
        patches.iter().filter(|patch| patch.has(self.slot.lane)).map(move |patch| BoundaryFace {
            face: patch.face,
            boundary: patch.boundary,
            kind: patch.kind,
            nodes: &self.faces[patch.face.index() * count..][..count],
        })
    }
}

impl Solution {
    /// Shows `look` each element in the batches that are `wanted`, and returns what each worker collected.
    pub fn visit<A: Send>(
        &mut self,
        wanted: impl Fn(BatchRef) -> bool + Sync,
        start: impl Fn() -> A,
        look: impl Fn(&mut A, &Element) + Sync,
    ) -> Vec<A> {
        let (domain, time, reference) =
            (self.domain.clone(), self.time, self.settings.reference_pressure);
        let start = || (start(), Inspection::new(&domain.sbp, domain.lanes()));
        let results = self.collect(start, |(result, seen), kernels, batch| {
            let (space, inputs) = (batch.space(), batch.inputs());
            if !wanted(batch) || batch.facts().own_lanes == 0 {
                return;
            }
            kernels.inspect(batch.reads(time), batch.register(FIRST_RATE), seen);
            if let (Some(pressure), false) = (reference, inputs.patches.is_empty()) {
                for FaceSample { normal, inviscid, .. } in seen.faces.iter_mut().flatten() {
                    (0..3).for_each(|m| inviscid[1 + m] += pressure * normal.area * normal.unit[m]);
                }
            }
            for lane in batch.own_lanes() {
                let (nodes, faces, slot) =
                    (&seen.nodes[lane], &seen.faces[lane], Slot { batch: batch.index, lane });
                look(
                    result,
                    &Element {
                        id: batch.element(lane),
                        nodes,
                        faces,
                        blending: seen.blending[lane],
                        level: domain.mesh.level(batch.element(lane)),
                        space,
                        slot,
                        batch,
                    },
                );
            }
        });
        results.into_iter().map(|(result, _)| result).collect()
    }

    /// Has `write` fill `stride` values of `out` for each of this rank's elements, in the order of the mesh.
    pub fn tabulate(
        &mut self,
        out: &mut [f64],
        stride: usize,
        write: impl Fn(&Element, &mut [f64]) + Sync,
    ) {
        let ids = Vec::from_iter(self.places.iter().map(|place| place.id));
        // Each lock is taken once, by the one worker that visits its element.
        let rows = Vec::from_iter(out.chunks_exact_mut(stride).map(Mutex::new));
        self.visit(
            |_| true,
            || (),
            |(), element| {
                let row = &rows[ids.binary_search(&element.id).expect("it is this rank's")];
                write(element, &mut row.lock().expect("it is never shared"));
            },
        );
    }
}
