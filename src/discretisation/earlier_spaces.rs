//! The spaces from before an adaptation, as the [`Predecessor`] of the next.

use super::layout::Slot;
use super::mesh::{ElementId, MortarSide};
use super::metrics::Form;
use super::predecessor::Predecessor;
use super::space::Space;

pub struct EarlierSpaces<'a> {
    /// For each of the rank's elements, from the `first` on: where it was, unless it is new to the rank.
    pub places: Vec<Option<(&'a Space, Slot)>>,
    pub first: u64,
}

impl<'a> EarlierSpaces<'a> {
    fn find(&self, ElementId(id): ElementId) -> Option<(&'a Space, Slot)> {
        *self.places.get(id.checked_sub(self.first)? as usize)?
    }
}

impl Predecessor for EarlierSpaces<'_> {
    fn form(&self, element: ElementId) -> Option<Form> {
        self.find(element).map(|(space, slot)| space.layout.batches[slot.batch].form)
    }

    fn element_geometry(&self, element: ElementId) -> Option<Vec<f64>> {
        self.find(element).map(|(space, slot)| space.geometry.values_of(slot))
    }

    fn mortar_geometry(&self, big: MortarSide) -> Option<Vec<f64>> {
        let (space, slot) = self.find(big.element)?;
        let place = space.mortars.place(&space.neighbours.strides, slot, big.face)?;
        (place.side == 0)
            .then(|| space.mortars.geometry.values_of(place.group, place.lane, space.layout.width))
    }
}
