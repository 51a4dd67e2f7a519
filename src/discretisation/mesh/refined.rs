//! A mesh whose elements are cut into equal parts of their reference cubes. Nothing is stored: a
//! part follows from its parent when it is asked for.

use super::{ElementId, Face, Link, Shape};
use crate::ground::hilbert::Curve;
use crate::ground::tensor::{Matrix, equispaced, product};
use crate::ground::vector::{add, sub};

/// The parts of a parent follow each other, along Hilbert's curve. Checkpoints are in that order.
#[derive(Clone, Copy)]
pub struct Cuts(pub [u64; 3]);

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

    /// `outer` are the links of the parent.
    pub fn links(self, element: ElementId, outer: [Link; 6]) -> [Link; 6] {
        let (curve, place) = (Curve::new(self.0), self.place(element));
        Face::ALL.map(|own| {
            let (axis, mut next) = (own.axis(), place);
            next[axis] = place[axis].wrapping_add_signed(own.sign() as i64);
            let (parent, face, orientation) = match outer[own.index()] {
                _ if next[axis] < self.0[axis] => {
                    (self.parent(element), own.opposite(), super::Orientation::ALIGNED)
                }
                Link::Neighbour { element, face, orientation } => {
                    let middle =
                        own.axes().map(|m| (2 * place[m] + 1) as f64 / self.0[m] as f64 - 1.0);
                    let there = face.place(orientation.map(middle));
                    next = [0, 1, 2].map(|m| {
                        ((0.5 * (there[m] + 1.0) * self.0[m] as f64) as u64).min(self.0[m] - 1)
                    });
                    (element.0, face, orientation)
                }
                boundary => return boundary,
            };
            Link::Neighbour {
                element: ElementId(parent * self.count() + curve.index(next)),
                face,
                orientation,
            }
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
