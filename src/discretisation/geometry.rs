//! The metric terms of a rank's batches, in lanes.

use bytemuck::cast_slice;
use hexflux_graph::Pool;
use hexflux_io::mapped::{Backing, MappedArray};

use super::flux::Normal;
use super::layout::{Layout, Slot};
use super::mesh::{ElementId, Face, Link, Mesh};
use super::metrics::{Metrics, Optimiser};
use crate::error::{Error, Result};
use crate::ground::lanes::Lanes;
use crate::ground::sbp::Sbp;
use crate::ground::vector::{length, scale};
use crate::ground::words;

/// Values at the nodes of a curved batch, or the one value of an affine batch.
#[derive(Clone, Copy)]
pub struct PerNode<'a, T> {
    pub values: &'a [T],
    mask: usize,
}

impl<'a, T> PerNode<'a, T> {
    #[inline(always)]
    pub fn new(values: &'a [T]) -> Self {
        Self { values, mask: if values.len() == 1 { 0 } else { usize::MAX } }
    }
}

impl<T> std::ops::Index<usize> for PerNode<'_, T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, node: usize) -> &T {
        &self.values[node & self.mask]
    }
}

/// An array with a run of values for each batch.
struct Ragged {
    values: MappedArray,
    offsets: Vec<usize>,
}

impl Ragged {
    /// Each batch is filled by the worker that owns it, which places its pages. Of several
    /// errors, that of the first element is returned.
    fn new(
        layout: &Layout,
        (pool, backing): (&mut Pool, &Backing),
        per_lane: impl Fn(bool) -> usize,
        element: impl Fn(ElementId) -> Result<Vec<f64>> + Sync,
    ) -> Result<Self> {
        let mut offsets = vec![0];
        for batch in &layout.batches {
            offsets.push(offsets[offsets.len() - 1] + per_lane(batch.is_curved()) * layout.width);
        }
        let mut values = MappedArray::zeros(offsets[layout.batches.len()], backing)?;
        let parts = layout.by_home(values.all_mut(), |batch| offsets[batch]);
        let mut jobs: Vec<_> = parts.into_iter().map(|part| (part, Vec::new())).collect();
        pool.broadcast(&mut jobs, |worker, (part, errors)| {
            for index in layout.homes[worker].clone() {
                let out =
                    part.split_off_mut(..offsets[index + 1] - offsets[index]).expect("sized above");
                for (lane, &id) in layout.batches[index].elements[..layout.width].iter().enumerate()
                {
                    match element(id) {
                        Ok(values) => out
                            .chunks_mut(layout.width)
                            .zip(values)
                            .for_each(|(out, x)| out[lane] = x),
                        Err(error) => errors.push((id, error)),
                    }
                }
            }
        });
        let first_error = jobs.into_iter().flat_map(|job| job.1).min_by_key(|error| error.0);
        first_error.map_or(Ok(Self { values, offsets }), |error| Err(error.1))
    }

    #[inline(always)]
    fn batch(&self, batch: usize) -> &[f64] {
        self.values.slice(self.offsets[batch]..self.offsets[batch + 1])
    }
}

pub struct Geometry {
    width: usize,
    face_nodes: usize,
    /// 1/J, then the volume metrics, then the normals of the upper faces and of the lower ones.
    metrics: Ragged,
    penalties: Ragged,
}

/// The reals of geometry that one element needs.
pub fn values_per_element(n: usize, curved: bool) -> usize {
    metric_values(n, curved) + 3 * n * n
}

fn metric_values(n: usize, curved: bool) -> usize {
    if curved { 10 * n * n * n + 24 * n * n } else { 34 }
}

impl Geometry {
    /// `links` has an entry for each of the rank's elements, and `penalty` is σ.
    pub fn new(
        mesh: &Mesh,
        links: &[[Link; 6]],
        sbp: &Sbp,
        layout: &Layout,
        penalty: f64,
        pool: &mut Pool,
        backing: &Backing,
    ) -> Result<Self> {
        let (n, width) = (sbp.n, layout.width);
        let (shapes, optimiser) = (mesh.shapes(&sbp.nodes), Optimiser::new(sbp));
        let metrics = Ragged::new(
            layout,
            (pool, backing),
            |curved| metric_values(n, curved),
            |id| {
                let shape = shapes(id);
                let metrics = Metrics::new(&shape, sbp);
                let jacobians = &metrics.jacobians;
                if let Some(node) = jacobians.iter().position(|j| !j.is_normal() || *j < 0.0) {
                    return Err(Error::input(format!(
                        "element {} is tangled at degree {}: its Jacobian is {} at {}",
                        mesh.label(id),
                        sbp.degree(),
                        words::number(jacobians[node]),
                        words::position(shape.point(node))
                    )));
                }
                let a = optimiser.volume_metrics(&metrics);
                let mut values: Vec<f64> = jacobians.iter().map(|j| 1.0 / j).collect();
                (0..jacobians.len()).for_each(|node| {
                    values.extend([a[0][node], a[1][node], a[2][node]].as_flattened())
                });
                for face in (0..6).map(|place| Face::new(place % 3, place < 3)) {
                    for normal in
                        (0..jacobians.len().min(n * n)).map(|k| metrics.normal(face, k, n))
                    {
                        values.extend(
                            scale(1.0 / length(normal), normal).into_iter().chain([length(normal)]),
                        );
                    }
                }
                Ok(values)
            },
        )?;

        let face_nodes = n * n;
        let inverse_jacobians = |id: ElementId| -> Vec<f64> {
            match layout.slot(id) {
                Some(Slot { batch, lane }) => {
                    let own = sections(metrics.batch(batch), width, face_nodes)[0];
                    own[lane..].iter().step_by(width).copied().collect()
                }
                None => Metrics::new(&shapes(id), sbp).jacobians.iter().map(|j| 1.0 / j).collect(),
            }
        };
        let penalties = Ragged::new(
            layout,
            (pool, backing),
            |_| 3 * face_nodes,
            |id| {
                let (Slot { batch, lane }, links) = (
                    layout.slot(id).expect("its own"),
                    links[(id.0 - layout.elements.start) as usize],
                );
                let (own, normals) =
                    (inverse_jacobians(id), sections(metrics.batch(batch), width, face_nodes)[2]);
                let mut values = vec![0.0; 3 * face_nodes];
                for (upper, values) in
                    (0..3).map(|axis| Face::new(axis, true)).zip(values.chunks_mut(face_nodes))
                {
                    let Link::Neighbour { element, face, orientation } = links[upper.index()]
                    else {
                        continue;
                    };
                    let (theirs, count) = (inverse_jacobians(element), own.len().min(face_nodes));
                    for (k, value) in values.iter_mut().enumerate() {
                        let area =
                            normals[(4 * (upper.axis() * count + k % count) + 3) * width + lane];
                        let across = face.node(orientation.apply(k, n), n);
                        let mean = 0.5
                            * (own[upper.node(k, n) % own.len()] + theirs[across % theirs.len()]);
                        *value = penalty * area * area * mean * sbp.lift();
                    }
                }
                Ok(values)
            },
        )?;
        Ok(Self { width, face_nodes, metrics, penalties })
    }

    #[inline(always)]
    fn section(&self, batch: usize, index: usize) -> &[f64] {
        sections(self.metrics.batch(batch), self.width, self.face_nodes)[index]
    }

    #[inline(always)]
    pub fn inverse_jacobians<V: Lanes>(&self, batch: usize) -> PerNode<'_, V> {
        PerNode::new(cast_slice(self.section(batch, 0)))
    }

    /// What the volume task reads of a batch away from boundaries.
    pub fn usual_values(&self, batch: usize) -> &[f64] {
        let all = self.metrics.batch(batch);
        &all[..all.len() - self.section(batch, 2).len() / 2]
    }

    pub fn upper_normals(&self, batch: usize) -> &[f64] {
        let all = self.section(batch, 2);
        &all[..all.len() / 2]
    }

    #[inline]
    pub fn all_penalties(&self, batch: usize) -> &[f64] {
        self.penalties.batch(batch)
    }

    /// The largest 1/J of a batch.
    pub fn largest_inverse_jacobian(&self, batch: usize) -> f64 {
        self.section(batch, 0).iter().copied().fold(0.0, f64::max)
    }

    /// 1/J at a node of one element.
    pub fn inverse_jacobian(&self, Slot { batch, lane }: Slot, node: usize) -> f64 {
        let values = self.section(batch, 0);
        values[node * self.width % values.len() + lane]
    }

    /// The normal at node `k` of one element's face.
    pub fn normal(&self, Slot { batch, lane }: Slot, face: Face, k: usize) -> Normal<f64> {
        let all = self.section(batch, 2);
        let of_face = all.len() / 6;
        let first = place(face) * of_face + 4 * k * self.width % of_face + lane;
        let [x, y, z, area] = [0, 1, 2, 3].map(|value| all[first + value * self.width]);
        Normal { unit: [x, y, z], area }
    }

    /// aˡ for each reference axis l.
    #[inline(always)]
    pub fn metrics<V: Lanes>(&self, batch: usize) -> PerNode<'_, [[V; 3]; 3]> {
        PerNode::new(cast_slice(self.section(batch, 1)))
    }

    #[inline(always)]
    pub fn normals<V: Lanes>(&self, batch: usize, face: Face) -> PerNode<'_, Normal<V>> {
        let all: &[Normal<V>] = cast_slice(self.section(batch, 2));
        PerNode::new(&all[place(face) * (all.len() / 6)..][..all.len() / 6])
    }

    /// σ|n|² mean(1/J)/ω₀ on the upper face along `axis`; zero on a boundary.
    #[inline(always)]
    pub fn penalties<V: Lanes>(&self, batch: usize, axis: usize) -> &[V] {
        &cast_slice(self.penalties.batch(batch))[axis * self.face_nodes..][..self.face_nodes]
    }
}

/// Where a face comes among the normals.
#[inline(always)]
fn place(face: Face) -> usize {
    face.axis() + if face.is_upper() { 0 } else { 3 }
}

/// A batch's 1/J, volume metrics and normals.
#[inline(always)]
fn sections(values: &[f64], width: usize, face_nodes: usize) -> [&[f64]; 3] {
    let affine = values.len() == metric_values(0, false) * width;
    let nodes = if affine { width } else { (values.len() - 24 * face_nodes * width) / 10 };
    [&values[..nodes], &values[nodes..10 * nodes], &values[10 * nodes..]]
}
