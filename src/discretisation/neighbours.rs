//! Index tables that say where the values across each face are stored.
//! One gather then serves boxes and mesh files, and neighbours here or on another rank.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::equations::Physics;
use super::layout::{Layout, Slot};
use super::mesh::{ElementId, Face, Link, MortarSide, Orientation};
use super::mortar_layout::MortarLayout;
use super::peers::{self, Peer};
use super::strides::Strides;
use crate::ground::sbp::Sbp;

/// The states of about this many nodes that were last worked on are still in the L2 cache.
const CACHED_NODES: usize = 1536;

/// A list of the nodes of a face, in some order.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Order(u8);

impl Order {
    #[inline(always)]
    pub fn index(self) -> usize {
        self.0.into()
    }

    /// The nodes of `face` within its element, as the other side meets them.
    fn in_element(face: Face, orientation: Orientation) -> Self {
        Self((8 * face.index() + orientation.index()) as u8)
    }

    /// The nodes of a face that is stored by itself.
    fn in_face(orientation: Orientation) -> Self {
        Self(48 + orientation.index() as u8)
    }
}

/// Where the other side of one lane's face is. On a boundary and in a mortar it is the element's own face.
#[derive(Clone, Copy)]
pub struct Across {
    /// Where its state begins.
    pub state: usize,
    /// In an array of one value for each element. In a mortar it is the face's ghost.
    pub element: u32,
    /// Its face.
    pub face: Face,
    pub state_order: Order,
    pub trace_order: Order,
}

impl Across {
    /// A face of one of this rank's elements.
    fn local(s: &Strides, slot: Slot, face: Face, orientation: Orientation) -> Self {
        Self {
            state: s.element(slot) * s.element_values(),
            element: s.element(slot) as u32,
            face,
            state_order: Order::in_element(face, orientation),
            trace_order: Order::in_face(orientation),
        }
    }

    /// A face that is stored by itself.
    pub fn ghost(s: &Strides, ghost: usize, face: Face, orientation: Orientation) -> Self {
        Self {
            state: s.ghost_state(ghost),
            element: s.ghost_element(ghost) as u32,
            face,
            state_order: Order::in_face(orientation),
            trace_order: Order::in_face(orientation),
        }
    }

    /// Whether the `own` face that it lies across has a conforming neighbour. Such an interface joins an
    /// upper face and a lower one.
    pub fn is_conforming(&self, own: Face) -> bool {
        self.face != own
    }
}

pub struct Neighbours {
    pub strides: Strides,
    /// The length of the arrays that the tables point into.
    pub state_len: usize,
    pub peers: Vec<Peer>,
    /// For each block of a level of local steps, the ghosts of other levels, in whole groups of
    /// lanes. They lie behind those of the peers.
    pub interface_ghosts: Vec<Range<usize>>,
    /// For each batch, the faces that have such a ghost in some lane, a bit for each.
    interface_faces: Vec<u8>,
    /// Where the ghosts of the mortars begin. They lie behind all others.
    pub first_mortar_ghost: usize,
    /// The ghost of each face of another rank or level.
    ghosts: BTreeMap<(ElementId, Face), usize>,
    /// For each block, the blocks that share a conforming face with it, and itself.
    pub near_blocks: Vec<Vec<usize>>,
    /// For each batch, the faces of other elements that it touches, without those that the cache has
    /// anyway: in the batches just before it, and in the one right after it.
    far_faces: Vec<(u32, Face)>,
    far_starts: Vec<usize>,
    across: Vec<Across>,
    orders: Vec<u16>,
    /// The same in reals of a state.
    offsets: Vec<u32>,
}

impl Neighbours {
    /// `links` has an entry for each of the rank's elements. What is not in the mesh has no `owner`.
    pub fn new(
        layout: &Layout,
        links: &[[Link; 6]],
        mortars: &MortarLayout,
        sbp: &Sbp,
        physics: &Physics,
        owner: impl Fn(ElementId) -> Option<usize>,
    ) -> Self {
        let (width, batches) = (layout.width, layout.batches.len());
        let peers = peers::find(layout, links, mortars, &owner);
        let of_peer =
            |peer: &Peer| Vec::from_iter(peer.received.iter().copied().zip(peer.ghosts.clone()));
        let mut ghosts = BTreeMap::from_iter(peers.iter().flat_map(of_peer));
        let (mut count, mut interface_faces) =
            (peers.last().map_or(0, |peer| peer.ghosts.end), vec![0; batches]);
        let mut interface_ghosts = Vec::new();
        for block in &layout.blocks {
            let first = count;
            for batch in block.batches.clone() {
                for &id in &layout.batches[batch].elements[..layout.batches[batch].real] {
                    let links = links[(id.0 - layout.elements.start) as usize];
                    for (own, link) in Face::ALL.into_iter().zip(links) {
                        if let Link::Neighbour { element, face, .. } = link
                            && owner(element).is_none()
                        {
                            ghosts.insert((element, face), count);
                            count += 1;
                            interface_faces[batch] |= 1 << own.index();
                        }
                    }
                }
            }
            count = count.next_multiple_of(width);
            interface_ghosts.push(first..count);
        }
        let s = Strides {
            width,
            variables: physics.variables(),
            viscous_variables: physics.viscous_variables(),
            face_nodes: sbp.face_nodes(),
            cube_nodes: sbp.cube_nodes(),
            batches,
            ghosts: count + mortars.ghosts(),
        };

        let mut across = Vec::with_capacity(6 * width * batches);
        let mut near: Vec<BTreeSet<usize>> =
            (0..layout.blocks.len()).map(|block| [block].into()).collect();
        let recent = CACHED_NODES / (width.min(8) * s.cube_nodes);
        let (mut far_faces, mut far_starts) = (Vec::new(), vec![0]);
        for (index, batch) in layout.batches.iter().enumerate() {
            let close = index.saturating_sub(recent)..=index + recent.min(1);
            for (own, lane) in
                Face::ALL.into_iter().flat_map(|face| (0..width).map(move |lane| (face, lane)))
            {
                let id = batch.elements[lane];
                let itself =
                    Across::local(&s, Slot { batch: index, lane }, own, Orientation::ALIGNED);
                across.push(match links[(id.0 - layout.elements.start) as usize][own.index()] {
                    Link::Boundary(_) => itself,
                    Link::Mortar => {
                        let ghost = count + mortars.ghost_of[&(id, own)];
                        Across { element: s.ghost_element(ghost) as u32, ..itself }
                    }
                    Link::Neighbour { element, face, orientation } => {
                        assert_ne!(
                            own.is_upper(),
                            face.is_upper(),
                            "an upper face meets a lower one"
                        );
                        match layout.slot(element) {
                            Some(slot) => {
                                near[batch.block].insert(layout.batches[slot.batch].block);
                                if !close.contains(&slot.batch) && lane < batch.real {
                                    far_faces.push((s.element(slot) as u32, face));
                                }
                                Across::local(&s, slot, face, orientation)
                            }
                            None => Across::ghost(&s, ghosts[&(element, face)], face, orientation),
                        }
                    }
                });
            }
            far_starts.push(far_faces.len());
        }
        let near_blocks = near.into_iter().map(Vec::from_iter).collect();
        let orders = orders(sbp.n, s.face_nodes);
        let offsets = orders.iter().map(|&node| u32::from(node) * s.variables as u32).collect();
        Self {
            strides: s,
            state_len: s.state_len(),
            peers,
            interface_ghosts,
            interface_faces,
            first_mortar_ghost: count,
            ghosts,
            near_blocks,
            far_faces,
            far_starts,
            across,
            orders,
            offsets,
        }
    }

    /// Where one face of a mortar is, on this rank or as the ghost of another's.
    pub fn locate(&self, layout: &Layout, side: MortarSide) -> Across {
        let MortarSide { element, face, orientation } = side;
        match layout.slot(element) {
            Some(slot) => Across::local(&self.strides, slot, face, orientation),
            None => Across::ghost(&self.strides, self.ghosts[&(element, face)], face, orientation),
        }
    }

    /// Where an element's own face is.
    pub fn own_face(&self, batch: usize, lane: usize, face: Face) -> Across {
        Across::local(&self.strides, Slot { batch, lane }, face, Orientation::ALIGNED)
    }

    /// The faces that a batch gathers from, and that are unlikely to be in the cache.
    pub fn far_faces(&self, batch: usize) -> &[(u32, Face)] {
        &self.far_faces[self.far_starts[batch]..self.far_starts[batch + 1]]
    }

    /// One entry for each face and lane.
    #[inline(always)]
    pub fn all_across(&self, batch: usize) -> &[Across] {
        &self.across[6 * batch * self.strides.width..][..6 * self.strides.width]
    }

    /// One entry for each lane.
    #[inline(always)]
    pub fn across(&self, batch: usize, face: Face) -> &[Across] {
        &self.across[(6 * batch + face.index()) * self.strides.width..][..self.strides.width]
    }

    /// Where the nodes of a face begin in a state.
    #[inline(always)]
    pub fn state_offsets(&self, order: Order) -> &[u32] {
        self.list(&self.offsets, order)
    }

    /// The list of each [`Order`], one after the other.
    #[inline(always)]
    pub fn all_orders(&self) -> &[u16] {
        &self.orders
    }

    /// For each node of an element's face, its number on the face across.
    pub fn nodes_across(&self, slot: Slot, face: Face) -> &[u16] {
        self.nodes_in(self.across(slot.batch, face)[slot.lane].trace_order)
    }

    #[inline(always)]
    pub fn nodes_in(&self, order: Order) -> &[u16] {
        self.list(&self.orders, order)
    }

    #[inline(always)]
    pub fn has_interface_ghost(&self, batch: usize, face: Face) -> bool {
        self.interface_faces[batch] >> face.index() & 1 == 1
    }

    /// The nodes of an element's own face.
    #[inline(always)]
    pub fn own_nodes(&self, face: Face) -> &[u16] {
        self.list(&self.orders, Order::in_element(face, Orientation::ALIGNED))
    }

    #[inline(always)]
    fn list<'a, T>(&self, all: &'a [T], order: Order) -> &'a [T] {
        &all[order.index() * self.strides.face_nodes..][..self.strides.face_nodes]
    }
}

fn orders(n: usize, face_nodes: usize) -> Vec<u16> {
    let in_face =
        || Orientation::all().flat_map(move |o| (0..face_nodes).map(move |k| o.apply(k, n)));
    let in_element = Face::ALL.into_iter().flat_map(|face| in_face().map(move |k| face.node(k, n)));
    in_element.chain(in_face()).map(|node| node as u16).collect()
}
