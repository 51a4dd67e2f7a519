//! Numbers for each element that time stepping asks for.

use crate::discretisation::boundary::{BoundaryKind, outlet};
use crate::discretisation::inputs::Workspace;
use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::simd::kernel;
use crate::ground::vector::dot;
use crate::kernels::batch::equations::KernelEquations;
use crate::kernels::batch::lines::Operators;
use crate::kernels::batch::scratch::Scratch;
use crate::kernels::batch::site::{Reads, Site};
use crate::kernels::terms::{across, nodes, sources, subgrid};

/// Estimates of an element's largest eigenvalue, each the inverse of a time.
#[derive(Clone, Copy)]
pub struct Stiffness<T> {
    /// That of all terms together.
    pub whole: T,
    /// That of convection and sound alone.
    pub convective: T,
    /// That of the terms without derivatives alone: sources, sponges and an outlet's relaxation.
    pub source: T,
}

/// The two factors bound the spectra of the one-dimensional upwind and viscous operators, from
/// degree 1 to 15, and the axes add. An eddy viscosity counts twice, since it grows with the
/// gradient that it acts on.
pub fn stiffness<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    operators: &Operators<V>,
    scratch: &mut Scratch<V, E>,
    reads: Reads,
    state: &[E::State<V>],
) -> Stiffness<V> {
    let (space, equations, lift) = (site.space, site.equations, site.space.sbp.lift());
    if equations.subgrid().is_some() {
        nodes::load(site, scratch, reads);
        across::load(site, scratch, reads, true);
        subgrid::survey(site, operators, scratch);
    }
    let of_source = sources::stiffness::<V, E>(site, (reads.time, &mut scratch.workspace), state);
    let of_outlets = relaxation_rate::<V, E>(site, reads.time, &mut scratch.workspace, state);
    let eddies = &scratch.eddies[..];
    let (convective, turbulent) = (convective_factor(lift), 2.0 * equations.eddy_diffusivity());
    let diffusive =
        lift * lift * (0.4 + 0.6 / space.sbp.degree() as f64 + 2.0 * space.problem.scheme.penalty);
    let (metrics, inverse_jacobians) = (site.metrics::<V>(), site.inverse_jacobians::<V>());
    kernel!(V, {
        let (mut most, mut most_convective) = (V::zero(), V::zero());
        for (i, q) in state.iter().enumerate() {
            let (node, mut sum, mut speeds) = (equations.node(q), V::zero(), V::zero());
            let eddy = if turbulent > 0.0 { eddies[i] * turbulent / q[0] } else { V::zero() };
            for &a in &metrics[i][space.sbp.axes()] {
                let (speed, diffusivity) = equations.speeds(&node, a);
                sum += speed * convective
                    + (diffusivity + eddy) * dot(a, a) * inverse_jacobians[i] * diffusive;
                speeds += speed;
            }
            most_convective = most_convective.max(speeds * inverse_jacobians[i]);
            most = most.max(sum * inverse_jacobians[i]);
        }
        // An outlet's auxiliary variables are unknowns of their own, so their rate does not add to the others.
        Stiffness {
            whole: (most + of_source).max(of_outlets),
            convective: most_convective * convective,
            source: of_source.max(of_outlets),
        }
    })
}

/// The fastest rate at which a non-reflecting outlet of each element changes its auxiliary variables.
fn relaxation_rate<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    time: f64,
    workspace: &mut Workspace,
    state: &[E::State<V>],
) -> V {
    let (space, mut most) = (site.space, V::zero());
    let Some(gas) = space.problem.physics.gas() else { return most };
    for patch in &space.inputs[site.batch].patches {
        if patch.kind == BoundaryKind::AbsorbingOutlet {
            let relaxation: f64 = patch.data.at(time, workspace).get(outlet::RELAXATION, 0);
            let wavenumber = relaxation.max(1.0) / space.extents[patch.boundary].domain_length;
            most = kernel!(V, {
                let mut theta = V::zero();
                for &i in space.neighbours.own_nodes(patch.face) {
                    theta = theta.max(E::thermal(&site.equations.node(&state[usize::from(i)]))[1]);
                }
                let rate = (theta * gas.gamma).sqrt() * wavenumber;
                V::select(V::mask(patch.lanes), most.max(rate), most)
            });
        }
    }
    most
}

#[inline(always)]
pub fn product<V: Lanes, S: Variables<V>>(a: &S, b: &S) -> V {
    let mut sum = V::zero();
    for v in 0..S::LEN {
        sum = a[v].mul_add(b[v], sum);
    }
    sum
}

pub fn momentum<V: Lanes, E: KernelEquations>(site: Site<E>, state: &[E::State<V>]) -> [V; 3] {
    kernel!(V, {
        let mut sums = [V::zero(); 3];
        for (i, q) in state.iter().enumerate() {
            let weight = site.weight::<V>(i);
            sums = each![m in 0..3 => weight.mul_add(q[(1 + m) % E::State::<V>::LEN], sums[m])];
        }
        sums
    })
}

pub fn entropy_rate<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    state: &[E::State<V>],
    rate: &[E::State<V>],
) -> V {
    kernel!(V, {
        let mut sum = V::zero();
        for (i, (q, rate)) in state.iter().zip(rate).enumerate() {
            let (_, w) = site.equations.entropy(&site.equations.node(q));
            sum += site.weight::<V>(i) * product(&w, rate);
        }
        sum
    })
}

pub fn entropy_change<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    [old, new]: [&[E::State<V>]; 2],
    gamma: f64,
) -> [V; 3] {
    let equations = site.equations;
    kernel!(V, {
        let mut sums = [V::zero(); 3];
        for (i, (old, new)) in old.iter().zip(new).enumerate() {
            let change: E::State<V> = each![v in 0..E::State::<V>::LEN => new[v] - old[v]];
            let q = each![v in 0..E::State::<V>::LEN => old[v] + change[v] * gamma];
            let ((before, _), (now, w)) =
                (equations.entropy(&equations.node(old)), equations.entropy(&equations.node(&q)));
            let terms = [now - before, product(&w, &change), now.abs() + product(&w, &q).abs()];
            sums = each![t in 0..3 => site.weight::<V>(i).mul_add(terms[t], sums[t])];
        }
        sums
    })
}

/// The stiffness of a signal that crosses the reference element at unit speed.
#[inline(always)]
fn convective_factor(lift: f64) -> f64 {
    0.8 * lift + 0.3
}

/// The fastest signal in each element, and the stiffness that a signal of unit speed would give it.
pub fn signals<V: Lanes, E: KernelEquations>(site: Site<E>, state: &[E::State<V>]) -> [V; 2] {
    let (space, convective) = (site.space, convective_factor(site.space.sbp.lift()));
    let (metrics, inverse_jacobians) = (site.metrics::<V>(), site.inverse_jacobians::<V>());
    kernel!(V, {
        let (mut fastest, mut most) = (V::zero(), V::zero());
        for (i, q) in state.iter().enumerate() {
            let node = site.equations.node(q);
            for &a in &metrics[i][space.sbp.axes()] {
                let area = dot(a, a).sqrt();
                fastest = fastest.max(site.equations.speeds(&node, a).0 / area);
                most = most.max(area * inverse_jacobians[i] * convective);
            }
        }
        [fastest, most]
    })
}
