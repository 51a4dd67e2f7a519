//! The viscous terms inside an element: gradient, flux and divergence.

use bytemuck::cast_slice;

use super::lines::{Columns, Ends};
use super::{Model, Operators, Scratch, Site};
use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::simd::kernel;
use crate::ground::vector::dot;

/// g_l = D_l w ± (w* − w)/ω₀, with w* the mean of the two sides.
pub(super) fn gradients<V: Lanes, E: Model>(
    site: Site<E>,
    operators: &Operators,
    scratch: &mut Scratch<V, E>,
) {
    let (count, sbp) = (E::Viscous::<V>::LEN, &site.space.sbp);
    for (axis, outer) in scratch.outer_w.chunks_exact(2 * sbp.face_nodes()).enumerate() {
        let (lower, upper) = outer.split_at(sbp.face_nodes());
        let ends =
            Ends { values: [cast_slice(lower), cast_slice(upper)], weight: 0.5 * sbp.lift() };
        let (from, to) =
            (Columns::of(&scratch.w, 0), Columns::of_mut(&mut scratch.gradients, axis * count));
        operators.split.set::<V>(axis, count, from, to, ends);
    }
}

/// J∇w = Σ_l aˡ g_l.
#[inline(always)]
pub(super) fn physical<V: Lanes, W: Variables<V>>(a: &[[V; 3]; 3], g: &[W; 3]) -> [W; 3] {
    each![m in 0..3 => each![v in 0..W::LEN => dot([a[0][m], a[1][m], a[2][m]], [g[0][v], g[1][v], g[2][v]])]]
}

/// Replaces each g_l by f̂_l = aˡ·fᵛ.
pub(super) fn fluxes<V: Lanes, E: Model>(site: Site<E>, scratch: &mut Scratch<V, E>) {
    let (equations, geometry) = (*site.equations, &site.space.geometry);
    let (metrics, inverse_jacobians) =
        (geometry.metrics::<V>(site.batch), geometry.inverse_jacobians::<V>(site.batch));
    let (nodes, gradients) = (&scratch.nodes[..], &mut scratch.gradients[..]);
    let mut stream = scratch.geometry_stream;
    kernel!(V, {
        for (i, (node, g)) in nodes.iter().zip(gradients).enumerate() {
            stream.advance();
            let a = &metrics[i];
            let f = equations.viscous_flux(node, &physical(a, g), inverse_jacobians[i]);
            *g = each![l in 0..3 => each![v in 0..E::Viscous::<V>::LEN => dot(a[l], [f[0][v], f[1][v], f[2][v]])]];
        }
    })
}

/// Adds Σ_l D_l f̂_l, less half of the outward flux at the faces.
pub(super) fn add_divergence<V: Lanes, E: Model>(
    operators: &Operators,
    scratch: &Scratch<V, E>,
    rate: &mut [E::State<V>],
) {
    let count = E::Viscous::<V>::LEN;
    for axis in 0..3 {
        let to = Columns::of_mut(rate, E::State::<V>::LEN - count);
        operators.split.add::<V>(axis, count, Columns::of(&scratch.gradients, axis * count), to);
    }
}
