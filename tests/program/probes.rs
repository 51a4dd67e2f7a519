//! Finding the points of probes.

use approx::assert_abs_diff_eq;

use crate::support::grid::Grid;
use crate::support::{Job, farthest, geometry, ranks};

fn ring(progression: &str, order: u32) -> Job {
    let geometry = geometry("ring").replace("2.5", progression);
    Job::fault("probe-on-a-wall").with_gmsh(
        "ring",
        geometry,
        &format!("-2 -order {order} -optimize_ho"),
    )
}

#[test]
fn a_point_on_a_curved_wall_is_found() {
    let radius = ["initial.pressure=1 + 0.01 * sqrt(x^2 + y^2)", "time.end=0"];
    for (order, degree) in [(3, 3), (2, 4), (3, 1), (1, 3)] {
        let job = ring("2.5", order).set(&radius).set(&[&format!("scheme.degree={degree}")]);
        let taps = (0..40).map(|i| {
            let (r, angle) = (if i % 2 == 0 { 0.5 } else { 5.0 }, 0.2967 + 0.31 * f64::from(i));
            format!("probes.p{i}.point=[{}, {}, 0.5]", r * angle.cos(), r * angle.sin())
        });
        let done = job.set(&Vec::from_iter(Vec::from_iter(taps).iter().map(String::as_str))).run();
        let [x, y, p] = ["x", "y", "pressure"].map(|name| done.latest("probes.csv", name));
        let misses = (0..p.len()).map(|i| 100.0 * (p[i] - 1.0) / x[i].hypot(y[i]));
        assert!(farthest(misses, 1.0) < if order.min(degree) == 1 { 0.03 } else { 1e-3 });
    }
}

#[test]
fn the_cell_may_be_far_thinner_than_the_error_of_its_wall() {
    let sector = "mesh={box={lower=[0,0,0], upper=[1,1,1], elements=[4,2,1], map=['(0.5 + 1e-9 * x) * cos(y)', '(0.5 + 1e-9 * x) * sin(y)', 'z']}}";
    let job = Job::fault("probe-on-a-wall").set(&[
        sector,
        "boundary={default={kind='slip'}}",
        "time.end=0",
    ]);
    assert!(farthest(job.run().latest("probes.csv", "pressure"), 1.0) < 1e-9);
}

#[test]
fn a_point_outside_is_told_its_distance() {
    let job = ring("2.5", 3).set(&["mesh.plane=false"]);
    for (point, distance) in [("[0.49, 0, 0.5]", "of 0.01\n"), ("[0, 8, 5]", "of 5\n")] {
        job.set(&[&format!("probes.tap.point={point}")]).refused(&["outside the mesh", distance]);
    }
}

#[test]
fn probes_are_right_on_faces_corners_and_between_ranks_wherever_the_mesh_lies() {
    for shift in [0.0, -1000.0] {
        let map =
            |[x, y, z]: [f64; 3]| [x + 0.1 * y * y + shift, y + 0.1 * x * z + shift, z + shift];
        let fractions = [
            [0.3, 0.7, 0.2],
            [0.5, 0.3, 0.9],
            [0.5, 0.5, 0.5],
            [0.0, 0.0, 0.0],
            [1.0, 1.0, 1.0],
            [1.0, 0.3, 0.5],
        ];
        let probes: String = fractions
            .iter()
            .enumerate()
            .map(|(i, &at)| format!("probes.p{i}.point = {:?}\n", map(at)))
            .collect();
        let job = Job::text(format!(
            "equations.kind = 'euler'\nmesh.file = 'mesh.msh'\nboundary.default.kind = 'slip'\ntime.end = 0\nconstants.s = {shift}\n\
             initial = {{ density = '2 + (x - s) - 0.5 * (y - s)', velocity = ['z - s', 0, 0], pressure = 3 }}\n{probes}"
        ))
        .with_file("mesh.msh", Grid::new([2, 2, 2], map).turned(7).text());
        let done = job.on(ranks(4), 1).run();
        let found = done
            .latest("probes.csv", "density")
            .into_iter()
            .zip(done.latest("probes.csv", "velocity_x"));
        assert_eq!(found.len(), fractions.len());
        for ((density, u), [x, y, z]) in found.zip(fractions.map(|at| map(at).map(|x| x - shift))) {
            assert_abs_diff_eq!(density, 2.0 + x - 0.5 * y, epsilon = 1e-11);
            assert_abs_diff_eq!(u, z, epsilon = 1e-11);
        }
        job.output("outside")
            .set(&[&format!("probes.far.point={:?}", map([1.01, 0.5, 0.5]))])
            .refused(&["probes.far", "outside the mesh"]);
    }
}
