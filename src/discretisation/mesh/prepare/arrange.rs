//! The orientation and the order of the elements. Checkpoints are laid out by both, so a change
//! here would shut users out of theirs.

use std::collections::HashMap;

use hexflux_io::prepared::Prepared;
use rayon::prelude::*;
use xxhash_rust::xxh3::Xxh3;

use super::cells::{Cells, Side, Turn};
use super::description::{Description, Origin};
use super::mortars::measure;
use super::topology::{Across, Topology};
use crate::discretisation::mesh::{ElementId, Face, Link};
use crate::error::Result;
use crate::ground::hilbert::Curve;
use crate::ground::vector::{Point, bounds, centroid, magnitude, sub};

/// Turns the cells so that every upper face meets a lower face.
///
/// Going from a face to the opposite one and on into the next cell traces a path or a ring,
/// which can always be given one direction. A cell whose axes then reverse an odd number of times
/// swaps two of them, to stay right-handed.
pub fn point_upper_to_lower(cells: &mut Cells, topology: &mut Topology) {
    let mut reversed = vec![[None; 3]; cells.count()];
    for start in cells.sides() {
        let (cell, axis) = (start.cell, start.face.axis());
        let exit_is_upper = start.face.is_upper() != *reversed[cell][axis].get_or_insert(false);
        let mut exit = start;
        while let Some(entry) = topology.get(exit).side()
            && let slot @ None = &mut reversed[entry.cell][entry.face.axis()]
        {
            *slot = Some(entry.face.is_upper() == exit_is_upper);
            exit = Side { face: entry.face.opposite(), ..entry };
        }
    }
    let turn = |flags: &[Option<bool>; 3]| {
        let reversed = flags.map(|flag| flag == Some(true));
        let odd = reversed[0] ^ reversed[1] ^ reversed[2];
        Turn { axes: if odd { [1, 0, 2] } else { [0, 1, 2] }, reversed }
    };
    let turns: Vec<Turn> = reversed.iter().map(turn).collect();
    let moved = |side: Side| Side { face: turns[side.cell].new_face(side.face), ..side };
    for (cell, across) in topology.across.iter_mut().enumerate() {
        cells.turn(cell, turns[cell]);
        for (face, old) in Face::ALL.into_iter().zip(*across) {
            across[turns[cell].new_face(face).index()] = match old {
                Across::Open(_) => old,
                Across::Shared(other) => Across::Shared(moved(other)),
                Across::Periodic(other, motion) => Across::Periodic(moved(other), motion),
                Across::Mortar(next) => Across::Mortar(moved(next)),
            };
        }
    }
    let in_mortars = topology.mortars.iter_mut().flat_map(|mortar| &mut mortar.sides);
    in_mortars.for_each(|side| *side = moved(*side));
    topology.open.clear();
}

pub fn in_hilbert_order(
    cells: &Cells,
    topology: Topology,
    origin: Origin,
    warnings: Vec<String>,
    is_plane_layer: bool,
) -> Result<Prepared> {
    const SIDE: u64 = 1 << 21;
    let all = || (0..cells.count()).into_par_iter();
    let centres: Vec<Point> = all().map(|cell| centroid(&cells.points_of(cell))).collect();
    let [low, high] = bounds(centres.iter().copied());
    let (curve, extent) = (Curve::new([SIDE; 3]), magnitude(sub(high, low)));
    let key =
        |cell: usize| sub(centres[cell], low).map(|x| (x / extent * (SIDE - 1) as f64) as u64);
    let mut order: Vec<(u64, usize)> = all().map(|cell| (curve.index(key(cell)), cell)).collect();
    order.par_sort_unstable();
    let mut ids = vec![ElementId(0); order.len()];
    (0..).zip(&order).for_each(|(id, &(_, cell))| ids[cell] = ElementId(id));

    let orientations = topology.orientations(cells)?;
    let mut in_mortars = HashMap::new();
    for mortar in &topology.mortars {
        let mortar = measure(cells, mortar)?.mortar.renumbered(|cell| ids[cell.0 as usize]);
        in_mortars.extend(mortar.encode().map(|(side, link)| ((side.element, side.face), link)));
    }
    let (mut labels, mut links, mut coordinates) = (Vec::new(), Vec::new(), Vec::new());
    coordinates.reserve_exact(3 * cells.n.pow(3) * cells.count());
    let mut hash = Xxh3::new();
    for &(_, cell) in &order {
        labels.push(cells.labels[cell]);
        coordinates.extend(cells.points_of(cell).as_flattened());
        for (own, &orientation) in Face::ALL.into_iter().zip(&orientations[6 * cell..]) {
            links.push(match topology.across[cell][own.index()] {
                Across::Mortar(_) => {
                    let link = in_mortars[&(ids[cell], own)];
                    hash.update(&link.to_le_bytes());
                    link
                }
                Across::Open(boundary) => Link::Boundary(boundary).encode(),
                Across::Shared(Side { cell, face }) | Across::Periodic(Side { cell, face }, _) => {
                    let link = Link::Neighbour { element: ids[cell], face, orientation }.encode();
                    hash.update(&link.to_le_bytes());
                    link
                }
            });
        }
    }
    hash.update(bytemuck::cast_slice(&coordinates));
    let fingerprint = format!("{:032x}", hash.digest128());
    let description = Description {
        origin,
        fingerprint,
        boundaries: topology.boundaries,
        mortars: topology.mortars.len() as u64,
        rotations: topology.rotations,
        warnings,
        is_extruded: cells.is_extruded,
        is_plane_layer,
        checksums: Vec::new(),
    };
    Ok(description.seal(Prepared {
        description: String::new(),
        order: cells.n as u8 - 1,
        labels,
        links,
        coordinates,
    }))
}
