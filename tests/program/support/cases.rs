//! Cases that many tests share.

use std::fs;

use super::{Job, farthest, grid, project};

/// A periodic box, bent differently along each axis.
pub const BENT_BOX: &str = r#"mesh.box = { lower = ["-pi", "-pi", "-pi"], upper = ["pi", "pi", "pi"], elements = [4, 3, 3], periodic = [true, true, true], map = ["x + 0.25 * sin(y + 0.4) * cos(z + x)", "y + 0.2 * sin(z - 1) * cos(x)", "z + 0.15 * cos(x + y) * sin(z)"] }"#;

pub const UNIFORM: &str = "equations.viscosity = 0.01\nexact = { density = 1.2, velocity = [0.3, -0.5, 0.2], pressure = 0.9 }\n";

/// Takes stable steps on `mesh.msh`, and returns the largest error.
pub fn uniform_flow_error(job: &Job, settings: &[&str]) -> f64 {
    let done = job.set(settings).run();
    assert_eq!(done.figure("steps"), 10.0);
    farthest(["density", "momentum", "energy"].map(|name| done.error(name)), 0.0)
}

pub fn uniform_job() -> Job {
    Job::text(format!(
        "{UNIFORM}mesh.file = 'mesh.msh'\nboundary.default.kind = 'exact'\ntime = {{ end = 1e30, cfl = 0.5, max_steps = 10 }}"
    ))
}

/// A curved duct with walls at its ends, and one of every kind of output.
pub fn duct(cells: [usize; 3]) -> Job {
    let bend = |[x, y, z]: [f64; 3]| {
        [
            2.0 * x + 0.05 * (std::f64::consts::TAU * y).sin(),
            y + 0.1 * (3.0 * x).sin(),
            z + 0.1 * x * x,
        ]
    };
    let mesh = grid::Grid::new(cells, bend).turned(5);
    Job::text(fs::read(project("tests/data/duct.toml")).unwrap()).with_file("duct.msh", mesh.text())
}

/// The same duct with gas passing through, by each kind of inlet and outlet.
pub fn open_ducts(cells: [usize; 3]) -> [Job; 3] {
    [
        [
            "{kind='inlet', mass_flow='0.4 + t', temperature=2}",
            "{kind='outlet', pressure=1.8, reflecting=false}",
        ],
        [
            "{kind='inlet', velocity=['0.3 * sin(2 * pi * y + t)', 0.1, 0], temperature=2}",
            "{kind='outlet', pressure=2.2}",
        ],
        [
            "{kind='inlet', total_pressure=2.3, total_temperature=2}",
            "{kind='outlet', pressure=2.2, reflecting=false}",
        ],
    ]
    .map(|[first, second]| {
        duct(cells)
            .set(&[&format!("boundary={{xmin={first}, xmax={second}}}"), "output.walls=false"])
    })
}

/// A curved, periodic mesh whose cells grow from thin slabs to long bricks, in any orientation.
pub fn graded() -> Job {
    use std::f64::consts::TAU;
    let map = |[x, y, z]: [f64; 3]| {
        let graded = x - (4.0 * (TAU * x).sin() - 0.5 * (2.0 * TAU * x).sin()) / (3.15 * TAU);
        [
            graded + 0.01 * (TAU * y).sin(),
            2.0 * y + 0.05 * (TAU * z).sin(),
            2.0 * z + 0.05 * (TAU * graded).sin(),
        ]
    };
    let case = r#"
equations = { viscosity = 1e-5, gas_constant = "1 / 1.4" }
mesh = { file = "graded.msh", periodic = [["xmin", "xmax"], ["ymin", "ymax"], ["zmin", "zmax"]] }
constants.s = "sin(2 * pi * x)"
initial = { density = "1 + 0.05 * s", velocity = [0.3, "0.1 * s", "0.1 * cos(pi * y)"], pressure = "(1 + 0.07 * s) / 1.4" }
time = { end = 1, method = "dg3", local = true }
"#;
    Job::text(case).with_file("graded.msh", grid::Grid::new([24, 2, 2], map).turned(2).text())
}
