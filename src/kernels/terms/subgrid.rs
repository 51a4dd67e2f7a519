//! The viscous terms with an eddy viscosity.

use std::ops::Range;

use bytemuck::Zeroable;

use super::viscous::{self, contravariant, diagonal, physical};
use crate::discretisation::metrics::Form;
use crate::discretisation::subgrid::{Formula, Subgrid, with_formula};
use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::simd::kernel;
use crate::ground::vector::dot;
use crate::kernels::batch::lines::Operators;
use crate::kernels::batch::look_ahead::NodePace;
use crate::kernels::batch::model::Model;
use crate::kernels::batch::scratch::{Scratch, add_to_last, of_face};
use crate::kernels::batch::site::Site;

/// Replaces the g_l of a slab by J∇w, and sets its eddy viscosities.
fn set_eddies<V: Lanes, E: Model, F: Formula>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    slab: Range<usize>,
    factor: f64,
) {
    let (space, batch, count) = (site.space, site.batch, slab.len());
    let (metrics, inverse_jacobians) =
        (space.geometry.metrics::<V>(batch), space.geometry.inverse_jacobians::<V>(batch));
    let is_aligned = space.layout.batches[batch].form == Form::Aligned;
    let Scratch { nodes, gradients: [first, second, third], eddies, .. } = scratch;
    let [_, theta] = E::thermal(&nodes[0]);
    let (nodes, eddies) = (&nodes[slab.clone()], &mut eddies[slab.clone()]);
    let g = [&mut first[..count], &mut second[..count], &mut third[slab.clone()]];
    kernel!(V, {
        // The formulas take high powers. In units of about the speed of sound over Δ, the gradient
        // keeps those within the range of single precision.
        let (equations, width, speed) =
            (*site.equations, V::load(&space.filter_widths[batch]), theta.sqrt());
        let (unit, size) = (width / speed, width * speed * factor);
        for (k, i) in (0..count).zip(slab.start..) {
            let gradient = match is_aligned {
                true => diagonal(&metrics[i], [g[0][k], g[1][k], g[2][k]]),
                false => physical(&metrics[i], [&g[0][k], &g[1][k], &g[2][k]]),
            };
            [g[0][k], g[1][k], g[2][k]] = gradient;
            let (du, _) = equations.motion(&nodes[k], &gradient, inverse_jacobians[i] * unit);
            eddies[k] = F::rate(&du) * (size * E::thermal(&nodes[k])[0]);
        }
    })
}

/// Replaces each g_l of a slab by f̂_l = aˡ·fᵛ.
pub fn fluxes<V: Lanes, E: Model>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    pace: &mut NodePace,
    slab: Range<usize>,
    Subgrid { kind, factor, conduction }: Subgrid,
) {
    with_formula!(kind, F => set_eddies::<V, E, F>(site, scratch, slab.clone(), factor));
    let (space, batch, count) = (site.space, site.batch, slab.len());
    let (metrics, inverse_jacobians) =
        (space.geometry.metrics::<V>(batch), space.geometry.inverse_jacobians::<V>(batch));
    let is_aligned = space.layout.batches[batch].form == Form::Aligned;
    let Scratch { nodes, gradients: [first, second, third], eddies, .. } = scratch;
    let (nodes, eddies) = (&nodes[slab.clone()], &eddies[slab.clone()]);
    let g = [&mut first[..count], &mut second[..count], &mut third[slab.clone()]];
    kernel!(V, pace, {
        let equations = *site.equations;
        for (k, i) in (0..count).zip(slab.start..) {
            pace.advance();
            let (gradient, eddy) = ([g[0][k], g[1][k], g[2][k]], (eddies[k], conduction));
            let f = equations.turbulent_flux(&nodes[k], &gradient, inverse_jacobians[i], eddy);
            [g[0][k], g[1][k], g[2][k]] = match is_aligned {
                true => diagonal(&metrics[i], f),
                false => contravariant(&metrics[i], f),
            };
        }
    });
}

/// The penalty of the eddy viscosity. A side knows only its own, so it adds the penalty with that
/// to its viscous flux. The interface takes the mean of the two, and favours neither.
pub fn add_penalty<V: Lanes, E: Model>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    rate: &mut [E::State<V>],
    conduction: f64,
) {
    let (space, batch, lift) = (site.space, site.batch, site.space.sbp.lift());
    let (metrics, inverse_jacobians) =
        (space.geometry.metrics::<V>(batch), space.geometry.inverse_jacobians::<V>(batch));
    let Scratch { nodes, w, eddies, across, on_faces, .. } = scratch;
    kernel!(V, {
        for face in site.faces() {
            let (own, axis) = (space.neighbours.own_nodes(face), face.axis());
            let sides = of_face(across, face).iter().zip(of_face(on_faces, face));
            for (&i, (across, flux)) in own.iter().zip(sides) {
                let i = usize::from(i);
                let size = dot(metrics[i][axis], metrics[i][axis]) * inverse_jacobians[i];
                let eddy = eddies[i] * size * (space.problem.scheme.penalty * lift);
                let jump = each![v in 0..E::Viscous::<V>::LEN => across[v] - w[i][v]];
                let penalty = E::eddy_jump_flux(&nodes[i], &jump, (eddy, conduction));
                add_to_last(&mut rate[i], 0.5 * lift, &penalty);
                add_to_last(flux, face.sign(), &penalty);
            }
        }
    })
}

/// Sets the eddy viscosities alone, once the gradient variables across the faces are known.
pub fn survey<V: Lanes, E: Model>(
    site: Site<E>,
    operators: &Operators<V>,
    scratch: &mut Scratch<V, E>,
) {
    if E::HAS_EDDIES
        && let Some(Subgrid { kind, factor, .. }) = site.equations.subgrid()
    {
        let all = 0..scratch.nodes.len();
        for axis in site.space.sbp.axes() {
            viscous::gradient(site, operators, scratch, axis, all.clone());
        }
        with_formula!(kind, F => set_eddies::<V, E, F>(site, scratch, all, factor));
        clear_depth(site, scratch);
    }
}

/// In plane flow the gradient along the last axis is never computed, and must stay zero.
pub fn clear_depth<V: Lanes, E: Model>(site: Site<E>, scratch: &mut Scratch<V, E>) {
    if site.space.sbp.is_plane() {
        scratch.gradients[2].fill(Zeroable::zeroed());
    }
}
