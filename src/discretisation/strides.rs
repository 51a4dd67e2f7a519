//! Where values lie in the arrays of a rank.
//!
//! States are laid out as `[batch][lane][node][variable]`, so that each element is in one piece and a
//! neighbour can read its face in whole cache lines. Faces of other ranks' elements lie behind the
//! batches, as ghosts of one face each. The traces of those ghosts begin the array of traces.

use super::layout::Slot;
use super::mesh::Face;

/// The sizes of the arrays and the offsets in them, counted in reals.
#[derive(Clone, Copy)]
pub struct Strides {
    pub width: usize,
    pub variables: usize,
    pub viscous_variables: usize,
    pub face_nodes: usize,
    pub cube_nodes: usize,
    pub batches: usize,
    pub ghosts: usize,
}

impl Strides {
    /// All variables at the nodes of one element.
    #[inline(always)]
    pub fn element_values(&self) -> usize {
        self.cube_nodes * self.variables
    }

    /// Where a batch's state begins.
    #[inline(always)]
    pub fn state(&self, batch: usize) -> usize {
        batch * self.element_values() * self.width
    }

    /// All variables on one face of one element.
    #[inline(always)]
    pub fn face_values(&self) -> usize {
        self.face_nodes * self.variables
    }

    /// The values for each node in a face's trace. An upper face passes on the whole interface
    /// flux; a lower face only its viscous flux.
    #[inline(always)]
    pub fn trace_variables(&self, face: Face) -> usize {
        if face.is_upper() { self.variables } else { self.viscous_variables }
    }

    /// The reals in the trace of one element's face.
    #[inline(always)]
    pub fn trace_values(&self, face: Face) -> usize {
        self.face_nodes * self.trace_variables(face)
    }

    /// Where the state of a ghost begins.
    #[inline(always)]
    pub fn ghost_state(&self, ghost: usize) -> usize {
        self.state(self.batches) + ghost * self.face_values()
    }

    pub fn ghost_trace(&self, ghost: usize) -> usize {
        ghost * self.face_values()
    }

    pub fn state_len(&self) -> usize {
        self.ghost_state(self.ghosts)
    }

    /// The place of an element in an array that has one value for each. The ghosts follow them.
    #[inline(always)]
    pub fn element(&self, Slot { batch, lane }: Slot) -> usize {
        batch * self.width + lane
    }

    pub fn ghost_element(&self, ghost: usize) -> usize {
        self.batches * self.width + ghost
    }

    /// The element at such a place, if it is not a ghost's.
    pub fn slot_at(&self, element: usize) -> Option<Slot> {
        let slot = Slot { batch: element / self.width, lane: element % self.width };
        (slot.batch < self.batches).then_some(slot)
    }

    pub fn element_len(&self) -> usize {
        self.ghost_element(self.ghosts)
    }
}
