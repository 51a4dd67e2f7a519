//! Gmsh's element types, and the order of the nodes in those that hexflux takes.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shape {
    Point,
    Line,
    Triangle,
    Quadrilateral,
    Tetrahedron,
    Pyramid,
    Prism,
    Hexahedron,
}

impl Shape {
    pub fn dimension(self) -> usize {
        match self {
            Self::Point => 0,
            Self::Line => 1,
            Self::Triangle | Self::Quadrilateral => 2,
            _ => 3,
        }
    }

    /// The reference cell, which has its first corner at the origin and edges of length 1 along the axes.
    pub fn corners(self) -> &'static [GridPoint] {
        match self {
            Self::Triangle => &SIMPLEX[..3],
            Self::Tetrahedron => &SIMPLEX,
            Self::Prism => &PRISM,
            Self::Pyramid => &CORNERS[..5],
            _ => &CORNERS[..1 << self.dimension()],
        }
    }

    /// The corners at the ends of each edge, in the order of the edges' nodes.
    #[rustfmt::skip]
    pub fn edges(self) -> &'static [[usize; 2]] {
        match self {
            Self::Triangle => &[[0, 1], [1, 2], [2, 0]],
            Self::Quadrilateral => &[[0, 1], [1, 2], [2, 3], [3, 0]],
            Self::Tetrahedron => &[[0, 1], [1, 2], [2, 0], [3, 0], [3, 2], [3, 1]],
            Self::Prism => &[[0, 1], [0, 2], [0, 3], [1, 2], [1, 4], [2, 5], [3, 4], [3, 5], [4, 5]],
            Self::Hexahedron => &[[0, 1], [0, 3], [0, 4], [1, 2], [1, 5], [2, 3], [2, 6], [3, 7], [4, 5], [4, 7], [5, 6], [6, 7]],
            _ => &[],
        }
    }

    /// The corners of each face in the same way. A flat cell is its own.
    #[rustfmt::skip]
    fn faces(self) -> &'static [&'static [usize]] {
        match self {
            Self::Triangle => &[&[0, 1, 2]],
            Self::Quadrilateral => &[&[0, 1, 2, 3]],
            Self::Tetrahedron => &[&[0, 2, 1], &[0, 1, 3], &[0, 3, 2], &[3, 1, 2]],
            Self::Prism => &[&[0, 2, 1], &[3, 4, 5], &[0, 1, 4, 3], &[0, 3, 5, 2], &[1, 2, 5, 4]],
            Self::Hexahedron => &[&[0, 3, 2, 1], &[0, 1, 5, 4], &[0, 4, 7, 3], &[1, 2, 6, 5], &[2, 3, 7, 6], &[4, 5, 6, 7]],
            _ => &[],
        }
    }

    pub fn plural(self) -> &'static str {
        match self {
            Self::Point => "points",
            Self::Line => "lines",
            Self::Triangle => "triangles",
            Self::Quadrilateral => "quadrilaterals",
            Self::Tetrahedron => "tetrahedra",
            Self::Pyramid => "pyramids",
            Self::Prism => "prisms",
            Self::Hexahedron => "hexahedra",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Kind {
    pub shape: Shape,
    pub nodes: usize,
}

/// For each shape, Gmsh's type numbers with their numbers of nodes.
#[rustfmt::skip]
const TYPES: [(Shape, &[(i64, usize)]); 8] = [
    (Shape::Point, &[(15, 1)]),
    (Shape::Line, &[(1, 2), (8, 3), (26, 4), (27, 5), (28, 6), (62, 7), (63, 8), (64, 9), (65, 10), (66, 11)]),
    (Shape::Triangle, &[(2, 3), (9, 6), (20, 9), (21, 10), (22, 12), (23, 15), (24, 15), (25, 21), (42, 28)]),
    (Shape::Quadrilateral, &[(3, 4), (16, 8), (10, 9), (36, 16), (37, 25), (38, 36), (39, 12), (40, 16),
        (41, 20), (47, 49), (48, 64), (49, 81), (50, 100), (51, 121)]),
    (Shape::Tetrahedron, &[(4, 4), (11, 10), (29, 20), (30, 35), (31, 56), (71, 84)]),
    (Shape::Pyramid, &[(7, 5), (19, 13), (14, 14), (118, 30), (119, 55), (120, 91)]),
    (Shape::Prism, &[(6, 6), (18, 15), (13, 18), (90, 40), (91, 75), (106, 126)]),
    (Shape::Hexahedron, &[(5, 8), (17, 20), (12, 27), (92, 64), (93, 125), (94, 216), (95, 343), (96, 512),
        (97, 729), (98, 1000), (99, 32), (100, 44), (101, 56)]),
];

impl Kind {
    pub fn of(number: i64) -> Option<Self> {
        TYPES.iter().find_map(|&(shape, types)| {
            types.iter().find(|entry| entry.0 == number).map(|&(_, nodes)| Self { shape, nodes })
        })
    }
}

/// The degree of the cells of a type that hexflux takes.
pub fn cell_order(number: i64) -> Option<usize> {
    match number {
        2..=6 => Some(1),
        9..=13 | 16..=18 => Some(2),
        21 | 29 | 36 | 90 | 92 => Some(3),
        23 | 30 | 37 | 91 | 93 => Some(4),
        25 | 31 | 38 | 94 | 106 => Some(5),
        _ => None,
    }
}

pub type GridPoint = [i32; 3];

#[rustfmt::skip]
pub const CORNERS: [GridPoint; 8] =
    [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]];
const SIMPLEX: [GridPoint; 4] = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]];
const PRISM: [GridPoint; 6] = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [0, 1, 1]];

/// The grid position of each node of a complete cell, in the file's order: corners, edges, the
/// insides of faces, and the inside. Each inside is again a cell, of a lower order.
pub fn grid_points(shape: Shape, order: i32) -> Vec<GridPoint> {
    if order <= 0 {
        return vec![[0; 3]; usize::from(order == 0)];
    }
    // The point that lies some steps from corner `from` towards other corners.
    let corners = shape.corners();
    let walk = |from: usize, steps: &[(usize, i32)]| -> GridPoint {
        std::array::from_fn(|axis| {
            let start = corners[from][axis];
            order * start
                + steps.iter().map(|&(to, n)| n * (corners[to][axis] - start)).sum::<i32>()
        })
    };
    let mut points: Vec<GridPoint> = (0..corners.len()).map(|corner| walk(corner, &[])).collect();
    for &[from, to] in shape.edges() {
        points.extend((1..order).map(|n| walk(from, &[(to, n)])));
    }
    for face in shape.faces() {
        let inside = match face.len() {
            3 => grid_points(Shape::Triangle, order - 3),
            _ => grid_points(Shape::Quadrilateral, order - 2),
        };
        points.extend(
            inside.iter().map(|&[u, v, _]| {
                walk(face[0], &[(face[1], u + 1), (face[face.len() - 1], v + 1)])
            }),
        );
    }
    let inside = match shape {
        Shape::Tetrahedron => grid_points(shape, order - 4),
        Shape::Hexahedron => grid_points(shape, order - 2),
        Shape::Prism => {
            let heights = [0, order - 2].into_iter().chain(1..order - 2);
            grid_points(Shape::Triangle, order - 3)
                .into_iter()
                .flat_map(|[u, v, _]| heights.clone().map(move |w| [u, v, w]))
                .collect()
        }
        _ => Vec::new(),
    };
    points.extend(inside.iter().map(|point| point.map(|i| i + 1)));
    points
}

/// The weight of a serendipity cell's `node` in the centre of a face or of the cell at `centre`.
pub fn serendipity_weight(shape: Shape, node: GridPoint, centre: GridPoint) -> f64 {
    if shape == Shape::Prism {
        // Only the three square faces have centres.
        let is_on_it = match centre {
            [1, 0, _] => node[1] == 0,
            [0, 1, _] => node[0] == 0,
            _ => node[0] + node[1] == 2,
        };
        return if !is_on_it {
            0.0
        } else if node.contains(&1) {
            0.5
        } else {
            -0.25
        };
    }
    let middles = |point: GridPoint| point.iter().filter(|&&i| i == 1).count();
    let on_it = (0..3).all(|axis| centre[axis] == 1 || centre[axis] == node[axis]);
    match (on_it, middles(node), middles(centre)) {
        (false, ..) => 0.0,
        (true, 0, _) => -0.25,
        (true, _, 2) => 0.5,
        (true, ..) => 0.25,
    }
}
