//! Far-field sound, against point sources in a stream.

use std::f64::consts::TAU;

use crate::support::grid::Grid;
use crate::support::{Done, Job, ranks};

/// Sound has a speed, a wavelength and a frequency of 1.
const CASE: &str = r#"
equations.kind = "euler"
mesh.file = "mesh.msh"
scheme.degree = 5
boundary.default.kind = "exact"
time = { end = 5, method = "dg3", cfl = 1 }
acoustics.near = { box = { lower = [-0.45, -0.45, -0.45], upper = [0.45, 0.45, 0.45] }, every = 0.1, observers = [[30, 40, 0], [-40, 24, 18], [0, 50, 0], [1.5, 0.5, 0]] }
"#;
const OBSERVERS: [[f64; 3]; 4] =
    [[30.0, 40.0, 0.0], [-40.0, 24.0, 18.0], [0.0, 50.0, 0.0], [1.5, 0.5, 0.0]];
const STRENGTH: f64 = 1e-6;

/// A cube with a hole in its middle.
fn hollow() -> Job {
    let mut grid = Grid::new([5; 3], |point| point.map(|x| 2.0 * x - 1.0));
    grid.cells.remove(62);
    Job::text(CASE).with_file("mesh.msh", grid.text())
}

/// Monopoles on the y axis, each with its place and sign, in a stream along x. Each has the potential sin(2π(t − R))/S.
fn sounding(mach: f64, poles: &[(f64, f64)]) -> Job {
    let sum = |term: &str| {
        let one = |&(place, sign): &(f64, f64)| {
            let slopes = term
                .replace("GX", "(-2*pi*cos(P)*(x/S-M)/B/S - sin(P)*x/S^3)")
                .replace("GR", "(-2*pi*cos(P)/S^2 - sin(P)*B/S^3)");
            let own = slopes
                .replace('P', "(2*pi*(t-(S-M*x)/B))")
                .replace('S', "sqrt(x^2+B*(Y^2+z^2))")
                .replace('Y', &format!("(y-({place}))"));
            format!(
                "({}) * ({})",
                sign * STRENGTH,
                own.replace('B', "(1-M^2)").replace('M', &mach.to_string())
            )
        };
        poles.iter().map(one).collect::<Vec<_>>().join(" + ")
    };
    let pressure = sum("-2*pi*cos(P)/S - M*GX");
    hollow().set(&[
        &format!("exact={{density='1 + {pressure}', pressure='1/1.4 + {pressure}', velocity=['{mach} + {}', '{}', '{}']}}", sum("GX"), sum("Y*GR"), sum("z*GR")),
        &format!("initial={{density=1, pressure='1/1.4', velocity=[{mach},0,0]}}"),
    ])
}

fn exact_pressure(mach: f64, poles: &[(f64, f64)], [x, y, z]: [f64; 3], time: f64) -> f64 {
    let one = |&(place, sign): &(f64, f64)| {
        let beta = 1.0 - mach * mach;
        let s = (x * x + beta * ((y - place).powi(2) + z * z)).sqrt();
        let (sine, cosine) = (TAU * (time - (s - mach * x) / beta)).sin_cos();
        sign * STRENGTH
            * (-TAU * cosine / s
                + mach * (TAU * cosine * (x / s - mach) / beta / s + sine * x / s.powi(3)))
    };
    poles.iter().map(one).sum()
}

/// The times and pressures of an observer's last period.
fn heard(done: &Done, surface: &str, observer: usize) -> Vec<(f64, f64)> {
    let [times, observers, pressures] =
        ["time", "observer", "pressure"].map(|name| done.column("acoustics.csv", name));
    let (text, mut rows) = (done.read("acoustics.csv"), Vec::new());
    for (row, line) in text.lines().skip(1).enumerate() {
        rows.extend(
            (line.contains(surface) && observers[row] == observer as f64)
                .then_some((times[row], pressures[row])),
        );
    }
    rows.split_off(rows.len() - 10)
}

/// The relative error in the amplitude of a tone, and that in its phase in degrees.
fn errors(found: &[(f64, f64)], wanted: &[(f64, f64)]) -> [f64; 2] {
    let [found, wanted] = [found, wanted].map(|rows| {
        [f64::cos, f64::sin].map(|wave| {
            rows.iter().map(|(time, pressure)| pressure * wave(TAU * time)).sum::<f64>()
        })
    });
    let turn = (found[1] * wanted[0] - found[0] * wanted[1])
        .atan2(found[0] * wanted[0] + found[1] * wanted[1]);
    [(found[0].hypot(found[1]) / wanted[0].hypot(wanted[1]) - 1.0).abs(), turn.to_degrees().abs()]
}

#[test]
fn monopoles_and_dipoles_are_heard_at_rest_and_in_a_stream() {
    for mach in [0.0, 0.5] {
        for poles in [&[(0.0, 1.0)][..], &[(0.01, 1.0), (-0.01, -1.0)]] {
            let done = sounding(mach, poles).run();
            for (index, position) in OBSERVERS.into_iter().enumerate() {
                let found = heard(&done, "near", index);
                let [amplitude, phase] = errors(
                    &found,
                    &Vec::from_iter(
                        found
                            .iter()
                            .map(|&(time, _)| (time, exact_pressure(mach, poles, position, time))),
                    ),
                );
                assert!(
                    amplitude < 0.02 && phase < 3.0,
                    "{mach} {poles:?} {index}: {amplitude} {phase}"
                );
            }
            if mach == 0.0 && poles.len() == 1 {
                let level = 20.0 * (TAU * STRENGTH / 50.0 / 2.0_f64.sqrt() / 2e-5).log10();
                assert!(
                    (done.summary()["acoustics"]["near"][2]["level"].as_f64().unwrap() - level)
                        .abs()
                        < 0.2
                );
                assert!(done.read("acoustics-spectrum.svg").contains("near 2"));
            }
        }
    }
}

/// A plane wave that the walls of the hole scatter.
fn scattering() -> Job {
    let wave = "1e-5 * sin(2 * pi * (t - y))";
    hollow().set(&[
        &format!("exact={{density='1 + {wave}', pressure='1/1.4 + {wave}', velocity=[0, '{wave}', 0]}}"),
        "initial={density=1, pressure='1/1.4', velocity=[0,0,0]}",
        "boundary={default.kind='slip', xmin.kind='exact', xmax.kind='exact', ymin.kind='exact', ymax.kind='exact', zmin.kind='exact', zmax.kind='exact'}",
        "acoustics.wall={boundaries=['unnamed'], every=0.1, observers=[[30, 40, 0]]}",
    ])
}

#[test]
fn a_wall_sounds_as_the_box_round_it_does() {
    let done = scattering().run();
    let [amplitude, phase] = errors(&heard(&done, "wall", 0), &heard(&done, "near", 0));
    assert!(amplitude < 0.02 && phase < 3.0, "{amplitude} {phase}");
}

#[test]
fn the_sound_has_the_same_bits_on_any_ranks_and_across_restarts() {
    for way in ["time.local=false", "time.local=true", "adapt={elements=200, levels=1, every=7}"] {
        let job = scattering().set(&["scheme.degree=2", "time.end=2.5", way]);
        let whole = job.output("whole").run();
        assert!(whole.column("acoustics.csv", "pressure").len() > 10);
        job.on(ranks(3), 1).set(&["time.max_steps=17"]).run();
        assert!(job.on(1, 2).restart().bits() == whole.bits(), "{way}");
    }
}

#[test]
fn what_cannot_be_heard_is_refused() {
    for (setting, words) in [
        ("acoustics.near.observers=[[0.3,0,0]]", "outside the box"),
        ("acoustics.near.box.upper=[0.5,0.5,2]", "the box leaves the mesh"),
        ("acoustics.wall.boundaries=['xmin']", "there is no wall `xmin`"),
        ("initial.velocity=[1.2,0,0]", "slower than sound"),
        ("initial.density=1 + 0.1 * x", "needs the ambient stream"),
    ] {
        scattering().set(&[setting]).refused(&["acoustics", words]);
    }
    let listening = "acoustics.wall={boundaries=['aerofoil'], observers=[[0,90,0]]}";
    Job::example("aerofoil").set(&[listening]).refused(&["acoustics.wall", "time.steady"]);
    Job::example("aerofoil")
        .set(&[listening, "time={end=1}"])
        .refused(&["acoustics.wall", "plane flow"]);
}
