//! Running the program in a folder of its own.

use std::fs;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::rc::Rc;

use serde_json::Value;
use tempfile::TempDir;

use super::{Done, project};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_hexflux");

#[rustfmt::skip]
const MPIRUN: [&str; 13] = [
    "--oversubscribe", "--allow-run-as-root", "--mca", "btl", "self,vader", "--mca", "pml", "ob1",
    "--mca", "mpi_yield_when_idle", "1", "--timeout", "600",
];

/// A case with its settings. Clones share the folder, and so the results.
#[derive(Clone)]
pub struct Job {
    folder: Rc<TempDir>,
    case: PathBuf,
    pub(super) arguments: Vec<String>,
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

    /// The report of `check` on a file in the job's folder.
    #[track_caller]
    pub fn check(&self, file: &str, settings: &[&str]) -> Value {
        let options = settings.iter().flat_map(|&setting| ["--set", setting]);
        self.call(&Vec::from_iter(["check", file, "--json"].into_iter().chain(options))).json()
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
