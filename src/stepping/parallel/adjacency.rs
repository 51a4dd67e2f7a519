//! Showing each element a few numbers of the elements that it shares a face or a mortar with. Only ranks
//! that hold such neighbours exchange messages.

use std::collections::{BTreeMap, BTreeSet};

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use super::messages::{self, Message};
use crate::discretisation::mesh::{ElementId, Face, Link, Mesh};
use crate::ground::ranks::{Direction, Ranks};

/// A rank that holds neighbours of this rank's elements.
#[derive(Default)]
struct Peer {
    /// The indices of this rank's elements that it is shown, and its elements that this rank is shown.
    sent: BTreeSet<usize>,
    received: BTreeSet<ElementId>,
}

/// An element that is in a mortar together with one of this rank's.
#[derive(Clone, Copy)]
pub struct Partner<T> {
    /// The index of this rank's element.
    pub of: usize,
    pub id: ElementId,
    pub value: T,
}

pub struct Adjacency {
    /// For each face of each element, the index of the value across it. This rank's values come first,
    /// and then those from each peer in turn. At a boundary and in a mortar it is the element's own.
    across: Vec<[usize; 6]>,
    /// With the indices of their values. An element is its own partner too.
    partners: Vec<Partner<usize>>,
    peers: BTreeMap<usize, Peer>,
}

impl Adjacency {
    /// `elements` are this rank's, in ascending order. `holder` tells which rank has a neighbour of one of
    /// them, from the index in that list and the face, unless that is in a mortar. This needs no messages.
    pub fn new(
        mesh: &Mesh,
        elements: &[ElementId],
        holder: impl Fn(usize, Option<Face>, ElementId) -> usize,
    ) -> Self {
        let (mut peers, mut around, mut partners) =
            (BTreeMap::<usize, Peer>::new(), Vec::new(), Vec::new());
        for (index, &id) in elements.iter().enumerate() {
            let mut meet = |face: Option<Face>, other: ElementId| {
                if elements.binary_search(&other).is_err() {
                    let peer = peers.entry(holder(index, face, other)).or_default();
                    peer.sent.insert(index);
                    peer.received.insert(other);
                }
                other
            };
            let links = mesh.links(id);
            around.push(Face::ALL.map(|face| match links[face.index()] {
                Link::Neighbour { element, .. } => meet(Some(face), element),
                Link::Boundary(_) | Link::Mortar => id,
            }));
            for (_, mortar) in mesh.mortars_of(id, links) {
                partners
                    .extend(mortar.sides().iter().map(|side| (index, meet(None, side.element))));
            }
        }
        let remote = peers.values().flat_map(|peer| &peer.received);
        let remote = BTreeMap::from_iter(remote.zip(elements.len()..));
        let place = |id: ElementId| elements.binary_search(&id).unwrap_or_else(|_| remote[&id]);
        Self {
            across: around.into_iter().map(|ids| ids.map(place)).collect(),
            partners: partners
                .into_iter()
                .map(|(of, id)| Partner { of, id, value: place(id) })
                .collect(),
            peers,
        }
    }

    /// That of the home partition.
    pub fn at_home(mesh: &Mesh, ranks: &Ranks) -> Self {
        let elements = Vec::from_iter(mesh.share(ranks).map(ElementId));
        Self::new(mesh, &elements, |_, _, neighbour| mesh.owner(neighbour, ranks))
    }

    /// This rank's values, and then those of its peers. `T` is made of 64-bit words.
    fn exchange<T: Pod>(&self, ranks: &Ranks, own: &[T]) -> Vec<T> {
        let message = |direction, rank, count: usize| {
            Message::new(ranks, direction, rank, count * size_of::<T>() / 8)
        };
        let (mut outgoing, mut incoming) = (Vec::new(), Vec::new());
        for (&rank, Peer { sent, received }) in &self.peers {
            let mut out = message(Direction::Send, rank, sent.len());
            let values: &mut [T] = cast_slice_mut(out.values_mut());
            values.iter_mut().zip(sent).for_each(|(value, &index)| *value = own[index]);
            outgoing.push(out);
            incoming.push(message(Direction::Receive, rank, received.len()));
        }
        messages::exchange(&mut outgoing, &mut incoming);
        let mut all = own.to_vec();
        incoming.iter().for_each(|message| all.extend_from_slice(cast_slice(message.values())));
        all
    }

    /// For each of this rank's elements, the values across its six faces. All ranks call this.
    pub fn across<T: Pod>(&self, ranks: &Ranks, own: &[T]) -> Vec<[T; 6]> {
        let all = self.exchange(ranks, own);
        self.across.iter().map(|indices| indices.map(|index| all[index])).collect()
    }

    /// Lets a `rule` make each element's value from its `own` and that of any element beside it, until no value
    /// changes. The rule must only ever raise values, or the result would depend on the ranks. All ranks call this.
    pub fn settle<T: Pod + PartialEq>(
        &self,
        ranks: &Ranks,
        mut own: Vec<T>,
        rule: impl Fn(T, T) -> T,
    ) -> Vec<T> {
        loop {
            let mut all = self.exchange(ranks, &own);
            let mut has_changed = true;
            while std::mem::take(&mut has_changed) {
                let mut meet = |index: usize, other: usize| {
                    let next = rule(all[index], all[other]);
                    has_changed |= std::mem::replace(&mut all[index], next) != next;
                };
                self.partners.iter().for_each(|partner| meet(partner.of, partner.value));
                for (index, around) in self.across.iter().enumerate() {
                    around
                        .iter()
                        .filter(|&&other| other != index)
                        .for_each(|&other| meet(index, other));
                }
            }
            all.truncate(own.len());
            let is_news = ranks.size > 1 && all != own;
            own = all;
            if ranks.count(is_news.into()) == 0 {
                return own;
            }
        }
    }

    /// The values of all sides of their mortars, element by element. All ranks call this.
    pub fn in_mortars<T: Pod>(&self, ranks: &Ranks, own: &[T]) -> Vec<Partner<T>> {
        let all = self.exchange(ranks, own);
        self.partners
            .iter()
            .map(|&Partner { of, id, value }| Partner { of, id, value: all[value] })
            .collect()
    }
}
