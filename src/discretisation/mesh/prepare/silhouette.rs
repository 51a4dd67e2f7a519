//! The frontal area of a body.

use super::cells::{Cells, Side};
use crate::ground::raster::{fill_triangle, grid_triangles};
use crate::ground::tensor::{Matrix, equispaced};
use crate::ground::vector::{Point, bounds};

/// Across the shadow. It is then good to about 0.1%.
const PIXELS: usize = 1024;

/// That of the shadow that some `sides` cast along x. Parts that lie behind each other count once.
pub fn frontal_area(cells: &Cells, sides: &[Side]) -> f64 {
    let n = if cells.n > 2 { 2 * cells.n + 1 } else { 2 };
    let finer = Matrix::interpolation(&equispaced(cells.n), &equispaced(n));
    let grid = |side: &Side| -> Vec<Point> {
        let shape = cells.shape(side.cell).resampled(&finer);
        (0..n * n).map(|k| shape.point(side.face.node(k, n))).collect()
    };
    let ([low, high], mut is_dark) =
        (bounds(sides.iter().flat_map(grid)), vec![false; PIXELS * PIXELS]);
    for points in sides.iter().map(grid) {
        for triangle in grid_triangles(n) {
            let corners = triangle.map(|k| {
                [1, 2].map(|m| (points[k][m] - low[m]) / (high[m] - low[m]) * PIXELS as f64)
            });
            fill_triangle(corners, [PIXELS; 2], |[column, row], _| {
                is_dark[row * PIXELS + column] = true
            });
        }
    }
    is_dark.iter().filter(|&&is_dark| is_dark).count() as f64 / is_dark.len() as f64
        * (high[1] - low[1])
        * (high[2] - low[2])
}
