//! The wall model's matching points, at which it reads the flow: one for each node of a modelled
//! wall, at its `height` along the normal. A point may lie in any element of any rank.

use std::collections::HashMap;
use std::rc::Rc;

use rayon::prelude::*;

use crate::discretisation::boundary::modelled::GIVEN_HEIGHT;
use crate::discretisation::domain::Domain;
use crate::discretisation::equations::gas::Gas;
use crate::discretisation::inputs::{Patch, Workspace};
use crate::discretisation::mesh::ElementId;
use crate::discretisation::mesh::walk::{Arrival, EXACT, walk};
use crate::ground::reals::{Real, with_real};
use crate::ground::tensor::{flatten, lagrange};
use crate::ground::vector::{Point, inner, scale};
use crate::kernels::START;
use crate::stepping::operator::storage::BatchRef;
use crate::stepping::solution::elements::ElementRef;
use crate::stepping::solution::{Place, Solution};

/// The flow at a matching point.
#[derive(Clone, Copy, Default)]
pub struct Sample {
    pub velocity: Point,
    pub theta: f64,
    pub kinematic_viscosity: f64,
}

impl Sample {
    pub const VALUES: usize = 5;

    pub fn to_values(self) -> [f64; Self::VALUES] {
        let [u, v, w] = self.velocity;
        [u, v, w, self.theta, self.kinematic_viscosity]
    }

    pub fn from_values([u, v, w, theta, kinematic_viscosity]: [f64; Self::VALUES]) -> Self {
        Self { velocity: [u, v, w], theta, kinematic_viscosity }
    }
}

/// A matching point in one of this rank's elements.
pub struct MatchingPoint {
    place: Place,
    /// Along each axis, the nodes that count and their weights. On a line of nodes that is one.
    weights: [Box<[(usize, f64)]>; 3],
    nearest_node: usize,
}

impl MatchingPoint {
    /// At the reference coordinates `xi` of an element.
    pub fn new(element: ElementRef, xi: Point) -> Self {
        let sbp = &element.space.sbp;
        let nearest = [0, 1, 2].map(|axis| {
            let away = |&i: &usize| (sbp.nodes[i] - xi[axis]).abs();
            let nodes = 0..if sbp.axes().contains(&axis) { sbp.n } else { 1 };
            nodes.min_by(|a, b| away(a).total_cmp(&away(b))).expect("there is one")
        });
        let weights = |axis: usize| match nearest[axis] {
            i if !sbp.axes().contains(&axis) || (sbp.nodes[i] - xi[axis]).abs() < EXACT => {
                [(i, 1.0)].into()
            }
            _ => (0..sbp.n).zip(lagrange(&sbp.nodes, xi[axis]).0).collect(),
        };
        Self {
            place: element.place,
            weights: [0, 1, 2].map(weights),
            nearest_node: flatten(nearest, sbp.n),
        }
    }

    pub fn place(&self) -> Place {
        self.place
    }

    /// In a shock the polynomial means nothing, so there the nearest node is read.
    pub fn read(&self, batch: BatchRef, gas: &Gas) -> Sample {
        let (space, lane, mut q) = (batch.space(), self.place.slot.lane, [0.0; 5]);
        let first = lane * space.neighbours.strides.element_values();
        with_real!(space.problem.scheme.precision, R => {
            let state: &[R] = bytemuck::cast_slice(batch.register(START));
            for &(k, c) in &self.weights[2] {
                for &(j, b) in &self.weights[1] {
                    for &(i, a) in &self.weights[0] {
                        let node = &state[first + flatten([i, j, k], space.sbp.n) * 5..][..5];
                        (0..5).for_each(|v| q[v] += b * c * a * node[v].wide());
                    }
                }
            }
        });
        if !(q[0] > 0.0 && gas.plain_primitive(q)[4] > 0.0) || batch.is_captured(lane) {
            batch.read_lane(START, lane, self.nearest_node * 5, &mut q);
        }
        let [rho, u, v, w, p] = gas.plain_primitive(q);
        Sample {
            velocity: [u, v, w],
            theta: p / rho,
            kinematic_viscosity: gas.viscosity.at(p / rho) / rho,
        }
    }
}

/// A node of a modelled wall, with the place of its matching point.
pub struct WallNode {
    pub place: Place,
    pub boundary: usize,
    /// Where its auxiliary variables begin among those of its batch.
    pub auxiliary: usize,
    /// The height that the matching point has. The mesh may end before the one that was asked for.
    pub height: f64,
    pub is_cut_short: bool,
    /// The distance to the next node off the wall.
    pub first_spacing: f64,
    /// The element of its matching point, and the reference coordinates there.
    pub element: ElementId,
    pub xi: Point,
    /// The periodic rotations on the way there.
    pub rotations: Vec<usize>,
}

fn nodes_of_face(domain: &Domain, element: ElementRef, patch: &Patch) -> Vec<WallNode> {
    let (ElementRef { space, slot, .. }, sbp, face) = (element, &domain.sbp, patch.face);
    let (shapes, mut known, mut workspace) =
        (domain.shapes(), HashMap::new(), Workspace::default());
    let mut shape =
        |id: ElementId| Rc::clone(known.entry(id).or_insert_with(|| Rc::new(shapes(id))));
    let given = patch.data.at(0.0, &mut workspace);
    let node = |k: usize| {
        let wanted = given.of_node::<{ GIVEN_HEIGHT + 1 }>(&space.layout, slot, k)[GIVEN_HEIGHT];
        let inward: Point = scale(-1.0, space.geometry.normal(slot, face, k).unit);
        let start = (element.id, face.place([sbp.nodes[k % sbp.n], sbp.nodes[k / sbp.n]]));
        let Arrival { element: arrival, xi, shortfall, rotations } =
            walk((&domain.mesh, &sbp.nodes), &mut shape, start, scale(wanted, inward));
        let reached = wanted - inner(shortfall, inward);
        WallNode {
            place: element.place,
            boundary: patch.boundary,
            auxiliary: patch.auxiliary_values(space.layout.width).start
                + k * patch.kind.auxiliary_variables(),
            height: reached.max(0.1 * wanted),
            is_cut_short: reached < 0.9 * wanted,
            first_spacing: space.geometry.first_spacing(slot, face, k, sbp),
            element: arrival,
            xi,
            rotations,
        }
    };
    (0..sbp.face_nodes()).map(node).collect()
}

/// This rank's nodes of all modelled walls.
pub fn wall_nodes(solution: &Solution) -> Vec<WallNode> {
    let (domain, faces) = (
        &*solution.domain,
        Vec::from_iter(solution.boundary_faces().filter(|(_, patch)| patch.kind.is_modelled())),
    );
    faces
        .into_par_iter()
        .flat_map_iter(|(element, patch)| nodes_of_face(domain, element, patch))
        .collect()
}
