//! Making the two sides of each periodic pair exact images. A uniform flow stays uniform only if their
//! normals agree.

use std::collections::{BTreeMap, HashSet};

use super::cells::Cells;
use super::matching::tolerance;
use super::rotated;
use super::topology::{Across, Motion, Topology};
use crate::error::{Error, Result};
use crate::ground::vector::{Point, distance};

/// Moves every periodic point onto the exact image of the lowest point that it is linked to.
pub fn snap(cells: &mut Cells, topology: &mut Topology) -> Result<()> {
    rotated::refit(cells, topology);
    let (images, mut placed) = (images_of_points(cells, topology)?, HashSet::new());
    for (&root, own) in &images {
        let mut frontier = Vec::from_iter(placed.insert(root).then_some(root));
        // A point that is its own image lies on an axis.
        for &(image, motion) in own.iter().filter(|_| !frontier.is_empty()) {
            if let (true, Motion::Rotation(index)) = (image == root, motion) {
                cells.points[root as usize] =
                    topology.rotations[index].foot(cells.points[root as usize]);
            }
        }
        while let Some(node) = frontier.pop() {
            for &(image, motion) in images[&node].iter().filter(|(image, _)| placed.insert(*image))
            {
                cells.points[image as usize] = topology.moved(motion, cells.points[node as usize]);
                frontier.push(image);
            }
        }
    }
    Ok(())
}

/// For each point of a periodic side, the points that it is linked to, and how.
fn images_of_points(
    cells: &Cells,
    topology: &Topology,
) -> Result<BTreeMap<u32, Vec<(u32, Motion)>>> {
    // Several links along one direction were measured apart, and must use one shift.
    let (mut shifts, mut images) = (Vec::<Point>::new(), BTreeMap::<_, Vec<_>>::new());
    for side in cells.sides() {
        let Across::Periodic(other, measured) = topology.get(side) else { continue };
        let (motion, tolerance) = match measured {
            Motion::Rotation(index) => {
                (measured, rotated::tolerance_of(cells, side, &topology.rotations[index]))
            }
            Motion::Shift(measured) => {
                let tolerance = tolerance(cells, side, measured);
                let known =
                    shifts.iter().copied().find(|&shift| distance(shift, measured) <= tolerance);
                let shift = known.unwrap_or_else(|| {
                    let shift = rotated::along_an_axis(topology, measured);
                    shifts.extend([shift, shift.map(|x| -x)]);
                    shift
                });
                (Motion::Shift(shift), tolerance)
            }
        };
        let orientation = topology.orientation(cells, side)?;
        for k in 0..cells.n * cells.n {
            let (node, image) =
                (cells.side_node(side, k), cells.side_node(other, orientation.apply(k, cells.n)));
            if distance(
                topology.moved(motion, cells.points[node as usize]),
                cells.points[image as usize],
            ) > 2.0 * tolerance
            {
                let (a, b) = (cells.describe(side), cells.describe(other));
                return Err(Error::input(format!(
                    "periodic faces do not match: {a} is curved differently from {b}"
                )));
            }
            images.entry(node).or_default().push((image, motion));
        }
    }
    Ok(images)
}
