//! Finds faces that share no corners with another, and yet touch a cell. Taken for boundaries,
//! they would silently become walls inside the flow.

use std::collections::BTreeSet;

use rayon::prelude::*;
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::cells::{Cells, Side};
use super::topology::Topology;
use crate::discretisation::mesh::Face;
use crate::error::{Error, Result};
use crate::ground::tensor::{equispaced, evaluate};
use crate::ground::vector::{add, distance, inner, magnitude};

/// In reference coordinates: how near a cell a face's middle must be to touch it.
const TOUCHING: f64 = 1e-6;
/// The same for a face in no group, which may hang off a curved interface with a gap.
const TOUCHING_UNMARKED: f64 = 0.05;

pub fn check(cells: &Cells, topology: &Topology) -> Result<()> {
    let outer: BTreeSet<usize> = topology.open.keys().map(|side| side.cell).collect();
    let entry = |cell: usize| {
        let [low, high] = cells.shape(cell).reach();
        GeomWithData::new(Rectangle::from_corners(low, high), cell)
    };
    let (tree, grid) =
        (RTree::bulk_load(outer.into_iter().map(entry).collect()), equispaced(cells.n));
    let is_marked = |side: &Side| !topology.open[side].groups.is_empty();

    let fault = |&side: &Side| {
        let (shape, mut xi) = (cells.shape(side.cell), [0.0; 3]);
        xi[side.face.axis()] = side.face.sign();
        let middle = add(shape.origin, evaluate(&grid, &shape.offsets, xi));
        let slack = if is_marked(&side) { TOUCHING } else { TOUCHING_UNMARKED };
        tree.locate_all_at_point(&middle).filter(|near| near.data != side.cell).find_map(|near| {
            let open = Face::ALL.map(|face| Side { cell: near.data, face });
            let faces_it = |other: &Side| {
                topology.open.contains_key(other)
                    && inner(cells.normal(*other), cells.normal(side)) < -0.7
            };
            let other = open.into_iter().find(faces_it)?;
            let mut xi = cells.shape(near.data).locate(&grid, middle)?;
            let gap = std::mem::take(&mut xi[other.face.axis()]) * other.face.sign() - 1.0;
            if !(-2.0..=slack).contains(&gap) || magnitude(xi) > 1.0 + TOUCHING {
                return None;
            }
            let (place, label) = (cells.describe(side), cells.labels[near.data]);
            let apart = distance(cells.centre(side), cells.centre(other));
            if apart > TOUCHING * cells.shortest_edge(side) {
                return Some(format!(
                    "{place} is a hanging face: it lies against element {label} without sharing \
                     its corners. The mesh must be conforming"
                ));
            }
            // Two named faces back to back are a wall without thickness.
            (!is_marked(&side) || !is_marked(&other)).then(|| {
                format!(
                    "{place} is a hanging face: element {label} has a face there, but with other \
                     nodes. Merge the duplicate nodes (in Gmsh: Coherence Mesh)"
                )
            })
        })
    };
    let sides: Vec<Side> = topology.open.keys().copied().collect();
    sides.par_iter().find_map_first(fault).map_or(Ok(()), |message| Err(Error::input(message)))
}
