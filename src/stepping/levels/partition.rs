//! Numbering the elements of each level, and dividing each level among the ranks. Every rank and
//! worker gets an equal run of a level's elements and buffer layer, in the order of the mesh.

use std::collections::HashMap;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};

use crate::discretisation::domain::Domain;
use crate::discretisation::mesh::{ElementId, Link, Mesh, Part};
use crate::discretisation::space::Space;
use crate::error::Result;
use crate::ground::ranks::Ranks;
use crate::stepping::operator::runtime::Runtime;
use crate::stepping::parallel::adjacency::{Adjacency, Partner};

/// More levels would gain little, and would delay outputs and signals.
pub const MAX_LEVELS: usize = 8;

/// The elements of one level, over all ranks.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct LevelCount {
    pub own: u64,
    /// Those of the next finer level that touch it, and that its buffer layer copies.
    pub buffer: u64,
    /// The faces between it and that level.
    pub interface_faces: u64,
}

impl LevelCount {
    pub fn total(self) -> u64 {
        self.own + self.buffer
    }
}

/// Where an element is among the levels.
#[derive(Clone, Copy)]
pub struct Address {
    pub level: usize,
    /// Its number in the space of that level.
    pub number: ElementId,
    /// The number of its copy in the next coarser level, if it is in that level's buffer layer.
    pub copy: Option<ElementId>,
}

impl Address {
    /// The number that it or its copy has in a level.
    pub fn number_in(self, level: usize) -> Option<ElementId> {
        if level == self.level {
            Some(self.number)
        } else {
            self.copy.filter(|_| level == self.level + 1)
        }
    }

    fn to_words(self) -> [u64; 3] {
        [self.level as u64, self.number.0, self.copy.map_or(u64::MAX, |copy| copy.0)]
    }

    fn from_words([level, number, copy]: [u64; 3]) -> Self {
        Self {
            level: level as usize,
            number: ElementId(number),
            copy: (copy != u64::MAX).then_some(ElementId(copy)),
        }
    }
}

/// An element of a level, or of its buffer layer.
pub struct Member {
    /// Its number in the whole mesh.
    pub id: ElementId,
    pub address: Address,
    /// Those of its neighbours; at a boundary and in a mortar its own.
    pub around: [Address; 6],
}

/// A [`Member`] on its way to its rank.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct MemberWords {
    id: u64,
    address: [u64; 3],
    around: [[u64; 3]; 6],
}

pub struct Partition {
    pub counts: Vec<LevelCount>,
    /// For each level, this rank's share of it.
    pub members: Vec<Vec<Member>>,
    /// Those of all elements in its members' mortars. A mortar lies within one level.
    pub in_mortars: HashMap<ElementId, Address>,
    /// For each of this rank's elements in the home partition, the rank that is to hold it.
    pub destinations: Vec<usize>,
}

/// Counts the elements of each level, and numbers this rank's.
fn addresses(
    levels: &[u64],
    adjacency: &Adjacency,
    ranks: &Ranks,
) -> (Vec<Address>, Vec<LevelCount>) {
    let around = adjacency.across(ranks, levels);
    let faces_to_coarser = |(around, own): (&[u64; 6], &u64)| {
        around.iter().filter(|&other| other > own).count() as u64
    };
    let faces = Vec::from_iter(around.iter().zip(levels).map(faces_to_coarser));
    let depth = 1 + ranks.max(levels.iter().copied().max().unwrap_or(0)) as usize;
    let mut counts = vec![LevelCount::default(); depth];
    for (&level, &faces) in levels.iter().zip(&faces) {
        counts[level as usize].own += 1;
        if faces > 0 {
            counts[level as usize + 1].buffer += 1;
            counts[level as usize + 1].interface_faces += faces;
        }
    }
    let mut next = Vec::from_iter(counts.iter().map(|count| ranks.count_before(count.total())));
    let mut take = |level: usize| {
        next[level] += 1;
        ElementId(next[level] - 1)
    };
    let address = |(&level, faces): (&u64, u64)| {
        let level = level as usize;
        Address { level, number: take(level), copy: (faces > 0).then(|| take(level + 1)) }
    };
    let total = |count: LevelCount| LevelCount {
        own: ranks.count(count.own),
        buffer: ranks.count(count.buffer),
        interface_faces: ranks.count(count.interface_faces),
    };
    (levels.iter().zip(faces).map(address).collect(), counts.into_iter().map(total).collect())
}

impl Partition {
    /// `levels` has the level of each of this rank's elements in the home partition. All ranks call this.
    pub fn new(mesh: &Mesh, levels: &[u64], ranks: &Ranks) -> Self {
        let adjacency = Adjacency::at_home(mesh, ranks);
        let (addresses, counts) = addresses(levels, &adjacency, ranks);
        let words = Vec::from_iter(addresses.iter().map(|address| address.to_words()));
        let around = adjacency.across(ranks, &words);
        let members_of = |(level, count): (usize, &LevelCount)| {
            let elements = mesh.share(ranks).zip(addresses.iter().zip(&around));
            let records = elements.filter_map(|(id, (address, &around))| {
                let rank = ranks.owner(address.number_in(level)?.0, count.total());
                Some((rank, MemberWords { id, address: address.to_words(), around }))
            });
            let member = |MemberWords { id, address, around }| Member {
                id: ElementId(id),
                address: Address::from_words(address),
                around: around.map(Address::from_words),
            };
            ranks.all_to_all(records).into_iter().flatten().map(member).collect()
        };
        let mut partition = Self {
            members: counts.iter().enumerate().map(members_of).collect(),
            counts,
            in_mortars: HashMap::new(),
            destinations: Vec::new(),
        };
        partition.destinations =
            addresses.iter().map(|&address| partition.holder(address, ranks)).collect();
        if mesh.mortars > 0 {
            let records =
                adjacency.in_mortars(ranks, &words).into_iter().map(|Partner { of, id, value }| {
                    (partition.destinations[of], [id.0, value[0], value[1], value[2]])
                });
            let entry =
                |[id, address @ ..]: [u64; 4]| (ElementId(id), Address::from_words(address));
            partition.in_mortars =
                ranks.all_to_all(records).into_iter().flatten().map(entry).collect();
        }
        partition
    }

    /// The rank that holds an element.
    pub fn holder(&self, address: Address, ranks: &Ranks) -> usize {
        ranks.owner(address.number.0, self.counts[address.level].total())
    }

    /// This rank's part of a level, with its geometry.
    pub fn space(
        &self,
        level: usize,
        domain: &Domain,
        runtime: &mut Runtime,
    ) -> Result<Arc<Space>> {
        let (ranks, elements) = (runtime.ranks, self.counts[level].total());
        let first = ranks.share(ranks.rank, elements).start;
        let on_this_level = self.in_mortars.iter().filter(|(_, address)| address.level == level);
        let in_mortars =
            HashMap::from_iter(on_this_level.map(|(&id, address)| (id, address.number)));
        let origins = in_mortars.iter().map(|(&id, &number)| (number, id)).collect();
        let mut part = Part { elements, first, links: Vec::new(), origins, in_mortars };
        for (number, member) in (first..).zip(&self.members[level]) {
            part.origins.insert(ElementId(number), member.id);
            let mut links = domain.mesh.links(member.id);
            for (link, address) in links.iter_mut().zip(&member.around) {
                if let Link::Neighbour { element, .. } = link {
                    let inside = address.number_in(level);
                    part.origins.extend(inside.map(|number| (number, *element)));
                    *element = inside.unwrap_or(part.outsider(*element));
                }
            }
            part.links.push(links);
        }
        ranks
            .agree(domain.space(
                Arc::new(Mesh::from_part(&domain.mesh, part)),
                ranks,
                &mut runtime.team.pool,
            ))
            .map(Arc::new)
    }
}
