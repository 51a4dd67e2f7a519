//! Conservation and entropy, for a rough state on a bent box.

use super::{case, noisy, samples};
use crate::kernels::Sample;

/// The integrals of dq/dt and of w·dq/dt, each over the integral of its magnitude.
pub fn balances(settings: &[&str]) -> ([f64; 5], f64) {
    let nodes = samples(&mut noisy(&case(settings), |_| 0.6)).concat();
    let relative = |of: &dyn Fn(&Sample) -> f64| {
        let terms = || nodes.iter().map(|node| node.weight * of(node));
        terms().sum::<f64>() / terms().map(f64::abs).sum::<f64>()
    };
    (std::array::from_fn(|v| relative(&|node| node.rate[v])), relative(&|node| node.entropy_rate))
}

const ROUND_OFF: f64 = 1e-14;
const EULER: &str = "equations.viscosity=0";
const BLENDED: &str = "scheme={shock_capturing=true, blending_min=0.4}";
const CENTRAL: &str = "scheme.dissipation=none";

#[test]
fn mass_momentum_and_energy_are_conserved() {
    for kind in ["scheme.kind=es-c", "scheme.kind=sf-kg", "scheme.kind=dc"] {
        for option in ["scheme.degree=1", "scheme.degree=6", EULER, BLENDED] {
            let (rates, _) = balances(&[option, kind]);
            assert!(rates.iter().all(|rate| rate.abs() < ROUND_OFF), "{kind} {option}: {rates:?}");
        }
    }
}

#[test]
fn only_the_entropy_stable_scheme_conserves_entropy() {
    for degree in ["scheme.degree=1", "scheme.degree=4", "scheme.degree=9"] {
        assert!(balances(&[degree, EULER, CENTRAL]).1.abs() < ROUND_OFF);
        assert!(balances(&[degree, EULER, CENTRAL, "scheme.kind=sf-kg"]).1.abs() > 1e-6);
    }
}

#[test]
fn dissipation_viscosity_and_blending_each_lower_the_entropy() {
    let variants: [&[&str]; 6] = [
        &[EULER],
        &[EULER, "scheme.dissipation=scalar"],
        &[CENTRAL],
        &[CENTRAL, "scheme.penalty=0"],
        &[EULER, CENTRAL, "scheme.shock_capturing=true", "scheme.blending_min=0.2"],
        &[EULER, CENTRAL, "scheme.shock_capturing=true", "scheme.blending_min=1"],
    ];
    for settings in variants {
        assert!(balances(settings).1 < -1e-3, "{settings:?}");
    }
}

#[test]
fn walls_let_nothing_through_and_make_no_entropy() {
    for kind in ["boundary.default.kind=wall", "boundary.default.kind=slip"] {
        let closed = [kind, "mesh.box.periodic=[false,false,false]"];
        let (rates, entropy) = balances(&closed);
        assert!(
            rates[0].abs() < ROUND_OFF && rates[4].abs() < ROUND_OFF && entropy < 0.0,
            "{kind}"
        );
        assert!(balances(&[&closed[..], &[EULER, CENTRAL]].concat()).1.abs() < ROUND_OFF);
    }
}
