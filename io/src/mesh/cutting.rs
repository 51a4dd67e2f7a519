//! A mesh with triangles, tetrahedra or prisms, made into one of quadrilaterals or hexahedra. Every cell is cut, so the mesh stays conforming.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::kinds::Shape;
use super::pieces::{Piece, pieces};
use super::shared_points::{Key, SharedPoints, key, key_in_grid};
use super::{Facet, Mesh, Result};

fn centre_key(corners: impl IntoIterator<Item = u32>) -> Option<Key> {
    key(corners.into_iter().map(|corner| (corner, 1)))
}

pub struct Cutter {
    pieces: BTreeMap<Shape, Vec<Piece>>,
    /// The centres of the file's edges and faces.
    centres: SharedPoints,
    /// The other points of the pieces.
    between: SharedPoints,
    /// For each of the file's facets, the corners of its parts.
    parts: HashMap<Key, Vec<Vec<u32>>>,
}

impl Cutter {
    /// For a mesh that has its facets as the file gives them.
    pub fn new(mesh: &Mesh) -> Self {
        let parts = mesh
            .facets
            .iter()
            .filter_map(|facet| Some((centre_key(facet.corners.iter().copied())?, Vec::new())))
            .collect();
        Self {
            pieces: BTreeMap::new(),
            centres: SharedPoints::default(),
            between: SharedPoints::default(),
            parts,
        }
    }

    /// Adds the pieces of a complete cell, whose `nodes` are in Gmsh's order. They all get its `label`.
    pub fn cut(&mut self, mesh: &mut Mesh, shape: Shape, nodes: &[u32], label: u64) -> Result<()> {
        let (order, n, dimension) = (mesh.order, mesh.order + 1, mesh.dimension);
        // Differences keep a coordinate that is constant in the cell so to the last bit.
        let position = |weights: &[f64], points: &[[f64; 3]]| {
            let origin = points[nodes[0] as usize];
            [0, 1, 2].map(|m| {
                origin[m]
                    + nodes
                        .iter()
                        .zip(weights)
                        .map(|(&node, weight)| weight * (points[node as usize][m] - origin[m]))
                        .sum::<f64>()
            })
        };
        for piece in self.pieces.entry(shape).or_insert_with(|| pieces(shape, order)).iter() {
            let (mut corners, mut keys) = (Vec::new(), Vec::new());
            for (bits, members) in piece.corners.iter().enumerate() {
                let weights = &piece.weights
                    [order * ((bits & 1) + n * (bits >> 1 & 1) + n * n * (bits >> 2))];
                keys.push(centre_key(members.iter().map(|&corner| nodes[corner])));
                corners.push(match (keys[bits], mesh.cells.last()) {
                    // The centre of a prism or a hexahedron is the last point of each of its pieces.
                    (None, Some(&centre)) if piece.corners[0] != [0] => centre,
                    (key, _) => self
                        .centres
                        .index(key, &mut mesh.points, |points| position(weights, points))?,
                });
            }
            for (point, weights) in piece.weights.iter().enumerate() {
                let key = key_in_grid(&corners, order, [point % n, point / n % n, point / (n * n)]);
                mesh.cells.push(
                    self.between
                        .index(key, &mut mesh.points, |points| position(weights, points))?,
                );
            }
            mesh.labels.push(label);
            // The lower face across each axis lies on the face of the cell whose centre is its last corner.
            for axis in 0..dimension {
                if let Some(parts) =
                    keys[corners.len() - 1 - (1 << axis)].and_then(|face| self.parts.get_mut(&face))
                {
                    let mut part = Vec::from_iter(
                        (0..corners.len())
                            .filter(|bits| bits >> axis & 1 == 0)
                            .map(|bits| corners[bits]),
                    );
                    part.sort_unstable();
                    if !parts.contains(&part) {
                        parts.push(part);
                    }
                }
            }
        }
        Ok(())
    }

    /// Cuts the facets too, and gives the periodic links the new corners.
    pub fn finish(self, mesh: &mut Mesh) {
        let parts = |facet: &Facet| {
            let parts =
                centre_key(facet.corners.iter().copied()).and_then(|key| self.parts.get(&key));
            Vec::from_iter(
                parts
                    .into_iter()
                    .flatten()
                    .map(|corners| Facet { corners: corners.clone(), ..facet.clone() }),
            )
        };
        mesh.facets = mesh.facets.iter().flat_map(parts).collect();

        let members =
            |key: &Key| Vec::from_iter(key.iter().filter(|term| term.1 > 0).map(|term| term.0));
        let images: HashSet<u32> =
            mesh.periodic.iter().flat_map(|link| &link.pairs).map(|pair| pair[0]).collect();
        let candidates = self
            .centres
            .all()
            .filter(|(key, _)| images.contains(&key[0].0))
            .map(|(key, centre)| (centre, members(key)));
        let mut candidates = Vec::from_iter(candidates);
        candidates.sort_unstable();
        for link in &mut mesh.periodic {
            let originals: HashMap<u32, u32> =
                link.pairs.iter().map(|&[image, original]| (image, original)).collect();
            let pair = |(centre, members): &(u32, Vec<u32>)| {
                let others = members
                    .iter()
                    .map(|member| originals.get(member).copied())
                    .collect::<Option<Vec<_>>>()?;
                Some([*centre, self.centres.find(centre_key(others))?])
            };
            link.pairs.extend(candidates.iter().filter_map(pair));
        }
    }
}

/// What was cut, in words. `counts` are those of the file's cells.
pub fn describe(counts: &BTreeMap<Shape, usize>) -> String {
    let one = |(shape, count): (&Shape, &usize)| {
        format!("{count} {} into {} each", shape.plural(), shape.corners().len())
    };
    counts.iter().map(one).collect::<Vec<_>>().join(", ")
}
