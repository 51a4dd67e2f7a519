//! `mesh.level` and `boundary.NAME.level`.

use super::boundary::DEFAULT_BOUNDARY;
use super::reader::{Entry, Section};
use crate::discretisation::mesh::levels::{LeastLevels, LevelField};
use crate::discretisation::mesh::{Boundary, MAX_LEVEL, Mesh};
use crate::error::Result;

#[derive(Clone)]
pub struct Levels {
    everywhere: Option<LevelField>,
    /// For each entry of `[boundary]`, by its name.
    of_entries: Vec<(String, Option<LevelField>)>,
}

/// A field of x, y and z that gives a level.
pub fn level_field(entry: &Entry) -> Result<LevelField> {
    let field = entry.steady_field()?;
    if field.constant().is_some() {
        let rule = format!("from 0 to {MAX_LEVEL}");
        entry.real_where(&rule, |level| (0.0..=MAX_LEVEL as f64).contains(&level.floor()))?;
    }
    Ok(LevelField { place: entry.place(), field })
}

impl Levels {
    /// `root` has been checked for unknown keys.
    pub fn read(root: &Section) -> Result<Self> {
        let level_in = |table: &Entry| -> Result<Option<LevelField>> {
            let entries = table.named()?;
            entries
                .iter()
                .find(|(key, _)| *key == "level")
                .map(|(_, entry)| level_field(entry))
                .transpose()
        };
        let of_entry = |(name, table): (&str, _)| Ok((name.to_owned(), level_in(&table)?));
        Ok(Self {
            everywhere: level_in(&root.require("mesh")?)?,
            of_entries: root.named("boundary")?.into_iter().map(of_entry).collect::<Result<_>>()?,
        })
    }

    /// The level that the whole mesh has at least, as far as the case alone tells.
    pub fn least(&self) -> f64 {
        self.everywhere.as_ref().and_then(|own| own.field.constant()).unwrap_or(0.0).floor()
    }

    /// All that the case gives.
    pub fn fields(&self) -> impl Iterator<Item = &LevelField> {
        self.everywhere.iter().chain(self.of_entries.iter().flat_map(|entry| &entry.1))
    }

    /// What they ask of a mesh.
    pub fn on(&self, mesh: &Mesh) -> LeastLevels<'_> {
        let entry = |name: &str| self.of_entries.iter().find(|entry| entry.0 == name);
        let of_boundary = |boundary: &Boundary| {
            boundary.name.as_deref().and_then(entry).or(entry(DEFAULT_BOUNDARY))?.1.as_ref()
        };
        LeastLevels {
            everywhere: self.everywhere.as_ref(),
            on_boundaries: mesh.boundaries.iter().map(of_boundary).collect(),
        }
    }
}
