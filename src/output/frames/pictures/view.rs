//! What part of a plane a picture shows.

use crate::case::Pictures;
use crate::discretisation::mesh::{ElementId, Face, Shape};
use crate::error::{Error, Result};
use crate::ground::vector::{Point, cross, inner, length, scale, sub};
use crate::stepping::solution::Solution;

/// A body is small if the mesh is this many times as large. The picture then shows just what is near it.
const SMALL: f64 = 8.0;
/// That is so many of its sizes before it and to each side, and behind it.
const MARGINS: [f64; 2] = [1.5, 5.0];

#[derive(Clone, Copy)]
pub struct View {
    /// The unit vectors to the right and upward.
    axes: [Point; 2],
    /// Along those, the lower left corner and the upper right one.
    pub corners: [[f64; 2]; 2],
    /// In pixels.
    pub size: [usize; 2],
}

impl View {
    /// Of a plane with this `normal`. It is measured on the roots of the mesh, and so is the same after any adaptation. All ranks call this.
    pub fn new(pictures: &Pictures, normal: Point, solution: &Solution) -> Result<Self> {
        // The first axis of space that is not mainly across the plane points to the right, and the later one upward.
        let right = if normal[0].abs() < 0.8 { [1.0, 0.0, 0.0] } else { [0.0, 1.0, 0.0] };
        let right = sub(right, scale(inner(right, normal), normal));
        let right = scale(length(right).recip(), right);
        let up = cross(normal, right);
        let axes = [right, scale((up[1] + 1.001 * up[2]).signum(), up)];

        let corners = match pictures
            .window
            .map(|corners| corners.map(|corner| axes.map(|axis| inner(axis, corner))))
        {
            Some([a, b]) => [[0, 1].map(|m| a[m].min(b[m])), [0, 1].map(|m| a[m].max(b[m]))],
            None => usual_window(axes, solution),
        };
        let [width, height] = [0, 1].map(|m| corners[1][m] - corners[0][m]);
        if width.min(height) <= 0.0 {
            return Err(Error::input("output.view.window has no area in the plane of the picture")
                .on_all_ranks());
        }
        let pixel = (width / pictures.width as f64).max(height / (0.75 * pictures.width as f64));
        Ok(Self {
            axes,
            corners,
            size: [width, height].map(|side| ((side / pixel).round() as usize).max(1)),
        })
    }

    /// In pixels from the upper left corner.
    pub fn place(&self, point: Point) -> [f64; 2] {
        let [right, up] = [0, 1].map(|m| {
            (inner(self.axes[m], point) - self.corners[0][m])
                / (self.corners[1][m] - self.corners[0][m])
        });
        [right * self.size[0] as f64, (1.0 - up) * self.size[1] as f64]
    }

    /// The names of its axes, where they are those of space.
    pub fn axis_names(&self) -> [&'static str; 2] {
        self.axes
            .map(|axis| (0..3).find(|&m| axis[m] > 1.0 - 1e-9).map_or("s", |m| ["x", "y", "z"][m]))
    }
}

/// The extent along some `axes` of the mesh, and of its walls.
pub fn extents<const N: usize>(axes: [Point; N], solution: &Solution) -> [[[f64; N]; 2]; 2] {
    let (domain, ranks) = (&solution.domain, solution.ranks);
    // Beside walls with friction, slip walls are planes of symmetry and the like.
    let has_friction = domain.problem.kinds().any(|kind| kind.has_friction());
    let (roots, walls) = (
        domain.mesh.roots().unwrap_or(&domain.mesh),
        domain.boundaries_where(|kind| kind.is_wall() && kind.has_friction() == has_friction),
    );
    let (shapes, mut found) =
        (roots.shapes(&[-1.0, 0.0, 1.0]), [[[f64::MAX; N], [f64::MIN; N]]; 2]);
    let mut include = |which: usize, shape: &Shape, node: usize| {
        let ([low, high], place) =
            (&mut found[which], axes.map(|axis| inner(axis, shape.point(node))));
        (0..N).for_each(|m| (low[m], high[m]) = (low[m].min(place[m]), high[m].max(place[m])));
    };
    for id in roots.share(ranks).map(ElementId) {
        let (shape, links) = (shapes(id), roots.links(id));
        (0..27).for_each(|node| include(0, &shape, node));
        for face in Face::ALL {
            if links[face.index()].boundary().is_some_and(|boundary| walls.contains(&boundary)) {
                (0..9).for_each(|k| include(1, &shape, face.node(k, 3)));
            }
        }
    }
    found.map(|[low, high]| [low.map(|low| ranks.least(low)), high.map(|high| ranks.largest(high))])
}

/// The whole mesh, or the surroundings of a small body in it.
fn usual_window(axes: [Point; 2], solution: &Solution) -> [[f64; 2]; 2] {
    let [mesh, body] = extents(axes, solution);
    let size = |[low, high]: [[f64; 2]; 2]| (high[0] - low[0]).max(high[1] - low[1]);
    if !(0.0..size(mesh) / SMALL).contains(&size(body)) {
        return mesh;
    }
    // The wake of a slender body is short and thin beside its length.
    let bluffness = ((body[1][1] - body[0][1]) / size(body)).clamp(0.3, 1.0);
    let [near, behind] = MARGINS.map(|margin| margin * bluffness * size(body));
    [
        [0, 1].map(|m| (body[0][m] - near).max(mesh[0][m])),
        [(body[1][0] + behind).min(mesh[1][0]), (body[1][1] + near).min(mesh[1][1])],
    ]
}
