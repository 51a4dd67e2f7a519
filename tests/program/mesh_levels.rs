//! `mesh.level` and `boundary.NAME.level`, and the other features on such meshes.

use approx::assert_relative_eq;
use serde_json::json;

use crate::support::{Job, duct, farthest, graded, ranks};

const CUBE: &str = "equations.viscosity = 0.01
mesh.box = { lower = [0, 0, 0], upper = [4, 4, 4], elements = [4, 4, 4] }
exact = { density = '1 + 0.01 * x * y', velocity = ['0.1 + 0.01 * y', 0, 0], pressure = 1, manufactured = true }
boundary.default.kind = 'exact'
time.end = 0";

fn counts(settings: &[&str]) -> serde_json::Value {
    let report = Job::text(CUBE).check("case.toml", settings);
    assert_relative_eq!(report["volume"].as_f64().unwrap(), 64.0, max_relative = 1e-14);
    json!([report["refinement_levels"], report["mortars"], report["boundaries"]["xmin"]])
}

#[test]
fn check_counts_the_elements_on_each_level_and_the_mortars() {
    assert_eq!(counts(&["mesh.level=0.9"]), json!([[64], 0, 16]));
    assert_eq!(counts(&["mesh.level=1"]), json!([[0, 512], 0, 64]));
    assert_eq!(counts(&["mesh.level=1.5 - 10 * (x + y + z)"]), json!([[63, 8], 3, 19]));
    assert_eq!(counts(&["boundary.xmin={kind='exact', level=2}"]), json!([[48, 64, 512], 80, 256]));
    assert_eq!(counts(&["boundary.default.level=1"]), json!([[8, 448], 24, 64]));
    let plane = ["mesh.box.elements=[4,4,1]", "mesh.plane=true", "mesh.level=3 * (x + y < 0.01)"];
    assert_eq!(counts(&plane), json!([[15, 3, 3, 4], 6, 7]));
}

#[test]
fn levels_are_balanced_across_periodic_pairs() {
    let settings = [
        "mesh.box={elements=[4,4,1], lower=[0,0,0], upper=[4,4,4], periodic=[true,false,true]}",
        "mesh.plane=true",
    ];
    let level = "mesh.level=2 * (x + y < 0.01)";
    assert_eq!(counts(&[settings[0], settings[1], level])[0], json!([14, 7, 4]));
}

#[test]
fn a_uniform_level_gives_the_flow_of_the_finer_mesh() {
    let job = duct([3, 2, 2]).set(&["time={end=0.02, step=1e-3}"]);
    let [by_level, by_refine] = ["mesh.level=1", "mesh.refine=2"].map(|finer| {
        let done = job.set(&[finer]).run();
        [done.latest("probes.csv", "pressure"), done.latest("forces.csv", "viscous_y")].concat()
    });
    assert_relative_eq!(&by_level[..], &by_refine[..], max_relative = 1e-9);
}

#[test]
fn local_steps_keep_mass_and_energy_and_their_bits_with_mortars() {
    let job = graded().set(&[
        "mesh.level=(abs(x - 0.5) < 0.05) * (y < 0.5) + (x < 0.01) * (z < 0.5)",
        "time.end=0.05",
    ]);
    let local = job.output("whole").attempt(&[]).exits(0, &[" mortars", "local steps"]);
    let global = job.output("global").set(&["time.local=false"]).run();
    assert!(local.drift("density") < 1e-14 && local.drift("energy") < 1e-14);
    assert!(local.figure("rhs_evaluations") < 0.8 * global.figure("rhs_evaluations"));
    assert_relative_eq!(
        local.last("kinetic_energy"),
        global.last("kinetic_energy"),
        max_relative = 1e-6
    );
    for count in [2, 5] {
        job.on(ranks(count), 1).set(&["time.max_steps=2", "machine.block_elements=8"]).run();
        assert!(job.on(1, 2).set(&["machine.simd=scalar"]).restart().bits() == local.bits());
    }
}

#[test]
fn probes_profiles_and_initial_from_read_a_refined_mesh() {
    let job = Job::text(CUBE).set(&["mesh.level=2 * (x + y + z < 0.1)"]);
    let probes = "probes.line={from=[0,0,0], to=[2,1.5,1], points=17}";
    let done = job
        .set(&[probes, "profiles.across.along=y", "output.averages.from=0", "time.end=0.01"])
        .run();
    let column = |name| done.latest("probes.csv", name);
    let misses = (0..17).map(|i| column("density")[i] - 0.01 * column("x")[i] * column("y")[i]);
    assert!(farthest(misses, 1.0) < 1e-6);
    let [heights, speeds] =
        ["position", "velocity_x"].map(|name| done.column("profiles/across.csv", name));
    assert!(farthest(heights.iter().zip(speeds).map(|(y, u)| u - 0.01 * y), 0.1) < 1e-6);
    let densities = done.column("profiles/across.csv", "density");
    assert!(farthest(heights.iter().zip(densities).map(|(y, rho)| rho - 0.02 * y), 1.0) < 1e-6);

    let next = job.output("next").set(&["mesh.level=x > 3.1", "initial.from=out"]);
    assert!(next.run().error("density") < 1e-6);
    job.set(&["mesh.level=1"]).attempt(&["--restart"]).exits(2, &["different mesh"]);
}

#[test]
fn sections_are_means_over_the_span_where_the_level_varies_along_it() {
    let job = Job::text(CUBE).set(&[
        "mesh.box.periodic=[false,false,true]",
        "exact={density=1, velocity=[0,0,0], pressure='10 + x^2 + sin(pi * z / 2)'}",
        "boundary.ymin.kind=wall",
        "reference={density=2, velocity=[1,0,0], pressure=10}",
        "mesh.level=2 * (z < 0.9) * (x < 0.4) + (z > 3.1) * (x > 2.1)",
    ]);
    let done = job.run();
    let [curves, places, values] =
        ["curve", "x", "cp"].map(|name| done.column("sections.csv", name));
    assert!(farthest(curves, 0.0) == 0.0 && places.is_sorted_by(|a, b| a - b < 1e-12));
    assert!(farthest(places.iter().zip(values).map(|(x, cp)| cp - x * x), 0.0) < 1e-4);
}

#[test]
fn levels_that_cannot_be_are_refused() {
    let job = Job::text(CUBE);
    job.set(&["mesh.level=21"]).refused(&["mesh.level", "from 0 to 20"]);
    job.set(&["mesh.level=x + t"]).refused(&["must not depend on t"]);
    job.set(&["mesh.level=1 / x"]).refused(&["mesh.level", "at most 20"]);
    job.set(&["boundary.default.level=sqrt(x - 2)"])
        .refused(&["boundary.default.level", "must be a number"]);
    job.set(&["mesh.level=z", "mesh.plane=true", "mesh.box.elements=[2,2,1]"])
        .refused(&["not plane"]);
    let periodic =
        ["mesh.box.periodic=[true,true,true]", "mesh.level=x < 1", "output.spectrum=true"];
    job.set(&periodic).refused(&["output.spectrum does not work together with mesh.level"]);
}
