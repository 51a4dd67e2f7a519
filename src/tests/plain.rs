//! The right-hand side on a periodic mesh, written as the formulas stand: one node at a time,
//! every pair and every face twice, with the eigenvectors spelled out.

use std::array::from_fn;

use crate::discretisation::equations::gas::Gas;
use crate::discretisation::equations::viscosity::Viscosity;
use crate::discretisation::flux::interface::{Dissipation, SchemeKind};
use crate::discretisation::mesh::{ElementId, Face, Link};
use crate::discretisation::metrics::{Metrics, Optimiser};
use crate::discretisation::space::Space;
use crate::ground::tensor::{flatten, unflatten};
use crate::ground::vector::{Point, add, inner, length, scale};

type State = [f64; 5];

#[derive(Clone, Copy)]
struct Node {
    rho: f64,
    u: Point,
    p: f64,
    beta: f64,
    energy: f64,
    w: State,
}

fn node(gas: &Gas, q: State) -> Node {
    let (rho, u) = (q[0], [q[1] / q[0], q[2] / q[0], q[3] / q[0]]);
    let p = (gas.gamma - 1.0) * (q[4] - 0.5 * rho * inner(u, u));
    let (beta, s) = (rho / (2.0 * p), p.ln() - gas.gamma * rho.ln());
    let first = (gas.gamma - s) / (gas.gamma - 1.0) - beta * inner(u, u);
    let w = [first, 2.0 * beta * u[0], 2.0 * beta * u[1], 2.0 * beta * u[2], -2.0 * beta];
    Node { rho, u, p, beta, energy: q[4] / rho, w }
}

fn log_mean(a: f64, b: f64) -> f64 {
    if a == b { a } else { (a - b) / ((a - b) / b).ln_1p() }
}

fn assemble(m: f64, u: Point, p: f64, e: f64, n: Point) -> State {
    [m, m * u[0] + p * n[0], m * u[1] + p * n[1], m * u[2] + p * n[2], m * e + p * inner(u, n)]
}

fn physical_flux(a: Node, n: Point) -> State {
    assemble(a.rho * inner(a.u, n), a.u, a.p, a.energy, n)
}

fn two_point(gas: &Gas, kind: SchemeKind, l: Node, r: Node, n: Point) -> State {
    let (u, rho) = (scale(0.5, add(l.u, r.u)), 0.5 * (l.rho + r.rho));
    match kind {
        SchemeKind::EntropyStable => {
            let e =
                1.0 / (2.0 * (gas.gamma - 1.0) * log_mean(l.beta, r.beta)) + 0.5 * inner(l.u, r.u);
            assemble(log_mean(l.rho, r.rho) * inner(u, n), u, rho / (l.beta + r.beta), e, n)
        }
        SchemeKind::SplitForm => {
            assemble(rho * inner(u, n), u, 0.5 * (l.p + r.p), 0.5 * (l.energy + r.energy), n)
        }
        SchemeKind::Collocation => {
            from_fn(|v| 0.5 * (physical_flux(l, n)[v] + physical_flux(r, n)[v]))
        }
    }
}

/// ½ R|Λ|S Rᵀ⟦w⟧.
fn dissipation(gas: &Gas, kind: Dissipation, l: Node, r: Node, nu: Point) -> State {
    let (gamma, u, rho) = (gas.gamma, scale(0.5, add(l.u, r.u)), log_mean(l.rho, r.rho));
    let (p, k, v) =
        (0.5 * (l.rho + r.rho) / (l.beta + r.beta), 0.5 * inner(l.u, r.u), inner(u, nu));
    let (c, h) =
        ((gamma * p / rho).sqrt(), gamma / (2.0 * (gamma - 1.0) * log_mean(l.beta, r.beta)) + k);
    let acoustic = |c: f64| {
        (
            [1.0, u[0] + c * nu[0], u[1] + c * nu[1], u[2] + c * nu[2], h + c * v],
            v + c,
            rho / (2.0 * gamma),
        )
    };
    // The three rows of I − ννᵀ stand for the two tangents.
    let shear = |m: usize| {
        let t: Point = from_fn(|i| f64::from(i == m) - nu[m] * nu[i]);
        ([0.0, t[0], t[1], t[2], inner(u, t)], v, p)
    };
    let entropy = ([1.0, u[0], u[1], u[2], k], v, rho * (gamma - 1.0) / gamma);
    let mut d = [0.0; 5];
    for (vector, speed, size) in [acoustic(c), acoustic(-c), entropy, shear(0), shear(1), shear(2)]
    {
        let speed = match kind {
            Dissipation::Matrix => speed.abs(),
            Dissipation::Scalar => v.abs() + c,
            Dissipation::None => 0.0,
        };
        let strength: f64 = (0..5).map(|i| vector[i] * (r.w[i] - l.w[i])).sum();
        (0..5).for_each(|i| d[i] += 0.5 * speed * size * strength * vector[i]);
    }
    d
}

/// n·fᵛ for the gradient of w.
fn viscous_flux(gas: &Gas, u: Point, beta: f64, gradient: [State; 3], n: Point) -> State {
    let theta = 0.5 / beta;
    let mu = match gas.viscosity {
        Viscosity::Constant(mu) => mu,
        Viscosity::Power { factor, exponent } => factor * theta.powf(exponent),
        Viscosity::Sutherland { factor, offset } => factor * theta.powf(1.5) / (theta + offset),
    };
    let du = |i: usize, j: usize| theta * (gradient[j][1 + i] + u[i] * gradient[j][4]);
    let tau = |i, j| {
        mu * (du(i, j) + du(j, i)
            - f64::from(i == j) * 2.0 / 3.0 * (du(0, 0) + du(1, 1) + du(2, 2)))
    };
    let traction: Point = from_fn(|i| inner(from_fn(|j| tau(i, j)), n));
    let heat = mu * gas.gamma / ((gas.gamma - 1.0) * 0.71)
        * theta
        * theta
        * inner(gradient.map(|g| g[4]), n);
    [0.0, traction[0], traction[1], traction[2], inner(u, traction) + heat]
}

fn accumulate(sum: &mut State, factor: f64, term: State) {
    (0..5).for_each(|v| sum[v] += factor * term[v]);
}

/// dq/dt for the states, by element and node.
pub fn rates(space: &Space, states: &[Vec<State>]) -> Vec<Vec<State>> {
    let (sbp, gas, scheme) =
        (&space.sbp, space.problem.physics.gas().unwrap(), space.problem.scheme);
    let (n, omega, shapes, optimiser) =
        (sbp.n, sbp.weights[0], space.shapes(), Optimiser::new(sbp));
    let metrics: Vec<Metrics> =
        (0..space.mesh.elements).map(|e| Metrics::new(&shapes(ElementId(e)), sbp)).collect();
    let optimised: Vec<_> =
        metrics.iter().map(|metrics| optimiser.volume_metrics(metrics)).collect();
    let a = |e: usize, i: usize, l: usize| optimised[e][l][i % optimised[e][l].len()];
    let jacobian = |e: usize, i: usize| metrics[e].jacobians[i % metrics[e].jacobians.len()];
    let nodes: Vec<Vec<Node>> =
        states.iter().map(|element| element.iter().map(|&q| node(gas, q)).collect()).collect();
    let links: Vec<_> = (0..space.mesh.elements).map(|e| space.mesh.links(ElementId(e))).collect();

    let moved = |i: usize, l: usize, to: usize| {
        flatten(from_fn(|m| if m == l { to } else { unflatten(i, n)[m] }), n)
    };
    // The faces that node i lies on, each with the element and the node across it.
    let faces = |e: usize, i: usize| {
        let on_it = Face::ALL.into_iter().filter(move |face| {
            unflatten(i, n)[face.axis()] == if face.is_upper() { n - 1 } else { 0 }
        });
        let links = links[e];
        on_it.map(move |face| match links[face.index()] {
            Link::Neighbour { element, .. } => (
                face,
                element.0 as usize,
                moved(i, face.axis(), n - 1 - unflatten(i, n)[face.axis()]),
            ),
            Link::Mortar => unreachable!("its meshes are conforming"),
            Link::Boundary(_) => unreachable!(),
        })
    };
    fn everywhere<T>(states: &[Vec<State>], value: impl Fn(usize, usize) -> T) -> Vec<Vec<T>> {
        (0..states.len()).map(|e| (0..states[e].len()).map(|i| value(e, i)).collect()).collect()
    }

    let viscous = everywhere(states, |e, i| -> [State; 3] {
        let (own, mut g) = (nodes[e][i], [[0.0; 5]; 3]);
        for (l, j) in (0..3).flat_map(|l| (0..n).map(move |j| (l, j))) {
            accumulate(&mut g[l], sbp.d[(unflatten(i, n)[l], j)], nodes[e][moved(i, l, j)].w);
        }
        for (face, other, j) in faces(e, i) {
            accumulate(
                &mut g[face.axis()],
                face.sign() / omega,
                from_fn(|v| 0.5 * (nodes[other][j].w[v] - own.w[v])),
            );
        }
        let gradient = from_fn(|m| {
            from_fn(|v| (0..3).map(|l| a(e, i, l)[m] * g[l][v]).sum::<f64>() / jacobian(e, i))
        });
        from_fn(|l| viscous_flux(gas, own.u, own.beta, gradient, a(e, i, l)))
    });

    everywhere(states, |e, i| {
        let (own, mut rate) = (nodes[e][i], [0.0; 5]);
        for (l, j) in (0..3).flat_map(|l| (0..n).map(move |j| (l, j))) {
            let (at, k) = (unflatten(i, n)[l], moved(i, l, j));
            if scheme.kind == SchemeKind::Collocation {
                accumulate(
                    &mut rate,
                    sbp.weights[j] * sbp.d[(j, at)] / sbp.weights[at],
                    physical_flux(nodes[e][k], a(e, k, l)),
                );
            } else if j != at {
                accumulate(
                    &mut rate,
                    -sbp.d[(at, j)],
                    two_point(gas, scheme.kind, own, nodes[e][k], add(a(e, i, l), a(e, k, l))),
                );
            }
            accumulate(&mut rate, sbp.d[(at, j)], viscous[e][k][l]);
        }
        for (face, other, j) in faces(e, i) {
            let (outer, l) = (nodes[other][j], face.axis());
            let normal = scale(face.sign(), metrics[e].analytic[l][i % metrics[e].jacobians.len()]);
            let (area, nu) = (length(normal), scale(1.0 / length(normal), normal));
            accumulate(&mut rate, -1.0 / omega, two_point(gas, scheme.kind, own, outer, normal));
            accumulate(
                &mut rate,
                area / omega,
                dissipation(gas, scheme.dissipation, own, outer, nu),
            );
            accumulate(
                &mut rate,
                face.sign() / omega,
                from_fn(|v| 0.5 * (viscous[other][j][l][v] - viscous[e][i][l][v])),
            );
            let jump = nu.map(|along| from_fn(|v| along * (outer.w[v] - own.w[v])));
            let size = scheme.penalty
                * area
                * area
                * 0.5
                * (1.0 / jacobian(e, i) + 1.0 / jacobian(other, j))
                / omega;
            accumulate(
                &mut rate,
                size / omega,
                viscous_flux(
                    gas,
                    scale(0.5, add(own.u, outer.u)),
                    0.5 * (own.beta + outer.beta),
                    jump,
                    nu,
                ),
            );
        }
        rate.map(|value| value / jacobian(e, i))
    })
}
