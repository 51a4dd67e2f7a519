//! Moving values across a face, each lane from or to its own neighbour.

use std::marker::PhantomData;

use bytemuck::Pod;

use crate::discretisation::mesh::Face;
use crate::discretisation::neighbours::Neighbours;
use crate::discretisation::strides::Strides;
use crate::ground::lanes::{LaneSet, Lanes, MAX_WIDTH, Variables, each};
use crate::ground::reals::Reals;

/// An array of which other tasks are writing other parts. A kernel reads only its own batch and
/// what lies across its faces, and the graph keeps writers away from those.
#[derive(Clone, Copy)]
pub struct Shared<'a>(pub &'a Reals);

/// Where the values at each node of a face begin.
#[derive(Clone, Copy)]
struct Source<R> {
    start: *const R,
    /// An entry for each node.
    offsets: *const u32,
}

/// The states across one face of a batch, which are of type `T` at each node.
pub struct States<'a, V: Lanes, T> {
    /// One for each lane. Where lanes can be merged, one for each vector that holds some.
    sources: [Source<V::Real>; MAX_WIDTH],
    used: usize,
    /// The lanes that each such vector serves, a bit for each.
    served: [LaneSet; MAX_WIDTH],
    /// For each lane, its place in that vector.
    places: [u8; MAX_WIDTH],
    nodes: usize,
    values: PhantomData<&'a (V, T)>,
}

/// The traces across one face of a batch.
pub struct Traces<'a, V: Lanes, T> {
    sources: [Source<V::Real>; MAX_WIDTH],
    nodes: usize,
    values: PhantomData<&'a (V, T)>,
}

impl<'a> Shared<'a> {
    pub fn batch<T: Pod>(self, strides: &Strides, batch: usize) -> &'a [T] {
        bytemuck::cast_slice(self.0.bytes(strides.state(batch)..strides.state(batch + 1)))
    }

    pub fn value(self, index: usize) -> f64 {
        self.0.get(index)
    }

    #[inline(always)]
    fn source<R>(self, start: usize, offsets: &'a [u32]) -> Source<R> {
        assert!(size_of::<R>() == self.0.precision.size());
        Source { start: self.0.as_ptr().cast::<R>().wrapping_add(start), offsets: offsets.as_ptr() }
    }

    #[inline(always)]
    pub fn states<V: Lanes, T: Variables<V>>(
        self,
        tables: &'a Neighbours,
        batch: usize,
        face: Face,
    ) -> States<'a, V, T> {
        let s = &tables.strides;
        assert!(V::WIDTH == s.width && T::LEN == s.variables && self.0.len() >= tables.state_len);
        let (mut sources, mut used) = ([self.source(0, &[]); MAX_WIDTH], 0);
        let (mut served, mut places) = ([0; MAX_WIDTH], [0; MAX_WIDTH]);
        for (lane, across) in tables.across(batch, face)[..V::WIDTH].iter().enumerate() {
            let place = if V::MERGES { across.state % V::WIDTH } else { 0 };
            places[lane] = place as u8;
            if !V::MERGES || across.fellows != 0 {
                let offsets = tables.state_offsets(across.state_order);
                (sources[used], served[used]) =
                    (self.source(across.state - place, offsets), across.fellows);
                used += 1;
            }
        }
        States { sources, used, served, places, nodes: s.face_nodes, values: PhantomData }
    }

    #[inline(always)]
    pub fn traces<V: Lanes, T: Variables<V>>(
        self,
        tables: &'a Neighbours,
        batch: usize,
        face: Face,
    ) -> Traces<'a, V, T> {
        let (s, other) = (&tables.strides, face.opposite());
        assert!(V::WIDTH == s.width && T::LEN == s.trace_variables(other));
        assert!(self.0.len() >= tables.trace_len);
        let mut sources = [self.source(0, &[]); MAX_WIDTH];
        for (source, across) in sources.iter_mut().zip(&tables.across(batch, face)[..V::WIDTH]) {
            *source = self.source(across.trace, tables.trace_offsets(other, across.trace_order));
        }
        Traces { sources, nodes: s.face_nodes, values: PhantomData }
    }
}

impl<R> Source<R> {
    /// # Safety
    /// `k` must be a node of the face.
    #[inline(always)]
    unsafe fn node(self, k: usize) -> *const R {
        // SAFETY: passed on to the caller.
        self.start.wrapping_add(unsafe { *self.offsets.add(k) } as usize)
    }
}

/// # Safety
/// As for [`Source::node`], with a source for each lane.
#[inline(always)]
unsafe fn node_of_each_lane<V: Lanes>(
    sources: &[Source<V::Real>; MAX_WIDTH],
    k: usize,
) -> [*const V::Real; MAX_WIDTH] {
    let mut nodes = [std::ptr::null(); MAX_WIDTH];
    for lane in 0..V::WIDTH {
        // SAFETY: passed on to the caller.
        nodes[lane] = unsafe { sources[lane].node(k) };
    }
    nodes
}

impl<V: Lanes, T: Variables<V>> States<'_, V, T> {
    /// The state across node `k` of the face.
    #[inline(always)]
    pub fn at(&self, k: usize) -> T {
        assert!(k < self.nodes);
        // SAFETY: `k` was checked. The tables lay out a `T` for each source and node, inside an array
        // of the length that was checked too. A task may read all lanes of a batch, or none.
        unsafe {
            if V::MERGES {
                let mut state = T::zeroed();
                for (source, &lanes) in self.sources[..self.used].iter().zip(&self.served) {
                    let from = &*source.node(k).cast::<T>();
                    state = each![v in 0..T::LEN => V::select(V::mask(lanes), from[v].permuted(&self.places), state[v])];
                }
                return state;
            }
            let nodes = node_of_each_lane::<V>(&self.sources, k);
            each![v in 0..T::LEN => V::from_lanes(#[inline(always)] |lane| *nodes[lane].add(v * V::WIDTH))]
        }
    }
}

impl<V: Lanes, T: Variables<V>> Traces<'_, V, T> {
    /// The trace across node `k` of the face.
    #[inline(always)]
    pub fn at(&self, k: usize) -> T {
        assert!(k < self.nodes);
        // SAFETY: `k` was checked. The tables lay out `T::LEN` values for each source and node, inside
        // an array of the length that was checked too.
        unsafe {
            let nodes = node_of_each_lane::<V>(&self.sources, k);
            let (mut trace, in_rows) = (T::zeroed(), in_rows(T::LEN));
            if in_rows > 0 {
                let four = V::from_rows(
                    #[inline(always)]
                    |lane| &*nodes[lane].cast(),
                );
                for v in 0..in_rows {
                    trace[v] = four[v];
                }
            }
            for v in in_rows..T::LEN {
                trace[v] = V::from_lanes(
                    #[inline(always)]
                    |lane| *nodes[lane].add(v),
                );
            }
            trace
        }
    }
}

/// How many of a trace's variables move together, as a row of each lane.
const fn in_rows(variables: usize) -> usize {
    if variables < 4 { 0 } else { 4 }
}

/// Writes node `k` of the traces of a face, which follow each other lane by lane.
#[inline(always)]
pub fn publish<V: Lanes, T: Variables<V>>(values: &T, traces: &mut [V::Real], k: usize) {
    let len = traces.len() / V::WIDTH;
    assert!(k < len / T::LEN);
    let first = traces.as_mut_ptr().wrapping_add(k * T::LEN);
    // SAFETY: each lane's values end before (lane + 1)·len.
    unsafe {
        if in_rows(T::LEN) > 0 {
            V::to_rows(
                each![v in 0..4 => values[v]],
                #[inline(always)]
                |lane, row| *first.add(lane * len).cast() = row,
            );
        }
        for v in in_rows(T::LEN)..T::LEN {
            for lane in 0..V::WIDTH {
                *first.add(lane * len + v) = values[v].lanes()[lane];
            }
        }
    }
}
