//! `forces.csv`: the force of the gas on each wall, from the fluxes that the scheme applies.

use super::recorder::{Recorder, Rows, names, row};
use crate::discretisation::boundary::BoundaryKind;
use crate::discretisation::space::Space;
use crate::ground::exact_sum::ExactSum;
use crate::ground::vector::Point;
use crate::kernels::FaceSample;
use crate::stepping::solver::Solver;

const QUANTITIES: [&str; 7] =
    ["pressure_x", "pressure_y", "pressure_z", "viscous_x", "viscous_y", "viscous_z", "power"];

pub(super) struct Forces {
    interval: Option<f64>,
}

impl Forces {
    pub fn new(space: &Space, interval: Option<f64>) -> Option<Self> {
        space.problem.kinds().any(BoundaryKind::is_wall).then_some(Self { interval })
    }
}

impl Recorder for Forces {
    fn file(&self) -> &'static str {
        "forces.csv"
    }

    fn columns(&self) -> Vec<String> {
        names(["boundary"].into_iter().chain(QUANTITIES))
    }

    fn interval(&self) -> Option<f64> {
        self.interval
    }

    fn rows(&self, solver: &mut Solver, time: f64) -> Rows {
        integrate(solver, time, |FaceSample { inviscid: f, viscous: v, .. }, _| {
            [f[1], f[2], f[3], -v[1], -v[2], -v[3], v[4]]
        })
    }
}

/// A row for each wall, with the sums of some values over its nodes, at their positions.
pub(super) fn integrate<const N: usize>(
    solver: &mut Solver,
    time: f64,
    values: impl Fn(&FaceSample, Point) -> [f64; N] + Sync,
) -> Rows {
    let space = solver.space.clone();
    let (walls, shapes) = (space.boundaries_where(BoundaryKind::is_wall), space.shapes());
    let start = || vec![ExactSum::default(); walls.len() * N];
    let parts = solver.visit(
        time,
        |batch| space.inputs[batch].touches_wall(),
        start,
        |sums, element| {
            for face in element.boundary_faces() {
                let Some(wall) = walls.iter().position(|&wall| wall == face.boundary) else {
                    continue;
                };
                let shape = shapes(element.id);
                for (k, node) in face.nodes.iter().enumerate() {
                    let [x, y, z] = shape.point(face.face.node(k, space.sbp.n));
                    // The one node of a plane flow stands for the whole depth.
                    let z = z + if space.sbp.is_plane() {
                        0.5 * shape.offsets[shape.offsets.len() - 1][2]
                    } else {
                        0.0
                    };
                    let sums = sums[wall * N..].iter_mut().zip(values(node, [x, y, z]));
                    sums.for_each(|(sum, value)| sum.add(space.sbp.face_weight(k) * value));
                }
            }
        },
    );
    let totals = solver.ranks.total(parts);
    let of_wall = |(&wall, values): (&usize, &[f64])| {
        row(&[space.mesh.boundaries[wall].label()], values.iter().copied())
    };
    walls.iter().zip(totals.chunks(N)).map(of_wall).collect()
}
