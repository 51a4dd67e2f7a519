//! Rotational periodicity: a sector stands for its whole ring.

use std::f64::consts::TAU;

use approx::assert_relative_eq;
use nalgebra::{Rotation3, Vector3};

use crate::support::grid::Grid;
use crate::support::{Job, ranks};

const SECTORS: usize = 6;
const PAIR: &str = "mesh.periodic=[['xmin','xmax'],['zmin','zmax']]";

/// A ring about an axis through `centre`, which `tilt` takes from z.
#[derive(Clone, Copy)]
struct Ring {
    tilt: Rotation3<f64>,
    centre: Vector3<f64>,
    layers: usize,
}

impl Ring {
    fn tilted() -> Self {
        Self {
            tilt: Rotation3::from_euler_angles(0.4, -0.7, 0.2),
            centre: Vector3::new(0.3, -2.0, 1.0),
            layers: 2,
        }
    }

    fn flat() -> Self {
        Self { tilt: Rotation3::identity(), centre: Vector3::new(0.3, -2.0, 0.0), layers: 1 }
    }

    fn point(self, angle: f64, radius: f64, height: f64) -> [f64; 3] {
        (self.centre + self.tilt * Vector3::new(radius * angle.cos(), radius * angle.sin(), height))
            .into()
    }

    /// So many sectors. Their sides are swept back, so that the normals of the walls cross them, and
    /// their cells grow sixfold from one side to the other.
    fn grid(self, sectors: usize) -> Grid {
        let mut grid = Grid::new([4 * sectors, 3, self.layers], |[x, y, z]| {
            let along = x * sectors as f64 + 1e-14;
            let within = along.fract() * (0.1 + 0.9 * along.fract());
            self.point((along.floor() + within) * TAU / SECTORS as f64 - 0.4 * y, 1.0 + y, z)
        });
        if sectors == SECTORS {
            let row = 8 * SECTORS + 1;
            let closed =
                |point: &mut usize| *point -= if *point % row == row - 1 { row - 1 } else { 0 };
            grid.cells.as_flattened_mut().iter_mut().for_each(closed);
            grid.faces.retain(|face| face.0 > 2);
            grid.faces.iter_mut().flat_map(|face| &mut face.1).for_each(closed);
        }
        grid
    }

    /// Its own, as expressions. The last is along the axis.
    fn coordinates(self) -> [String; 3] {
        [0, 1, 2].map(|own| {
            let term = |m: usize| {
                format!(
                    "{:e} * ({} - {:e})",
                    self.tilt[(m, own)],
                    ["x", "y", "z"][m],
                    self.centre[m]
                )
            };
            format!("({})", [0, 1, 2].map(term).join(" + "))
        })
    }

    /// A swirling flow that repeats from sector to sector, with probes on both sides of the periodic faces.
    fn job(self, sectors: usize) -> Job {
        let [a, b, c] = self.coordinates();
        let along_axis = if self.layers == 1 { "1".into() } else { format!("cos(2 * pi * {c})") };
        let wave = format!("sin({SECTORS} * atan2({b}, {a}) + 1) * {along_axis}");
        let own = [
            format!("(-0.3 * {b} + 0.05 * {a} * {wave})"),
            format!("(0.3 * {a} + 0.05 * {b} * {wave})"),
            if self.layers == 1 { "0".into() } else { format!("(0.2 + 0.1 * {wave})") },
        ];
        let velocity = [0, 1, 2].map(|m| match self.layers {
            1 => own[m].clone(),
            _ => [0, 1, 2].map(|i| format!("{:e} * {}", self.tilt[(m, i)], own[i])).join(" + "),
        });
        let [first, last] = [-0.17, 0.8].map(|angle| self.point(angle, 1.5, 0.3));
        let text = format!(
            "equations.viscosity = 0.01
            mesh.file = 'mesh.msh'
            initial = {{ density = '1 + 0.2 * {wave}', velocity = {velocity:?}, pressure = '1 + 0.1 * {wave}' }}
            boundary.ymin.kind = 'wall'
            boundary.ymax.kind = 'wall'
            time = {{ end = 0.1, step = 2e-3, method = 'ls3' }}
            probes.sides = {{ from = {first:?}, to = {last:?}, points = 2 }}"
        );
        let pairs = if sectors == SECTORS { "mesh.periodic=[['zmin','zmax']]" } else { PAIR };
        Job::text(text).with_file("mesh.msh", self.grid(sectors).turned(3).text()).set(&[pairs])
    }
}

fn assert_alike(ring: Ring, settings: &[&str], tolerance: f64) {
    let [sector, whole] = [1, SECTORS].map(|sectors| ring.job(sectors).set(settings).run());
    for name in ["density", "velocity_x", "velocity_y", "velocity_z", "pressure"] {
        let [found, wanted] = [&sector, &whole].map(|done| done.latest("probes.csv", name));
        assert_eq!(found.len(), 2);
        for (found, wanted) in found.iter().zip(wanted) {
            assert!(
                (found - wanted).abs() < tolerance,
                "{name} is {found}, not {wanted}, with {settings:?}"
            );
        }
    }
    assert_relative_eq!(
        sector.last("kinetic_energy"),
        whole.last("kinetic_energy"),
        max_relative = tolerance
    );
}

#[test]
fn a_sector_gives_the_flow_of_its_whole_ring() {
    assert_alike(Ring::tilted(), &[], 1e-11);
    assert_alike(Ring::flat(), &["mesh.plane=true"], 1e-11);
    assert_alike(
        Ring::flat(),
        &["mesh.plane=true", "mesh.refine=2", "time.step=5e-4", "scheme.precision=single"],
        2e-5,
    );
}

#[test]
fn so_it_does_with_mortars_on_its_periodic_sides() {
    for (ring, plane) in [(Ring::tilted(), "mesh.plane=false"), (Ring::flat(), "mesh.plane=true")] {
        let [a, b, _] = ring.coordinates();
        // A spot just within the first side of each sector.
        let level = format!(
            "mesh.level=cos({SECTORS} * (atan2({b}, {a}) + 0.4 * (sqrt({a}^2 + {b}^2) - 1) - 0.04)) > 0.99"
        );
        assert_alike(
            ring,
            &[plane, &level, "scheme.degree=2", "time={end=0.02, step=5e-4, method='ls3'}"],
            1e-11,
        );
    }
}

#[test]
fn so_it_does_with_models_shock_capturing_and_local_steps() {
    let modelled = ["ymin", "ymax"]
        .map(|wall| format!("boundary.{wall}={{kind='wall', model='equilibrium', height=0.3}}"));
    assert_alike(
        Ring::tilted(),
        &[
            "scheme.degree=2",
            "equations.subgrid=vreman",
            "equations.viscosity=1e-4",
            &modelled[0],
            &modelled[1],
        ],
        1e-7,
    );
    assert_alike(
        Ring::tilted(),
        &[
            "scheme.degree=2",
            "equations.viscosity=0",
            "scheme.shock_capturing=true",
            "scheme.positivity=true",
        ],
        1e-11,
    );

    // The sector's smallest cells meet its largest across the periodic faces, and so do its levels.
    let job = Ring::flat().job(1).set(&[
        "mesh.plane=true",
        "mesh.refine=4",
        "time={end=0.1, method='dg3', tolerance=1e-8}",
    ]);
    let (global, local) = (job.output("global").run(), job.set(&["time.local=true"]).run());
    assert!(local.figure("rhs_evaluations") < 0.8 * global.figure("rhs_evaluations"));
    assert!(local.drift("density") < 1e-13 && local.drift("energy") < 1e-13);
    for name in ["velocity_x", "velocity_y"] {
        for (found, wanted) in
            local.latest("probes.csv", name).iter().zip(global.latest("probes.csv", name))
        {
            assert!((found - wanted).abs() < 1e-5, "{name} is {found}, not {wanted}");
        }
    }
}

#[test]
fn a_sector_has_the_same_bits_on_any_ranks_and_across_a_restart() {
    let job = Ring::tilted().job(1).set(&[
        "mesh.refine=2",
        "scheme.degree=2",
        "time={end=10, method='dg3', local=true}",
    ]);
    let wanted = job.output("whole").set(&["time.max_steps=6"]).run().bits();
    job.on(ranks(3), 1).set(&["time.max_steps=3"]).run();
    assert!(job.on(1, 2).set(&["time.max_steps=6"]).restart().bits() == wanted);
}

#[test]
fn sides_of_seven_digits_become_exact_images_at_any_angle() {
    for (angle, hub) in [(0.02, 1.0), (1.0, 1.0), (0.25 * TAU, 0.01), (0.5 * TAU, 1.0), (4.0, 1.0)]
    {
        let ring = Ring::tilted();
        let mut grid =
            Grid::new([6, 3, 2], |[x, y, z]| ring.point(angle * (x - 0.2 * y * y), hub + y, z));
        grid.points.as_flattened_mut().iter_mut().for_each(|x| *x = f64::from(*x as f32));
        let job = Job::text("mesh.file = 'mesh.msh'\nequations.viscosity = 0.01\ntime = { end = 1, cfl = 0.5, max_steps = 10 }")
            .with_file("mesh.msh", grid.turned(1).text())
            .set(&[PAIR, "initial={density=1, velocity=[0,0,0], pressure=1}", "boundary.default.kind=wall"]);
        assert!(job.run().last("kinetic_energy") < 1e-24, "{angle}");
    }
}

#[test]
fn a_mapped_box_may_be_a_sector_and_keeps_a_solid_rotation() {
    let job = Job::text(
        "equations = { viscosity = 0.05, gas_constant = 1 }
        exact = { density = 'exp(0.125 * (x^2 + y^2))', velocity = ['-0.5 * y', '0.5 * x', 0], temperature = 1 }
        boundary.default.kind = 'exact'
        scheme.degree = 6
        time.end = 0.5
        [mesh.box]
        lower = [1, 0, 0]
        upper = [2, 0.7, 1]
        elements = [2, 2, 1]
        periodic = [false, true, true]
        map = ['x * cos(y)', 'x * sin(y)', 'z']",
    );
    assert!(job.run().error("momentum") < 1e-6);
}

#[test]
fn the_blade_passage_keeps_its_rothalpy() {
    let done =
        Job::example("blade-passage").set(&["scheme.degree=2", "time.end=4e-4"]).on(1, 1).run();
    let [inlet, outlet] = done.latest("flows.csv", "total_temperature")[..] else {
        panic!("it has two")
    };
    let (omega, specific_heat) = (2e4_f64, 3.5 * 287.0);
    let rise = omega.powi(2) * (2.6e-3_f64.powi(2) - 0.6e-3_f64.powi(2)) / (2.0 * specific_heat);
    assert_relative_eq!(outlet - inlet, rise, max_relative = 0.03);
}

#[test]
fn what_does_not_repeat_round_the_axis_is_refused() {
    let inlet = "boundary.ymin={kind='inlet', velocity=['0.3 * (x - 0.3)', '0.3 * (y + 2)', 0], temperature=1, turbulence={intensity=0.1, length=0.3}}";
    let job = Ring { layers: 2, ..Ring::flat() }.job(1);
    job.set(&[inlet, "boundary.ymax={kind='outlet', pressure=1}"])
        .refused(&["does not work together", "rotational periodicity"]);
    job.set(&["source.mass_flux=[1,0,0]"]).refused(&["not periodic in this direction"]);
    let scalar = job.set(&[
        "equations={kind='convection-diffusion', velocity=[0,0,1], diffusivity=[0.01,0.01,0.02]}",
        "initial={value=1}",
        "boundary={default={kind='outlet'}}",
    ]);
    assert_relative_eq!(scalar.run().latest("probes.csv", "value")[0], 1.0, max_relative = 1e-12);
    scalar.output("across").set(&["equations.velocity=[1,0,1]"]).refused(&["along its axis"]);
}

#[test]
fn a_draft_pairs_the_sides_of_a_sector_but_not_those_of_a_box() {
    let pairs = |grid: Grid| {
        let job = Job::text("").with_file("shape.msh", grid.text());
        job.call(&["new", "--from", "shape.msh"]).exits(0, &[]);
        let text = std::fs::read_to_string(job.path("shape.toml")).unwrap();
        Vec::from_iter(
            text.lines()
                .filter(|line| line.trim_start().starts_with("[\""))
                .map(|line| line.trim().to_owned()),
        )
    };
    assert_eq!(pairs(Ring::tilted().grid(1)), [r#"["zmin", "zmax"],"#, r#"["xmin", "xmax"],"#]);
    let mut cube = Grid::new([2, 2, 2], |point| point);
    cube.names = ["inlet", "right", "wall", "top", "wall_a", "wall_b"].map(String::from).into();
    assert_eq!(pairs(cube), [""; 0]);
    let mut half = Grid::new([4, 2, 2], |[x, y, z]| Ring::flat().point(0.5 * TAU * x, 1.0 + y, z));
    half.names = ["before", "behind", "body", "far", "wall_a", "wall_b"].map(String::from).into();
    assert_eq!(pairs(half), [""; 0]);
}
