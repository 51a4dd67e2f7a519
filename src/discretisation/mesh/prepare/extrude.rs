//! Quadrilaterals made into layers of hexahedra.

use hexflux_io::mesh::{Mesh, PeriodicLink};
use serde::Serialize;

use crate::error::{Error, Result};
use crate::ground::vector::{bounds, magnitude, sub};
use crate::ground::words;

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Extrusion {
    pub layers: usize,
    pub length: f64,
}

impl Default for Extrusion {
    fn default() -> Self {
        Self { layers: 1, length: 1.0 }
    }
}

impl Extrusion {
    /// Makes the mesh reach from z = 0 to `length`, and returns the link between its two ends.
    pub(super) fn apply(self, mesh: &mut Mesh) -> Result<PeriodicLink> {
        let [low, high] = bounds(mesh.cells.iter().map(|&node| mesh.points[node as usize]));
        if high[2] - low[2] > 1e-9 * (magnitude(sub(high, low)) + high[2].abs()) {
            return Err(Error::input(format!(
                "the mesh has only quadrilaterals or triangles, with z from {} to {}. A 2D mesh must lie in a \
                 plane of constant z, and Gmsh saves only the volumes that are in a physical group",
                words::number(low[2]),
                words::number(high[2])
            )));
        }
        let (order, count) = (mesh.order, mesh.points.len());
        let top = order * self.layers;
        if u32::try_from(count * (top + 1)).is_err() {
            return Err(Error::input("mesh.extrude.layers gives more than 2^32 points"));
        }
        let lift = |node: u32, plane: usize| node + (plane * count) as u32;

        let flat = std::mem::take(&mut mesh.points);
        for z in (0..=top).map(|plane| self.length * (plane as f64 / top as f64)) {
            mesh.points.extend(flat.iter().map(|&[x, y, _]| [x, y, z]));
        }
        let (quadrilaterals, lines) =
            (std::mem::take(&mut mesh.cells), std::mem::take(&mut mesh.facets));
        for base in (0..top).step_by(order) {
            for cell in quadrilaterals.chunks((order + 1).pow(2)) {
                for plane in base..=base + order {
                    mesh.cells.extend(cell.iter().map(|&node| lift(node, plane)));
                }
            }
            for mut facet in lines.iter().cloned() {
                let ends = |plane| facet.corners.iter().map(move |&node| lift(node, plane));
                facet.corners = ends(base).chain(ends(base + order)).collect();
                mesh.facets.push(facet);
            }
        }
        for link in &mut mesh.periodic {
            let at = |plane| link.pairs.iter().map(move |pair| pair.map(|node| lift(node, plane)));
            link.pairs = (0..=top).step_by(order).flat_map(at).collect();
        }
        mesh.labels = mesh.labels.repeat(self.layers);
        mesh.dimension = 3;
        let pairs = (0..count as u32).map(|node| [lift(node, top), node]).collect();
        Ok(PeriodicLink { entities: [0, 0], rotates: false, pairs })
    }
}
