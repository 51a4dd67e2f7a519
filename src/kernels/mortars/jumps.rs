//! The jump δ = w_small − E w_big of the entropy variables, and the terms that damp it. No state is ever
//! interpolated, so none can turn unphysical.

use bytemuck::Zeroable;

use super::group::{Group, MortarScratch, apply};
use crate::discretisation::flux::interface::Dissipation;
use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::simd::kernel;
use crate::ground::vector::dot;
use crate::kernels::batch::equations::KernelEquations;
use crate::kernels::batch::scratch::add_to_last;

/// Sets the jumps that each face sees outward: −δ on the small ones, and Pδ on the big one.
pub fn measure<V: Lanes, E: KernelEquations>(
    group: &Group<V, E>,
    scratch: &mut MortarScratch<V, E>,
) {
    let MortarScratch { nodes, jumps, fluxes: from_first, between, .. } = scratch;
    let (nodes, ((big_w, small_w), (big, small))) =
        (&nodes[..group.all_nodes()], (group.split(from_first), group.split(jumps)));
    // Counted from the first node, w keeps its digits in any units, and is zero in a uniform flow.
    let all = big_w.iter_mut().chain(small_w.iter_mut());
    kernel!(V, {
        let equations = group.equations;
        for (w, node) in all.zip(nodes) {
            *w = equations.entropy_jump([&nodes[0], node]);
        }
    });
    apply::<V, _>(&group.operators.interpolation, big_w, between, small);
    let (pairs, share) = (small.iter_mut().zip(small_w.iter_mut()), 1.0 / group.parts as f64);
    kernel!(V, {
        for (jump, w) in pairs {
            *jump = each![v in 0..E::State::<V>::LEN => jump[v] - w[v]];
            *w = each![v in 0..E::State::<V>::LEN => jump[v] * -share];
        }
    });
    apply::<V, _>(&group.operators.restriction, small_w, between, big);
}

/// Adds the dissipation, but for the `safe_share` that the fallback takes, and the viscous penalty.
pub fn damp<V: Lanes, E: KernelEquations>(
    group: &Group<V, E>,
    scratch: &mut MortarScratch<V, E>,
    safe_share: V,
) {
    let (dissipation, is_viscous) =
        (group.space.problem.scheme.dissipation, group.equations.is_viscous());
    let MortarScratch { nodes, jumps, traces, fluxes, between, .. } = scratch;
    let (nodes, jumps) = (&*group.split(nodes).1, &*group.split(jumps).1);
    let ((big_traces, small_traces), (big, small)) = (group.split(traces), group.split(fluxes));
    let (geometry, out) = (group.geometry, small.iter_mut().zip(small_traces));
    kernel!(V, {
        let (equations, kept) = (group.equations, V::splat(1.0) - safe_share);
        for (j, (flux, trace)) in out.enumerate() {
            let (jump, normal) =
                (each![v in 0..E::State::<V>::LEN => -jumps[j][v]], geometry.normals[j]);
            let node = equations.linearised_at(&nodes[j], &jump);
            *flux = Zeroable::zeroed();
            if dissipation != Dissipation::None {
                let d = equations.dissipation_of(
                    dissipation == Dissipation::Scalar,
                    &node,
                    &jump,
                    normal.unit,
                );
                let size = -normal.area * kept;
                *flux = each![v in 0..E::State::<V>::LEN => d[v] * size];
            }
            if is_viscous {
                add_to_last(
                    flux,
                    -1.0,
                    &penalty(&equations, &node, &jump, normal.unit, geometry.penalties[j]),
                );
            }
            add_to_last(trace, 1.0, flux);
        }
    });
    apply::<V, _>(&group.operators.restriction, small, between, big);
    kernel!(V, {
        for (trace, flux) in big_traces.iter_mut().zip(big) {
            add_to_last(trace, -1.0, flux);
        }
    })
}

/// `size` times C_νν δ: the viscous flux along the `unit` normal ν for the gradient δ⊗ν.
#[inline(always)]
fn penalty<V: Lanes, E: KernelEquations>(
    equations: &E,
    node: &E::Node<V>,
    jump: &E::State<V>,
    unit: [V; 3],
    size: V,
) -> E::Viscous<V> {
    let skipped = E::State::<V>::LEN - E::Viscous::<V>::LEN;
    let gradient =
        each![m in 0..3 => each![v in 0..E::Viscous::<V>::LEN => jump[skipped + v] * unit[m]]];
    let [x, y, z] =
        equations.viscous_flux(node, &gradient, equations.diffusion_factor(node) * size);
    each![v in 0..E::Viscous::<V>::LEN => dot(unit, [x[v], y[v], z[v]])]
}
