//! Steady cases that are easy to get wrong. Each file gives the source of its right value.

use approx::assert_relative_eq;

use crate::support::{Done, Job, geometry};

#[test]
fn a_run_that_starts_at_the_answer_has_converged() {
    let job = Job::fault("steady-from-converged-fails");
    let first = job.output("first").set(&["time.steady=1e10"]).run();
    for solver in ["time.solver=newton", "time.solver=explicit"] {
        let second = job.set(&["initial={from='first'}", solver]).run().exits(0, &["converged to"]);
        assert_relative_eq!(second.last("energy"), first.last("energy"), max_relative = 1e-8);
    }
}

#[test]
fn gas_that_settles_under_gravity_keeps_its_energy() {
    let done = Job::fault("steady-gravity-loses-energy").run();
    assert_relative_eq!(done.last("total"), 3.0, max_relative = 1e-5);
    assert_relative_eq!(done.last("T"), 1.0318, max_relative = 1e-4);
}

#[test]
fn long_steps_do_not_add_up_the_truncation_error_of_gravity() {
    let coarse = ["scheme.degree=2", "mesh.box.elements=[1,3,1]", "mesh.box.map=['x', 'y + 0.3 * y * (y - 1)', 'z']"];
    assert_relative_eq!(Job::fault("steady-gravity-loses-energy").set(&coarse).run().last("T"), 1.0318, max_relative = 1e-3);
}

#[test]
fn a_heat_source_has_its_way() {
    assert_relative_eq!(
        Job::fault("steady-undoes-heat-source").run().last("T"),
        1.5,
        max_relative = 1e-6
    );
}

#[test]
fn a_soft_outlet_does_not_end_the_run_early() {
    for relaxation in ["boundary.xmax.relaxation=0.15", "boundary.xmax.relaxation=0.02"] {
        let done = Job::fault("steady-soft-outlet-stops-early").set(&[relaxation]).run();
        assert_relative_eq!(done.latest("flows.csv", "mass_flow")[0], 0.31566, max_relative = 1e-4);
        assert_relative_eq!(done.latest("flows.csv", "pressure")[0], 1.0, max_relative = 1e-5);
    }
}

/// The places beyond the corner's eddy at which the shear on a wall changes its sign.
fn reversals(done: &Done, y: f64) -> Vec<f64> {
    let [xs, ys, shears] = ["x", "y", "shear_x"].map(|name| done.latest("walls.csv", name));
    let mut wall = Vec::from_iter(
        (0..xs.len())
            .filter(|&row| (ys[row] - y).abs() < 1e-9 && xs[row] > 1.0)
            .map(|row| (xs[row], shears[row])),
    );
    wall.sort_by(|a, b| a.0.total_cmp(&b.0));
    let crossings = wall.windows(2).filter(|pair| pair[0].1 * pair[1].1 < 0.0);
    crossings
        .map(|pair| pair[0].0 + (pair[1].0 - pair[0].0) * pair[0].1 / (pair[0].1 - pair[1].1))
        .collect()
}

#[test]
fn the_backward_step_settles_where_true_time_does() {
    let done =
        Job::fault("steady-step").with_gmsh("steady-step", geometry("steady-step"), "-2").run();
    let found = [reversals(&done, -0.5), reversals(&done, 0.5)].concat();
    assert_relative_eq!(found[..], [6.27, 5.02, 10.51][..], max_relative = 0.01);
}

fn assert_is_right_at_the_nose(done: Done) {
    let [xs, pressures] = ["x", "cp"].map(|name| done.column("sections.csv", name));
    let nose = (0..xs.len()).min_by(|&a, &b| xs[a].total_cmp(&xs[b])).unwrap();
    assert_relative_eq!(pressures[nose], 1.827, max_relative = 0.01);
    let [xs, heat] = ["x", "heat_flux"].map(|name| done.latest("walls.csv", name));
    let nose = (0..xs.len()).min_by(|&a, &b| xs[a].total_cmp(&xs[b])).unwrap();
    // Fay and Riddell's formula is itself good to about a tenth.
    assert_relative_eq!(heat[nose].abs(), 157.6e3, max_relative = 0.1);
}

#[test]
fn the_hypersonic_cylinder_converges_from_a_cold_start() {
    assert_is_right_at_the_nose(
        Job::fault("steady-hypersonic")
            .set(&["output.walls=true"])
            .run()
            .exits(0, &["converged to"]),
    );
}

#[test]
fn the_hypersonic_cylinder_converges_from_a_good_state() {
    let start = Job::fault("steady-hypersonic-start");
    start.run();
    let from = format!("initial={{from='{}'}}", start.result("").display());
    assert_is_right_at_the_nose(
        Job::fault("steady-hypersonic")
            .set(&[&from, "output.walls=true"])
            .run()
            .exits(0, &["converged to"]),
    );
}
