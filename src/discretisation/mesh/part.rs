//! Some elements of a mesh, numbered by themselves so that the ranks get equal shares of them.

use std::collections::HashMap;

use super::face::{ElementId, Link};

/// What one rank knows: its own elements, and what they touch. An element that is not in the
/// part is numbered by the size of the part plus its number in the whole mesh.
pub struct Part {
    pub elements: u64,
    /// The number of this rank's first element.
    pub first: u64,
    pub links: Vec<[Link; 6]>,
    /// The numbers in the whole mesh.
    pub origins: HashMap<ElementId, ElementId>,
    /// The reverse, for the elements in this rank's mortars. A part has all sides of a mortar or none.
    pub in_mortars: HashMap<ElementId, ElementId>,
}

impl Part {
    pub fn outsider(&self, origin: ElementId) -> ElementId {
        ElementId(self.elements + origin.0)
    }

    pub fn origin(&self, element: ElementId) -> ElementId {
        element.0.checked_sub(self.elements).map_or_else(|| self.origins[&element], ElementId)
    }
}
