//! What the mortars prefetch. Their faces are scattered, and their ghosts have left the L2 cache by the
//! time that the next task needs them.

use super::group::Group;
use crate::discretisation::equations::Equations;
use crate::discretisation::neighbours::{Across, Neighbours};
use crate::discretisation::trace_map::TraceMap;
use crate::ground::lanes::Lanes;
use crate::kernels::batch::gather::Shared;
use crate::kernels::batch::prefetch::{LINE, Stream, ask_for_table, ask_for_values};

/// For the loop over the small nodes of a group. It asks for the ghosts that the group will write, and for
/// the states that the next group will read.
pub struct PairPrefetcher<'a, V: Lanes> {
    ghosts: [Stream; 2],
    ghost_lines: usize,
    faces: std::slice::Chunks<'a, Across>,
    tables: &'a Neighbours,
    state: *const V::Real,
}

impl<'a, V: Lanes> PairPrefetcher<'a, V> {
    #[inline(always)]
    pub fn new<E: Equations>(group: &Group<'a, V, E>, state: Shared, ghosts: [&[u8]; 2]) -> Self {
        let steps = group.parts * group.nodes;
        let ghost_lines = ghosts[0].len().div_ceil(LINE * steps);
        ask_for_table(group.geometry.normals);
        Self {
            ghosts: ghosts.map(|own| Stream::of(own, 0).in_pieces(ghost_lines * steps)),
            ghost_lines,
            faces: group.next_faces.chunks(group.next_faces.len().div_ceil(steps).max(1)),
            tables: &group.space.neighbours,
            state: state.0.as_ptr().cast(),
        }
    }

    #[inline(always)]
    pub fn advance(&mut self) {
        self.ghosts[0].ask(self.ghost_lines);
        self.ghosts[1].ask(self.ghost_lines);
        // The middle of a node's values lies in the line that has most of them.
        for face in self.faces.next().unwrap_or_default() {
            for &offset in self.tables.state_offsets(face.state_order) {
                ask_for_values(self.state.wrapping_add(face.state + offset as usize + 2), 1);
            }
        }
    }
}

/// The second task has come to a `side` of its group. Asks for the traces on that side of the next one.
#[inline(always)]
pub fn reach_side<V: Lanes, E: Equations>(
    group: &Group<V, E>,
    map: &TraceMap,
    stored: Shared,
    side: usize,
) {
    let (s, traces) = (&group.space.neighbours.strides, stored.0.as_ptr().cast::<V::Real>());
    let ghosts = traces.wrapping_add(s.ghost_trace(group.next_ghost + side * V::WIDTH));
    ask_for_values(ghosts, V::WIDTH * s.face_values());
    for &face in group.next_faces.iter().skip(side * V::WIDTH).take(V::WIDTH) {
        ask_for_values(traces.wrapping_add(map.start_of(s, face)), s.trace_values(face.face));
    }
}
