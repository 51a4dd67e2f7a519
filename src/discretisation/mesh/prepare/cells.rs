//! The cells of a mesh file as grids of shared points: their geometry, and turning them.

use hexflux_io::mesh;
use rayon::prelude::*;

use crate::discretisation::mesh::{Face, Shape};
use crate::error::{Error, Result};
use crate::ground::exact_sum::ExactSum;
use crate::ground::sbp::Sbp;
use crate::ground::tensor::{Matrix, equispaced, flatten, unflatten};
use crate::ground::vector::{Point, add, centroid, cross, distance, inner, length, scale, sub};
use crate::ground::words;

/// A face of a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Side {
    pub cell: usize,
    pub face: Face,
}

/// The size of a mesh, by exact quadrature of its own geometry.
pub struct Measure {
    pub elements: u64,
    pub mortars: u64,
    pub volume: f64,
    pub min_jacobian: f64,
}

/// A symmetry of the cube: new axis `l` is old axis `axes[l]`, reversed where `reversed` is set
/// for that old axis.
#[derive(Clone, Copy)]
pub struct Turn {
    pub axes: [usize; 3],
    pub reversed: [bool; 3],
}

impl Turn {
    pub fn new_face(self, old: Face) -> Face {
        let axis = self.axes.iter().position(|&axis| axis == old.axis()).expect("a permutation");
        Face::new(axis, old.is_upper() != self.reversed[old.axis()])
    }
}

/// The distances between the corners of a face.
#[derive(Clone, Copy)]
pub struct EdgeLengths {
    pub shortest: f64,
    pub longest: f64,
}

pub struct Cells {
    /// The points along an edge.
    pub n: usize,
    pub points: Vec<Point>,
    pub labels: Vec<u64>,
    /// Whether the third axis of every cell runs straight along z. The depth is then arbitrary, and
    /// no tolerance may follow it.
    pub is_extruded: bool,
    nodes: Vec<u32>,
}

impl Cells {
    pub fn take(file: &mut mesh::Mesh, is_extruded: bool) -> Self {
        use std::mem::take;
        let (points, labels) = (take(&mut file.points), take(&mut file.labels));
        Self { n: file.order + 1, points, labels, is_extruded, nodes: take(&mut file.cells) }
    }

    pub fn count(&self) -> usize {
        self.labels.len()
    }

    pub fn sides(&self) -> impl Iterator<Item = Side> + use<> {
        (0..self.count()).flat_map(|cell| Face::ALL.map(|face| Side { cell, face }))
    }

    pub fn nodes(&self, cell: usize) -> &[u32] {
        &self.nodes[cell * self.n.pow(3)..][..self.n.pow(3)]
    }

    pub fn points_of(&self, cell: usize) -> Vec<Point> {
        self.nodes(cell).iter().map(|&node| self.points[node as usize]).collect()
    }

    pub fn shape(&self, cell: usize) -> Shape {
        Shape::through(&self.points_of(cell))
    }

    pub fn side_node(&self, side: Side, k: usize) -> u32 {
        self.nodes(side.cell)[side.face.node(k, self.n)]
    }

    pub fn side_points(&self, side: Side) -> impl Iterator<Item = Point> + use<'_> {
        (0..self.n * self.n).map(move |k| self.points[self.side_node(side, k) as usize])
    }

    /// In the order of the nodes of a face of 2².
    pub fn corners(&self, side: Side) -> [u32; 4] {
        let n = self.n;
        [0, n - 1, n * (n - 1), n * n - 1].map(|k| self.side_node(side, k))
    }

    pub fn corner_points(&self, side: Side) -> [Point; 4] {
        self.corners(side).map(|node| self.points[node as usize])
    }

    /// The mean of the corners.
    pub fn centre(&self, side: Side) -> Point {
        centroid(&self.corner_points(side))
    }

    /// The outward unit normal of the plane between the corners.
    pub fn normal(&self, side: Side) -> Point {
        let [a, b, c, d] = self.corner_points(side);
        let normal = cross(sub(d, a), sub(c, b));
        scale(if side.face.is_right_handed() { 1.0 } else { -1.0 } / length(normal), normal)
    }

    /// A vector without its part along the depth of an extruded mesh.
    pub fn without_depth(&self, [x, y, z]: Point) -> Point {
        [x, y, if self.is_extruded { 0.0 } else { z }]
    }

    /// The edges along the depth of an extruded mesh do not count.
    pub fn edge_lengths(&self, side: Side) -> EdgeLengths {
        let [a, b, c, d] = self.corner_points(side);
        let edges = [distance(a, b), distance(c, d), distance(a, c), distance(b, d)];
        let edges = &edges[..if self.is_extruded && side.face.axis() < 2 { 2 } else { 4 }];
        EdgeLengths {
            shortest: edges.iter().copied().fold(f64::INFINITY, f64::min),
            longest: edges.iter().copied().fold(0.0, f64::max),
        }
    }

    pub fn describe(&self, side: Side) -> String {
        format!(
            "the face of element {} at {}",
            self.labels[side.cell],
            words::position(self.centre(side))
        )
    }

    pub fn turn(&mut self, cell: usize, turn: Turn) {
        let (n, old) = (self.n, self.nodes(cell).to_vec());
        for (node, slot) in self.nodes[cell * old.len()..][..old.len()].iter_mut().enumerate() {
            let mut from = [0; 3];
            for (i, axis) in unflatten(node, n).into_iter().zip(turn.axes) {
                from[axis] = if turn.reversed[axis] { n - 1 - i } else { i };
            }
            *slot = old[flatten(from, n)];
        }
    }

    /// Turns left-handed cells round, and refuses those whose Jacobian changes sign.
    pub fn make_right_handed(&mut self) -> Result<Measure> {
        // The Jacobian has degree 3·order − 1 along each axis, for which this rule is exact.
        let (rule, grid) = (Sbp::new((3 * (self.n - 1)).div_ceil(2)), equispaced(self.n));
        let value = Matrix::interpolation(&grid, &rule.nodes);
        let slope = Matrix::differentiation(&grid, &rule.nodes);
        let measure = |cell: usize| {
            let shape = self.shape(cell);
            let [a, b, c] = shape.tangents([&value; 3], [&slope; 3]);
            let jacobians: Vec<f64> =
                (0..a.len()).map(|i| inner(a[i], cross(b[i], c[i]))).collect();
            let volume: f64 = jacobians.iter().zip(&rule.cube_weights).map(|(j, w)| j * w).sum();
            let turned = jacobians.iter().map(|j| j * volume.signum()).enumerate();
            let (at, least) = turned.min_by(|a, b| a.1.total_cmp(&b.1)).expect("a cell has points");
            let tangled = (least <= 0.0 || !least.is_finite())
                .then(|| add(shape.origin, value.cubed(&shape.offsets)[at]));
            (volume, least, tangled)
        };
        let measures: Vec<_> = (0..self.count()).into_par_iter().map(measure).collect();
        let (mut volume, mut min_jacobian) = (ExactSum::default(), f64::INFINITY);
        for (cell, &(size, least, tangled)) in measures.iter().enumerate() {
            if let Some(point) = tangled {
                let advice = match self.n {
                    2 => "",
                    _ => {
                        ". To mend curved cells in Gmsh, set Mesh.HighOrderOptimize = 2, or make them smaller where the surface bends, with Mesh.MeshSizeFromCurvature = 12"
                    }
                };
                return Err(Error::input(format!(
                    "element {} is tangled: its Jacobian is {} at {} (tangled elements in all: {}){advice}",
                    self.labels[cell],
                    words::number(least),
                    words::position(point),
                    measures.iter().filter(|measure| measure.2.is_some()).count()
                )));
            }
            if size < 0.0 {
                self.turn(cell, Turn { axes: [1, 0, 2], reversed: [false; 3] });
            }
            volume.add(size.abs());
            min_jacobian = min_jacobian.min(least);
        }
        Ok(Measure {
            elements: self.count() as u64,
            mortars: 0,
            volume: volume.value(),
            min_jacobian,
        })
    }
}
