//! `forces.csv`: the force of the gas on each wall, from the fluxes that the scheme applies.

use super::recorder::{Recorder, Rows, names, row};
use crate::discretisation::boundary::BoundaryKind;
use crate::discretisation::space::Space;
use crate::ground::exact_sum::ExactSum;
use crate::stepping::solver::Solver;

const QUANTITIES: [&str; 7] =
    ["pressure_x", "pressure_y", "pressure_z", "viscous_x", "viscous_y", "viscous_z", "power"];

pub(super) struct Forces {
    walls: Vec<usize>,
    interval: Option<f64>,
}

impl Forces {
    pub fn new(space: &Space, interval: Option<f64>) -> Option<Self> {
        Some(Self { walls: space.boundaries_where(BoundaryKind::is_wall), interval })
            .filter(|forces| !forces.walls.is_empty())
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
        let space = solver.space.clone();
        let start = || vec![ExactSum::default(); self.walls.len() * QUANTITIES.len()];
        let parts = solver.visit(
            time,
            |batch| space.inputs[batch].touches_wall(),
            start,
            |sums, element| {
                for face in element.boundary_faces() {
                    let Some(wall) = self.walls.iter().position(|&wall| wall == face.boundary)
                    else {
                        continue;
                    };
                    for (k, node) in face.nodes.iter().enumerate() {
                        let (f, v, weight) =
                            (node.inviscid, node.viscous, space.sbp.face_weight(k));
                        let values = [f[1], f[2], f[3], -v[1], -v[2], -v[3], v[4]];
                        sums[wall * QUANTITIES.len()..]
                            .iter_mut()
                            .zip(values)
                            .for_each(|(sum, value)| sum.add(weight * value));
                    }
                }
            },
        );
        let totals = solver.ranks.total(parts);
        let of_wall = |(&wall, values): (&usize, &[f64])| {
            row(&[space.mesh.boundaries[wall].label()], values.iter().copied())
        };
        self.walls.iter().zip(totals.chunks(QUANTITIES.len())).map(of_wall).collect()
    }
}
