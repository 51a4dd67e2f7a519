//! `[adapt]`.

use super::levels::{Levels, level_field};
use super::reader::{Entry, Section};
use crate::discretisation::equations::Physics;
use crate::discretisation::mesh::levels::LevelField;
use crate::error::Result;
use crate::stepping::adaptation::Settings;

pub fn is_on(root: &Section) -> bool {
    root.get("adapt").is_some_and(|entry| !matches!(entry.flag(), Ok(false)))
}

pub fn read(root: &Section, physics: &Physics, least: &Levels) -> Result<Option<Settings>> {
    let Some(entry) = root.get("adapt") else { return Ok(None) };
    let Some(table) = entry.switch(&["elements", "levels", "every", "until", "indicator"])? else {
        return Ok(None);
    };
    let indicator = |entry: &Entry| {
        Ok(LevelField { place: entry.place(), field: entry.flow_field(physics.gas().is_some())? })
    };
    let (budget, levels) =
        (table.require("elements")?.whole(1..=1 << 38)?, table.require("levels")?);
    let deepest = level_field(&levels)?;
    if deepest.field.constant().is_some_and(|level| level.floor() <= least.least()) {
        levels.warn("this is no deeper than mesh.level, so nothing will be refined");
    }
    Ok(Some(Settings {
        budget,
        deepest,
        every: table.optional("every", |entry| entry.whole(1..=1 << 48))?,
        until: table.optional("until", Entry::not_negative)?.unwrap_or(f64::INFINITY),
        indicator: table.optional("indicator", indicator)?,
    }))
}
