//! On small cases with random boundaries and sources, a steady run that has converged ends where true time does.

use crate::support::{Done, Job};

const CASE: &str = r#"
mesh.plane = true
mesh.box = { lower = [0, 0, 0], upper = [1, 1, 1], elements = [3, 3, 1], periodic = [false, false, true], map = ["x - 0.1 * sin(2 * pi * x)", "y + 0.3 * y * (y - 1)", "z"] }
scheme.degree = 2
"#;

/// Each `A` stands for a number from −1 to 1. `ALONG` and `INWARD` are velocities that suit the side.
const WALLS: [&str; 7] = [
    "kind='wall'",
    "kind='wall'",
    "kind='slip'",
    "kind='wall', temperature='1 + 0.3 * A'",
    "kind='wall', temperature=1, velocity=[ALONG]",
    "kind='wall', velocity=[ALONG]",
    "kind='wall', heat_flux='0.02 * A'",
];
const OPENINGS: [&str; 8] = [
    "kind='outlet', pressure='1 + 0.03 * A'",
    "kind='outlet', pressure='1 + 0.03 * A', reflecting=false",
    "kind='outlet', pressure=1, total_temperature=1.1",
    "kind='farfield', density='1 + 0.2 * A', velocity=['0.2 * A', '0.2 * A', 0], pressure=1",
    "kind='inlet', total_pressure=1.05, total_temperature='1 + 0.2 * A'",
    "kind='inlet', mass_flow=0.05, temperature='1 + 0.2 * A'",
    "kind='inlet', mass_flow=-0.05, temperature=1",
    "kind='inlet', velocity=[INWARD], temperature='1 + 0.2 * A'",
];
const SOURCES: [&str; 6] = [
    "source.gravity=[0, 'A', 0]",
    "source.force=['0.1 * A', 0, 0]",
    "source.force=['0.1 * A * y', '-velocity_y', 0]",
    "source.energy=0.5 * (1.2 - temperature)",
    "source.energy=0.05 * A",
    "source.density=0.05 * (1 - density)",
];

fn draw(seed: u64) -> Vec<String> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut settings = vec![
        format!("equations.viscosity={}", 0.02 + 0.06 * random.f64()),
        "initial={density='1 + 0.2 * A * x', velocity=['0.1 * A', '0.1 * A * x', 0], pressure='1 + 0.1 * A'}".into(),
    ];
    let is_periodic = random.u8(..4) == 0;
    settings.extend(is_periodic.then(|| "mesh.box.periodic=[true, false, true]".into()));
    let sides = [
        ("xmin", "0.1, 0, 0"),
        ("xmax", "-0.1, 0, 0"),
        ("ymin", "0, 0.1, 0"),
        ("ymax", "0, -0.1, 0"),
    ];
    for (side, inward) in &sides[2 * usize::from(is_periodic)..] {
        let kind = if random.u8(..3) == 0 { random.choice(OPENINGS) } else { random.choice(WALLS) }
            .unwrap();
        let along = if side.starts_with('x') {
            "0, 'A * y * (1 - y)', 0"
        } else {
            "'A * x * (1 - x)', 0, 0"
        };
        settings.push(format!(
            "boundary.{side}={{{}}}",
            kind.replace("INWARD", inward).replace("ALONG", along)
        ));
    }
    settings.extend(SOURCES.into_iter().filter(|_| random.u8(..5) == 0).map(String::from));
    let mut number = || format!("({:.2})", 2.0 * random.f64() - 1.0);
    let filled = |setting: &String| {
        setting.chars().map(|letter| if letter == 'A' { number() } else { letter.into() }).collect()
    };
    settings.iter().map(filled).collect()
}

/// The greatest relative difference of the mass, the energy and the speed. Slow gas counts as if it were at Mach 0.01.
fn difference(a: &Done, b: &Done) -> f64 {
    let [a, b] = [a, b].map(|done| {
        [done.last("density"), done.last("energy"), 0.01 + done.last("velocity_squared").sqrt()]
    });
    (0..3).map(|i| (a[i] / b[i] - 1.0).abs()).fold(0.0, f64::max)
}

#[test]
fn a_converged_run_agrees_with_a_long_one_in_true_time() {
    let count: u64 = std::env::var("HEXFLUX_STEADY").map_or(20, |count| count.parse().unwrap());
    let (mut converged, mut wrong) = (0, Vec::new());
    for seed in 0..count {
        let settings = draw(seed);
        let job = Job::text(CASE).set(&Vec::from_iter(settings.iter().map(String::as_str)));
        let steady = job.output("steady").set(&["time={steady=1e4, max_steps=3000}"]).attempt(&[]);
        if !steady.log.contains("converged to") {
            assert!(
                ["no steady state", "nothing decides", "not converged"]
                    .iter()
                    .any(|words| steady.log.contains(words)),
                "{settings:?} {}",
                steady.log
            );
            continue;
        }
        converged += 1;
        // True time goes on for as long as it may need to come near.
        let late = |end: &str| {
            job.set(&[
                &format!("time={{end={end}, method='dg3', tolerance=1e-7}}"),
                "output.monitor_every=100",
            ])
            .attempt(&["--restart"])
        };
        let miss = |end| {
            Some(late(end))
                .filter(|late| late.status == Some(0))
                .map_or(f64::INFINITY, |late| difference(&steady, &late))
        };
        if ["200", "1000", "10000"].into_iter().all(|end| miss(end) > 1e-3) {
            wrong.push(format!("seed {seed} is off by {:.1e}: {settings:?}", miss("10000")));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    assert!(2 * converged > count, "only {converged} have converged");
}
