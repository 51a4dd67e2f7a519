//! Gmsh meshes as they really come.

use std::f64::consts::{PI, TAU};
use std::fs;

use approx::assert_relative_eq;

use crate::support::grid::Grid;
use crate::support::{Job, project, public_meshes, uniform_flow_error, uniform_job};

#[test]
fn public_meshes_have_their_volumes_and_keep_a_uniform_flow() {
    for (row, job) in public_meshes("meshes") {
        let name = row[0].as_str();
        let checked = job.call(&["check", "mesh.msh", "--json"]);
        assert_relative_eq!(
            checked.json()["volume"].as_f64().unwrap(),
            row[8].parse().unwrap(),
            max_relative = 1e-9
        );
        let mut settings = Vec::new();
        if name.contains("torus") {
            // A flow along the axis is the one that is uniform in all sectors.
            assert!(uniform_flow_error(&job, &["exact.velocity=[0,0,0.4]"]) < 1e-12);
            settings.push("boundary.1.kind=exact");
        } else if name.contains("pyfr") {
            settings.push(
                "mesh.periodic=[['periodic_0_l','periodic_0_r'],['periodic_1_r','periodic_1_l']]",
            );
        }
        assert!(uniform_flow_error(&job, &settings) < 1e-12, "{name}");
    }
}

fn gmsh(job: &Job, geometry: &str, options: &str) {
    job.clone().with_gmsh("mesh", geometry, options);
}

/// The ring's three cells, each bounded by polynomials through equally spaced points of its arcs.
fn ring_volume(order: i32) -> f64 {
    let point = |s: f64| {
        let weight = |i: i32| {
            (0..=order)
                .filter(|&j| j != i)
                .map(|j| (s * f64::from(order) - f64::from(j)) / f64::from(i - j))
                .product::<f64>()
        };
        [f64::cos, f64::sin].map(|f| {
            (0..=order)
                .map(|i| weight(i) * f(PI / 6.0 * f64::from(i) / f64::from(order)))
                .sum::<f64>()
        })
    };
    let arc: Vec<[f64; 2]> = (0..=20_000).map(|i| point(f64::from(i) / 2e4)).collect();
    let sector: f64 =
        arc.windows(2).map(|pair| 0.5 * (pair[0][0] * pair[1][1] - pair[0][1] * pair[1][0])).sum();
    3.0 * (4.0 - 1.0) * sector
}

#[test]
fn every_order_and_format_that_gmsh_writes_is_read() {
    let (job, ring) =
        (uniform_job(), fs::read_to_string(project("io/tests/data/ring.geo")).unwrap());
    let flat = ring[..ring.find("out[]").unwrap()].replace(", 0};", ", -3};");
    let serendipity = "Mesh.SecondOrderIncomplete = 1;";
    for (order, extra) in [(1, ""), (2, serendipity), (2, ""), (3, ""), (4, ""), (5, "")] {
        for (geometry, dimension) in [(&ring, "-3"), (&flat, "-2")] {
            for format in [
                "-format msh22",
                "-format msh22 -bin -save_parametric",
                "-save_parametric",
                "-bin -save_all",
            ] {
                gmsh(
                    &job,
                    &format!("{geometry}{extra}\n"),
                    &format!("{dimension} -order {order} {format}"),
                );
                let report = job.check("mesh.msh", &[]);
                assert_relative_eq!(
                    report["volume"].as_f64().unwrap(),
                    ring_volume(order),
                    max_relative = 2e-8
                );
                let open = job.check("case.toml", &[]);
                let sides = open["boundaries"]["sides"].as_u64().unwrap_or(0)
                    + open["unnamed_faces"].as_u64().unwrap();
                assert_eq!(
                    (sides, open["boundaries"].get("ends")),
                    (8, None),
                    "{order} {dimension} {format}"
                );
            }
            assert!(uniform_flow_error(&job, &[]) < 1e-13);
        }
    }
    gmsh(&job, &ring, "-3 -part 2");
    assert_eq!(
        job.check("mesh.msh", &[])["boundaries"],
        serde_json::json!({"ends": 6, "sides": 8})
    );
    let own_entry = job.check("case.toml", &["boundary.ends.kind=slip"]);
    assert_eq!(own_entry["boundaries"]["ends"], 6);
}

const SWIRL: &str = r#"
equations.viscosity = 0.01
mesh = { file = "mesh.msh", periodic = [["ymin", "ymax"], ["zmax", "zmin"]] }
initial = { density = "1 + 0.2 * sin(2 * pi * y)", velocity = ["0.3 * cos(2 * pi * z)", "x", 0.1], pressure = 1 }
boundary.xmin = { kind = "wall", temperature = 1 }
boundary.xmax = { kind = "outlet", pressure = 1 }
time = { end = 0.05, step = 0.001 }
"#;

fn bend([x, y, z]: [f64; 3]) -> [f64; 3] {
    [
        x + 0.04 * (TAU * (y + z)).sin(),
        y + 0.1 * x * x + 0.03 * (TAU * z).cos(),
        z + 0.05 * (3.0 * x + TAU * y).sin(),
    ]
}

#[test]
fn the_orientation_of_the_cells_changes_only_round_off() {
    let grid = Grid::new([4, 3, 3], bend);
    let figures = |grid: &Grid| {
        let done = Job::text(SWIRL).with_file("mesh.msh", grid.text()).run();
        let forces =
            ["pressure_x", "viscous_y", "power"].map(|name| done.latest("forces.csv", name)[0]);
        [
            &["kinetic_energy", "enstrophy", "entropy_rate", "min_pressure"]
                .map(|name| done.last(name))[..],
            &forces,
        ]
        .concat()
    };
    let wanted = figures(&grid);
    for seed in 0..4 {
        for (found, wanted) in figures(&grid.clone().turned(seed)).into_iter().zip(&wanted) {
            assert_relative_eq!(found, wanted, max_relative = 1e-11);
        }
    }
}

#[test]
fn lanes_with_differently_turned_neighbours_give_the_bits_of_scalar_code() {
    let grid = Grid::new([4, 3, 3], bend).turned(1);
    let job = || Job::text(SWIRL).with_file("mesh.msh", grid.text());
    assert_eq!(job().run().bits(), job().set(&["machine.simd=scalar"]).run().bits());
}

#[test]
fn periodic_faces_match_through_round_off_at_any_scale() {
    let pairs = "mesh.periodic=[['xmin','xmax'],['ymin','ymax'],['zmin','zmax']]";
    for (scale, offset) in [(1.0, 0.0), (1e-7, 0.0), (1e6, 0.0), (1.0, -1000.0)] {
        let mut grid = Grid::new([3, 2, 1], |[x, y, z]| {
            [x + 0.04 * (TAU * y).sin(), y + 0.3 * x, z].map(|x| scale * (x + offset))
        })
        .turned(1);
        let mut random = fastrand::Rng::with_seed(2);
        grid.points.iter_mut().flatten().for_each(|x| *x += 1e-7 * scale * random.f64());
        let job = uniform_job().with_file("mesh.msh", grid.text());
        assert!(uniform_flow_error(&job, &[pairs]) < 1e-11, "{scale} {offset}");
        assert_eq!(job.check("case.toml", &[pairs])["boundaries"], serde_json::json!({}));
    }
}

#[test]
fn names_from_a_mesh_stay_plain_text() {
    let (mut grid, name) = (Grid::new([1, 1, 1], |x| x), "=<b>&\"a,b\" ../é");
    grid.names[0] = name.into();
    let done =
        uniform_job().with_file("mesh.msh", grid.text()).set(&["boundary.default.kind=wall"]).run();
    let table = hexflux_io::table::Table::read(&done.job.result("forces.csv")).unwrap();
    assert_eq!(table.cells("boundary").unwrap().next(), Some(&*format!("'{name}")));
    let svg = done.read("forces.svg");
    assert!(
        roxmltree::Document::parse(&svg)
            .unwrap()
            .descendants()
            .any(|node| node.text().is_some_and(|text| text.contains(name)))
    );
}

#[test]
fn a_very_thin_periodic_mesh_is_sound_and_small_groups_win_over_large() {
    let mut grid = Grid::new([2, 2, 1], |[x, y, z]| [x, y, 1e-6 * z]);
    grid.names.push("all".into());
    grid.faces.splice(..0, Vec::from_iter(grid.faces.iter().map(|face| (7, face.1))));
    let job = uniform_job().with_file("mesh.msh", grid.text());
    let report = job.check("case.toml", &["mesh.periodic=[['zmin','zmax']]"]);
    assert_relative_eq!(report["volume"].as_f64().unwrap(), 1e-6, max_relative = 1e-12);
    assert_eq!(
        report["boundaries"],
        serde_json::json!({"xmin": 2, "xmax": 2, "ymin": 2, "ymax": 2})
    );
}
