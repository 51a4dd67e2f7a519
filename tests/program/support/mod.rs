//! Running the program in a folder of its own, and reading what it wrote.

pub mod grid;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::rc::Rc;
use std::time::{Duration, Instant};

use hexflux_io::table::Table;
use serde_json::Value;
use tempfile::TempDir;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_hexflux");

#[rustfmt::skip]
const MPIRUN: [&str; 13] = [
    "--oversubscribe", "--allow-run-as-root", "--mca", "btl", "self,vader", "--mca", "pml", "ob1",
    "--mca", "mpi_yield_when_idle", "1", "--timeout", "600",
];

/// A periodic box, bent differently along each axis.
pub const BENT_BOX: &str = r#"mesh.box = { lower = ["-pi", "-pi", "-pi"], upper = ["pi", "pi", "pi"], elements = [4, 3, 3], periodic = [true, true, true], map = ["x + 0.25 * sin(y + 0.4) * cos(z + x)", "y + 0.2 * sin(z - 1) * cos(x)", "z + 0.15 * cos(x + y) * sin(z)"] }"#;

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Not by `eprintln!`, which the test runner would hide.
pub fn skipped(why: &str) {
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    std::io::stderr().write_all(format!("{test}: skipped, since {why}\n").as_bytes()).unwrap();
}

/// The names in a folder, sorted.
pub fn names_in(folder: PathBuf) -> Vec<String> {
    let mut names = Vec::from_iter(
        fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap()),
    );
    names.sort();
    names
}

/// The folder of public meshes and reference data, or a note that the test was skipped.
pub fn public_data() -> Option<PathBuf> {
    let folder = std::env::var_os("HEXFLUX_DATA").map(PathBuf::from);
    if folder.is_none() {
        skipped("HEXFLUX_DATA is not set");
    }
    folder
}

/// Waits for something that another process does. The limit only ends a test that hangs.
pub fn wait_until(what: &str, mut done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !done() {
        assert!(start.elapsed() < Duration::from_secs(600), "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// A case with its settings. Clones share the folder, and so the results.
#[derive(Clone)]
pub struct Job {
    folder: Rc<TempDir>,
    case: PathBuf,
    arguments: Vec<String>,
    output: String,
    threads: usize,
    ranks: usize,
}

impl Job {
    pub fn file(case: PathBuf) -> Self {
        let folder = Rc::new(tempfile::tempdir().unwrap());
        Self { folder, case, arguments: Vec::new(), output: "out".into(), threads: 1, ranks: 1 }
    }

    pub fn example(name: &str) -> Self {
        Self::file(project(&format!("cases/{name}.toml")))
    }

    /// One of the small inputs that are easy to get wrong.
    pub fn fault(name: &str) -> Self {
        Self::text(fs::read(project(&format!("tests/data/faults/{name}.toml"))).unwrap())
    }

    /// Makes `NAME.msh` from a geometry.
    pub fn with_gmsh(self, name: &str, geometry: impl AsRef<[u8]>, options: &str) -> Self {
        let path = self.path(&format!("{name}.geo"));
        fs::write(&path, geometry).unwrap();
        let output = Command::new("gmsh")
            .arg(path)
            .args(options.split_whitespace())
            .current_dir(self.path(""))
            .output();
        let output = output.expect("gmsh is installed by tools/test");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        self
    }

    pub fn text(text: impl AsRef<[u8]>) -> Self {
        Self::file("case.toml".into()).with_file("case.toml", text)
    }

    pub fn with_file(self, name: &str, contents: impl AsRef<[u8]>) -> Self {
        fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn arguments(&self, arguments: &[&str]) -> Self {
        let mut job = self.clone();
        job.arguments.extend(arguments.iter().map(|&argument| argument.to_owned()));
        job
    }

    pub fn set(&self, settings: &[&str]) -> Self {
        self.arguments(&Vec::from_iter(settings.iter().flat_map(|&setting| ["--set", setting])))
    }

    pub fn output(&self, output: &str) -> Self {
        Self { output: output.into(), ..self.clone() }
    }

    pub fn on(&self, ranks: usize, threads: usize) -> Self {
        Self { ranks, threads, ..self.clone() }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn result(&self, name: &str) -> PathBuf {
        self.path(&self.output).join(name)
    }

    /// The visible checkpoints, oldest first.
    pub fn checkpoints(&self) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.result("checkpoints")).into_iter().flatten().flatten();
        let mut paths: Vec<_> =
            entries.map(|entry| entry.path()).filter(|path| path.extension().is_none()).collect();
        paths.sort();
        paths
    }

    pub fn program(&self, arguments: &[&str]) -> Command {
        match self.ranks {
            1 => self.tool(PROGRAM, arguments),
            ranks => self.tool(
                "mpirun",
                &[&MPIRUN[..], &["-n", &ranks.to_string(), PROGRAM], arguments].concat(),
            ),
        }
    }

    /// Each rank runs a shell command, in which `$0` is the program and `$R` the rank.
    #[cfg(feature = "mpi")]
    pub fn each_rank(&self, script: &str) -> Done {
        let (ranks, script) =
            (self.ranks.to_string(), format!("R=$OMPI_COMM_WORLD_RANK; {script}"));
        let arguments = [&MPIRUN[..], &["-n", &ranks, "sh", "-c", &script, PROGRAM]].concat();
        self.wait(self.tool("mpirun", &arguments).spawn().unwrap())
    }

    /// The run under `strace` with these options, and what that saw.
    pub fn traced(&self, options: &[&str], more: &[&str]) -> (Done, String) {
        let (run, mut strace) =
            (self.command(more), self.tool("strace", &["-f", "-y", "-o", "calls"]));
        let done = self.wait(
            strace.args(options).arg(run.get_program()).args(run.get_args()).spawn().unwrap(),
        );
        (done, fs::read_to_string(self.path("calls")).unwrap())
    }

    /// Any program, in the job's folder.
    pub fn tool(&self, program: &str, arguments: &[&str]) -> Command {
        let mut command = Command::new(program);
        command.args(arguments).current_dir(self.folder.path());
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn command(&self, more: &[&str]) -> Command {
        let mut command =
            self.program(&["run", self.case.to_str().unwrap(), "--output", &self.output]);
        command.args(["--threads", &self.threads.to_string()]).args(&self.arguments).args(more);
        command
    }

    pub fn wait(&self, child: Child) -> Done {
        let output = child.wait_with_output().unwrap();
        let [printed, log] = [output.stdout, output.stderr]
            .map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Done { job: self.clone(), status: output.status.code(), printed, log }
    }

    /// Any command of the program.
    pub fn call(&self, arguments: &[&str]) -> Done {
        self.wait(self.program(arguments).spawn().unwrap())
    }

    pub fn attempt(&self, more: &[&str]) -> Done {
        self.wait(self.command(more).spawn().unwrap())
    }

    #[track_caller]
    pub fn run(&self) -> Done {
        self.attempt(&["--overwrite"]).exits(0, &[])
    }

    #[track_caller]
    pub fn restart(&self) -> Done {
        self.attempt(&["--restart"]).exits(0, &["restarting from"])
    }

    /// Bad input: status 2, these words, and no results.
    #[track_caller]
    pub fn refused(&self, words: &[&str]) {
        self.attempt(&[]).exits(2, words);
        assert!(!self.result("monitor.csv").exists() && !self.result("summary.json").exists());
    }
}

pub struct Done {
    pub job: Job,
    pub status: Option<i32>,
    pub printed: String,
    pub log: String,
}

impl Done {
    #[track_caller]
    pub fn exits(self, status: i32, words: &[&str]) -> Self {
        assert_eq!(self.status, Some(status), "{:?}\n{}", self.job.arguments, self.log);
        for word in words {
            assert!(self.log.contains(word), "`{word}` is not in:\n{}", self.log);
        }
        self
    }

    #[track_caller]
    pub fn warns_once(self, words: &str) -> Self {
        let warnings =
            self.log.lines().filter(|line| line.starts_with("warning") && line.contains(words));
        assert_eq!(warnings.count(), 1, "`{words}` in:\n{}", self.log);
        self
    }

    /// No warning but those of keys that `--set` left unused.
    #[track_caller]
    pub fn stays_calm(self) -> Self {
        assert!(
            self.log.lines().all(|line| !line.starts_with("warning") || line.contains("not used")),
            "{}",
            self.log
        );
        self
    }

    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_str(&self.exits(0, &[]).printed).unwrap()
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.job.result(name)).unwrap()
    }

    pub fn summary(&self) -> Value {
        serde_json::from_str(&self.read("summary.json")).unwrap()
    }

    pub fn figure(&self, key: &str) -> f64 {
        self.summary()[key].as_f64().unwrap()
    }

    pub fn error(&self, quantity: &str) -> f64 {
        self.summary()["l2_error"][quantity].as_f64().unwrap()
    }

    pub fn column(&self, file: &str, name: &str) -> Vec<f64> {
        Table::read(&self.job.result(file)).unwrap().column(name).unwrap()
    }

    /// The rows of a column at the last time.
    pub fn latest(&self, file: &str, name: &str) -> Vec<f64> {
        let times = self.column(file, "time");
        self.column(file, name).split_off(times.partition_point(|time| Some(time) < times.last()))
    }

    pub fn monitor(&self, name: &str) -> Vec<f64> {
        self.column("monitor.csv", name)
    }

    pub fn last(&self, name: &str) -> f64 {
        self.latest("monitor.csv", name)[0]
    }

    /// The largest change of a monitor from its first value, relative to that.
    pub fn drift(&self, name: &str) -> f64 {
        let values = self.monitor(name);
        values.iter().map(|value| (value / values[0] - 1.0).abs()).fold(0.0, f64::max)
    }

    /// All that must not depend on how the run was divided or interrupted.
    pub fn bits(&self) -> Vec<String> {
        let summary = self.summary();
        let keys = STATE_KEYS.into_iter().chain(["l2_error", "coefficients", "monitor"]);
        let series = [
            "monitor.csv",
            "forces.csv",
            "flows.csv",
            "probes.csv",
            "walls.csv",
            "spectrum.csv",
            "coefficients.csv",
            "sections.csv",
            "profiles/across.csv",
        ];
        let series =
            series.map(|name| fs::read_to_string(self.job.result(name)).unwrap_or_default());
        keys.map(|key| summary[key].to_string()).chain(series).collect()
    }
}

/// The keys of a summary that a checkpoint fixes.
pub const STATE_KEYS: [&str; 6] =
    ["state_hash", "averages_hash", "time", "steps", "rejected_steps", "rhs_evaluations"];

/// The largest distance of some values from one.
pub fn farthest(values: impl IntoIterator<Item = f64>, from: f64) -> f64 {
    values.into_iter().map(|value| (value - from).abs()).fold(0.0, f64::max)
}

/// The order from two errors, of which the second is for half the size.
pub fn order([coarse, fine]: [f64; 2]) -> f64 {
    (coarse / fine).log2()
}

/// A curved duct with walls at its ends, and one of every kind of output.
pub fn duct(cells: [usize; 3]) -> Job {
    let bend = |[x, y, z]: [f64; 3]| {
        [
            2.0 * x + 0.05 * (std::f64::consts::TAU * y).sin(),
            y + 0.1 * (3.0 * x).sin(),
            z + 0.1 * x * x,
        ]
    };
    let mesh = grid::Grid::new(cells, bend).turned(5);
    Job::text(fs::read(project("tests/data/duct.toml")).unwrap()).with_file("duct.msh", mesh.text())
}

/// The same duct with gas passing through, by each kind of inlet and outlet.
pub fn open_ducts(cells: [usize; 3]) -> [Job; 3] {
    [
        [
            "{kind='inlet', mass_flow='0.4 + t', temperature=2}",
            "{kind='outlet', pressure=1.8, reflecting=false}",
        ],
        [
            "{kind='inlet', velocity=['0.3 * sin(2 * pi * y + t)', 0.1, 0], temperature=2}",
            "{kind='outlet', pressure=2.2}",
        ],
        [
            "{kind='inlet', total_pressure=2.3, total_temperature=2}",
            "{kind='outlet', pressure=2.2, reflecting=false}",
        ],
    ]
    .map(|[first, second]| {
        duct(cells)
            .set(&[&format!("boundary={{xmin={first}, xmax={second}}}"), "output.walls=false"])
    })
}

/// A curved, periodic mesh whose cells grow from thin slabs to long bricks, in any orientation.
pub fn graded() -> Job {
    use std::f64::consts::TAU;
    let map = |[x, y, z]: [f64; 3]| {
        let graded = x - (4.0 * (TAU * x).sin() - 0.5 * (2.0 * TAU * x).sin()) / (3.15 * TAU);
        [
            graded + 0.01 * (TAU * y).sin(),
            2.0 * y + 0.05 * (TAU * z).sin(),
            2.0 * z + 0.05 * (TAU * graded).sin(),
        ]
    };
    let case = r#"
equations = { viscosity = 1e-5, gas_constant = "1 / 1.4" }
mesh = { file = "graded.msh", periodic = [["xmin", "xmax"], ["ymin", "ymax"], ["zmin", "zmax"]] }
constants.s = "sin(2 * pi * x)"
initial = { density = "1 + 0.05 * s", velocity = [0.3, "0.1 * s", "0.1 * cos(pi * y)"], pressure = "(1 + 0.07 * s) / 1.4" }
time = { end = 1, method = "dg3", local = true }
"#;
    Job::text(case).with_file("graded.msh", grid::Grid::new([24, 2, 2], map).turned(2).text())
}
