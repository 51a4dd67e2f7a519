//! How much of an element should be finite volumes: the modal indicator of Hennemann,
//! Rueda-Ramírez, Hindenlang and Gassner (2021), kept out of flow that is not compressed.

use crate::discretisation::equations::Equations;
use crate::discretisation::equations::gas::Gas;
use crate::discretisation::problem::Blending;
use crate::discretisation::space::Space;
use crate::ground::lane_math::exp;
use crate::ground::lanes::{Lanes, each};
use crate::ground::reals::Real;
use crate::ground::sbp::{Sbp, legendre};
use crate::ground::simd::kernel;
use crate::ground::tensor::unflatten;
use crate::ground::vector::{axpy, dot, scale, sub};
use crate::kernels::batch::frame::Frame;
use crate::kernels::batch::site::Site;

/// Smaller factors count as zero, which leaves smooth elements untouched.
const NEGLIGIBLE: f64 = 1e-3;
/// The shares of compression between which blending sets in.
const TURNING: f64 = 0.3;
const COMPRESSED: f64 = 0.7;
/// An element in which the greatest ρp is less than this times the least is smooth.
const LEVEL: f64 = 1.02;
/// Velocities that vary by less than this share of √θ are those of a gas at rest.
const STILL: f64 = 0.01;

/// Measures how much of ρp lies in the highest Legendre modes.
pub struct Indicator {
    n: usize,
    axes: usize,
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
        // At degrees 1 and 2 the second shell would be the mean or the slope, which smooth flow has too.
        let shell = |mode: usize| match unflatten(mode, n).into_iter().max() {
            Some(0) | None => 2,
            Some(1) if p > 1 => 2,
            Some(degree) => (p - degree).min(2),
        };
        Self {
            n,
            axes: sbp.axes().len(),
            to_modes: (0..n * n).map(|at| entry(at / n, at % n)).collect(),
            shells: [0, 1, 2]
                .map(|index| (0..sbp.cube_nodes()).filter(|&mode| shell(mode) == index).collect()),
            threshold: 0.5 * libm::pow(10.0, -1.8 * libm::pow(n as f64, 0.25)),
        }
    }

    /// `scratch` has room for three values at each node.
    pub fn factor<V: Lanes>(
        &self,
        (space, batch, frame): (&Space, usize, &mut Frame<V>),
        gas: &Gas,
        bounds: Blending,
        state: &[[V; 5]],
        scratch: &mut [[V; 3]],
    ) -> V {
        let any = |values: V, above: f64| values.lanes().iter().any(|value| value.wide() > above);
        let ratio = load(gas, state, scratch.as_flattened_mut());
        let rough = if any(ratio, LEVEL) {
            self.roughness(state.len(), scratch.as_flattened_mut())
        } else {
            V::zero()
        };
        let gate = if any(rough, 0.0) {
            let geometry = &frame.metrics(space, batch);
            compression(Site { space, equations: gas, batch, geometry }, state, scratch)
        } else {
            V::zero()
        };
        kernel!(V, {
            let factor = rough.min(V::splat(bounds.max)) * gate;
            V::select(V::splat(LEVEL * 1.001).less(ratio), factor, V::zero())
                .max(V::splat(bounds.min))
        })
    }

    /// Of the first `nodes` values in `scratch`.
    fn roughness<V: Lanes>(&self, nodes: usize, scratch: &mut [V]) -> V {
        let (n, (mut values, mut next)) = (self.n, scratch.split_at_mut(nodes));
        kernel!(V, {
            // Each pass transforms the slowest axis and makes it the fastest.
            let lines = nodes / n;
            for _ in 0..self.axes {
                for (mode, row) in self.to_modes.chunks_exact(n).enumerate() {
                    for line in (0..lines).step_by(4) {
                        // Four lines at once; at the end, the last for several times.
                        let (four, mut sums): ([usize; 4], _) =
                            (each![i in 0..4 => (line + i).min(lines - 1)], [V::zero(); 4]);
                        for (j, &entry) in row.iter().enumerate() {
                            sums = each![i in 0..4 => values[j * lines + four[i]].scale_add(entry, sums[i])];
                        }
                        for i in 0..4 {
                            next[four[i] * n + mode] = sums[i];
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
            V::select(factor.less(V::splat(NEGLIGIBLE)), V::zero(), factor)
        })
    }
}

/// Sets `values` to ρp over that of the first node, and returns the greatest over the least.
fn load<V: Lanes>(gas: &Gas, state: &[[V; 5]], values: &mut [V]) -> V {
    kernel!(V, {
        let (scale, mut least, mut most) =
            (gas.density_times_pressure(&state[0]).recip(), V::splat(1.0), V::splat(1.0));
        for (value, q) in values.iter_mut().zip(state) {
            *value = gas.density_times_pressure(q) * scale;
            (least, most) = (least.min(*value), most.max(*value));
        }
        most / least
    })
}

/// From 0 to 1 by the share of compression in the whole velocity gradient. That is 1 in a shock,
/// and small in vortices, in expansions and in subsonic flow round a nose. They may have high
/// modes too, and must not be damped for them.
fn compression<V: Lanes>(site: Site<Gas>, state: &[[V; 5]], velocities: &mut [[V; 3]]) -> V {
    let (sbp, metrics) = (&site.space.sbp, site.metrics::<V>());
    kernel!(V, {
        for (u, q) in velocities.iter_mut().zip(state) {
            *u = scale(q[0].recip(), [q[1], q[2], q[3]]);
        }
        let (mut squeezing, mut whole) = (V::zero(), V::zero());
        for (node, &weight) in sbp.cube_weights.iter().enumerate() {
            // J ∂u_i/∂x_j as [j][i].
            let mut g = [[V::zero(); 3]; 3];
            for (axis, (i, stride)) in unflatten(node, sbp.n)
                .into_iter()
                .zip([1, sbp.n, sbp.n * sbp.n])
                .enumerate()
                .take(sbp.axes().len())
            {
                let mut slope = [V::zero(); 3];
                for j in 0..sbp.n {
                    slope = axpy(
                        V::splat(sbp.d[(i, j)]),
                        sub(velocities[node + j * stride - i * stride], velocities[node]),
                        slope,
                    );
                }
                g = each![j in 0..3 => axpy(metrics[node][axis][j], slope, g[j])];
            }
            let divergence = g[0][0] + g[1][1] + g[2][2];
            let squeeze = divergence.min(V::zero());
            squeezing = (squeeze * squeeze).scale_add(weight, squeezing);
            whole = (dot(g[0], g[0]) + dot(g[1], g[1]) + dot(g[2], g[2])).scale_add(weight, whole);
        }
        // A gas at rest counts as compressed, since a jump in it is about to be.
        let (theta, [a, b, _]) = (site.equations.node(&state[0]).theta, metrics[0]);
        let still = theta * dot(a, a).min(dot(b, b)) * (STILL * STILL);
        let share = (squeezing + still) / (whole + still);
        ((share - TURNING) * (1.0 / (COMPRESSED - TURNING))).max(V::zero()).min(V::splat(1.0))
    })
}
