//! The mortars that a mesh file lists. The file only says which faces meet; how they lie against each
//! other is measured.

use std::collections::{BTreeSet, HashMap};

use hexflux_io::mesh;

use super::cells::{Cells, Side};
use super::topology::{FileMortar, Topology, key};
use crate::discretisation::mesh::{ElementId, Halving, Mortar, MortarSide, Orientation};
use crate::error::{Error, Result};
use crate::ground::tensor::{equispaced, evaluate};
use crate::ground::vector::{Point, add, centroid, distance, sub};

/// How far a point of a small face may lie from its big face, as a share of that face's shortest edge.
const TOLERANCE: f64 = 0.02;
/// An edge of a big face may be on a small face of another mortar. Such chains are no longer than this.
const LONGEST_CHAIN: usize = 24;

/// Joins the faces of each mortar, unless one of them is on a boundary that has an entry.
pub fn join(
    cells: &Cells,
    topology: &mut Topology,
    listed: &[mesh::Mortar],
    named: &BTreeSet<String>,
) -> Result<()> {
    let open = topology.open.keys().filter(|_| !listed.is_empty());
    let mut by_corners: HashMap<_, _> =
        open.map(|&side| (key(cells.corners(side)), side)).collect();
    for mesh::Mortar { big, small, is_periodic } in listed {
        let sides = [big].into_iter().chain(small).map(|&corners| by_corners.remove(&key(corners)));
        let sides: Vec<Side> = sides
            .collect::<Option<_>>()
            .ok_or_else(|| Error::input("a face of a mortar also meets another face"))?;
        let mut groups = sides.iter().flat_map(|side| &topology.open[side].groups);
        if !groups.any(|&group| topology.has_entry(group, named)) {
            let mortar = FileMortar { sides, is_periodic: *is_periodic };
            measure(cells, &mortar)?;
            topology.join_mortar(mortar);
        }
    }
    Ok(())
}

/// A mortar whose elements are the numbers of its cells.
pub struct Measured {
    pub mortar: Mortar,
    /// From the big face to the small ones.
    shift: Point,
}

/// A function that gives the point of a big face that lies `at` some coordinates of a part.
fn points_on(cells: &Cells, big: Side) -> impl Fn(Halving, usize, [f64; 2]) -> Point + use<> {
    let (shape, grid) = (cells.shape(big.cell), equispaced(cells.n));
    move |halving, part, at| {
        let xi = big.face.place(halving.to_big(part, at));
        add(shape.origin, evaluate(&grid, &shape.offsets, xi))
    }
}

/// Finds the halving, and the place and orientation of each small face, by which the corners fit best.
pub fn measure(cells: &Cells, FileMortar { sides, is_periodic }: &FileMortar) -> Result<Measured> {
    let (big, small, on_big) = (sides[0], &sides[1..], points_on(cells, sides[0]));
    let corners = Vec::from_iter(small.iter().map(|&side| cells.corner_points(side)));
    let fit = |halving: Halving| {
        let ends = [[-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0], [1.0, 1.0]];
        let parts =
            Vec::from_iter((0..small.len()).map(|part| ends.map(|at| on_big(halving, part, at))));
        let shift = match is_periodic {
            true => sub(centroid(corners.as_flattened()), centroid(parts.as_flattened())),
            false => [0.0; 3],
        };
        let mut worst = 0.0_f64;
        let mortar = Mortar::new((ElementId(big.cell as u64), big.face), halving, |part| {
            let miss = |&(index, orientation): &(usize, Orientation)| {
                let gap = |k: usize| {
                    distance(add(parts[part][k], shift), corners[index][orientation.apply(k, 2)])
                };
                (0..4).map(gap).fold(0.0, f64::max)
            };
            let all =
                (0..small.len()).flat_map(|index| Orientation::all().map(move |own| (index, own)));
            let best @ (index, orientation) =
                all.min_by(|a, b| miss(a).total_cmp(&miss(b))).expect("there are small faces");
            worst = worst.max(miss(&best));
            MortarSide {
                element: ElementId(small[index].cell as u64),
                face: small[index].face,
                orientation,
            }
        });
        (worst, Measured { mortar, shift })
    };
    let fits = Halving::ALL.into_iter().filter(|halving| halving.parts() == small.len()).map(fit);
    let faces_each_other = |own: &MortarSide| {
        own.orientation.is_reflection()
            == (own.face.is_right_handed() == big.face.is_right_handed())
    };
    fits.min_by(|a, b| a.0.total_cmp(&b.0))
        .filter(|(miss, _)| *miss <= TOLERANCE * cells.edge_lengths(big).shortest)
        .map(|(_, measured)| measured)
        .filter(|measured| measured.mortar.small().iter().all(faces_each_other))
        .ok_or_else(|| {
            let place = cells.describe(big);
            Error::input(format!(
                "{place} is a mortar, but its small faces do not lie on its halves"
            ))
        })
}

/// Moves the points of each small face onto the polynomial of its big face. A uniform flow stays
/// uniform only if the two are one surface.
pub fn snap(cells: &mut Cells, topology: &Topology) -> Result<()> {
    let all: Vec<Measured> =
        topology.mortars.iter().map(|own| measure(cells, own)).collect::<Result<_>>()?;
    let (n, grid) = (cells.n, equispaced(cells.n));
    let side_of = |own: MortarSide| Side { cell: own.element.0 as usize, face: own.face };
    for _ in 0..LONGEST_CHAIN {
        let mut has_moved = false;
        for Measured { mortar, shift } in &all {
            let big = side_of(mortar.big());
            let (on_big, edge) = (points_on(cells, big), cells.edge_lengths(big).shortest);
            for (part, &small) in mortar.small().iter().enumerate() {
                for k in 0..n * n {
                    let wanted =
                        add(on_big(mortar.halving, part, [grid[k % n], grid[k / n]]), *shift);
                    let node = cells.side_node(side_of(small), small.orientation.apply(k, n));
                    let miss = distance(cells.points[node as usize], wanted);
                    if miss > TOLERANCE * edge {
                        let (a, b) = (cells.describe(side_of(small)), cells.describe(big));
                        return Err(Error::input(format!(
                            "the faces of a mortar do not match: {a} is curved differently from {b}"
                        )));
                    }
                    // What is right to round-off is left alone, so that straight cells stay straight.
                    if miss > 8.0 * f64::EPSILON * (edge + distance(wanted, [0.0; 3])) {
                        (cells.points[node as usize], has_moved) = (wanted, true);
                    }
                }
            }
        }
        if !has_moved {
            break;
        }
    }
    Ok(())
}
