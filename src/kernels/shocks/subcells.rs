//! Shock capturing: each element is blended with first-order finite volumes on its subcells
//! (Hennemann, Rueda-Ramírez, Hindenlang and Gassner 2021).

use bytemuck::Zeroable;

use crate::discretisation::flux::interface::SchemeKind;
use crate::discretisation::mesh::Face;
use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::reals::Real;
use crate::ground::simd::kernel;
use crate::ground::vector::{add, axpy, dot, scale};
use crate::kernels::batch::gather::Shared;
use crate::kernels::batch::model::Model;
use crate::kernels::batch::scratch::{Scratch, add_to_last};
use crate::kernels::batch::site::Site;

/// An element takes at least half of each neighbour's factor.
pub fn smoothed_factor<V: Lanes, E: Model>(site: Site<E>, factors: Shared) -> V {
    V::from_lanes(|lane| {
        let across =
            site.faces().map(|face| site.space.neighbours.across(site.batch, face)[lane].element);
        let own = factors.value(site.batch * V::WIDTH + lane);
        Real::of(across.fold(own, |most, other| most.max(0.5 * factors.value(other as usize))))
    })
}

/// Replaces the share `factor` of the inviscid volume terms in `rate` by finite volumes.
pub fn blend<V: Lanes, E: Model>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    factor: V,
    rate: &mut [E::State<V>],
) {
    if factor.lanes().iter().all(|factor| factor.wide() == 0.0) {
        return;
    }
    let (sbp, a) = (&site.space.sbp, site.space.geometry.metrics::<V>(site.batch));
    let (equations, nodes, low_order) =
        (*site.equations, &scratch.nodes[..], &mut scratch.spare[..]);
    low_order.fill(Zeroable::zeroed());
    kernel!(V, {
        for (axis, stride) in sbp.axes().zip([1, sbp.n, sbp.n * sbp.n]) {
            for &first in site.space.neighbours.own_nodes(Face::new(axis, false)) {
                // Σ_{j≤i} Σ_{k>i} Q_jk (a_j + a_k), which keeps a uniform flow uniform.
                let mut n = [V::zero(); 3];
                for i in 0..sbp.n - 1 {
                    let (left, right) =
                        (usize::from(first) + i * stride, usize::from(first) + (i + 1) * stride);
                    for k in (0..sbp.n).filter(|&k| k != i) {
                        let both = add(a[left][axis], a[usize::from(first) + k * stride][axis]);
                        n = axpy(V::splat(sbp.weights[i] * sbp.d[(i, k)]), both, n);
                    }
                    let area = dot(n, n).sqrt();
                    let (pair, unit) = ([&nodes[left], &nodes[right]], scale(area.recip(), n));
                    let means = equations.interface_means(pair);
                    let mut flux =
                        equations.central_flux(SchemeKind::EntropyStable, pair, &means, unit);
                    add_to_last(&mut flux, -1.0, &equations.dissipation(false, pair, &means, unit));
                    let flux = equations.guarded(flux, pair, unit);
                    let flux: E::State<V> = each![v in 0..E::State::<V>::LEN => flux[v] * area];
                    add_to_last(&mut low_order[left], -1.0 / sbp.weights[i], &flux);
                    add_to_last(&mut low_order[right], 1.0 / sbp.weights[i + 1], &flux);
                }
            }
        }
        for (high, low) in rate.iter_mut().zip(low_order) {
            let mixed =
                each![v in 0..E::State::<V>::LEN => factor.mul_add(low[v] - high[v], high[v])];
            *high = V::select_each(V::zero().less(factor), mixed, *high);
        }
    })
}
