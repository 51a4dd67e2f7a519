//! The logarithmic means against arithmetic with 160 bits.

use dashu_float::FBig;

use crate::discretisation::equations::Equations;
use crate::discretisation::equations::gas::{Gas, Node};
use crate::discretisation::equations::viscosity::Viscosity;
use crate::discretisation::flux::TwoPoint;
use crate::discretisation::flux::chandrashekar::Rough;
use crate::discretisation::flux::means::{Means, series_limit};

const SERIES_LIMIT: f64 = series_limit::<f64>();

fn exact(a: f64, b: f64) -> f64 {
    let wide = |x: f64| <FBig>::try_from(x).unwrap().with_precision(160).value();
    if a == b { a } else { ((wide(a) - wide(b)) / (wide(a) / wide(b)).ln()).to_f64().value() }
}

#[test]
fn logarithmic_means_are_accurate_for_all_ratios_and_across_the_branch() {
    let gas = Gas::new(1.4, 1.0, 0.71, Viscosity::Constant(0.0));
    let branch =
        1.0 + 0.5 * SERIES_LIMIT + (SERIES_LIMIT + 0.25 * SERIES_LIMIT * SERIES_LIMIT).sqrt();
    let near_branch =
        (-400..400).map(|i| 1.0 + (branch - 1.0) * (1.0 + f64::from(i).powi(3) * 1e-9));
    let all = (-330..=240).map(|i| 1.0 + 10f64.powf(f64::from(i) / 20.0));
    let mut random = fastrand::Rng::with_seed(1);
    for (case, ratio) in near_branch.chain(all).enumerate() {
        // Half of the pairs straddle a step of the exponent, where the logarithms lose most.
        let size = 2f64.powi(random.i32(-40..40))
            * if case % 2 == 0 { 1.0 + random.f64() } else { 1.39 + 0.02 * random.f64() };
        let node = |x: f64| Node {
            u: [1.0, 0.0, 0.0],
            ..gas.node_from_primitive([x, 0.0, 0.0, 0.0, 1.0])
        };
        let (l, r) = if random.bool() {
            (node(size), node(size * ratio))
        } else {
            (node(size * ratio), node(size))
        };
        let wanted = exact(l.rho, r.rho);
        let direct = Means::of(&gas, &l, &r);
        // With u·n = 1 the mass flux is the mean density.
        let tabulated = Rough::flux(
            &gas,
            [&l, &r],
            [&Rough::extra(&gas, &l), &Rough::extra(&gas, &r)],
            [1.0, 0.0, 0.0],
        );
        for found in [direct.rho, 1.0 / direct.theta, tabulated[0]] {
            assert!((found / wanted - 1.0).abs() < 1e-14, "ratio {ratio}: {found} is not {wanted}");
        }
    }
}
