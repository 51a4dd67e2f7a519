//! From a mesh file to a prepared one: checked, connected, and in Hilbert order.

mod arrange;
mod cell_search;
mod cells;
mod description;
mod extrude;
mod hanging;
mod layer;
mod matching;
mod mortars;
mod outline;
mod periodic;
mod pieces;
mod rotated;
mod silhouette;
mod snap;
mod topology;

use std::collections::BTreeSet;

use cells::Cells;
pub use cells::Measure;
pub use description::{Description, Origin};
pub use extrude::Extrusion;
use hexflux_io::mesh;
use hexflux_io::prepared::Prepared;
use layer::Layer;
pub use outline::{Outline, named_as_a_pair, outline};
use serde::Serialize;
use topology::Topology;

use super::Boundary;
use crate::error::{Error, Result};

/// All that a case adds to a mesh file.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Recipe {
    pub extrusion: Option<Extrusion>,
    /// Names of boundaries that are images of each other.
    pub periodic: Vec<[String; 2]>,
    /// The boundaries that have an entry of their own, and so are never periodic.
    pub named: BTreeSet<String>,
    /// A factor on the file's coordinates.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scale: Option<f64>,
    /// Whether `mesh.plane` is set. It changes only a mesh of hexahedra, and so is no part of the
    /// text by which a prepared mesh is known; see [`Description::suits`].
    #[serde(skip)]
    pub plane: bool,
}

/// The checks that need no case. Returns the right-handed cells and how they meet.
fn connect(mut file: mesh::Mesh, recipe: &Recipe) -> Result<(Cells, Topology, Measure)> {
    let extrusion = match (file.dimension, recipe.extrusion) {
        (2, extrusion) => Some(extrusion.unwrap_or_default()),
        (_, None) => None,
        _ => {
            return Err(Error::input(
                "mesh.extrude is for quadrilaterals and triangles, but this mesh is 3D",
            ));
        }
    };
    if let Some(scale) = recipe.scale {
        file.points.as_flattened_mut().iter_mut().for_each(|x| *x *= scale);
    }
    let ends = extrusion.map(|extrusion| extrusion.apply(&mut file)).transpose()?;
    let mut cells = Cells::take(&mut file, extrusion.is_some());
    let measure = cells.make_right_handed()?;
    let layer =
        (recipe.plane && !cells.is_extruded).then(|| Layer::align(&mut cells)).transpose()?;
    let mut topology = Topology::new(&cells, &file, &recipe.named)?;
    if let Some(layer) = layer {
        layer.join_ends(&cells, &mut topology);
    }
    mortars::join(&cells, &mut topology, &file.mortars, &recipe.named)?;
    periodic::join_link(&cells, &mut topology, ends.as_ref(), &recipe.named)?;
    topology.twins = hanging::check(&cells, &topology)?;
    topology.links = file.periodic;
    Ok((cells, topology, measure))
}

/// Checks a mesh file by itself, and returns its size and boundaries.
pub fn survey(file: mesh::Mesh) -> Result<(Measure, Vec<Boundary>, Vec<String>)> {
    // A layer as thick as the reference cube has the Jacobian of its quadrilateral.
    let extrusion = (file.dimension == 2).then_some(Extrusion { layers: 1, length: 2.0 });
    let (cells, topology, mut measure) = connect(file, &Recipe { extrusion, ..Recipe::default() })?;
    topology.orientations(&cells)?;
    measure.mortars = topology.mortars.len() as u64;
    measure.volume /= extrusion.map_or(1.0, |extrusion| extrusion.length);
    let warnings = pieces::warnings(&cells, &topology);
    Ok((measure, topology.boundaries, warnings))
}

pub fn prepare(file: mesh::Mesh, recipe: &Recipe, origin: Origin) -> Result<Prepared> {
    let is_plane_layer = recipe.plane && file.dimension == 3;
    let (mut cells, mut topology, _) = connect(file, recipe)?;
    periodic::join_named(&cells, &mut topology, recipe)?;
    let links = std::mem::take(&mut topology.links);
    periodic::join_link(&cells, &mut topology, &links, &recipe.named)?;
    let warnings = pieces::warnings(&cells, &topology);
    snap::snap(&mut cells, &mut topology)?;
    mortars::snap(&mut cells, &topology)?;
    arrange::point_upper_to_lower(&mut cells, &mut topology);
    arrange::in_hilbert_order(&cells, topology, origin, warnings, is_plane_layer)
}
