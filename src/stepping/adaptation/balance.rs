//! Dividing the new mesh among the ranks by what its elements will cost.

use super::families::Families;
use crate::discretisation::mesh::{Change, Home, Link, Mesh};
use crate::ground::ranks::Ranks;

/// The cost of a plain element, and what finite volumes and each face in a mortar add to it.
const PLAIN: u64 = 10;
const CAPTURED: u64 = 6;
const MORTAR_FACE: u64 = 4;

/// Each new element is taken to cost as much as the one of the old `mesh` that it comes from. All ranks call this.
pub fn new_home(
    mesh: &Mesh,
    families: &Families,
    changes: &[Change],
    is_captured: &[bool],
    ranks: &Ranks,
) -> Home {
    if ranks.size == 1 {
        return Home::Equal;
    }
    let children = mesh.forest().expect("it adapts").children();
    let costs = families.elements().iter().enumerate().flat_map(|(index, &id)| {
        let mortars =
            mesh.links(id).into_iter().filter(|&link| link == Link::Mortar).count() as u64;
        let successors = match changes[index] {
            Change::Keep => 1,
            Change::Split => children,
            Change::Merge => usize::from(families.cells[index].number() == 0),
        };
        std::iter::repeat_n(
            PLAIN + CAPTURED * u64::from(is_captured[index]) + MORTAR_FACE * mortars,
            successors,
        )
    });
    Home::balanced(&Vec::from_iter(costs), ranks)
}
