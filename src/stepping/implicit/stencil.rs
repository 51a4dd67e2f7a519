//! Which elements act on each other, and colours with which one finite difference serves many elements at once.

use std::collections::HashMap;

use rayon::prelude::*;

use crate::discretisation::domain::Domain;
use crate::discretisation::mesh::{ElementId, Face, Link};
use crate::ground::ranks::Ranks;
use crate::stepping::parallel::route::Ghosts;

/// Elements get their colours in turn within runs of this many, and all runs at once. A longer run needs
/// fewer colours, and more rounds of messages.
const RUN: u64 = 4096;

/// The elements that meet one across some of its faces, each with the face by which it does.
fn across(
    domain: &Domain,
    id: ElementId,
    is_wanted: impl Fn(Face) -> bool,
) -> Vec<(ElementId, Face)> {
    let (links, mut found) = (domain.mesh.links(id), Vec::new());
    for own in Face::across(domain.sbp.axes()).filter(|&face| is_wanted(face)) {
        match links[own.index()] {
            Link::Neighbour { element, face, .. } => found.push((element, face)),
            Link::Mortar => {
                let mortar = domain.mesh.mortar(id, own);
                let others =
                    mortar.sides().iter().filter(|side| (side.element, side.face) != (id, own));
                found.extend(others.map(|side| (side.element, side.face)));
            }
            Link::Boundary(_) => (),
        }
    }
    found
}

/// The elements on whose states one's rate depends, in ascending order and with itself. The viscous flux of a
/// neighbour has the jumps at that one's other faces, and so reaches round the edges.
fn stencil(domain: &Domain, id: u64) -> Vec<u64> {
    let mut found = vec![id];
    for (neighbour, entry) in across(domain, ElementId(id), |_| true) {
        found.push(neighbour.0);
        if domain.problem.physics.viscous_variables() > 0 {
            found.extend(
                across(domain, neighbour, |face| face.axis() != entry.axis())
                    .iter()
                    .map(|(id, _)| id.0),
            );
        }
    }
    found.sort_unstable();
    found.dedup();
    found
}

pub struct Colouring {
    /// Those of all ranks.
    pub count: usize,
    ghosts: Ghosts,
    colours: Vec<f32>,
}

impl Colouring {
    /// Gives each element the least colour that none of its `rivals` has. That is done in a fixed order, so it does not
    /// depend on the partition. All ranks call this.
    fn new(domain: &Domain, rivals: &[Vec<u64>], ranks: &'static Ranks) -> Self {
        const NONE: f32 = -1.0;
        let (own, turn) = (domain.mesh.share(ranks), |id: u64| (id % RUN, id));
        let ghosts = Ghosts::new(ranks, own.clone(), rivals.iter().flatten().copied(), |id| {
            domain.mesh.owner(ElementId(id), ranks)
        });
        let (mut colours, mut waiting) = (vec![NONE; ghosts.items()], Vec::from_iter(own));
        waiting.sort_unstable_by_key(|&id| turn(id));
        while ranks.count(waiting.len() as u64) > 0 {
            waiting.retain(|&id| {
                let earlier =
                    rivals[ghosts.place(id)].iter().filter(|&&rival| turn(rival) < turn(id));
                let taken = earlier.map(|&rival| {
                    Some(colours[ghosts.place(rival)]).filter(|&colour| colour != NONE)
                });
                let Some(taken) = taken.collect::<Option<Vec<_>>>() else { return true };
                colours[ghosts.place(id)] = (0..=taken.len())
                    .map(|colour| colour as f32)
                    .find(|colour| !taken.contains(colour))
                    .expect("one is left");
                false
            });
            ghosts.fill(&mut colours, 1);
        }
        let count =
            ranks.max(colours.iter().map(|&colour| colour as u64 + 1).max().unwrap_or(0)) as usize;
        Self { count, ghosts, colours }
    }

    /// No two elements that share a face have the same colour. Two that meet round an edge may. That spoils their own
    /// Jacobians only at that edge, and saves a third of the colours. All ranks call this.
    pub fn of_neighbours(domain: &Domain, ranks: &'static Ranks) -> Self {
        let rivals =
            |id: u64| across(domain, ElementId(id), |_| true).iter().map(|(id, _)| id.0).collect();
        Self::new(
            domain,
            &domain.mesh.share(ranks).into_par_iter().map(rivals).collect::<Vec<_>>(),
            ranks,
        )
    }

    /// That of one of this rank's elements, or of a rival of one.
    pub fn of(&self, id: u64) -> usize {
        self.colours[self.ghosts.place(id)] as usize
    }
}

/// Those of this rank's elements.
pub struct Stencils(pub Vec<Vec<u64>>);

impl Stencils {
    pub fn new(domain: &Domain, ranks: &Ranks) -> Self {
        Self(domain.mesh.share(ranks).into_par_iter().map(|id| stencil(domain, id)).collect())
    }

    /// No element has any colour twice in its stencil. All ranks call this.
    pub fn colours_for_rows(&self, domain: &Domain, ranks: &'static Ranks) -> Colouring {
        let (own, mut remote) = (domain.mesh.share(ranks), HashMap::new());
        for &id in self.0.iter().flatten().filter(|id| !own.contains(id)) {
            remote.entry(id).or_insert_with(|| stencil(domain, id));
        }
        let rivals = |members: &Vec<u64>| {
            let of =
                |id: &u64| remote.get(id).unwrap_or_else(|| &self.0[(id - own.start) as usize]);
            let mut found = Vec::from_iter(members.iter().flat_map(of).copied());
            found.sort_unstable();
            found.dedup();
            found.shrink_to_fit();
            found
        };
        Colouring::new(domain, &self.0.par_iter().map(rivals).collect::<Vec<_>>(), ranks)
    }
}
