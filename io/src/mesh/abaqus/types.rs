//! Abaqus's types of element, in Gmsh's terms.

use crate::mesh::kinds::{Kind, Shape};

/// The start of a type's name, and the dimension of such elements. The number of nodes follows.
#[rustfmt::skip]
const FAMILIES: [(&str, usize); 21] = [
    ("C3D", 3), ("DC3D", 3), ("AC3D", 3), ("FC3D", 3), ("F3D", 2),
    ("CPS", 2), ("CPEG", 2), ("CPE", 2), ("CAX", 2), ("DC2D", 2), ("AC2D", 2), ("M3D", 2), ("R3D", 2),
    ("SFM3D", 2), ("DS", 2), ("STRI", 2), ("S", 2),
    ("T3D", 1), ("T2D", 1), ("R2D", 1), ("DC1D", 1),
];

/// Whether a type is a point mass, a spring, a connector or the like, which bounds no gas.
pub fn is_discrete(name: &str) -> bool {
    const STARTS: [&str; 7] = ["MASS", "ROTARYI", "HEATCAP", "SPRING", "DASHPOT", "CONN", "DCOUP"];
    STARTS.iter().any(|start| name.to_uppercase().starts_with(start))
}

/// Gmsh's number for a type.
pub fn number(name: &str) -> Option<(i64, Kind)> {
    let name = name.to_uppercase();
    let (dimension, nodes) = match name.as_bytes() {
        [b'B', b'2' | b'3', order @ (b'1' | b'2'), ..] => (1, usize::from(order - b'0') + 1),
        [b'B', b'3', b'3', ..] => (1, 3),
        _ if name == "STRI65" => (2, 6),
        _ => {
            let (rest, dimension) = FAMILIES
                .iter()
                .find_map(|family| Some((name.strip_prefix(family.0)?, family.1)))?;
            (dimension, rest.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()?)
        }
    };
    let kinds = (1..20).filter_map(|number| Some((number, Kind::of(number)?)));
    kinds.into_iter().find(|(_, kind)| (kind.shape.dimension(), kind.nodes) == (dimension, nodes))
}

/// Where Abaqus lists what is Gmsh's `node` of an element of this `kind`.
pub fn place(kind: Kind, node: usize) -> usize {
    /// The middles of the edges and of the faces, and the centre.
    const HEXAHEDRON: [usize; 19] =
        [8, 11, 16, 9, 17, 10, 18, 19, 12, 15, 13, 14, 21, 23, 26, 24, 25, 22, 20];
    const PRISM: [usize; 12] = [6, 8, 12, 7, 13, 14, 9, 11, 10, 15, 17, 16];
    match (kind.shape.dimension(), kind.nodes) {
        (1, 3) => [0, 2, 1][node],
        (3, 20 | 27) if node >= 8 => HEXAHEDRON[node - 8],
        (3, 10) if node >= 8 => 17 - node,
        (3, 15 | 18) if node >= 6 => PRISM[node - 6],
        _ => node,
    }
}

/// The corners of the faces S1, S2 and so on of a cell.
#[rustfmt::skip]
pub fn faces(shape: Shape) -> &'static [&'static [usize]] {
    match shape {
        Shape::Triangle => &[&[0, 1], &[1, 2], &[2, 0]],
        Shape::Quadrilateral => &[&[0, 1], &[1, 2], &[2, 3], &[3, 0]],
        Shape::Tetrahedron => &[&[0, 1, 2], &[0, 3, 1], &[1, 3, 2], &[2, 3, 0]],
        Shape::Prism => &[&[0, 1, 2], &[3, 5, 4], &[0, 3, 4, 1], &[1, 4, 5, 2], &[2, 5, 3, 0]],
        Shape::Hexahedron => &[&[0, 1, 2, 3], &[4, 7, 6, 5], &[0, 4, 5, 1], &[1, 5, 6, 2], &[2, 6, 7, 3], &[3, 7, 4, 0]],
        _ => &[],
    }
}
