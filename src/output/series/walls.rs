//! `walls.csv`: pressure and skin friction at every node of the walls.

use super::recorder::{Recorder, Rows, names, row};
use crate::case::WallOutput;
use crate::discretisation::boundary::BoundaryKind;
use crate::discretisation::flux::Normal;
use crate::discretisation::space::Space;
use crate::error::{Error, Result};
use crate::ground::vector::{Point, inner, length, scale, sub};
use crate::kernels::FaceSample;
use crate::stepping::solver::Solver;

#[rustfmt::skip]
const QUANTITIES: [&str; 14] = [
    "x", "y", "z", "normal_x", "normal_y", "normal_z", "area", "pressure", "shear_x", "shear_y", "shear_z",
    "energy_flux", "cp", "cf",
];

/// The reals that are kept for a node while the rows are written.
pub const RECORD: usize = 1 + QUANTITIES.len();

/// What the gas does to a unit of a wall's area.
pub struct Load {
    pub pressure: f64,
    pub shear: Point,
    pub energy_flux: f64,
}

impl Load {
    pub fn of(
        &FaceSample { normal: Normal { unit, area }, inviscid: f, viscous: v, .. }: &FaceSample,
    ) -> Self {
        let traction = scale(-1.0 / area, [v[1], v[2], v[3]]);
        Self {
            pressure: inner([f[1], f[2], f[3]], unit) / area,
            shear: sub(traction, scale(inner(traction, unit), unit)),
            energy_flux: v[4] / area,
        }
    }
}

pub(super) struct Walls(WallOutput);

impl Walls {
    pub fn new(space: &Space, output: Option<WallOutput>) -> Result<Option<Self>> {
        match output {
            Some(_) if space.boundaries_where(BoundaryKind::is_wall).is_empty() => {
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
            |batch| space.inputs[batch].touches_wall(),
            Vec::new,
            |found, element| {
                let nodes = element.boundary_faces().filter(|face| face.kind.is_wall()).count()
                    * space.sbp.face_nodes();
                let (shape, mut records) = (shapes(element.id), Vec::with_capacity(nodes * RECORD));
                for face in element.boundary_faces().filter(|face| face.kind.is_wall()) {
                    for (k, node) in face.nodes.iter().enumerate() {
                        let (Normal { unit, area }, Load { pressure, shear, energy_flux }) =
                            (node.normal, Load::of(node));
                        records.push(face.boundary as f64);
                        records.extend(
                            shape.point(face.face.node(k, space.sbp.n)).into_iter().chain(unit),
                        );
                        records.extend(
                            [area * space.sbp.face_weight(k), pressure].into_iter().chain(shear),
                        );
                        records.extend([
                            energy_flux,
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
        drop(shapes);
        let rows = move |(_, records): (_, Vec<f64>)| {
            let of_node = |record: &[f64]| {
                row(
                    &[space.mesh.boundaries[record[0] as usize].label()],
                    record[1..].iter().copied(),
                )
            };
            Vec::from_iter(records.chunks(RECORD).map(of_node))
        };
        Rows::Shared(Box::new(own.into_iter().flat_map(rows)))
    }
}
