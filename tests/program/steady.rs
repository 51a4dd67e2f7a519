//! Steady states.

use approx::assert_relative_eq;

use crate::support::{Done, Job};

/// A small cavity, on cells that are thin at its walls.
pub fn cavity() -> Job {
    Job::text(
        r#"
equations = { viscosity = 0.02, gas_constant = 8 }
mesh.box = { lower = [0, 0, 0], upper = [1, 1, 1], elements = [6, 6, 1], periodic = [false, false, true], map = ["x - 0.12 * sin(2 * pi * x)", "y - 0.12 * sin(2 * pi * y)", "z"] }
mesh.plane = true
scheme.degree = 2
initial = { density = 1, velocity = [0, 0, 0], temperature = 1 }
boundary.ymax = { kind = "wall", velocity = ["sin(pi * x)^2", 0, 0], temperature = 1 }
boundary.default = { kind = "wall", temperature = 1 }
time.steady = 1e9
"#,
    )
}

fn drag(done: &Done) -> f64 {
    2.0 * (done.latest("forces.csv", "pressure_x")[0] + done.latest("forces.csv", "viscous_x")[0])
}

#[test]
fn the_aerofoil_has_the_published_drag_and_stays_so_in_time() {
    let job = Job::example("aerofoil");
    let steady = job.output("steady").run().exits(0, &["converged to"]).stays_calm();
    assert_relative_eq!(drag(&steady), 0.05557, max_relative = 0.01);
    let residuals = steady.monitor("residual");
    assert!(
        steady.last("residual") <= 1e-6 * residuals[0]
            && steady.read("monitor.svg").contains("residual")
    );
    let from = format!("initial={{from='{}'}}", job.path("steady").display());
    let later = job.set(&[&from, "time={end=0.1, method='ls3'}", "output={}"]).run();
    assert_relative_eq!(drag(&later), drag(&steady), max_relative = 1e-4);
}

#[test]
fn a_closed_domain_keeps_its_mass_and_ends_where_time_would_take_it() {
    let job = cavity();
    let steady = job.output("steady").run();
    let late = job.set(&["time={end=60, method='dg3', cfl=1}"]).run();
    for name in ["density", "energy", "kinetic_energy"] {
        assert_relative_eq!(steady.last(name), late.last(name), max_relative = 1e-6);
    }
    job.set(&["time.max_steps=140"]).run().exits(0, &["not converged"]);
    assert_eq!(job.on(1, 2).restart().bits(), steady.bits());
    assert_eq!(job.set(&["time.steady=1e-9"]).run().bits(), steady.bits());
}

#[test]
fn a_residual_that_stalls_is_a_failure() {
    let done = cavity()
        .set(&["scheme.precision=single"])
        .attempt(&[])
        .exits(3, &["no steady state", "stalled"]);
    assert!(done.summary()["status"] == "failed" && !done.log.contains("converged"));
    assert_eq!(done.job.checkpoints().len(), 1);
}

#[test]
fn what_needs_a_true_time_is_refused() {
    for (setting, word) in [
        ("boundary.ymax.temperature=1 + t", "[boundary.ymax]"),
        ("source.energy=sin(t)", "source"),
        ("output.averages.from=1", "output.averages"),
        ("time.cfl=2", "to 1 in a steady run"),
        ("time.steady=1", "other than 1"),
    ] {
        cavity().set(&[setting]).refused(&[word]);
    }
    cavity().set(&["boundary={default.kind='slip'}"]).refused(&["nothing decides the momentum"]);
}
