//! A case's mesh. A mesh file is prepared once, into a file that all ranks map.

use std::fs::Metadata;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use hexflux_io::files;
use hexflux_io::mesh::{Read, read_and_tell};
use hexflux_io::prepared::StoredMesh;
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use crate::case::{Case, Levels, MeshFile, MeshSpec};
use crate::discretisation::mesh::prepare::{self, Description, Origin};
use crate::discretisation::mesh::{Home, Mesh, levels};
use crate::error::{Error, Result};
use crate::ground::ranks::Ranks;
use crate::ground::sbp::Sbp;
use crate::simulation::memory;
use crate::stepping::adaptation::Settings;
pub use crate::store::results::PREPARED_MESH;
use crate::store::staged_mesh::{StagedMesh, kept_mesh};

pub fn read_mesh(path: &Path) -> Result<Read> {
    let allow = |bytes| {
        let fits = memory::require(bytes, "reading it", "Prepare it on a larger machine");
        fits.map_err(|error| error.to_string())
    };
    read_and_tell(path, &allow).map_err(Error::input)
}

/// What changes whenever a file does. None while it could change again within a tick of a clock
/// that counts whole seconds.
fn stamp(metadata: &Metadata) -> Option<String> {
    let modified = metadata.modified().ok()?;
    let since = modified.duration_since(SystemTime::UNIX_EPOCH).ok()?;
    #[cfg(unix)]
    let changed =
        [std::os::unix::fs::MetadataExt::ctime, std::os::unix::fs::MetadataExt::ctime_nsec]
            .map(|part| part(metadata));
    #[cfg(not(unix))]
    let changed = ();
    let settled = since.subsec_nanos() != 0
        || modified.elapsed().is_ok_and(|age| age > Duration::from_secs(2));
    settled.then(|| format!("{} {since:?} {changed:?}", metadata.len()))
}

fn recipe_text(file: &MeshFile) -> String {
    serde_json::to_string(&file.recipe).expect("plain data can be encoded")
}

/// All but the hash, which takes reading the file.
fn outline(file: &MeshFile) -> Origin {
    let name = file.path.file_name().unwrap_or_default().to_string_lossy();
    let stamp = file.path.metadata().ok().and_then(|metadata| stamp(&metadata));
    Origin {
        hash: String::new(),
        recipe: Some(format!("{name} {}", recipe_text(file))),
        stamp,
        cut: None,
    }
}

fn hash(file: &MeshFile) -> Result<String> {
    let mut hash = Xxh3::new();
    hash.update(&files::map(&file.path).map_err(Error::input)?);
    hash.update(recipe_text(file).as_bytes());
    Ok(format!("{:032x}", hash.digest128()))
}

/// Whether `prepared` was made from the case's file, by its recipe.
fn is_current(file: &MeshFile, prepared: &Path) -> Result<bool> {
    let stored = StoredMesh::open(prepared)
        .ok()
        .and_then(|mesh| serde_json::from_str(mesh.description()).ok())
        .filter(|description: &Description| description.suits(&file.recipe));
    let (Some(Description { origin, checksums, .. }), wanted) = (stored, outline(file)) else {
        return Ok(false);
    };
    Ok(match file.path.is_file() {
        // One without checksums has not been through all checks.
        true if checksums.is_empty() => false,
        true => {
            wanted.stamp.is_some() && (origin.stamp, origin.recipe) == (wanted.stamp, wanted.recipe)
                || origin.hash == hash(file)?
        }
        false => origin.recipe.is_none() || origin.recipe == wanted.recipe,
    })
}

/// Writes to `staged` what is to take the place of `prepared`.
fn prepare_file(file: &MeshFile, prepared: &Path, staged: &Path) -> Result<()> {
    let MeshFile { path, place, recipe, .. } = file;
    if !path.is_file() {
        let instead = match prepared.exists() {
            true => format!(
                ", and {} is damaged or was prepared from another file, scale, extrusion, mesh.plane, periodicity or set of boundary entries",
                prepared.display()
            ),
            false => String::new(),
        };
        return Err(Error::input(format!("{place} there is no file {}{instead}", path.display())));
    }
    // The stamp comes first, so that a change during the reading shows the next time.
    let origin = outline(file);
    let (hash, Read { mesh, cut }) = (hash(file)?, read_mesh(path)?);
    let origin = Origin { hash, cut, ..origin };
    let planes = if mesh.dimension == 2 {
        (mesh.order + 1) * recipe.extrusion.unwrap_or_default().layers
    } else {
        1
    };
    memory::require(
        100.0 * mesh.cells.len() as f64 * planes as f64,
        "preparing the mesh",
        "Use fewer elements",
    )?;
    let mesh = prepare::prepare(mesh, recipe, origin)
        .map_err(|error| Error::input(format!("{}: {error}", path.display())))?;
    Ok(mesh.write(staged)?)
}

/// Maps a prepared mesh, of which each rank checks its own share.
pub fn open_prepared(path: &Path, ranks: &Ranks) -> Result<Mesh> {
    let open = || {
        let stored = StoredMesh::open(path).map_err(Error::input)?;
        let description: Description =
            serde_json::from_str(stored.description()).map_err(Error::input)?;
        if description.checksums.is_empty() {
            ranks.is_root().then(|| StoredMesh::verify(path)).transpose().map_err(Error::input)?;
        } else if !description.vouches_for(&stored, ranks.share(ranks.rank, stored.elements())) {
            return Err(Error::input(format!(
                "{}: the data does not match its checksum",
                path.display()
            )));
        }
        let mut mesh = Mesh::from_prepared(stored)?;
        mesh.warnings.extend(description.origin.recipe.is_none().then(|| {
            format!("{} does not record its extrusion and periodicity, and is taken to have this case's", path.display())
        }));
        Ok(mesh)
    };
    ranks.agree(open())
}

/// Only rank 0 reads the file, but another that has a different one was meant for another job. It
/// is known by its size and some samples.
fn require_one_file(path: &Path, ranks: &Ranks) -> Result<()> {
    const SAMPLE: usize = 4096;
    let own = (ranks.size > 1).then(|| files::map(path).ok()).flatten().map(|bytes| {
        let samples = bytes
            .chunks(bytes.len().div_ceil(4).max(SAMPLE))
            .flat_map(|part| part.iter().take(SAMPLE));
        format!("{} bytes, {:016x}", bytes.len(), xxh3_64(&Vec::from_iter(samples.copied())))
    });
    let first = ranks.first(own.clone());
    ranks.require_same("mesh files", &own.or(first).unwrap_or_default())
}

/// A mesh of `roots` with the local refinement that some `levels` ask for. It is adaptive if the case gives
/// `adapt`. All ranks call this.
pub fn with_levels(
    roots: &Arc<Mesh>,
    (levels, adapt): (&Levels, Option<&Settings>),
    sbp: &Sbp,
    ranks: &Ranks,
) -> Result<Arc<Mesh>> {
    let Some(first) = levels.fields().chain(adapt.map(|own| &own.deepest)).next() else {
        return Ok(roots.clone());
    };
    if roots.mortars > 0 {
        let why =
            "a level does not work together with the mortars of a mesh file; mesh.refine does";
        return Err(Error::input(format!("{} {why}", first.place)).on_all_ranks());
    }
    // The least that a run needs: three registers of one variable, in single precision.
    let bytes = (12 * sbp.cube_nodes() + 400) as f64 * ranks.host().size as f64 / ranks.size as f64;
    let allow = |elements: u64| {
        let what =
            format!("the mesh, which its levels have brought to {elements} elements so far,");
        memory::require(elements as f64 * bytes, &what, "Lower mesh.level, or that of a boundary")
    };
    let forest = levels::grow(roots, &levels.on(roots), sbp.is_plane(), ranks, allow)?;
    match (adapt, forest.leaves()) {
        (Some(&Settings { budget, .. }), least) if least > budget => Err(Error::input(format!(
            "adapt.elements is {budget}, but at its least level the mesh has {least} elements already"
        )).on_all_ranks()),
        (Some(_), _) => Ok(Arc::new(Mesh::adaptive(roots, forest, sbp.degree(), Home::Equal, ranks))),
        (None, leaves) if leaves == roots.elements => Ok(roots.clone()),
        (None, _) => Ok(Arc::new(Mesh::from_forest(roots, forest, sbp.degree(), Home::Equal, ranks))),
    }
}

fn with_case_levels(case: &Case, roots: Mesh, ranks: &Ranks) -> Result<Arc<Mesh>> {
    let sbp = Sbp::new(case.scheme.degree).flattened(ranks.agree(case.is_plane(&roots))?);
    with_levels(&Arc::new(roots), (&case.levels, case.adapt.as_ref()), &sbp, ranks)
}

/// A case's mesh, which has not changed its folder yet.
pub struct PendingMesh {
    pub mesh: Arc<Mesh>,
    /// On rank 0, if the folder's prepared mesh is not this one.
    pub staged: Option<StagedMesh>,
}

/// A mesh file is prepared by rank 0, unless `folder` has it already.
pub fn pending_mesh(case: &Case, folder: &Path, ranks: &Ranks) -> Result<PendingMesh> {
    let file = match &case.mesh {
        MeshSpec::Box(mesh) => {
            let mesh = with_case_levels(case, ranks.agree(Mesh::from_box(mesh.clone()))?, ranks)?;
            return Ok(PendingMesh { mesh, staged: None });
        }
        MeshSpec::File(file) => file,
    };
    require_one_file(&file.path, ranks)?;
    let (prepared, kept) = (folder.join(PREPARED_MESH), kept_mesh(folder));
    let current =
        ranks.on_root(|| is_current(file, &prepared))?.then(|| open_prepared(&prepared, ranks));
    let mut staged = None;
    let mesh = match current {
        Some(Ok(mesh)) => mesh,
        _ => {
            let name = ranks.on_root(|| {
                let path = &staged.insert(StagedMesh::new(folder)).path;
                if !file.path.is_file() && is_current(file, &kept)? {
                    files::copy(&kept, path)?;
                } else {
                    prepare_file(file, &prepared, path)?;
                }
                Ok(path.file_name().unwrap_or_default().to_string_lossy().into_owned())
            })?;
            open_prepared(&folder.join(name), ranks)?
        }
    };
    let mesh = ranks.agree(case.is_plane(&mesh).and_then(|plane| mesh.refined(file.refine, plane)));
    Ok(PendingMesh { mesh: with_case_levels(case, mesh?, ranks)?, staged })
}

/// The same in a `folder` that holds no results, so that the mesh can go into it at once.
pub fn mesh(case: &Case, folder: &Path, ranks: &Ranks) -> Result<Arc<Mesh>> {
    let PendingMesh { mesh, staged } = pending_mesh(case, folder, ranks)?;
    ranks.agree(staged.map_or(Ok(()), StagedMesh::install))?;
    Ok(mesh)
}
