//! A forest of octrees, or in plane flow of quadtrees, with one tree for each element of a mesh. Its
//! leaves are numbered tree by tree, and within a tree in Morton's order.
//!
//! Every rank holds the whole forest, as one bit for each node of a tree. The nodes of each level are
//! listed in order, so the children of the k-th split node are the k-th family of the next level.

use std::ops::Range;

use vers_vecs::{BitVec, RsVec};
use xxhash_rust::xxh3::Xxh3;

use super::face::{ElementId, Face};
use super::mortar::Halving;
use super::refined::{Cuts, Piece};
use crate::ground::ranks::Ranks;
use crate::ground::vector::Point;

/// The deepest level. An element there is a millionth of its root.
pub const MAX_LEVEL: usize = 20;

/// A node of a tree, or the place where one would be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cell {
    pub level: usize,
    /// Its root, and its position among that root's cells of this level.
    pub piece: Piece,
}

impl Cell {
    pub fn root(root: ElementId) -> Self {
        Self { level: 0, piece: Piece { parent: root, place: [0; 3] } }
    }

    /// A child's number has a bit for each axis along which it is the upper half.
    pub fn child(self, number: usize) -> Self {
        let place = [0, 1, 2].map(|m| 2 * self.piece.place[m] + (number as u64 >> m & 1));
        Self { level: self.level + 1, piece: Piece { place, ..self.piece } }
    }

    pub fn parent(self) -> Self {
        let place = self.piece.place.map(|index| index / 2);
        Self { level: self.level - 1, piece: Piece { place, ..self.piece } }
    }

    /// Which child of its parent it is.
    pub fn number(self) -> usize {
        self.number_on(self.level)
    }

    /// Which child of its own parent the ancestor on a `level` is.
    fn number_on(self, level: usize) -> usize {
        (0..3).map(|m| (self.piece.place[m] as usize >> (self.level - level) & 1) << m).sum()
    }
}

/// What a forest has in the place of a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Node {
    Leaf,
    Split,
    /// A leaf of a lower level covers it.
    Absent,
}

/// What becomes of a leaf.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    Keep,
    Split,
    /// Its parent takes the place of its whole family.
    Merge,
}

#[derive(Clone)]
pub struct Forest {
    roots: usize,
    /// The axes that are halved: 3, or 2 in plane flow.
    axes: usize,
    /// For each level but the deepest, which of its nodes are split.
    is_split: Vec<RsVec>,
}

impl Forest {
    /// From the level of each leaf, in their order.
    pub fn from_levels(axes: usize, levels: impl Iterator<Item = usize>) -> Self {
        let (mut bits, mut roots) = (Vec::<BitVec>::new(), 0);
        // For each split ancestor of the next node, how many of its children are yet to come.
        let mut open: Vec<usize> = Vec::new();
        for level in levels {
            roots += usize::from(open.is_empty());
            bits.resize_with(bits.len().max(level + 1), BitVec::new);
            while open.len() < level {
                bits[open.len()].append(true);
                open.push(1 << axes);
            }
            assert_eq!(open.len(), level, "the leaves fill their trees");
            bits[level].append(false);
            while let Some(left) = open.pop() {
                if left > 1 {
                    open.push(left - 1);
                    break;
                }
            }
        }
        bits.pop();
        Self { roots, axes, is_split: bits.into_iter().map(RsVec::from_bit_vec).collect() }
    }

    /// The reverse.
    pub fn levels(&self) -> impl Iterator<Item = usize> {
        let (mut next, mut open) = (vec![0; self.is_split.len() + 1], vec![self.roots]);
        std::iter::from_fn(move || {
            loop {
                while open.pop_if(|left| *left == 0).is_some() {}
                *open.last_mut()? -= 1;
                let level = open.len() - 1;
                next[level] += 1;
                if !self.has_children(level, next[level] - 1) {
                    return Some(level);
                }
                open.push(self.children());
            }
        })
    }

    /// The forest after a `change` of each leaf. Of a family that merges, only the first is asked.
    pub fn changed(&self, change: impl Fn(ElementId) -> Change) -> Self {
        let mut next = 0;
        let leaves = |(id, level): (u64, usize)| {
            let (level, count) = match (id >= next).then(|| change(ElementId(id))) {
                None => (level, 0),
                Some(Change::Keep) => (level, 1),
                Some(Change::Split) => (level + 1, self.children()),
                Some(Change::Merge) => {
                    next = id + self.children() as u64;
                    (level - 1, 1)
                }
            };
            std::iter::repeat_n(level, count)
        };
        Self::from_levels(self.axes, (0..).zip(self.levels()).flat_map(leaves))
    }

    /// The same, where each rank knows the changes of its `own` leaves. None if nothing changes.
    pub fn changed_on_all_ranks(
        &self,
        own: impl Iterator<Item = (ElementId, Change)>,
        ranks: &Ranks,
    ) -> Option<Self> {
        const CHANGES: [Change; 3] = [Change::Keep, Change::Split, Change::Merge];
        let mut words = vec![0_i64; self.leaves().div_ceil(32) as usize];
        own.for_each(|(ElementId(id), change)| {
            words[id as usize / 32] |= (change as i64) << (id % 32 * 2)
        });
        ranks.sum(&mut words);
        let change =
            |ElementId(id)| CHANGES[(words[id as usize / 32] >> (id % 32 * 2) & 3) as usize];
        words.iter().any(|&word| word != 0).then(|| self.changed(change))
    }

    pub fn deepest_level(&self) -> usize {
        self.is_split.len()
    }

    /// Those of a split node.
    pub fn children(&self) -> usize {
        1 << self.axes
    }

    pub fn leaves(&self) -> u64 {
        self.leaves_before(0, self.roots)
    }

    /// The leaves on each level, from the roots on.
    pub fn level_counts(&self) -> Vec<u64> {
        let mut nodes = self.roots;
        let of_level = |level: usize| {
            let split = self.split_before(level, nodes);
            (std::mem::replace(&mut nodes, self.children() * split) - split) as u64
        };
        (0..=self.is_split.len()).map(of_level).collect()
    }

    /// Differs between forests over the same roots.
    pub fn fingerprint(&self) -> String {
        let (mut hash, mut levels) =
            (Xxh3::new(), self.levels().map(|level| level as u8).peekable());
        while levels.peek().is_some() {
            hash.update(&Vec::from_iter(levels.by_ref().take(4096)));
        }
        format!("{:032x}", hash.digest128())
    }

    /// How a root is divided into the cells of a `level`.
    pub fn cuts(&self, level: usize) -> Cuts {
        Cuts([0, 1, 2].map(|axis| if axis < self.axes { 1 << level } else { 1 }))
    }

    /// How the children of a cell divide one of its faces.
    pub fn halving(&self, face: Face) -> Halving {
        Halving(face.axes().map(|axis| axis < self.axes))
    }

    /// The child of a `cell` that has one `part` of a face.
    pub fn child_on(&self, cell: Cell, face: Face, part: usize) -> Cell {
        let ([u, v], [first, second]) = (self.halving(face).place(part), face.axes());
        let is_upper = face.is_upper() && face.axis() < self.axes;
        cell.child(usize::from(is_upper) << face.axis() | u << first | v << second)
    }

    fn has_children(&self, level: usize, index: usize) -> bool {
        self.is_split.get(level).is_some_and(|bits| bits.get(index) == Some(1))
    }

    fn split_before(&self, level: usize, index: usize) -> usize {
        self.is_split.get(level).map_or(0, |bits| bits.rank1(index))
    }

    /// The leaves among the nodes before one of a `level`, and among their descendants.
    fn leaves_before(&self, level: usize, mut index: usize) -> u64 {
        let mut count = 0;
        for level in level..=self.is_split.len() {
            let split = self.split_before(level, index);
            (count, index) = (count + index - split, self.children() * split);
        }
        count as u64
    }

    /// A cell's index on its level, and the leaves of lower levels that come before it.
    fn descend(&self, cell: Cell) -> Option<(usize, u64)> {
        let (mut index, mut before) = (cell.piece.parent.0 as usize, 0);
        for level in 0..cell.level {
            let split = self.has_children(level, index).then(|| self.split_before(level, index))?;
            before += (index - split) as u64;
            index = self.children() * split + cell.number_on(level + 1);
        }
        Some((index, before))
    }

    pub fn node(&self, cell: Cell) -> Node {
        match self.descend(cell) {
            Some((index, _)) if self.has_children(cell.level, index) => Node::Split,
            Some(_) => Node::Leaf,
            None => Node::Absent,
        }
    }

    /// The number of a leaf, or that of the first leaf under a split node.
    pub fn element(&self, cell: Cell) -> ElementId {
        let (index, before) = self.descend(cell).expect("the forest has this node");
        ElementId(before + self.leaves_before(cell.level, index))
    }

    /// Whether a leaf has siblings, and they are all leaves.
    pub fn has_whole_family(&self, leaf: Cell) -> bool {
        let (index, _) = self.descend(leaf).expect("the forest has this leaf");
        leaf.level > 0 && {
            let first = index - leaf.number();
            self.split_before(leaf.level, first)
                == self.split_before(leaf.level, first + self.children())
        }
    }

    /// The leaf that holds the point `xi` of a root, and the point's reference coordinates in it.
    pub fn leaf_at(&self, root: ElementId, mut xi: Point) -> (ElementId, Point) {
        let mut cell = Cell::root(root);
        while self.node(cell) == Node::Split {
            cell = cell.child((0..self.axes).map(|m| usize::from(xi[m] > 0.0) << m).sum());
            xi[..self.axes]
                .iter_mut()
                .for_each(|at| *at = 2.0 * *at + if *at > 0.0 { -1.0 } else { 1.0 });
        }
        (self.element(cell), xi)
    }

    /// A run of leaves. That is faster than a search for each.
    pub fn cells(&self, elements: Range<u64>) -> impl Iterator<Item = Cell> {
        let next = |&(mut cell): &Cell| {
            while cell.level > 0 && cell.number() + 1 == self.children() {
                cell = cell.parent();
            }
            cell = match cell.level {
                0 => Cell::root(ElementId(cell.piece.parent.0 + 1)),
                _ => cell.parent().child(cell.number() + 1),
            };
            while self.node(cell) == Node::Split {
                cell = cell.child(0);
            }
            Some(cell)
        };
        let first = (!elements.is_empty()).then(|| self.cell(ElementId(elements.start)));
        std::iter::successors(first, next).take(elements.count())
    }

    /// The leaf that has this number.
    pub fn cell(&self, ElementId(id): ElementId) -> Cell {
        // The last of some nodes of a level that has no more than `most` leaves before it.
        let search = |level: usize, first: usize, count: usize, most: u64| {
            let (mut low, mut high) = (first, first + count);
            while high - low > 1 {
                let middle = low.midpoint(high);
                *if self.leaves_before(level, middle) <= most { &mut low } else { &mut high } =
                    middle;
            }
            low
        };
        let (mut index, mut rest) = (search(0, 0, self.roots.min(id as usize + 1), id), id);
        let mut cell = Cell::root(ElementId(index as u64));
        while self.has_children(cell.level, index) {
            let split = self.split_before(cell.level, index);
            let first = self.children() * split;
            rest -= (index - split) as u64;
            index = search(cell.level + 1, first, self.children(), rest);
            cell = cell.child(index - first);
        }
        cell
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn leaves_are_numbered_in_mortons_order() {
        for (axes, seed) in [2, 3].into_iter().flat_map(|axes| (0..8).map(move |seed| (axes, seed)))
        {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut cells = Vec::from_iter((0..200).map(ElementId).map(Cell::root));
            let mut forest = Forest::from_levels(axes, cells.iter().map(|_| 0));
            for _ in 0..4 {
                let chosen = Vec::from_iter(cells.iter().map(|_| random.f64() < 0.15));
                forest = forest
                    .changed(|id| if chosen[id.0 as usize] { Change::Split } else { Change::Keep });
                let leaves = |(cell, &is_chosen): (Cell, &bool)| match is_chosen {
                    true => (0..1 << axes).map(|number| cell.child(number)).collect(),
                    false => vec![cell],
                };
                cells = cells.into_iter().zip(&chosen).flat_map(leaves).collect();
            }
            assert_eq!(forest.leaves(), cells.len() as u64);
            assert!(forest.levels().eq(cells.iter().map(|cell| cell.level)));
            assert!(forest.cells(17..forest.leaves()).eq(cells[17..].iter().copied()));
            for (level, &count) in forest.level_counts().iter().enumerate() {
                assert_eq!(cells.iter().filter(|cell| cell.level == level).count() as u64, count);
            }
            for (id, &cell) in (0..).map(ElementId).zip(&cells) {
                assert_eq!((forest.cell(id), forest.element(cell)), (cell, id));
                assert_eq!(
                    [cell, cell.child(1)].map(|cell| forest.node(cell)),
                    [Node::Leaf, Node::Absent]
                );
                assert!(cell.level == 0 || forest.node(cell.parent()) == Node::Split);
            }
            let is_deepest = |id| forest.cell(id).level == 4;
            let merged =
                forest.changed(|id| if is_deepest(id) { Change::Merge } else { Change::Keep });
            let eldest = cells.iter().filter(|cell| cell.level < 4 || cell.number() == 0);
            assert!(merged.levels().eq(eldest.map(|cell| cell.level.min(3))));
        }
    }
}
