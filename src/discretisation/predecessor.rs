//! What a new space can copy from those before an adaptation, and so need not compute again.

use super::layout::Slot;
use super::mesh::ElementId;
use super::space::Space;

/// The default has nothing to copy.
#[derive(Default)]
pub struct Predecessor<'a> {
    /// For each of the rank's elements, from the `first` on: where it was, unless it is new to the rank.
    pub places: Vec<Option<(&'a Space, Slot)>>,
    pub first: u64,
}

impl<'a> Predecessor<'a> {
    pub fn find(&self, ElementId(id): ElementId) -> Option<(&'a Space, Slot)> {
        *self.places.get(id.checked_sub(self.first)? as usize)?
    }
}
