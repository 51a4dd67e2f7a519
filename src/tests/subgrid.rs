//! The subgrid models against their formulas as the papers print them, and the law of the wall.

use nalgebra::{Matrix3, Rotation3};

use super::{case, noisy, samples};
use crate::discretisation::boundary::modelled::spalding;
use crate::kernels::Sample;

const MODELS: [&str; 4] = ["smagorinsky", "vreman", "wale", "sigma"];

/// ν/Δ², for the gradient ∂u_i/∂x_j.
fn plain(model: &str, g: Matrix3<f64>) -> f64 {
    let strain = (g + g.transpose()) / 2.0;
    match model {
        "smagorinsky" => 0.17f64.powi(2) * (2.0 * strain.norm_squared()).sqrt(),
        "vreman" => {
            let b = g * g.transpose();
            let minor = |i: usize, j: usize| b[(i, i)] * b[(j, j)] - b[(i, j)].powi(2);
            0.07 * ((minor(0, 1) + minor(0, 2) + minor(1, 2)) / g.norm_squared()).sqrt()
        }
        "wale" => {
            let square = g * g;
            let d = ((square + square.transpose()) / 2.0
                - Matrix3::identity() * square.trace() / 3.0)
                .norm_squared();
            0.25 * d.powf(1.5) / (strain.norm_squared().powf(2.5) + d.powf(1.25))
        }
        _ => {
            let s = g.singular_values();
            1.35f64.powi(2) * s[2] * (s[0] - s[1]) * (s[1] - s[2]) / s[0].powi(2)
        }
    }
}

fn gradient(node: &Sample) -> Matrix3<f64> {
    Matrix3::from_fn(|i, j| node.velocity_gradient[j][i])
}

#[test]
fn each_model_is_its_formula_with_the_width_of_its_element() {
    let forms = ["scheme.degree=4", r#"mesh.box.map=["0.7 * x", "y", "2 * z"]"#];
    for (model, form) in MODELS.into_iter().flat_map(|model| forms.map(|form| (model, form))) {
        for (precision, tolerance) in
            [("scheme.precision=double", 1e-8), ("scheme.precision=single", 2e-4)]
        {
            let case = case(&[&format!("equations.subgrid={model}"), form, precision]);
            for element in samples(&mut noisy(&case, |_| 0.3)) {
                let width = (element.iter().map(|node| node.weight).sum::<f64>()
                    / element.len() as f64)
                    .cbrt();
                for node in &element {
                    let (found, g) =
                        (node.subgrid_viscosity / (node.state[0] * width * width), gradient(node));
                    assert!(
                        (found - plain(model, g)).abs() < tolerance * 0.1 * g.norm(),
                        "{model}: {found} for {g}"
                    );
                }
            }
        }
    }
}

#[test]
fn only_smagorinskys_model_acts_on_laminar_shear_in_any_direction() {
    let turn = Rotation3::from_euler_angles(0.3, -0.8, 1.1);
    let ([a, b, c], along) = (
        [0, 1, 2].map(|m| turn[(m, 0)]),
        format!("({} * x + {} * y + {} * z)", turn[(0, 1)], turn[(1, 1)], turn[(2, 1)]),
    );
    let flow = format!(
        "exact={{density=1, pressure=100, velocity=['{a} * {along}^2', '{b} * {along}^2', '{c} * {along}^2']}}"
    );
    for model in MODELS {
        let settings = [
            &format!("equations.subgrid={model}"),
            &flow,
            &flow.replace("exact", "initial"),
            "mesh.box={lower=[0,0,0], upper=[1,1,1], elements=[2,2,2]}",
            "boundary.default.kind=exact",
        ];
        let mut solver = crate::simulation::setup::transient(
            &case(&settings),
            Some(1),
            crate::ground::ranks::Ranks::ALONE,
        )
        .unwrap();
        let most = samples(&mut solver)
            .concat()
            .iter()
            .map(|node| node.subgrid_viscosity)
            .fold(0.0, f64::max);
        assert!(if model == "smagorinsky" { most > 1e-4 } else { most < 1e-14 }, "{model}: {most}");
    }
}

#[test]
fn every_model_conserves_and_by_itself_lowers_the_entropy() {
    for model in MODELS {
        let production = |more: &[&str]| {
            let own = [
                &format!("equations.subgrid={model}"),
                "equations.viscosity=0",
                "scheme.dissipation=none",
            ];
            let (rates, entropy) = super::balances::balances(&[&own[..], more].concat());
            assert!(rates.iter().all(|rate| rate.abs() < 1e-14), "{model}: {rates:?}");
            entropy
        };
        let [without, with] =
            ["scheme.penalty=0", "scheme.penalty=2"].map(|penalty| production(&[penalty]));
        assert!(without < -1e-3 && with < 1.1 * without, "{model}: {without}, {with}");
    }
}

#[test]
fn newtons_method_solves_spaldings_law_at_any_reynolds_number() {
    for u in (1..600).map(|i| 0.1 * f64::from(i)) {
        let x = 0.41 * u;
        let y = u + (-0.41f64 * 5.2).exp() * (x.exp() - 1.0 - x - x * x / 2.0 - x * x * x / 6.0);
        approx::assert_relative_eq!(spalding(u * y), u, max_relative = 1e-7);
    }
}
