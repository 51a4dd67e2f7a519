//! What can be told of a mesh's boundaries without a case, to begin one.

use std::collections::{BTreeMap, BTreeSet};

use hexflux_io::mesh::{Mesh, Role};

use super::cells::{Cells, Side};
use super::{Recipe, connect, periodic, rotated, silhouette};
use crate::discretisation::mesh::inner_groups;
use crate::error::Result;
use crate::ground::vector::{Point, bounds, inner, scale, sub};

pub struct Outline {
    /// Those that need a condition, each with its faces and its likely kind. None is for the faces
    /// in no group, or only in groups that enclose others.
    pub open: Vec<(Option<String>, usize, Role)>,
    /// Those that the file itself makes periodic.
    pub joined: Vec<String>,
    /// Groups inside the mesh.
    pub inner: Vec<String>,
    /// Those that are images of each other, and named as nothing else.
    pub images: Vec<[String; 2]>,
    /// The length along x of the walls, or else of the mesh.
    pub length: f64,
    /// That of the walls along z; none for quadrilaterals, whose depth does not follow the scale.
    pub span: Option<f64>,
    /// That of a 3D body in the flow, unless it reaches through the whole span.
    pub frontal_area: Option<f64>,
}

/// Names such as `ymin` and `ymax`, or `top` and `bottom`, are more often walls.
pub fn named_as_a_pair(a: &str, b: &str) -> bool {
    const ENDS: [[&str; 2]; 4] =
        [["minus", "plus"], ["-", "+"], ["master", "slave"], ["front", "back"]];
    let [a, b] = [a, b].map(str::to_lowercase);
    let says_so = |name: &str| {
        name.contains("period")
            || name.contains("cyclic")
            || name.split(|c: char| !c.is_alphabetic()).any(|word| word == "per")
    };
    let swapped = |[x, y]: &[&str; 2]| a.replace(x, y) == b || b.replace(x, y) == a;
    says_so(&a) && says_so(&b) || !a.contains("wall") && ENDS.iter().any(swapped)
}

/// What a name suggests.
fn role_of(name: &str) -> Option<Role> {
    #[rustfmt::skip]
    const WORDS: [(Role, &[&str]); 7] = [
        (Role::Wall, &["noslip", "nonslip"]),
        (Role::Slip, &["slip", "symm", "euler"]),
        (Role::Wall, &["wall"]),
        (Role::Open, &["farfield", "outer"]),
        (Role::Wall, &["foil", "wing", "blade", "body", "plate", "cylinder", "sphere", "floor"]),
        (Role::Open, &["inlet", "inflow", "far", "free"]),
        (Role::Outlet, &["outlet", "outflow", "exit"]),
    ];
    let name = name.to_lowercase().replace(|c: char| !c.is_alphabetic(), "");
    WORDS.iter().find(|words| words.1.iter().any(|word| name.contains(word))).map(|words| words.0)
}

/// Whether the gas between two boundaries could repeat.
fn are_periodic(cells: &Cells, sides: [&Vec<Side>; 2]) -> bool {
    periodic::images(cells, &sides.map(Vec::clone), "").is_ok_and(|(pairs, shift)| {
        let opposed =
            pairs.iter().all(|pair| inner(cells.normal(pair[0]), cells.normal(pair[1])) < -0.9);
        opposed && pairs.iter().map(|pair| inner(cells.normal(pair[0]), shift)).sum::<f64>() < 0.0
    })
}

/// Whether two boundaries could be the sides of a sector. So could two neighbouring sides of a box, or
/// two parts of a plane of symmetry. Unless they are named as a pair, they must therefore lie apart, and
/// three or more sectors must make just a ring.
fn bound_a_sector(cells: &Cells, sides: [&Vec<Side>; 2], is_named: bool) -> bool {
    rotated::images(cells, &sides.map(Vec::clone), &[]).is_some_and(|(pairs, rotation)| {
        let is_opposed =
            |&[a, b]: &[Side; 2]| inner(rotation.vector(cells.normal(a)), cells.normal(b)) < -0.9;
        let [first, second] = sides
            .map(|sides| BTreeSet::from_iter(sides.iter().flat_map(|&side| cells.corners(side))));
        let sectors = std::f64::consts::TAU / rotation.angle.abs();
        let fills_a_ring = sectors > 2.5 && (sectors - sectors.round()).abs() < 1e-6;
        pairs.iter().all(is_opposed) && (is_named || first.is_disjoint(&second) && fills_a_ring)
    })
}

pub fn outline(file: Mesh) -> Result<Outline> {
    let told = BTreeMap::from_iter(
        file.roles.iter().filter_map(|(group, &role)| Some((file.names.get(group)?.clone(), role))),
    );
    let is_flat = file.dimension == 2;
    let (cells, mut topology, _) = connect(file, &Recipe::default())?;
    for link in std::mem::take(&mut topology.links) {
        // What cannot be joined stays open and gets an entry.
        let _ = periodic::join_link(&cells, &mut topology, [&link], &BTreeSet::new());
    }
    let mut names =
        Vec::from_iter(topology.boundaries.iter().map(|boundary| boundary.name.clone()));
    let mut open = BTreeMap::<usize, Vec<Side>>::new();
    let group = |side: Side| topology.get(side).boundary().expect("it is open");
    // A face may have only one entry.
    let enclosing = BTreeSet::from_iter(topology.open.iter().flat_map(|(&side, marks)| {
        marks.groups.iter().copied().filter(move |&other| other != group(side))
    }));
    let rest = names.len();
    for &side in topology.open.keys() {
        let own = Some(group(side)).filter(|own| names[*own].is_some() && !enclosing.contains(own));
        open.entry(own.unwrap_or(rest)).or_default().push(side);
    }
    let is_joined = |&index: &usize| {
        topology.boundaries[index].faces > 0
            && !topology.open.values().any(|marks| marks.groups.contains(&index))
    };
    let joined =
        (0..names.len()).filter(is_joined).filter_map(|index| names[index].clone()).collect();

    names.push(None);

    let role = |name: &str| {
        told.get(name)
            .copied()
            .or_else(|| role_of(name).filter(|_| !name.to_lowercase().contains("period")))
    };
    let free = Vec::from_iter(open.keys().filter_map(|&index| {
        Some((index, names[index].as_deref().filter(|name| role(name).is_none())?))
    }));
    let mut candidates = Vec::from_iter(
        free.iter().enumerate().flat_map(|(i, &a)| free[i + 1..].iter().map(move |&b| [a, b])),
    );
    candidates.sort_by_key(|[a, b]| (!named_as_a_pair(a.1, b.1), strsim::levenshtein(a.1, b.1)));
    let mut images = Vec::new();
    let tries = [false, true]
        .into_iter()
        .flat_map(|turns| candidates.iter().map(move |&pair| (turns, pair)));
    for (turns, [a, b]) in tries {
        if let (Some(first), Some(second)) = (open.get(&a.0), open.get(&b.0))
            && first.len() == second.len()
            && match turns {
                false => are_periodic(&cells, [first, second]),
                true => bound_a_sector(&cells, [first, second], named_as_a_pair(a.1, b.1)),
            }
        {
            images.push([a.1, b.1].map(String::from));
            open.retain(|&index, _| index != a.0 && index != b.0);
        }
    }

    // What does not reach the outside of the mesh in x or y is a body in the flow.
    let extent = |sides: &[Side]| bounds(sides.iter().flat_map(|&side| cells.corner_points(side)));
    let [low, high]: [Point; 2] = bounds((0..cells.count()).flat_map(|cell| cells.points_of(cell)));
    let (margin, mut walls, mut body) = (scale(1e-3, sub(high, low)), Vec::new(), Vec::new());
    let describe = |(index, sides): (usize, Vec<Side>)| {
        let [from, to] = extent(&sides);
        let is_inside = (0..2).all(|m| from[m] > low[m] + margin[m] && to[m] < high[m] - margin[m]);
        let role = names[index].as_deref().and_then(role).unwrap_or(if is_inside {
            Role::Wall
        } else {
            Role::Open
        });
        walls.extend(sides.iter().filter(|_| role == Role::Wall));
        // A body may stand on a floor, or be cut by a plane of symmetry.
        let ends = |m: usize| {
            usize::from(from[m] > low[m] + margin[m]) + usize::from(to[m] < high[m] - margin[m])
        };
        body.extend(
            sides
                .iter()
                .filter(|_| role == Role::Wall && ends(0) == 2 && ends(1) > 0 && ends(2) > 0),
        );
        (names[index].clone(), sides.len(), role)
    };
    let open = open.into_iter().map(describe).collect();
    let frontal_area = (!body.is_empty())
        .then(|| silhouette::frontal_area(&cells, &body))
        .filter(|&area| area > 0.0);
    let [from, to] = extent(if frontal_area.is_some() { &body } else { &walls });
    let size = |m: usize| {
        if to[m] - from[m] > margin[m] * 1e-3 { to[m] - from[m] } else { high[m] - low[m] }
    };
    let (length, span) = (size(0), (!is_flat).then(|| size(2)));
    Ok(Outline {
        open,
        joined,
        inner: inner_groups(&topology.boundaries),
        images,
        length,
        span,
        frontal_area,
    })
}
