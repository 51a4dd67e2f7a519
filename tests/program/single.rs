//! Single precision.

use approx::assert_relative_eq;

use crate::support::{BENT_BOX, Job, duct};

const SINGLE: &str = "scheme.precision=single";

#[test]
fn the_vortex_keeps_the_energy_of_double_precision() {
    let job = Job::example("taylor-green").set(&[
        "constants.mach=0.1",
        "mesh.box.elements=[4,4,4]",
        "time={end=6, method='dg3'}",
    ]);
    let (double, single) = (job.output("double").run(), job.set(&[SINGLE]).run().stays_calm());
    for (a, b) in double.monitor("kinetic_energy").into_iter().zip(single.monitor("kinetic_energy"))
    {
        assert_relative_eq!(a, b, max_relative = 1e-4);
    }
    assert_ne!(double.summary()["state_hash"], single.summary()["state_hash"]);
}

#[test]
fn a_uniform_flow_stays_so_on_thin_curved_cells_far_from_the_origin() {
    let case = r#"
equations = { viscosity = 1e-6, gas_constant = 287 }
mesh.box = { lower = [0, 0, 0], upper = [1, 1, 1], elements = [4, 3, 2], map = ["1e4 + x", "3e3 + 1e-3 * y + 0.05 * sin(3 * x + z)", "z + 0.1 * x^2"] }
exact = { density = 1.2, velocity = [100, 30, -20], pressure = 1e5 }
boundary.default.kind = "exact"
time = { end = 1, max_steps = 300 }
"#;
    for method in ["time.method=ls3", "time.method=dg3"] {
        let done = Job::text(case).set(&[SINGLE, method, "time.cfl=0.9"]).run();
        for (name, size) in [("density", 1.2), ("velocity", 100.0), ("pressure", 1e5)] {
            assert!(done.error(name) < 1e-5 * size, "{method} {name}: {}", done.error(name));
        }
    }
}

#[test]
fn mass_hardly_drifts_in_ten_thousand_steps() {
    let job = Job::example("taylor-green").set(&[
        SINGLE,
        BENT_BOX,
        "scheme.degree=2",
        "mesh.box.elements=[4,2,2]",
        "constants.mach=0.1",
        "output.monitor_every=20",
    ]);
    for method in ["ls3", "dg3"] {
        let done = job
            .set(&[&format!("time={{end=1e4, max_steps=10000, cfl=1, method='{method}'}}")])
            .run();
        assert!(done.drift("density") < 1e-5, "{method}: {}", done.drift("density"));
    }
}

#[test]
fn a_restart_keeps_the_bits_and_may_change_the_precision() {
    let job = duct([4, 2, 1]).set(&["source={}"]);
    let (single, wanted) = (job.set(&[SINGLE]), job.output("whole").set(&[SINGLE]).run());
    single.set(&["time.max_steps=13"]).run();
    assert_eq!(single.on(1, 2).restart().bits(), wanted.bits());
    for [first, second] in [[&job, &single], [&single, &job]] {
        first.set(&["time.max_steps=13"]).run();
        assert_relative_eq!(
            second.restart().last("kinetic_energy"),
            wanted.last("kinetic_energy"),
            max_relative = 1e-3
        );
    }
}

#[test]
fn a_case_that_is_too_fine_is_warned_of() {
    let job = Job::example("taylor-green").set(&[
        SINGLE,
        "mesh.box.elements=[2,2,2]",
        "time={end=1, max_steps=30}",
    ]);
    job.run().stays_calm();
    job.set(&["constants.mach=0.002"]).run().warns_once("at Mach");
    let tight = job.set(&["time.tolerance=1e-12"]).run().warns_once("time.tolerance");
    assert!(tight.figure("time") > 0.1 * job.output("plain").run().figure("time"));
}
