//! Curved cells from HOHQMesh's curved faces.

use std::f64::consts::PI;

use super::hohq::{Cell, Point};
use crate::mesh::shared_points::{SharedPoints, key_in_grid};
use crate::mesh::{Allowance, Mesh, Result};

/// For each equally spaced point, the weights of the values at Chebyshev's.
fn to_equal_steps(order: usize) -> Vec<Vec<f64>> {
    let knot = |j: usize| -libm::cos(PI * j as f64 / order as f64);
    let weight = |x: f64, j: usize| {
        (0..=order).filter(|&m| m != j).map(|m| (x - knot(m)) / (knot(j) - knot(m))).product()
    };
    (0..=order)
        .map(|i| (0..=order).map(|j| weight((2 * i) as f64 / order as f64 - 1.0, j)).collect())
        .collect()
}

/// The points of a cell of the new order.
struct Grid {
    order: usize,
}

impl Grid {
    fn at(&self, index: usize) -> [usize; 3] {
        let n = self.order + 1;
        [index % n, index / n % n, index / (n * n)]
    }

    /// Gordon and Hall's blend, along the axes on which `at` is not at an end.
    fn blend(&self, at: [usize; 3], point: impl Fn([usize; 3]) -> Point) -> Point {
        let mut sum = [0.0; 3];
        // Along each such axis a term stays, or goes to one end or the other.
        for choice in (1..27).map(|choice| [choice % 3, choice / 3 % 3, choice / 9]) {
            if (0..3).all(|m| choice[m] == 0 || !at[m].is_multiple_of(self.order)) {
                let share = |m: usize| {
                    [
                        1.0,
                        at[m] as f64 / self.order as f64 - 1.0,
                        -(at[m] as f64) / self.order as f64,
                    ][choice[m]]
                };
                let end = point([0, 1, 2].map(|m| [at[m], 0, self.order][choice[m]]));
                (0..3).for_each(|m| sum[m] -= share(0) * share(1) * share(2) * end[m]);
            }
        }
        sum
    }
}

/// Raises a mesh of straight cells to the order of its curved faces.
pub fn bend(mesh: &mut Mesh, cells: &[Cell], allow: Allowance) -> Result<()> {
    let Some(order) = cells.iter().find(|cell| !cell.curved.is_empty()).map(|cell| cell.order)
    else {
        return Ok(());
    };
    if cells.len() != mesh.labels.len() {
        return Err("an element is listed twice".into());
    }
    // Each point, with room for its array to grow, and the key of each that two cells share.
    let [all, inner] = [order + 1, order - 1].map(|n| n.pow(mesh.dimension as u32));
    allow(cells.len() as f64 * (40 * all + 80 * (all - inner)) as f64)?;
    let (dimension, n, straight, weights) =
        (mesh.dimension, order + 1, std::mem::take(&mut mesh.cells), to_equal_steps(order));
    let (grid, mut shared, corners) =
        (Grid { order }, SharedPoints::default(), || straight.chunks(1 << dimension));

    // All curved faces come first, since their edges bend the faces of other cells too.
    for ((cell, corners), label) in cells.iter().zip(corners()).zip(&mesh.labels) {
        let size = (0..3)
            .map(|m| {
                (mesh.points[corners[0] as usize][m]
                    - mesh.points[corners[corners.len() - 1] as usize][m])
                    .abs()
            })
            .sum::<f64>();
        for &((axis, end), ref given) in &cell.curved {
            for (u, v) in (0..given.len()).map(|k| (k % n, k / n)) {
                let weight = |k: usize| {
                    weights[u][k % n] * if dimension == 2 { 1.0 } else { weights[v][k / n] }
                };
                let point = [0, 1, 2].map(|m| {
                    given[0][m]
                        + given
                            .iter()
                            .enumerate()
                            .map(|(k, x)| weight(k) * (x[m] - given[0][m]))
                            .sum::<f64>()
                });
                let key = key_in_grid(
                    corners,
                    order,
                    [[end * order, u, v], [u, end * order, v], [u, v, end * order]][axis],
                );
                let node = shared.index(key, &mut mesh.points, |_| point)? as usize;
                if (0..3).any(|m| (mesh.points[node][m] - point[m]).abs() > 1e-2 * size) {
                    return Err(format!(
                        "a curved face of element {label} does not meet its corners or its neighbours"
                    ));
                }
            }
        }
    }
    // Then edges, faces and the inside, each from what bounds it.
    let mut turns = Vec::from_iter(0..n.pow(dimension as u32));
    turns.sort_by_key(|&index| grid.at(index).iter().filter(|i| !i.is_multiple_of(order)).count());
    for corners in corners() {
        let mut nodes = vec![0; turns.len()];
        for &index in &turns {
            let blend = |points: &[Point]| {
                grid.blend(grid.at(index), |[i, j, k]| points[nodes[i + n * (j + n * k)] as usize])
            };
            nodes[index] = shared.index(
                key_in_grid(corners, order, grid.at(index)),
                &mut mesh.points,
                blend,
            )?;
        }
        mesh.cells.extend(nodes);
    }
    mesh.order = order;
    Ok(())
}
