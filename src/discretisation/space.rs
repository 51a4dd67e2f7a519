//! One rank's share of the discrete problem: all that the kernels read and never change.

use std::ops::Range;
use std::sync::Arc;

use hexflux_graph::Pool;
use rayon::prelude::*;

use super::boundary::Extent;
use super::geometry::Geometry;
use super::inputs::{BatchInputs, Patch, Sampler};
use super::layout::{Batch, Class, Layout, Slot};
use super::mesh::{ElementId, Link, Mesh, Shape};
use super::metrics::Form;
use super::mortar_layout::MortarLayout;
use super::mortars::Mortars;
use super::neighbours::Neighbours;
use super::predecessor::Predecessor;
use super::problem::Problem;
use super::rotated_faces::RotatedFaces;
use super::tuning::Tuning;
use crate::error::Result;
use crate::ground::lanes::MAX_WIDTH;
use crate::ground::ranks::Ranks;
use crate::ground::reals::Strided;
use crate::ground::sbp::Sbp;

pub struct Space {
    pub mesh: Arc<Mesh>,
    pub problem: Problem,
    pub tuning: Tuning,
    pub sbp: Sbp,
    pub layout: Layout,
    pub neighbours: Neighbours,
    pub mortars: Mortars,
    pub rotated: RotatedFaces,
    pub geometry: Geometry,
    pub inputs: Vec<BatchInputs>,
    /// For each boundary.
    pub extents: Vec<Extent>,
    pub volume: f64,
    /// With a subgrid model, Δ for each lane of each batch.
    pub filter_widths: Vec<[f64; MAX_WIDTH]>,
    /// Where the auxiliary variables of each batch begin, behind the ghosts of a state.
    auxiliary_starts: Vec<usize>,
}

impl Space {
    /// Needs no messages: each rank works out its own side of what it shares.
    pub fn new(
        mesh: Arc<Mesh>,
        problem: Problem,
        mut tuning: Tuning,
        predecessor: &dyn Predecessor,
        ranks: &Ranks,
        pool: &mut Pool,
    ) -> Result<Self> {
        let (sbp, width) = (problem.operators(), tuning.level.width(problem.scheme.precision));
        let (elements, workers) = (mesh.share(ranks), pool.placement().workers());
        let shapes = mesh.shapes(&sbp.nodes);
        let survey = |id: u64| {
            let links = mesh.links(ElementId(id));
            let is_remote = |ElementId(id)| !elements.contains(&id) && id < mesh.elements;
            let has_remote_neighbour = links
                .iter()
                .any(|link| matches!(*link, Link::Neighbour { element, .. } if is_remote(element)));
            let has_remote_mortar = ranks.size > 1
                && mesh
                    .mortars_of(ElementId(id), links)
                    .any(|(_, mortar)| mortar.sides().iter().any(|side| is_remote(side.element)));
            (
                links,
                Class {
                    at_edge: has_remote_neighbour || has_remote_mortar,
                    form: predecessor
                        .form(ElementId(id))
                        .unwrap_or_else(|| Form::of(&shapes(ElementId(id)), &sbp)),
                    on_boundary: links.iter().any(|link| matches!(link, Link::Boundary(_))),
                },
            )
        };
        let (links, classes): (Vec<_>, Vec<_>) =
            elements.clone().into_par_iter().map(survey).unzip();

        let values = classes.len() * sbp.cube_nodes() * problem.physics.variables();
        let state = (values * problem.scheme.precision.size()) as f64 / workers as f64;
        tuning.decide_on_streaming(state, workers * ranks.host().size);
        let block_batches =
            tuning.block_elements(classes.len(), sbp.cube_nodes(), workers).div_ceil(width).max(1);
        let layout = Layout::new(elements.clone(), &classes, width, block_batches, workers);
        let owner = |id: ElementId| (id.0 < mesh.elements).then(|| mesh.owner(id, ranks));
        let mortars = MortarLayout::new(&mesh, &layout, &links, &sbp);
        let neighbours = Neighbours::new(&layout, &links, &mortars, &sbp, &problem.physics, owner);
        let geometry = Geometry::new(
            &mesh,
            (&links, predecessor),
            &sbp,
            &layout,
            &problem.scheme,
            pool,
            &tuning.backing,
        )?;

        let mortars = Mortars::new(
            mortars,
            &mesh,
            &layout,
            &neighbours,
            &problem,
            predecessor,
            &tuning.backing,
        )?;
        let rotated = RotatedFaces::new(&mesh, &layout);
        let sampler = Sampler::new(&problem);
        let sample = |batch: &Batch| {
            let of_lane = |id: &ElementId| links[(id.0 - elements.start) as usize];
            sampler.batch(
                batch,
                &Vec::from_iter(batch.elements[..width].iter().map(of_lane)),
                &shapes,
            )
        };
        let inputs: Vec<BatchInputs> = layout.batches.par_iter().map(sample).collect();
        let filter_width = |batch: usize, lane: usize| {
            let volume = geometry.volume(Slot { batch, lane }, &sbp);
            let depth =
                || shapes(layout.batches[batch].elements[lane]).offsets[sbp.n.pow(3) - 1][2].abs();
            (if sbp.is_plane() { (volume / depth()).sqrt() } else { libm::cbrt(volume) })
                / sbp.n as f64
        };
        let filter_widths = (0..if problem.physics.has_subgrid() { inputs.len() } else { 0 })
            .into_par_iter()
            .map(|batch| {
                std::array::from_fn(
                    |lane| if lane < width { filter_width(batch, lane) } else { 0.0 },
                )
            })
            .collect();
        drop(shapes);
        let mut auxiliary_starts = vec![neighbours.state_len];
        for (batch, inputs) in inputs.iter().enumerate() {
            auxiliary_starts.push(auxiliary_starts[batch] + inputs.auxiliary_len());
        }
        let extents = Vec::new();
        Ok(Self {
            mesh,
            problem,
            tuning,
            sbp,
            mortars,
            rotated,
            layout,
            neighbours,
            geometry,
            inputs,
            extents,
            volume: 0.0,
            filter_widths,
            auxiliary_starts,
        })
    }

    /// Each of this rank's faces on a boundary, as its element and the patch that it is in.
    pub fn boundary_faces(&self) -> impl Iterator<Item = (Slot, &Patch)> {
        self.layout.slots().iter().flat_map(|&slot| {
            let patches = self.inputs[slot.batch].patches.iter();
            patches.filter(move |patch| patch.has(slot.lane)).map(move |patch| (slot, patch))
        })
    }

    /// Where a register holds the auxiliary variables of a batch's boundaries.
    #[inline]
    pub fn auxiliary(&self, batch: usize) -> Range<usize> {
        self.auxiliary_starts[batch]..self.auxiliary_starts[batch + 1]
    }

    /// The reals of a register: the batches, the ghosts and the auxiliary variables.
    pub fn register_len(&self) -> usize {
        self.auxiliary_starts[self.inputs.len()]
    }

    /// Copies the values of one lane in a batch's part of a register, from the `first` on.
    #[inline]
    pub fn read_element(&self, bytes: &[u8], lane: usize, first: usize, out: &mut [f64]) {
        let start = lane * self.neighbours.strides.element_values() + first;
        self.problem.scheme.precision.read(bytes, start.into(), out);
    }

    /// Sets `values` of one element in its batch's part of a register, from its `first` on. The lanes
    /// that repeat the element get them too.
    #[inline]
    pub fn write_element(&self, bytes: &mut [u8], slot: Slot, first: usize, values: &[f64]) {
        for lane in self.layout.lanes(slot) {
            let start = lane * self.neighbours.strides.element_values() + first;
            self.problem.scheme.precision.write(bytes, start.into(), values);
        }
    }

    /// The same in an array that is laid out as `[value][lane]`.
    #[inline]
    pub fn write_lanes(&self, bytes: &mut [u8], slot: Slot, first: usize, values: &[f64]) {
        for lane in self.layout.lanes(slot) {
            let place = Strided::of_lane(first, lane, self.layout.width);
            self.problem.scheme.precision.write(bytes, place, values);
        }
    }

    /// A function that gives the positions of an element's solution nodes.
    pub fn shapes(&self) -> impl Fn(ElementId) -> Shape + Sync + use<'_> {
        self.mesh.shapes(&self.sbp.nodes)
    }
}
