//! Checkpoints: a broken run ends with the bits of an unbroken one.

use std::fs;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use approx::assert_relative_eq;
use hexflux_io::series::{Marked, Series};

use crate::support::{
    Job, PROGRAM, STATE_KEYS, contents, duct, names_in, project, signal, wait_until,
};

#[test]
fn a_restart_continues_bit_for_bit_with_every_method() {
    let variants: [&[&str]; 4] = [
        &[],
        &["time.method=ls3", "time.controller=h211b"],
        &[
            "time.method=ssp3",
            "time.cfl=0.5",
            "scheme.shock_capturing=true",
            "scheme.positivity=true",
        ],
        &["time.relaxation=true"],
    ];
    for settings in variants {
        let job = duct([4, 2, 1]).set(settings).set(&["output.fields_every=0.1"]);
        let whole = job.output("whole").run();
        assert_eq!(job.set(&["time.max_steps=13"]).run().summary()["status"], "stopped");
        let mut frames = contents(&job.result("fields"));
        let (_, at_the_stop) = frames.pop().unwrap();
        let resumed = job.on(1, 2).restart();
        assert_eq!(
            (resumed.bits(), resumed.read("fields.pvd")),
            (whole.bits(), whole.read("fields.pvd")),
            "{settings:?}"
        );
        assert!(frames.iter().all(|(path, bytes)| fs::read(path).unwrap() == *bytes));
        assert_eq!(names_in(job.result("fields")), names_in(whole.job.result("fields")));
        assert!(
            fs::read(job.result("unused-1/fields/step-0000000013.vtu")).unwrap() == at_the_stop
        );
        assert_eq!(job.restart().bits(), whole.bits(), "a finished run stays as it is");
    }
}

/// Kills the job 50 times, at once or as soon as it is seen to write a checkpoint.
pub fn assert_survives_kills(
    job: &Job,
    kills: usize,
    layouts: &[(usize, usize)],
    kill: impl Fn(&mut Child),
) {
    let job = job.set(&["time.end=12", "output.checkpoint_wall_time=0", "output.fields_every=0.5"]);
    let wanted = job.output("whole").set(&["output.checkpoint_wall_time=1h"]).run();
    let is_writing = || {
        fs::read_dir(job.result("checkpoints"))
            .unwrap()
            .flatten()
            .any(|entry| entry.path().extension().is_some())
    };
    let (mut random, mut in_writes) = (fastrand::Rng::with_seed(3), 0);
    for round in 0..kills {
        let (ranks, threads) = layouts[round % layouts.len()];
        let newest = job.checkpoints().pop();
        // The limit keeps a fast machine from finishing early.
        let limit = format!(
            "time.max_steps={}",
            wanted.figure("steps") as usize * (round + 1) / (kills + 1)
        );
        let mut child =
            job.on(ranks, threads).set(&[&limit]).command(&["--restart"]).spawn().unwrap();
        if round % 5 > 0 {
            wait_until("it writes", || {
                child.try_wait().unwrap().is_some()
                    || job.checkpoints().pop() != newest && is_writing()
            });
        }
        std::thread::sleep(Duration::from_micros(
            random.u64(0..if round % 5 > 0 { 1500 } else { 40_000 }),
        ));
        kill(&mut child);
        let log = job.wait(child).log;
        assert!(!log.contains("damaged") && !log.contains("error:"), "{log}");
        in_writes += usize::from(job.result("checkpoints").exists() && is_writing());
    }
    assert!(in_writes >= 10, "only {in_writes} kills met a write");
    let done = job.set(&["output.checkpoint_wall_time=1h"]).restart();
    assert_eq!(done.bits(), wanted.bits());
    let times = |index: String| {
        Vec::from_iter(
            index.lines().filter_map(|line| Some(line.split_once(" file=")?.0.to_owned())),
        )
    };
    assert_eq!(times(done.read("fields.pvd")), times(wanted.read("fields.pvd")));
    assert!(job.checkpoints().len() <= 4);
}

#[test]
fn fifty_kills_change_nothing() {
    assert_survives_kills(&duct([4, 2, 1]), 50, &[(1, 1), (1, 2)], |child| child.kill().unwrap());
}

#[test]
fn signals_and_the_wall_time_end_a_run_in_order() {
    let job = duct([4, 2, 1]).set(&["time.end=1e6", "output={monitor_every=0.05}"]);
    for name in ["TERM", "USR1", "INT"] {
        let rows = || fs::metadata(job.result("monitor.csv")).map_or(0, |metadata| metadata.len());
        let (before, child) = (rows(), job.command(&["--restart"]).spawn().unwrap());
        wait_until("it steps", || rows() > before + 1000);
        if name == "TERM" {
            job.attempt(&["--restart"]).exits(2, &["another run is using"]);
        }
        signal(name, &child.id().to_string());
        assert_eq!(
            job.wait(child).exits(0, &["stopped by a signal"]).summary()["status"],
            "stopped"
        );
    }
    let done =
        job.attempt(&["--restart", "--wall-time", "200ms"]).exits(0, &["stopped by --wall-time"]);
    let whole =
        job.output("whole").set(&[&format!("time.max_steps={}", done.figure("steps"))]).run();
    assert_eq!(done.bits(), whole.bits());
}

#[test]
fn a_damaged_checkpoint_is_named_and_the_one_before_is_used() {
    let job = duct([4, 2, 1]).set(&["output.checkpoint_every=0.1"]);
    let wanted = job.run().bits();
    let truncate = |part: &Path| fs::write(part, &fs::read(part).unwrap()[..3000]).unwrap();
    let flip = |part: &Path| {
        let mut bytes = fs::read(part).unwrap();
        bytes[5000] ^= 4;
        fs::write(part, bytes).unwrap();
    };
    let remove = |part: &Path| fs::remove_file(part).unwrap();
    let damages = [
        (&truncate as &dyn Fn(&Path), "truncated"),
        (&flip, "checksum"),
        (&remove, "No such file"),
    ];
    for (damage, cause) in damages {
        let [_, older, newest] = &job.checkpoints()[..] else { panic!("three are kept") };
        damage(&newest.join("part-000000.hfx"));
        let [older, newest] =
            [older, newest].map(|path| path.file_name().unwrap().to_str().unwrap());
        let words = [
            cause,
            &format!("{newest}/part-000000.hfx"),
            &format!("restarting from out/checkpoints/{older}"),
        ];
        assert_eq!(job.attempt(&["--restart"]).exits(0, &words).bits(), wanted);
    }
    job.checkpoints()
        .iter()
        .zip(damages)
        .for_each(|(path, (damage, _))| damage(&path.join("part-000000.hfx")));
    let before = contents(&job.result(""));
    job.attempt(&["--restart"]).exits(2, &["all 3 checkpoints are damaged"]);
    assert!(contents(&job.result("")) == before);
}

#[test]
fn a_write_that_fails_leaves_the_last_checkpoint_whole() {
    let job = duct([6, 4, 2]).set(&[
        "output.walls=false",
        "time.end=0.1",
        "output.checkpoint_every=0.02",
    ]);
    job.set(&["time.max_steps=5"]).run();
    let before = contents(job.checkpoints().last().unwrap());
    // A limit on the size of files stands in for a full disk, and needs no privileges.
    let mut limited = Command::new("sh");
    limited
        .args(["-c", "ulimit -f 100; exec \"$0\" \"$@\"", PROGRAM])
        .args(job.command(&["--restart"]).get_args());
    let done = job.wait(limited.current_dir(job.path("")).stderr(Stdio::piped()).spawn().unwrap());
    assert_eq!(done.exits(1, &["part-000000.hfx", "File too large"]).summary()["status"], "failed");
    assert!(contents(job.checkpoints().last().unwrap()) == before);
    assert_eq!(job.restart().bits(), job.output("whole").run().bits());
}

#[test]
fn earlier_results_are_replaced_only_on_request_and_by_a_sound_case() {
    let job = duct([2, 1, 1]).set(&["time.end=0.1"]);
    job.attempt(&["--restart"]).exits(0, &["starting afresh"]);
    fs::write(job.result("notes.txt"), "mine").unwrap();
    let before = contents(&job.result(""));
    job.attempt(&[]).exits(2, &["--overwrite"]);
    job.set(&["initial.density=-x"]).attempt(&["--overwrite"]).exits(2, &["initial density"]);
    assert!(contents(&job.result("")) == before);
    assert_eq!(job.set(&["output.checkpoint=false"]).run().read("notes.txt"), "mine");
    assert!(job.checkpoints().is_empty());
}

#[test]
fn a_restart_may_change_the_degree_and_the_scheme_but_not_the_mesh() {
    let job = Job::example("vortex").set(&[
        "mesh.box.elements=[4,4,4]",
        "scheme.degree=5",
        "time.end=0.1",
        "time.tolerance=1e-7",
    ]);
    let first = job.run();
    let (error, from) = (first.error("density"), job.checkpoints().pop().unwrap());
    let branch = |name: &str, settings: &[&str]| {
        job.output(name).set(settings).attempt(&["--restart", from.to_str().unwrap()])
    };
    let finer =
        branch("finer", &["scheme.degree=7", "scheme.kind=dc", "time.end=0.11"]).exits(0, &[]);
    assert!(finer.error("density") < 2.0 * error);
    assert_eq!(finer.monitor("time"), [0.0, 0.11]);
    assert_relative_eq!(
        branch("coarser", &["scheme.degree=3"]).exits(0, &[]).last("density"),
        first.last("density"),
        max_relative = 1e-3
    );
    for other in [
        "mesh.box.elements=[8,4,2]",
        "mesh.box.upper=[10,10,10.001]",
        "mesh.box.periodic=[true,true,true]",
    ] {
        branch("other", &[other]).exits(2, &["different mesh"]);
    }
    branch("finer", &[]).exits(2, &["--overwrite"]);
}

/// These files were written on several ranks when their formats were new. They must never be written again.
#[test]
fn checkpoints_of_every_format_open_whole() {
    for name in ["format-1/box", "format-1/gmsh", "format-2/ports", "format-2-adapted"] {
        let stored = project("tests/data").join(name);
        let job = Job::file(stored.join("case.toml"));
        if stored.join("mesh.prepared").exists() {
            fs::create_dir(job.result("")).unwrap();
            fs::copy(stored.join("mesh.prepared"), job.result("mesh.prepared")).unwrap();
        }
        let wanted: serde_json::Value =
            serde_json::from_slice(&fs::read(stored.join("summary.json")).unwrap()).unwrap();
        // The second time, the mesh is prepared anew.
        for job in [job.clone(), job.output("anew")] {
            let found =
                job.attempt(&["--restart", stored.to_str().unwrap()]).exits(0, &[]).summary();
            for key in STATE_KEYS {
                assert_eq!(found[key], wanted[key], "{name}: {key}");
            }
            // The hash would not show a change in the order of elements or nodes; the flow does.
            let (resumed, whole) = (
                job.set(&["time.max_steps=1000"]),
                job.output("whole").set(&["time.max_steps=1000"]),
            );
            // The first steps of the ports had an outlet that held on to its first profile, and a release
            // may adapt in another way. So no run from the start need meet these two. The release that
            // stored each reads this kinetic energy from it.
            let stored_energy = match name {
                "format-2/ports" => Some(0.017_849_811_988_639_355),
                "format-2-adapted" => Some(0.027_340_091_134_149_085),
                _ => None,
            };
            if let Some(energy) = stored_energy {
                let done = resumed.restart();
                assert_relative_eq!(
                    done.monitor("kinetic_energy")[0],
                    energy,
                    max_relative = 1e-12
                );
                assert_eq!(done.summary()["status"], "finished");
                continue;
            }
            assert_relative_eq!(
                resumed.restart().last("enstrophy"),
                whole.run().last("enstrophy"),
                max_relative = 1e-4
            );
        }
    }
}

#[test]
fn a_series_of_another_history_is_kept_apart_and_not_continued() {
    let job = duct([2, 1, 1]).set(&["output.checkpoint_every=0.2"]);
    job.run();
    let [first, second, _] = &job.checkpoints()[..] else { panic!("three are kept") };
    job.set(&["equations.viscosity=0.0123"])
        .attempt(&["--restart", first.to_str().unwrap()])
        .exits(0, &["set aside"]);
    let abandoned = second.with_extension("unused-1");
    let done = job
        .attempt(&["--restart", abandoned.to_str().unwrap()])
        .exits(0, &["monitor.csv is not there as"]);
    assert_eq!(done.monitor("time"), [0.4, 0.45, 0.5]);
    assert!(job.result("monitor.earlier-1.csv").exists());
}

#[test]
fn starting_afresh_loses_no_finished_run_and_takes_the_mended_case() {
    let job = duct([2, 1, 1]);
    job.set(&["time.step=50", "time.end=100", "output={}"]).attempt(&[]).exits(3, &["(step 0)"]);
    let mended = job.set(&["initial.density=2", "output.checkpoint=false"]);
    let monitor = mended.attempt(&["--restart"]).exits(0, &["afresh"]).read("monitor.csv");
    let done = mended.attempt(&["--restart"]).exits(0, &["moved to"]);
    assert_relative_eq!(done.last("density"), 2.0, max_relative = 1e-12);
    assert_eq!(done.read("earlier-2/monitor.csv"), monitor);
    job.attempt(&["--overwrite", "--trace", "case.toml"]).exits(2, &["no .json file"]);
    job.output("case.toml").attempt(&[]).exits(2, &["not a folder"]);
}

#[test]
fn a_checkpoint_survives_the_overwriting_of_the_folder_that_holds_it() {
    let job = duct([2, 1, 1]).set(&["time.end=0.1"]);
    let (other, copy) = (job.output("other").run().job, job.run().job.result("checkpoints/copy"));
    fs::rename(other.checkpoints().pop().unwrap(), &copy).unwrap();
    job.attempt(&["--restart", "out/checkpoints/copy", "--overwrite"]).exits(0, &["moved to"]);
    assert!(job.result("earlier-1/checkpoints/copy/part-000000.hfx").exists());
}

#[test]
fn a_run_that_is_stopped_leaves_a_frame_of_where_it_got_to() {
    let job = Job::fault("no-last-frame");
    for done in [
        job.set(&["time.max_steps=20"]).run(),
        job.attempt(&["--restart", "--wall-time", "0"]).exits(0, &["stopped by --wall-time"]),
    ] {
        let last = format!("step-{:010}.vtu", done.figure("steps") as u64);
        assert_eq!(names_in(job.result("fields")), ["step-0000000000.vtu", &last]);
        assert!(done.read("fields.pvd").contains(&last));
    }
    assert!(job.result("unused-1/fields/step-0000000020.vtu").exists());
}

#[test]
fn a_series_that_gains_columns_goes_on_and_can_still_be_cut_back() {
    let job = duct([2, 1, 1]).set(&["output.checkpoint_every=0.1", "output.keep_checkpoints=9"]);
    let narrow = job.set(&["integrals={c='x'}", "time.end=0.2"]);
    let first = narrow.run().read("monitor.csv");
    let wider = job.set(&["integrals={a='y', c='x'}", "time.end=0.3"]);
    let done = wider.restart().stays_calm();
    assert_eq!(done.monitor("time").len(), 7);
    assert!(done.monitor("c").iter().all(|c| (c - 1.0).abs() < 0.01));
    assert_eq!(done.monitor("a").iter().position(|a| !a.is_nan()), Some(5));
    assert_eq!(done.summary()["monitor"]["a"]["from"], 0.2);
    assert_eq!(done.summary()["monitor"]["c"]["from"], 0.01);
    let second = done.read("monitor.csv");
    job.set(&["integrals={a='y', b='z', c='x'}", "time.end=0.4"]).restart().stays_calm();
    job.call(&["plot", "out"]).exits(0, &[]);

    // Each checkpoint knows the series in another form.
    for (case, index, wanted) in [(wider, 2, second), (narrow, 0, first)] {
        let from = job.checkpoints().swap_remove(index);
        let done = case.attempt(&["--restart", from.to_str().unwrap()]).exits(0, &[]);
        assert_eq!(done.read("monitor.csv"), wanted);
    }
    assert!(!job.result("monitor.earlier-1.csv").exists());
}

/// The checkpoints of the first releases have such marks.
#[test]
fn a_mark_that_does_not_list_its_columns_is_found_after_the_series_gained_some() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("walls.csv");
    let columns = |names: &str| Vec::from_iter(names.split(' ').map(String::from));
    let mut series = Series::create(&path, &columns("time name cf")).unwrap();
    series.write(b"0,\"a,\"\"b\",1\n").unwrap();
    let mark = series.mark();
    series.write(b"1,c,2\n").unwrap();
    let marked = Marked::find(&path, series.mark(), None).unwrap().unwrap();
    assert!(!marked.fits(&columns("time name y_plus")));
    let mut wider = marked.resume(&path, &columns("time name cp cf y_plus")).unwrap();
    wider.write(b"2,c,3,4,5\n").unwrap();
    let marked = Marked::find(&path, mark, None).unwrap().unwrap();
    marked.resume(&path, &columns("time name cp cf y_plus")).unwrap();
    let text = fs::read_to_string(&path).unwrap();
    assert_eq!(text, "time,name,cp,cf,y_plus\n0,\"a,\"\"b\",,1,\n");
    fs::write(&path, text.replace(",1,", ",7,")).unwrap();
    assert!(Marked::find(&path, mark, None).unwrap().is_none());
}

#[test]
fn a_branch_that_is_killed_at_any_moment_goes_on_from_its_branch_point() {
    let job = duct([2, 1, 1]).set(&["time.end=0.1"]);
    job.output("other").run();
    let branch = job.set(&["time.end=0.2", "equations.viscosity=0.05", "integrals.a='x'"]);
    let command = ["--restart", "other"];
    let wanted = branch.output("whole").attempt(&command).exits(0, &[]).bits();
    // The first two renames are those of the staged mesh, and of the note of the branch point.
    for rename in 3..=9 {
        for (index, again) in [&command[..], &command[..1]].into_iter().enumerate() {
            let branch = branch.output(&format!("new-{rename}-{index}"));
            let kill = format!("inject=/^rename:signal=KILL:when={rename}");
            assert_eq!(
                branch.traced(&["-e", "trace=/^rename", "-e", &kill], &command).0.status,
                None
            );
            assert_eq!(branch.attempt(again).exits(0, &["restarting from"]).bits(), wanted);
        }
    }
    // Once it steps, it no longer needs the other run.
    let long = branch.set(&["time.end=1e6"]);
    let mut child = long.command(&command).spawn().unwrap();
    wait_until("it has its first checkpoint", || !long.checkpoints().is_empty());
    child.kill().unwrap();
    child.wait().unwrap();
    fs::remove_dir_all(job.path("other")).unwrap();
    assert_eq!(branch.attempt(&command).exits(0, &[]).bits(), wanted);
}
