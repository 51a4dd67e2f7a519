//! An outlet: the pressure is given, at every instant or as a mean over time.

use super::condition::{Condition, Contact, MEMORY};
use super::slip::less_normal;
use super::waves;
use crate::discretisation::equations::gas::{Gas, Node, viscous};
use crate::discretisation::equations::scalar::ConvectionDiffusion;
use crate::ground::lanes::{Lanes, each};
use crate::ground::vector::{add, dot, scale};

#[derive(Clone, Copy)]
pub struct Outlet;

/// The pressure that lets waves pass. The memory holds the mean outward velocity ū and the part g
/// that vortices add to it. What is left is sound, and has p − p_given = ρc(u − ū − g). Across a
/// vortex p + ρg² has no deficit in the mean, so with that term it sends back no plane wave.
#[inline(always)]
fn yielding_pressure<V: Lanes>(gas: &Gas, at: &Contact<V, Gas>) -> V {
    let (node, [mean, vortical, ..]) = (&at.node, at.around.memory);
    let sound = dot(node.u, at.normal.unit) - mean - vortical;
    let excess = node.rho * (gas.sound_speed(node) * sound - vortical * vortical);
    ((node.pressure() + at.data[0] + excess) * 0.5).max(node.pressure() * waves::THINNEST)
}

/// Gas that flows back starts from rest at the outlet's pressure, which brakes it. It brings the
/// mean total temperature and sideways motion of the gas behind the face. The node's own would
/// leave those waves without a condition, and a mean entropy would rise with every round of an eddy.
#[inline(always)]
fn backflow<V: Lanes>(gas: &Gas, at: &Contact<V, Gas>, pressure: V) -> Node<V> {
    let [rho, x, y, z, p] = at.around.behind;
    let speed = dot([x, y, z], at.normal.unit);
    let alike = (speed * speed).scale_add(0.5 / (gas.gamma * gas.cv), p / rho);
    let theta = V::select(V::zero().less(at.data[1]), at.data[1], alike);
    let node = waves::from_rest(gas, at, [pressure, theta], scale(V::splat(-1.0), at.normal.unit));
    Node { u: add(node.u, less_normal([x, y, z], 1.0, at)), ..node }
}

/// No heat, and the traction μ((∇u)ᵀν − ν∇·u). That keeps the shear of a developed flow, and
/// leaves the dissipation μ(|∇u|² + ⅓(∇·u)²) with no term from the boundary.
#[inline(always)]
pub fn free_viscous_flux<V: Lanes>(gas: &Gas, at: &Contact<V, Gas>) -> [V; 4] {
    let traction = scale(gas.viscosity.at(at.node.theta) * at.normal.area, at.around.strain);
    viscous(traction, dot(at.node.u, traction))
}

impl Condition<Gas> for Outlet {
    #[inline(always)]
    fn outer_state<V: Lanes>(self, gas: &Gas, at: &Contact<V, Gas>) -> Node<V> {
        let pressure = if at.has_memory { yielding_pressure(gas, at) } else { at.data[0] };
        let face = waves::at_pressure(gas, at, pressure);
        match waves::leaves(&face, at) {
            leaves if V::all(leaves) => face,
            leaves => V::select_each(leaves, face, backflow(gas, at, pressure)),
        }
    }

    #[inline(always)]
    fn viscous_flux<V: Lanes>(self, gas: &Gas, at: &Contact<V, Gas>, _: [V; 4]) -> [V; 4] {
        free_viscous_flux(gas, at)
    }

    /// ū drifts until the mean pressure is the given one. A frozen vortex has ∂g/∂t = ū ∇·u along
    /// the face (Giles 1990), and g forgets at the same slow rate.
    #[inline(always)]
    fn memory_rate<V: Lanes>(self, gas: &Gas, at: &Contact<V, Gas>) -> [V; MEMORY] {
        let ([mean, vortical, ..], wavenumber) =
            (at.around.memory, at.data[2] * (1.0 / at.extent[1]));
        let (c, spreading) = (gas.sound_speed(&at.node), -dot(at.around.strain, at.normal.unit));
        let rates = [
            wavenumber * (yielding_pressure(gas, at) - at.data[0]) * at.node.volume,
            mean.max(V::zero()).min(c) * spreading - wavenumber * c * vortical,
        ];
        each![v in 0..rates.len() => rates[v]]
    }
}

/// The value is carried out, and nothing diffuses across. What is carried in is the mean behind
/// the face.
impl Condition<ConvectionDiffusion> for Outlet {
    #[inline(always)]
    fn outer_state<V: Lanes>(
        self,
        scalar: &ConvectionDiffusion,
        at: &Contact<V, ConvectionDiffusion>,
    ) -> V {
        V::select(scalar.speed(at.normal.unit).less(V::zero()), at.around.behind[0], at.node)
    }

    #[inline(always)]
    fn viscous_flux<V: Lanes>(
        self,
        _: &ConvectionDiffusion,
        _: &Contact<V, ConvectionDiffusion>,
        _: [V; 1],
    ) -> [V; 1] {
        [V::zero()]
    }
}
