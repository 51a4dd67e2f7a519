//! Points that a reader adds to a mesh, each of which must be the same in all cells that have it.

use std::collections::HashMap;

use super::Result;

pub fn next_index(points: usize) -> Result<u32> {
    u32::try_from(points)
        .map_err(|_| "with the points that its cells need, the mesh has over 2^32 points".into())
}

/// Up to four points of the mesh in ascending order, each with a weight. It is the same from all cells.
pub type Key = [(u32, u16); 4];

/// None for more than four points, which are all in one cell.
pub fn key(terms: impl IntoIterator<Item = (u32, u16)>) -> Option<Key> {
    let mut key = [(u32::MAX, 0); 4];
    for (place, term) in terms.into_iter().filter(|term| term.1 > 0).enumerate() {
        *key.get_mut(place)? = term;
    }
    key.sort_unstable();
    Some(key)
}

/// That of the node `at` in a cell's grid of some `order`: its multilinear weights on the cell's `corners`.
pub fn key_in_grid(corners: &[u32], order: usize, at: [usize; 3]) -> Option<Key> {
    let weight = |corner: usize| -> usize {
        (0..corners.len().ilog2() as usize)
            .map(|m| if corner >> m & 1 == 1 { at[m] } else { order - at[m] })
            .product()
    };
    key((0..corners.len()).map(|corner| (corners[corner], weight(corner) as u16)))
}

#[derive(Default)]
pub struct SharedPoints(HashMap<Key, u32>);

impl SharedPoints {
    pub fn find(&self, key: Option<Key>) -> Option<u32> {
        match key? {
            [(own, _), (u32::MAX, 0), ..] => Some(own),
            key => self.0.get(&key).copied(),
        }
    }

    /// The index of a point. If it is new, it is added at its `position`.
    pub fn index(
        &mut self,
        key: Option<Key>,
        points: &mut Vec<[f64; 3]>,
        position: impl FnOnce(&[[f64; 3]]) -> [f64; 3],
    ) -> Result<u32> {
        if let Some(known) = self.find(key) {
            return Ok(known);
        }
        let index = next_index(points.len())?;
        points.push(position(points));
        self.0.extend(key.map(|key| (key, index)));
        Ok(index)
    }

    /// Those that were added, in no fixed order.
    pub fn all(&self) -> impl Iterator<Item = (&Key, u32)> {
        self.0.iter().map(|(key, &index)| (key, index))
    }
}

#[test]
fn the_index_of_a_point_does_not_wrap_round() {
    assert_eq!(next_index(u32::MAX as usize), Ok(u32::MAX));
    assert!(next_index(1 << 32).is_err());
}
