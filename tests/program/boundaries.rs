//! Walls, outlets and far fields.

use approx::{assert_abs_diff_eq, assert_relative_eq};

use crate::support::{BENT_BOX, Job, order};

#[test]
fn a_closed_box_keeps_mass_and_energy_and_makes_no_entropy() {
    let case = r#"
equations.viscosity = 0.02
initial = { density = 1, velocity = ["-0.3 * y", "0.3 * x", "0.2 * sin(x)"], pressure = 1 }
boundary.default.kind = "wall"
time.end = 2
output.monitor_every = 0.05
"#;
    let done = Job::text(format!("{BENT_BOX}{case}"))
        .set(&["mesh.box.periodic=[false,false,false]"])
        .run();
    assert!(done.drift("density") < 1e-14 && done.drift("energy") < 1e-14);
    assert!(done.monitor("entropy_rate").iter().all(|&rate| rate < 0.0));
    assert!(done.monitor("entropy").is_sorted_by(|a, b| a > b));
}

/// With c_p = 3.5 and κ = μ c_p/Pr. The lower wall lets in the heat flux q.
const COUETTE: &str = r#"
constants = { mu = 0.1, speed = 1.5, kappa = "mu * 3.5 / 0.71", rise = "mu * speed^2 / (2 * kappa)" }
equations.viscosity = "mu"
mesh.box = { lower = [0, 0, 0], upper = [2, 1, 3], elements = [1, 2, 1], periodic = [true, false, true] }
exact = { velocity = ["speed * y", 0, 0], pressure = 1, temperature = "1 + rise * y * (1 - y)" }
boundary.ymin = { kind = "wall", temperature = 1 }
boundary.ymax = { kind = "wall", velocity = ["speed", 0, 0], temperature = 1 }
time = { end = 8, tolerance = 1e-10 }
output.walls = { reference_pressure = 0.5, dynamic_pressure = 2 }
"#;

#[test]
fn couette_flow_converges_to_its_profile_and_wall_shear() {
    let adiabatic = ["boundary.ymin={kind='wall'}", "exact.temperature=1 + rise * (1 - y^2)"];
    let heated = [
        "boundary.ymin={kind='wall', heat_flux=0.2}",
        "exact.temperature=1 + rise * (1 - y^2) + 0.2 / kappa * (1 - y)",
    ];
    for (settings, heat) in [(&[][..], -0.1125), (&adiabatic, 0.0), (&heated, 0.2)] {
        let runs = [2, 4].map(|n| {
            Job::text(COUETTE).set(settings).set(&[&format!("mesh.box.elements=[1,{n},1]")]).run()
        });
        for quantity in ["velocity", "temperature"] {
            let errors = runs.each_ref().map(|done| done.error(quantity));
            assert!(
                order(errors) > 2.75 && errors[1] < 1e-4,
                "{settings:?} {quantity}: {errors:?}"
            );
        }
        // By name: the upper wall, then the lower. Each has the area 6.
        let misses = runs
            .each_ref()
            .map(|done| (done.latest("forces.csv", "viscous_x")[1] / 6.0 - 0.15).abs());
        assert!(misses[1] < 1e-5 && order(misses) > 2.75, "{settings:?}: {misses:?}");
        let fine = &runs[1];
        assert_relative_eq!(fine.latest("forces.csv", "viscous_x")[0], -0.9, max_relative = 1e-4);
        assert_relative_eq!(fine.latest("forces.csv", "pressure_y")[0], 6.0, max_relative = 1e-4);
        assert_abs_diff_eq!(fine.latest("forces.csv", "power")[1] / 6.0, heat, epsilon = 1e-4);
        for (column, wanted) in [("cf", 0.075), ("cp", 0.25)] {
            fine.latest("walls.csv", column)
                .iter()
                .for_each(|&found| assert_relative_eq!(found, wanted, max_relative = 1e-3));
        }
        assert_relative_eq!(
            fine.latest("walls.csv", "area").iter().sum::<f64>(),
            12.0,
            max_relative = 1e-13
        );
    }
}

const TUBE: &str = r#"
equations = { kind = "euler", gas_constant = "1 / 1.4" }
mesh.box = { lower = [0, 0, 0], upper = [1, 1, 1], elements = [8, 1, 1], periodic = [false, true, true] }
initial = { density = 1, velocity = [0.3, 0, 0], temperature = 1 }
boundary.default = { kind = "farfield", density = 1, velocity = [0.3, 0, 0], temperature = 1 }
probes.end.point = [1, 0.5, 0.5]
time.end = 1
"#;

#[test]
fn flow_leaving_a_slip_wall_at_mach_6_gives_a_finite_flux() {
    for dissipation in ["scheme.dissipation=matrix", "scheme.dissipation=scalar"] {
        let done = Job::text(TUBE)
            .set(&[
                "initial.velocity=[6,0,0]",
                "boundary.xmin.kind=slip",
                "time.max_steps=1",
                dissipation,
            ])
            .run();
        assert!(
            done.column("forces.csv", "pressure_x")
                .iter()
                .chain(&done.monitor("entropy_rate"))
                .all(|value| value.is_finite())
        );
    }
}

#[test]
fn an_outlet_sets_the_pressure_unless_the_flow_is_supersonic() {
    let job = Job::text(TUBE)
        .set(&["boundary.xmax={kind='outlet', pressure='0.7 - 0.01 * min(t, 1)'}", "time.end=12"]);
    assert_relative_eq!(job.run().latest("probes.csv", "pressure")[0], 0.69, max_relative = 1e-4);
    let fast = job.set(&[
        "initial.velocity=[2,0,0]",
        "boundary.default.velocity=[2,0,0]",
        "time.end=1",
        "time.cfl=0.5",
    ]);
    assert_relative_eq!(
        fast.run().latest("probes.csv", "pressure")[0],
        1.0 / 1.4,
        max_relative = 1e-13
    );
}

#[test]
fn a_pulse_leaves_through_a_far_field_and_dies_in_a_sponge() {
    let pulse = Job::text(TUBE).set(&[
        "initial.density=1 + 1e-3 * exp(-50 * (x - 0.5)^2)",
        "initial.velocity=[0,0,0]",
        "time.end=2",
    ]);
    let energy = |job: Job| {
        job.set(&["boundary.default={kind='slip'}"])
            .set(&["time.end=2.25"])
            .run()
            .last("kinetic_energy")
    };
    let trapped = energy(pulse.clone());
    let sponge = "sponge.all={strength='20 * x^2', density=1, velocity=[0,0,0], temperature=1}";
    assert!(trapped > 1e-8 && energy(pulse.set(&[sponge])) < 1e-4 * trapped);
    assert!(
        pulse.set(&["boundary.default.velocity=[0,0,0]"]).run().last("kinetic_energy")
            < 1e-4 * trapped
    );
}

#[test]
fn a_force_holds_the_parabola_of_a_channel() {
    let done = Job::example("channel")
        .set(&["time.end=4", "output.averages=false", "scheme.degree=3"])
        .run();
    // The force on the volume of 16 is 1.6, and the two walls take it up.
    assert_relative_eq!(
        done.latest("forces.csv", "viscous_x").iter().sum::<f64>(),
        1.6,
        max_relative = 0.01
    );
    assert_relative_eq!(done.last("momentum_x"), 2.0 / 3.0, max_relative = 0.01);
}

#[test]
fn diffusion_toward_a_given_value_leaves_no_mode_behind() {
    let job = Job::example("convection-diffusion").set(&[
        "mesh.box.periodic=[false,false,false]",
        "mesh.box.elements=[1,1,1]",
        "equations.velocity=[0,0,0]",
        "constants.b=1",
        "boundary.default={kind='state', value=0}",
        "initial.value=x + sin(3 * x + y) * cos(5 * z)",
        "time.end=80",
    ]);
    for degree in ["scheme.degree=1", "scheme.degree=4"] {
        let done = job.set(&[degree]).run();
        assert!(done.last("entropy") < 1e-15, "{degree}: {}", done.last("entropy"));
    }
}
