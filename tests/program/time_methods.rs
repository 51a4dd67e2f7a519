//! Orders in time, step control and relaxation.

use crate::support::{BENT_BOX, Job, order};

/// A uniform state that a source and a sponge drive, so that all of its error comes from time.
const DRIVEN: &str = r#"
equations.kind = "euler"
mesh.box = { lower = [0, 0, 0], upper = [1000, 1000, 1000], elements = [1, 1, 1], periodic = [true, true, true] }
scheme.degree = 1
constants = { rho = "2 + sin(3 * t)", u = "cos(2 * t)" }
exact = { manufactured = true, density = "rho", velocity = ["u", 0, 0], pressure = "2 + t" }
sponge.all = { strength = "2 + t", density = "rho", velocity = ["u", 0, 0], pressure = "2 + t" }
time.end = 1
"#;

const METHODS: [(&str, f64); 3] =
    [("time.method=dp5", 5.0), ("time.method=ls3", 3.0), ("time.method=ssp3", 3.0)];

#[test]
fn every_method_has_its_order_also_with_relaxation() {
    for (method, wanted) in METHODS {
        for relaxation in ["time.relaxation=false", "time.relaxation=true"] {
            let error = |step: &str| {
                Job::text(DRIVEN).set(&[method, relaxation, step]).run().error("energy")
            };
            let found = order(["time.step=0.025", "time.step=0.0125"].map(error));
            assert!(found > wanted - 0.2 && found.is_finite(), "{method} {relaxation}: {found}");
        }
    }
}

#[test]
fn the_error_follows_the_tolerance() {
    for (method, _) in METHODS {
        for controller in ["time.controller=pi", "time.controller=h211b"] {
            let error = |tolerance: &str| {
                Job::text(DRIVEN).set(&[method, controller, tolerance]).run().error("energy")
            };
            let [loose, tight] = ["time.tolerance=1e-6", "time.tolerance=1e-9"].map(error);
            assert!(
                loose < 3e-5 && tight < 3e-8 && (30.0..3e4).contains(&(loose / tight)),
                "{method} {controller}: {loose} {tight}"
            );
        }
    }
}

#[test]
fn a_cfl_number_of_one_is_stable_also_where_viscosity_limits_the_step() {
    let job = Job::example("taylor-green").set(&[
        "constants.mach=0.3",
        "mesh.box.elements=[3,2,2]",
        "output={}",
        "time.max_steps=150",
    ]);
    for (method, _) in METHODS {
        for (degree, reynolds) in [(1, 0.2), (1, 1e4), (2, 1e4), (5, 1.0), (5, 1e4)] {
            let job = job.set(&[
                method,
                &format!("scheme.degree={degree}"),
                &format!("constants.reynolds={reynolds}"),
                "time.end=1000",
            ]);
            let done = job.set(&["time.cfl=1"]).run();
            assert!(
                done.figure("rejected_steps") == 0.0
                    && done.last("entropy") < done.monitor("entropy")[0],
                "{method} {degree} {reynolds}"
            );
            // Nor is it needlessly short.
            assert!(
                job.set(&["time.cfl=5"]).attempt(&["--overwrite"]).figure("rejected_steps") > 0.0,
                "{method} {degree} {reynolds}"
            );
        }
    }
}

#[test]
fn relaxation_keeps_the_entropy_over_a_thousand_steps() {
    let case = r#"
equations.kind = "euler"
scheme = { degree = 2, dissipation = "none" }
initial = { density = "2 + 0.2 * sin(x + y)", velocity = ["0.2 * sin(z)", "0.2 * cos(x)", 0.1], pressure = "1 + 0.1 * cos(y)" }
time = { end = 1000, step = 0.06, max_steps = 1000 }
output.monitor_every = 1
"#;
    let job = Job::text(format!("{BENT_BOX}{case}")).set(&["mesh.box.elements=[3,2,2]"]);
    for (method, _) in METHODS {
        let [plain, relaxed] = ["time.relaxation=false", "time.relaxation=true"]
            .map(|option| job.set(&[method, option]).run().drift("entropy"));
        assert!(relaxed < 1e-13 && plain > 1e-11, "{method}: {plain} {relaxed}");
    }
}
