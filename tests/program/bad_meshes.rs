//! A mesh that cannot be used is refused, with the cause and the place.

use crate::meshes::uniform_job;
use crate::support::Job;
use crate::support::grid::Grid;

fn job(grid: &Grid) -> Job {
    uniform_job().with_file("mesh.msh", grid.text())
}

fn cube() -> Grid {
    Grid::new([2, 2, 2], |x| x)
}

#[test]
fn other_shapes_are_counted() {
    let text = cube().text().replace(
        "$Elements\n32\n",
        "$Elements\n35\n90 4 0 1 2 3 4\n91 4 0 1 2 3 5\n92 6 0 1 2 3 4 5 6\n",
    );
    uniform_job().with_file("mesh.msh", text).refused(&["2 tetrahedra", "1 prisms", "element 90"]);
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
fn periodic_faces_must_be_shifted_images() {
    let pair = ["mesh.periodic=[['xmin','xmax']]"];
    let mut grid = cube();
    grid.points[grid.cells[1][26]][1] += 0.01;
    job(&grid).set(&pair).refused(&["`xmin` and `xmax`", "do not match", "element"]);
    let sector =
        Grid::new([3, 1, 1], |[angle, r, z]| [(1.0 + r) * angle.cos(), (1.0 + r) * angle.sin(), z]);
    job(&sector).set(&pair).refused(&["Rotational periodicity"]);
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
    job(&bare).set(&["boundary={}"]).refused(&["24 boundary faces are in no physical group"]);
}
