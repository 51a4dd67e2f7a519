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
    let coarse = [
        "scheme.degree=2",
        "mesh.box.elements=[1,3,1]",
        "mesh.box.map=['x', 'y + 0.3 * y * (y - 1)', 'z']",
    ];
    assert_relative_eq!(
        Job::fault("steady-gravity-loses-energy").set(&coarse).run().last("T"),
        1.0318,
        max_relative = 1e-3
    );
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

#[test]
fn the_backward_step_settles_where_true_time_does() {
    let done =
        Job::fault("steady-step").with_gmsh("steady-step", geometry("steady-step"), "-2").run();
    // The corner's eddy comes first on the lower wall.
    let last = |kind: &str, wall: &str| {
        done.summary()[kind][wall].as_array().unwrap().last().unwrap()[0].as_f64().unwrap()
    };
    let found =
        [last("reattachment", "lower"), last("separation", "upper"), last("reattachment", "upper")];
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

#[test]
fn a_layer_that_is_heated_from_below_overturns() {
    let job = Job::fault("steady-rayleigh-benard");
    let late = job.output("late").set(&["time={end=400, method='dg3', tolerance=1e-7}"]).run();
    assert_relative_eq!(
        job.run().last("kinetic_energy"),
        late.last("kinetic_energy"),
        max_relative = 1e-3
    );
}

#[test]
fn a_restart_with_another_viscosity_goes_on_to_the_new_answer() {
    let job = Job::fault("steady-from-converged-fails").set(&[
        "time.steady=10",
        "boundary.ymin.temperature=1.1",
        "source.force=[0.1,0,0]",
    ]);
    job.run();
    let other = job.set(&["equations.viscosity=0.051"]);
    assert_relative_eq!(
        other.restart().last("momentum_x"),
        other.output("fresh").run().last("momentum_x"),
        max_relative = 1e-4
    );
}

#[test]
fn slight_heating_that_nothing_takes_away_is_no_steady_state() {
    for heating in ["source.energy=1e-7", "boundary.ymax={kind='wall', velocity=[0.001,0,0]}"] {
        let job = Job::fault("steady-undoes-heat-source").set(&["source={}", heating]);
        job.attempt(&[]).exits(3, &["no steady state", "the energy grows"]);
    }
}
