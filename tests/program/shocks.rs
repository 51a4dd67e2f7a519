//! Shock capturing and positivity.

use crate::accuracy::observed_order;
use crate::support::{BENT_BOX, Done, Job, UNIFORM};

const BOTH: [&str; 2] = ["scheme.shock_capturing=true", "scheme.positivity=true"];

/// The density, velocity and pressure of Sod's problem at x/t, from the middle of the tube.
fn sod(speed: f64) -> [f64; 3] {
    let (p, u, c) = (0.303_130_178, 0.927_452_620, 1.4f64.sqrt());
    let local = (5.0 * c - speed) / 6.0;
    match speed {
        _ if speed < -c => [1.0, 0.0, 1.0],
        ..-0.070_272_8 => [(local / c).powi(5), local + speed, (local / c).powi(7)],
        _ if speed < u => [0.426_319_428, u, p],
        ..1.752_155_7 => [0.265_573_712, u, p],
        _ => [0.125, 0.0, 0.1],
    }
}

fn assert_closed_and_stable(done: &Done) {
    assert!(done.drift("density") < 1e-13 && done.drift("energy") < 1e-13);
    assert!(done.monitor("entropy").is_sorted_by(|a, b| a >= b));
    assert!(done.monitor("entropy_rate").iter().all(|&rate| rate <= 1e-12));
}

#[test]
fn sods_tube_matches_the_exact_solution_without_overshoots() {
    for settings in
        [&[][..], &["scheme.degree=5", "mesh.box.elements=[41,1,1]"], &["time.tolerance=1e-6"]]
    {
        let done = Job::example("sod").set(settings).run();
        assert_closed_and_stable(&done);
        let xs = done.latest("probes.csv", "x");
        for (v, (name, range)) in
            [("density", 0.875), ("velocity_x", 0.927), ("pressure", 0.9)].into_iter().enumerate()
        {
            let (found, exact) =
                (done.latest("probes.csv", name), |x: f64| sod((x - 0.5) / 0.2)[v]);
            let mean_error =
                xs.iter().zip(&found).map(|(&x, value)| (value - exact(x)).abs()).sum::<f64>()
                    / xs.len() as f64;
            // A value overshoots by how far it lies outside the exact ones nearby.
            let overshoot = |(&x, &value): (&f64, &f64)| {
                let near = || (-30..=30).map(|i| exact(x + 1e-3 * f64::from(i)));
                (value - near().fold(f64::MIN, f64::max))
                    .max(near().fold(f64::MAX, f64::min) - value)
            };
            let most = xs.iter().zip(&found).map(overshoot).fold(0.0, f64::max);
            assert!(
                mean_error < 0.01 * range && most < 0.02 * range,
                "{settings:?} {name}: {mean_error} {most}"
            );
        }
    }
}

#[test]
fn a_pressure_ratio_of_1e5_and_a_near_vacuum_finish() {
    let strong = [
        "initial.density=1",
        "initial.pressure=if(x < 0.5, 1000, 0.01)",
        "time.end=0.012",
        "output={monitor_every=0.001}",
    ];
    let apart = [
        "initial={density=1, pressure=0.4, velocity=['if(x < 0.5, -3.5, 3.5)', 0, 0]}",
        "time.end=0.1",
    ];
    for settings in [&strong[..], &apart] {
        for method in [
            &[][..],
            &["time.tolerance=1e-6", "time.method=dp5"],
            &["time.method=ls3", "scheme.degree=6", "mesh.box.elements=[25,1,1]"],
        ] {
            let done = Job::example("sod").set(method).set(settings).run();
            assert_closed_and_stable(&done);
            assert!(done.last("min_pressure") > 0.0 && done.last("min_pressure") < 0.011);
        }
    }
}

#[test]
fn a_blast_on_a_bent_box_finishes() {
    let case = r#"
equations.kind = "euler"
initial = { density = 1, velocity = [0, 0, 0], pressure = "if(x^2 + y^2 + z^2 < 1, 100, 0.001)" }
boundary.default.kind = "slip"
time = { end = 0.6, method = "ssp3", cfl = 0.8 }
output.monitor_every = 0.05
"#;
    let job = Job::text(format!("{BENT_BOX}{case}"))
        .set(&BOTH)
        .set(&["mesh.box.elements=[6,6,6]", "mesh.box.periodic=[false,true,false]"]);
    assert_closed_and_stable(&job.run());
}

#[test]
fn a_uniform_flow_stays_uniform_at_any_blending_factor() {
    let job =
        Job::text(format!("{UNIFORM}{BENT_BOX}\ntime = {{ end = 0.1, step = 0.005 }}")).set(&BOTH);
    for factor in ["0", "0.3", "1"] {
        for degree in ["scheme.degree=1", "scheme.degree=4"] {
            assert!(
                job.set(&[&format!("scheme.blending_min={factor}"), degree]).run().error("energy")
                    < 1e-12
            );
        }
    }
}

#[test]
fn the_smooth_vortex_keeps_its_order() {
    let job = Job::example("vortex").set(&["time.end=0.2", "time.tolerance=1e-7"]);
    let (plain, captured) =
        (observed_order(&job, "density", 3, 6), observed_order(&job.set(&BOTH), "density", 3, 6));
    assert!(captured > 2.75 && captured > plain - 0.05, "{plain} {captured}");
    // Where nothing is flagged, not a bit changes.
    let smooth = job.set(&[
        "mesh.box.elements=[12,12,12]",
        "constants.strength=1",
        "time={end=1, max_steps=3, step=0.005, method='dp5'}",
    ]);
    assert_eq!(smooth.set(&BOTH).run().bits(), smooth.run().bits());
}

#[test]
fn a_jet_leblancs_tube_and_a_point_blast_finish_also_under_error_control() {
    let leblanc = Job::example("sod").set(&[
        "equations.gamma=5 / 3",
        "mesh.plane=true",
        "initial={density='if(x < 1 / 3, 1, 1e-3)', velocity=[0, 0, 0], pressure='if(x < 1 / 3, 2 / 30, 2 / 3e10)'}",
        "time.end=0.66",
    ]);
    let sedov = Job::example("sod").set(&[
        "mesh.box={lower=[0, 0, 0], upper=[1, 1, 1], elements=[4, 4, 4]}",
        "initial={density=1, velocity=[0, 0, 0], pressure='1e-5 + 20 * exp(-50 * (x^2 + y^2 + z^2))'}",
        "time.end=0.4",
    ]);
    for job in [Job::fault("shock-jet").set(&["mesh.plane=true"]), leblanc, sedov] {
        let usual = job.run().figure("rhs_evaluations");
        for settings in
            [&["time.tolerance=1e-6", "time.method=dp5"][..], &["scheme.precision=single"]]
        {
            assert!(
                job.set(settings).run().figure("rhs_evaluations") < 20.0 * usual,
                "{settings:?}"
            );
        }
    }
}

#[test]
fn the_sensor_is_silent_in_smooth_flow_and_probes_keep_to_the_range_of_the_nodes() {
    let smooth = Job::fault("shock-sensor-smooth").set(&[
        "mesh.plane=true",
        "time.cfl=1",
        "output.fields_every=100",
    ]);
    smooth.output("settled").run();
    let smooth = smooth.set(&["initial={from='settled'}", "time={end=2, step=0.02, method='ls3'}"]);
    assert_eq!(smooth.run().bits(), smooth.set(&["scheme.shock_capturing=false"]).run().bits());

    let jump = Job::example("sod").set(&[
        "initial.pressure=if(x < 0.503, 1000, 0.01)",
        "time.end=1e-4",
        "probes.axis.points=4001",
    ]);
    let done = jump.run();
    let pressures = done.column("probes.csv", "pressure");
    assert!(pressures[..4001].iter().all(|pressure| (0.009_999..1_000.001).contains(pressure)));
    assert!(pressures[4001..].iter().all(|&pressure| pressure > 0.999 * done.last("min_pressure")));
}

#[test]
fn a_shock_crosses_the_levels_of_local_steps() {
    let job = Job::example("sod").set(&[
        "mesh.plane=true",
        "mesh.box.upper=[1, 100, 1]",
        "mesh.box.elements=[96, 4, 1]",
        "mesh.box.map=['0.5 + 0.5 * sinh(7 * (x - 0.5)) / sinh(3.5)', 'y', 'z']",
        "initial={density=1, velocity=[0, 0, 0], pressure='if(x < 0.5, 1000, 0.01)'}",
        "time.end=0.012",
    ]);
    let (global, local) = (
        job.output("global").run(),
        job.set(&["time.local=true"]).run().exits(0, &["local steps"]),
    );
    let [a, b] = [&global, &local].map(|done| done.latest("probes.csv", "pressure"));
    let distance =
        a.iter().zip(&b).map(|(a, b)| (a - b).abs()).sum::<f64>() / a.iter().sum::<f64>();
    assert!(distance < 0.01 && local.drift("energy") < 1e-13, "{distance}");
    assert!(local.figure("rhs_evaluations") < 0.7 * global.figure("rhs_evaluations"));
}
