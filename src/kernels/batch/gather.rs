//! Reading the states across a face, each lane from its own neighbour.

use std::marker::PhantomData;

use bytemuck::Pod;

use crate::discretisation::mesh::Face;
use crate::discretisation::neighbours::{Across, Neighbours};
use crate::discretisation::strides::Strides;
use crate::ground::lanes::{Lanes, MAX_WIDTH, Variables};
use crate::ground::reals::Reals;

/// An array of which other tasks are writing other parts. A kernel reads only its own batch and
/// what lies across its faces, and the graph keeps writers away from those.
#[derive(Clone, Copy)]
pub struct Shared<'a>(pub &'a Reals);

/// The states across one face of a batch, which are of type `T` at each node.
pub struct States<'a, V: Lanes, T> {
    /// For each lane, where its neighbour begins, and from there where each node of the face does.
    starts: [*const V::Real; MAX_WIDTH],
    offsets: [*const u32; MAX_WIDTH],
    /// Whether all lanes have the same offsets, as in a structured mesh.
    pub is_regular: bool,
    nodes: usize,
    values: PhantomData<&'a (V, T)>,
}

impl<'a> Shared<'a> {
    /// As `[lane][node][variable]`.
    pub fn batch<T: Pod>(self, strides: &Strides, batch: usize) -> &'a [T] {
        bytemuck::cast_slice(self.0.bytes(strides.state(batch)..strides.state(batch + 1)))
    }

    pub fn value(self, index: usize) -> f64 {
        self.0.get(index)
    }

    #[inline(always)]
    pub fn states<V: Lanes, T: Variables<V>>(
        self,
        tables: &'a Neighbours,
        batch: usize,
        face: Face,
    ) -> States<'a, V, T> {
        self.faces(tables, tables.across(batch, face))
    }

    /// The same on any faces of these `tables`, one for each lane.
    #[inline(always)]
    pub fn faces<V: Lanes, T: Variables<V>>(
        self,
        tables: &'a Neighbours,
        across: &[Across],
    ) -> States<'a, V, T> {
        let (s, across) = (&tables.strides, &across[..V::WIDTH]);
        assert!(V::WIDTH == s.width && T::LEN == s.variables && self.0.len() >= tables.state_len);
        assert!(size_of::<V::Real>() == self.0.precision.size());
        let (mut starts, mut offsets) =
            ([std::ptr::null(); MAX_WIDTH], [std::ptr::null(); MAX_WIDTH]);
        let mut is_regular = true;
        for (lane, own) in across.iter().enumerate() {
            starts[lane] = self.0.as_ptr().cast::<V::Real>().wrapping_add(own.state);
            offsets[lane] = tables.state_offsets(own.state_order).as_ptr();
            is_regular &= own.state_order == across[0].state_order;
        }
        States { starts, offsets, is_regular, nodes: s.face_nodes, values: PhantomData }
    }
}

impl<V: Lanes, T: Variables<V>> States<'_, V, T> {
    /// The state across node `k` of the face. `REGULAR` spares work, and needs `is_regular`.
    #[inline(always)]
    pub fn at<const REGULAR: bool>(&self, k: usize) -> T {
        assert!(k < self.nodes && (self.is_regular || !REGULAR));
        // SAFETY: `k` was checked. The tables lay out a `T` for each lane and node, inside an array
        // of the length that was checked too.
        unsafe {
            let mut nodes = self.starts;
            for lane in 0..V::WIDTH {
                let offsets = self.offsets[if REGULAR { 0 } else { lane }];
                nodes[lane] = nodes[lane].add(*offsets.add(k) as usize);
            }
            let (mut state, in_rows) = (T::zeroed(), T::LEN / 4 * 4);
            if in_rows > 0 {
                let four = V::from_rows(
                    #[inline(always)]
                    |lane| &*nodes[lane].cast(),
                );
                for v in 0..in_rows {
                    state[v] = four[v];
                }
            }
            for v in in_rows..T::LEN {
                state[v] = V::from_lanes(
                    #[inline(always)]
                    |lane| *nodes[lane].add(v),
                );
            }
            state
        }
    }
}
