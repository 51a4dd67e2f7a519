//! Index tables that say where the values across each face are stored.
//!
//! Every array is laid out as [batch][node][variable][lane]. Faces of other ranks' elements are
//! stored behind the batches in the same way, as ghosts of one face each. So one gather serves
//! boxes and Gmsh meshes, and neighbours here or elsewhere.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::equations::Physics;
use super::layout::{Layout, Slot};
use super::mesh::{ElementId, Face, Link, Orientation};

/// A list of the nodes of a face, in some order.
#[derive(Clone, Copy)]
pub struct Order(u8);

impl Order {
    /// The nodes of `face` within its element, as the other side meets them.
    pub fn in_element(face: Face, orientation: Orientation) -> Self {
        Self((8 * face.index() + orientation.index()) as u8)
    }

    /// The nodes of a face that is stored by itself.
    pub fn in_face(orientation: Orientation) -> Self {
        Self(48 + orientation.index() as u8)
    }
}

/// Where the other side of one lane's face is. On a boundary the state is the element's own, and
/// the trace is zero.
#[derive(Clone, Copy)]
pub struct Across {
    pub state: usize,
    pub trace: usize,
    /// In an array of one value for each element.
    pub element: u32,
    pub state_order: Order,
    pub trace_order: Order,
}

/// A rank with which this one shares faces.
pub struct Peer {
    pub rank: usize,
    /// This rank's side of each, in an order that both know.
    pub faces: Vec<(Slot, Face)>,
    /// The ghosts of the other sides, in whole groups of lanes.
    pub ghosts: Range<usize>,
    pub blocks: Vec<usize>,
}

/// The sizes of the arrays and the offsets in them, counted in reals.
#[derive(Clone, Copy)]
pub struct Strides {
    pub width: usize,
    pub variables: usize,
    viscous_variables: usize,
    pub face_nodes: usize,
    pub cube_nodes: usize,
    pub batches: usize,
    ghosts: usize,
}

impl Strides {
    /// Where a batch's state begins.
    #[inline(always)]
    pub fn state(&self, batch: usize) -> usize {
        batch * self.cube_nodes * self.variables * self.width
    }

    /// The values for each node in a face's trace. An upper face passes on the whole interface
    /// flux; a lower face only its half of the viscous flux.
    #[inline(always)]
    pub fn trace_variables(&self, face: Face) -> usize {
        if face.is_upper() { self.variables } else { self.viscous_variables }
    }

    /// Where the trace of a batch's face begins.
    #[inline(always)]
    pub fn trace(&self, batch: usize, face: Face) -> usize {
        let pairs = (3 * batch + face.axis()) * (self.variables + self.viscous_variables);
        (pairs + usize::from(face.is_upper()) * self.viscous_variables)
            * self.face_nodes
            * self.width
    }

    #[inline(always)]
    pub fn traces(&self, batch: usize) -> usize {
        self.trace(batch, Face::ALL[0])
    }

    /// Where a ghost begins, counted from the end of the batches.
    pub fn ghost(&self, ghost: usize) -> usize {
        ghost / self.width * self.face_nodes * self.variables * self.width + ghost % self.width
    }

    pub fn state_len(&self) -> usize {
        self.state(self.batches) + self.ghost(self.ghosts)
    }

    /// Behind the ghosts lies one group of faces that stays zero.
    pub fn trace_len(&self) -> usize {
        self.traces(self.batches) + self.ghost(self.ghosts + self.width)
    }

    pub fn element_len(&self) -> usize {
        self.batches * self.width + self.ghosts
    }
}

pub struct Neighbours {
    pub strides: Strides,
    pub peers: Vec<Peer>,
    /// For each block, the blocks that share a face with it, and itself.
    pub near_blocks: Vec<Vec<usize>>,
    across: Vec<Across>,
    orders: Vec<u16>,
}

impl Neighbours {
    /// `links` has an entry for each of the rank's elements.
    pub fn new(
        layout: &Layout,
        links: &[[Link; 6]],
        n: usize,
        physics: &Physics,
        owner: impl Fn(ElementId) -> usize,
    ) -> Self {
        let (width, batches) = (layout.width, layout.batches.len());
        let peers = find_peers(layout, links, owner);
        let mut ghosts = BTreeMap::new();
        for peer in &peers {
            let key = |&(slot, face): &(Slot, Face)| {
                (layout.batches[slot.batch].elements[slot.lane], face)
            };
            ghosts.extend(peer.faces.iter().map(key).zip(peer.ghosts.clone()));
        }
        let s = Strides {
            width,
            variables: physics.variables(),
            viscous_variables: physics.viscous_variables(),
            face_nodes: n * n,
            cube_nodes: n * n * n,
            batches,
            ghosts: peers.last().map_or(0, |peer| peer.ghosts.end),
        };
        let local = |slot: Slot, face: Face, orientation: Orientation| Across {
            state: s.state(slot.batch) + slot.lane,
            trace: s.trace(slot.batch, face) + slot.lane,
            element: (slot.batch * width + slot.lane) as u32,
            state_order: Order::in_element(face, orientation),
            trace_order: Order::in_face(orientation),
        };
        let remote = |ghost: usize, orientation: Orientation| Across {
            state: s.state(batches) + s.ghost(ghost),
            trace: s.traces(batches) + s.ghost(ghost),
            element: (batches * width + ghost) as u32,
            state_order: Order::in_face(orientation),
            trace_order: Order::in_face(orientation),
        };

        let mut across = Vec::with_capacity(6 * width * batches);
        let mut near: Vec<BTreeSet<usize>> =
            (0..layout.blocks.len()).map(|block| [block].into()).collect();
        for (index, batch) in layout.batches.iter().enumerate() {
            for (own, lane) in
                Face::ALL.into_iter().flat_map(|face| (0..width).map(move |lane| (face, lane)))
            {
                let id = batch.elements[lane];
                across.push(match links[(id.0 - layout.elements.start) as usize][own.index()] {
                    Link::Boundary(_) => Across {
                        trace: s.traces(batches) + s.ghost(s.ghosts),
                        ..local(Slot { batch: index, lane }, own, Orientation::ALIGNED)
                    },
                    Link::Neighbour { element, face, orientation } => {
                        assert_ne!(
                            own.is_upper(),
                            face.is_upper(),
                            "an upper face meets a lower one"
                        );
                        match layout.slot(element) {
                            Some(slot) => {
                                near[batch.block].insert(layout.batches[slot.batch].block);
                                local(slot, face, orientation)
                            }
                            None => remote(ghosts[&(id, own)], orientation),
                        }
                    }
                });
            }
        }
        let near_blocks = near.into_iter().map(Vec::from_iter).collect();
        Self { strides: s, peers, near_blocks, across, orders: orders(n) }
    }

    /// One entry for each lane.
    #[inline(always)]
    pub fn across(&self, batch: usize, face: Face) -> &[Across] {
        &self.across[(6 * batch + face.index()) * self.strides.width..][..self.strides.width]
    }

    #[inline(always)]
    pub fn nodes(&self, order: Order) -> &[u16] {
        &self.orders[usize::from(order.0) * self.strides.face_nodes..][..self.strides.face_nodes]
    }

    /// The nodes of an element's own face.
    #[inline(always)]
    pub fn own_nodes(&self, face: Face) -> &[u16] {
        self.nodes(Order::in_element(face, Orientation::ALIGNED))
    }
}

fn orders(n: usize) -> Vec<u16> {
    let in_face = || Orientation::all().flat_map(move |o| (0..n * n).map(move |k| o.apply(k, n)));
    let in_element = Face::ALL.into_iter().flat_map(|face| in_face().map(move |k| face.node(k, n)));
    in_element.chain(in_face()).map(|node| node as u16).collect()
}

fn find_peers(
    layout: &Layout,
    links: &[[Link; 6]],
    owner: impl Fn(ElementId) -> usize,
) -> Vec<Peer> {
    // By rank, and then by the lower of each interface's two sides.
    let mut shared: BTreeMap<usize, BTreeMap<_, _>> = BTreeMap::new();
    for ((id, links), &slot) in layout.elements.clone().zip(links).zip(layout.slots()) {
        for (own, link) in Face::ALL.into_iter().zip(links) {
            if let Link::Neighbour { element, face, .. } = *link
                && layout.slot(element).is_none()
            {
                let key = (element, face).min((ElementId(id), own));
                shared.entry(owner(element)).or_default().insert(key, (slot, own));
            }
        }
    }
    let mut end = 0;
    let peer = |(rank, faces): (usize, BTreeMap<_, (Slot, Face)>)| {
        let blocks: BTreeSet<usize> =
            faces.values().map(|(slot, _)| layout.batches[slot.batch].block).collect();
        let ghosts = end..end + faces.len().next_multiple_of(layout.width);
        end = ghosts.end;
        Peer { rank, faces: faces.into_values().collect(), ghosts, blocks: Vec::from_iter(blocks) }
    };
    shared.into_iter().map(peer).collect()
}
