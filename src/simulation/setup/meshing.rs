//! A case's mesh. A Gmsh file is prepared once, into a file that all ranks map.

use std::path::Path;
use std::sync::Arc;

use hexflux_io::prepared::StoredMesh;
use hexflux_io::{files, gmsh};
use xxhash_rust::xxh3::Xxh3;

use crate::discretisation::mesh::Mesh;
use crate::discretisation::mesh::prepare::{self, Description, Recipe};
use crate::error::{Error, Result};
use crate::ground::ranks::Ranks;
use crate::simulation::case::{Case, MeshSpec};
use crate::simulation::memory::{self};

const PREPARED_MESH: &str = "mesh.prepared";

pub fn read_gmsh(path: &Path) -> Result<gmsh::Mesh> {
    let size = path.metadata().map_or(0, |metadata| metadata.len());
    memory::require(
        4.0 * size as f64,
        &format!("reading {}", path.display()),
        "Prepare it on a larger machine",
    )?;
    gmsh::read(path).map_err(Error::input)
}

/// Makes `prepared` from a Gmsh file, unless it already holds just that.
fn prepare_file(path: &Path, recipe: &Recipe, prepared: &Path) -> Result<()> {
    let mut hash = Xxh3::new();
    hash.update(&files::map(path).map_err(Error::input)?);
    hash.update(&serde_json::to_vec(recipe).map_err(Error::other)?);
    let origin = format!("{:032x}", hash.digest128());
    let stored = StoredMesh::verify(prepared)
        .ok()
        .and_then(|mesh| serde_json::from_str(mesh.description()).ok());
    if stored
        .is_some_and(|stored: Description| stored.origin == origin && stored.warnings.is_some())
    {
        return Ok(());
    }
    let file = read_gmsh(path)?;
    let planes = if file.dimension == 2 {
        (file.order + 1) * recipe.extrusion.unwrap_or_default().layers
    } else {
        1
    };
    memory::require(
        100.0 * file.cells.len() as f64 * planes as f64,
        "preparing the mesh",
        "Use fewer elements",
    )?;
    let mesh = prepare::prepare(file, recipe, origin)
        .map_err(|error| Error::input(format!("{}: {error}", path.display())))?;
    Ok(mesh.write(prepared)?)
}

/// A Gmsh mesh is prepared by rank 0 into `folder`, from where all ranks map it.
pub fn mesh(case: &Case, folder: &Path, ranks: &Ranks) -> Result<Arc<Mesh>> {
    let mesh = match &case.mesh {
        MeshSpec::Box(mesh) => Mesh::from_box(mesh.clone()),
        MeshSpec::File(path, recipe) => {
            let prepared = folder.join(PREPARED_MESH);
            ranks.on_root(|| prepare_file(path, recipe, &prepared))?;
            StoredMesh::open(&prepared).map_err(Error::from).and_then(Mesh::from_prepared)
        }
    };
    ranks.agree(mesh).map(Arc::new)
}
