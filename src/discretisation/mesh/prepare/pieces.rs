//! Walls inside the flow that may not be meant: faces back to back, and meshes in several pieces.

use std::collections::BTreeSet;

use super::cells::{Cells, Side};
use super::topology::{Across, Topology};
use crate::discretisation::mesh::Face;
use crate::ground::words;

/// For each cell, the first cell of the piece that it is in.
fn pieces(topology: &Topology) -> Vec<usize> {
    let mut pieces = vec![usize::MAX; topology.across.len()];
    for first in 0..pieces.len() {
        let mut frontier = vec![first];
        while let Some(cell) = frontier.pop() {
            if pieces[cell] == usize::MAX {
                pieces[cell] = first;
                frontier.extend(topology.across[cell].iter().filter_map(|across| match across {
                    Across::Mortar(next) => Some(next.cell),
                    other => Some(other.side()?.cell),
                }));
            }
        }
    }
    pieces
}

pub fn warnings(cells: &Cells, topology: &Topology) -> Vec<String> {
    let pieces = pieces(topology);
    let firsts: Vec<usize> = (0..pieces.len()).filter(|&cell| pieces[cell] == cell).collect();
    let cut = match firsts.len() {
        1 => None,
        2 => Some("in two".to_owned()),
        count => Some(format!("into {count} pieces")),
    };
    let boundary = |side: &Side| topology.get(*side).boundary();
    let twins: Vec<Side> =
        topology.twins.iter().copied().filter(|side| boundary(side).is_some()).collect();
    if let Some(&first) = twins.first() {
        let groups: BTreeSet<&str> =
            twins.iter().filter_map(boundary).map(|b| topology.boundaries[b].label()).collect();
        return vec![format!(
            "{} faces lie back to back{}; one is {}. They are boundaries ({}), and no gas \
             passes between them. If it should, fuse the blocks (in Gmsh: Coherence, or BooleanFragments)",
            twins.len(),
            cut.map_or(String::new(), |cut| format!(" and cut the mesh {cut}")),
            cells.describe(first),
            words::list(groups),
        )];
    }
    Vec::from_iter(cut.map(|cut| {
        let place = words::position(cells.centre(Side { cell: firsts[1], face: Face::ALL[0] }));
        let [first, second] = [0, 1].map(|piece| cells.labels[firsts[piece]]);
        format!("the mesh is cut {cut}: no gas can get from element {first} to element {second}, at {place}")
    }))
}
