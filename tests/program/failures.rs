//! Solutions that die.

use crate::support::Job;

fn unstable() -> Job {
    Job::example("taylor-green").set(&[
        "mesh.box.elements=[3,3,3]",
        "scheme.kind=dc",
        "scheme.degree=4",
    ])
}

#[test]
fn standard_collocation_dies_on_a_coarse_taylor_green_vortex() {
    let done = unstable().attempt(&[]).exits(3, &["failed at t = 6.", "in element", "at ("]);
    assert!(done.log.contains("density is") || done.log.contains("pressure is"));
    assert_eq!(done.summary()["status"], "failed");
    assert!((done.figure("time") - 6.5).abs() < 0.1);
    // It does not crawl for long: a healthy run takes 1,300 steps to get there.
    assert!(done.figure("steps") + done.figure("rejected_steps") < 4000.0);
    assert_eq!(done.last("time"), done.figure("time"));
}

#[test]
fn fixed_steps_catch_a_value_that_is_not_a_number() {
    let job = unstable().set(&[
        "time.step=0.002",
        "source.energy=sqrt(0.011 - t)",
        "output.fields_every=1",
    ]);
    let done = job.attempt(&[]).exits(3, &["failed at t = 0.01 ", "NaN", "in element 0"]);
    assert!(done.last("energy").is_finite() && done.read("fields.pvd").contains("step-0000000005"));
    unstable().set(&["time.step=0.5"]).attempt(&[]).exits(3, &["in element"]);
}

#[test]
fn the_least_step_can_be_set() {
    unstable().set(&["time.min_step=0.1"]).attempt(&[]).exits(3, &["collapsed"]);
}
