//! Showing the elements to monitors and output, with their gradients and boundary fluxes.

use std::sync::Mutex;

use super::method::FIRST_RATE;
use super::solver::Solver;
use crate::discretisation::boundary::BoundaryKind;
use crate::discretisation::layout::Slot;
use crate::discretisation::mesh::{ElementId, Face};
use crate::discretisation::space::Space;
use crate::kernels::{FaceSample, Inspection, START, Sample};

pub struct Element<'a> {
    pub id: ElementId,
    pub nodes: &'a [Sample],
    pub blending: f64,
    pub space: &'a Space,
    pub slot: Slot,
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

impl Solver {
    /// Shows `look` each element in the batches that are `wanted`, and returns what each worker collected.
    pub fn visit<A: Send>(
        &mut self,
        time: f64,
        wanted: impl Fn(usize) -> bool + Sync,
        start: impl Fn() -> A,
        look: impl Fn(&mut A, &Element) + Sync,
    ) -> Vec<A> {
        let (space, reference) = (&*self.space.clone(), self.reference_pressure);
        let start = || (start(), Inspection::new(&space.sbp, space.layout.width));
        let results = self.sweep(start, |(result, seen), kernels, storage, batch| {
            if !wanted(batch) {
                return;
            }
            kernels.inspect(
                storage.reads(START, batch, time),
                storage.batch(FIRST_RATE, batch),
                seen,
            );
            if let (Some(pressure), false) = (reference, space.inputs[batch].patches.is_empty()) {
                for FaceSample { normal, inviscid, .. } in seen.faces.iter_mut().flatten() {
                    (0..3).for_each(|m| inviscid[1 + m] += pressure * normal.area * normal.unit[m]);
                }
            }
            let members = &space.layout.batches[batch];
            for (lane, &id) in members.elements[..members.real].iter().enumerate() {
                let (nodes, faces, slot) =
                    (&seen.nodes[lane], &seen.faces[lane], Slot { batch, lane });
                look(
                    result,
                    &Element { id, nodes, faces, blending: seen.blending[lane], space, slot },
                );
            }
        });
        results.into_iter().map(|result| result.0).collect()
    }

    /// Has `write` fill `stride` values of `out` for each element, in the global order.
    pub fn tabulate(
        &mut self,
        time: f64,
        out: &mut [f64],
        stride: usize,
        write: impl Fn(&Element, &mut [f64]) + Sync,
    ) {
        let first = self.space.layout.elements.start;
        // Each lock is taken once, by the one worker that visits its element.
        let rows: Vec<_> = out.chunks_exact_mut(stride).map(Mutex::new).collect();
        self.visit(
            time,
            |_| true,
            || (),
            |(), element| {
                write(
                    element,
                    &mut rows[(element.id.0 - first) as usize].lock().expect("never shared"),
                );
            },
        );
    }
}
