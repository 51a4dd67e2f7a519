//! The metric terms of the batch that is worked on. Those of straight-sided elements are computed
//! into the worker's scratch memory, which costs less than reading them would.

use bytemuck::{Zeroable, cast_slice};

use crate::discretisation::flux::Normal;
use crate::discretisation::geometry::{BatchMetrics, place};
use crate::discretisation::mesh::Face;
use crate::discretisation::metrics::Form;
use crate::discretisation::space::Space;
use crate::discretisation::trilinear::{PlaneMetric, Terms, normal, normal_along_z};
use crate::ground::lanes::Lanes;
use crate::ground::simd::kernel;

pub struct Frame<V> {
    volume: Vec<[[V; 3]; 3]>,
    normals: Vec<Normal<V>>,
    /// The batch whose terms they are.
    batch: Option<usize>,
}

impl<V: Lanes> Frame<V> {
    pub fn new(space: &Space) -> Self {
        let count =
            usize::from(space.layout.batches.iter().any(|batch| batch.form.is_from_corners()));
        Self {
            volume: vec![Zeroable::zeroed(); count * space.sbp.cube_nodes()],
            normals: vec![Zeroable::zeroed(); count * 6 * space.sbp.face_nodes()],
            batch: None,
        }
    }

    /// The normals of a lower face are there only if a boundary or another level lies across it.
    pub fn metrics<'a>(&'a mut self, space: &'a Space, batch: usize) -> BatchMetrics<'a> {
        let stored = space.geometry.stored(batch);
        if !space.layout.batches[batch].form.is_from_corners() {
            return stored;
        }
        let repeats =
            space.layout.batches[batch].form == Form::Extruded && space.sbp.n.is_power_of_two();
        let count = if repeats { space.sbp.n.pow(2) } else { self.volume.len() };
        if self.batch.replace(batch) != Some(batch) {
            self.compute(space, batch, count);
        }
        BatchMetrics {
            volume: cast_slice(&self.volume[..count]),
            normals: cast_slice(&self.normals),
            ..stored
        }
    }

    /// Sets the volume metrics at the first `count` nodes, and the normals.
    fn compute(&mut self, space: &Space, batch: usize, count: usize) {
        let (sbp, terms) = (&space.sbp, space.geometry.terms::<V>(batch));
        let (volume, normals) = (&mut self.volume[..count], &mut self.normals[..]);
        // All layers of an extruded element are alike.
        let is_extruded = space.layout.batches[batch].form == Form::Extruded;
        let layers = if is_extruded { 1 } else { sbp.n };
        kernel!(V, {
            let (first, rest) = volume.split_at_mut(layers * sbp.n * sbp.n);
            set_metric::<V, 0>(&sbp.nodes, layers, terms, first);
            set_metric::<V, 1>(&sbp.nodes, layers, terms, first);
            set_metric::<V, 2>(&sbp.nodes, layers, terms, first);
            for layer in rest.chunks_exact_mut(first.len()) {
                layer.copy_from_slice(first);
            }
            for face in Face::across(sbp.axes()) {
                let is_needed = face.is_upper()
                    || space.neighbours.has_interface_ghost(batch, face)
                    || space.inputs[batch].patches.iter().any(|patch| patch.face == face);
                if is_needed {
                    let normals =
                        &mut normals[place(face) * sbp.face_nodes()..][..sbp.face_nodes()];
                    let (own, sign) = (space.neighbours.own_nodes(face), face.sign());
                    if is_extruded && face.axis() == 2 {
                        for (out, metric) in normals.iter_mut().zip(&volume[..]) {
                            *out = normal_along_z(metric[2][2], sign);
                        }
                        continue;
                    }
                    let (first, rest) = normals.split_at_mut(layers * sbp.n);
                    for (out, &node) in first.iter_mut().zip(own) {
                        *out = normal(volume[usize::from(node)][face.axis()], sign);
                    }
                    for layer in rest.chunks_exact_mut(first.len()) {
                        layer.iter_mut().zip(&*first).for_each(
                            #[inline(always)]
                            |(out, normal)| *out = *normal,
                        );
                    }
                }
            }
        })
    }
}

/// Sets aˡ of one axis on so many `layers` of an element with these `nodes` along each axis.
#[inline(always)]
fn set_metric<V: Lanes, const AXIS: usize>(
    nodes: &[f64],
    layers: usize,
    terms: &Terms<V>,
    volume: &mut [[[V; 3]; 3]],
) {
    let (n, [first, second]) = (nodes.len(), [(AXIS + 1) % 3, (AXIS + 2) % 3]);
    let (places, strides) = ([nodes, nodes, &nodes[..layers]], [1, n, n * n]);
    for (i, &place) in places[AXIS].iter().enumerate() {
        let plane = PlaneMetric::new(terms, AXIS, place);
        for (j, &u) in places[first].iter().enumerate() {
            for (k, &v) in places[second].iter().enumerate() {
                volume[i * strides[AXIS] + j * strides[first] + k * strides[second]][AXIS] =
                    plane.at(u, v);
            }
        }
    }
}
