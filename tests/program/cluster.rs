//! Jobs as clusters run them: mistakes in launching, many ranks, and several hosts.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::earlier::{POLYNOMIAL, SKEWED};
use crate::support::grid::Grid;
use crate::support::{
    Job, PROGRAM, contents, duct, names_in, open_ducts, signal, skipped, wait_until,
};

#[test]
fn tasks_that_mpi_does_not_join_are_refused_and_small_commands_do_not_join() {
    let job = duct([2, 1, 1]);
    let in_step = |arguments: &[&str]| {
        let mut command = job.program(arguments);
        job.wait(command.env("SLURM_STEP_NUM_TASKS", "4").env("SLURM_PROCID", "0").spawn().unwrap())
    };
    in_step(&["run", "case.toml", "--output", "out"])
        .exits(2, &["4 tasks", "world of 1", "--mpi=pmix"]);
    assert!(!job.result("").exists());
    job.run();
    // MPI would abort if it were started with this.
    for arguments in [&["check", "case.toml"], &["new", "sod"], &["plot", "out"]] {
        let mut command = job.program(arguments);
        command.env("SLURM_STEP_NUM_TASKS", "4").env("OMPI_MCA_pml", "none");
        job.wait(command.spawn().unwrap()).exits(0, &[]);
    }
}

#[test]
fn ranks_with_different_inputs_are_refused() {
    let job = duct([4, 2, 1]).on(2, 1);
    let case = fs::read_to_string(job.path("case.toml")).unwrap();
    for (rank, cells) in [(0, 4), (1, 5)] {
        fs::write(
            job.path(&format!("case{rank}.toml")),
            case.replace("0.02", &format!("0.0{cells}")),
        )
        .unwrap();
        fs::create_dir(job.path(&format!("in{rank}"))).unwrap();
        fs::write(job.path(&format!("in{rank}/case.toml")), &case).unwrap();
        fs::write(job.path(&format!("in{rank}/duct.msh")), Grid::new([cells, 1, 1], |x| x).text())
            .unwrap();
    }
    for (arguments, words) in [
        ("case$R.toml --output out", "different case files"),
        (
            "case.toml --output out --set scheme.penalty=$R",
            "different settings: `--set scheme.penalty=1`",
        ),
        ("in$R/case.toml --output out", "different mesh files"),
        ("case.toml --output out$R", "out1 of rank 1 is not the folder out0"),
        ("case.toml --output out $(test $R = 1 && echo --restart)", "different options"),
    ] {
        job.each_rank(&format!("exec $0 run {arguments}")).exits(2, &[words]);
        assert!(!job.result("monitor.csv").exists());
    }
    job.each_rank("exec $0 run case.toml --output out --threads $((R + 1)) --set machine.block_elements=$((R + 1))").exits(0, &[]);
}

#[test]
fn a_folder_that_one_rank_does_not_see_is_refused_and_keeps_its_checkpoints() {
    let job = Job::example("sod").set(&["time.max_steps=3"]).output("node0/run");
    job.run();
    fs::create_dir_all(job.path("node1/run")).unwrap();
    let before = contents(&job.result(""));
    let script = format!(
        "cd node$R; exec $0 run {}/cases/sod.toml --output run --restart",
        env!("CARGO_MANIFEST_DIR")
    );
    job.on(2, 1).each_rank(&script).exits(2, &["All ranks need one folder"]);
    assert!(contents(&job.result("")) == before);
}

#[cfg(feature = "internals")]
#[test]
fn what_rank_0_receives_and_the_files_do_not_grow_with_the_ranks() {
    let channel = Job::fault("inlet-channel").set(&[
        "mesh.box.elements=[16,4,2]",
        "time.max_steps=1",
        "output.fields_every=1",
    ]);
    let channel =
        channel.set(&["probes.line={from=[0,0.3,1], to=[20,0.6,3], points=50}", "scheme.degree=1"]);
    let periodic = Job::example("taylor-green").set(&[
        "mesh.box.elements=[4,4,4]",
        "scheme.degree=1",
        "time.max_steps=1",
        "output.spectrum=true",
    ]);
    let counts = |job: &Job, ranks: usize| {
        let job = job.on(ranks, 1);
        let done = job
            .wait(job.command(&["--overwrite"]).env("HEXFLUX_COUNT_BYTES", "1").spawn().unwrap())
            .exits(0, &[]);
        assert_eq!(names_in(job.checkpoints().pop().unwrap()), ["part-000000.hfx"]);
        Vec::from_iter(
            done.log.lines().filter_map(|line| Some(line.strip_prefix("received ")?.to_owned())),
        )
    };
    let few = counts(&channel, 4);
    assert_eq!((few.len(), counts(&channel, 64)), (8, few.clone()));
    assert_eq!(names_in(channel.result("fields/step-0000000000")), ["part-000000.vtu"]);
    // The spectrum needs its grid of 8³ velocities on rank 0, whoever holds it.
    let spectrum = counts(&periodic, 16)
        .into_iter()
        .find_map(|line| line.strip_prefix("spectrum.csv ")?.parse::<usize>().ok());
    assert!(spectrum.is_some_and(|bytes| bytes < 3 * 8 * 512));
}

#[test]
fn files_may_be_shared_by_fewer_ranks() {
    let job = duct([10, 2, 1]).set(&["output.fields_every=0.25"]);
    let wanted = job.output("whole").run().bits();
    job.on(5, 1).set(&["output.ranks_per_file=2", "time.max_steps=9"]).run();
    assert_eq!(names_in(job.checkpoints().pop().unwrap()).len(), 3);
    assert_eq!(job.on(2, 1).restart().bits(), wanted);
}

#[test]
fn a_start_from_an_earlier_run_has_the_same_bits_on_any_ranks() {
    let job = Job::text(POLYNOMIAL);
    job.output("old").on(3, 1).run();
    let new = job.set(&[SKEWED, "initial={from='old'}", "time.end=0.01"]);
    let wanted = new.run().bits();
    for ranks in [2, 5] {
        assert_eq!(new.on(ranks, 1).run().bits(), wanted);
    }
}

/// Two network namespaces with a cable between them. Their addresses exist nowhere else.
struct Hosts([String; 2]);

const ADDRESSES: [&str; 2] = ["10.213.0.1", "10.213.0.2"];

fn ip(arguments: &str) -> Option<String> {
    let output = Command::new("ip").args(arguments.split(' ')).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).into())
}

impl Hosts {
    fn new() -> Option<Self> {
        let hosts = Self([0, 1].map(|host| format!("hexflux-{}-{host}", std::process::id())));
        let [a, b] = &hosts.0;
        ip(&format!("netns add {a}"))?;
        ip(&format!("netns add {b}"))?;
        ip(&format!("link add cable netns {a} type veth peer name cable netns {b}"))?;
        for (name, address) in hosts.0.iter().zip(ADDRESSES) {
            ip(&format!("-n {name} address add {address}/30 dev cable"))?;
            ip(&format!("-n {name} link set cable up"))?;
            ip(&format!("-n {name} link set lo up"))?;
        }
        Some(hosts)
    }

    /// `mpirun` on the first, with two ranks on each of the first `count`.
    fn command(&self, job: &Job, count: usize) -> Command {
        let agent = job.path("agent");
        let enter = format!(
            "#!/bin/sh\nshift\nexec ip netns exec {} unshare --uts sh -c \"hostname second; $*\"\n",
            self.0[1]
        );
        fs::write(&agent, enter).unwrap();
        fs::set_permissions(&agent, fs::Permissions::from_mode(0o755)).unwrap();
        let hosts = ADDRESSES.map(|address| format!("{address}:2"))[..count].join(",");
        let options = format!(
            "netns exec {} mpirun --allow-run-as-root --oversubscribe --bind-to none --timeout 600 --host {hosts} \
             --mca pml ob1 --mca btl self,tcp --mca btl_tcp_if_include cable --mca oob_tcp_if_include cable \
             --mca mpi_yield_when_idle 1 --mca plm_rsh_agent",
            self.0[0]
        );
        let mut command = job.tool("ip", &Vec::from_iter(options.split(' ')));
        command.arg(agent).arg(PROGRAM).args(job.command(&["--restart"]).get_args());
        command
    }
}

impl Drop for Hosts {
    fn drop(&mut self) {
        self.0.iter().for_each(|name| drop(ip(&format!("netns delete {name}"))));
    }
}

#[test]
fn a_job_on_two_hosts_outlives_one_of_them() {
    let Some(hosts) = Hosts::new() else {
        return skipped("network namespaces cannot be made here");
    };
    let job =
        open_ducts([8, 2, 2])[0].set(&["output.fields_every=0.25", "output.checkpoint_every=0.1"]);
    let done = job.wait(hosts.command(&job, 2).spawn().unwrap()).exits(0, &["rank 3 of 4"]);
    assert_eq!(done.bits(), job.output("alone").run().bits());
    assert_eq!(names_in(job.checkpoints().pop().unwrap()), ["part-000000.hfx", "part-000001.hfx"]);

    let job = job.output("killed");
    let child = hosts.command(&job.set(&["time.end=1e4"]), 2).spawn().unwrap();
    wait_until("it has a checkpoint", || !job.checkpoints().is_empty());
    let is_rank = |pid: &&str| {
        fs::read_to_string(format!("/proc/{pid}/comm")).is_ok_and(|name| name.trim() == "hexflux")
    };
    let pids = ip(&format!("netns pids {}", hosts.0[1])).unwrap();
    signal("KILL", &Vec::from_iter(pids.lines().filter(is_rank)).join(" "));
    // It would run for hours, and the launcher's own time limit gives another message.
    let killed = job.wait(child);
    assert!(killed.status != Some(0) && killed.log.contains("signal 9"), "{}", killed.log);
    let reached = killed.monitor("time").pop().unwrap();
    let job = job.set(&[&format!("time.end={}", reached.ceil() + 1.0)]);
    let done = job
        .wait(hosts.command(&job, 1).spawn().unwrap())
        .exits(0, &["restarting from", "rank 1 of 2"]);
    assert_eq!(done.bits(), job.output("alone").run().bits());
}
