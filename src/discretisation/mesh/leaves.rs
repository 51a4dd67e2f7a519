//! The leaves of a forest as the elements of a mesh: their neighbours, their mortars and their shapes.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::forest::{Cell, Forest, Node};
use super::{ElementId, Face, Link, Mesh, Mortar, MortarSide, Orientation, Shape};
use crate::ground::sbp::Sbp;
use crate::ground::tensor::{lagrange, unflatten};
use crate::ground::vector::{add, scale, sub};

pub struct Leaves {
    /// A conforming mesh.
    pub roots: Arc<Mesh>,
    pub forest: Forest,
    /// The nodes of the polynomial that stands for a root, and that its leaves are cut from.
    pub grid: Vec<f64>,
    /// The cells and links of a run of leaves, from the `first` on, so that they need no search.
    known: Vec<(Cell, [Link; 6])>,
    first: u64,
}

impl Leaves {
    /// The faces of a mortar must be one polynomial of the scheme's `degree`, or a uniform flow would
    /// not stay uniform. So leaves are cut from their root as the scheme sees it, not from its true map.
    pub fn new(roots: Arc<Mesh>, forest: Forest, degree: usize) -> Self {
        let grid = Sbp::new(roots.map_degree().map_or(degree, |own| own.min(degree))).nodes;
        Self { roots, forest, grid, known: Vec::new(), first: 0 }
    }

    /// Works out the cells and the links of this rank's `own` leaves, once for all who will ask.
    pub fn remember(&mut self, own: Range<u64>) {
        let cells = Vec::from_iter(self.forest.cells(own.clone()));
        let of_tree = |cells: &[Cell]| {
            let of_root = self.roots.links(cells[0].piece.parent);
            Vec::from_iter(cells.iter().map(|&cell| (cell, self.links_given(cell, of_root))))
        };
        let known = cells
            .par_chunk_by(|a, b| a.piece.parent == b.piece.parent)
            .flat_map_iter(of_tree)
            .collect();
        (self.known, self.first) = (known, own.start);
    }

    fn known(&self, ElementId(id): ElementId) -> Option<&(Cell, [Link; 6])> {
        self.known.get(id.checked_sub(self.first)? as usize)
    }

    pub fn cell(&self, element: ElementId) -> Cell {
        self.known(element).map_or_else(|| self.forest.cell(element), |known| known.0)
    }

    /// The cell of the same level across a face, with its face and orientation; none at a boundary.
    pub fn beside(&self, cell: Cell, own: Face) -> Option<(Cell, Face, Orientation)> {
        self.beside_given(cell, own, || self.roots.links(cell.piece.parent)[own.index()])
    }

    fn beside_given(
        &self,
        Cell { level, piece }: Cell,
        own: Face,
        of_root: impl FnOnce() -> Link,
    ) -> Option<(Cell, Face, Orientation)> {
        let (piece, face, orientation) = self.forest.cuts(level).beside(piece, own, of_root)?;
        Some((Cell { level, piece }, face, orientation))
    }

    pub fn links(&self, element: ElementId) -> [Link; 6] {
        self.known(element)
            .map_or_else(|| self.links_of(self.forest.cell(element)), |known| known.1)
    }

    pub fn links_of(&self, leaf: Cell) -> [Link; 6] {
        self.links_given(leaf, self.roots.links(leaf.piece.parent))
    }

    fn links_given(&self, cell: Cell, of_root: [Link; 6]) -> [Link; 6] {
        Face::ALL.map(|own| match self.beside_given(cell, own, || of_root[own.index()]) {
            Some((next, face, orientation)) if self.forest.node(next) == Node::Leaf => {
                Link::Neighbour { element: self.forest.element(next), face, orientation }
            }
            Some(_) => Link::Mortar,
            None => of_root[own.index()],
        })
    }

    /// The forest must be balanced.
    pub fn mortar(&self, element: ElementId, face: Face) -> Mortar {
        let own = self.cell(element);
        let (next, next_face, _) = self.beside(own, face).expect("a mortar is no boundary");
        let (big, face) = match self.forest.node(next) {
            Node::Absent => (next.parent(), next_face),
            _ => (own, face),
        };
        let of_root = std::cell::LazyCell::new(|| self.roots.links(big.piece.parent)[face.index()]);
        Mortar::new((self.forest.element(big), face), self.forest.halving(face), |part| {
            let child = self.forest.child_on(big, face, part);
            let (small, face, orientation) =
                self.beside_given(child, face, || *of_root).expect("a mortar is no boundary");
            MortarSide { element: self.forest.element(small), face, orientation }
        })
    }

    /// Whether a face of a leaf meets leaves that are more than one level deeper.
    pub fn is_unbalanced(&self, cell: Cell) -> bool {
        let of_root = self.roots.links(cell.piece.parent);
        Face::ALL.into_iter().any(|own| {
            let is_split = |cell: Cell| {
                let next = self.beside_given(cell, own, || of_root[own.index()]);
                next.is_some_and(|(next, ..)| self.forest.node(next) == Node::Split)
            };
            let mut parts = 0..self.forest.halving(own).parts();
            is_split(cell) && parts.any(|part| is_split(self.forest.child_on(cell, own, part)))
        })
    }

    /// A cell on the `grid`, from its `root` on that. Only differences are interpolated, so that a
    /// coordinate that is constant along an axis stays so to the last bit.
    pub fn shape(&self, cell: Cell, Shape { origin, mut offsets }: Shape) -> Shape {
        let (n, counts) = (self.grid.len(), self.forest.cuts(cell.level).0);
        for axis in (0..3).filter(|&axis| counts[axis] > 1) {
            let inside =
                |x: f64| ((2 * cell.piece.place[axis] + 1) as f64 + x) / counts[axis] as f64 - 1.0;
            let rows = Vec::from_iter(self.grid.iter().map(|&x| lagrange(&self.grid, inside(x)).0));
            let stride = n.pow(axis as u32);
            let at = |node: usize| {
                let own = unflatten(node, n)[axis];
                let line = |j: usize| offsets[node - own * stride + j * stride];
                let changes = (1..n).map(|j| scale(rows[own][j], sub(line(j), line(0))));
                add(line(0), changes.fold([0.0; 3], add))
            };
            offsets = (0..offsets.len()).map(at).collect();
        }
        Shape {
            origin: add(origin, offsets[0]),
            offsets: offsets.iter().map(|&x| sub(x, offsets[0])).collect(),
        }
    }
}
