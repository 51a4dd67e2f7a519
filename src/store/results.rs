//! The names of all that a run may write into its folder. Nothing else there is ever removed.

use std::fs;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

pub const SUMMARY: &str = "summary.json";
pub const CHECKPOINTS: &str = "checkpoints";
pub const PREPARED_MESH: &str = "mesh.prepared";
/// The rows that restarts cut from the time series.
pub const UNUSED_ROWS: &str = "unused-rows";

pub const MONITOR: &str = "monitor.csv";
pub const FORCES: &str = "forces.csv";
pub const COEFFICIENTS: &str = "coefficients.csv";
pub const SECTIONS: &str = "sections.csv";
pub const FLOWS: &str = "flows.csv";
pub const PROBES: &str = "probes.csv";
pub const WALLS: &str = "walls.csv";
pub const SPECTRUM: &str = "spectrum.csv";

pub const ACOUSTICS: &str = "acoustics.csv";
/// The power spectra of three of those series.
pub const COEFFICIENTS_SPECTRUM: &str = "coefficients-spectrum.csv";
pub const PROBES_SPECTRUM: &str = "probes-spectrum.csv";
pub const ACOUSTICS_SPECTRUM: &str = "acoustics-spectrum.csv";

pub const FIELDS: &str = "fields";
pub const AVERAGES: &str = "averages";
pub const SURFACES: &str = "surfaces";
pub const SLICES: &str = "slices";
pub const PROFILES: &str = "profiles";

/// The results that `folder` holds, with the checkpoints first. An empty folder for checkpoints is
/// none: it may be a link that the user made, to another file system.
pub fn in_folder(folder: &Path) -> Vec<PathBuf> {
    let with = |ending| move |name| [PathBuf::from(name), Path::new(name).with_extension(ending)];
    let plain = [CHECKPOINTS, SUMMARY, FLOWS, PROBES, WALLS, SPECTRUM, SLICES].map(PathBuf::from);
    let drawn = [
        MONITOR,
        FORCES,
        COEFFICIENTS,
        SECTIONS,
        ACOUSTICS,
        COEFFICIENTS_SPECTRUM,
        PROBES_SPECTRUM,
        ACOUSTICS_SPECTRUM,
    ]
    .map(with("svg"));
    let listed = [FIELDS, AVERAGES, SURFACES].map(with("pvd"));
    let fixed = plain.into_iter().chain(drawn.into_iter().chain(listed).flatten());
    let is_result = |name: &PathBuf| match fs::read_dir(folder.join(name)) {
        Ok(mut entries) if name == Path::new(CHECKPOINTS) => entries.next().is_some(),
        _ => folder.join(name).symlink_metadata().is_ok(),
    };
    fixed.filter(is_result).chain(profiles(folder)).chain(pictures(folder)).collect()
}

/// That of a field at the end of a run.
pub fn picture(field: &str) -> String {
    format!("last-step.{field}.png")
}

fn pictures(folder: &Path) -> impl Iterator<Item = PathBuf> {
    let is_picture =
        |name: &String| name.split('.').nth(1).is_some_and(|field| *name == picture(field));
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries
        .filter_map(|entry| entry.file_name().into_string().ok())
        .filter(is_picture)
        .map(PathBuf::from)
}

/// The tables and pictures of profiles that a run wrote, from its `folder`. Users keep tables of
/// their own under that name, so the header must tell.
pub fn profiles(folder: &Path) -> Vec<PathBuf> {
    let is_own = |table: &PathBuf| {
        let lines =
            fs::File::open(folder.join(table)).map(|file| BufReader::new(file.take(999)).lines());
        let header = lines.ok().and_then(|mut lines| lines.next()?.ok()).unwrap_or_default();
        table.extension().is_some_and(|ending| ending == "csv")
            && header.starts_with("position,density,")
            && header.contains(",stress_xz,subgrid_viscosity")
    };
    let entries = fs::read_dir(folder.join(PROFILES)).into_iter().flatten().flatten();
    let tables = entries.map(|entry| Path::new(PROFILES).join(entry.file_name())).filter(is_own);
    let all = tables.flat_map(|table| [table.with_extension("svg"), table]);
    all.filter(|name| folder.join(name).exists()).collect()
}
