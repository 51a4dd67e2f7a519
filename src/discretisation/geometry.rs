//! The metric terms of a rank's batches, in lanes.

use std::ops::Range;

use bytemuck::cast_slice;
use hexflux_graph::Pool;
use hexflux_io::mapped::Backing;

use super::flux::Normal;
use super::layout::{Batch, Layout, Slot};
use super::mesh::{ElementId, Face, Link, Mesh, Shape};
use super::metrics::{Form, Metrics, Optimiser};
use super::predecessor::Predecessor;
use super::problem::Scheme;
use super::trilinear::{self, PlaneMetric, TERM_VALUES, Terms};
use crate::error::{Error, Result};
use crate::ground::lanes::Lanes;
use crate::ground::reals::{Precision, Reals, Strided};
use crate::ground::sbp::Sbp;
use crate::ground::tensor::unflatten;
use crate::ground::vector::{Point, length, scale};
use crate::ground::words;

/// Values at the nodes of a batch. A power of two of them may stand for all nodes, and then
/// repeats: the one value of an affine batch, or one layer of an extruded one.
#[derive(Clone, Copy)]
pub struct PerNode<'a, T> {
    pub values: &'a [T],
    mask: usize,
}

impl<'a, T> PerNode<'a, T> {
    #[inline(always)]
    pub fn new(values: &'a [T]) -> Self {
        let count = values.len();
        Self { values, mask: if count.is_power_of_two() { count - 1 } else { usize::MAX } }
    }

    /// # Safety
    /// There must be a value for the `node`, or a power of two of them.
    #[inline(always)]
    pub unsafe fn get_unchecked(&self, node: usize) -> &'a T {
        // SAFETY: passed on to the caller.
        unsafe { self.values.get_unchecked(node & self.mask) }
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
    values: Reals,
    offsets: Vec<usize>,
}

impl Ragged {
    /// Each batch is filled by the worker that owns it, which places its pages. Of several
    /// errors, that of the first element is returned.
    fn new(
        layout: &Layout,
        (pool, backing, precision): (&mut Pool, &Backing, Precision),
        per_lane: impl Fn(usize) -> usize,
        element: impl Fn(ElementId, usize) -> Result<Vec<f64>> + Sync,
    ) -> Result<Self> {
        let mut offsets = vec![0];
        for batch in 0..layout.batches.len() {
            offsets.push(offsets[batch] + per_lane(batch) * layout.width);
        }
        let mut values = Reals::zeros(offsets[layout.batches.len()], precision, backing)?;
        let parts =
            layout.split_by_worker(values.bytes_mut(), |batch| offsets[batch] * precision.size());
        let mut jobs: Vec<_> = parts.into_iter().map(|part| (part, Vec::new())).collect();
        pool.broadcast(&mut jobs, |worker, (part, errors)| {
            for index in layout.by_worker[worker].clone() {
                let out = part
                    .split_off_mut(..(offsets[index + 1] - offsets[index]) * precision.size())
                    .expect("sized above");
                for (lane, &id) in layout.batches[index].elements[..layout.width].iter().enumerate()
                {
                    match element(id, index) {
                        Ok(values) => {
                            precision.write(out, Strided::of_lane(0, lane, layout.width), &values)
                        }
                        Err(error) => errors.push((id, error)),
                    }
                }
            }
        });
        let first_error = jobs.into_iter().flat_map(|job| job.1).min_by_key(|error| error.0);
        first_error.map_or(Ok(Self { values, offsets }), |error| Err(error.1))
    }

    #[inline(always)]
    fn batch(&self, batch: usize) -> &[u8] {
        self.values.bytes(self.offsets[batch]..self.offsets[batch + 1])
    }
}

/// The metric terms of one batch, as the kernels read them.
#[derive(Clone, Copy)]
pub struct BatchMetrics<'a> {
    pub inverse_jacobians: &'a [u8],
    /// aˡ for each node and reference axis l.
    pub volume: &'a [u8],
    /// Face by face, in the order of [`place`].
    pub normals: &'a [u8],
}

pub struct Geometry {
    width: usize,
    sbp: Sbp,
    forms: Vec<Form>,
    /// The [`sections`] of each batch.
    metrics: Ragged,
    penalties: Ragged,
    /// How many faces have penalties.
    penalised_faces: usize,
}

/// The reals of geometry that one element needs, among others of its form.
pub fn values_per_element(sbp: &Sbp, form: Form) -> usize {
    let penalties = 3 * if form.varies() { sbp.face_nodes() } else { 1 };
    sections(sbp, form).iter().sum::<usize>() + penalties
}

/// The reals that an element stores of 1/J, of the volume metrics, and of the normals: first on its
/// upper faces and then on its lower ones. A straight-sided element has the terms of its map in
/// place of the last two.
#[inline(always)]
fn sections(sbp: &Sbp, form: Form) -> [usize; 3] {
    match form {
        Form::Aligned | Form::Affine => [1, 9, 24],
        Form::Extruded | Form::Straight => [sbp.cube_nodes(), TERM_VALUES, 0],
        Form::Curved => [sbp.cube_nodes(), 9 * sbp.cube_nodes(), 24 * sbp.face_nodes()],
    }
}

/// What a straight-sided element stores.
fn corner_values(metrics: &Metrics, shape: &Shape, sbp: &Sbp, form: Form) -> Vec<f64> {
    let inverses = metrics.jacobians[..sbp.cube_nodes()].iter().map(|j| 1.0 / j);
    inverses
        .chain(trilinear::terms_of(shape, sbp.n, form == Form::Extruded).1.into_iter().flatten())
        .collect()
}

/// The values of one element, in the order in which they are stored.
fn element_values(metrics: &Metrics, optimiser: &Optimiser, sbp: &Sbp) -> Vec<f64> {
    let (a, nodes) =
        (optimiser.volume_metrics(metrics), metrics.jacobians.len().min(sbp.cube_nodes()));
    // In plane flow nothing may push along z, not even round-off.
    let level = |[x, y, z]: Point| [x, y, if sbp.is_plane() { 0.0 } else { z }];
    let mut values: Vec<f64> = metrics.jacobians[..nodes].iter().map(|j| 1.0 / j).collect();
    (0..nodes).for_each(|node| {
        values.extend([level(a[0][node]), level(a[1][node]), a[2][node]].as_flattened())
    });
    for face in (0..6).map(|place| Face::new(place % 3, place < 3)) {
        for normal in (0..nodes.min(sbp.face_nodes())).map(|k| metrics.normal(face, k, sbp.n)) {
            values.extend(
                level(scale(1.0 / length(normal), normal)).into_iter().chain([length(normal)]),
            );
        }
    }
    values
}

impl Geometry {
    /// `links` has an entry for each of the rank's elements.
    pub fn new(
        mesh: &Mesh,
        (links, predecessor): (&[[Link; 6]], &dyn Predecessor),
        sbp: &Sbp,
        layout: &Layout,
        scheme: &Scheme,
        pool: &mut Pool,
        backing: &Backing,
    ) -> Result<Self> {
        let (n, width, precision, whole) =
            (sbp.n, layout.width, scheme.precision, Sbp::new(sbp.degree()));
        let (shapes, optimiser) = (mesh.shapes(&sbp.nodes), Optimiser::new(&whole));
        let metrics_of = Metrics::on(mesh, &whole, sbp.is_plane());
        let of_element = |id, batch: usize| {
            if let Some(values) = predecessor.element_geometry(id) {
                return Ok(values);
            }
            let (shape, form) = (shapes(id), layout.batches[batch].form);
            let metrics = metrics_of(&shape);
            let refusal = |what: &str, node: usize| {
                let (jacobian, point) =
                    (words::number(metrics.jacobians[node]), words::position(shape.point(node)));
                Err(Error::input(format!(
                    "element {} is {what}: its Jacobian is {jacobian} at {point}",
                    mesh.label(id)
                )))
            };
            if let Some(node) = metrics.jacobians.iter().position(|j| !j.is_normal() || *j < 0.0) {
                return refusal(&format!("tangled at degree {}", sbp.degree()), node);
            }
            match metrics
                .jacobians
                .iter()
                .position(|j| precision == Precision::Single && !(1e-26..1e26).contains(j))
            {
                Some(node) => {
                    refusal("out of the range of single precision; choose other units", node)
                }
                None if form.is_from_corners() => Ok(corner_values(&metrics, &shape, sbp, form)),
                None => Ok(element_values(&metrics, &optimiser, sbp)),
            }
        };
        let metrics = Ragged::new(
            layout,
            (pool, backing, precision),
            |batch| sections(sbp, layout.batches[batch].form).iter().sum(),
            of_element,
        )?;
        let penalties =
            Ragged { values: Reals::zeros(0, precision, backing)?, offsets: Vec::new() };
        // Where a part of a mesh ends, a lower face has nobody to compute the flux for it.
        let faces = if std::ptr::eq(mesh, mesh.whole()) { 3 } else { 6 };
        let mut geometry = Self {
            width,
            sbp: Sbp::new(sbp.degree()).flattened(sbp.is_plane()),
            forms: layout.batches.iter().map(|batch| batch.form).collect(),
            metrics,
            penalties,
            penalised_faces: faces,
        };

        // Between affine elements a face has one penalty for all its nodes.
        let is_affine = |id: ElementId| {
            layout.slot(id).is_some_and(|slot| !layout.batches[slot.batch].form.varies())
        };
        let is_uniform = |&id: &ElementId| {
            is_affine(id)
                && links[(id.0 - layout.elements.start) as usize].iter().all(|link| match *link {
                    Link::Neighbour { element, .. } => is_affine(element),
                    Link::Boundary(_) | Link::Mortar => true,
                })
        };
        let on_a_face = |batch: &Batch| {
            if batch.elements.iter().all(is_uniform) { 1 } else { sbp.face_nodes() }
        };
        let counts = Vec::from_iter(layout.batches.iter().map(on_a_face));
        let of_element = |id: ElementId, batch: usize| {
            let (slot, links) =
                (layout.slot(id).expect("its own"), links[(id.0 - layout.elements.start) as usize]);
            let mut values = vec![0.0; faces * counts[batch]];
            for own in Face::across(sbp.axes()) {
                let Link::Neighbour { element, face, orientation } = links[own.index()] else {
                    continue;
                };
                if !own.is_upper() && element.0 < mesh.elements {
                    continue;
                }
                let values = &mut values[place(own) * counts[batch]..][..counts[batch]];
                let remote =
                    layout.slot(element).ok_or_else(|| metrics_of(&shapes(element)).jacobians);
                for (k, value) in values.iter_mut().enumerate() {
                    let (area, across) =
                        (geometry.normal(slot, own, k).area, face.node(orientation.apply(k, n), n));
                    let theirs = match &remote {
                        Ok(slot) => geometry.inverse_jacobian(*slot, across),
                        Err(jacobians) => {
                            precision.rounded(1.0 / jacobians[across % jacobians.len()])
                        }
                    };
                    let mean = 0.5 * (geometry.inverse_jacobian(slot, own.node(k, n)) + theirs);
                    *value = scheme.penalty * area * area * mean * sbp.lift();
                }
            }
            Ok(values)
        };
        geometry.penalties = Ragged::new(
            layout,
            (pool, backing, precision),
            |batch| faces * counts[batch],
            of_element,
        )?;
        Ok(geometry)
    }

    /// All [`sections`] of one element.
    pub(super) fn values_of(&self, Slot { batch, lane }: Slot) -> Vec<f64> {
        let mut values = vec![0.0; sections(&self.sbp, self.forms[batch]).iter().sum()];
        let place = Strided::of_lane(0, lane, self.width);
        self.metrics.values.precision.read(self.metrics.batch(batch), place, &mut values);
        values
    }

    /// Where one of a batch's [`sections`] lies, in reals.
    #[inline(always)]
    fn range(&self, batch: usize, section: usize) -> Range<usize> {
        let lens = sections(&self.sbp, self.forms[batch]);
        let start =
            self.metrics.offsets[batch] + self.width * lens[..section].iter().sum::<usize>();
        start..start + self.width * lens[section]
    }

    #[inline(always)]
    fn section(&self, batch: usize, section: usize) -> &[u8] {
        self.metrics.values.bytes(self.range(batch, section))
    }

    #[inline(always)]
    pub fn inverse_jacobians<V: Lanes>(&self, batch: usize) -> PerNode<'_, V> {
        PerNode::new(cast_slice(self.section(batch, 0)))
    }

    /// What the volume task reads of a batch away from boundaries.
    pub fn usual_values(&self, batch: usize) -> &[u8] {
        let all = self.metrics.batch(batch);
        &all[..all.len() - self.section(batch, 2).len() / 2]
    }

    pub fn upper_normals(&self, batch: usize) -> &[u8] {
        let all = self.section(batch, 2);
        &all[..all.len() / 2]
    }

    #[inline]
    pub fn all_penalties(&self, batch: usize) -> &[u8] {
        self.penalties.batch(batch)
    }

    /// The largest 1/J of a batch.
    pub fn largest_inverse_jacobian(&self, batch: usize) -> f64 {
        self.range(batch, 0).map(|index| self.metrics.values.get(index)).fold(0.0, f64::max)
    }

    /// 1/J at a node of one element.
    pub fn inverse_jacobian(&self, Slot { batch, lane }: Slot, node: usize) -> f64 {
        let range = self.range(batch, 0);
        self.metrics.values.get(range.start + node * self.width % range.len() + lane)
    }

    pub fn volume(&self, slot: Slot, sbp: &Sbp) -> f64 {
        let places = self.range(slot.batch, 0).skip(slot.lane).step_by(self.width).cycle();
        sbp.cube_weights
            .iter()
            .zip(places)
            .map(|(weight, place)| weight / self.metrics.values.get(place))
            .sum()
    }

    /// How far the next node inward is from node `k` of one element's face, along the normal.
    pub fn first_spacing(&self, slot: Slot, face: Face, k: usize, sbp: &Sbp) -> f64 {
        let inverse =
            self.inverse_jacobian(slot, face.node(k, sbp.n)) * self.normal(slot, face, k).area;
        (sbp.nodes[1] - sbp.nodes[0]) / inverse
    }

    /// The normal at node `k` of one element's face.
    pub fn normal(&self, Slot { batch, lane }: Slot, face: Face, k: usize) -> Normal<f64> {
        if self.forms[batch].is_from_corners() {
            let (first, axis) = (self.range(batch, 1).start + lane, face.axis());
            let value = |index: usize| self.metrics.values.get(first + index * self.width);
            let terms = std::array::from_fn(|term| [0, 1, 2].map(|m| value(3 * term + m)));
            let xi = unflatten(face.node(k, self.sbp.n), self.sbp.n).map(|i| self.sbp.nodes[i]);
            let plane = PlaneMetric::<f64>::new(&terms, axis, xi[axis]);
            return trilinear::normal(
                plane.at(xi[(axis + 1) % 3], xi[(axis + 2) % 3]),
                face.sign(),
            );
        }
        let range = self.range(batch, 2);
        let of_face = range.len() / 6;
        let first = range.start + place(face) * of_face + 4 * k * self.width % of_face + lane;
        let [x, y, z, area] =
            [0, 1, 2, 3].map(|value| self.metrics.values.get(first + value * self.width));
        Normal { unit: [x, y, z], area }
    }

    /// Of a straight-sided batch it has only 1/J.
    #[inline(always)]
    pub fn stored(&self, batch: usize) -> BatchMetrics<'_> {
        let volume = if self.forms[batch].is_from_corners() { &[] } else { self.section(batch, 1) };
        BatchMetrics {
            inverse_jacobians: self.section(batch, 0),
            volume,
            normals: self.section(batch, 2),
        }
    }

    /// The maps of a straight-sided batch.
    #[inline(always)]
    pub fn terms<V: Lanes>(&self, batch: usize) -> &Terms<V> {
        bytemuck::from_bytes(self.section(batch, 1))
    }

    /// σ|n|² mean(1/J)/ω₀ on an upper face, or a lower one at a level interface; zero on a boundary
    /// and in a mortar.
    #[inline(always)]
    pub fn penalties<V: Lanes>(&self, batch: usize, face: Face) -> PerNode<'_, V> {
        let all: &[V] = cast_slice(self.penalties.batch(batch));
        let count = if all.len() == self.penalised_faces { 1 } else { self.sbp.face_nodes() };
        PerNode::new(&all[place(face) * count..][..count])
    }
}

/// Where a face comes among the normals.
#[inline(always)]
pub fn place(face: Face) -> usize {
    face.axis() + if face.is_upper() { 0 } else { 3 }
}
