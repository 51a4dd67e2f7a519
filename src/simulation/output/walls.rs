//! `walls.csv`: pressure and skin friction at every node of the walls.

use super::forces::{touches_wall, walls};
use super::{Recorder, Rows, names, row};
use crate::discretisation::space::Space;
use crate::error::{Error, Result};
use crate::ground::vector::{inner, length, scale, sub};
use crate::simulation::case::WallOutput;
use crate::stepping::solver::Solver;

#[rustfmt::skip]
const QUANTITIES: [&str; 14] = [
    "x", "y", "z", "normal_x", "normal_y", "normal_z", "area", "pressure", "shear_x", "shear_y", "shear_z",
    "energy_flux", "cp", "cf",
];

pub(super) struct Walls(WallOutput);

impl Walls {
    pub fn new(space: &Space, output: Option<WallOutput>) -> Result<Option<Self>> {
        match output {
            Some(_) if walls(space).is_empty() => {
                Err(Error::input("output.walls: the case has no walls"))
            }
            _ => Ok(output.map(Self)),
        }
    }
}

impl Recorder for Walls {
    fn file(&self) -> &'static str {
        "walls.csv"
    }

    fn columns(&self) -> Vec<String> {
        names(["boundary"].into_iter().chain(QUANTITIES))
    }

    fn interval(&self) -> Option<f64> {
        self.0.every
    }

    fn rows(&self, solver: &mut Solver, time: f64) -> Rows {
        let (space, WallOutput { reference_pressure, dynamic_pressure, .. }) =
            (solver.space.clone(), self.0);
        let shapes = space.shapes();
        let parts = solver.visit(
            time,
            |batch| touches_wall(&space, batch),
            Vec::new,
            |found, element| {
                let (shape, mut records) = (shapes(element.id), Vec::new());
                for face in element.boundary_faces().filter(|face| face.kind.is_wall()) {
                    for (k, node) in face.nodes.iter().enumerate() {
                        let (unit, area, f, v) =
                            (node.normal.unit, node.normal.area, node.inviscid, node.viscous);
                        let (pressure, traction) = (
                            inner([f[1], f[2], f[3]], unit) / area,
                            scale(-1.0 / area, [v[1], v[2], v[3]]),
                        );
                        let shear = sub(traction, scale(inner(traction, unit), unit));
                        records.push(face.boundary as f64);
                        records.extend(
                            shape.point(face.face.node(k, space.sbp.n)).into_iter().chain(unit),
                        );
                        records.extend(
                            [area * space.sbp.face_weight(k), pressure].into_iter().chain(shear),
                        );
                        records.extend([
                            v[4] / area,
                            (pressure - reference_pressure) / dynamic_pressure,
                            length(shear) / dynamic_pressure,
                        ]);
                    }
                }
                found.push((element.id, records));
            },
        );
        let mut own: Vec<_> = parts.into_iter().flatten().collect();
        own.sort_unstable_by_key(|element| element.0);
        let all = solver
            .ranks
            .gather_reals(&Vec::from_iter(own.into_iter().flat_map(|element| element.1)));
        let of_node = |record: &[f64]| {
            row(&[space.mesh.boundaries[record[0] as usize].label()], record[1..].iter().copied())
        };
        all.chunks(1 + QUANTITIES.len()).map(of_node).collect()
    }
}
