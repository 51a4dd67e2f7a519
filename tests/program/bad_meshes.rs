//! A mesh that cannot be used is refused, with the cause and the place.

use crate::support::grid::Grid;
use crate::support::{Job, geometry, uniform_job};

fn job(grid: &Grid) -> Job {
    uniform_job().with_file("mesh.msh", grid.text())
}

fn cube() -> Grid {
    Grid::new([2, 2, 2], |x| x)
}

#[test]
fn pyramids_are_refused_with_the_way_to_avoid_them() {
    let text = cube()
        .text()
        .replace("$Elements\n32\n", "$Elements\n34\n90 7 0 1 2 3 4 5\n91 7 0 1 2 3 4 6\n");
    uniform_job().with_file("mesh.msh", text).refused(&[
        "2 pyramids",
        "element 90",
        "do not recombine",
    ]);
}

#[test]
fn a_tangled_cell_is_found() {
    let mut grid = cube();
    grid.points[grid.cells[7][26]] = [0.6; 3];
    job(&grid).refused(&["element 8 is tangled", "at ("]);
    let folded = Grid::new([2, 1, 1], |[x, y, z]| {
        [0.5 - (x - 0.5).abs() * if x > 0.5 { 0.5 } else { 1.0 }, y, z]
    });
    job(&folded).call(&["check", "mesh.msh"]).exits(2, &["element"]);
    Job::example("taylor-green")
        .set(&["mesh.box.map=['x + 2 * sin(x)', 'y', 'z']"])
        .refused(&["is tangled"]);
}

#[test]
fn hanging_faces_and_unmerged_nodes_are_found() {
    let neighbour = |cells| Grid::new(cells, |[x, y, z]| [x + 1.0, y, z]);
    let mut grid = Grid::new([1, 1, 1], |x| x);
    job(&grid.clone().beside(neighbour([1, 2, 2]))).refused(&["hanging face", "element"]);
    grid.faces.clear();
    job(&grid.beside(neighbour([1, 1, 1]))).refused(&["hanging face", "duplicate nodes"]);
}

#[test]
fn a_truncated_file_is_named() {
    let text = cube().text();
    uniform_job().with_file("mesh.msh", &text[..text.len() / 2]).refused(&[
        "mesh.msh",
        "truncated",
        "line",
    ]);
}

#[test]
fn periodic_faces_must_be_images() {
    let pair = ["mesh.periodic=[['xmin','xmax']]"];
    let mut grid = cube();
    grid.points[grid.cells[1][26]][1] += 0.01;
    job(&grid).set(&pair).refused(&["`xmin` and `xmax`", "do not match", "element"]);
    let screw = Grid::new([3, 1, 1], |[angle, r, z]| {
        [(1.0 + r) * angle.cos(), (1.0 + r) * angle.sin(), z + 0.1 * angle]
    });
    job(&screw).set(&pair).refused(&["do not match", "no rotation"]);
    job(&cube()).set(&["mesh.periodic=[['xmin','xmx']]"]).refused(&["no boundary `xmx`", "`ymax`"]);
    Job::example("taylor-green")
        .set(&["mesh.box.map=['x + 0.01 * x * y', 'y', 'z']"])
        .refused(&["do not match"]);
}

#[test]
fn every_face_needs_a_condition_and_every_name_a_face() {
    job(&cube()).set(&["boundary={xmin={kind='slip'}}"]).refused(&["has no condition", "4 faces"]);
    job(&cube()).set(&["boundary.xmni.kind=slip"]).refused(&[
        "no such boundary",
        "`zmax`",
        "did you mean `xmin`",
    ]);
    let mut bare = cube();
    bare.faces.clear();
    job(&bare).set(&["boundary={}"]).refused(&["24 boundary faces are in no group"]);
}

#[test]
fn blocks_that_were_not_fused_are_named() {
    let job = |options| {
        Job::fault("unfused-blocks")
            .with_gmsh("two", geometry("two"), options)
            .set(&["time.end=0.1"])
    };
    let warning = "8 faces lie back to back and cut the mesh in two";
    job("-3").run().warns_once(warning).job.restart().warns_once(warning);
    job("-3").call(&["check", "two.msh"]).exits(0, &[warning]);
    job("-3 -setnumber fuse 1").run().stays_calm();
    let apart = cube().beside(Grid::new([1, 1, 1], |[x, y, z]| [x + 1.2, y, z]));
    self::job(&apart).run().warns_once("the mesh is cut in two");
}

#[test]
fn faces_that_hang_on_a_curve_are_refused() {
    let rings = geometry("rings");
    let named = format!("{rings}Physical Curve(\"between\") = {{11, 12}};\n");
    let merged = format!("{named}Mesh 2; Coherence Mesh; Save \"rings.msh\";\n");
    let variants = [
        (rings.clone(), "-2"),
        (named.clone(), "-2"),
        (named.clone(), "-2 -order 3"),
        (named.replace("= 17", "= 12"), "-2"),
        (named.replace("= 17", "= 6"), "-2 -order 2"),
        (named.replace("= 17", "= 4"), "-2"),
        (merged.replace("= 17", "= 25"), "-parse_and_exit"),
    ];
    for (geometry, options) in variants {
        Job::fault("hanging-on-a-curve")
            .with_gmsh("rings", geometry, options)
            .refused(&["hanging face"]);
    }
    // A thin shell between the rings is a real wall.
    let shell = named.replace("{0.5, 1, 1, 2}", "{0.5, 1, 1.01, 2}");
    let job = Job::fault("hanging-on-a-curve").with_gmsh("rings", shell, "-2").set(&["time.end=0"]);
    job.run().warns_once("cut in two");
}

#[test]
fn the_default_tells_what_it_takes_and_points_to_a_forgotten_periodic_pair() {
    let mut grid = cube();
    job(&grid).run().stays_calm().exits(0, &["takes 24 faces: 4 of `xmin`, ", "4 of `zmax`"]);
    for pair in [["periodic_0_l", "periodic_0_r"], ["BC_zminus", "BC_zplus"]] {
        grid.names.splice(4.., pair.map(String::from));
        job(&grid).run().warns_once("look like a periodic pair");
        job(&grid)
            .set(&[&format!("mesh.periodic=[{pair:?}]")])
            .run()
            .stays_calm()
            .exits(0, &["takes 16 faces"]);
    }
    grid.points.iter_mut().for_each(|point| point[0] *= 1.0 + point[2]);
    job(&grid).run().stays_calm();
}
