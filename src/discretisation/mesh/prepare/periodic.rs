//! Periodic pairs: which face is the image of which, by a shift or by a rotation. Both are measured
//! from the mesh.

use std::collections::{BTreeSet, HashSet};

use hexflux_io::mesh::PeriodicLink;

use super::cells::{Cells, Side};
use super::matching::{first_misfit, mean, nearest_images, tolerance};
use super::topology::{Marks, Motion, Topology};
use super::{Recipe, rotated};
use crate::discretisation::mesh::Boundary;
use crate::error::{Error, Result};
use crate::ground::vector::{Point, add, inner, length, sub};
use crate::ground::words;

pub fn select(topology: &Topology, wanted: impl Fn(Side, &Marks) -> bool) -> Vec<Side> {
    topology
        .open
        .iter()
        .filter(|(side, marks)| wanted(**side, marks))
        .map(|(side, _)| *side)
        .collect()
}

/// Joins two sets of sides. If they are known to be related by a rotation, the `nodes` may pair some
/// of their points.
fn join(
    cells: &Cells,
    topology: &mut Topology,
    sides: [Vec<Side>; 2],
    nodes: Option<&[[u32; 2]]>,
    what: &str,
) -> Result<()> {
    let [out, back] = sides.each_ref().map(|sides| mean(sides, |side| cells.normal(side)));
    let is_turned =
        nodes.is_some() || inner(out, back) > -(1.0 - 1e-8) * length(out) * length(back);
    let turned =
        is_turned.then(|| rotated::images(cells, &sides, nodes.unwrap_or_default())).flatten();
    let (pairs, motion) = match (turned, images(cells, &sides, what)) {
        // The normals of two sides that are shifted differ by their round-off.
        (Some((pairs, rotation)), shifted)
            if nodes.is_some() || shifted.is_err() || rotation.angle.abs() > 0.01 =>
        {
            (pairs, rotated::add(topology, cells, &sides[0], rotation))
        }
        (_, shifted) => shifted.map(|(pairs, shift)| (pairs, Motion::Shift(shift)))?,
    };
    pairs.into_iter().for_each(|[side, image]| topology.join(side, image, motion));
    Ok(())
}

/// Each of the first sides with its image among the second, and the shift that leads there.
pub fn images(
    cells: &Cells,
    sides: &[Vec<Side>; 2],
    what: &str,
) -> Result<(Vec<[Side; 2]>, Point)> {
    let mismatch =
        |why: String| Error::input(format!("the periodic faces of {what} do not match: {why}"));
    let [from, to] = sides;
    if from.len() != to.len() {
        return Err(mismatch(format!(
            "one side has {} faces and the other {}",
            from.len(),
            to.len()
        )));
    }
    let [start, end] = sides.each_ref().map(|sides| mean(sides, |side| cells.centre(side)));
    let shift = sub(end, start);
    let pairs = nearest_images(cells, sides, |point| add(point, shift));
    if let Some(side) =
        first_misfit(cells, &pairs, |point| add(point, shift), |side| tolerance(cells, side, shift))
    {
        let (place, shift) = (cells.describe(side), words::position(shift));
        return Err(mismatch(format!(
            "{place} has no image at the mean shift {shift}, and no rotation takes one side to the other"
        )));
    }
    Ok((pairs, shift))
}

/// Joins the pairs of `mesh.periodic`.
pub fn join_named(cells: &Cells, topology: &mut Topology, recipe: &Recipe) -> Result<()> {
    for pair in &recipe.periodic {
        let sides_of = |name: &String| {
            let names = topology
                .boundaries
                .iter()
                .filter(|b| b.faces > 0)
                .filter_map(|b| b.name.as_deref());
            let is_wanted = |b: &Boundary| b.faces > 0 && b.name.as_ref() == Some(name);
            let Some(group) = topology.boundaries.iter().position(is_wanted) else {
                let (all, hint) = (words::list(names.clone()), words::suggestion(name, names));
                let message = format!(
                    "mesh.periodic: there is no boundary `{name}`; the mesh has {all}{hint}"
                );
                return Err(Error::input(message));
            };
            Ok(select(topology, |_, marks| marks.groups.contains(&group)))
        };
        let sides = [sides_of(&pair[0])?, sides_of(&pair[1])?];
        // The back and the front of a plane layer are joined already.
        let is_joined = sides.iter().all(Vec::is_empty);
        if !is_joined && !pair.iter().any(|name| recipe.named.contains(name)) {
            join(cells, topology, sides, None, &format!("`{}` and `{}`", pair[0], pair[1]))?;
        }
    }
    Ok(())
}

/// Joins the faces of a file's own links that are still open.
pub fn join_link<'a>(
    cells: &Cells,
    topology: &mut Topology,
    links: impl IntoIterator<Item = &'a PeriodicLink>,
    named: &BTreeSet<String>,
) -> Result<()> {
    for link in links {
        // Some files list no nodes, and some have no faces or give all one entity.
        let by_nodes = [0, 1].map(|end| {
            let nodes: HashSet<u32> = link.pairs.iter().map(|pair| pair[end]).collect();
            select(topology, |side, _| cells.corners(side).iter().all(|node| nodes.contains(node)))
        });
        let [a, b] =
            link.entities.map(|entity| select(topology, |_, marks| marks.entity == Some(entity)));
        let by_entity = link.entities[0] != link.entities[1]
            && a.len() == b.len()
            && a.len() > by_nodes[0].len();
        let sides = if by_entity { [a, b] } else { by_nodes };

        let marks = sides.iter().flatten().map(|side| &topology.open[side]);
        let groups: BTreeSet<usize> =
            marks.flat_map(|marks| marks.groups.iter().copied()).collect();
        if sides.iter().any(Vec::is_empty) || groups.iter().any(|&g| topology.has_entry(g, named)) {
            continue;
        }
        let what = format!(
            "the entities {} and {} that the file calls periodic (boundaries: {})",
            link.entities[0],
            link.entities[1],
            words::list(groups.iter().map(|&group| topology.boundaries[group].label()))
        );
        join(cells, topology, sides, link.rotates.then_some(&link.pairs), &what)?;
    }
    Ok(())
}
