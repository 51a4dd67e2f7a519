//! Checked values, uniform flow, orders of accuracy, and the same bits on any number of threads.

use approx::assert_relative_eq;

use crate::support::{BENT_BOX, Job, UNIFORM, order, public_data};

/// The values are those of a separate implementation of the method.
#[test]
fn taylor_green_gives_the_checked_values() {
    let job = Job::example("taylor-green").set(&[
        "mesh.box.elements=[4,4,4]",
        "time.tolerance=1e-11",
        "time.end=2",
    ]);
    for (kind, energy, enstrophy) in [
        ("es-c", 0.123_701_318_532_4, 0.579_508_999_001_8),
        ("sf-kg", 0.123_701_531_556_7, 0.579_503_861_603_2),
        ("dc", 0.123_964_291_206_4, 0.592_630_496_411_5),
    ] {
        let done = job.set(&[&format!("scheme.kind={kind}")]).run();
        assert_relative_eq!(done.last("kinetic_energy"), energy, max_relative = 1e-8);
        assert_relative_eq!(done.last("enstrophy"), enstrophy, max_relative = 1e-8);
        assert_eq!(done.monitor("time").len(), 21);
        assert!(done.read("monitor.svg").contains("dissipation"));
    }
}

#[test]
fn the_manufactured_solution_gives_the_checked_errors() {
    for (kind, error) in [("scheme.kind=es-c", 1.489e-4), ("scheme.kind=dc", 1.723e-4)] {
        assert_relative_eq!(
            Job::example("manufactured").set(&[kind]).run().error("density"),
            error,
            max_relative = 0.01
        );
    }
}

fn assert_stays_uniform(job: &Job) {
    for kind in ["scheme.kind=es-c", "scheme.kind=sf-kg", "scheme.kind=dc"] {
        for (degree, step, limit) in
            [(1, 5e-3, 1e-12), (4, 5e-3, 1e-12), (7, 2e-3, 1e-12), (15, 5e-4, 1e-11)]
        {
            let settings = [format!("scheme.degree={degree}"), format!("time.step={step}")];
            let done = job.set(&[kind, &settings[0], &settings[1], "time.max_steps=8"]).run();
            assert!(
                ["density", "momentum", "energy"].iter().all(|name| done.error(name) < limit),
                "{kind} {settings:?}"
            );
        }
    }
}

#[test]
fn a_uniform_flow_stays_uniform_on_a_bent_box() {
    assert_stays_uniform(
        &Job::text(format!("{UNIFORM}{BENT_BOX}\ntime.end = 0.2"))
            .set(&["mesh.box.elements=[3,2,2]"]),
    );
}

#[test]
fn the_public_cases_run_as_they_are() {
    let Some(data) = public_data() else { return };
    assert!(Job::file(data.join("cases/free-stream.toml")).run().error("energy") < 1e-12);
    for name in ["taylor-green", "manufactured"] {
        let bits = |job: Job| job.set(&["time.max_steps=5"]).run().bits();
        assert_eq!(
            bits(Job::file(data.join(format!("cases/{name}.toml")))),
            bits(Job::example(name))
        );
    }
}

#[test]
fn threads_blocks_and_storage_do_not_change_a_bit() {
    let job =
        Job::example("taylor-green").set(&[BENT_BOX, "mesh.box.elements=[5,4,3]", "time.end=0.2"]);
    let wanted = job.run().bits();
    for (threads, setting) in [
        (2, "block_elements=1"),
        (5, "block_elements=12"),
        (2, "block_elements=1000"),
        (1, "storage='.'"),
        (3, "streaming=true"),
    ] {
        assert_eq!(
            job.on(1, threads).set(&[&format!("machine.{setting}")]).run().bits(),
            wanted,
            "{setting}"
        );
    }
    assert_ne!(job.set(&["scheme.penalty=0.500001"]).run().bits()[0], wanted[0]);
}

pub fn observed_order(job: &Job, quantity: &str, degree: usize, coarse: usize) -> f64 {
    order([coarse, 2 * coarse].map(|n| {
        job.set(&[&format!("mesh.box.elements=[{n},{n},{n}]"), &format!("scheme.degree={degree}")])
            .run()
            .error(quantity)
    }))
}

/// The Reynolds number is about 3.
const VISCOUS: &str = r#"
equations.viscosity = { law = "sutherland", reference = 0.2, reference_temperature = 1, sutherland_temperature = 0.4 }
boundary.default.kind = "exact"
time = { end = 0.2, tolerance = 1e-8 }
[exact]
manufactured = true
density = "1 + 0.1 * sin(x + y) * cos(z - t)"
velocity = ["0.3 * sin(y + t) * cos(z)", "0.2 * cos(x) * sin(z + y)", "0.1 + 0.3 * sin(x - z)"]
temperature = "1 + 0.1 * cos(x - y + t) * sin(z)"
"#;

#[test]
fn a_viscous_solution_converges_at_the_design_order_on_a_bent_box() {
    let job = Job::text(format!("{BENT_BOX}{VISCOUS}"));
    for (degree, periodic) in
        [(2, "[true,true,true]"), (3, "[true,true,true]"), (3, "[false,false,true]")]
    {
        let found = observed_order(
            &job.set(&[&format!("mesh.box.periodic={periodic}")]),
            "energy",
            degree,
            4,
        );
        assert!(
            found > degree as f64 - 0.25,
            "degree {degree}, periodic {periodic}: order {found}"
        );
    }
}

#[test]
fn convection_diffusion_converges_at_the_design_order() {
    let job = Job::example("convection-diffusion");
    let open = job.set(&["mesh.box.periodic=[false,false,false]", "boundary.default.kind=exact"]);
    let uneven = open.set(&[
        "equations.diffusivity=[0.3,0.1,0]",
        "exact.manufactured=true",
        "scheme.kind=dc",
    ]);
    let still =
        open.set(&["equations.velocity=[0,0,0]", "constants.b=0.5", "exact.manufactured=true"]);
    for (index, job) in [job, open, uneven, still].iter().enumerate() {
        for degree in [2, 3] {
            let found = observed_order(job, "value", degree, 4);
            assert!(
                found > degree as f64 - 0.25,
                "variant {index}, degree {degree}: order {found}"
            );
        }
    }
}
