//! The order of the cells of a box along a Hilbert curve, found without a table.
//!
//! The curve fills the smallest cube of side 2ᵏ that holds the box, and cells outside the box are
//! not counted. Checkpoints list elements in this order, so it must never change.

/// How the curve lies in one cube: the corner where it enters, and a rotation of the axes
/// (Hamilton's formulation with Gray codes).
#[derive(Clone, Copy, Default)]
struct Frame {
    entry: u32,
    turn: u32,
}

fn gray(i: u32) -> u32 {
    i ^ i >> 1
}

impl Frame {
    /// The octant that the curve visits `i`th, one bit an axis, and the frame inside it.
    fn child(self, i: u32) -> (u32, Self) {
        let by = (self.turn + 1) % 3;
        let rotate = |bits: u32| (bits << by | bits >> (3 - by)) & 7;
        let (entry, turn) = match i {
            0 => (0, 0),
            _ => (gray((i - 1) & !1), ((i - 1) | 1).trailing_ones() % 3),
        };
        let inside = Self { entry: self.entry ^ rotate(entry), turn: (self.turn + turn + 1) % 3 };
        (rotate(gray(i)) ^ self.entry, inside)
    }
}

#[derive(Clone, Copy)]
pub struct Curve {
    size: [u64; 3],
    levels: u32,
}

impl Curve {
    /// For a box of at most 2⁶³ cells.
    pub fn new(size: [u64; 3]) -> Self {
        Self {
            size,
            levels: size.map(u64::next_power_of_two).into_iter().max().unwrap_or(1).ilog2(),
        }
    }

    /// Walks down to a cell, entering at each level the first octant that `holds` it. `holds`
    /// gets the level, the octant's lowest cell, and the number of cells up to the octant's end.
    fn descend(&self, holds: impl Fn(u32, [u64; 3], u64) -> bool) -> (u64, [u64; 3]) {
        let (mut frame, mut corner, mut before) = (Frame::default(), [0; 3], 0);
        for level in (0..self.levels).rev() {
            for i in 0..8 {
                let (octant, inside) = frame.child(i);
                let low =
                    [0, 1, 2].map(|axis| corner[axis] + (u64::from(octant >> axis & 1) << level));
                let extent =
                    |axis: usize| self.size[axis].saturating_sub(low[axis]).min(1 << level);
                let end = before + extent(0) * extent(1) * extent(2);
                if holds(level, low, end) {
                    (frame, corner) = (inside, low);
                    break;
                }
                before = end;
            }
        }
        (before, corner)
    }

    pub fn index(&self, cell: [u64; 3]) -> u64 {
        self.descend(|level, low, _| cell.map(|i| i >> level << level) == low).0
    }

    pub fn cell(&self, index: u64) -> [u64; 3] {
        self.descend(|_, _, end| index < end).1
    }
}

#[cfg(test)]
mod tests {
    use super::Curve;

    #[test]
    fn consecutive_cells_of_a_cube_touch() {
        let curve = Curve::new([16; 3]);
        for index in 1..4096 {
            let (a, b) = (curve.cell(index - 1), curve.cell(index));
            assert_eq!((0..3).map(|axis| a[axis].abs_diff(b[axis])).sum::<u64>(), 1);
        }
    }

    #[test]
    fn any_box_is_numbered_without_gaps() {
        for size in [[1, 1, 1], [5, 4, 3], [100, 1, 2], [7, 9, 17]] {
            let curve = Curve::new(size);
            for index in 0..size.iter().product() {
                let cell = curve.cell(index);
                assert!((0..3).all(|axis| cell[axis] < size[axis]));
                assert_eq!(curve.index(cell), index);
            }
        }
    }
}
