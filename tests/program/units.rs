//! A flow is the same in any units, and on a mesh that is moved, turned or renumbered.

use std::f64::consts::TAU;
use std::fmt::Write;

use fastrand::Rng;
use nalgebra::{Rotation3, Vector3};

use crate::support::grid::Grid;
use crate::support::{Done, Job};

const TOLERANCE: f64 = 1e-6;

/// A duct in the units L, U and R of length, speed and density. X, Y and Z are the duct's own
/// coordinates, and `<a; b; c>` is a vector in them. D is its depth.
const CASE: &str = r#"
equations = { viscosity = "0.002 * R * U * L", gas_constant = "2 * U^2" }
mesh.file = "mesh.msh"
initial = { density = "R * (1 + 0.1 * sin(2 * pi * Y))", velocity = <U * (0.4 + 0.1 * sin(3 * X)); U * 0.1 * sin(5 * X) * Y; 0>, pressure = "2 * R * U^2" }
boundary.xmin = { kind = "state", density = "R", velocity = <0.4 * U; 0; 0>, temperature = 1 }
boundary.xmax = { kind = "outlet", pressure = "2 * R * U^2" }
boundary.ymin = { kind = "wall" }
boundary.ymax = { kind = "slip" }
time = { end = "0.3 * L / U", tolerance = 1e-6 }
reference = { area = "L * D", length = "L", density = "R", velocity = <U; 0; 0>, pressure = "2 * R * U^2", lift_direction = <0; 1; 0>, centre = CENTRE }
probes.one.point = PROBE
"#;

/// Each row is a choice of one, and may also be left out.
#[rustfmt::skip]
const FEATURES: &[&[&str]] = &[
    &["time.local=true"],
    &["time.method=dg3", "time.method=ls3", "time.method=ssp3"],
    &["time.cfl=0.5", "time.relaxation=false", "time.relaxation=false"],
    &["scheme.precision=single", "scheme.precision=double"],
    &["scheme.degree=2", "scheme.degree=4"],
    &["scheme.shock_capturing=true", "scheme.shock_capturing=false"],
    &["scheme.positivity=true"],
    &["equations.subgrid=smagorinsky", "equations.subgrid=vreman", "equations.subgrid=wale", "equations.subgrid=sigma"],
    &[
        "boundary.ymin={kind='wall', model='equilibrium', height='0.3 * L'}",
        "boundary.ymin={kind='wall', temperature=0.9, velocity=<0.1 * U; 0; 0>}",
        "boundary.ymin={kind='wall', heat_flux='0.01 * R * U^3'}",
    ],
    &[
        "boundary.xmin={kind='inlet', velocity=<0.4 * U; 0; 0>, temperature=1}",
        "boundary.xmin={kind='inlet', velocity=<0.4 * U; 0; 0>, temperature=1, turbulence={intensity=0.1, length='0.3 * L'}}",
        "boundary.xmin={kind='inlet', mass_flow='0.4 * R * U * L * D', total_temperature=1.01, direction=<1; 0.1; 0>}",
        "boundary.xmin={kind='inlet', total_pressure='2.1 * R * U^2', total_temperature=1}",
    ],
    &["boundary.xmax.reflecting=false", "boundary.xmax.reflecting=false", "boundary.xmax={kind='outflow'}"],
    &[
        "source.mass_flux=<0.4 * R * U; 0; 0>",
        "source.gravity=<0; -0.2 * U^2 / L; 0>",
        "source.energy='20 * R * U^3 / L * (1 - temperature)'",
        "sponge.end={strength='100 * U / L * max(X - 1.5, 0)', density='R', velocity=<0.4 * U; 0; 0>, temperature=1}",
    ],
    &["mesh.plane=true", "mesh.plane=false"],
    &["mesh.level=(0.11 > abs(X - 1.23)) * (0.21 > Y)", "mesh.level=0"],
];

/// How a duct is described: in which units, and where and how it lies.
#[derive(Clone, Copy, Debug)]
struct Frame {
    length: f64,
    speed: f64,
    density: f64,
    rotation: Rotation3<f64>,
    /// In units of the length.
    origin: Vector3<f64>,
    /// The seed of the order of the cells and of their corners.
    numbering: u64,
}

impl Frame {
    fn point(&self, own: [f64; 3]) -> [f64; 3] {
        ((self.origin + self.rotation * Vector3::from(own)) * self.length).into()
    }

    /// Writes out each `<a; b; c>` in the axes of space.
    fn turn_vectors(&self, text: &str) -> String {
        let Some((before, rest)) = text.split_once('<') else { return text.into() };
        let (vector, after) = rest.split_once('>').unwrap();
        let component = |m: usize| {
            let parts = vector.split("; ").enumerate().filter(|part| part.1 != "0");
            let parts = parts.filter(|part| self.rotation[(m, part.0)] != 0.0);
            parts.fold("0".to_owned(), |sum, (i, part)| {
                format!("{sum} + {:e} * ({part})", self.rotation[(m, i)])
            })
        };
        format!("{before}{:?}{}", [0, 1, 2].map(component), self.turn_vectors(after))
    }

    fn constants(&self, depth: f64) -> String {
        let Self { length, speed, density, rotation, origin, .. } = self;
        let mut text =
            format!("[constants]\nL = {length:e}\nU = {speed:e}\nR = {density:e}\nD = {depth:e}\n");
        for (i, name) in ["X", "Y", "Z"].into_iter().enumerate() {
            let term = |m: usize| {
                format!("{:e} * ({} / L - {:e})", rotation[(m, i)], ["x", "y", "z"][m], origin[m])
            };
            let terms = Vec::from_iter((0..3).filter(|&m| rotation[(m, i)] != 0.0).map(term));
            writeln!(text, "{name} = '{}'", terms.join(" + ")).unwrap();
        }
        text
    }
}

/// The lowest plane of a grid as quadrilaterals, in a random order and each from a random corner.
fn quadrilaterals(grid: &Grid, seed: u64) -> String {
    let (mut random, whole) = (Rng::with_seed(seed), grid.text());
    let mut elements = Vec::new();
    for cell in &grid.cells {
        let mut corners = [0, 2, 8, 6].map(|node| cell[node] + 1);
        corners.rotate_left(random.usize(..4));
        elements.push(format!("3 2 1 1 {}", corners.map(|corner| corner.to_string()).join(" ")));
    }
    for (group, corners) in grid.faces.iter().filter(|face| face.0 <= 4) {
        let low = corners.iter().filter(|&&corner| grid.points[corner][2] == 0.0);
        elements.push(
            low.fold(format!("1 2 {group} {group}"), |line, corner| {
                format!("{line} {}", corner + 1)
            }),
        );
    }
    random.shuffle(&mut elements);
    let (head, _) = whole.split_once("$Elements").unwrap();
    let head = (1..=6).fold(head.to_owned(), |head, tag| {
        head.replace(&format!("\n2 {tag} \""), &format!("\n1 {tag} \""))
    });
    let lines = (1..).zip(&elements).map(|(tag, element)| format!("{tag} {element}\n"));
    format!("{head}$Elements\n{}\n{}$EndElements\n", elements.len(), String::from_iter(lines))
}

/// The numbers without units that a run gives, each of about the size 1 or less. None if the run
/// says that its units are out of the range of single precision.
fn run(settings: &[&str], frame: Frame) -> Option<(Vec<(&'static str, f64)>, Done)> {
    let plane = settings.contains(&"mesh.plane=true");
    let map = |[x, y, z]: [f64; 3]| {
        frame.point([2.0 * (0.15 * x + 0.85 * x.powi(3)), y + 0.05 * y * (TAU * x).sin(), z])
    };
    let (mesh, depth) = match plane {
        true => (quadrilaterals(&Grid::new([12, 4, 1], map), frame.numbering), 1.0),
        false => (Grid::new([10, 3, 2], map).turned(frame.numbering).text(), frame.length),
    };
    let place = |own| format!("{:?}", frame.point(own));
    let case = CASE.replace("CENTRE", &place([1.0, 0.0, 0.0]));
    let case = case.replace("PROBE", &place([1.1, 0.4, if plane { 0.0 } else { 0.3 }]));
    let mut job =
        Job::text(frame.turn_vectors(&case) + &frame.constants(depth)).with_file("mesh.msh", mesh);
    if !plane {
        job = job.set(&["mesh.periodic=[['zmin', 'zmax']]"]);
    }
    let done = settings
        .iter()
        .fold(job, |job, setting| job.set(&[&frame.turn_vectors(setting)]))
        .attempt(&[]);
    if settings.contains(&"scheme.precision=single")
        && done.log.contains("range of single precision")
    {
        return None;
    }
    let done = done.exits(0, &[]);

    let Frame { length, speed, density, .. } = frame;
    let (pressure, last) =
        (density * speed * speed, |file, name| *done.latest(file, name).last().unwrap());
    let size = |file, name: &str| {
        let vector = ["x", "y", "z"]
            .map(|axis| *done.latest(file, &format!("{name}_{axis}")).last().unwrap());
        Vector3::from(vector).norm()
    };
    let results = vec![
        ("density", done.last("density") / density),
        ("energy", done.last("energy") / (5.0 * pressure)),
        ("kinetic energy", done.last("kinetic_energy") / pressure),
        ("momentum", size("monitor.csv", "momentum") / (density * speed)),
        ("pressure at the probe", last("probes.csv", "pressure") / (2.0 * pressure)),
        ("speed at the probe", size("probes.csv", "velocity") / speed),
        ("mass flow", last("flows.csv", "mass_flow") / (density * speed * length * depth)),
        ("speed of the inflow", size("flows.csv", "velocity") / speed),
        ("drag", last("coefficients.csv", "drag")),
        ("lift", last("coefficients.csv", "lift") / 8.0),
        ("moment", size("coefficients.csv", "moment") / 8.0),
    ];
    Some((results, done))
}

#[test]
fn a_flow_is_the_same_in_any_units_and_on_a_mesh_that_is_moved_turned_and_renumbered() {
    let count = std::env::var("HEXFLUX_UNITS").map_or(30, |count| count.parse().unwrap());
    let (mut failures, mut compared) = (Vec::new(), 0);
    for seed in 0..count {
        let mut random = Rng::with_seed(seed);
        let choose =
            |choices: &&[&'static str]| choices.get(random.usize(..=choices.len())).copied();
        let mut settings = Vec::from_iter(FEATURES.iter().filter_map(choose));
        let plane = settings.contains(&"mesh.plane=true");
        settings.retain(|setting| !(plane && setting.contains("turbulence")));
        let has = |word: &str| settings.iter().any(|setting| setting.contains(word));

        let plain = Frame {
            length: 1.0,
            speed: 1.0,
            density: 1.0,
            rotation: Rotation3::identity(),
            origin: Vector3::zeros(),
            numbering: 0,
        };
        let [length, speed, density] = [(); 3].map(|()| 10f64.powf(12.0 * random.f64() - 6.0));
        let rescaled = Frame { length, speed, density, ..plain };
        let [mut axis, mut origin] =
            [(); 2].map(|()| Vector3::from_fn(|_, _| 2.0 * random.f64() - 1.0));
        if plane {
            (axis, origin.z) = (Vector3::z() * axis.z, 0.0);
        }
        let mut moved = Frame { numbering: seed + 1, ..rescaled };
        // Synthetic turbulence is a random field in space, and another place sees other eddies.
        if !has("turbulence") {
            moved.rotation = if plane {
                Rotation3::from_axis_angle(&Vector3::z_axis(), 3.0 * axis.z)
            } else {
                Rotation3::new(3.0 * axis)
            };
            moved.rotation.matrix_mut_unchecked()[(2, 2)] =
                if plane { 1.0 } else { moved.rotation[(2, 2)] };
            moved.origin = 100.0 * origin;
        }

        let (wanted, first) = run(&settings, plain).unwrap();
        // Each step may err by the tolerance.
        let bound = TOLERANCE * first.figure("rhs_evaluations") / 4.0;
        for (name, frame) in [("rescaled", rescaled), ("moved", moved)] {
            let Some((found, done)) = run(&settings, frame) else { continue };
            compared += 1;
            let cost = done.figure("rhs_evaluations") / first.figure("rhs_evaluations");
            let misses = wanted
                .iter()
                .zip(&found)
                .map(|(wanted, found)| (wanted.0, (found.1 - wanted.1).abs()));
            let misses = Vec::from_iter(misses.filter(|miss| miss.1 > bound || miss.1.is_nan()));
            if !misses.is_empty() || name == "rescaled" && (cost - 1.0).abs() > 0.05 {
                failures.push(format!(
                    "seed {seed}, {name}: cost {cost:.3}, beyond {bound:.1e}: {misses:?}\n  {settings:?}\n  {:.1?}",
                    [length, speed, density].map(f64::log10)
                ));
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert!(2 * compared > 3 * count);
}

#[test]
fn a_scalar_that_starts_from_nothing_takes_the_same_steps_in_any_units() {
    let job =
        Job::fault("small-units").set(&["initial.value=0", "time.tolerance=1e-8", "time.end=0.5"]);
    let fed = [
        "mesh.box.periodic=[false,true,true]",
        "boundary={xmin={kind='state', value='a * sin(40 * t)'}, xmax={kind='outflow'}}",
    ];
    for job in [job.set(&["source.value='a * sin(40 * t) * cos(2 * pi * x)'"]), job.set(&fed)] {
        let [small, plain, large] = [1e-6, 1.0, 1e6].map(|a| {
            let done = job.set(&[&format!("constants.a={a}")]).run();
            [done.figure("rhs_evaluations"), done.last("max_value") / a]
        });
        approx::assert_relative_eq!(&small[..], &plain[..], max_relative = 1e-6);
        approx::assert_relative_eq!(&large[..], &plain[..], max_relative = 1e-6);
    }
}
