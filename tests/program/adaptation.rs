//! `[adapt]`: what it keeps, where it puts the elements, and the other features on its meshes.

use std::f64::consts::TAU;

use approx::assert_relative_eq;

use crate::support::grid::Grid;
use crate::support::{Job, UNIFORM, farthest};

/// A curved, periodic mesh whose cells lie in any orientation.
fn curved(flow: &str) -> Job {
    let map = |[x, y, z]: [f64; 3]| {
        let wave = |at: f64| 0.04 * (TAU * at).sin();
        [x + wave(y + z), y + wave(z + x + 0.2), z + wave(x - y + 0.1)]
    };
    let rest = "mesh = { file = 'mesh.msh', periodic = [['xmin','xmax'], ['ymin','ymax'], ['zmin','zmax']] }
time = { end = 1e3, cfl = 0.5, method = 'ls3' }
adapt = { elements = 60, levels = 2, every = 1 }";
    Job::text(format!("{flow}\n{rest}"))
        .with_file("mesh.msh", Grid::new([2, 2, 2], map).turned(7).text())
}

/// It leaps about, so that hardly two adaptations in turn want the same mesh.
const RESTLESS: &str =
    "adapt.indicator=exp(9 * sin(7 * x + 1e6 * t) * sin(5 * y + 3 * z + 3e6 * t))";

fn changes(values: &[f64]) -> usize {
    values.windows(2).filter(|pair| pair[0] != pair[1]).count()
}

#[test]
fn mass_momentum_and_energy_are_kept_through_a_thousand_adaptations() {
    let flow = "equations.viscosity = 0.001
initial = { density = '1 + 0.3 * sin(2 * pi * (x + y))', velocity = ['0.5 + 0.2 * sin(2 * pi * z)', -0.4, 0.3], pressure = 1 }";
    let job = curved(flow).set(&[RESTLESS, "output.monitor_every=2e-3"]);
    let smooth = ["scheme.degree=2", "time.max_steps=1100"];
    let captured = ["scheme={shock_capturing=true, blending_min=0.5}", "time.max_steps=60"];
    for (settings, least) in [(smooth, 50), (captured, 5)] {
        let done = job.set(&settings).run();
        assert!(changes(&done.monitor("elements")) > least);
        for name in ["density", "momentum_x", "momentum_y", "momentum_z", "energy"] {
            assert!(done.drift(name) < 1e-13, "{name}, {settings:?}: {}", done.drift(name));
        }
    }
}

#[test]
fn a_uniform_flow_is_not_refined_and_stays_uniform_if_it_is_made_to_be() {
    let job = curved(UNIFORM).set(&["time.max_steps=20", "output.monitor_every=1e-3"]);
    for precision in ["scheme.precision=double", "scheme.precision=single"] {
        assert_eq!(farthest(job.set(&[precision]).run().monitor("elements"), 8.0), 0.0);
    }
    let done = job.set(&[RESTLESS]).run();
    assert!(changes(&done.monitor("elements")) > 0);
    assert!(farthest(["density", "momentum", "energy"].map(|name| done.error(name)), 0.0) < 1e-13);
}

/// A vortex that drifts along a plane channel.
const VORTEX: &str = "equations.kind = 'euler'
mesh = { plane = true, box = { lower = [0, -6, 0], upper = [24, 6, 1], elements = [8, 4, 1] } }
constants = { strength = 3, a = 'x - 6 - 2 * t', spin = 'strength / (2 * pi) * exp((1 - a^2 - y^2) / 2)', heat = '1 - spin^2 / 7' }
exact = { density = 'heat^2.5', velocity = ['2 - spin * y', 'spin * a', 0], temperature = 'heat' }
boundary.default.kind = 'exact'
time = { end = 3, method = 'dg3' }
output.monitor_every = 0.5
adapt = { elements = 200, levels = 3 }";

#[test]
fn the_mesh_follows_a_vortex_and_coarsens_when_it_has_left() {
    let job = Job::text(VORTEX);
    let adapted = job.run();
    assert_eq!(adapted.log.matches("budget of 200 elements binds").count(), 1);
    let counts = adapted.monitor("elements");
    assert!(counts.iter().all(|count| (150.0..=200.0).contains(count)), "{counts:?}");
    let uniform = job.output("uniform").set(&["adapt=false", "mesh.level=2"]).run();
    assert!(adapted.error("density") < uniform.error("density"), "with 512 elements");
    assert_eq!(job.set(&["time.end=30"]).restart().last("elements"), 32.0);
}

#[test]
fn other_units_give_the_same_meshes() {
    let job = Job::text(VORTEX).set(&["time={end=1, step=0.005}", "output.monitor_every=0.1"]);
    let in_millimetres = job.output("si").set(&[
        "mesh.scale=1e-3",
        "equations.gas_constant=300",
        "constants={a='1e3 * x - 6 - 6e5 * t', b='1e3 * y', spin='3 / (2 * pi) * exp((1 - a^2 - b^2) / 2)', heat='1 - spin^2 / 7'}",
        "exact={density='1.2 * heat^2.5', velocity=['300 * (2 - spin * b)', '300 * spin * a', 0], temperature='300 * heat'}",
        "time={end='1 / 3e5', step='0.005 / 3e5'}",
        "output.monitor_every=0.1 / 3e5",
    ]);
    let [plain, si] = [job.run(), in_millimetres.run()];
    assert_eq!(plain.monitor("elements"), si.monitor("elements"));
    assert_relative_eq!(1.2 * plain.error("density"), si.error("density"), max_relative = 1e-6);
}

#[test]
fn a_weak_vortex_beside_a_strong_shock_keeps_its_share() {
    // The shock has a pressure ratio of about 50, and stays to the right of x = 12.
    let job = Job::text(VORTEX).set(&[
        "scheme={shock_capturing=true, positivity=true}",
        "constants={a='x - 4', spin='0.1 * exp((1 - a^2 - y^2) / 2)', heat='1 - spin^2 / 7', hot='(x - 19)^2 + y^2 < 1'}",
        "exact={density='heat^2.5', velocity=['0 - spin * y', 'spin * a', 0], temperature='if(hot, 500, heat)'}",
        "boundary.default.kind=slip",
        "time={end=0.2}",
        "adapt.elements=350",
        "probes.core={from=[1,0.1], to=[7,0.1], points=61}",
    ]);
    let error = |job: Job| {
        let done = job.run();
        let [places, speeds] = ["x", "velocity_y"].map(|name| done.latest("probes.csv", name));
        let exact = |a: f64| 0.1 * a * (0.5 * (0.99 - a * a)).exp();
        farthest(places.iter().zip(speeds).map(|(x, speed)| speed - exact(x - 4.0)), 0.0)
    };
    let [adapted, coarse] = [job.clone(), job.set(&["adapt=false"])].map(error);
    assert!(adapted < 0.2 * coarse, "{adapted}, {coarse}");
}

#[test]
fn a_blast_stays_positive_and_has_its_shock_in_place() {
    let small = ["adapt={elements=1300, levels=3}", "constants.width=0.06", "time.end=0.2"];
    let done = Job::example("adaptive-blast").set(&small).run();
    assert!(done.drift("density") < 1e-13 && done.drift("energy") < 1e-13);
    let [places, densities] = ["x", "density"].map(|name| done.latest("probes.csv", name));
    let halfway =
        1.0 + 0.5 * densities.iter().fold(0.0_f64, |most, density| most.max(density - 1.0));
    let front = places[densities.iter().rposition(|&density| density > halfway).unwrap()];
    assert_relative_eq!(front * 3.0_f64.sqrt(), 0.2_f64.powf(0.4), max_relative = 0.06);
}

#[test]
fn a_small_hot_spot_gets_its_energy_or_a_warning() {
    let job = Job::example("adaptive-blast").set(&[
        "constants.spot=exp(-((x - 0.55)^2 + (y - 0.55)^2 + (z - 0.55)^2) / (2 * width^2)) / (2 * pi * width^2)^1.5",
        "adapt={elements=2500, levels=4}",
        "time.end=0",
        "output={}",
    ]);
    let done = job.set(&["constants.width=0.02"]).run().stays_calm();
    assert_relative_eq!(done.last("energy"), 0.851072 / 1.2_f64.powi(3), max_relative = 0.01);
    // Level 1 has a node in this one, and level 2 has none.
    job.set(&["constants.width=0.004"]).run().warns_once("may not be resolved");
}

/// Gas at rest in eight elements. None of their nodes lies in the slot.
const AT_REST: &str = "equations.kind = 'euler'
mesh = { plane = true, box = { lower = [0, 0, 0], upper = [2, 1, 1], elements = [4, 2, 1] } }
adapt = { elements = 600, levels = 4 }
scheme = { shock_capturing = true, positivity = true }
constants.slot = 'exp(-((y - 0.25) / 0.03)^2)'
initial = { density = 1, velocity = [0, 0, 0], pressure = 1 }
boundary.default.kind = 'slip'
time.end = 0.1";

#[test]
fn an_inlet_or_a_source_between_the_coarse_nodes_is_found() {
    let (job, width) = (Job::text(AT_REST), 0.03 * std::f64::consts::PI.sqrt());
    let jet = job
        .set(&["boundary.xmin={kind='inlet', velocity=['0.01 * slot',0,0], temperature=1}"])
        .run();
    assert_relative_eq!(
        jet.latest("flows.csv", "mass_flow")[0],
        -0.01 * width,
        max_relative = 0.01
    );
    let source = "source.energy=slot * exp(-((x - 0.75) / 0.03)^2)";
    let heat = 2.0 * (job.set(&[source]).run().last("energy") - 2.5);
    assert_relative_eq!(heat, 0.1 * width * width, max_relative = 0.01);
    let sponge = "sponge.a={strength='0.1 - slot', density=1, velocity=[0,0,0], pressure=1}";
    job.output("refused").set(&[sponge]).refused(&["strength"]);
}

#[test]
fn the_mesh_catches_up_with_a_shock_that_enters_later() {
    let inflow = "boundary.xmin={kind='state', density='if(t > 0.01, 3.857, 1)', velocity=['if(t > 0.01, 2.629, 0)',0,0], pressure='if(t > 0.01, 10.33, 1)'}";
    let done = Job::text(AT_REST).set(&[inflow, "time.end=0.3", "output.monitor_every=0.1"]).run();
    let counts = done.monitor("elements");
    assert!(counts[0] == 8.0 && counts[3] > 300.0, "{counts:?}");
}

#[test]
fn settings_that_defeat_the_budget_are_pointed_out() {
    let job = Job::text(AT_REST);
    let tied = [
        "adapt={elements=300, levels=3, indicator='x < 1'}",
        "mesh.box.elements=[16,8,1]",
        "time.end=0.01",
    ];
    job.set(&tied).run().exits(0, &["Only 128 are in use", "would make 320"]);
    job.set(&["mesh.level=1", "adapt.levels=1"]).run().warns_once("nothing will be refined");
    let fixed = ["initial.pressure=1 + (x < 0.9)", "time.step=0.02"];
    job.set(&fixed).attempt(&["--overwrite"]).exits(3, &["time.step may be too long"]);
    let deep = [
        "mesh.box.elements=[1,1,1]",
        "adapt={elements=17000, levels=7}",
        "scheme.degree=1",
        "time.end=0",
    ];
    assert_eq!(job.set(&deep).run().last("elements"), 1.0);
}

#[test]
fn means_over_time_follow_the_mesh() {
    // The mean of u over the run is 0.2 y, and its variance y² / 75.
    let case = "equations.viscosity = 0.01
mesh = { plane = true, box = { lower = [0, 0, 0], upper = [2, 1, 1], elements = [4, 2, 1] } }
exact = { density = '1 + 0.1 * y^2', velocity = ['y * t', 0, 0], pressure = 1, manufactured = true }
boundary = { default.kind = 'exact', ymin.kind = 'wall' }
time = { end = 0.4, step = 1e-3 }
output.averages.from = 0
reference = { density = 1, velocity = [1, 0, 0], pressure = 1 }
profiles.across.along = 'y'
adapt = { elements = 40, levels = 2, every = 4 }";
    let done = Job::text(case).set(&[&RESTLESS.replace("3 * z", "0")]).run();
    let misses = |name: &str, exact: fn(f64) -> f64| {
        let [heights, values] =
            ["position", name].map(|name| done.column("profiles/across.csv", name));
        farthest(heights.into_iter().zip(values).map(|(y, value)| value - exact(y)), 0.0)
    };
    assert!(done.last("elements") > 30.0 && misses("density", |y| 1.0 + 0.1 * y * y) < 1e-4);
    assert!(
        misses("velocity_x", |y| 0.2 * y) < 1e-4 && misses("stress_xx", |y| y * y / 75.0) < 1e-5
    );
    // The mean shear on the wall is 0.2 times the viscosity, and the dynamic pressure 0.5.
    assert!(farthest(done.column("sections.csv", "cf").into_iter().map(f64::abs), 0.004) < 4e-5);
}

#[test]
fn a_restart_may_begin_to_adapt_and_change_the_budget_and_the_deepest_level() {
    let job = Job::text(VORTEX);
    let first = job.set(&["adapt=false", "time.end=0.5"]).run().last("density");
    let elements_at = |end: &str, settings: &[&str]| {
        let done = job.set(&[end]).set(settings).restart();
        assert_relative_eq!(done.last("density"), first, max_relative = 1e-4);
        done.last("elements")
    };
    assert!(elements_at("time.end=4", &["adapt.elements=300"]) > 200.0);
    assert!((80.0..=100.0).contains(&elements_at("time.end=4.01", &["adapt.elements=100"])));
    assert!(elements_at("time.end=5", &["adapt.elements=300"]) > 200.0);
    let shallow = elements_at("time.end=5.01", &["adapt.levels=1"]);
    assert!(shallow <= 128.0);
    assert_eq!(elements_at("time.end=5.5", &["adapt.until=0"]), shallow);
    job.set(&["adapt=false", "time.end=6"]).attempt(&["--restart"]).exits(2, &["adapt.until"]);
}

#[test]
fn the_levels_stay_within_their_bounds_and_initial_from_reads_the_result() {
    let job = Job::text(VORTEX).set(&["time.end=0.5", "adapt.elements=1000"]);
    // The vortex is on the left, where nothing may be refined but the two columns that must be.
    let bounded = job.set(&["mesh.level=x < 5", "adapt.levels=3 * (x > 23)"]).run();
    assert_eq!(farthest(bounded.monitor("elements"), 56.0), 0.0);

    let adapted = job.run().error("density");
    let moved = ["initial.from=out", "constants.a=x - 7", "time.end=0"];
    for mesh in [&["adapt=false", "mesh.level=3"][..], &[]] {
        let error = job.output("next").set(&moved).set(mesh).run().error("density");
        assert!(error < 3.0 * adapted, "{error}, {adapted}");
    }
}

#[test]
fn a_scalar_is_followed_and_kept() {
    let flow = "equations = { kind = 'convection-diffusion', velocity = [1, -0.5, 0.3] }
initial.value = '1e-9 * exp(-30 * ((x - 0.4)^2 + (y - 0.6)^2 + (z - 0.5)^2))'";
    let done = curved(flow).set(&["time.max_steps=100", "output.monitor_every=0.01"]).run();
    assert!(done.drift("value") < 1e-13 && done.last("elements") > 40.0);
}

#[test]
fn what_cannot_be_is_refused() {
    let job = Job::text(VORTEX);
    job.set(&["adapt.elements=100", "mesh.level=1"]).refused(&["adapt.elements", "128 elements"]);
    job.set(&["adapt={levels=2}"]).refused(&["`elements` is missing"]);
    job.set(&["adapt.levels=t"]).refused(&["must not depend on t"]);
    job.set(&["adapt.indicator=sqrt(y)"]).refused(&["adapt.indicator", "must be finite"]);
    job.set(&["adapt={elements=100000000000, levels=20}"]).refused(&["adapt.elements", "memory"]);
    let spectrum = ["adapt={elements=1000, levels=1}", "output.spectrum=true"];
    Job::example("taylor-green").set(&spectrum).refused(&["does not work together"]);
}
