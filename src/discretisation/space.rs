//! One rank's share of the discrete problem: all that the kernels read and never change.

use std::sync::Arc;

use hexflux_graph::Pool;
use hexflux_io::mapped::Backing;
use rayon::prelude::*;

use super::geometry::Geometry;
use super::inputs::{BatchInputs, Sampler};
use super::layout::{Batch, Class, Layout};
use super::mesh::{ElementId, Link, Mesh, Shape};
use super::metrics::Form;
use super::neighbours::Neighbours;
use super::problem::Problem;
use crate::error::Result;
use crate::ground::ranks::Ranks;
use crate::ground::sbp::Sbp;
use crate::ground::simd::Level;

/// The nodes of a block, unless the case says otherwise.
const BLOCK_NODES: usize = 16_384;
/// Small meshes get smaller blocks, so that each worker has at least this many.
const BLOCKS_A_WORKER: usize = 8;

/// Choices that change the speed and never the result.
#[derive(Clone, Debug)]
pub struct Tuning {
    pub level: Level,
    pub block_elements: Option<usize>,
    pub backing: Backing,
}

pub struct Space {
    pub mesh: Arc<Mesh>,
    pub problem: Problem,
    pub tuning: Tuning,
    pub sbp: Sbp,
    pub layout: Layout,
    pub neighbours: Neighbours,
    pub geometry: Geometry,
    pub inputs: Vec<BatchInputs>,
}

impl Space {
    /// Needs no messages: each rank works out its own side of what it shares.
    pub fn new(
        mesh: Arc<Mesh>,
        problem: Problem,
        tuning: Tuning,
        ranks: &Ranks,
        pool: &mut Pool,
    ) -> Result<Self> {
        let (sbp, width) = (Sbp::new(problem.scheme.degree), tuning.level.width());
        let (elements, workers) =
            (ranks.share(ranks.rank, mesh.elements), pool.placement().workers());
        let shapes = mesh.shapes(&sbp.nodes);
        let survey = |id: u64| {
            let links = mesh.links(ElementId(id));
            let remote = |link: &Link| matches!(link, Link::Neighbour { element, .. } if !elements.contains(&element.0));
            (
                links,
                Class {
                    at_edge: links.iter().any(remote),
                    form: Form::of(&shapes(ElementId(id)), &sbp),
                    on_boundary: links.iter().any(|link| matches!(link, Link::Boundary(_))),
                },
            )
        };
        let (links, classes): (Vec<_>, Vec<_>) =
            elements.clone().into_par_iter().map(survey).unzip();

        let fitting =
            (BLOCK_NODES / sbp.cube_nodes()).min(classes.len() / (workers * BLOCKS_A_WORKER));
        let block_batches = (tuning.block_elements.unwrap_or(fitting) / width).max(1);
        let layout = Layout::new(elements.clone(), &classes, width, block_batches, workers);
        let owner = |element: ElementId| ranks.owner(element.0, mesh.elements);
        let neighbours = Neighbours::new(&layout, &links, sbp.n, &problem.physics, owner);
        let geometry = Geometry::new(
            &mesh,
            &links,
            &sbp,
            &layout,
            problem.scheme.penalty,
            pool,
            &tuning.backing,
        )?;

        let sampler = Sampler::new(&problem);
        let sample = |batch: &Batch| {
            let of_lane = |id: &ElementId| links[(id.0 - elements.start) as usize];
            sampler.batch(
                batch,
                &Vec::from_iter(batch.elements[..width].iter().map(of_lane)),
                &shapes,
            )
        };
        let inputs = layout.batches.par_iter().map(sample).collect();
        drop(shapes);
        Ok(Self { mesh, problem, tuning, sbp, layout, neighbours, geometry, inputs })
    }

    /// A function that gives the positions of an element's solution nodes.
    pub fn shapes(&self) -> impl Fn(ElementId) -> Shape + Sync + use<'_> {
        self.mesh.shapes(&self.sbp.nodes)
    }

    /// The nodes of all ranks.
    pub fn nodes(&self) -> u64 {
        self.mesh.elements * self.sbp.cube_nodes() as u64
    }
}
