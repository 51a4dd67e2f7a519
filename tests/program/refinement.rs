//! `mesh.refine` and `mesh.scale`.

use std::f64::consts::TAU;

use approx::assert_relative_eq;
use hexflux_io::table::Table;

use crate::support::grid::Grid;
use crate::support::{Job, uniform_flow_error, uniform_job};

fn mesh() -> String {
    let map = |[x, y, z]: [f64; 3]| {
        [x + 0.1 * y * y + 0.05 * (TAU * z).sin(), y + 0.1 * x * x, z + 0.1 * x * y]
    };
    Grid::new([2, 2, 3], map).turned(4).text()
}

#[test]
fn a_refined_mesh_keeps_its_volume_and_a_uniform_flow() {
    let job = uniform_job().with_file("mesh.msh", mesh());
    let volume = job.check("mesh.msh", &[])["volume"].as_f64().unwrap();
    for factor in [2u64, 3] {
        let settings =
            [&format!("mesh.refine={factor}"), "mesh.scale=0.5", "mesh.periodic=[['zmin','zmax']]"];
        let found = job.check("case.toml", &settings);
        assert_relative_eq!(found["volume"].as_f64().unwrap(), volume / 8.0, max_relative = 1e-14);
        assert_eq!(
            (&found["elements"], &found["boundaries"]["xmin"]),
            (&(12 * factor.pow(3)).into(), &(6 * factor.pow(2)).into())
        );
        assert!(uniform_flow_error(&job, &settings) < 1e-13);
    }
    job.output("refused").set(&["mesh.refine=1000"]).refused(&["memory"]);
}

#[test]
fn a_box_and_a_plane_flow_are_refined_as_their_finer_meshes_would_be() {
    let job = Job::example("cavity").set(&["time.max_steps=3"]);
    assert_eq!(
        job.set(&["mesh.box.elements=[5,5,1]", "mesh.plane=true", "mesh.refine=2"]).run().bits(),
        job.set(&["mesh.plane=true"]).run().bits()
    );
    let nodes = |settings: &[&str]| {
        Job::example("cylinder").set(&["time.end=0"]).set(settings).run().figure("nodes")
    };
    assert_eq!(
        [nodes(&["mesh.refine=3"]), nodes(&["mesh.refine=2", "mesh.plane=false"])],
        [9.0, 32.0].map(|times| times * nodes(&[]))
    );
}

const WAVE: &str = r#"
equations.viscosity = 0.01
mesh.file = "mesh.msh"
exact = { density = "2 + 0.2 * sin(2 * (x + y - z) - t)", velocity = [0.3, "0.1 * cos(x + z)", 0.1], pressure = "2 + 0.2 * cos(2 * y)", manufactured = true }
boundary.default.kind = "exact"
scheme.degree = 3
time = { end = 0.4, tolerance = 1e-8 }
"#;

#[test]
fn a_study_of_a_mesh_file_converges_at_the_design_order() {
    let job = Job::text(WAVE).with_file("mesh.msh", mesh());
    job.call(&["study", "case.toml", "--output", "out", "--threads", "1"]).exits(0, &[]);
    let table = Table::read(&job.result("table.csv")).unwrap();
    assert!(table.cells("elements").unwrap().eq(["1", "2", "4"]));
    assert!(
        table.cells("order").unwrap().last().unwrap().parse::<f64>().unwrap() > 3.4,
        "{:?}",
        table.rows
    );
}

#[test]
fn a_run_starts_from_a_refined_one_but_does_not_restart_on_another_refinement() {
    let job = Job::text(WAVE).with_file("mesh.msh", mesh()).set(&["time.end=0"]);
    job.set(&["mesh.refine=2"]).run();
    job.attempt(&["--restart", "out"]).exits(2, &["different mesh"]);
    assert!(
        job.output("next").set(&["mesh.refine=3", "initial.from=out"]).run().error("density")
            < 2e-5
    );
}
