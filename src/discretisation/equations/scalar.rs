//! Linear convection and diffusion of one value U, with the entropy ½U².

use super::Equations;
use crate::ground::lanes::{Lanes, each};
use crate::ground::rotation::Rotation;
use crate::ground::vector::{Point, dot, magnitude};

/// ∂U/∂t + Σ a_m ∂U/∂x_m = Σ b_m ∂²U/∂x_m².
#[derive(Clone, Copy, Debug)]
pub struct ConvectionDiffusion {
    pub velocity: Point,
    pub diffusivity: Point,
}

impl ConvectionDiffusion {
    pub fn is_unchanged_by(&self, rotation: &Rotation) -> bool {
        const SHARE: f64 = 1e-6;
        let b = self.diffusivity;
        let commutes = |[i, j]: [usize; 2]| {
            (rotation.matrix[i][j] * (b[i] - b[j])).abs() <= SHARE * magnitude(b)
        };
        rotation.keeps(self.velocity, SHARE) && (0..9).all(|entry| commutes([entry / 3, entry % 3]))
    }

    /// a·n.
    #[inline(always)]
    pub fn speed<V: Lanes>(&self, n: [V; 3]) -> V {
        dot(each![m in 0..3 => V::splat(self.velocity[m])], n)
    }
}

impl Equations for ConvectionDiffusion {
    type State<V: Lanes> = [V; 1];
    type Viscous<V: Lanes> = [V; 1];
    type Node<V: Lanes> = V;

    #[inline(always)]
    fn is_viscous(&self) -> bool {
        self.diffusivity != [0.0; 3]
    }

    #[inline(always)]
    fn node<V: Lanes>(&self, q: &[V; 1]) -> V {
        q[0]
    }

    #[inline(always)]
    fn node_from_primitive<V: Lanes>(&self, values: [V; 5]) -> V {
        values[0]
    }

    #[inline(always)]
    fn primitive<V: Lanes>(&self, &u: &V) -> [V; 5] {
        [u, V::zero(), V::zero(), V::zero(), V::zero()]
    }

    #[inline(always)]
    fn is_physical<V: Lanes>(&self, u: &V) -> V::Mask {
        u.abs().less(V::splat(f64::INFINITY))
    }

    #[inline(always)]
    fn flux<V: Lanes>(&self, &u: &V, n: [V; 3]) -> [V; 1] {
        [self.speed(n) * u]
    }

    #[inline(always)]
    fn speeds<V: Lanes>(&self, _: &V, n: [V; 3]) -> (V, V) {
        (self.speed(n).abs(), V::splat(crate::ground::vector::magnitude(self.diffusivity)))
    }

    #[inline(always)]
    fn entropy<V: Lanes>(&self, &u: &V) -> (V, [V; 1]) {
        (u * u * 0.5, [u])
    }

    #[inline(always)]
    fn gradient_variables<V: Lanes>(&self, &u: &V) -> [V; 1] {
        [u]
    }

    #[inline(always)]
    fn diffusion_factor<V: Lanes>(&self, _: &V) -> V {
        V::splat(1.0)
    }

    #[inline(always)]
    fn viscous_flux<V: Lanes>(&self, _: &V, gradient: &[[V; 1]; 3], scale: V) -> [[V; 1]; 3] {
        each![m in 0..3 => [gradient[m][0] * scale * self.diffusivity[m]]]
    }

    #[inline(always)]
    fn jump_factors<V: Lanes>(&self, _: [&V; 2], scale: V) -> [V; 2] {
        [scale, V::zero()]
    }

    #[inline(always)]
    fn jump_flux<V: Lanes>(
        &self,
        [&left, &right]: [&V; 2],
        unit: [V; 3],
        [scale, _]: [V; 2],
    ) -> [V; 1] {
        [dot(each![m in 0..3 => unit[m] * self.diffusivity[m]], unit) * scale * (right - left)]
    }
}
