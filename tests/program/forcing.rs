//! A constant mass flow, gravity, sources that depend on the flow, and integrals.

use approx::{assert_abs_diff_eq, assert_relative_eq};

use crate::support::{Job, farthest, open_ducts, order};

const BOX: &str = r#"
equations.kind = "euler"
mesh.box = { lower = [0, 0, 0], upper = [1, 1, 1], elements = [2, 1, 1], periodic = [true, true, true] }
initial = { density = 2, velocity = [0.3, 0, 0], pressure = 5 }
time = { end = 1, tolerance = 1e-10 }
"#;

fn channel() -> Job {
    Job::example("channel").set(&[
        "source={mass_flux=[0.5,0,0]}",
        "scheme.degree=3",
        "time.end=12",
        "output={averages.from=10, monitor_every=0.2}",
    ])
}

#[test]
fn a_mass_flux_is_reached_and_held_by_the_force_of_poiseuille_flow() {
    for more in [
        &[][..],
        &["scheme.precision=single"],
        &["time.local=true", "mesh.box.elements=[2,8,1]"],
        &["time.cfl=1", "initial.velocity=[0,0,0]"],
    ] {
        let done = channel().set(more).run().stays_calm();
        assert!(farthest(done.monitor("momentum_x").split_off(10), 0.5) < 2e-5, "{more:?}");
        assert_abs_diff_eq!(done.last("momentum_x"), 0.5, epsilon = 1e-6);
        assert_relative_eq!(done.last("force_x"), 3.0 * 0.05 * 0.5, max_relative = 5e-3);
        assert_relative_eq!(
            done.summary()["monitor"]["force_x"]["mean"].as_f64().unwrap(),
            0.075,
            max_relative = 5e-3
        );
    }
    channel().set(&["time.steady=1e3", "output={}"]).refused(&["time.steady", "source.mass_flux"]);
}

#[test]
fn the_force_of_a_mass_flux_does_not_act_across_walls() {
    let done = channel().set(&["source.gravity=[0,-1,0]", "time.end=1", "output={}"]).run();
    assert!(farthest(done.monitor("force_y"), 0.0) < 1e-12 && done.last("force_x") > 0.0);
    channel().set(&["source.mass_flux=[0.5,0.1,0]"]).refused(&["not periodic in this direction"]);
}

#[test]
fn a_mass_flux_beside_an_inlet_that_sets_the_flow_gets_a_warning() {
    let [by_mass, by_velocity, reservoir] = open_ducts([2, 2, 1])
        .map(|job| job.set(&["source={mass_flux=[0.3,0,0]}", "time.end=0", "output={}"]).run());
    for done in [by_mass, by_velocity] {
        done.warns_once("source.mass_flux and the inlet `xmin`");
    }
    assert!(!reservoir.log.contains("mass_flux"));
}

#[test]
fn an_atmosphere_stays_at_rest_to_the_order_of_the_scheme() {
    let job = Job::text(
        r#"
equations.kind = "euler"
mesh.box = { lower = [0, 0, 0], upper = [1, 2, 1], periodic = [true, false, true], map = ["x", "y + 0.1 * sin(pi * y) * sin(2 * pi * x)", "z"] }
exact = { density = "exp(-1.5 * y)", velocity = [0, 0, 0], temperature = 1 }
source.gravity = [0, -1.5, 0]
boundary.default.kind = "slip"
time.end = 1
"#,
    );
    let rate = |job: Job| {
        let error = |cells: &str| job.set(&[cells, "mesh.plane=true"]).run().error("velocity");
        order(["mesh.box.elements=[16,16,1]", "mesh.box.elements=[32,32,1]"].map(error))
    };
    // At rest nothing carries the truncation error away, whose order on curved cells tends to p.
    let [bent, straight] = [rate(job.set(&[])), rate(job.set(&["mesh.box.map=['x','y','z']"]))];
    assert!(bent > 2.6 && straight > 3.9, "{bent}, {straight}");
}

#[test]
fn steps_by_the_cfl_number_resolve_a_stiff_source() {
    let job = Job::text(BOX).set(&["time={end=0.05}", "scheme.shock_capturing=true"]);
    let braked = job.set(&["source.force=['-4e3 * velocity_x', 0, 0]"]).run();
    assert!(braked.last("kinetic_energy") < 1e-12 && braked.figure("rejected_steps") == 0.0);
    let cooled = job.set(&["source.energy='-1e4 * (temperature - 2)'"]).run();
    assert_abs_diff_eq!(cooled.last("min_pressure"), 4.0, epsilon = 1e-9);
    let at_rest =
        ["initial.velocity=[0,0,0]", "source.force=['-velocity_x * sqrt(velocity_x^2)', 0, 0]"];
    assert!(job.set(&at_rest).run().figure("steps") < 20.0);
}

#[test]
fn sources_and_integrals_see_the_flow() {
    let job = Job::text(BOX).set(&[
        "integrals={heat='temperature * x', speed='velocity_x', p='pressure + t'}",
        "equations.gas_constant=0.5",
    ]);
    // A rotating frame turns the momentum, and does no work.
    let turned = job
        .set(&["source.force=['2 * density * velocity_y', '-2 * density * velocity_x', 0]"])
        .run();
    assert_abs_diff_eq!(turned.last("speed"), 0.3 * 2f64.cos(), epsilon = 1e-8);
    assert_abs_diff_eq!(turned.last("momentum_y"), -0.6 * 2f64.sin(), epsilon = 1e-8);
    assert_abs_diff_eq!(turned.last("p"), 6.0, epsilon = 1e-8);
    let cooled = job.set(&["source.energy='-2.5 * (temperature - 4)'"]).run();
    assert_abs_diff_eq!(cooled.last("heat"), 0.5 * (4.0 + (-1f64).exp()), epsilon = 1e-8);
    let fallen = job.set(&["source.gravity=[0, 0, -3]"]).run();
    assert_abs_diff_eq!(fallen.last("momentum_z"), -6.0, epsilon = 1e-8);
    assert_abs_diff_eq!(fallen.last("p"), 6.0, epsilon = 1e-8);

    // A constant of the same name comes first, wherever it is defined.
    let hidden =
        job.set(&["constants={a='2 * pressure', pressure=0.25}", "source.force=[0,'a',0]"]).run();
    assert_abs_diff_eq!(hidden.last("momentum_y"), 0.5, epsilon = 1e-12);
    hidden.warns_once("`pressure` is the constant here");
    let scalar = Job::example("convection-diffusion")
        .set(&["integrals.twice='2 * value'", "time.end=0"])
        .run();
    assert_abs_diff_eq!(scalar.last("twice"), 2.0 * scalar.last("value"), epsilon = 1e-14);

    let job = job.output("refused");
    job.set(&["initial.density=pressure"]).refused(&["only [source] and [integrals]"]);
    job.set(&["source.energy=value"]).refused(&["no `value`"]);
    job.set(&["integrals.entropy=1"]).refused(&["has a column `entropy` already"]);
}
