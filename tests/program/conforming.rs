//! Conforming meshes of any shape and scale are accepted, and hanging faces are found.

mod drawing;

use std::fs;

use approx::assert_relative_eq;
use drawing::Drawing;

use crate::support::grid::Grid;
use crate::support::{Job, geometry, project, uniform_flow_error, uniform_job};

const SCALES: [f64; 3] = [1e-6, 1.0, 1e6];

/// `HEXFLUX_MESHES` asks for more of them.
#[test]
fn random_conforming_meshes_are_accepted_until_a_face_hangs() {
    let count = std::env::var("HEXFLUX_MESHES").map_or(150, |count| count.parse().unwrap());
    let check = |drawing: &Drawing| {
        Job::text("").with_file("mesh.msh", drawing.text()).call(&["check", "mesh.msh", "--json"])
    };
    for seed in 0..count {
        let mut random = fastrand::Rng::with_seed(seed);
        let drawing = Drawing::new(&mut random);
        let done = check(&drawing);
        let is_accepted = done.status == Some(0) && !done.log.contains("back to back");
        assert!(is_accepted, "seed {seed}: {}\n{drawing:?}", done.log);
        assert_eq!(done.json()["elements"], drawing.cell_count());

        let drawing = drawing.with_hanging_face(&mut random);
        let done = check(&drawing);
        let is_refused = done.status == Some(2) && done.log.contains("is a hanging face");
        assert!(is_refused, "seed {seed}: {}\n{drawing:?}", done.log);
    }
}

fn fault(name: &str, options: &str) -> Job {
    Job::fault(name).with_gmsh(name, geometry(name), options)
}

#[test]
fn a_channel_with_a_cylinder_runs_in_any_unit_of_length() {
    let job = fault("conforming-mesh-called-hanging", "-2");
    for scale in SCALES {
        job.set(&[&format!("mesh.scale={scale}"), "time.max_steps=1"]).run().stays_calm();
    }
    job.call(&["new", "--from", "conforming-mesh-called-hanging.msh"]).exits(0, &[]);
}

#[test]
fn an_acute_corner_is_accepted_as_quadrilaterals_and_as_hexahedra() {
    let name = "acute-corner-called-hanging";
    fault(name, "-2").run().stays_calm();
    let solid = geometry(name).replace("Physical", "// ")
        + "Extrude{0, 0, 3}{ Surface{1:3}; Layers{4}; Recombine; }\n";
    for angle in [1.0, 15.0, 44.0_f64] {
        for (text, option, depth) in [(geometry(name), "-2", 1.0), (solid.clone(), "-3", 3.0)] {
            let job =
                uniform_job().with_gmsh("mesh", text, &format!("{option} -setnumber a {angle}"));
            let volume = job.check("mesh.msh", &[])["volume"].as_f64().unwrap();
            assert_relative_eq!(
                volume,
                depth * angle.to_radians().sin() / 2.0,
                max_relative = 1e-9
            );
        }
    }
}

#[test]
fn the_examples_are_accepted_in_any_unit_of_length() {
    for name in [
        "aerofoil",
        "blade-passage",
        "blunt-body",
        "cylinder",
        "flat-plate",
        "sphere",
        "square-bar",
    ] {
        let job = uniform_job()
            .with_file("mesh.msh", fs::read(project(&format!("cases/{name}.msh"))).unwrap());
        for scale in [1e-6, 1e-3, 1e6] {
            let done = job.call(&["prepare", "case.toml", "--set", &format!("mesh.scale={scale}")]);
            done.exits(0, &[]).stays_calm();
        }
    }
}

#[test]
fn faces_that_hang_on_a_curve_are_found_at_any_scale_and_depth() {
    // The outer ring has the finer cells, and then the coarser ones.
    for nodes in ["= 17", "= 12", "= 801", "= 4"] {
        let job = Job::fault("hanging-on-a-curve").with_gmsh(
            "rings",
            geometry("rings").replace("= 17", nodes),
            "-2",
        );
        for setting in ["mesh.scale=1e-6", "mesh.scale=1e6", "mesh.extrude={layers=3, length=1e-4}"]
        {
            job.set(&[setting]).refused(&["hanging face"]);
        }
    }
}

#[test]
fn one_face_across_a_quarter_circle_hangs_but_a_triangular_hole_does_not() {
    let rings = geometry("rings").replace("1:4} = 9", "1:4} = 2");
    Job::fault("hanging-on-a-curve").with_gmsh("rings", rings, "-2").refused(&["hanging face"]);
    // Three cells round a triangle with two angles of 40°.
    let hole = "*Node\n1, -1, 0\n2, 1, 0\n3, 0, 0.84\n4, -4, -1\n5, 4, -1\n6, 0, 3\n\
                *Element, type=CPS4\n1, 4, 5, 2, 1\n2, 5, 6, 3, 2\n3, 6, 4, 1, 3\n";
    uniform_job().with_file("mesh.msh", hole).run().stays_calm();
}

/// Four by two quadrilaterals on the unit square, with the boundaries `left` and `right`. One node
/// of `right` is moved up by `miss`, and one inside by `dent`.
fn square(miss: f64, dent: f64) -> Job {
    let mut text = "*Node\n".to_owned();
    for node in 0..15 {
        let moved = match node {
            7 => dent,
            9 => miss,
            _ => 0.0,
        };
        let [x, y] = [f64::from(node % 5) / 4.0, f64::from(node / 5) / 2.0 + moved];
        text += &format!("{}, {x:e}, {y:e}\n", node + 1);
    }
    text += "*Element, type=CPS4\n";
    for first in [1, 2, 3, 4, 6, 7, 8, 9] {
        text += &format!("{first}, {first}, {}, {}, {}\n", first + 1, first + 6, first + 5);
    }
    uniform_job()
        .with_file("mesh.msh", text + "*Nset, nset=left\n1, 6, 11\n*Nset, nset=right\n5, 10, 15\n")
}

#[test]
fn periodic_sides_must_match_as_closely_at_any_scale() {
    for scale in SCALES {
        let settings = ["mesh.periodic=[['left','right']]", &format!("mesh.scale={scale}")];
        let open = square(1e-6, 0.0).check("case.toml", &settings)["boundaries"].clone();
        assert_eq!(open, serde_json::json!({}));
        square(1e-2, 0.0).set(&settings).refused(&["do not match"]);
    }
    let bent = "mesh.box={lower=[0,0,0], upper=[1e-6,1e-6,1], elements=[2,2,1], \
                periodic=[true,false,true], map=['x + 0.1 * x * y', 'y', 'z']}";
    uniform_job().set(&[bent]).refused(&["do not match"]);
}

#[test]
fn a_cell_that_is_nearly_affine_keeps_a_uniform_flow_at_any_scale() {
    for scale in SCALES {
        let settings = [
            "exact.velocity=[0.3,-0.5,0]",
            "equations={kind='euler'}",
            &format!("mesh.scale={scale}"),
        ];
        assert!(uniform_flow_error(&square(0.0, 1e-10), &settings) < 1e-13, "{scale}");
    }
}

#[test]
fn the_periods_of_a_plane_mesh_are_found_at_any_scale() {
    let case = "equations.viscosity = 1e-9\nmesh = { file = 'mesh.msh', periodic = [['left', 'right']] }\n\
                initial = { density = 1, velocity = [0.1, 0, 0], pressure = 1 }\n\
                boundary.default.kind = 'wall'\nsource.mass_flux = [0.1, 0, 0]\ntime.end = 0\n";
    for scale in SCALES {
        square(0.0, 0.0).with_file("case.toml", case).set(&[&format!("mesh.scale={scale}")]).run();
    }
}

#[test]
fn a_probe_may_miss_a_faceted_wall_by_the_same_share_at_any_scale() {
    // The facets of the outer wall, at a radius of 2, are up to 0.0024 inside the circle.
    let rings = geometry("rings").replace("{0.5, 1, 1, 2}", "{0.5, 1, 1.5, 2}");
    let job = Job::fault("hanging-on-a-curve").with_gmsh("rings", rings, "-2").set(&["time.end=0"]);
    for scale in SCALES {
        let probe = |radius: f64| {
            let [x, y] = [0.74_f64.cos(), 0.74_f64.sin()].map(|x| scale * radius * x);
            job.set(&[&format!("mesh.scale={scale}"), &format!("probes.outer.point=[{x}, {y}]")])
        };
        probe(2.0).run();
        probe(2.02).output("far").refused(&["outside the mesh"]);
    }
}

#[test]
fn a_drafted_case_finds_the_body_at_any_scale() {
    let text = geometry("conforming-mesh-called-hanging").replace(
        "Physical Curve(\"sides\") = Curve{:};",
        "Physical Curve(\"a\") = {5}; Physical Curve(\"b\") = {6:9};",
    );
    for scale in SCALES {
        let options = format!("-2 -setnumber Mesh.ScalingFactor {scale}");
        let job = Job::text("").with_gmsh("mesh", &text, &options);
        job.call(&["new", "--from", "mesh.msh"]).exits(0, &[]);
        let draft = fs::read_to_string(job.path("mesh.toml")).unwrap();
        assert_eq!(draft.matches("faces\nkind = \"wall\"").count(), 1, "{draft}");
    }
}

#[test]
fn blocks_that_overlap_deeply_are_refused() {
    let block = |shift: f64| Grid::new([4, 4, 4], move |x| x.map(|x| x + shift));
    uniform_job()
        .with_file("mesh.msh", block(0.0).beside(block(0.4)).text())
        .refused(&["inside element"]);
}
