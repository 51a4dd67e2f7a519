//! How a cell is cut through its midpoints: into one quadrilateral or hexahedron at each corner.
//!
//! A piece is a multilinear image in the cell's reference coordinates. The cell's polynomial of degree k is then of degree k
//! along each axis of the piece, so a piece of the same order has exactly the cell's shape.

use std::ops::Range;

use super::kinds::{GridPoint, Shape, grid_points};

pub struct Piece {
    /// For each of its corners, the cell's corners that it is the centre of. The first is a corner of the cell.
    pub corners: Vec<Vec<usize>>,
    /// For each point of its grid, the weights of the cell's nodes.
    pub weights: Vec<Vec<f64>>,
}

/// A cell is a product of lines, triangles or tetrahedra. These are the axes of each.
#[expect(clippy::single_range_in_vec_init, reason = "a simplex has one factor")]
fn factors(shape: Shape) -> Vec<Range<usize>> {
    match shape {
        Shape::Triangle | Shape::Tetrahedron => vec![0..shape.dimension()],
        Shape::Prism => vec![0..2, 2..3],
        _ => (0..shape.dimension()).map(|axis| axis..axis + 1).collect(),
    }
}

/// The Lagrange polynomial of a `node`, at reference coordinates from 0 to 1.
fn lagrange(shape: Shape, order: i32, node: GridPoint, at: [f64; 3]) -> f64 {
    let rising = |steps: i32, share: f64| {
        (0..steps)
            .map(|m| (f64::from(order) * share - f64::from(m)) / f64::from(m + 1))
            .product::<f64>()
    };
    let of_factor = |axes: Range<usize>| {
        let last = rising(
            order - node[axes.clone()].iter().sum::<i32>(),
            1.0 - at[axes.clone()].iter().sum::<f64>(),
        );
        last * axes.map(|axis| rising(node[axis], at[axis])).product::<f64>()
    };
    factors(shape).into_iter().map(of_factor).product()
}

/// The corners of the least edge, face or cell that has some `given` ones.
fn span(shape: Shape, given: &[usize]) -> Vec<usize> {
    let corners = shape.corners();
    let agrees = |corner: usize, axes: Range<usize>| {
        given.iter().any(|&other| corners[other][axes.clone()] == corners[corner][axes.clone()])
    };
    (0..corners.len())
        .filter(|&corner| factors(shape).into_iter().all(|axes| agrees(corner, axes)))
        .collect()
}

pub fn pieces(shape: Shape, order: usize) -> Vec<Piece> {
    let (dimension, nodes, n) = (shape.dimension(), grid_points(shape, order as i32), order + 1);
    let piece = |own: usize| {
        let ends =
            shape.edges().iter().filter(|edge| edge.contains(&own)).map(|&[a, b]| a + b - own);
        let ends = Vec::from_iter(ends);
        let corner = |bits: usize| {
            let given = (0..dimension).filter(|axis| bits >> axis & 1 == 1).map(|axis| ends[axis]);
            span(shape, &Vec::from_iter(given.chain([own])))
        };
        let corners = Vec::from_iter((0..1 << dimension).map(corner));
        let weights = |point: usize| {
            let (shares, mut at) = (
                [point % n, point / n % n, point / (n * n)]
                    .map(|index| index as f64 / order as f64),
                [0.0; 3],
            );
            for (bits, members) in corners.iter().enumerate() {
                let weight: f64 = (0..dimension)
                    .map(
                        |axis| {
                            if bits >> axis & 1 == 1 { shares[axis] } else { 1.0 - shares[axis] }
                        },
                    )
                    .product();
                (0..3).for_each(|m| {
                    at[m] += weight
                        * f64::from(
                            members.iter().map(|&corner| shape.corners()[corner][m]).sum::<i32>(),
                        )
                        / members.len() as f64
                });
            }
            nodes.iter().map(|&node| lagrange(shape, order as i32, node, at)).collect()
        };
        Piece { weights: (0..n.pow(dimension as u32)).map(weights).collect(), corners }
    };
    (0..shape.corners().len()).map(piece).collect()
}
