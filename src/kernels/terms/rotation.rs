//! Turning the momentum where it passes a face that is periodic by a rotation.

use bytemuck::cast_slice_mut;

use crate::discretisation::mesh::Face;
use crate::discretisation::rotated_faces::{RotatedFace, momentum_among};
use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::simd::kernel;
use crate::ground::vector::{Point, dot};
use crate::kernels::batch::equations::KernelEquations;
use crate::kernels::batch::scratch::{Scratch, of_face};
use crate::kernels::batch::site::{Reads, Site};
use crate::kernels::batch::waiting::Publisher;

#[inline(always)]
pub fn turned<V: Lanes, T: Variables<V>>(matrix: &[Point; 3], mut values: T) -> T {
    if let Some(first) = momentum_among(T::LEN) {
        let momentum = each![m in 0..3 => values[first + m]];
        for row in 0..3 {
            values[first + row] = dot(each![m in 0..3 => V::splat(matrix[row][m])], momentum);
        }
    }
    values
}

/// Gathers once more what lies across some lanes of a face, and turns it to this side.
pub fn gather<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    reads: Reads,
    rotated: &RotatedFace,
) {
    let (face, back) = (rotated.face, rotated.rotation.inverse().matrix);
    let (outer, outer_w) =
        (of_face(&mut scratch.outer, face), of_face(&mut scratch.on_faces, face));
    kernel!(V, {
        let (equations, lanes) = (site.equations, V::mask(rotated.lanes));
        let across = reads.state.states::<V, E::State<V>>(&site.space.neighbours, site.batch, face);
        for (k, (outer, w)) in outer.iter_mut().zip(outer_w).enumerate() {
            let state = turned(&back, across.at::<false>(k));
            *w = V::select_each(lanes, equations.gradient_variables_of(&state), *w);
            *outer = V::select_each(lanes, equations.node(&state), *outer);
        }
    })
}

/// Publishes the traces of a face as the other side must see them. It may use the `spare` array.
#[inline]
pub fn publish<V: Lanes, E: KernelEquations, T: Variables<V>>(
    site: Site<E>,
    traces: &mut Publisher<V>,
    face: Face,
    values: &[T],
    spare: &mut [E::State<V>],
) {
    if site.space.rotated.of(site.batch, face).next().is_some() {
        let copy: &mut [T] =
            cast_slice_mut(&mut cast_slice_mut::<_, V>(spare)[..values.len() * T::LEN]);
        copy.copy_from_slice(values);
        for RotatedFace { lanes, rotation, .. } in site.space.rotated.of(site.batch, face) {
            let copy = &mut *copy;
            kernel!(V, {
                for values in copy {
                    *values =
                        V::select_each(V::mask(*lanes), turned(&rotation.matrix, *values), *values);
                }
            });
        }
        return traces.publish(face, copy);
    }
    traces.publish(face, values);
}
