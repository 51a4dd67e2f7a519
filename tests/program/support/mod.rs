//! What the tests share.

mod cases;
mod done;
pub mod grid;
mod job;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

pub use cases::{BENT_BOX, UNIFORM, duct, graded, open_ducts, uniform_flow_error, uniform_job};
pub use done::{Done, STATE_KEYS};
pub use job::{Job, PROGRAM};

/// So many, or one in a build without MPI.
pub fn ranks(wanted: usize) -> usize {
    if cfg!(feature = "mpi") { wanted } else { 1 }
}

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

/// For each mesh in a folder of the public data: its row of `SOURCES.tsv`, and a uniform flow on it.
pub fn public_meshes(folder: &str) -> Vec<(Vec<String>, Job)> {
    let Some(folder) = public_data().map(|data| data.join(folder)) else { return Vec::new() };
    let sources = fs::read_to_string(folder.join("SOURCES.tsv")).unwrap();
    let mesh = |line: &str| {
        let row = Vec::from_iter(line.split('\t').map(String::from));
        let job = uniform_job().with_file("mesh.msh", fs::read(folder.join(&row[0])).unwrap());
        (row, job)
    };
    let meshes = Vec::from_iter(sources.lines().skip(1).map(mesh));
    assert!(!meshes.is_empty());
    meshes
}

/// One of the Gmsh scripts that are easy to get wrong.
pub fn geometry(name: &str) -> String {
    fs::read_to_string(project(&format!("tests/data/faults/{name}.geo"))).unwrap()
}

/// Every file under a folder, with its contents.
pub fn contents(folder: &Path) -> Vec<(PathBuf, Vec<u8>)> {
    let of_entry = |path: PathBuf| {
        if path.is_dir() { contents(&path) } else { vec![(path.clone(), fs::read(path).unwrap())] }
    };
    let mut all: Vec<_> =
        fs::read_dir(folder).unwrap().flat_map(|entry| of_entry(entry.unwrap().path())).collect();
    all.sort();
    all
}

pub fn signal(name: &str, target: &str) {
    Command::new("sh")
        .args(["-c", &format!("kill -{name} {target}")])
        .stderr(Stdio::null())
        .status()
        .unwrap();
}

/// Waits for something that another process does. The limit only ends a test that hangs.
pub fn wait_until(what: &str, mut done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !done() {
        assert!(start.elapsed() < Duration::from_secs(600), "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// The largest distance of some values from one. There must be some, and all must be numbers.
#[track_caller]
pub fn farthest(values: impl IntoIterator<Item = f64>, from: f64) -> f64 {
    let distances = Vec::from_iter(values.into_iter().map(|value| (value - from).abs()));
    assert!(!distances.is_empty() && distances.iter().all(|distance| distance.is_finite()));
    distances.into_iter().fold(0.0, f64::max)
}

/// The order from two errors, of which the second is for half the size.
pub fn order([coarse, fine]: [f64; 2]) -> f64 {
    (coarse / fine).log2()
}
