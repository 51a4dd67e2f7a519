//! The viscous terms inside an element, by the BR1 scheme: the lifted gradient, the flux and its divergence.
//!
//! Only the last axis needs the whole element. The rest goes slab by slab, within the L1 cache.

use std::ops::Range;

use bytemuck::Zeroable;

use super::lifting::{contravariant, diagonal, ends, gradient, physical};
use super::subgrid;
use crate::discretisation::metrics::Form;
use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::simd::kernel;
use crate::kernels::batch::equations::KernelEquations;
use crate::kernels::batch::lines::Operators;
use crate::kernels::batch::look_ahead::NodePrefetcher;
use crate::kernels::batch::scratch::Scratch;
use crate::kernels::batch::site::Site;

/// A slab is as many planes as have this many nodes, and at least one.
const SLAB_NODES: usize = 32;

/// Adds Σ_l D_l f̂_l, less half of the outward flux at the faces, and leaves f̂ on the faces.
pub fn add_terms<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    operators: &Operators<V>,
    scratch: &mut Scratch<V, E>,
    prefetcher: &mut NodePrefetcher,
    rate: &mut [E::State<V>],
) {
    let (sbp, model) = (&site.space.sbp, site.equations.subgrid());
    if sbp.is_plane() && model.is_none() {
        return add_plane_terms(site, operators, scratch, prefetcher, rate);
    }
    let mut finish = |scratch: &mut Scratch<V, E>, axis: usize, nodes: Range<usize>| {
        add_divergence(site, operators, scratch, axis, nodes.clone(), rate);
        if E::HAS_EDDIES
            && let Some(model) = model
        {
            subgrid::add_penalty(site, scratch, rate, (axis, nodes), model.conduction);
        }
    };
    let (plane, cube) = (sbp.n * sbp.n, sbp.cube_nodes());
    let size = (SLAB_NODES / plane).max(1) * plane;
    sbp.axes().skip(2).for_each(|axis| gradient(site, operators, scratch, axis, 0..cube));
    for slab in (0..cube).step_by(size).map(|first| first..cube.min(first + size)) {
        for axis in 0..2 {
            gradient(site, operators, scratch, axis, slab.clone());
        }
        if E::HAS_EDDIES
            && let Some(model) = model
        {
            subgrid::fluxes(site, scratch, prefetcher, slab.clone(), model);
        } else if site.space.layout.batches[site.batch].form == Form::Aligned {
            aligned_fluxes(site, scratch, prefetcher, slab.clone());
        } else if site.space.layout.batches[site.batch].form == Form::Extruded {
            extruded_fluxes(site, scratch, prefetcher, slab.clone());
        } else {
            fluxes(site, scratch, prefetcher, slab.clone());
        }
        (0..2).for_each(|axis| finish(scratch, axis, slab.clone()));
    }
    sbp.axes().skip(2).for_each(|axis| finish(scratch, axis, 0..cube));
    if model.is_some() {
        std::mem::swap(&mut scratch.on_faces, &mut scratch.turbulent_fluxes);
        subgrid::clear_depth(site, scratch);
    }
}

/// The same in plane flow, where nothing varies along the last axis and nothing flows along it.
fn add_plane_terms<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    operators: &Operators<V>,
    scratch: &mut Scratch<V, E>,
    prefetcher: &mut NodePrefetcher,
    rate: &mut [E::State<V>],
) {
    (0..2).for_each(|axis| gradient(site, operators, scratch, axis, 0..rate.len()));
    let equations = site.equations;
    let (metrics, inverse_jacobians) = (site.metrics::<V>(), site.inverse_jacobians::<V>());
    let (nodes, [first, second, _]) = (&scratch.nodes[..], &mut scratch.gradients);
    kernel!(V, prefetcher, {
        let equations = *equations;
        for (i, (node, (first, second))) in
            nodes.iter().zip(first.iter_mut().zip(second)).enumerate()
        {
            prefetcher.advance();
            let [[a, b, _], [c, d, _], _] = metrics[i];
            let gradient =
                [mix([a, c], [first, second]), mix([b, d], [first, second]), Zeroable::zeroed()];
            let [x, y, _] = flux(&equations, node, &gradient, inverse_jacobians[i]);
            (*first, *second) = (mix([a, b], [&x, &y]), mix([c, d], [&x, &y]));
        }
    });
    (0..2).for_each(|axis| add_divergence(site, operators, scratch, axis, 0..rate.len(), rate));
}

#[inline(always)]
fn mix<V: Lanes, W: Variables<V>>([a, b]: [V; 2], [x, y]: [&W; 2]) -> W {
    each![v in 0..W::LEN => b.mul_add(y[v], a * x[v])]
}

#[inline(always)]
fn times<V: Lanes, W: Variables<V>>(a: V, x: &W) -> W {
    each![v in 0..W::LEN => a * x[v]]
}

/// fᵛ, from J∇w.
#[inline(always)]
fn flux<V: Lanes, E: KernelEquations>(
    equations: &E,
    node: &E::Node<V>,
    gradient: &[E::Viscous<V>; 3],
    inverse_jacobian: V,
) -> [E::Viscous<V>; 3] {
    equations.viscous_flux(node, gradient, equations.diffusion_factor(node) * inverse_jacobian)
}

/// Replaces each g_l by f̂_l = aˡ·fᵛ.
fn fluxes<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    prefetcher: &mut NodePrefetcher,
    slab: Range<usize>,
) {
    let equations = site.equations;
    let (metrics, inverse_jacobians) = (site.metrics::<V>(), site.inverse_jacobians::<V>());
    let [first, second, third] = &mut scratch.gradients;
    let (nodes, third) = (&scratch.nodes[slab.clone()], &mut third[slab.clone()]);
    kernel!(V, prefetcher, {
        let equations = *equations;
        let count = nodes.len();
        let g = [&mut first[..count], &mut second[..count], &mut third[..count]];
        // With few registers the three steps fit only one by one.
        let apart = V::REGISTERS < 32;
        for (k, i) in (0..count).zip(slab.start..) {
            prefetcher.advance();
            let mut f = physical(&metrics[i], [&g[0][k], &g[1][k], &g[2][k]]);
            if !apart {
                f = contravariant(
                    &metrics[i],
                    flux(&equations, &nodes[k], &f, inverse_jacobians[i]),
                );
            }
            [g[0][k], g[1][k], g[2][k]] = f;
        }
        if apart {
            for (k, i) in (0..count).zip(slab.start..) {
                [g[0][k], g[1][k], g[2][k]] =
                    flux(&equations, &nodes[k], &[g[0][k], g[1][k], g[2][k]], inverse_jacobians[i]);
            }
            for (k, i) in (0..count).zip(slab.start..) {
                [g[0][k], g[1][k], g[2][k]] =
                    contravariant(&metrics[i], [g[0][k], g[1][k], g[2][k]]);
            }
        }
    });
}

/// The same where the last aˡ has only a component along z, and the others have none.
fn extruded_fluxes<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    prefetcher: &mut NodePrefetcher,
    slab: Range<usize>,
) {
    let (metrics, inverse_jacobians) = (site.metrics::<V>(), site.inverse_jacobians::<V>());
    let [first, second, third] = &mut scratch.gradients;
    let (nodes, third) = (&scratch.nodes[slab.clone()], &mut third[slab.clone()]);
    kernel!(V, prefetcher, {
        let (equations, gradients) = (*site.equations, first.iter_mut().zip(second).zip(third));
        for ((i, node), ((first, second), third)) in slab.zip(nodes).zip(gradients) {
            prefetcher.advance();
            let [[a, b, _], [c, d, _], [_, _, e]] = metrics[i];
            let gradient =
                [mix([a, c], [first, second]), mix([b, d], [first, second]), times(e, third)];
            let [x, y, z] = flux(&equations, node, &gradient, inverse_jacobians[i]);
            (*first, *second, *third) =
                (mix([a, b], [&x, &y]), mix([c, d], [&x, &y]), times(e, &z));
        }
    });
}

/// The same where each aˡ has only its component l.
fn aligned_fluxes<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    prefetcher: &mut NodePrefetcher,
    slab: Range<usize>,
) {
    let equations = site.equations;
    let (a, inverse_jacobian) =
        (&site.metrics::<V>().values[0], &site.inverse_jacobians::<V>().values[0]);
    let [first, second, third] = &mut scratch.gradients;
    let (nodes, third) = (&scratch.nodes[slab.clone()], &mut third[slab]);
    kernel!(V, prefetcher, {
        let (equations, a, inverse_jacobian) = (*equations, *a, *inverse_jacobian);
        for (node, ((first, second), third)) in
            nodes.iter().zip(first.iter_mut().zip(second).zip(third))
        {
            prefetcher.advance();
            let f =
                flux(&equations, node, &diagonal(&a, [*first, *second, *third]), inverse_jacobian);
            [*first, *second, *third] = diagonal(&a, f);
        }
    });
}

fn add_divergence<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    operators: &Operators<V>,
    scratch: &mut Scratch<V, E>,
    axis: usize,
    nodes: Range<usize>,
    rate: &mut [E::State<V>],
) {
    let fluxes = match site.equations.subgrid() {
        Some(_) => &mut scratch.turbulent_fluxes,
        None => &mut scratch.on_faces,
    };
    let ends = ends(site, fluxes, axis, &nodes);
    let from = &scratch.gradients[axis][..nodes.len()];
    operators.split.add(axis, from, &mut rate[nodes], Some(ends));
}
