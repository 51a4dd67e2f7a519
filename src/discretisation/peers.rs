//! The ranks with which this one shares faces, and which faces those are.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::layout::{Layout, Slot};
use super::mesh::{ElementId, Face, Link};
use super::mortar_layout::MortarLayout;

pub struct Peer {
    pub rank: usize,
    /// The faces that this rank sends to it, and those that it sends here. Both are in the order of the mesh.
    pub sent: Vec<(Slot, Face)>,
    pub received: Vec<(ElementId, Face)>,
    /// The ghosts of the received faces, in whole groups of lanes.
    pub ghosts: Range<usize>,
    /// The blocks that hold the faces that are sent.
    pub blocks: Vec<usize>,
}

#[derive(Default)]
struct SharedFaces {
    own: BTreeSet<(ElementId, Face)>,
    theirs: BTreeSet<(ElementId, Face)>,
}

/// `links` has an entry for each of the rank's elements. What is not in the mesh has no `owner`.
pub fn find(
    layout: &Layout,
    links: &[[Link; 6]],
    mortars: &MortarLayout,
    owner: impl Fn(ElementId) -> Option<usize>,
) -> Vec<Peer> {
    let mut shared = BTreeMap::<usize, SharedFaces>::new();
    let mut share = |own: (ElementId, Face), other: (ElementId, Face)| {
        if layout.slot(other.0).is_none()
            && let Some(rank) = owner(other.0)
        {
            let faces = shared.entry(rank).or_default();
            faces.own.insert(own);
            faces.theirs.insert(other);
        }
    };
    for (id, links) in layout.elements.clone().zip(links) {
        for (own, link) in Face::ALL.into_iter().zip(links) {
            if let Link::Neighbour { element, face, .. } = *link {
                share((ElementId(id), own), (element, face));
            }
        }
    }
    for sides in mortars.groups.iter().flat_map(|group| &group.mortars).map(|own| own.sides()) {
        for own in sides.iter().filter(|side| layout.slot(side.element).is_some()) {
            sides
                .iter()
                .for_each(|other| share((own.element, own.face), (other.element, other.face)));
        }
    }
    let mut end = 0;
    let peer = |(rank, SharedFaces { own, theirs })| {
        let sent = Vec::from_iter(
            own.into_iter().map(|(id, face)| (layout.slot(id).expect("its own"), face)),
        );
        let blocks =
            BTreeSet::from_iter(sent.iter().map(|(slot, _)| layout.batches[slot.batch].block));
        let ghosts = end..end + theirs.len().next_multiple_of(layout.width);
        end = ghosts.end;
        Peer {
            rank,
            sent,
            received: Vec::from_iter(theirs),
            ghosts,
            blocks: Vec::from_iter(blocks),
        }
    };
    shared.into_iter().map(peer).collect()
}
