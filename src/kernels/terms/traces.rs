//! Adding the neighbours' shares of the interface fluxes. The traces and the results both lie element
//! by element, so this needs no lanes.

use bytemuck::cast_slice;

use crate::discretisation::equations::{Equations, MAX_VARIABLES};
use crate::discretisation::mesh::Face;
use crate::discretisation::space::Space;
use crate::discretisation::trace_map::Receipt;
use crate::ground::lanes::{Lanes, Variables};
use crate::ground::reals::Real;
use crate::ground::simd::kernel;
use crate::kernels::batch::look_ahead::TracePrefetcher;

/// Adds `weight` times the rate that some traces bring to the `result` of a batch. `trace` gives the
/// reals of one from its start and its length.
pub fn add<'a, V: Lanes, E: Equations>(
    space: &Space,
    batch: usize,
    receipts: &[Receipt],
    trace: impl Fn(usize, usize) -> &'a [V::Real],
    result: (f64, &mut [V::Real]),
    prefetcher: TracePrefetcher,
) {
    // The loops over the small faces of the default degree are unrolled.
    match space.neighbours.strides.face_nodes {
        _ if receipts.is_empty() => (),
        4 => add_on_faces::<V, E, 4>(space, batch, receipts, trace, result, prefetcher),
        16 => add_on_faces::<V, E, 16>(space, batch, receipts, trace, result, prefetcher),
        _ => add_on_faces::<V, E, 0>(space, batch, receipts, trace, result, prefetcher),
    }
}

/// `NODES` is the count on a face, or zero for any.
fn add_on_faces<'a, V: Lanes, E: Equations, const NODES: usize>(
    space: &Space,
    batch: usize,
    receipts: &[Receipt],
    trace: impl Fn(usize, usize) -> &'a [V::Real],
    (weight, result): (f64, &mut [V::Real]),
    prefetcher: TracePrefetcher,
) {
    let (tables, s) = (&space.neighbours, &space.neighbours.strides);
    let inverse_jacobians = space.geometry.inverse_jacobians::<V>(batch).values;
    assert!(
        s.variables == E::State::<V>::LEN && [1, s.cube_nodes].contains(&inverse_jacobians.len())
    );
    let (face_nodes, len, lift) = (s.face_nodes, s.element_values(), space.sbp.lift());
    let (result, inverse_jacobians) =
        (&mut result[..V::WIDTH * len], cast_slice::<V, V::Real>(inverse_jacobians));
    let (own_nodes, orders) = (Face::ALL.map(|face| tables.own_nodes(face)), tables.all_orders());
    kernel!(V, {
        let (mut prefetcher, face_nodes) =
            (prefetcher, if NODES == 0 { face_nodes } else { NODES });
        let (weight, is_affine) = (Real::of(weight), inverse_jacobians.len() == V::WIDTH);
        for &Receipt { element, start, face, order } in receipts {
            prefetcher.advance();
            let (lane, start) = (element as usize % V::WIDTH, start as usize * face_nodes);
            let lifting = Lifting::<V> {
                nodes: [
                    &own_nodes[face.index()][..face_nodes],
                    &orders[order.index() * face_nodes..][..face_nodes],
                ],
                inverse_jacobians: inverse_jacobians[lane..].as_ptr(),
                element: result[lane * len..].as_mut_ptr(),
                weight,
            };
            macro_rules! add {
                ($values:ty, $lift:expr) => {{
                    let count = face_nodes * <$values>::LEN;
                    let (trace, lift) = (&trace(start, count)[..count], Real::of($lift));
                    // SAFETY: the lengths were seen to be those of an element and of the face's trace.
                    unsafe {
                        match is_affine {
                            true => lifting.add::<E::State<V>, $values, true>(trace, lift),
                            false => lifting.add::<E::State<V>, $values, false>(trace, lift),
                        }
                    }
                }};
            }
            // What leaves a neighbour enters here. Of the viscous flux across an upper face, half counts.
            if face.is_upper() { add!(E::Viscous<V>, 0.5 * lift) } else { add!(E::State<V>, lift) }
        }
    })
}

/// How a trace enters one element.
struct Lifting<'a, V: Lanes> {
    /// For each node of the face: its number in the element, and in the trace.
    nodes: [&'a [u16]; 2],
    /// The element's lane in the first vector of 1/J.
    inverse_jacobians: *const V::Real,
    element: *mut V::Real,
    weight: V::Real,
}

impl<V: Lanes> Lifting<'_, V> {
    /// The factors are applied one by one, as they are on the side that the flux leaves. The rounding
    /// of their product would be the same at every face, and make mass and energy drift.
    ///
    /// # Safety
    /// The `trace` must have a `T` for each node of a face, and the element an `S` for each of its
    /// nodes. So must 1/J, unless the element is `AFFINE`.
    #[inline(always)]
    unsafe fn add<S: Variables<V>, T: Variables<V>, const AFFINE: bool>(
        &self,
        trace: &[V::Real],
        lift: V::Real,
    ) {
        // SAFETY: passed on to the caller.
        unsafe {
            let first = *self.inverse_jacobians;
            for (&own, &across) in self.nodes[0].iter().zip(self.nodes[1]) {
                let (own, across) = (usize::from(own), usize::from(across));
                let (from, to) = (
                    trace.as_ptr().add(across * T::LEN),
                    self.element.add((own + 1) * S::LEN - T::LEN),
                );
                let inverse_jacobian =
                    if AFFINE { first } else { *self.inverse_jacobians.add(own * V::WIDTH) };
                let mut sums = [lift; MAX_VARIABLES];
                for v in 0..T::LEN {
                    sums[v] =
                        (*from.add(v) * lift * inverse_jacobian).mul_add(self.weight, *to.add(v));
                }
                for v in 0..T::LEN {
                    *to.add(v) = sums[v];
                }
            }
        }
    }
}
