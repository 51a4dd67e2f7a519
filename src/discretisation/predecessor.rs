//! What a new space can copy from those before an adaptation, and so need not compute again.

use super::mesh::{ElementId, MortarSide};
use super::metrics::Form;

/// Each method is asked about the new mesh, and has no answer for what is new to the rank.
pub trait Predecessor: Sync {
    fn form(&self, _element: ElementId) -> Option<Form> {
        None
    }

    fn element_geometry(&self, _element: ElementId) -> Option<Vec<f64>> {
        None
    }

    /// That of the mortar that had the same `big` face.
    fn mortar_geometry(&self, _big: MortarSide) -> Option<Vec<f64>> {
        None
    }
}

/// For a space that has nothing to copy.
pub struct NoPredecessor;

impl Predecessor for NoPredecessor {}
