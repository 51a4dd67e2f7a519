//! Where a wall model's samples are, and reading the state there.

use std::collections::HashMap;
use std::rc::Rc;

use rayon::prelude::*;

use crate::discretisation::equations::gas::Gas;
use crate::discretisation::inputs::{Patch, Workspace};
use crate::discretisation::layout::Slot;
use crate::discretisation::mesh::ElementId;
use crate::discretisation::mesh::walk::{Arrival, EXACT, walk};
use crate::discretisation::space::Space;
use crate::error::{Error, Result};
use crate::ground::ranks::Ranks;
use crate::ground::reals::{Real, with_real};
use crate::ground::tensor::{flatten, lagrange};
use crate::ground::vector::{Point, inner, length, scale};
use crate::kernels::START;
use crate::stepping::storage::Storage;

/// A sample is u, θ and ν.
pub const FOUND: usize = 5;

/// A point in one of this rank's elements.
pub struct Tap {
    slot: Slot,
    /// Along each axis, the nodes that count and their weights. On a line of nodes that is one.
    rows: [Box<[(usize, f64)]>; 3],
    nearest: usize,
    /// Its place among the answers.
    pub answer: usize,
}

/// A node of a modelled wall.
pub struct WallNode {
    pub slot: Slot,
    /// Where a register holds its memory, in the first lane.
    pub memory: usize,
    /// Its place among the samples.
    pub aim: usize,
    pub height: f64,
    /// That height, or the distance to the next node if it is more.
    pub reach: f64,
}

impl WallNode {
    /// The steps in a unit of time that keep the lag harmless: each a part of the time in which eddies
    /// or viscosity carry the wall's stress to the sample.
    pub fn pace(&self, [u, v, w, _, nu]: [f64; FOUND]) -> f64 {
        f64::max(4.0 * nu / self.height, 0.1 * length([u, v, w])) / self.reach
    }
}

impl Tap {
    fn new(space: &Space, [element, xi @ ..]: [u64; 4], answer: usize) -> Self {
        let (sbp, xi) = (&space.sbp, xi.map(f64::from_bits));
        let nearest = [0, 1, 2].map(|axis| {
            let away = |&i: &usize| (sbp.nodes[i] - xi[axis]).abs();
            let nodes = 0..if sbp.axes().contains(&axis) { sbp.n } else { 1 };
            nodes.min_by(|a, b| away(a).total_cmp(&away(b))).expect("there is one")
        });
        let row = |axis: usize| match nearest[axis] {
            i if !sbp.axes().contains(&axis) || (sbp.nodes[i] - xi[axis]).abs() < EXACT => {
                [(i, 1.0)].into()
            }
            _ => (0..sbp.n).zip(lagrange(&sbp.nodes, xi[axis]).0).collect(),
        };
        let slot = space.layout.slot(ElementId(element)).expect("it was asked of its owner");
        Self { slot, rows: [0, 1, 2].map(row), nearest: flatten(nearest, sbp.n), answer }
    }

    /// In a shock the polynomial means nothing, and the nearest node answers.
    pub fn read(&self, space: &Space, gas: &Gas, storage: &Storage) -> [f64; FOUND] {
        let (Slot { batch, lane }, width, mut q) = (self.slot, space.layout.width, [0.0; 5]);
        with_real!(space.problem.scheme.precision, R => {
            let state: &[R] = bytemuck::cast_slice(storage.batch(START, batch));
            for &(k, c) in &self.rows[2] {
                for &(j, b) in &self.rows[1] {
                    for &(i, a) in &self.rows[0] {
                        let node = &state[flatten([i, j, k], space.sbp.n) * 5 * width + lane..][..=4 * width];
                        (0..5).for_each(|v| q[v] += b * c * a * node[v * width].wide());
                    }
                }
            }
        });
        if !(q[0] > 0.0 && gas.plain_primitive(q)[4] > 0.0) || storage.is_captured(space, self.slot)
        {
            let first = storage.strides.state(batch) + self.nearest * 5 * width + lane;
            storage.registers[START].gather([first, width], &mut q);
        }
        let [rho, u, v, w, p] = gas.plain_primitive(q);
        [u, v, w, p / rho, gas.viscosity.at(p / rho) / rho]
    }
}

/// For each node of a face: where the walk to its height ends, and that height and the one reached.
fn arrivals(space: &Space, (slot, patch): (Slot, &Patch)) -> Vec<(Arrival, [f64; 2])> {
    let (sbp, shapes, mut known, mut workspace) =
        (&space.sbp, space.shapes(), HashMap::new(), Workspace::default());
    let mut shape =
        |id: ElementId| Rc::clone(known.entry(id).or_insert_with(|| Rc::new(shapes(id))));
    let (given, face) = (patch.data.at(0.0, &mut workspace), patch.face);
    let arrival = |k: usize| {
        let [_, _, _, _, height] = given.of_node(&space.layout, slot, k);
        let inward: Point = scale(-1.0, space.geometry.normal(slot, face, k).unit);
        let start =
            (space.layout.element(slot), face.place([sbp.nodes[k % sbp.n], sbp.nodes[k / sbp.n]]));
        let arrival = walk((&space.mesh, &sbp.nodes), &mut shape, start, scale(height, inward));
        let reached = height - inner(arrival.shortfall, inward);
        (arrival, [height, reached])
    };
    (0..sbp.face_nodes()).map(arrival).collect()
}

pub struct Plan {
    /// For each batch.
    pub taps: Vec<Vec<Tap>>,
    pub nodes: Vec<Vec<WallNode>>,
    /// How many samples go to each rank, and come from it.
    pub counts: [Vec<usize>; 2],
    /// For each boundary, over all ranks: its nodes whose height is cut short, and all its nodes.
    pub short: Vec<[i64; 2]>,
}

pub fn lay_out(space: &Space, ranks: &Ranks) -> Result<Plan> {
    let faces = Vec::from_iter(space.boundary_faces().filter(|face| face.1.kind.is_modelled()));
    let found: Vec<_> = faces.par_iter().map(|&face| arrivals(space, face)).collect();
    let (mut asked, mut short) = (Vec::new(), vec![[0; 2]; space.mesh.boundaries.len()]);
    for ((slot, patch), arrivals) in faces.into_iter().zip(found) {
        for (k, (Arrival { element, xi, .. }, [wanted, reached])) in
            arrivals.into_iter().enumerate()
        {
            short[patch.boundary][0] += i64::from(reached < 0.9 * wanted);
            short[patch.boundary][1] += 1;
            let height = reached.max(0.1 * wanted);
            let memory = space.memory(slot.batch).start
                + patch.memory.start
                + k * patch.kind.memory() * space.layout.width;
            let reach = height.max(space.geometry.first_spacing(slot, patch.face, k, &space.sbp));
            let ([x, y, z], node) =
                (xi.map(f64::to_bits), WallNode { slot, memory, aim: 0, height, reach });
            asked.push((ranks.owner(element.0, space.mesh.elements), [element.0, x, y, z], node));
        }
    }
    ranks.sum(short.as_flattened_mut());
    // In a corner a few may fall short.
    if let Some(wall) = short.iter().position(|&[short, all]| 2 * short > all) {
        let name = space.mesh.boundaries[wall].label();
        return Err(Error::input(format!(
            "boundary `{name}`: at most of its nodes `height` reaches out of the mesh"
        ))
        .on_all_ranks());
    }

    asked.sort_by_key(|request| request.0);
    let received = ranks.exchange(asked.iter().map(|request| (request.0, request.1)));
    let mut counts = [Vec::from_iter(received.iter().map(Vec::len)), vec![0; ranks.size]];
    let (mut taps, mut nodes): (Vec<_>, Vec<_>) =
        space.inputs.iter().map(|_| (Vec::new(), Vec::new())).unzip();
    for (answer, request) in received.into_iter().flatten().enumerate() {
        let tap = Tap::new(space, request, answer);
        taps[tap.slot.batch].push(tap);
    }
    for (aim, (rank, _, node)) in asked.into_iter().enumerate() {
        counts[1][rank] += 1;
        nodes[node.slot.batch].push(WallNode { aim, ..node });
    }
    Ok(Plan { taps, nodes, counts, short })
}
