//! What a case says of adaptation.

use crate::discretisation::mesh::MAX_LEVEL;
use crate::discretisation::mesh::levels::LevelField;

#[derive(Clone)]
pub struct Settings {
    /// The most elements that the mesh may have.
    pub budget: u64,
    pub deepest: LevelField,
    /// The steps between two adaptations, unless they are to follow from the work that was done.
    pub every: Option<u64>,
    /// The time from which the mesh stays as it is.
    pub until: f64,
    /// A field of the flow that takes the place of the default score.
    pub indicator: Option<LevelField>,
}

impl Settings {
    /// A level that no element may go below, whatever its place.
    pub fn deepest_anywhere(&self) -> usize {
        self.deepest.field.constant().map_or(MAX_LEVEL, |level| level as usize)
    }
}
