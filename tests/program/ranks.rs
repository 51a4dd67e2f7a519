//! Several ranks, under the real `mpirun`.

use std::fs;
use std::process::Child;

use crate::restarts::assert_survives_kills;
use crate::support::{Job, contents, duct, graded, names_in, open_ducts, signal, wait_until};

#[test]
fn any_number_of_ranks_and_threads_gives_the_same_bits() {
    // The middle ranks of the long duct have no boundary face, and some of the short one's no element.
    let jobs = [
        duct([10, 2, 1]),
        duct([3, 1, 1]),
        Job::example("cylinder").set(&["time.max_steps=6", "output={walls=true}"]),
    ];
    for job in jobs.map(|job| job.set(&["time.end=0.1"])) {
        let wanted = job.run().bits();
        for (ranks, threads) in [(1, 2), (2, 1), (2, 2), (3, 1), (3, 2), (5, 1), (5, 2)] {
            assert_eq!(
                job.on(ranks, threads).run().bits(),
                wanted,
                "{ranks} ranks of {threads} threads"
            );
        }
    }
}

#[test]
fn every_option_gives_the_same_bits_on_several_ranks() {
    let shocks = [
        "scheme.shock_capturing=true",
        "scheme.positivity=true",
        "time.method=ssp3",
        "time.cfl=0.5",
    ];
    let jobs = [
        duct([6, 2, 2]).set(&shocks),
        duct([6, 2, 2]).set(&["equations.kind=euler", "time.relaxation=true", "time.method=ls3"]),
        Job::example("turbulence").set(&[
            "mesh.box.elements=[6,5,4]",
            "scheme.degree=2",
            "output.spectrum=true",
        ]),
        Job::example("convection-diffusion"),
    ];
    for job in jobs.map(|job| job.set(&["time.max_steps=12"])) {
        assert_eq!(job.on(3, 1).run().bits(), job.run().bits());
    }
}

#[test]
fn forty_steps_equal_twenty_and_twenty_on_other_ranks() {
    let job = duct([10, 2, 1]).set(&["time.end=5", "time.max_steps=40"]);
    let whole = job.output("whole").run();
    assert!(whole.figure("rejected_steps") > 0.0 && whole.figure("steps") == 40.0);
    for (first, second) in [(2, 3), (5, 1), (1, 2)] {
        let half = job.on(first, 1).set(&["time.max_steps=20"]).run();
        assert!(half.summary()["time"].as_f64() > Some(0.01), "the averages have begun");
        assert_eq!(job.on(second, 2).restart().bits(), whole.bits());
    }
}

#[test]
fn inlets_outlets_and_small_units_give_the_same_bits_across_ranks_and_restarts() {
    let small = Job::fault("small-units");
    for job in
        open_ducts([5, 2, 2]).into_iter().chain([small]).map(|job| job.set(&["time.max_steps=36"]))
    {
        let wanted = job.output("whole").run().bits();
        job.on(3, 1).set(&["time.max_steps=17"]).run();
        assert_eq!(job.on(2, 2).restart().bits(), wanted);
    }
}

#[test]
fn local_plane_and_single_runs_give_the_same_bits_across_ranks_and_restarts() {
    let others = [Job::example("cylinder").set(&[
        "time.max_steps=12",
        "time.local=true",
        "scheme.precision=single",
        "output={}",
    ])];
    for (index, job) in crate::local::changing().into_iter().chain(others).enumerate() {
        let wanted = job.output("whole").run().bits();
        job.on(2 + index % 4, 1).set(&["time.max_steps=8"]).run();
        assert_eq!(job.on(2 + (index + 1) % 2, 1).restart().bits(), wanted, "{index}");
    }
}

#[cfg(feature = "internals")]
#[test]
fn a_field_that_a_model_registers_survives_new_levels_and_a_restart_on_other_ranks() {
    let peaks = |job: Job, option: &str| {
        let child = job.command(&[option]).env("HEXFLUX_EXAMPLE_MODEL", "1").spawn().unwrap();
        job.wait(child).exits(0, &[]).monitor("peak_density_sum")
    };
    let [heated, ..] = crate::local::changing();
    for job in [heated.set(&["time.local=false"]), heated] {
        let wanted = peaks(job.output("whole"), "--overwrite");
        assert!(wanted.is_sorted() && wanted[0] < wanted[wanted.len() - 1]);
        peaks(job.on(3, 1).set(&["time.max_steps=8"]), "--overwrite");
        assert_eq!(peaks(job.on(2, 2), "--restart"), wanted);
    }
}

#[test]
fn local_steps_write_the_same_frames_and_tables_on_any_ranks() {
    let [_, _, open, _] = crate::local::changing();
    let job = open.set(&[
        "output={fields_every=5, surfaces_every=5, walls=true, averages.from=0}",
        "slices.across={point=[0.3,0,0], normal=[1,0.1,0]}",
        "probes.along={from=[0.1,1,1], to=[0.9,1,1], points=9}",
        "profiles.across.along='x'",
        "reference={density=1, velocity=[0.3,0,0], pressure=0.7}",
    ]);
    let results = |job: Job| {
        let done = job.run();
        assert!(done.log.contains("local steps"));
        let files = contents(&job.result("")).into_iter();
        let frames =
            files.filter(|(path, _)| path.extension().is_some_and(|ending| ending == "vtu"));
        let mut frames = Vec::from_iter(frames.map(|(_, bytes)| bytes));
        frames.sort();
        (done.bits(), frames)
    };
    let wanted = results(job.output("one"));
    assert_eq!(wanted.1.len(), 8);
    assert!(results(job.on(3, 1)) == wanted);
}

#[test]
fn local_steps_need_no_all_to_all_exchange() {
    let arguments = ["bench", "case.toml", "--threads", "1", "--seconds", "0", "--json"];
    let counts = &graded().on(4, 1).call(&arguments).json()["communication"];
    let mean = |name: &str| counts[name]["mean"].as_f64().unwrap();
    assert_eq!(counts["all_to_alls"], 0.0);
    assert!(
        0.0 < mean("halo_bytes") && mean("halo_bytes") < mean("bytes_sent") && mean("peers") >= 2.0
    );
}

#[test]
fn a_rank_with_no_cells_in_a_slice_writes_no_file() {
    let job = duct([9, 1, 1]).on(3, 1).set(&[
        "slices.end={point=[1.9,0,0], normal=[1,0,0]}",
        "output.ranks_per_file=1",
        "output.fields_every=1",
        "time.max_steps=1",
    ]);
    job.run();
    assert_eq!(names_in(job.result("fields/step-0000000000")).len(), 3);
    let pieces = names_in(job.result("slices/end/step-0000000000"));
    let joined = fs::read_to_string(job.result("slices/end/step-0000000000.pvtu")).unwrap();
    assert!(
        pieces.len() == 1 && joined.contains(&pieces[0]) && joined.matches("<Piece").count() == 1
    );
}

fn children(parent: u32) -> String {
    let tasks = fs::read_dir(format!("/proc/{parent}/task")).into_iter().flatten().flatten();
    tasks.filter_map(|task| fs::read_to_string(task.path().join("children")).ok()).collect()
}

/// A scheduler kills the launcher and the ranks together.
fn kill_all(child: &mut Child) {
    if child.try_wait().unwrap().is_none() {
        signal("KILL", &format!("{} {}", children(child.id()), child.id()));
    }
}

#[test]
fn fifty_kills_on_changing_ranks_change_nothing() {
    assert_survives_kills(&duct([4, 2, 1]), 50, &[(2, 1), (3, 1), (1, 2)], kill_all);
}

/// With walls, means over time and all kinds of output, on a mesh that changes often.
fn adapting_duct() -> Job {
    duct([4, 2, 1]).set(&["adapt={elements=50, levels=2, every=3}"])
}

#[test]
fn an_adaptive_run_has_the_same_bits_on_one_to_five_ranks_and_across_restarts() {
    for method in ["time.local=false", "time={method='dg3', local=true}"] {
        let job = adapting_duct().set(&[method, "time.end=0.2", "output.monitor_every=0.005"]);
        let whole = job.output("whole").run();
        assert!(whole.drift("elements") > 0.0);
        let limit =
            |share: usize| format!("time.max_steps={}", whole.figure("steps") as usize * share / 5);
        job.on(5, 1).set(&[&limit(1)]).run();
        for count in 2..5 {
            job.on(count, 1).set(&[&limit(count)]).restart();
        }
        assert!(job.on(1, 2).restart().bits() == whole.bits(), "{method}");
    }
}

#[test]
#[ignore = "it takes a few minutes"]
fn a_hundred_kills_of_an_adaptive_run_change_nothing() {
    assert_survives_kills(
        &adapting_duct(),
        100,
        &[(1, 2), (2, 1), (3, 1), (4, 1), (5, 1), (1, 1)],
        kill_all,
    );
}

#[test]
fn a_missing_part_is_named() {
    let job = duct([4, 2, 1]).set(&["output.checkpoint_every=0.2", "output.ranks_per_file=1"]);
    let wanted = job.on(3, 1).run().bits();
    fs::remove_file(job.checkpoints().pop().unwrap().join("part-000002.hfx")).unwrap();
    assert_eq!(
        job.on(2, 1).attempt(&["--restart"]).exits(0, &["damaged", "part-000002.hfx"]).bits(),
        wanted
    );
}

#[test]
fn a_signal_to_one_rank_stops_all_in_order() {
    let job = duct([4, 2, 1]).set(&["time.end=1000"]).on(3, 1);
    let child = job.command(&[]).spawn().unwrap();
    wait_until("it steps", || {
        fs::metadata(job.result("monitor.csv")).is_ok_and(|file| file.len() > 2000)
    });
    signal("USR1", children(child.id()).split_whitespace().last().unwrap());
    job.wait(child).exits(0, &["stopped by a signal"]);
    assert_eq!(job.checkpoints().len(), 1);
}

#[test]
fn trouble_on_one_rank_ends_all_with_one_message() {
    let job = duct([10, 2, 1]).on(3, 1);
    let once = |done: crate::support::Done, status: i32, word: &str| {
        let log = done.exits(status, &[]).log;
        assert_eq!(log.matches(word).count(), 1, "{log}");
    };
    once(job.set(&["scheme.degre=1"]).attempt(&[]), 2, "unknown key");
    once(job.set(&["initial.density=1.95 - x"]).attempt(&[]), 2, "initial density");
    once(
        job.set(&["source.energy=if(x > 1.9, sqrt(0.01 - t), 0)", "time.step=0.002"]).attempt(&[]),
        3,
        "solution failed",
    );
    #[cfg(feature = "internals")]
    for ranks in ["2", "0,1,2"] {
        let child = job
            .set(&["time.end=1000"])
            .command(&["--overwrite"])
            .env("HEXFLUX_PANIC_ON_RANKS", ranks)
            .spawn()
            .unwrap();
        once(job.wait(child), 1, "planted panic");
    }
}

#[test]
fn the_trace_shows_messages_in_flight_during_volume_work() {
    let job = Job::example("taylor-green").set(&["time.max_steps=2"]).on(2, 1);
    job.attempt(&["--trace", "trace.json"]).exits(0, &[]);
    let trace: serde_json::Value =
        serde_json::from_slice(&fs::read(job.path("trace.json")).unwrap()).unwrap();
    for rank in [0, 1] {
        let events =
            trace["traceEvents"].as_array().unwrap().iter().filter(|event| event["pid"] == rank);
        let times = |name: &str, phase: &str| -> Vec<f64> {
            events
                .clone()
                .filter(|event| event["name"] == name && event["ph"] == phase)
                .map(|event| event["ts"].as_f64().unwrap())
                .collect()
        };
        let (volumes, mut receives) =
            (times("volume", "X"), times("receive", "b").into_iter().zip(times("receive", "e")));
        assert_eq!(times("send", "b").len(), 2 * 6 * 2, "one message for each exchange");
        assert!(
            receives.any(|(start, end)| volumes.iter().any(|&time| start < time && time < end))
        );
    }
    let report = job
        .call(&[
            "bench",
            "--seconds",
            "0",
            "--message-delay",
            "0.25",
            "--json",
            "--set",
            "mesh.box.elements=[4,4,4]",
        ])
        .json();
    assert!(report["message_delay"]["without overlap"].as_f64() > Some(0.0));
}
