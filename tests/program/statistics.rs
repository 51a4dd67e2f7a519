//! Probes, spectra and the random initial field. `tests/fields` reads the averages.

use approx::{assert_abs_diff_eq, assert_relative_eq};

use crate::support::Job;
use crate::support::grid::Grid;

#[test]
fn probes_are_right_on_faces_corners_and_between_ranks_wherever_the_mesh_lies() {
    for shift in [0.0, -1000.0] {
        let map =
            |[x, y, z]: [f64; 3]| [x + 0.1 * y * y + shift, y + 0.1 * x * z + shift, z + shift];
        let fractions = [
            [0.3, 0.7, 0.2],
            [0.5, 0.3, 0.9],
            [0.5, 0.5, 0.5],
            [0.0, 0.0, 0.0],
            [1.0, 1.0, 1.0],
            [1.0, 0.3, 0.5],
        ];
        let probes: String = fractions
            .iter()
            .enumerate()
            .map(|(i, &at)| format!("probes.p{i}.point = {:?}\n", map(at)))
            .collect();
        let job = Job::text(format!(
            "equations.kind = 'euler'\nmesh.file = 'mesh.msh'\nboundary.default.kind = 'slip'\ntime.end = 0\nconstants.s = {shift}\n\
             initial = {{ density = '2 + (x - s) - 0.5 * (y - s)', velocity = ['z - s', 0, 0], pressure = 3 }}\n{probes}"
        ))
        .with_file("mesh.msh", Grid::new([2, 2, 2], map).turned(7).text());
        let done = job.on(if cfg!(feature = "mpi") { 4 } else { 1 }, 1).run();
        let found = done
            .latest("probes.csv", "density")
            .into_iter()
            .zip(done.latest("probes.csv", "velocity_x"));
        assert_eq!(found.len(), fractions.len());
        for ((density, u), [x, y, z]) in found.zip(fractions.map(|at| map(at).map(|x| x - shift))) {
            assert_abs_diff_eq!(density, 2.0 + x - 0.5 * y, epsilon = 1e-11);
            assert_abs_diff_eq!(u, z, epsilon = 1e-11);
        }
        job.output("outside")
            .set(&[&format!("probes.far.point={:?}", map([1.01, 0.5, 0.5]))])
            .refused(&["probes.far", "outside the mesh"]);
    }
}

#[test]
fn the_spectrum_puts_each_mode_in_its_shell() {
    let flow = "initial.velocity=['sin(2 * y)', '0.5 * cos(3 * x + 4 * z)', 0.2]";
    let done = Job::example("taylor-green")
        .set(&[
            flow,
            "scheme.degree=9",
            "mesh.box.elements=[6,3,7]",
            "time.end=0",
            "output.spectrum=true",
        ])
        .run();
    for (shell, energy) in done.latest("spectrum.csv", "energy").into_iter().enumerate() {
        assert_abs_diff_eq!(
            energy,
            [0.02, 0.0, 0.25, 0.0, 0.0, 0.0625].get(shell).unwrap_or(&0.0),
            epsilon = 1e-6
        );
    }
    Job::example("cavity").set(&["output.spectrum=true"]).refused(&["periodic along all axes"]);
}

#[test]
fn random_turbulence_has_its_speed_spectrum_and_taylor_scale() {
    let job = Job::example("turbulence").set(&[
        "time.end=0",
        "scheme.degree=1",
        "output={checkpoint=false, spectrum=true}",
    ]);
    // At degree 1 the nodes are the corners. With k0 = 2 these resolve the spectrum.
    let done =
        job.set(&["mesh.box.elements=[32,32,32]", "initial.turbulence.peak_wavenumber=2"]).run();
    assert_relative_eq!(
        done.last("velocity_squared"),
        3.0 * 0.5776f64.powi(2),
        max_relative = 2e-4
    );
    assert_relative_eq!(
        (done.last("velocity_squared") / done.last("stretching_squared")).sqrt(),
        1.0,
        max_relative = 0.1
    );
    assert!(done.last("dilatational_dissipation") < 0.03 * done.last("solenoidal_dissipation"));
    let spectrum = done.latest("spectrum.csv", "energy");
    assert!(spectrum.iter().all(|&energy| energy <= spectrum[2]));
    let hash =
        |seed: &str| job.set(&["mesh.box.elements=[4,4,4]", seed]).run().bits().swap_remove(0);
    assert_ne!(hash("initial.turbulence.seed=1"), hash("initial.turbulence.seed=2"));
}
