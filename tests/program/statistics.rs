//! Spectra and the random initial field. `tests/fields` reads the averages.

use approx::{assert_abs_diff_eq, assert_relative_eq};

use crate::support::Job;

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

/// Grid turbulence from a file with this spectrum.
fn tabulated(text: &str) -> Job {
    let job = Job::example("grid-turbulence").with_file("table.txt", text);
    job.set(&[&format!("initial.turbulence.spectrum='{}'", job.path("table.txt").display())])
}

#[test]
fn a_tabulated_spectrum_is_met_in_each_shell_and_has_a_cascade() {
    let job = tabulated("k E\n0.1 100\n0.8 12.5\n20 0\n");
    let done = job.set(&["mesh.box.elements=[3,3,3]", "time.end=0"]).run();
    for (k, energy) in done
        .latest("spectrum.csv", "wavenumber")
        .into_iter()
        .zip(done.latest("spectrum.csv", "energy"))
        .take(6)
        .skip(1)
    {
        assert_relative_eq!(energy, 10.0 / k, max_relative = 0.03);
    }
    // Vortices are stretched from the start, which raises the enstrophy of an inviscid flow.
    let later = job
        .set(&[
            "mesh.box.elements=[3,3,3]",
            "time.end=0.02",
            "equations={viscosity=0}",
            "scheme.dissipation=none",
        ])
        .run();
    let enstrophy = later.monitor("enstrophy");
    assert!(
        enstrophy[1] - enstrophy[0] > 0.7 * (enstrophy[2] - enstrophy[1]).max(0.0)
            && enstrophy[1] > enstrophy[0],
        "{enstrophy:?}"
    );
}

#[test]
fn a_table_of_a_spectrum_is_read_as_spreadsheets_save_it_and_no_row_is_lost() {
    let job = |text: &str| tabulated(text).set(&["mesh.box.elements=[1,1,1]", "time.end=0"]);
    let wanted = job("# 1 2\nk E\n0.2 100\n0.5 50.5\n").run().bits();
    for text in ["k;E\r0,2;100\r0,5;50,5", "\"0.2\",\"100\",a\r\n\"0.5\",\"50.5\",b\r\n"] {
        assert!(job(text).run().bits() == wanted, "{text}");
    }
    job("k,E\nn/a,1\n0.2,100\n0.5,50\n").refused(&["line 2"]);
    job("E,k\n100,0.2\n50,0.5\n").refused(&["rising wavenumbers"]);
}
