//! The viscous terms with an eddy viscosity.

use std::ops::Range;

use bytemuck::Zeroable;

use super::lifting::{self, contravariant, diagonal, physical};
use crate::discretisation::mesh::Face;
use crate::discretisation::metrics::Form;
use crate::discretisation::subgrid::{Formula, Subgrid, with_formula};
use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::simd::kernel;
use crate::ground::vector::dot;
use crate::kernels::batch::equations::KernelEquations;
use crate::kernels::batch::lines::Operators;
use crate::kernels::batch::look_ahead::NodePrefetcher;
use crate::kernels::batch::scratch::{Scratch, add_to_last, of_face};
use crate::kernels::batch::site::Site;

/// The formulas take high powers. In units of about the speed of sound over Δ, the gradient keeps
/// those within the range of single precision. With that unit comes the factor from a rate to ν.
#[inline(always)]
fn units<V: Lanes, E: KernelEquations>(site: Site<E>, first: &E::Node<V>, factor: f64) -> [V; 2] {
    let (width, speed) =
        (V::load(&site.space.filter_widths[site.batch]), E::thermal(first)[1].sqrt());
    [width / speed, width * speed * factor]
}

/// J∇w.
#[inline(always)]
fn gradient<V: Lanes, W: Variables<V>>(a: &[[V; 3]; 3], g: [&W; 3], is_aligned: bool) -> [W; 3] {
    if is_aligned { diagonal(a, [*g[0], *g[1], *g[2]]) } else { physical(a, g) }
}

/// μₜ at a node, from J∇w and 1/J.
#[inline(always)]
fn eddy<V: Lanes, E: KernelEquations, F: Formula>(
    equations: &E,
    node: &E::Node<V>,
    (gradient, inverse_jacobian): (&[E::Viscous<V>; 3], V),
    [unit, size]: [V; 2],
) -> V {
    F::rate(&equations.motion(node, gradient, inverse_jacobian * unit).0)
        * (size * E::thermal(node)[0])
}

fn set_eddies<V: Lanes, E: KernelEquations, F: Formula>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    slab: Range<usize>,
    factor: f64,
) {
    let (space, batch) = (site.space, site.batch);
    let (metrics, inverse_jacobians) = (site.metrics::<V>(), site.inverse_jacobians::<V>());
    let is_aligned = space.layout.batches[batch].form == Form::Aligned;
    let Scratch { nodes, gradients: [first, second, third], eddies, .. } = scratch;
    kernel!(V, {
        let units = units(site, &nodes[0], factor);
        for (k, (i, node)) in slab.clone().zip(&nodes[slab]).enumerate() {
            let gradient = gradient(&metrics[i], [&first[k], &second[k], &third[i]], is_aligned);
            eddies[i] =
                eddy::<V, E, F>(site.equations, node, (&gradient, inverse_jacobians[i]), units);
        }
    })
}

fn fluxes_by<V: Lanes, E: KernelEquations, F: Formula>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    prefetcher: &mut NodePrefetcher,
    slab: Range<usize>,
    Subgrid { factor, conduction, .. }: Subgrid,
) {
    if F::IS_LONG {
        set_eddies::<V, E, F>(site, scratch, slab.clone(), factor);
    }
    let (space, batch, count) = (site.space, site.batch, slab.len());
    let (metrics, inverse_jacobians) = (site.metrics::<V>(), site.inverse_jacobians::<V>());
    let is_aligned = space.layout.batches[batch].form == Form::Aligned;
    let Scratch { nodes: all, gradients: [first, second, third], eddies, .. } = scratch;
    let (origin, nodes, eddies) = (&all[0], &all[slab.clone()], &mut eddies[slab.clone()]);
    let g = [&mut first[..count], &mut second[..count], &mut third[slab.clone()]];
    kernel!(V, prefetcher, {
        let (equations, units) = (*site.equations, units(site, origin, factor));
        for (k, i) in (0..count).zip(slab.start..) {
            prefetcher.advance();
            let (node, inverse_jacobian) = (&nodes[k], inverse_jacobians[i]);
            let gradient = gradient(&metrics[i], [&g[0][k], &g[1][k], &g[2][k]], is_aligned);
            if !F::IS_LONG {
                eddies[k] = eddy::<V, E, F>(&equations, node, (&gradient, inverse_jacobian), units);
            }
            let f = equations.turbulent_flux(
                node,
                &gradient,
                inverse_jacobian,
                (eddies[k], conduction),
            );
            [g[0][k], g[1][k], g[2][k]] = match is_aligned {
                true => diagonal(&metrics[i], f),
                false => contravariant(&metrics[i], f),
            };
        }
    });
}

/// Replaces each g_l of a slab by f̂_l = aˡ·fᵛ, and sets its eddy viscosities.
pub fn fluxes<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    prefetcher: &mut NodePrefetcher,
    slab: Range<usize>,
    model: Subgrid,
) {
    with_formula!(model.kind, F => fluxes_by::<V, E, F>(site, scratch, prefetcher, slab, model))
}

/// The penalty of the eddy viscosity. A side knows only its own, so it adds the penalty with that
/// to its viscous flux. The interface takes the mean of the two, and favours neither. This
/// is for the ends of the lines along `axis` through some nodes.
pub fn add_penalty<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    rate: &mut [E::State<V>],
    (axis, through): (usize, Range<usize>),
    conduction: f64,
) {
    let (space, batch, lift) = (site.space, site.batch, site.space.sbp.lift());
    let (metrics, inverse_jacobians) = (site.metrics::<V>(), site.inverse_jacobians::<V>());
    let Scratch { nodes, w, eddies, on_faces: across, turbulent_fluxes, .. } = scratch;
    let (count, lines) = (nodes.len(), through.start / space.sbp.n..through.end / space.sbp.n);
    let (nodes, w, eddies, rate) = (&nodes[..], &w[..count], &eddies[..count], &mut rate[..count]);
    let varies = space.layout.batches[batch].form.varies();
    let strength = space.problem.scheme.penalty * lift;
    kernel!(V, {
        let first = dot(metrics[0][axis], metrics[0][axis]) * inverse_jacobians[0] * strength;
        for face in [Face::new(axis, false), Face::new(axis, true)] {
            let (own, sign) = (&space.neighbours.own_nodes(face)[lines.clone()], face.sign());
            let fluxes = &mut of_face(turbulent_fluxes, face)[lines.clone()];
            for (&i, (across, flux)) in
                own.iter().zip(of_face(across, face)[lines.clone()].iter().zip(fluxes))
            {
                let i = usize::from(i);
                let size = match varies {
                    true => {
                        dot(metrics[i][axis], metrics[i][axis]) * inverse_jacobians[i] * strength
                    }
                    false => first,
                };
                let jump = each![v in 0..E::Viscous::<V>::LEN => across[v] - w[i][v]];
                let penalty = E::eddy_jump_flux(&nodes[i], &jump, (eddies[i] * size, conduction));
                add_to_last(&mut rate[i], 0.5 * lift, &penalty);
                add_to_last(flux, sign, &penalty);
            }
        }
    })
}

/// Sets the eddy viscosities alone, once the gradient variables across the faces are known.
pub fn survey<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    operators: &Operators<V>,
    scratch: &mut Scratch<V, E>,
) {
    if E::HAS_EDDIES
        && let Some(Subgrid { kind, factor, .. }) = site.equations.subgrid()
    {
        let all = 0..scratch.nodes.len();
        for axis in site.space.sbp.axes() {
            lifting::gradient(site, operators, scratch, axis, all.clone());
        }
        with_formula!(kind, F => set_eddies::<V, E, F>(site, scratch, all, factor));
    }
}

/// In plane flow the gradient along the last axis is never computed, and must stay zero.
pub fn clear_depth<V: Lanes, E: KernelEquations>(site: Site<E>, scratch: &mut Scratch<V, E>) {
    if site.space.sbp.is_plane() {
        scratch.gradients[2].fill(Zeroable::zeroed());
    }
}
