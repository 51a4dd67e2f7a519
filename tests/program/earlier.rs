//! Starting from an earlier run on another mesh.

use std::fs;

use approx::assert_relative_eq;

use crate::support::grid::Grid;
use crate::support::{Job, farthest};

pub const POLYNOMIAL: &str = r#"
equations.viscosity = 0.01
mesh.box = { lower = [0, 0, 0], upper = [2, 1, 1], elements = [5, 3, 2] }
exact = { density = "2 + 0.1 * x^3 - 0.2 * y * z", velocity = ["x * y * z", "0.3 - y^2", "z * x^2"], pressure = "3 + x * y^2" }
boundary.default.kind = "exact"
time.end = 0
"#;

/// Inside the box above.
pub const SKEWED: &str = "mesh.box={lower=[0,0,0], upper=[1,1,1], elements=[3,4,5], map=['1.5 * x + 0.5 * y', '0.7 * y + 0.3 * z', 'z']}";

#[test]
fn a_polynomial_comes_over_to_round_off() {
    let turned = Grid::new([3, 2, 2], |[x, y, z]| [2.4 * x - 0.2 * y, y, z]).turned(3);
    let job = Job::text(POLYNOMIAL).with_file("old.msh", turned.text());
    job.output("box").run();
    job.output("gmsh").set(&["mesh={file='old.msh'}"]).run();
    fs::remove_file(job.path("old.msh")).unwrap();
    for from in ["box", "gmsh", "gmsh/checkpoints/step-0000000000"] {
        for degree in ["scheme.degree=2", "scheme.degree=5"] {
            let done = job.set(&[SKEWED, degree, &format!("initial.from={from}")]).run();
            assert!(
                ["density", "velocity", "pressure"].iter().all(|name| done.error(name) < 1e-14),
                "{from}"
            );
        }
    }
    fs::remove_file(job.path("gmsh/mesh.prepared")).unwrap();
    job.output("new").set(&["initial.from=gmsh"]).refused(&["needs its run's mesh.prepared"]);
    job.output("new")
        .set(&["initial.from=nowhere"])
        .refused(&["initial.from: there is no checkpoint"]);
    job.output("box")
        .set(&["initial.from=box"])
        .attempt(&["--overwrite"])
        .exits(2, &["would be replaced"]);
}

#[test]
fn points_just_outside_take_the_nearest_value_and_those_far_outside_need_a_flow() {
    let job = Job::text(POLYNOMIAL);
    job.output("old").run();
    let new = job.set(&["initial.from=old", "probes.a.point=[2.02, 0.5, 0.5]"]);
    let done = new.set(&["mesh.box.upper=[2.02,1,1]"]).run();
    assert_relative_eq!(done.latest("probes.csv", "pressure")[0], 3.5, max_relative = 1e-9);
    let far = new.output("far").set(&["mesh.box.upper=[4,1,1]", "probes.a.point=[4, 0.5, 0.5]"]);
    far.refused(&["far outside", "Give a flow"]);
    let done =
        far.set(&["initial.density=1", "initial.velocity=[0,0,0]", "initial.pressure=7"]).run();
    assert_relative_eq!(done.latest("probes.csv", "pressure")[0], 7.0, max_relative = 1e-13);
}

#[test]
fn one_curved_layer_fills_many_and_a_mesh_keeps_its_own_jumps() {
    let job = Job::example("cylinder").set(&["time.max_steps=10", "output={}", "scheme.degree=2"]);
    let old = job.output("old").run();
    let new = job
        .set(&["time.max_steps=0", &format!("initial={{from='{}'}}", job.path("old").display())]);
    assert_relative_eq!(new.run().last("enstrophy"), old.last("enstrophy"), max_relative = 1e-9);
    let deep = new
        .set(&[
            "mesh.extrude={layers=2, length=3.3}",
            "scheme.degree=3",
            "probes.z={from=[0.7,0.2,0], to=[0.7,0.2,3.3], points=9}",
        ])
        .run();
    assert_relative_eq!(
        deep.last("kinetic_energy"),
        old.last("kinetic_energy"),
        max_relative = 1e-4
    );
    let pressures = deep.latest("probes.csv", "pressure");
    assert!(farthest(pressures.clone(), pressures[0]) < 1e-9);
}

#[test]
fn a_shock_comes_over_with_a_positive_pressure() {
    let job =
        Job::example("sod").set(&["initial.pressure=if(x < 0.503, 1000, 0.01)", "time.end=0"]);
    job.output("old").run();
    let from = format!("initial={{from='{}'}}", job.path("old").display());
    assert!(job.set(&[&from, "mesh.box.elements=[91,1,1]"]).run().last("min_pressure") > 0.0);
}
