//! The spectra of coefficients and probes.

use approx::assert_relative_eq;

use crate::support::Job;

/// A wall that swings along itself 1.3 times in a unit of time.
const CASE: &str = r#"
equations.viscosity = 0.05
mesh.box = { lower = [0, 0, 0], upper = [1, 1, 1], elements = [1, 4, 1], periodic = [true, false, true] }
mesh.plane = true
initial = { density = 1, velocity = [0, 0, 0], pressure = 1 }
boundary.ymin = { kind = "wall", temperature = 1, velocity = ["0.01 * sin(2 * pi * 1.3 * t)", 0, 0] }
boundary.ymax.kind = "wall"
reference = { density = 1, velocity = [1, 0, 0], pressure = 1 }
probes.wall.point = [0.5, 0]
time.end = 12
output = { averages.from = 2, probes_every = 0.05 }
"#;

#[test]
fn a_swinging_wall_has_its_frequency_and_its_power() {
    let done = Job::text(CASE).run().stays_calm();
    assert_relative_eq!(
        done.summary()["coefficients"]["ymin"]["drag"]["frequency"].as_f64().unwrap(),
        1.3,
        max_relative = 1e-3
    );
    assert!(done.summary()["coefficients"]["ymin"]["side"]["frequency"].is_null());
    let [frequencies, densities] =
        ["frequency", "velocity_x"].map(|name| done.column("probes-spectrum.csv", name));
    // The last 200 rows are 13 whole periods.
    let variance =
        done.column("probes.csv", "velocity_x").iter().rev().take(200).map(|u| u * u).sum::<f64>()
            / 200.0;
    assert_relative_eq!(
        densities.iter().sum::<f64>() * frequencies[0],
        variance,
        max_relative = 0.01
    );
    assert!(done.read("coefficients-spectrum.svg").contains("spectral density of drag"));
}

#[test]
fn rows_that_are_too_far_apart_give_no_frequency() {
    let done = Job::text(CASE).set(&["output.monitor_every=0.5"]).run().warns_once("aliased");
    assert!(done.summary()["coefficients"]["ymin"]["drag"]["frequency"].is_null());
}
