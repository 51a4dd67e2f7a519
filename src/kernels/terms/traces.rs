//! Adding the neighbours' shares of the interface fluxes. The traces and the results both lie element
//! by element, so the lanes of a vector here are values of one element.

use bytemuck::cast_slice;

use crate::discretisation::equations::Equations;
use crate::discretisation::space::Space;
use crate::discretisation::trace_map::Receipt;
use crate::ground::lanes::{LaneSet, Lanes, Variables, each};
use crate::ground::reals::Real;
use crate::ground::simd::kernel;
use crate::kernels::batch::look_ahead::TracePrefetcher;

/// Adds `weight` times the rate that some traces bring to the `result` of a batch. `trace` gives the
/// reals of one from its start and its length. They come from neighbours or from `MORTARS`. A mortar gives all
/// variables, on any face.
pub fn add<'a, V: Lanes, E: Equations, const MORTARS: bool>(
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
        4 => add_on_faces::<V, E, MORTARS, 4>(space, batch, receipts, trace, result, prefetcher),
        16 => add_on_faces::<V, E, MORTARS, 16>(space, batch, receipts, trace, result, prefetcher),
        _ => add_on_faces::<V, E, MORTARS, 0>(space, batch, receipts, trace, result, prefetcher),
    }
}

/// `NODES` is the count on a face, or zero for any.
fn add_on_faces<'a, V: Lanes, E: Equations, const MORTARS: bool, const NODES: usize>(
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
    let (orders, has_fours) = (tables.all_orders(), space.sbp.n.is_multiple_of(4));
    kernel!(V, {
        let (mut prefetcher, face_nodes) =
            (prefetcher, if NODES == 0 { face_nodes } else { NODES });
        let (weight, is_affine) = (Real::of(weight), inverse_jacobians.len() == V::WIDTH);
        for &Receipt { element, start, face, order } in receipts {
            prefetcher.advance();
            let (lane, start) = (element as usize % V::WIDTH, start as usize * face_nodes);
            let lifting = Lifting::<V> {
                nodes: [
                    &tables.own_nodes(face)[..face_nodes],
                    &orders[order.index() * face_nodes..][..face_nodes],
                ],
                inverse_jacobians: inverse_jacobians[lane..].as_ptr(),
                element: result[lane * len..].as_mut_ptr(),
                weight,
                has_fours,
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
            if face.is_upper() && !MORTARS {
                add!(E::Viscous<V>, 0.5 * lift)
            } else {
                add!(E::State<V>, lift)
            }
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
    /// Whether the nodes of a line come in whole groups of four.
    has_fours: bool,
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
        let [own, across] = self.nodes;
        // If a line of the face goes the same way in both arrays, it is in one piece in both.
        let by_fours = size_of::<V>() == 64
            && S::LEN == 5
            && self.has_fours
            && own[1] == own[0] + 1
            && across[1] == across[0] + 1;
        // SAFETY: passed on to the caller. The four nodes of a group are on one line of the face.
        unsafe {
            let first = *self.inverse_jacobians;
            macro_rules! inverse_jacobian {
                ($node:expr) => {
                    if AFFINE { first } else { *self.inverse_jacobians.add($node * V::WIDTH) }
                };
            }
            if by_fours {
                for (own, across) in own.as_chunks::<4>().0.iter().zip(across.as_chunks::<4>().0) {
                    let (own, across) = (usize::from(own[0]), usize::from(across[0]));
                    let (from, to) =
                        (trace.as_ptr().add(across * T::LEN), self.element.add(own * S::LEN));
                    self.add_four_nodes::<T>(
                        from,
                        lift,
                        each![i in 0..4 => inverse_jacobian!(own + i)],
                        to,
                    );
                }
                return;
            }
            for (&own, &across) in own.iter().zip(across) {
                let (own, across) = (usize::from(own), usize::from(across));
                let (from, to) = (
                    trace.as_ptr().add(across * T::LEN),
                    self.element.add((own + 1) * S::LEN - T::LEN),
                );
                // The density goes by itself, so that all faces read and write the other four in the same
                // piece. A load that overlaps several recent stores would have to wait for them.
                let (factors, alone) = ([lift, inverse_jacobian!(own)], T::LEN % 4);
                if alone == 1 {
                    self.add_values::<1>(from, factors, to);
                }
                if T::LEN >= 4 {
                    self.add_values::<4>(from.add(alone), factors, to.add(alone));
                }
            }
        }
    }

    /// # Safety
    /// Both pointers must be at `N` values.
    #[inline(always)]
    unsafe fn add_values<const N: usize>(
        &self,
        from: *const V::Real,
        [lift, inverse_jacobian]: [V::Real; 2],
        to: *mut V::Real,
    ) {
        // SAFETY: passed on to the caller.
        unsafe {
            let sums: [V::Real; N] = each![v in 0..N => (*from.add(v) * lift * inverse_jacobian).mul_add(self.weight, *to.add(v))];
            *to.cast() = sums;
        }
    }

    /// The same sums for four nodes of a gas, in whole vectors. Those take 16 of the 20 values.
    ///
    /// # Safety
    /// `from` must be at four `T`s in a row, and `to` at four states.
    #[inline(always)]
    unsafe fn add_four_nodes<T: Variables<V>>(
        &self,
        from: *const V::Real,
        lift: V::Real,
        inverse_jacobians: [V::Real; 4],
        to: *mut V::Real,
    ) {
        // A viscous flux has nothing for the density, which is every fifth value.
        let receives: LaneSet = if T::LEN == 5 { LaneSet::MAX } else { 0b0111_1011_1101_1110 };
        let in_trace = |value: usize| if T::LEN == 5 { value } else { value - value.div_ceil(5) };
        // SAFETY: passed on to the caller.
        unsafe {
            for part in 0..16 / V::WIDTH {
                let first = part * V::WIDTH;
                let (packed, place) = (
                    from.add(in_trace(first)).cast::<V>().read_unaligned(),
                    to.add(first).cast::<V>(),
                );
                let flux = V::from_lanes(
                    #[inline(always)]
                    |lane| packed.lanes()[in_trace(first + lane) - in_trace(first)],
                );
                let inverse_jacobian = V::from_lanes(
                    #[inline(always)]
                    |lane| inverse_jacobians[(first + lane) / 5],
                );
                let old = place.read_unaligned();
                let sum =
                    (flux * lift.wide() * inverse_jacobian).scale_add(self.weight.wide(), old);
                place.write_unaligned(V::select(V::mask(receives >> first), sum, old));
            }
            self.add_values::<4>(from.add(in_trace(16)), [lift, inverse_jacobians[3]], to.add(16));
        }
    }
}
