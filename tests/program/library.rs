//! The public Rust interface. Whatever this file uses must keep working.

use approx::assert_relative_eq;
use hexflux::{Case, ErrorKind, Run, Status};
use hexflux_io::table::Table;

use crate::support::project;

#[test]
fn a_run_from_rust_has_monitors_of_its_own() {
    let (folder, path) = (tempfile::tempdir().unwrap(), project("cases/channel.toml"));
    let run = |settings: &[&str]| {
        let run = Run::new(Case::load(&path, settings).unwrap(), folder.path()).threads(2).quiet();
        run.monitor("shear", |node| node.velocity_gradient()[0][1] * node.position()[1])
            .monitor("flux", |node| node.density() * node.velocity()[0])
            .monitor("pressure", |node| node.pressure())
    };
    let summary = run(&["time.max_steps=1"]).execute().unwrap();
    assert_eq!((summary.status, summary.steps), (Status::Stopped, 1));
    let table = Table::read(&folder.path().join("monitor.csv")).unwrap();
    assert_relative_eq!(table.column("shear").unwrap()[0], -2.0 / 3.0, max_relative = 1e-4);
    assert_relative_eq!(
        table.column("flux").unwrap()[1],
        table.column("momentum_x").unwrap()[1],
        max_relative = 1e-14
    );
    let last = |name| table.column(name).unwrap()[1];
    assert_relative_eq!(
        last("pressure"),
        0.4 * (last("energy") - last("kinetic_energy")),
        max_relative = 1e-12
    );

    assert_eq!(run(&[]).execute().unwrap_err().kind(), ErrorKind::Input);
    assert_eq!(run(&["time.max_steps=3"]).restart().execute().unwrap().steps, 3);
    assert_eq!(
        run(&["time.step=1"]).overwrite().execute().unwrap_err().kind(),
        ErrorKind::Solution
    );
    assert!(
        run(&[])
            .overwrite()
            .monitor("flux", |_| 0.0)
            .execute()
            .unwrap_err()
            .to_string()
            .contains("already")
    );
}
