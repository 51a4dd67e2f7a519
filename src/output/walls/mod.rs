//! What the gas does to the walls, from the fluxes that the scheme applies.

pub mod reversals;
pub mod sections;

use crate::case::WallScales;
use crate::discretisation::boundary::modelled::GIVEN_HEIGHT;
use crate::discretisation::flux::Normal;
use crate::discretisation::mesh::{ElementId, Face};
use crate::ground::vector::{Point, inner, length, scale, sub};
use crate::kernels::FaceSample;
use crate::stepping::solution::Solution;
use crate::stepping::solution::visit::{BoundaryFace, Element};

/// At a node, for a unit of area.
#[derive(Clone, Copy)]
pub struct Load {
    pub pressure: f64,
    pub shear: Point,
    /// Into the gas: the heat and the wall's work, and the heat alone.
    pub energy_flux: f64,
    pub heat_flux: f64,
    /// Of the next node, or of a wall model's sample.
    pub y_plus: f64,
}

impl Load {
    pub const VALUES: usize = 7;

    pub fn of(element: &Element, face: &BoundaryFace, k: usize) -> Self {
        let FaceSample { normal: Normal { unit, area }, inviscid: f, viscous: v, given, .. } =
            face.nodes[k];
        let (space, traction) = (element.space, scale(-1.0 / area, [v[1], v[2], v[3]]));
        let (gas, shear) = (
            &element.nodes[face.face.node(k, space.sbp.n)],
            sub(traction, scale(inner(traction, unit), unit)),
        );
        let height = match face.kind.is_modelled() {
            true => given[GIVEN_HEIGHT],
            false => space.geometry.first_spacing(element.slot, face.face, k, &space.sbp),
        };
        Self {
            pressure: inner([f[1], f[2], f[3]], unit) / area,
            shear,
            energy_flux: v[4] / area,
            heat_flux: v[4] / area + inner([given[0], given[1], given[2]], shear),
            y_plus: if gas.viscosity > 0.0 {
                height * (length(shear) * gas.state[0]).sqrt() / gas.viscosity
            } else {
                0.0
            },
        }
    }

    pub fn values(self) -> [f64; Self::VALUES] {
        let Self { pressure, shear: [x, y, z], energy_flux, heat_flux, y_plus } = self;
        [pressure, x, y, z, energy_flux, heat_flux, y_plus]
    }

    pub fn from_values(
        [pressure, x, y, z, energy_flux, heat_flux, y_plus]: [f64; Self::VALUES],
    ) -> Self {
        Self { pressure, shear: [x, y, z], energy_flux, heat_flux, y_plus }
    }

    pub fn cp(&self, scales: &WallScales) -> f64 {
        (self.pressure - scales.pressure) / scales.dynamic_pressure
    }

    /// The shear along the way that the stream would take over a wall with this `normal`.
    pub fn skin_friction(&self, scales: &WallScales, normal: Point) -> f64 {
        let along = sub(scales.stream, scale(inner(scales.stream, normal), normal));
        inner(self.shear, along) / (length(along).max(1e-12) * scales.dynamic_pressure)
    }
}

/// One face of a wall.
pub struct WallFace {
    pub element: ElementId,
    pub face: Face,
    pub boundary: usize,
    /// At each of its nodes.
    pub loads: Vec<Load>,
    pub normals: Vec<Normal<f64>>,
}

impl WallFace {
    fn to_record(&self) -> Vec<f64> {
        let nodes = self.loads.iter().zip(&self.normals).flat_map(|(load, normal)| {
            load.values().into_iter().chain(normal.unit).chain([normal.area])
        });
        [self.element.0 as f64, self.face.index() as f64, self.boundary as f64]
            .into_iter()
            .chain(nodes)
            .collect()
    }

    fn from_record(record: &[f64]) -> Self {
        let node = |&[ref load @ .., x, y, z, area]: &[f64; Load::VALUES + 4]| {
            (Load::from_values(*load), Normal { unit: [x, y, z], area })
        };
        let (loads, normals) = record[3..].as_chunks().0.iter().map(node).unzip();
        Self {
            element: ElementId(record[0] as u64),
            face: Face::ALL[record[1] as usize],
            boundary: record[2] as usize,
            loads,
            normals,
        }
    }
}

/// Brings faces into the home partition. Rank by rank, they are then in the order of the mesh, so a
/// table of them is the same on any ranks. All ranks call this.
pub fn at_home(solution: &Solution, faces: Vec<WallFace>) -> Vec<WallFace> {
    let way = solution.way_home();
    if way.is_idle() {
        return faces;
    }
    let records = way.move_records(faces.iter().map(WallFace::to_record).collect());
    records.iter().map(|record| WallFace::from_record(record)).collect()
}

pub fn faces_of(element: &Element) -> impl Iterator<Item = WallFace> {
    element.boundary_faces().filter(|face| face.kind.is_wall()).map(|face| WallFace {
        element: element.id,
        face: face.face,
        boundary: face.boundary,
        loads: (0..face.nodes.len()).map(|k| Load::of(element, &face, k)).collect(),
        normals: face.nodes.iter().map(|node| node.normal).collect(),
    })
}

/// Those of this rank, in the order of their elements.
pub fn faces(solution: &mut Solution) -> Vec<WallFace> {
    let parts = solution.visit(
        |batch| batch.touches_wall(),
        Vec::new,
        |found, element| found.extend(faces_of(element)),
    );
    let mut faces = Vec::from_iter(parts.into_iter().flatten());
    faces.sort_by_key(|face| face.element);
    faces
}
