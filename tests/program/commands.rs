//! `new`, `check`, `plot`, `prepare`, `bench`, `tune`, and the manual's commands.

use std::fs;
use std::path::Path;
use std::process::Command;

use approx::assert_relative_eq;

use crate::support::{Done, Job, PROGRAM, duct, names_in, project, wait_until};

#[test]
fn every_case_is_built_in_and_loads_without_a_warning() {
    let job = Job::text("");
    let paths = fs::read_dir(project("cases")).unwrap().map(|entry| entry.unwrap().path());
    for path in paths.filter(|path| path.extension().unwrap() == "toml") {
        let (name, file) = (
            path.file_stem().unwrap().to_str().unwrap(),
            path.file_name().unwrap().to_str().unwrap(),
        );
        job.call(&["new", name]).exits(0, &[]);
        assert_eq!(fs::read(job.path(file)).unwrap(), fs::read(&path).unwrap());
        assert!(!job.call(&["check", file]).exits(0, &[]).log.contains("warning"));
        job.call(&["new", name]).exits(2, &["exists already"]);
    }
    job.call(&["new", "cilinder"]).exits(2, &["did you mean `cylinder`"]);
    assert!(job.call(&["--version"]).printed.contains("SIMD: "));
}

#[test]
fn check_estimates_the_step_that_a_run_takes() {
    let job = Job::example("cavity");
    let report =
        job.call(&["check", project("cases/cavity.toml").to_str().unwrap(), "--json"]).json();
    assert_eq!((&report["elements"], &report["boundaries"]["ymax"]), (&100.into(), &10.into()));
    assert_relative_eq!(
        report["min_jacobian"].as_f64().unwrap(),
        0.05 * 0.05 * 0.5,
        max_relative = 1e-12
    );
    let done = job.set(&["time.max_steps=200", "time.tolerance=1e-4"]).run();
    let ratio = done.figure("time") / 200.0 / report["time_step"].as_f64().unwrap();
    assert!((0.8..2.0).contains(&ratio), "{ratio}");
}

#[test]
fn plot_draws_a_run_that_is_still_going() {
    let job = duct([2, 1, 1]).set(&["time.end=1e4"]);
    let mut child = job.command(&[]).spawn().unwrap();
    wait_until("it steps", || {
        fs::metadata(job.result("forces.csv")).is_ok_and(|file| file.len() > 2000)
    });
    let drawn = job.call(&["plot", "out"]);
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(
        drawn.exits(0, &[]).read("forces.svg").contains("xmax")
            && job.result("monitor.svg").exists()
    );
    job.call(&["plot", "."]).exits(2, &["no monitor.csv"]);
}

#[test]
fn a_prepared_mesh_is_used_until_it_is_stale_or_damaged() {
    let job = duct([2, 1, 1]).set(&["time.max_steps=2"]);
    job.call(&["prepare", "case.toml", "--output", "out"]).exits(0, &[]);
    let (path, written) = (job.result("mesh.prepared"), |path: &Path| {
        fs::metadata(path).unwrap().modified().unwrap()
    });
    let (before, wanted) = (written(&path), job.run().bits());
    assert_eq!(written(&path), before);
    fs::write(&path, &fs::read(&path).unwrap()[..200]).unwrap();
    assert_eq!(job.run().bits(), wanted);
    let longer = duct([3, 1, 1]);
    assert_eq!(
        job.with_file("duct.msh", fs::read(longer.path("duct.msh")).unwrap()).run().figure("nodes"),
        81.0
    );
}

#[test]
fn bench_accounts_for_the_time_and_tune_prints_settings_that_change_no_bit() {
    let job = duct([8, 2, 2]).set(&["time.max_steps=5"]);
    let report =
        job.call(&["bench", "case.toml", "--seconds", "0", "--threads", "1", "--json"]).json();
    for value in ["volume", "surface", "idle"]
        .map(|kind| &report["tasks"][kind])
        .into_iter()
        .chain([&report["gflops"], &report["peak_gflops"], &report["total_peak_gbytes_per_second"]])
    {
        assert!(value.as_f64() > Some(0.0), "{report}");
    }
    assert_eq!((&report["limit"], &report["streaming"]), (&"arithmetic".into(), &false.into()));
    let advice = job.call(&["tune", "case.toml", "--seconds", "0"]).exits(0, &[]).printed;
    assert!(advice.contains("streaming=true") && advice.contains("streaming=false"), "{advice}");
    let options: Vec<&str> = advice.split("use: ").nth(1).unwrap().split_whitespace().collect();
    assert_eq!(
        job.on(1, options[1].parse().unwrap()).arguments(&options[2..]).run().bits(),
        job.run().bits()
    );
}

#[cfg(not(feature = "mpi"))]
#[test]
fn without_mpi_one_of_several_ranks_refuses_to_run() {
    let job = Job::example("sod");
    job.wait(job.command(&[]).env("OMPI_COMM_WORLD_SIZE", "2").spawn().unwrap())
        .exits(2, &["`mpi` feature"]);
}

/// Runs a page's `sh` blocks, and writes the blocks whose first line names a file.
fn follow(page: &str) -> Job {
    let (job, text) = (Job::text(""), fs::read_to_string(project(page)).unwrap());
    let path = format!(
        "{}:{}",
        Path::new(PROGRAM).parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    for (language, block) in
        text.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
    {
        if language == "sh" {
            let output = Command::new("sh")
                .args(["-ec", block])
                .env("PATH", &path)
                .current_dir(job.path(""))
                .output()
                .unwrap();
            assert!(output.status.success(), "{block}{}", String::from_utf8_lossy(&output.stderr));
        } else if language != "text" {
            fs::write(
                job.path(block.lines().next().unwrap().trim_start_matches(['#', '/', ' '])),
                block,
            )
            .unwrap();
        }
    }
    job
}

#[test]
fn the_tutorial_works_as_written() {
    let job = follow("docs/tutorial.md");
    assert!(
        fs::read_to_string(job.path("results/bump/fields.pvd"))
            .unwrap()
            .matches("<DataSet")
            .count()
            > 2
    );
}

#[test]
fn the_tutorial_from_cad_works_as_written() {
    let job = follow("docs/tutorial-cad.md").output("results/capsule");
    let done = Done { job, status: Some(0), printed: String::new(), log: String::new() };
    // A sphere has a drag of 1.57 at this Reynolds number.
    let (drags, elements) = (done.latest("coefficients.csv", "drag"), done.monitor("elements"));
    assert!((1.3..1.9).contains(&drags[0]) && elements[elements.len() - 1] > 1500.0, "{drags:?}");
    assert!(
        names_in(done.job.result("slices/middle"))
            .iter()
            .any(|name| name.ends_with(".velocity_x.png"))
    );
}

#[test]
fn the_aerofoil_tutorial_works_as_written() {
    let job = follow("docs/tutorial-aerofoil.md");
    let summary = fs::read_to_string(job.path("fine/summary.json")).unwrap();
    let summary: serde_json::Value = serde_json::from_str(&summary).unwrap();
    let lift = summary["coefficients"]["aerofoil"]["lift"]["mean"].as_f64().unwrap();
    assert!((0.2..0.5).contains(&lift), "{lift}");
    assert!(job.path("cp.png").exists() && job.path("fine/sections.svg").exists());
}
