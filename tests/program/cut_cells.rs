//! Triangles, tetrahedra and prisms, which are cut into quadrilaterals and hexahedra.

use std::f64::consts::PI;

use approx::assert_relative_eq;

use crate::support::{Job, project, uniform_flow_error, uniform_job};

const SQUARE: &str =
    "SetFactory(\"OpenCASCADE\"); Rectangle(1) = {0, 0, 0, 1, 1}; MeshSize{:} = 0.7;\n";
const CUBE: &str = "SetFactory(\"OpenCASCADE\"); Box(1) = {0, 0, 0, 1, 1, 1}; MeshSize{:} = 2;\n";
const PRISMS: &str = "Extrude{0, 0, 1}{Surface{1}; Layers{2}; Recombine;}\n";

/// The unit square or cube in each kind of cell, with the option for its dimension.
fn unit_bodies() -> [(String, &'static str); 4] {
    let named = |body: String| {
        body + "Physical Surface(\"first\") = {1}; Physical Surface(\"rest\") = {2:6}; Physical Volume(1) = {1};\n"
    };
    let mixed = std::fs::read_to_string(project("io/tests/data/mixed.geo")).unwrap();
    [
        (
            format!(
                "{SQUARE}Physical Curve(\"first\") = {{1}}; Physical Curve(\"rest\") = {{2:4}}; Physical Surface(1) = {{1}};\n"
            ),
            "-2",
        ),
        (named(CUBE.into()), "-3"),
        (named([SQUARE, PRISMS].concat()), "-3"),
        (mixed, "-3"),
    ]
}

#[test]
fn cells_of_every_order_and_format_fill_their_body_and_keep_its_names() {
    let incomplete = "-order 2 -setnumber Mesh.SecondOrderIncomplete 1";
    let ways = [
        "-order 1 -format msh22",
        "-order 2 -bin",
        "-order 3",
        "-order 4",
        "-order 5",
        incomplete,
        "-order 1 -format inp",
        &format!("{incomplete} -format inp"),
    ];
    for (geometry, dimension) in unit_bodies() {
        let mut first = None;
        for way in ways {
            let job = uniform_job().with_gmsh(
                "mesh",
                &geometry,
                &format!("{dimension} {way} -o mesh.msh"),
            );
            let report = job.check("mesh.msh", &[]);
            let first = first.get_or_insert(report.clone());
            assert_relative_eq!(report["volume"].as_f64().unwrap(), 1.0, max_relative = 1e-9);
            // A node in the wrong place would bend a straight cell.
            assert_relative_eq!(
                report["min_jacobian"].as_f64().unwrap(),
                first["min_jacobian"].as_f64().unwrap(),
                max_relative = 0.2
            );
            assert!(
                report["boundaries"] == first["boundaries"] && report["unnamed_faces"] == 0,
                "{way} {report}"
            );
            assert!(
                report["cut"].as_str().unwrap().contains("each")
                    && report["boundaries"]["first"].is_u64()
            );
        }
    }
}

#[test]
fn curved_cells_approach_their_body_and_keep_a_uniform_flow() {
    let (disk, ball) = (
        "SetFactory(\"OpenCASCADE\"); Disk(1) = {0, 0, 0, 1}; MeshSize{:} = 0.7;\n",
        "SetFactory(\"OpenCASCADE\"); Sphere(1) = {0, 0, 0, 1}; Mesh.MeshSizeMin = 0.7;\n",
    );
    for (geometry, dimension, volume) in [
        (disk.to_owned(), "-2", PI),
        ([disk, PRISMS].concat(), "-3", PI),
        (ball.into(), "-3", 4.0 * PI / 3.0),
    ] {
        let [low, high] = [2, 4].map(|order| {
            let job =
                uniform_job().with_gmsh("mesh", &geometry, &format!("{dimension} -order {order}"));
            assert!(uniform_flow_error(&job, &[]) < 1e-12);
            (job.check("mesh.msh", &[])["volume"].as_f64().unwrap() / volume - 1.0).abs()
        });
        assert!(low < 3e-3 && high < 0.1 * low, "{low} {high}");
    }
}

#[test]
fn a_periodic_pair_of_tetrahedra_stays_one() {
    let geometry = format!(
        "{CUBE}MeshSize{{:}} = 0.6; Periodic Surface{{2}} = {{1}} Translate{{1, 0, 0}};\nPhysical Surface(\"rest\") = {{3:6}}; Physical Volume(1) = {{1}};\n"
    );
    let job = uniform_job().with_gmsh("mesh", geometry, "-3 -order 2");
    let report = job.check("case.toml", &[]);
    assert!(report["unnamed_faces"] == 0 && report["cut"].is_string(), "{report}");
    assert!(uniform_flow_error(&job, &[]) < 1e-12);
}

#[test]
fn the_manufactured_solution_converges_on_tetrahedra_and_prisms() {
    for (geometry, _) in &unit_bodies()[1..3] {
        let job = Job::example("manufactured").with_gmsh("mesh", geometry, "-3");
        let mesh = format!("mesh={{file='{}'}}", job.path("mesh.msh").display());
        for degree in [2, 3] {
            let settings = [
                &mesh,
                &format!("scheme.degree={degree}"),
                "time={end=1e-3, method='dg3', cfl=1}",
                "output={}",
            ];
            let [coarse, fine] = ["mesh.refine=1", "mesh.refine=2"]
                .map(|refine| job.set(&settings).set(&[refine]).run().error("density"));
            assert!((coarse / fine).log2() >= f64::from(degree), "{degree}: {coarse} {fine}");
        }
    }
}

#[test]
fn a_draft_has_the_frontal_area_of_a_body() {
    // The second ball is in the shadow of the first.
    let geometry = "SetFactory(\"OpenCASCADE\"); Box(1) = {-4, -4, -4, 10, 8, 8}; Sphere(2) = {0, 0, 0, 1}; Sphere(3) = {3, 0, 0, 0.8};
        BooleanDifference(4) = {Volume{1}; Delete;}{Volume{2, 3}; Delete;}; Mesh.MeshSizeFromCurvature = 10; Mesh.MeshSizeMax = 4; Mesh.HighOrderOptimize = 2;
        body() = Surface In BoundingBox{-2, -2, -2, 5, 2, 2}; far() = Surface{:}; far() -= body();
        Physical Surface(\"body\") = body(); Physical Surface(\"far\") = far(); Physical Volume(1) = {4};\n";
    let job = uniform_job().with_gmsh("mesh", geometry, "-3 -order 2");
    job.call(&["new", "draft", "--from", "mesh.msh"]).exits(0, &[]);
    let draft = std::fs::read_to_string(job.path("draft.toml")).unwrap();
    let area: f64 =
        draft.split("area = \"").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    assert_relative_eq!(area, PI, max_relative = 5e-3);
    job.check("draft.toml", &[]);
}
