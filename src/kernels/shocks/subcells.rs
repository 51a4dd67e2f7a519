//! Shock capturing: each element is blended with second-order finite volumes on its subcells
//! (Hennemann, Rueda-Ramírez, Hindenlang and Gassner 2021).

use bytemuck::Zeroable;

use crate::discretisation::mesh::Face;
use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::reals::Real;
use crate::ground::sbp::Sbp;
use crate::ground::simd::kernel;
use crate::ground::vector::{add, axpy, dot, scale};
use crate::kernels::batch::equations::KernelEquations;
use crate::kernels::batch::gather::Shared;
use crate::kernels::batch::scratch::{Scratch, add_to_last, of_face};
use crate::kernels::batch::site::Site;

/// A jump of the pressure across a face counts as a shock between these sizes: ratios of 1.4 and 2.
const FAINT: f64 = 0.1;
const STRONG: f64 = 0.5;

/// The share of finite volumes that a `jump` at a face asks for, of at `most` so much. It is negative
/// if the jump is faint.
#[inline(always)]
pub fn share_for_jump<V: Lanes>(jump: V, most: f64) -> V {
    ((jump - FAINT) * (1.0 / (STRONG - FAINT))).min(V::splat(1.0)) * most
}

/// The share of the safe flux on a face, beside this `share` of finite volumes.
#[inline(always)]
pub fn safe_share<V: Lanes>(share: V, most: f64) -> V {
    (share * (1.0 / most.max(1e-3))).min(V::splat(1.0))
}

/// The share of finite volumes in each element, once the nodes across its faces are known: what it
/// asks for itself, half of what any neighbour does, or what a jump at a face does. Also sets the
/// share of the safe flux on each face.
pub fn share<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    factors: Shared,
) -> V {
    let (tables, equations) = (&site.space.neighbours, *site.equations);
    let most = site.space.problem.scheme.blending.map_or(0.0, |bounds| bounds.max);
    let Scratch { nodes, outer, safe_shares, .. } = scratch;
    kernel!(V, {
        let (mut share, mut jump) = (
            V::from_lanes(|lane| Real::of(factors.value(site.batch * V::WIDTH + lane))),
            V::zero(),
        );
        for face in site.faces() {
            let across = tables.across(site.batch, face);
            safe_shares[face.index()] =
                V::from_lanes(|lane| Real::of(factors.value(across[lane].element as usize)));
            share = share.max(safe_shares[face.index()] * 0.5);
            for (&i, outer) in tables.own_nodes(face).iter().zip(of_face(outer, face)) {
                jump = jump.max(equations.jump([&nodes[usize::from(i)], outer]));
            }
        }
        let share = share.max(share_for_jump(jump, most));
        *safe_shares = each![i in 0..6 => safe_share(safe_shares[i].max(share), most)];
        share
    })
}

/// Replaces the share `factor` of the inviscid volume terms in `rate` by finite volumes.
pub fn blend<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    factor: V,
    rate: &mut [E::State<V>],
) {
    if factor.lanes().iter().all(|factor| factor.wide() == 0.0) {
        return;
    }
    let (sbp, a) = (&site.space.sbp, site.metrics::<V>());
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
                    // The nodes on the faces have no slope.
                    let (behind, ahead) = (usize::from(i > 0), usize::from(i + 2 < sbp.n));
                    let line = [
                        &nodes[left - behind * stride],
                        &nodes[left],
                        &nodes[right],
                        &nodes[right + ahead * stride],
                    ];
                    let reaches =
                        [gap(sbp, i) / gap(sbp, i - behind), gap(sbp, i) / gap(sbp, i + ahead)];
                    let flux = equations.subcell_flux(line, reaches, scale(area.recip(), n));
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

#[inline(always)]
fn gap(sbp: &Sbp, after: usize) -> f64 {
    sbp.nodes[after + 1] - sbp.nodes[after]
}
