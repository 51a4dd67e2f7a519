//! Shock capturing: each element is blended with first-order finite volumes on its subcells
//! (Hennemann, Rueda-Ramírez, Hindenlang and Gassner 2021).

use bytemuck::Zeroable;

use super::faces::add_to_last;
use super::{Model, Scratch, Shared, Site};
use crate::discretisation::equations::gas::Gas;
use crate::discretisation::flux::Normal;
use crate::discretisation::flux::interface::{Dissipation, Interface, SchemeKind};
use crate::discretisation::mesh::Face;
use crate::discretisation::problem::Blending;
use crate::ground::lane_math::exp;
use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::sbp::{Sbp, legendre};
use crate::ground::simd::kernel;
use crate::ground::tensor::unflatten;
use crate::ground::vector::{add, axpy, dot, scale};

/// Smaller factors count as zero, which leaves smooth elements untouched.
const NEGLIGIBLE: f64 = 1e-3;

/// Measures how much of ρp lies in the highest Legendre modes.
pub(super) struct Indicator {
    n: usize,
    /// Row by row: from nodal values to coefficients of orthonormal polynomials.
    to_modes: Vec<f64>,
    /// The modes whose highest degree is p, p − 1, and lower.
    shells: [Vec<usize>; 3],
    threshold: f64,
}

impl Indicator {
    pub fn new(sbp: &Sbp) -> Self {
        let (n, p) = (sbp.n, sbp.degree());
        let entry = |mode: usize, node: usize| {
            // The quadrature is exact for all but the square of the highest mode.
            let norm = 2.0 / (2 * mode + 1) as f64;
            let discrete = if mode == p { 2.0 / p as f64 } else { norm };
            legendre(mode, sbp.nodes[node]).0 * sbp.weights[node] * norm.sqrt() / discrete
        };
        // At degree 1 the second shell would be the mean itself.
        let shell = |mode: usize| match unflatten(mode, n).into_iter().max() {
            Some(0) | None => 2,
            Some(degree) => (p - degree).min(2),
        };
        Self {
            n,
            to_modes: (0..n * n).map(|at| entry(at / n, at % n)).collect(),
            shells: [0, 1, 2]
                .map(|index| (0..n * n * n).filter(|&mode| shell(mode) == index).collect()),
            threshold: 0.5 * libm::pow(10.0, -1.8 * libm::pow(n as f64, 0.25)),
        }
    }

    pub fn factor<V: Lanes>(
        &self,
        gas: &Gas,
        bounds: Blending,
        state: &[[V; 5]],
        [a, b]: &mut [Vec<V>; 2],
    ) -> V {
        let (n, mut values, mut next) = (self.n, &mut a[..], &mut b[..]);
        kernel!(V, {
            for (value, q) in values.iter_mut().zip(state) {
                *value = gas.density_times_pressure(q);
            }
            // Each pass transforms the slowest axis and makes it the fastest.
            for _ in 0..3 {
                for (mode, row) in self.to_modes.chunks_exact(n).enumerate() {
                    for line in (0..n * n).step_by(4) {
                        // Four lines at once; at the end of an odd cube, some for a second time.
                        let (line, mut sums) = (line.min(n * n - 4), [V::zero(); 4]);
                        for (j, &entry) in row.iter().enumerate() {
                            let four = &values[j * n * n + line..][..4];
                            sums = each![i in 0..4 => four[i].scale_add(entry, sums[i])];
                        }
                        for i in 0..4 {
                            next[(line + i) * n + mode] = sums[i];
                        }
                    }
                }
                std::mem::swap(&mut values, &mut next);
            }
            let mut energy = [V::zero(); 3];
            for (energy, shell) in energy.iter_mut().zip(&self.shells) {
                for &mode in shell {
                    *energy += values[mode] * values[mode];
                }
            }
            let below = energy[1] + energy[2];
            let share = (energy[0] / (energy[0] + below)).max(energy[1] / below);
            // A logistic curve through 1e-4 at no energy, and ½ at the threshold.
            let exponent = (share * (-1.0 / self.threshold) + 1.0) * 9.210_24;
            let factor = (exp(exponent.max(V::splat(-50.0))) + 1.0).recip();
            let factor = V::select(factor.less(V::splat(NEGLIGIBLE)), V::zero(), factor);
            factor.min(V::splat(bounds.max)).max(V::splat(bounds.min))
        })
    }
}

/// An element takes at least half of each neighbour's factor.
pub(super) fn smoothed_factor<V: Lanes, E>(site: Site<E>, factors: Shared) -> V {
    let mut factor = V::zero();
    let lanes: &mut [f64] = bytemuck::cast_slice_mut(std::slice::from_mut(&mut factor));
    for (lane, out) in lanes.iter_mut().enumerate() {
        let across =
            Face::ALL.map(|face| site.space.neighbours.across(site.batch, face)[lane].element);
        let own = factors.value(site.batch * V::WIDTH + lane);
        *out =
            across.iter().fold(own, |most, &other| most.max(0.5 * factors.value(other as usize)));
    }
    factor
}

/// Replaces the share `factor` of the inviscid volume terms in `rate` by finite volumes.
pub(super) fn blend<V: Lanes, E: Model>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    factor: V,
    rate: &mut [E::State<V>],
) {
    if factor.lanes().iter().all(|&factor| factor == 0.0) {
        return;
    }
    let (sbp, a) = (&site.space.sbp, site.space.geometry.metrics::<V>(site.batch));
    let choice = Interface {
        kind: SchemeKind::EntropyStable,
        dissipation: Dissipation::Matrix,
        guarded: true,
    };
    let (equations, nodes, low_order) =
        (*site.equations, &scratch.nodes[..], &mut scratch.spare[..]);
    low_order.fill(Zeroable::zeroed());
    kernel!(V, {
        for (axis, stride) in [1, sbp.n, sbp.n * sbp.n].into_iter().enumerate() {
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
                    let normal = Normal { unit: scale(area.recip(), n), area };
                    let flux =
                        equations.interface_flux(choice, [&nodes[left], &nodes[right]], &normal);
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
