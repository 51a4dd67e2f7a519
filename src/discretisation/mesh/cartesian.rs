//! A box of equal cells, straight or bent by a map.

use xxhash_rust::xxh3::xxh3_128;

use super::{Boundary, ElementId, Face, Link, Orientation, Shape};
use crate::error::{Error, Result};
use crate::ground::expression::{Expr, Program};
use crate::ground::hilbert::Curve;
use crate::ground::rotation::Rotation;
use crate::ground::tensor::unflatten;
use crate::ground::vector::{Point, bounds, magnitude, sub};
use crate::ground::words;

/// The names of its boundaries, in the order of [`Face::ALL`].
pub const BOX_FACES: [&str; 6] = ["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"];

#[derive(Clone)]
pub struct BoxMesh {
    pub lower: Point,
    pub upper: Point,
    pub cells: [u64; 3],
    pub periodic: [bool; 3],
    map: Option<std::sync::Arc<Program>>,
}

impl BoxMesh {
    pub fn new(
        corners: [Point; 2],
        cells: [u64; 3],
        periodic: [bool; 3],
        map: Option<[Expr; 3]>,
    ) -> Self {
        let [lower, upper] = corners;
        Self { lower, upper, cells, periodic, map: map.map(|map| Program::new(&map).into()) }
    }

    pub fn is_bent(&self) -> bool {
        self.map.is_some()
    }

    /// An element's indices along the axes.
    pub fn cell(&self, element: ElementId) -> [u64; 3] {
        Curve::new(self.cells).cell(element.0)
    }

    pub(super) fn label(&self, element: ElementId) -> u64 {
        let [i, j, k] = self.cell(element);
        i + self.cells[0] * (j + self.cells[1] * k)
    }

    pub(super) fn boundaries(&self) -> Vec<Boundary> {
        let boundary = |face: Face| {
            let faces = self.cells.iter().product::<u64>() / self.cells[face.axis()];
            let open_faces = if self.periodic[face.axis()] { 0 } else { faces };
            Boundary { name: Some(BOX_FACES[face.index()].into()), faces, open_faces }
        };
        Face::ALL.map(boundary).into()
    }

    pub(super) fn links(&self, element: ElementId) -> [Link; 6] {
        let (curve, cell) = (Curve::new(self.cells), self.cell(element));
        Face::ALL.map(|face| {
            let (axis, count) = (face.axis(), self.cells[face.axis()]);
            let (end, step) = if face.is_upper() { (count - 1, 1) } else { (0, count - 1) };
            if cell[axis] == end && !self.periodic[axis] {
                return Link::Boundary(face.index());
            }
            let mut next = cell;
            next[axis] = (cell[axis] + step) % count;
            let element = ElementId(curve.index(next));
            Link::Neighbour { element, face: face.opposite(), orientation: Orientation::ALIGNED }
        })
    }

    /// The positions of points given as fractions of the box.
    fn positions(&self, fractions: impl Iterator<Item = Point>) -> Vec<Point> {
        let place =
            |f: Point| [0, 1, 2].map(|m| self.lower[m] * (1.0 - f[m]) + self.upper[m] * f[m]);
        let points: Vec<Point> = fractions.map(place).collect();
        self.map.as_ref().map(|map| map.at(&points, 0.0)).unwrap_or(points)
    }

    pub(super) fn shape(&self, element: ElementId, nodes: &[f64]) -> Shape {
        let (cell, n) = (self.cell(element), nodes.len());
        let inside = (0..n * n * n).map(|node| unflatten(node, n).map(|i| 0.5 * (nodes[i] + 1.0)));
        let fraction = |f: Point| [0, 1, 2].map(|m| (cell[m] as f64 + f[m]) / self.cells[m] as f64);
        if self.is_bent() {
            return Shape::through(&self.positions(inside.map(fraction)));
        }
        let size = [0, 1, 2].map(|m| (self.upper[m] - self.lower[m]) / self.cells[m] as f64);
        Shape {
            origin: self.positions([fraction([0.0; 3])].into_iter())[0],
            offsets: inside.map(|f| [0, 1, 2].map(|m| size[m] * f[m])).collect(),
        }
    }

    /// Fractions of the box that no symmetry of a map is likely to single out.
    fn scatter() -> impl Iterator<Item = Point> {
        (0..500).map(|i| {
            [0.819_172_513, 0.671_043_607, 0.549_700_478].map(|a| (f64::from(i) * a).fract())
        })
    }

    /// Returns the rotations that relate periodic sides, each followed by its inverse.
    pub(super) fn check_periodicity(&self) -> Result<Vec<Rotation>> {
        let mut rotations = Vec::new();
        for axis in (0..3).filter(|&axis| self.periodic[axis]) {
            let [low, high] = [0.0, 1.0].map(|end| {
                self.positions(Self::scatter().map(|mut fraction| {
                    fraction[axis] = end;
                    fraction
                }))
            });
            let shift = sub(high[0], low[0]);
            let [near, far] = bounds([&low[..], &high].concat());
            // The depth of one layer is arbitrary, and must not hide a mismatch in x or y.
            let size = |[x, y, z]: Point, m: usize| {
                magnitude([x, y, if self.cells[2] == 1 && m < 2 { 0.0 } else { z }])
            };
            let tolerance = [0, 1, 2].map(|m| 1e-12 * (size(near, m) + size(far, m)));
            let misses = |&i: &usize| {
                let miss = sub(sub(high[i], low[i]), shift);
                (0..3).any(|m| miss[m].abs() > tolerance[m])
            };
            if let Some(i) = (0..low.len()).find(misses) {
                let pairs = Vec::from_iter(low.iter().zip(&high).map(|(&a, &b)| [a, b]));
                let fits = |rotation: &Rotation| {
                    pairs.iter().all(|&[a, b]| {
                        (0..3).all(|m| (rotation.point(a)[m] - b[m]).abs() <= tolerance[m])
                    })
                };
                // A fit about z alone does not suffer from a depth that is out of all proportion.
                let tries = [
                    Rotation::fitted_about([0.0, 0.0, 1.0], &pairs, 1e-14),
                    Rotation::fitted(&pairs, 1e-14),
                ];
                if let Some(rotation) = tries.into_iter().flatten().find(fits) {
                    rotations.extend([rotation, rotation.inverse()]);
                    continue;
                }
                return Err(Error::input(format!(
                    "mesh.box.map: the periodic faces `{}` and `{}` do not match. They are {} apart \
                     at {} but {} apart at {}, and no rotation takes one to the other",
                    BOX_FACES[2 * axis],
                    BOX_FACES[2 * axis + 1],
                    words::position(shift),
                    words::position(low[0]),
                    words::position(sub(high[i], low[i])),
                    words::position(low[i]),
                )));
            }
        }
        Ok(rotations)
    }

    /// Taken from the map's values and not its text, and to ten digits, so that it does not
    /// depend on how the same box was written down.
    pub(super) fn fingerprint(&self) -> String {
        let points = self.positions(Self::scatter().take(64));
        let size = bounds(points.iter().copied()).map(magnitude).iter().sum::<f64>();
        let digits: Vec<i64> =
            points.as_flattened().iter().map(|x| (1e10 * x / size).round() as i64).collect();
        let text = format!("{:?} {:?} {size:.9e} {digits:?}", self.cells, self.periodic);
        format!("{:032x}", xxh3_128(text.as_bytes()))
    }
}
