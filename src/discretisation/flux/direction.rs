//! The vector n that a two-point flux is taken along.

use crate::ground::lanes::{Lanes, each};
use crate::ground::vector::{axpy, dot, scale};

pub trait Direction<V>: Copy {
    fn vector(self) -> [V; 3];
    fn times(self, factor: V) -> Self;
    /// ½ u·n.
    fn half_dot(self, u: [V; 3]) -> V;
    /// m u + p n.
    fn momentum(self, m: V, u: [V; 3], p: V) -> [V; 3];
}

impl<V: Lanes> Direction<V> for [V; 3] {
    #[inline(always)]
    fn vector(self) -> Self {
        self
    }

    #[inline(always)]
    fn times(self, factor: V) -> Self {
        scale(factor, self)
    }

    #[inline(always)]
    fn half_dot(self, u: Self) -> V {
        dot(u, self) * 0.5
    }

    #[inline(always)]
    fn momentum(self, m: V, u: Self, p: V) -> Self {
        axpy(m, u, scale(p, self))
    }
}

/// A vector with one component.
#[derive(Clone, Copy)]
pub struct Along<V, const AXIS: usize>(pub V);

impl<V: Lanes, const AXIS: usize> Direction<V> for Along<V, AXIS> {
    #[inline(always)]
    fn vector(self) -> [V; 3] {
        each![i in AXIS..AXIS + 1 => self.0]
    }

    #[inline(always)]
    fn times(self, factor: V) -> Self {
        Self(factor * self.0)
    }

    #[inline(always)]
    fn half_dot(self, u: [V; 3]) -> V {
        u[AXIS] * (self.0 * 0.5)
    }

    #[inline(always)]
    fn momentum(self, m: V, u: [V; 3], p: V) -> [V; 3] {
        each![i in 0..3 => if i == AXIS { m.mul_add(u[i], p * self.0) } else { m * u[i] }]
    }
}

/// A vector times a number. Put on the two scalars of a flux, the number takes fewer products.
#[derive(Clone, Copy)]
pub struct Weighted<V>(pub [V; 3], pub V);

impl<V: Lanes> Direction<V> for Weighted<V> {
    #[inline(always)]
    fn vector(self) -> [V; 3] {
        scale(self.1, self.0)
    }

    #[inline(always)]
    fn times(self, factor: V) -> Self {
        Self(self.0, self.1 * factor)
    }

    #[inline(always)]
    fn half_dot(self, u: [V; 3]) -> V {
        dot(u, self.0) * (self.1 * 0.5)
    }

    #[inline(always)]
    fn momentum(self, m: V, u: [V; 3], p: V) -> [V; 3] {
        self.0.momentum(m, u, p * self.1)
    }
}

/// The same for a vector in the plane of x and y.
#[derive(Clone, Copy)]
pub struct InPlane<V>(pub [V; 2], pub V);

impl<V: Lanes> Direction<V> for InPlane<V> {
    #[inline(always)]
    fn vector(self) -> [V; 3] {
        [self.1 * self.0[0], self.1 * self.0[1], V::zero()]
    }

    #[inline(always)]
    fn times(self, factor: V) -> Self {
        Self(self.0, self.1 * factor)
    }

    #[inline(always)]
    fn half_dot(self, u: [V; 3]) -> V {
        u[1].mul_add(self.0[1], u[0] * self.0[0]) * (self.1 * 0.5)
    }

    #[inline(always)]
    fn momentum(self, m: V, u: [V; 3], p: V) -> [V; 3] {
        let (p, [x, y]) = (p * self.1, self.0);
        [m.mul_add(u[0], p * x), m.mul_add(u[1], p * y), m * u[2]]
    }
}
