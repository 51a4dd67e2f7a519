//! Random combinations of all features give the same bits on any threads and ranks and across a
//! restart, or are refused by name, as the table in docs/case-file.md says.

use std::f64::consts::TAU;

use crate::support::grid::Grid;
use crate::support::{Job, ranks};

const CASE: &str = r#"
equations = { viscosity = 0.002, gas_constant = 2 }
mesh = { file = "mesh.msh", periodic = [["zmin", "zmax"]] }
initial = { density = "1 + 0.1 * sin(2 * pi * y)", velocity = ["0.4 + 0.1 * sin(3 * x)", "0.1 * sin(5 * x) * y", 0], pressure = 2 }
boundary.xmin = { kind = "state", density = 1, velocity = [0.4, 0, 0], pressure = 2 }
boundary.xmax = { kind = "outlet", pressure = 2 }
boundary.ymin = { kind = "wall" }
boundary.ymax = { kind = "slip" }
time.end = 100
reference = { area = 2, density = 1, velocity = [1, 0.1, 0], pressure = 2 }
profiles.across.along = "y"
integrals.swirl = "density * velocity_y * x"
probes.one.point = [1, 0.5, 0.5]
output = { walls = true, monitor_every = 0.3 }
"#;

/// With this the duct is bent round the x axis, and its sides are related by a rotation.
const SECTOR: &str = "mesh.periodic=[['zmax','zmin']]";

/// Each row is a choice of one, and may also be left out.
#[rustfmt::skip]
const FEATURES: &[&[&str]] = &[
    &["time.local=true", "time.local=true", "time.local=false", "time.steady=1e9"],
    &["time.method=dg3", "time.method=dg3", "time.method=ls3", "time.method=ssp3"],
    &["time.cfl=0.8"],
    &["time.relaxation=true", "time.relaxation=false", "time.relaxation=false"],
    &["scheme.precision=single"],
    &["scheme.degree=1", "scheme.degree=2", "scheme.degree=4"],
    &["scheme.kind=sf-kg", "scheme.kind=es-c"],
    &["scheme.shock_capturing=true"],
    &["scheme.positivity=true"],
    &["mesh.refine=2", "mesh.scale=1.5"],
    &["equations.subgrid=smagorinsky", "equations.subgrid=vreman", "equations.subgrid=wale", "equations.subgrid=sigma"],
    &["boundary.ymin={kind='wall', model='equilibrium', height=0.6}", "boundary.ymin={kind='wall', model='equilibrium', height='0.1 + 0.2 * x', temperature=0.9}"],
    &[
        "boundary.xmin={kind='inlet', velocity=[0.4,0,0], temperature=1, turbulence={intensity=0.1, length=0.3}}",
        "boundary.xmin={kind='inlet', mass_flow=0.4, temperature=1, turbulence={stresses=[1e-3,'1e-3 * y',1e-3], length=0.3}}",
        "boundary.xmin={kind='inlet', total_pressure=2.1, total_temperature=1}",
    ],
    &["boundary.xmax.reflecting=false"],
    &["source.mass_flux=[0.4,0,0]"],
    &["source.gravity=[0,-0.2,0]", "source.force=['-velocity_x * temperature',0,0]"],
    &["output.averages.from=0.002"],
    &["mesh.level=(x > 1.3) * (y < 0.2)", "boundary.ymax.level=x < 0.02", "mesh.level=2 * (abs(x - 2) + abs(y - 0.5) < 0.1)"],
    &["adapt={elements=1200, levels=1, every=5}", "adapt={elements=1200, levels='2 * (x > 1)', every=7, indicator='abs(velocity_y) * (y < 0.3)'}"],
    &[SECTOR, "mesh.periodic=[['zmin','zmax']]", "mesh.periodic=[['zmin','zmax']]"],
    &["mesh.plane=true", "mesh.plane=false", "mesh.plane=false"],
];

const REFUSED: [[&str; 2]; 6] = [
    ["local=true", "relaxation=true"],
    ["steady", "turbulence"],
    ["steady", "mass_flux"],
    ["steady", "averages"],
    ["plane=true", "turbulence"],
    [SECTOR, "turbulence"],
];

fn draw(seed: u64) -> (Job, Vec<&'static str>) {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut settings = Vec::from_iter(
        FEATURES.iter().filter_map(|choices| choices.get(random.usize(..=choices.len())).copied()),
    );
    if settings.contains(&"mesh.plane=true") {
        settings.retain(|setting| !setting.starts_with("mesh.periodic"));
    }
    let is_sector = settings.contains(&SECTOR);
    let map = |[x, y, z]: [f64; 3]| {
        let [x, y] = [2.0 * (0.03 * x + 0.97 * x.powi(3)), y + 0.05 * y * (TAU * x).sin()];
        let (radius, angle) = (4.0 + y, 0.25 * (z - 0.5));
        if is_sector {
            [x, radius * angle.cos() - 4.0, 0.5 + radius * angle.sin()]
        } else {
            [x, y, z]
        }
    };
    let job = match settings.contains(&"mesh.plane=true") {
        true => Job::text(CASE).set(&["mesh={box={lower=[0,0,0], upper=[1,1,1], elements=[14,3,1], map=['0.06 * x + 1.94 * x^3', 'y', 'z']}}"]),
        false => Job::text(CASE).with_file("mesh.msh", Grid::new([14, 3, 2], map).turned(seed).text()),
    };
    (job.set(&settings), settings)
}

#[test]
fn any_features_together_give_the_same_bits_or_are_refused() {
    let (ranks, mut runs) = (ranks(3), 0);
    let count = std::env::var("HEXFLUX_COMBINATIONS").map_or(16, |count| count.parse().unwrap());
    for (job, settings) in (0..3 * count).map(draw) {
        if runs == count {
            break;
        }
        let has = |word: &&str| settings.iter().any(|setting| setting.contains(word));
        if REFUSED.iter().any(|pair| pair.iter().all(has)) {
            let log = job.attempt(&[]).exits(2, &[]).log;
            assert!(log.contains("does not work together") || log.contains("not plane"), "{log}");
            continue;
        }
        // A steady run takes its first Newton step after 50 explicit ones.
        let [pause, end] = if has(&"steady") { [51, 52] } else { [12, 23] }
            .map(|steps| format!("time.max_steps={steps}"));
        let wanted = job.output("whole").set(&[&end]).run().bits();
        job.on(ranks, 1).set(&[&pause, "machine.streaming=true"]).run();
        assert!(job.on(1, 2).set(&[&end]).restart().bits() == wanted, "{settings:?}");
        runs += 1;
    }
    assert_eq!(runs, count, "too many combinations are refused");
}
