//! Building the levels. Each is a space of its own, of which every rank and worker has an equal
//! share: its elements and its rim, in the order of the curve.

use std::collections::HashMap;
use std::sync::Arc;

use hexflux_graph::Graph;

use super::cargo::{Cargo, End};
use super::deal::{MAX_LEVELS, across};
use super::routes::{Route, Transfer, WHOLE};
use crate::discretisation::layout::Slot;
use crate::discretisation::mesh::{ElementId, Face, Link, Mesh, Part};
use crate::discretisation::space::Space;
use crate::error::Result;
use crate::stepping::engine::{Engine, Means};
use crate::stepping::halo::Exchange;
use crate::stepping::plan::{self, Task};
use crate::stepping::seams::{Role, Seam, Seams};

/// Where an element is: its level, its number there, and its number in the rim of the next, if any.
type Seat = [u64; 3];
const NOWHERE: u64 = u64::MAX;

/// An element of a level, or of its rim.
struct Member {
    origin: ElementId,
    seat: Seat,
    around: [Seat; 6],
}

pub struct Level {
    pub engine: Engine,
    pub seams: Seams,
    pub step_graph: Graph<Task>,
    /// The rate at the start, whole and in its two halves.
    pub rate_graphs: [Graph<Task>; 3],
}

/// What passes between a level and the finer ones, in the order of a step.
pub struct Transfers {
    pub states: Transfer,
    pub viscous: Transfer,
    pub rates: Transfer,
    pub course: Transfer,
    pub totals: Transfer,
}

pub struct Levels {
    pub each: Vec<Level>,
    /// For each level, its own elements and those of its rim.
    pub counts: Vec<[u64; 2]>,
    /// For each of this rank's elements in the whole mesh.
    pub is_rim: Vec<bool>,
    /// For each level but the first.
    pub transfers: Vec<Transfers>,
    pub scatter: Transfer,
    pub gather: Transfer,
}

/// By level, and at [`WHOLE`].
pub fn ends<'a>(levels: &'a [Level], whole: &'a Engine) -> [End<'a>; MAX_LEVELS + 1] {
    std::array::from_fn(|index| {
        let engine = levels.get(index).map_or(whole, |level| &level.engine);
        End {
            space: &engine.space,
            storage: &engine.storage,
            seams: levels.get(index).map(|level| &level.seams),
        }
    })
}

/// An element's number in a level, if it is there.
fn number([own, index, in_rim]: Seat, level: usize) -> Option<ElementId> {
    [(own, index), (own + 1, in_rim)]
        .into_iter()
        .find(|&(at, id)| at == level as u64 && id != NOWHERE)
        .map(|seat| ElementId(seat.1))
}

/// Numbers the elements, and counts those of each level and rim.
fn seats(whole: &Space, levels: &[usize], means: &Means) -> (Vec<Seat>, Vec<[u64; 2]>) {
    let (ranks, own) = (means.ranks, Vec::from_iter(levels.iter().map(|&level| [level as u64])));
    let is_rim = across(whole, ranks, &own)
        .into_iter()
        .zip(&own)
        .map(|(around, own)| around.iter().any(|other| other > own));
    let places = Vec::from_iter(levels.iter().copied().zip(is_rim));
    let mut counts =
        vec![[0; 2]; 1 + ranks.max(levels.iter().max().map_or(0, |&top| top as u64)) as usize];
    for &(level, is_rim) in &places {
        counts[level][0] += 1;
        counts[level + usize::from(is_rim)][1] += u64::from(is_rim);
    }
    let mut next = Vec::from_iter(counts.iter().map(|[own, rim]| ranks.count_before(own + rim)));
    let mut take = |level: usize| {
        next[level] += 1;
        next[level] - 1
    };
    let seats = places
        .into_iter()
        .map(|(level, is_rim)| {
            [level as u64, take(level), if is_rim { take(level + 1) } else { NOWHERE }]
        })
        .collect();
    (seats, counts.into_iter().map(|count| count.map(|own| ranks.count(own))).collect())
}

/// This rank's share of a level that has `total` elements with its rim.
fn members(
    whole: &Space,
    seats: &[Seat],
    around: &[[Seat; 6]],
    [level, total]: [u64; 2],
    means: &Means,
) -> Vec<Member> {
    let records = whole.layout.elements.clone().zip(seats.iter().zip(around)).filter_map(
        |(origin, (&seat, around))| {
            let words: [Seat; 8] = std::array::from_fn(|i| {
                [[origin; 3], seat].get(i).copied().unwrap_or_else(|| around[i - 2])
            });
            Some((
                means.ranks.owner(number(seat, level as usize)?.0, total),
                bytemuck::cast::<_, [u64; 24]>(words),
            ))
        },
    );
    let member = |words: [u64; 24]| {
        let [[origin, ..], seat, around @ ..]: [Seat; 8] = bytemuck::cast(words);
        Member { origin: ElementId(origin), seat, around }
    };
    means.ranks.exchange(records).into_iter().flatten().map(member).collect()
}

fn level_space(
    whole: &Space,
    members: &[Member],
    [level, total]: [u64; 2],
    means: &mut Means,
) -> Result<Arc<Space>> {
    let first = means.ranks.share(means.ranks.rank, total).start;
    let mut part = Part { elements: total, first, links: Vec::new(), origins: HashMap::new() };
    for (id, member) in (first..).zip(members) {
        part.origins.insert(ElementId(id), member.origin);
        let mut links = whole.mesh.links(member.origin);
        for (link, &seat) in links.iter_mut().zip(&member.around) {
            if let Link::Neighbour { element, .. } = link {
                let inside = number(seat, level as usize);
                part.origins.extend(inside.map(|id| (id, *element)));
                *element = inside.unwrap_or(part.outsider(*element));
            }
        }
        part.links.push(links);
    }
    let mesh = Arc::new(Mesh::from_part(&whole.mesh, part));
    let mut space =
        Space::new(mesh, whole.problem.clone(), whole.tuning.clone(), means.ranks, means.pool)?;
    space.extents.clone_from(&whole.extents);
    Ok(Arc::new(space))
}

/// The routes that lead into a level.
struct Inbound {
    own: Route,
    rim: Route,
    /// From the two finer levels.
    beyond: [Route; 2],
    coarser: Route,
}

fn inbound(
    level: usize,
    members: &[Member],
    spaces: &[Arc<Space>],
    whole: &Space,
    means: &Means,
) -> Inbound {
    let (space, top) = (&spaces[level], spaces.len() - 1);
    let (mut own, mut rim, mut beyond, mut coarser) =
        (Vec::new(), Vec::new(), [Vec::new(), Vec::new()], Vec::new());
    for (member, &slot) in members.iter().zip(space.layout.slots()) {
        let element = Seam { slot, face: Face::ALL[0], role: Role::Witness };
        match member.seat {
            [at, ..] if at == level as u64 => own.push((member.origin, element.face, element)),
            [_, id, _] => rim.push((ElementId(id), element.face, element)),
        }
        for (here, (link, seat)) in Face::ALL
            .into_iter()
            .zip(whole.mesh.links(member.origin).into_iter().zip(member.around))
        {
            let (Link::Neighbour { face, .. }, None) = (link, number(seat, level)) else {
                continue;
            };
            let (list, role) = match level.checked_sub(seat[0] as usize) {
                Some(below) => (&mut beyond[below - 1], Role::Beyond),
                None => (&mut coarser, Role::Coarser),
            };
            list.push((ElementId(seat[1]), face, Seam { slot, face: here, role }));
        }
    }
    // A level that does not exist is asked for nothing.
    let route = |from: usize, role, wanted: &[_]| {
        Route::new([from, level], (&spaces[from], role), wanted, means.ranks)
    };
    Inbound {
        own: Route::new([WHOLE, level], (whole, Role::Witness), &own, means.ranks),
        rim: route(level.saturating_sub(1), Role::Witness, &rim),
        beyond: [0, 1].map(|i| route(level.saturating_sub(i + 1), Role::Witness, &beyond[i])),
        coarser: route(top.min(level + 1), Role::Finer, &coarser),
    }
}

impl Level {
    fn new(level: usize, space: Arc<Space>, routes: &[Inbound], means: &mut Means) -> Result<Self> {
        let of_faces =
            routes.iter().flat_map(|routes| routes.beyond.iter().chain([&routes.coarser]));
        let sides = of_faces.flat_map(|route| route.ends.iter().zip(&route.lists));
        let list = sides.filter(|side| *side.0 == level).flat_map(|side| side.1.concat()).collect();
        let mut rims = vec![0; space.layout.batches.len()];
        for Seam { slot: Slot { batch, lane }, .. } in routes[level].rim.lists[1].concat() {
            rims[batch] |= 1 << lane;
        }
        let graph = |count, halves: &[Exchange]| {
            plan::build(&space, means.pool.placement(), count, halves, true)
        };
        Ok(Self {
            step_graph: graph(means.method.last_needed(), &Exchange::BOTH),
            rate_graphs: [&Exchange::BOTH[..], &[Exchange::States], &[Exchange::Traces]]
                .map(|halves| graph(1, halves)),
            seams: Seams::new(space.clone(), list, rims)?,
            engine: Engine::new(space, means.method, means.pool, means.ranks)?,
        })
    }
}

impl Levels {
    /// All ranks call this, with the level of each of their elements.
    pub fn new(whole: &Engine, levels: &[usize], means: &mut Means) -> Result<Self> {
        let (seats, counts) = seats(&whole.space, levels, means);
        let (around, ranks) = (across(&whole.space, means.ranks, &seats), means.ranks);
        let (mut spaces, mut all) = (Vec::new(), Vec::new());
        for size in (0..).zip(&counts).map(|(level, [own, rim])| [level, own + rim]) {
            let members = members(&whole.space, &seats, &around, size, means);
            spaces.push(ranks.agree(level_space(&whole.space, &members, size, means))?);
            all.push(members);
        }
        let routes = Vec::from_iter(
            all.iter()
                .enumerate()
                .map(|(level, members)| inbound(level, members, &spaces, &whole.space, means)),
        );
        let each = spaces
            .into_iter()
            .enumerate()
            .map(|(level, space)| Level::new(level, space, &routes, means));
        let each: Vec<Level> = ranks.agree(each.collect())?;

        let ends = ends(&each, whole);
        let transfer =
            |loads: &[(Cargo, &Route)]| Transfer::new(loads.iter().copied(), &ends, means);
        let between = |pair: &[Inbound]| {
            let (down, Inbound { rim, beyond: [near, far], .. }) = (&pair[0].coarser, &pair[1]);
            let to_ghosts = |cargo| [(cargo, near), (cargo, far), (cargo, down)];
            Transfers {
                states: transfer(
                    &[&to_ghosts(Cargo::States)[..], &[(Cargo::Elements, rim)]].concat(),
                ),
                viscous: transfer(&to_ghosts(Cargo::Viscous)),
                rates: transfer(&to_ghosts(Cargo::Rates)[..2]),
                course: transfer(&[(Cargo::Course, down)]),
                totals: transfer(&[(Cargo::Totals, &down.clone().reversed())]),
            }
        };
        let transfers = routes.windows(2).map(between).collect();
        let back = Vec::from_iter(routes.iter().map(|routes| routes.own.clone().reversed()));
        let scatter =
            transfer(&Vec::from_iter(routes.iter().map(|routes| (Cargo::Elements, &routes.own))));
        let gather = transfer(&Vec::from_iter(back.iter().map(|route| (Cargo::Elements, route))));
        let is_rim = seats.iter().map(|seat| seat[2] != NOWHERE).collect();
        Ok(Self { each, counts, is_rim, transfers, scatter, gather })
    }
}
