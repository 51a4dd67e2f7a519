//! The numerics of mortars: what they keep, their order, and what crosses them.

use std::f64::consts::TAU;

use fastrand::Rng;

use crate::support::grid::Grid;
use crate::support::{Done, Job, UNIFORM, farthest, order};

const PERIODIC: &str =
    "mesh = { file = 'mesh.msh', periodic = [['xmin','xmax'], ['ymin','ymax'], ['zmin','zmax']] }";
const EULER: &str = "equations.viscosity=0";
const CENTRAL: &str = "scheme.dissipation=none";
const FALLBACK: [&str; 2] = ["scheme.shock_capturing=true", "scheme.blending_min=0.3"];

/// A curved, periodic mesh whose cells lie in any orientation, and which is refined round random points.
fn randomly_refined(flow: &str, seed: u64) -> Job {
    let map = |[x, y, z]: [f64; 3]| {
        let wave = |at: f64| 0.04 * (TAU * at).sin();
        [x + wave(y + z), y + wave(z + x + 0.2), z + wave(x - y + 0.1)]
    };
    let mut random = Rng::with_seed(seed);
    let spot = |level: u32| {
        let [a, b, c] = [(); 3].map(|()| random.f64());
        format!("{level} * ((x - {a})^2 + (y - {b})^2 + (z - {c})^2 < 0.006)")
    };
    let level = format!("mesh.level={}", [1, 1, 2].map(spot).join(" + "));
    Job::text(format!("{flow}\n{PERIODIC}\ntime = {{ end = 1e3, cfl = 0.5, max_steps = 4 }}"))
        .with_file("mesh.msh", Grid::new([3, 3, 3], map).turned(seed).text())
        .set(&[&level])
}

fn run_with_mortars(job: &Job) -> Done {
    job.attempt(&["--overwrite"]).exits(0, &[" mortars"])
}

#[test]
fn a_viscous_uniform_flow_stays_uniform() {
    let variants: [&[&str]; 8] = [
        &["scheme.degree=1"],
        &["scheme.degree=2", "scheme.kind=sf-kg"],
        &["scheme.degree=3", "scheme.kind=dc"],
        &["scheme.degree=4", "equations.subgrid=vreman"],
        &["scheme.degree=6"],
        &FALLBACK,
        &[FALLBACK[0], FALLBACK[1], "scheme.degree=2"],
        &["mesh.refine=2", "scheme.degree=2"],
    ];
    for (seed, settings) in (0..).zip(variants) {
        let done = run_with_mortars(&randomly_refined(UNIFORM, seed).set(settings));
        let errors = ["density", "momentum", "energy"].map(|name| done.error(name));
        assert!(farthest(errors, 0.0) < 1e-13, "{settings:?}: {errors:?}");
    }
}

/// It is far from resolved, and so has large jumps at all faces.
const ROUGH: &str = "equations.viscosity = 0.01
initial = { density = '1 + 0.3 * sin(91 * x + 57 * y * z)', pressure = '1 + 0.3 * cos(77 * y + 31 * z)', velocity = [
  '0.5 + 0.3 * sin(83 * z + 41 * x)', '-0.4 + 0.3 * cos(67 * x * y)', '0.3 + 0.3 * sin(73 * y - 59 * x)'] }
output.monitor_every = 1e-4";

#[test]
fn mass_momentum_and_energy_are_kept_and_no_entropy_is_made() {
    let variants: [&[&str]; 8] = [
        &[],
        &[EULER, "scheme.degree=1"],
        &[EULER, "scheme.dissipation=scalar", "scheme.degree=4"],
        &[CENTRAL, "scheme.degree=2"],
        &[CENTRAL, "scheme.penalty=0", "equations.viscosity=1e-5"],
        &[CENTRAL, "equations.subgrid=smagorinsky"],
        &[EULER, CENTRAL, FALLBACK[0], FALLBACK[1]],
        &[EULER, CENTRAL, FALLBACK[0], "scheme.blending_min=1", "scheme.degree=4"],
    ];
    for (seed, settings) in (10..).zip(variants) {
        let done = run_with_mortars(&randomly_refined(ROUGH, seed).set(settings));
        for name in ["density", "momentum_x", "momentum_y", "momentum_z", "energy"] {
            assert!(done.drift(name) < 1e-14, "{name}, {settings:?}");
        }
        assert!(done.monitor("entropy_rate").iter().all(|&rate| rate < 0.0), "{settings:?}");
    }
}

#[test]
fn without_dissipation_the_entropy_is_conserved() {
    for (seed, degree) in (20..).zip(["scheme.degree=1", "scheme.degree=3", "scheme.degree=5"]) {
        let job = randomly_refined(ROUGH, seed).set(&[EULER, CENTRAL, degree]);
        let rate = |job: &Job| farthest(run_with_mortars(job).monitor("entropy_rate"), 0.0);
        assert!(rate(&job) < 1e-13, "{degree}");
        assert!(rate(&job.set(&["scheme.kind=sf-kg"])) > 1e-5, "{degree}");
    }
}

#[test]
fn the_vortex_and_the_manufactured_solution_converge_through_mortars() {
    let vortex = Job::example("vortex").set(&[
        "mesh.plane=true",
        "time.end=1.5",
        "mesh.box.elements=[10,10,1]",
        "constants.r2=a^2 + b^2",
        "constants.spin=strength / (2 * pi) * exp((1 - r2) / 2)",
        "exact.velocity=['1 - spin * b', 'spin * a', 0]",
        "mesh.level=x > 6.01 * (1 + (y < 5.01) / 6)",
    ]);
    let manufactured = Job::example("manufactured").set(&[
        "mesh.box.elements=[2,2,2]",
        "mesh.level=(x > 0.501) * (y > 0.501) * (z > 0.501)",
        "time={end=2e-3, method='ls3', tolerance=1e-9}",
    ]);
    let cases = [
        (&vortex, 2, [4, 8]),
        (&vortex, 3, [3, 6]),
        (&vortex, 4, [2, 4]),
        (&manufactured, 2, [2, 4]),
        (&manufactured, 3, [2, 4]),
    ];
    for (job, degree, refinements) in cases {
        let errors = refinements.map(|refine| {
            let settings = [format!("scheme.degree={degree}"), format!("mesh.refine={refine}")];
            run_with_mortars(&job.set(&[&settings[0], &settings[1]])).error("density")
        });
        assert!(order(errors) >= f64::from(degree) - 0.5, "degree {degree}: {errors:?}");
    }
}

/// A tube with a finer middle, which whatever starts at x = 0.2 enters and leaves.
fn tube(is_plane: bool) -> Job {
    let elements =
        if is_plane { "mesh.box.elements=[40,2,1]" } else { "mesh.box.elements=[40,1,1]" };
    Job::example("sod").set(&[
        &format!("mesh.plane={is_plane}"),
        elements,
        "mesh.box.upper=[1,0.05,0.05]",
        "probes.axis={from=[0,0.02,0.02], to=[1,0.02,0.02], points=501}",
        "mesh.level=(x > 0.301) * (x < 0.499)",
    ])
}

#[test]
fn a_pressure_ratio_of_1000_and_a_near_vacuum_cross_both_ways() {
    // The pressures of 1,000 and 1 are on the two sides of the shock itself.
    let (ratio, gamma) = (1000.0_f64, 1.4);
    let density = ((gamma + 1.0) * ratio + gamma - 1.0) / ((gamma - 1.0) * ratio + gamma + 1.0);
    let speed = (0.5 * ((gamma + 1.0) * ratio + gamma - 1.0)).sqrt();
    let behind = format!(
        "density={density}, velocity=[{},0,0], pressure={ratio}",
        speed * (1.0 - 1.0 / density)
    );
    for is_plane in [true, false] {
        let job = tube(is_plane).set(&[
            &format!("initial={{density='if(x < 0.2, {density}, 1)', velocity=['if(x < 0.2, {}, 0)',0,0], pressure='if(x < 0.2, {ratio}, 1)'}}", speed * (1.0 - 1.0 / density)),
            &format!("boundary.xmin={{kind='state', {behind}}}"),
            &format!("time.end={}", 0.6 / speed),
        ]);
        // The jump at the start leaves a dip of 6% on any mesh, so the mesh without mortars is the measure.
        let [refined, plain] =
            [run_with_mortars(&job), job.output("plain").set(&["mesh.level=0"]).run()];
        let [pressures, wanted] =
            [&refined, &plain].map(|done| done.latest("probes.csv", "pressure"));
        assert!(farthest(pressures.iter().zip(wanted).map(|(own, other)| own / other), 1.0) < 0.05);
        let front = pressures.iter().position(|&pressure| pressure < 0.5 * ratio).unwrap();
        assert!((refined.latest("probes.csv", "x")[front] - 0.8).abs() < 0.01);

        // The gas parts at x = 0.2, and a stream carries the void through the finer elements.
        let apart = [
            "initial={density=1, pressure=0.4, velocity=['if(x < 0.2, 6.5, 13.5)', 0, 0]}",
            "time.end=0.05",
        ];
        let ends = "boundary={xmin={kind='state', density=1, pressure=0.4, velocity=[6.5,0,0]}, xmax={kind='outflow'}}";
        let done = run_with_mortars(
            &tube(is_plane).set(&apart).set(&[ends, "output.monitor_every=0.002"]),
        );
        let least = done.monitor("min_density").into_iter().fold(1.0, f64::min);
        assert!(least > 0.0 && least < 0.03 && done.last("min_pressure") > 0.0, "{least}");
    }
}

#[test]
fn a_resolved_sound_pulse_returns_under_one_per_cent() {
    for is_plane in [true, false] {
        let job = tube(is_plane).set(&[
            "scheme={degree=3, shock_capturing=false, positivity=false}",
            "constants.pulse=1e-4 * exp(-((x - 0.15) / 0.03)^2)",
            "initial={density='1.4 + pulse', velocity=['pulse / 1.4',0,0], pressure='1 + pulse'}",
            "time={end=0.6, tolerance=1e-9}",
            "output.probes_every=0.05",
        ]);
        let done = run_with_mortars(&job);
        let [pressures, speeds] =
            ["pressure", "velocity_x"].map(|name| done.column("probes.csv", name));
        let waves = |sign: f64| {
            pressures.iter().zip(&speeds).map(move |(p, u)| 0.5e4 * (p - 1.0 + sign * 1.4 * u))
        };
        assert!(farthest(waves(-1.0), 0.0) < 0.01);
        // What passes is at least as high as on the coarse mesh alone, which damps it a little.
        let plain = job.output("plain").set(&["mesh.level=0"]).run();
        let [passed, least] =
            [&done, &plain].map(|done| 1e4 * farthest(done.latest("probes.csv", "pressure"), 1.0));
        assert!(0.9 < least && least < passed && passed < 1.0, "{least}, {passed}");
    }
}

#[test]
fn a_scalar_is_kept_and_loses_variance() {
    let flow = "equations = { kind = 'convection-diffusion', velocity = [1, -0.5, 0.3], diffusivity = [0.01, 0.02, 0.005] }
initial.value = '2 + sin(91 * x + 57 * y * z)'
output.monitor_every = 1e-4";
    let done = run_with_mortars(&randomly_refined(flow, 30));
    assert!(
        done.drift("value") < 1e-14 && done.monitor("entropy_rate").iter().all(|&rate| rate < 0.0)
    );
}
