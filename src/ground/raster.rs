//! Which pixels a triangle covers.

/// Calls `cover` for each pixel of an image of some `size` whose centre is in the triangle or on its edge, with the weights of the
/// `corners` there. Those are in pixels from the corner of the image.
pub fn fill_triangle(
    corners: [[f64; 2]; 3],
    size: [usize; 2],
    mut cover: impl FnMut([usize; 2], [f64; 3]),
) {
    /// Closes the cracks that round-off would leave between two triangles.
    const SLACK: f64 = 1e-7;
    let twice_area =
        |[a, b, c]: [[f64; 2]; 3]| (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
    let (whole, [a, b, c]) = (twice_area(corners), corners);
    let [columns, rows] = [0, 1].map(|m| {
        (a[m].min(b[m]).min(c[m]) - 0.5 - SLACK).ceil() as usize
            ..((a[m].max(b[m]).max(c[m]) + 0.5 + SLACK) as usize).min(size[m])
    });
    for (column, row) in rows.flat_map(|row| columns.clone().map(move |column| (column, row))) {
        let centre = [column as f64 + 0.5, row as f64 + 0.5];
        let weights =
            [[centre, b, c], [a, centre, c], [a, b, centre]].map(|part| twice_area(part) / whole);
        if weights.iter().all(|weight| (-SLACK..2.0).contains(weight)) {
            cover([column, row], weights);
        }
    }
}

/// The two triangles of each square in a grid of `n` by `n` points.
pub fn grid_triangles(n: usize) -> impl Iterator<Item = [usize; 3]> {
    let firsts = (0..n * (n - 1)).filter(move |first| first % n < n - 1);
    firsts.flat_map(move |first| {
        [[first, first + 1, first + n], [first + 1, first + n + 1, first + n]]
    })
}
