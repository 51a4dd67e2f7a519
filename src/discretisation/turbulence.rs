//! A random solenoidal flow with the spectrum k⁴exp(−2k²/k₀²), made on the corners of the
//! elements and interpolated trilinearly.

use std::f64::consts::TAU;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::discretisation::mesh::{BoxMesh, ElementId};
use crate::error::{Error, Result};
use crate::ground::fourier::{Complex64, Grid};
use crate::ground::tensor::{Matrix, unflatten};
use crate::ground::vector::{Point, cross, inner, length, scale};

#[derive(Clone, Copy)]
pub struct Turbulence {
    /// U: the root mean square of one component, on the corners.
    pub velocity: f64,
    /// U/c.
    pub mach: f64,
    pub peak_wavenumber: f64,
    pub seed: u64,
}

/// The bytes that making the field takes on each rank, for each element of the box.
pub const BYTES_AN_ELEMENT: f64 = 8.0 * 80.0;

impl Turbulence {
    /// One mode, as in Rogallo (1981): its size is the spectrum's, and its phases and its direction
    /// across `k` depend on the seed and on `mode` alone.
    fn amplitude(&self, mode: [i64; 3], k: Point) -> [Complex64; 3] {
        if mode < [0; 3] {
            return self.amplitude(mode.map(|n| -n), scale(-1.0, k)).map(|a| a.conj());
        }
        let turn = |draw: i64| {
            let bits = xxh3_64_with_seed(
                bytemuck::cast_slice(&[mode[0], mode[1], mode[2], draw]),
                self.seed,
            );
            let (sine, cosine) = libm::sincos(TAU * (bits >> 11) as f64 / (1u64 << 53) as f64);
            Complex64::new(cosine, sine)
        };
        let first = if mode[..2] == [0, 0] { [1.0, 0.0, 0.0] } else { [k[1], -k[0], 0.0] };
        let [e1, e2] = [first, cross(k, first)].map(|e| scale(1.0 / length(e), e));
        // The square root of E(k)/k², up to a factor.
        let size = length(k) * libm::exp(-inner(k, k) / self.peak_wavenumber.powi(2));
        let (a, b) = (turn(0) * turn(2).re * size, turn(1) * turn(2).im * size);
        [0, 1, 2].map(|m| a * e1[m] + b * e2[m])
    }

    /// The velocity and the incompressible pressure p₁ on a grid twice as fine as the corners,
    /// on which the products in −∇²p₁ = ∂_i∂_j(u_i u_j) do not alias.
    fn fields(&self, mesh: &BoxMesh, grid: Grid) -> Result<[Vec<f64>; 4]> {
        let wave = |mode: [i64; 3]| {
            [0, 1, 2].map(|m| TAU * mode[m] as f64 / (mesh.upper[m] - mesh.lower[m]))
        };
        let resolved = |mode: [i64; 3]| {
            mode != [0; 3] && (0..3).all(|m| 2 * mode[m].unsigned_abs() < mesh.cells[m])
        };
        let modes = || (0..grid.count()).map(|index| grid.mode(index));
        let mut u = [0, 1, 2].map(|m| {
            let amplitude = |mode| {
                if resolved(mode) { self.amplitude(mode, wave(mode))[m] } else { Complex64::ZERO }
            };
            grid.synthesise(modes().map(amplitude).collect())
        });
        let rms =
            (u.iter().flatten().map(|u| u * u).sum::<f64>() / (3 * grid.count()) as f64).sqrt();
        if !rms.is_normal() {
            return Err(Error::input(
                "initial.turbulence: the box resolves no mode of the spectrum; it needs 3 elements along an axis",
            ));
        }
        u.iter_mut().flatten().for_each(|u| *u *= self.velocity / rms);

        let mut pressure = vec![Complex64::ZERO; grid.count()];
        for (i, j, copies) in
            [(0, 0, 1.0), (1, 1, 1.0), (2, 2, 1.0), (0, 1, 2.0), (0, 2, 2.0), (1, 2, 2.0)]
        {
            let product = grid.analyse(u[i].iter().zip(&u[j]).map(|(a, b)| a * b));
            for ((p, product), k) in pressure.iter_mut().zip(product).zip(modes().map(wave)).skip(1)
            {
                *p -= product * (copies * k[i] * k[j] / inner(k, k));
            }
        }
        let [x, y, z] = u;
        Ok([x, y, z, grid.synthesise(pressure)])
    }

    /// A function that gives an element's primitive variables at `nodes`³. The density is
    /// exp(p₁/c²) and the flow isentropic: to first order the state of Ristorcelli and Blaisdell
    /// (1997), and positive at any Mach number.
    pub fn flow(
        &self,
        mesh: &BoxMesh,
        gamma: f64,
        nodes: &[f64],
    ) -> Result<impl Fn(ElementId) -> Vec<[f64; 5]> + Sync + use<>> {
        let (grid, mesh) = (Grid(mesh.cells.map(|n| 2 * n as usize)), mesh.clone());
        let (fields, to_nodes) =
            (self.fields(&mesh, grid)?, Matrix::interpolation(&[-1.0, 1.0], nodes));
        let c2 = (self.velocity / self.mach).powi(2);
        Ok(move |element| {
            let cell = mesh.cell(element);
            let corner = |c: usize| {
                grid.index([0, 1, 2].map(|m| 2 * (cell[m] as usize + unflatten(c, 2)[m])))
            };
            let corners: Vec<[f64; 4]> =
                (0..8).map(|c| fields.each_ref().map(|field| field[corner(c)])).collect();
            let state = |[u, v, w, p]: [f64; 4]| {
                [libm::exp(p / c2), u, v, w, libm::exp(gamma * p / c2) * c2 / gamma]
            };
            to_nodes.cubed(&corners).into_iter().map(state).collect()
        })
    }
}
