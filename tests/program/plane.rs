//! Plane flow.

use std::fs;

use approx::assert_relative_eq;

use crate::support::{Job, farthest, geometry, project};

fn fault(name: &str, mesh: &str) -> Job {
    Job::fault(name).with_gmsh(mesh, geometry(mesh), "-2")
}

#[test]
fn it_agrees_with_one_deep_layer_to_round_off() {
    let job = Job::example("cylinder").set(&[
        "time={end=0.04, step=2e-3, method='ls3'}",
        "mesh.extrude={layers=1, length=2.5}",
        "probes.a.point=[0.7, 0.2, 1]",
        "output={averages.from=0}",
    ]);
    for more in [
        &[][..],
        &["scheme.kind=sf-kg"],
        &["scheme.kind=dc"],
        &["boundary.far={kind='outlet', pressure=31, reflecting=false}"],
    ] {
        let run =
            |plane: &str| job.output(plane).set(more).set(&[&format!("mesh.plane={plane}")]).run();
        let (plane, layer) = (run("true"), run("false"));
        assert_eq!(4.0 * plane.figure("nodes"), layer.figure("nodes"));
        let columns = [
            ("monitor.csv", "enstrophy"),
            ("monitor.csv", "entropy_rate"),
            ("forces.csv", "pressure_x"),
            ("forces.csv", "viscous_y"),
            ("probes.csv", "velocity_y"),
        ];
        for (file, name) in columns {
            assert_relative_eq!(
                plane.latest(file, name)[0],
                layer.latest(file, name)[0],
                max_relative = 1e-9,
                epsilon = 1e-12
            );
        }
    }
}

#[test]
fn it_never_turns_into_three_dimensions() {
    let done = fault("plane-turns-3d", "square").run();
    assert_eq!(farthest(done.column("probes.csv", "velocity_z"), 0.0), 0.0);
    assert_relative_eq!(done.last("kinetic_energy"), 0.067, max_relative = 0.05);
}

#[test]
fn its_step_does_not_depend_on_a_depth_that_nobody_chose() {
    let job = fault("plane-span", "big");
    assert!(job.run().figure("steps") <= 16.0);
    // Whatever moves along z, or varies along it, keeps the layer.
    for setting in [
        "initial.velocity=[0,0,1]",
        "initial.temperature=300 + sin(2 * pi * z)",
        "source.force=[0,0,1]",
    ] {
        let job = job.set(&[setting, "time.max_steps=1"]);
        assert_eq!(job.run().figure("nodes"), 32.0 * 64.0);
        job.output("no").set(&["mesh.plane=true"]).refused(&["so the flow is not plane"]);
    }
}

#[test]
fn a_layer_that_the_first_release_stored_goes_on_as_a_plane() {
    let stored = project("tests/data/layer");
    let job = Job::file(stored.join("case.toml")).set(&["time.max_steps=1000"]);
    let restart = |job: Job| {
        job.attempt(&["--restart", stored.to_str().unwrap()]).exits(0, &["restarting from"])
    };
    let (plane, layer) = (
        restart(job.clone()).warns_once("now plane"),
        restart(job.output("layer").set(&["mesh.plane=false"])),
    );
    let whole = job.output("whole").run();
    assert_eq!(3.0 * plane.figure("nodes"), layer.figure("nodes"));
    for done in [&plane, &layer] {
        assert_relative_eq!(done.last("enstrophy"), whole.last("enstrophy"), max_relative = 1e-10);
    }
    // The tests of frames compare the averages of the plane.
    let hash =
        |job: Job| restart(job.set(&["time.max_steps=8"])).summary()["averages_hash"].clone();
    let wanted: serde_json::Value =
        serde_json::from_slice(&fs::read(stored.join("summary.json")).unwrap()).unwrap();
    assert_eq!(hash(job.output("kept").set(&["mesh.plane=false"])), wanted["averages_hash"]);
}
