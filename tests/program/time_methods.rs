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

const METHODS: [(&str, f64); 4] = [
    ("time.method=dp5", 5.0),
    ("time.method=ls3", 3.0),
    ("time.method=ssp3", 3.0),
    ("time.method=dg3", 3.0),
];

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

#[test]
fn the_error_control_does_not_depend_on_the_units() {
    let job = Job::fault("small-units");
    let [small, unit] = [job.output("small").run(), job.set(&["constants.a=1"]).run()];
    approx::assert_relative_eq!(
        small.error("value"),
        1e-9 * unit.error("value"),
        epsilon = 0.0,
        max_relative = 1e-3
    );
    // A value that starts from nothing, fed by a boundary or by a source.
    let open = job.set(&[
        "mesh.box.periodic=[false,true,true]",
        "initial.value=0",
        "boundary.xmax.kind=outlet",
    ]);
    let fed = [
        &["boundary.xmin={kind='state', value='a * sin(5 * t)'}"][..],
        &["boundary.xmin={kind='state', value=0}", "source.value=a * x"],
    ];
    for job in fed.map(|settings| open.set(settings)) {
        let (small, unit) =
            (job.run().last("entropy"), job.set(&["constants.a=1"]).run().last("entropy"));
        approx::assert_relative_eq!(1e18 * small, unit, max_relative = 1e-5);
    }
    // A gas in other units of mass and of time.
    let wave = |mass: f64, speed: f64| {
        let flow = format!(
            "exact={{density='{mass} * (1 + 1e4 * s / {speed})', velocity=['{speed}', 0, 0], pressure='{mass} * {speed}^2'}}"
        );
        let shape = format!("constants.s=1e-5 * {speed} * sin(2 * pi * (x - {speed} * t))");
        let done = Job::fault("cfl-one")
            .set(&[&flow, &shape, &format!("time={{end={}}}", 4.0 / speed)])
            .run();
        done.error("density") / mass
    };
    for (mass, speed) in [(1e-9, 1.0), (1.0, 1e-6), (1e-12, 1e3)] {
        approx::assert_relative_eq!(wave(mass, speed), wave(1.0, 1.0), max_relative = 0.02);
    }
}

#[test]
fn a_cfl_number_of_one_is_stable() {
    assert!(Job::fault("cfl-one").run().error("pressure") < 3e-7);
    let noise = r#"
constants = { m = 0, mu = 0, r = "1e-7 * sin(1e4 * (x + 1.37 * y^2 + 2.1 * z + x * z)^2)", s = "1e-7 * sin(2e4 * (y + 1.7 * x^2 + 2.3 * z + y * z)^2)" }
equations = { viscosity = "mu", gas_constant = "1 / 1.4" }
mesh.box = { lower = [0, 0, 0], upper = [2, 2, 2], elements = [2, 2, 2], periodic = [true, true, true] }
exact = { density = 1, velocity = ["m", "0.8 * m", "0.9 * m"], temperature = 1 }
initial = { density = "1 + r", velocity = ["m + s", "0.8 * m + r", "0.9 * m - s"], temperature = "1 + s" }
time = { end = 1e9, max_steps = 150, cfl = 1 }
"#;
    let open = "mesh.box.periodic=[false,false,false]";
    let ports = "boundary={xmin={kind='inlet', velocity=['m', '0.8 * m', '0.9 * m'], temperature=1}, ymin.kind='exact', zmin.kind='exact', default={kind='outlet', pressure='1 / 1.4'}}";
    let flows: [&[&str]; 9] = [
        &[],
        &["constants.m=10"],
        &["constants.m=10", "scheme.dissipation=none"],
        &["scheme.dissipation=scalar"],
        &["constants.mu=10"],
        &[open, "boundary.default={kind='wall', temperature=1}", "constants.mu=0.003"],
        &[open, "boundary.default={kind='outlet', pressure='1 / 1.4'}"],
        &[open, ports, "constants.m=0.7"],
        &[open, ports, "constants.m=0.7", "constants.mu=3"],
    ];
    for (degree, flows) in
        [(1, &flows[..]), (2, &flows), (3, &flows), (6, &flows), (13, &flows[..1])]
    {
        for method in ["dp5", "ls3", "ssp3", "dg3"] {
            for flow in flows {
                let job = Job::text(noise)
                    .set(flow)
                    .set(&[&format!("scheme.degree={degree}"), &format!("time.method={method}")]);
                let done = job.run();
                assert!(
                    done.error("density") < 3e-7 && done.figure("rejected_steps") == 0.0,
                    "{degree} {method} {flow:?}: {}",
                    done.error("density")
                );
            }
        }
    }
}
