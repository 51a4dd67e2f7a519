//! A mesh whose elements are cut into equal parts of their reference cubes. Nothing is stored: a
//! part follows from its parent when it is asked for.

use super::face::{ElementId, Face, Link, Orientation};
use super::mortar::{Mortar, MortarSide};
use super::shape::Shape;
use crate::ground::hilbert::Curve;
use crate::ground::tensor::{Matrix, equispaced, product};
use crate::ground::vector::{add, sub};

/// The parts of a parent follow each other, along Hilbert's curve. Checkpoints are in that order.
#[derive(Clone, Copy)]
pub struct Cuts(pub [u64; 3]);

/// One part of a parent, by its position along each axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Piece {
    pub parent: ElementId,
    pub place: [u64; 3],
}

impl Cuts {
    pub fn count(self) -> u64 {
        self.0.iter().product()
    }

    pub fn parent(self, element: ElementId) -> u64 {
        element.0 / self.count()
    }

    fn place(self, element: ElementId) -> [u64; 3] {
        Curve::new(self.0).cell(element.0 % self.count())
    }

    fn element(self, Piece { parent, place }: Piece) -> ElementId {
        ElementId(parent.0 * self.count() + Curve::new(self.0).index(place))
    }

    fn piece(self, element: ElementId) -> Piece {
        Piece { parent: ElementId(self.parent(element)), place: self.place(element) }
    }

    /// The coordinates on its parent's face of the point `at` of a piece's face.
    fn on_parent(self, piece: Piece, face: Face, at: [f64; 2]) -> [f64; 2] {
        let axes = face.axes();
        [0, 1]
            .map(|i| ((2 * piece.place[axes[i]] + 1) as f64 + at[i]) / self.0[axes[i]] as f64 - 1.0)
    }

    /// The piece of a `parent` that holds the point `at` of a face.
    fn piece_at(self, parent: ElementId, face: Face, at: [f64; 2]) -> Piece {
        let there = face.place(at);
        let index =
            |m: usize| ((0.5 * (there[m] + 1.0) * self.0[m] as f64) as u64).min(self.0[m] - 1);
        Piece { parent, place: [0, 1, 2].map(index) }
    }

    /// The piece across a face of another, with its face and orientation. There is none if the
    /// parent's link, which `outer` gives, leads to no conforming neighbour.
    pub fn beside(
        self,
        piece: Piece,
        own: Face,
        outer: impl FnOnce() -> Link,
    ) -> Option<(Piece, Face, Orientation)> {
        let (axis, mut place) = (own.axis(), piece.place);
        place[axis] = place[axis].wrapping_add_signed(own.sign() as i64);
        if place[axis] < self.0[axis] {
            return Some((Piece { place, ..piece }, own.opposite(), Orientation::ALIGNED));
        }
        let Link::Neighbour { element, face, orientation } = outer() else { return None };
        let middle = orientation.map(self.on_parent(piece, own, [0.0; 2]));
        Some((self.piece_at(element, face, middle), face, orientation))
    }

    /// `outer` are the links of the parent.
    pub fn links(self, element: ElementId, outer: [Link; 6]) -> [Link; 6] {
        let piece = self.piece(element);
        Face::ALL.map(|own| match self.beside(piece, own, || outer[own.index()]) {
            Some((next, face, orientation)) => {
                Link::Neighbour { element: self.element(next), face, orientation }
            }
            None => outer[own.index()],
        })
    }

    /// The mortar at a face of an element, from the `outer` one of its parent.
    pub fn mortar(self, element: ElementId, face: Face, outer: &Mortar) -> Mortar {
        let across = |piece: Piece, face: Face, at: [f64; 2]| {
            let (side, there) = outer.across(piece.parent, face, self.on_parent(piece, face, at));
            (self.piece_at(side.element, side.face, there), side)
        };
        let (own, big_face) = (self.piece(element), outer.big().face);
        let is_big = outer.position(own.parent, face) == 0;
        let big = if is_big { own } else { across(own, face, [0.0; 2]).0 };
        Mortar::new((self.element(big), big_face), outer.halving, |part| {
            let (small, side) = across(big, big_face, outer.halving.to_big(part, [0.0; 2]));
            MortarSide { element: self.element(small), ..side }
        })
    }

    /// A part on equally spaced points, from its `parent` on such, `n` along each axis.
    pub fn shape(self, element: ElementId, parent: &Shape, n: usize) -> Shape {
        let (grid, place) = (equispaced(n), self.place(element));
        let along = |m: usize| {
            let inside =
                grid.iter().map(|x| ((2 * place[m] + 1) as f64 + x) / self.0[m] as f64 - 1.0);
            Matrix::interpolation(&grid, &Vec::from_iter(inside))
        };
        let offsets = product([0, 1, 2].map(along).each_ref(), &parent.offsets);
        Shape {
            origin: add(parent.origin, offsets[0]),
            offsets: offsets.iter().map(|&x| sub(x, offsets[0])).collect(),
        }
    }
}
