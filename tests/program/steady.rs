//! Steady states.

use approx::assert_relative_eq;

use crate::support::{Done, Job, project, wait_until};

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
    let job = cavity().set(&["mesh.box.elements=[4,4,1]"]);
    let late = job.output("late").set(&["time={end=60, method='dg3', cfl=1}"]).run();
    for solver in ["newton", "lean", "explicit"] {
        let steady = job.set(&[&format!("time.solver={solver}")]).run();
        assert!(steady.drift("density") < 1e-12, "{solver}");
        for name in ["energy", "kinetic_energy"] {
            assert_relative_eq!(steady.last(name), late.last(name), max_relative = 1e-6);
        }
        assert!(
            !steady.read("forces.svg").contains("time")
                && steady.read("forces.svg").contains("iteration")
        );
    }
    assert_eq!(job.run().bits(), job.output("inverse").set(&["time.steady=1e-9"]).run().bits());
}

#[test]
fn what_is_blown_in_and_sucked_out_leaves_the_mass_as_it_was() {
    let job = cavity().set(&[
        "boundary.xmin={kind='inlet', mass_flow=0.1, temperature=1.2}",
        "boundary.xmax={kind='inlet', mass_flow=-0.1, temperature=1}",
    ]);
    assert!(job.run().exits(0, &["converged to"]).drift("density") < 1e-12);
    job.set(&["boundary.xmax.mass_flow=-0.09"])
        .attempt(&["--overwrite"])
        .exits(3, &["no steady state"]);
}

#[test]
fn a_box_that_is_heated_without_end_fails_and_a_restart_tries_on() {
    let job = Job::fault("steady-undoes-heat-source").set(&["source.energy=1"]);
    let done = job.attempt(&[]).exits(3, &["no steady state", "the energy grows"]);
    assert!(done.summary()["status"] == "failed" && !done.log.contains("converged"));
    let cured = job.set(&["source.energy=2 * (1.5 - temperature)"]).restart();
    assert_relative_eq!(cured.last("T"), 1.5, max_relative = 1e-6);
}

#[test]
fn a_residual_that_stalls_is_a_failure() {
    // A thermostat that is either on or off never comes to rest.
    let job = Job::fault("steady-undoes-heat-source")
        .set(&["source.energy=if(temperature > 1.1, -1, 1)"]);
    let first = job.attempt(&[]).exits(3, &["no steady state", "stalled"]).figure("steps");
    assert!(job.attempt(&["--restart"]).exits(3, &["stalled"]).figure("steps") > first + 2000.0);
}

#[test]
fn single_precision_gets_the_answer_of_double() {
    let single =
        cavity().set(&["scheme.precision=single"]).run().warns_once("keeps its state in double");
    assert_eq!(single.bits(), cavity().run().bits());
}

/// Its mesh has several subdomains and mortars.
fn large_cavity() -> Job {
    cavity().set(&["mesh.box.elements=[18,16,1]", "boundary.ymax.level=1", "time.steady=1e6"])
}

/// A 3D duct with a modelled wall.
fn duct() -> Job {
    cavity().set(&[
        "mesh.plane=false",
        "mesh.box.elements=[4,3,2]",
        "boundary.xmin={kind='inlet', velocity=['0.3 + 0.05 * sin(2 * pi * z)',0,0], temperature=1}",
        "boundary.xmax={kind='outlet', pressure=8, reflecting=false}",
        "boundary.ymin={kind='wall', model='equilibrium', height=0.3}",
        "time.steady=1e6",
    ])
}

fn adapting_cavity() -> Job {
    cavity().set(&["adapt={elements=150, levels=2}", "time.steady=1e6"])
}

/// `tools/test` runs the modules of this name alone, since ranks crawl beside other work.
mod ranks {
    use super::{adapting_cavity, duct, large_cavity};
    use crate::support::{Job, ranks};

    #[test]
    fn the_bits_are_the_same_on_one_to_five_ranks_and_across_restarts() {
        let shocks = Job::fault("steady-hypersonic")
            .set(&["mesh.box.elements=[8,6,1]", "time.max_steps=70"]);
        for job in [large_cavity(), duct(), adapting_cavity(), shocks] {
            let whole = job.output("whole").run();
            let limit =
                |left: usize| format!("time.max_steps={}", whole.figure("steps") as usize - left);
            job.on(ranks(2), 1).set(&[&limit(4)]).run().exits(0, &["not converged"]);
            for count in 3..=5 {
                job.on(ranks(count), 1).set(&[&limit(6 - count)]).restart();
            }
            assert!(job.on(1, 2).restart().bits() == whole.bits(), "{}", whole.log);
        }
    }
}

#[test]
fn every_instruction_set_gives_the_same_bits() {
    for job in [cavity(), duct().set(&["time.max_steps=52"])] {
        assert!(
            job.output("scalar").set(&["machine.simd=scalar"]).run().bits() == job.run().bits()
        );
    }
}

#[test]
fn kills_change_nothing() {
    let job = adapting_cavity().set(&["output.checkpoint_wall_time=0"]);
    let whole = job.output("whole").run();
    for _ in 0..whole.figure("steps") as usize / 4 {
        let (newest, mut child) =
            (job.checkpoints().pop(), job.command(&["--restart"]).spawn().unwrap());
        wait_until("it has saved", || {
            job.checkpoints().pop() != newest || child.try_wait().unwrap().is_some()
        });
        child.kill().unwrap();
        child.wait().unwrap();
    }
    assert!(job.restart().bits() == whole.bits());
}

#[test]
fn an_adapted_mesh_settles_nearer_to_the_fine_answer() {
    let energy = |job: Job| job.run().last("enstrophy");
    let (coarse, fine) = (energy(cavity()), energy(cavity().set(&["mesh.level=2"])));
    let job = adapting_cavity();
    let adapted = job.run().exits(0, &["converged to"]);
    assert!((adapted.last("enstrophy") - fine).abs() < 0.3 * (coarse - fine).abs());
    assert!(adapted.drift("density") < 1e-12 && adapted.last("elements") > 100.0);
    assert!(job.set(&["adapt.elements=250"]).restart().last("elements") > 150.0);
}

#[test]
fn a_scalar_reaches_its_boundary_layer() {
    let job = Job::text(
        r#"
equations = { kind = "convection-diffusion", velocity = [1, 0, 0], diffusivity = [0.2, 0.2, 0.2] }
mesh.box = { lower = [0, 0, 0], upper = [1, 1, 1], elements = [8, 2, 2], periodic = [false, true, true] }
scheme.degree = 4
initial.value = 0
exact.value = "exp(5 * (x - 1))"
boundary.default.kind = "exact"
time.steady = 1e8
"#,
    );
    assert!(job.run().error("value") < 1e-5);
    // A source that outgrows convection and diffusion leaves only an unstable steady state.
    job.set(&["source.value=1 + 2 * value"]).run().exits(0, &["converged to"]);
    job.set(&["source.value=1 + 4 * value"])
        .attempt(&["--overwrite"])
        .exits(3, &["the value grows"]);
}

#[test]
fn a_checkpoint_of_the_second_release_goes_on() {
    let stored = project("tests/data/format-2-steady");
    let job = Job::file(stored.join("case.toml"));
    let fresh = job.output("fresh").run();
    let done = job
        .attempt(&["--restart", stored.join("checkpoints/step-0000000100").to_str().unwrap()])
        .exits(0, &["restarting from", "converged to"]);
    assert!(done.figure("steps") > 100.0);
    assert_relative_eq!(
        done.last("kinetic_energy"),
        fresh.last("kinetic_energy"),
        max_relative = 1e-6
    );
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
