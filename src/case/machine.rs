//! `[machine]`.

use std::path::Path;

use hexflux_io::mapped::Backing;

use super::reader::{Entry, Section};
use crate::discretisation::tuning::Tuning;
use crate::error::Result;
use crate::ground::simd::Level;

pub fn read(root: &Section, folder: &Path) -> Result<Tuning> {
    let table = root.section("machine", &["block_elements", "simd", "storage", "streaming"])?;
    let levels: Vec<(&str, Level)> =
        Level::available().into_iter().map(|level| (level.name(), level)).collect();
    let storage = |entry: &Entry| match folder.join(entry.text()?) {
        path if path.is_dir() => Ok(Backing::Folder(path)),
        path => Err(entry.error(format!("there is no folder {}", path.display()))),
    };
    Ok(Tuning {
        level: table.optional("simd", |entry| entry.choice(&levels))?.unwrap_or_else(Level::best),
        block_elements: table
            .optional("block_elements", |entry| entry.whole(1..=1 << 30))?
            .map(|n| n as usize),
        backing: table.optional("storage", storage)?.unwrap_or_default(),
        streaming: table.optional("streaming", Entry::flag)?,
    })
}
