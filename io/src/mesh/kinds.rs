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
        3 | 5 => Some(1),
        10 | 12 | 16 | 17 => Some(2),
        36 | 92 => Some(3),
        37 | 93 => Some(4),
        38 | 94 => Some(5),
        _ => None,
    }
}

pub type GridPoint = [i32; 3];

#[rustfmt::skip]
pub const CORNERS: [GridPoint; 8] =
    [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]];
#[rustfmt::skip]
const HEXAHEDRON_EDGES: [[usize; 2]; 12] =
    [[0, 1], [0, 3], [0, 4], [1, 2], [1, 5], [2, 3], [2, 6], [3, 7], [4, 5], [4, 7], [5, 6], [6, 7]];
const QUADRILATERAL_EDGES: [[usize; 2]; 4] = [[0, 1], [1, 2], [2, 3], [3, 0]];
const FACES: [[usize; 4]; 6] =
    [[0, 3, 2, 1], [0, 1, 5, 4], [0, 4, 7, 3], [1, 2, 6, 5], [2, 3, 7, 6], [4, 5, 6, 7]];

/// The grid position of each node of a complete cell, in the file's order: corners, edges, the
/// insides of faces, and the inside. Each inside is again a cell, of order two less.
pub fn grid_points(dimension: usize, order: i32) -> Vec<GridPoint> {
    if order <= 0 {
        return vec![[0; 3]; usize::from(order == 0)];
    }
    // The point that lies some steps from corner `from` towards other corners.
    let walk = |from: usize, steps: &[(usize, i32)]| -> GridPoint {
        std::array::from_fn(|axis| {
            let start = CORNERS[from][axis];
            order * start
                + steps.iter().map(|&(to, n)| n * (CORNERS[to][axis] - start)).sum::<i32>()
        })
    };
    let mut points: Vec<GridPoint> = (0..1 << dimension).map(|corner| walk(corner, &[])).collect();
    let (edges, faces): (&[[usize; 2]], &[[usize; 4]]) = match dimension {
        2 => (&QUADRILATERAL_EDGES, &[[0, 1, 2, 3]]),
        _ => (&HEXAHEDRON_EDGES, &FACES),
    };
    for &[from, to] in edges {
        points.extend((1..order).map(|n| walk(from, &[(to, n)])));
    }
    let inside_face = grid_points(2, order - 2);
    for &[a, b, _, d] in faces {
        points.extend(inside_face.iter().map(|&[u, v, _]| walk(a, &[(b, u + 1), (d, v + 1)])));
    }
    if dimension == 3 {
        points.extend(grid_points(3, order - 2).iter().map(|point| point.map(|i| i + 1)));
    }
    points
}

/// The weight of a serendipity cell's `node` in the centre of a face or of the cell at `centre`.
pub fn serendipity_weight(node: GridPoint, centre: GridPoint) -> f64 {
    let middles = |point: GridPoint| point.iter().filter(|&&i| i == 1).count();
    let on_it = (0..3).all(|axis| centre[axis] == 1 || centre[axis] == node[axis]);
    match (on_it, middles(node), middles(centre)) {
        (false, ..) => 0.0,
        (true, 0, _) => -0.25,
        (true, _, 2) => 0.5,
        (true, ..) => 0.25,
    }
}
