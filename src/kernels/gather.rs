//! Reading the values across a face, each lane from its own neighbour.

use std::marker::PhantomData;

use bytemuck::Pod;
use hexflux_io::mapped::MappedArray;

use crate::discretisation::mesh::Face;
use crate::discretisation::neighbours::Neighbours;
use crate::discretisation::strides::Strides;
use crate::ground::lanes::{Lanes, MAX_WIDTH, Variables, each};

/// An array of which other tasks are writing other parts. A kernel reads only its own batch and
/// what lies across its faces, and the graph keeps writers away from those.
#[derive(Clone, Copy)]
pub struct Shared<'a>(pub &'a MappedArray);

/// The values across one face of a batch, which are of type `T` at each node.
pub struct Gather<'a, V, T> {
    starts: [*const f64; MAX_WIDTH],
    /// Each has `count` entries.
    orders: [*const u32; MAX_WIDTH],
    count: usize,
    /// From one variable to the next.
    step: usize,
    values: PhantomData<&'a (V, T)>,
}

impl<'a> Shared<'a> {
    pub fn batch<T: Pod>(self, strides: &Strides, batch: usize) -> &'a [T] {
        bytemuck::cast_slice(self.0.slice(strides.state(batch)..strides.state(batch + 1)))
    }

    pub fn value(self, index: usize) -> f64 {
        self.0.slice(index..index + 1)[0]
    }

    #[inline(always)]
    pub fn states<V: Lanes, T: Variables<V>>(
        self,
        tables: &'a Neighbours,
        batch: usize,
        face: Face,
    ) -> Gather<'a, V, T> {
        assert!(T::LEN == tables.strides.variables && self.0.len() >= tables.state_len);
        let across = &tables.across(batch, face)[..V::WIDTH];
        self.gather(
            tables,
            V::WIDTH,
            #[inline(always)]
            |lane| (across[lane].state, tables.state_offsets(across[lane].state_order)),
        )
    }

    #[inline(always)]
    pub fn traces<V: Lanes, T: Variables<V>>(
        self,
        tables: &'a Neighbours,
        batch: usize,
        face: Face,
    ) -> Gather<'a, V, T> {
        assert!(
            T::LEN == tables.strides.trace_variables(face.opposite())
                && self.0.len() >= tables.trace_len
        );
        let across = &tables.across(batch, face)[..V::WIDTH];
        self.gather(
            tables,
            1,
            #[inline(always)]
            |lane| {
                (
                    across[lane].trace,
                    tables.trace_offsets(face.opposite(), across[lane].trace_order),
                )
            },
        )
    }

    #[inline(always)]
    fn gather<V: Lanes, T: Variables<V>>(
        self,
        tables: &'a Neighbours,
        step: usize,
        source: impl Fn(usize) -> (usize, &'a [u32]),
    ) -> Gather<'a, V, T> {
        assert!(V::WIDTH == tables.strides.width);
        let mut gather = Gather {
            starts: [self.0.as_ptr(); MAX_WIDTH],
            orders: [std::ptr::null(); MAX_WIDTH],
            count: tables.strides.face_nodes,
            step,
            values: PhantomData,
        };
        for lane in 0..V::WIDTH {
            let (start, order) = source(lane);
            (gather.starts[lane], gather.orders[lane]) =
                (self.0.as_ptr().wrapping_add(start), order.as_ptr());
        }
        gather
    }
}

impl<V: Lanes, T: Variables<V>> Gather<'_, V, T> {
    /// The values across node `k` of the face.
    #[inline(always)]
    pub fn at(&self, k: usize) -> T {
        assert!(k < self.count);
        let mut nodes = self.starts;
        for lane in 0..V::WIDTH {
            // SAFETY: `k` was checked.
            let offset = unsafe { *self.orders[lane].add(k) };
            nodes[lane] = nodes[lane].wrapping_add(offset as usize);
        }
        // SAFETY: the tables lay out `T::LEN` values for each of these nodes inside an array of
        // the length that was checked when this gather was made.
        each![v in 0..T::LEN => V::from_lanes(#[inline(always)] |lane| unsafe { *nodes[lane].add(v * self.step) })]
    }
}
