//! The meshes of HOPR, Abaqus and HOHQMesh, and a case from a mesh. The format goes by the content,
//! so every mesh here is called `mesh.msh`.

use std::f64::consts::PI;
use std::fmt::Write;
use std::fs;

use approx::assert_relative_eq;
use serde_json::{Value, json};

use crate::support::grid::Grid;
use crate::support::{
    Done, Job, order, project, public_meshes, ranks, uniform_flow_error, uniform_job,
};

#[test]
fn public_meshes_have_their_volumes_keep_a_uniform_flow_and_get_a_case() {
    for (row, job) in public_meshes("formats") {
        let name = row[0].as_str();
        let report = job.check("mesh.msh", &[]);
        assert_eq!(row[6].split(' ').next().unwrap(), report["elements"].to_string(), "{name}");
        if let Ok(volume) = row[8].parse::<f64>() {
            assert_relative_eq!(report["volume"].as_f64().unwrap(), volume, max_relative = 1e-9);
        }
        assert!(uniform_flow_error(&job, &[]) < 1e-12, "{name}");
        if report["mortars"] != 0 {
            try_mortars(&job, &row[6], &report);
        }
        job.call(&["new", "--from", "mesh.msh"]).exits(0, &[]);
        let open = job.check("mesh.toml", &[])["boundaries"].clone();
        if name.contains("flatplate") {
            let drag = |scale: &str| {
                let case = Job::file(job.path("mesh.toml"));
                case.set(&["time.end=0", scale]).run().latest("coefficients.csv", "drag")
            };
            let [large, small] = ["constants.scale=1", "constants.scale=1e-3"].map(drag);
            assert_relative_eq!(&large[..], &small[..], max_relative = 1e-9, epsilon = 1e-12);
        }
        match name {
            "hopr_flexi_channel.h5" => {
                assert_eq!(open, json!({"BC_wall_lower": 16, "BC_wall_upper": 16}))
            }
            "hopr_flexi_flatplate.h5" => assert_eq!(open.as_object().unwrap().len(), 5),
            "abaqus_gmsh_naca0012_cps8.inp" => {
                assert!(open["Airfoil"] == 40 && report["unnamed_faces"] == 0, "{report}")
            }
            _ => (),
        }
    }
}

/// `listed` tells a periodic mesh's mortars of each type, as in `{1: 4, 2: 2}`.
fn try_mortars(job: &Job, listed: &str, report: &Value) {
    let by_type = listed.split_once('{').unwrap().1.trim_end_matches('}').split(", ");
    assert_eq!(report["mortars"], by_type.map(|own| own[3..].parse::<u64>().unwrap()).sum::<u64>());
    let fallback = ["scheme.shock_capturing=true", "scheme.blending_min=0.3"];
    assert!(
        uniform_flow_error(job, &fallback) < 1e-12
            && uniform_flow_error(job, &["mesh.refine=3"]) < 1e-12
    );
    job.output("refused").set(&["mesh.level=1"]).refused(&["does not work together", "mortars"]);

    let wave = job.set(&[
        "exact={density='2 + 0.2 * sin(pi * (x + y + z - t))', velocity=[0.3, 0.5, 0.2], pressure=1, manufactured=true}",
        "time={end=0.1, cfl=0.5, max_steps=1000}",
    ]);
    let errors = ["mesh.refine=2", "mesh.refine=4"]
        .map(|refine| wave.set(&[refine, "scheme.degree=2"]).run().error("density"));
    assert!(order(errors) > 1.5, "{errors:?}");
    let done = wave.set(&["exact.manufactured=false"]).output("whole").run();
    assert!(done.drift("density") < 1e-14 && done.drift("energy") < 1e-14);
    assert!(wave.set(&["exact.manufactured=false"]).on(ranks(3), 1).run().bits() == done.bits());
}

const FLOW: &str = r#"
equations = { viscosity = 0.02, subgrid = "vreman" }
mesh.file = "mesh.msh"
initial = { density = "1 + 0.1 * x", velocity = ["0.3 * y * z", "0.2 * sin(x + z)", "0.1 * x * y"], pressure = "1 + 0.1 * y" }
boundary = { xmin.kind = "wall", xmax = { kind = "outlet", pressure = 1 }, default.kind = "slip" }
time = { end = 0.02, step = 0.002 }
"#;

fn results(done: Done) -> Vec<f64> {
    let means =
        ["density", "momentum_x", "momentum_z", "kinetic_energy_rate", "subgrid_dissipation"]
            .map(|name| done.last(name));
    [&means[..], &done.latest("forces.csv", "viscous_y"), &done.latest("flows.csv", "mass_flow")]
        .concat()
}

/// Has PyHOPE convert `mesh.msh` in place. Its boundaries `zmin` and `zmax` become periodic,
/// and must be `depth` apart.
pub fn to_hopr(job: &Job, depth: f64) {
    let mut text = format!(
        "ProjectName = own\nMode = External\nFilename = own.msh\nNGeo = 2\nMeshIsAlreadyCurved = T\nnThreads = 1\nvv = (/0.,0.,{depth:.3}/)\n"
    );
    for (name, kind) in [
        ("xmin", "4,0,0,0"),
        ("xmax", "24,0,0,0"),
        ("ymin", "9,0,0,0"),
        ("ymax", "9,0,0,0"),
        ("zmin", "1,0,0,1"),
        ("zmax", "1,0,0,-1"),
    ] {
        writeln!(text, "BoundaryName = {name}\nBoundaryType = (/{kind}/)").unwrap();
    }
    // It needs the faces of a group numbered in a row.
    fs::write(job.path("own.geo"), "Merge \"mesh.msh\"; RenumberMeshElements;\n").unwrap();
    assert!(
        job.tool("gmsh", &["own.geo", "-save", "-o", "own.msh"]).output().unwrap().status.success()
    );
    fs::write(job.path("hope.ini"), text).unwrap();
    let output =
        job.tool("pyhope", &["hope.ini"]).output().expect("PyHOPE is installed by tools/test");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    fs::rename(job.path("own_mesh.h5"), job.path("mesh.msh")).unwrap();
}

#[test]
fn one_mesh_gives_the_same_results_in_all_three_formats() {
    let grid = Grid::new([3, 3, 3], |[x, y, z]| {
        [x + 0.1 * y * y, y + 0.05 * (2.0 * PI * z).sin() * x, z + 0.1 * x * y]
    })
    .rotated(9);
    let job = Job::text(FLOW).with_file("mesh.msh", grid.text());
    let periodic = job.set(&["mesh.periodic=[['zmin','zmax']]"]);
    let wanted = results(periodic.run());

    let job = job.with_gmsh(
        "own",
        "Merge \"mesh.msh\"; Physical Volume(1) += {1};",
        "-save -format inp -o own.inp",
    );
    assert_relative_eq!(
        &results(periodic.set(&["mesh.file=own.inp"]).run())[..],
        &wanted[..],
        epsilon = 1e-12
    );
    to_hopr(&job, 1.0);
    assert_relative_eq!(&results(job.run())[..], &wanted[..], epsilon = 1e-12);
}

#[test]
fn every_kind_of_abaqus_file_that_gmsh_writes_is_read() {
    let ring = fs::read_to_string(project("io/tests/data/ring.geo")).unwrap();
    let flat = format!(
        "{}Physical Curve(\"ends\") = {{1, 3}}; Physical Curve(\"sides\") = {{2, 4}}; Physical Surface(1) = {{1}};\n",
        &ring[..ring.find("out[]").unwrap()]
    );
    for (geometry, dimension) in [(&ring, "-3"), (&flat, "-2")] {
        for options in [
            "-order 1",
            "-order 2",
            "-order 2 -setnumber Mesh.SecondOrderIncomplete 1",
            "-order 2 -setnumber Mesh.SaveGroupsOfNodes 1",
        ] {
            let report = |format: &str| {
                uniform_job()
                    .with_gmsh(
                        "mesh",
                        geometry,
                        &format!("{dimension} {options} -format {format} -o mesh.msh"),
                    )
                    .check("mesh.msh", &[])
            };
            let (found, wanted) = (report("inp"), report("msh"));
            assert_relative_eq!(
                found["volume"].as_f64().unwrap(),
                wanted["volume"].as_f64().unwrap(),
                max_relative = 1e-12
            );
            assert_eq!(found["boundaries"], wanted["boundaries"], "{dimension} {options}");
        }
    }
    uniform_job()
        .with_gmsh("mesh", ring, "-3 -order 3 -format inp -o mesh.msh")
        .refused(&["no cells above order 2"]);
}

/// A quarter of a ring in two cells, as HOHQMesh writes it. In 3D it is one layer thick.
fn hohq(dimension: usize) -> String {
    const ORDER: usize = 8;
    let point = |cell: usize, [r, angle, z]: [f64; 3]| {
        let angle = (cell as f64 + angle) * PI / 4.0;
        [(1.0 + r) * angle.cos(), (1.0 + r) * angle.sin(), z]
    };
    let mut text = "*Heading\n File created by HOHQMesh\n*NODE\n".to_owned();
    for node in 0..6 * (dimension - 1) {
        let [x, y, z] = point(node / 2 % 3, [(node % 2) as f64, 0.0, (node / 6) as f64]);
        writeln!(text, "{}, {x:18.13}, {y:18.13}, {z:18.13}", node + 1).unwrap();
    }
    let corners = |cell: usize, gap: &str| {
        Vec::from_iter(
            [1, 2, 4, 3, 7, 8, 10, 9][..1 << dimension]
                .iter()
                .map(|node| (node + 2 * cell).to_string()),
        )
        .join(gap)
    };
    let kind = ["CPS4", "C3D8"][dimension - 2];
    writeln!(
        text,
        "*ELEMENT, type={kind}, ELSET=All\n1, {}\n2, {}",
        corners(0, ", "),
        corners(1, ", ")
    )
    .unwrap();
    writeln!(
        text,
        "** ***** HOHQMesh boundary information ***** **\n** mesh polynomial degree = {ORDER}"
    )
    .unwrap();
    let knot = |j: usize| 0.5 - 0.5 * (PI * j as f64 / ORDER as f64).cos();
    for cell in 0..2 {
        writeln!(
            text,
            "**  {}\n**  {}",
            corners(cell, " "),
            ["0 1 0 1", "0 0 0 1 0 1"][dimension - 2]
        )
        .unwrap();
        for (r, k) in [1.0, 0.0]
            .into_iter()
            .flat_map(|r| (0..(ORDER + 1).pow(dimension as u32 - 1)).map(move |k| (r, k)))
        {
            let [x, y, z] = point(cell, [r, knot(k % (ORDER + 1)), knot(k / (ORDER + 1))]);
            writeln!(text, "** {x:18.13}{y:18.13}{z:18.13}").unwrap();
        }
    }
    let ends = ["", " floor roof"][dimension - 2];
    text + &format!("**  inner outer start ---{ends}\n**  inner outer --- stop{ends}\n")
}

#[test]
fn hohqmesh_gives_its_curves_and_names() {
    for dimension in [2, 3] {
        let job = uniform_job().with_file("mesh.msh", hohq(dimension));
        let report = job.check("mesh.msh", &[]);
        assert_relative_eq!(report["volume"].as_f64().unwrap(), 0.75 * PI, max_relative = 1e-10);
        assert_eq!(
            ["inner", "outer", "start", "stop"].map(|name| report["boundaries"][name].clone()),
            [2, 2, 1, 1]
        );
        assert!(uniform_flow_error(&job, &["scheme.degree=5"]) < 1e-13);
        let walls =
            job.set(&["boundary.outer.kind=slip", "output.walls=true", "time.max_steps=0"]).run();
        assert!(
            walls
                .latest("walls.csv", "x")
                .into_iter()
                .zip(walls.latest("walls.csv", "y"))
                .all(|(x, y)| (x.hypot(y) - 2.0).abs() < 1e-9)
        );
    }
}

#[test]
fn other_formats_are_refused_by_name_and_a_mesh_is_no_case() {
    let files: [(&[u8], &str); 4] = [
        (b"CDF\x02\0\0", "Exodus"),
        (b"#v002  8  3  8 hdr", ".re2"),
        (b"\xc0\xa8\xa3\xa9ADF Database Version", "CGNS"),
        (b" ISM-V2\n", "ABAQUS"),
    ];
    for (bytes, name) in files {
        Job::text("")
            .with_file("mesh", bytes)
            .call(&["check", "mesh"])
            .exits(2, &[name, "is not read"]);
    }
    Job::text(hohq(2)).refused(&["is a mesh, not a case", "new --from"]);
}

#[test]
fn a_file_that_is_not_read_is_named_with_advice_by_every_command() {
    let neutral = b"        CONTROL INFO 2.4.6\n** GAMBIT NEUTRAL FILE\n";
    let files: [(&str, &[u8], [&str; 2]); 9] = [
        ("a", b"    -1\r\n  2411\r\n", [".unv", "gmsh FILE"]),
        ("a.UNV", b"", [".unv", "gmsh FILE"]),
        ("b.msh", neutral, [".neu", "Gmsh or Abaqus"]),
        ("b.neu", b"27\n0 0 0\n", [".neu", "Gmsh or Abaqus"]),
        ("c.msh.xz", b"\xfd7zXZ\0\0\x04", ["compressed with xz", "xz -dk"]),
        ("d.msh", b"\x1f\x8b\x08\0", ["compressed with gzip", "gzip -dk"]),
        ("e", b"BZh91AY&SY", ["compressed with bzip2", "bzip2 -dk"]),
        ("f", b"\x28\xb5\x2f\xfd", ["compressed with zstd", "zstd -d"]),
        ("g", b"PK\x03\x04", ["compressed with zip", "unzip"]),
    ];
    for (name, bytes, words) in files {
        let job = uniform_job().with_file(name, bytes);
        for command in [&["check", name][..], &["run", name], &["new", "--from", name]] {
            job.call(command).exits(2, &words);
        }
        job.set(&[&format!("mesh.file={name}")]).refused(&words);
    }
}

#[test]
fn a_case_from_a_mesh_has_an_entry_or_a_pair_for_each_boundary_and_runs() {
    let mut grid = Grid::new([2, 2, 2], |[x, y, z]| [x, y + 0.1 * x, z]);
    grid.names = ["Inflow", "outlet 1", "lower wall", "Symmetry", "periodic_0_r", "periodic_0_l"]
        .map(String::from)
        .into();
    let job = Job::file("own/duct.toml".into()).with_file("duct.msh", grid.text());
    job.call(&["new", "--from", "duct.msh", "--output", "own"]).exits(0, &[]);
    let text = fs::read_to_string(job.path("own/duct.toml")).unwrap();
    for part in [
        "[\"periodic_0_r\", \"periodic_0_l\"]",
        "[boundary.\"lower wall\"] # 4 faces\nkind = \"wall",
        "faces\nkind = \"slip",
        "faces\nkind = \"outlet",
    ] {
        assert!(text.contains(part), "{text}");
    }
    assert_eq!(
        job.set(&["time.max_steps=3"]).run().stays_calm().latest("flows.csv", "mass_flow").len(),
        2
    );
    job.call(&["new", "--from", "duct.msh", "--output", "own"]).exits(2, &["exists already"]);
}

#[test]
fn a_group_inside_the_mesh_is_listed_and_can_become_a_baffle() {
    let geometry = "Point(1) = {0, 0, 0}; Extrude {0, 1, 0} { Point{1}; Layers{2}; }
        a[] = Extrude {1, 0, 0} { Curve{1}; Layers{2}; Recombine; };
        b[] = Extrude {1, 0, 0} { Curve{a[0]}; Layers{2}; Recombine; };
        Physical Curve(\"screen\") = {a[0]}; Physical Surface(1) = {a[1], b[1]};\n";
    let job = uniform_job().with_gmsh("mesh", geometry, "-2");
    for file in ["mesh.msh", "case.toml"] {
        assert_eq!(job.check(file, &[])["inner_groups"], json!(["screen"]));
    }
    job.call(&["new", "--from", "mesh.msh"]).exits(0, &[]);
    let draft = fs::read_to_string(job.path("mesh.toml")).unwrap();
    let job =
        job.with_file("mesh.toml", draft.replace("# [boundary.screen]\n# ", "[boundary.screen]\n"));
    let report = job.check("mesh.toml", &[]);
    assert_eq!((&report["inner_groups"], &report["boundaries"]["screen"]), (&json!([]), &json!(4)));
}
