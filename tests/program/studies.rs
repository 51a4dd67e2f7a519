//! A small version of each study.

use std::fs;

use hexflux_io::table::{Table, read_curve};

use crate::support::{Job, contents, farthest, project, public_data};

fn study(job: &Job, arguments: &str) -> (Table, String) {
    let arguments: Vec<&str> = ["study", "--output", "out", "--threads", "1"]
        .into_iter()
        .chain(arguments.split(' '))
        .collect();
    let log = job.call(&arguments).exits(0, &[]).log;
    roxmltree::Document::parse(&fs::read_to_string(job.result("plot.svg")).unwrap()).unwrap();
    (Table::read(&job.result("table.csv")).unwrap(), log)
}

fn cells(arguments: &str, column: &str) -> Vec<String> {
    study(&Job::text(""), arguments).0.cells(column).unwrap().map(String::from).collect()
}

fn number(cell: &str) -> f64 {
    cell.trim_end_matches('%').parse().unwrap()
}

#[test]
fn convergence_studies_report_orders() {
    assert!(
        number(&cells("vortex --degrees 3 --elements 4,8 --set time.end=0.2", "order")[1]) > 2.0
    );
    let orders =
        cells("manufactured --degrees 1 --elements 4,8 --set time.tolerance=1e-8", "order");
    assert!(number(&orders[1]) > 0.75 && number(&orders[3]) > 1.5);
    let own = format!("{} --elements 2,4,8", project("cases/convection-diffusion.toml").display());
    assert!(number(&cells(&own, "order")[2]) > 2.75);
}

#[test]
fn the_cost_study_times_every_scheme() {
    let costs = cells("cost --degrees 1,3 --elements 8", "ns a node");
    assert!(costs.len() == 6 && costs.iter().all(|cost| number(cost) > 0.0));
}

#[test]
fn survival_studies_tell_the_schemes_apart_and_resume() {
    let (job, arguments) = (Job::text(""), "taylor-green --elements 3 --degrees 3");
    let (stopped, _) = study(&job, &format!("{arguments} --report"));
    assert!(stopped.cells("3³").unwrap().all(|cell| cell == "not run"));
    study(&job, &format!("{arguments} --schemes DC"));
    let (table, log) = study(&job, arguments);
    assert!(log.contains("es-c") && !log.contains("dc, p"), "{log}");
    let verdicts: Vec<&str> = table.cells("3³").unwrap().collect();
    assert!(
        verdicts[..2] == ["ok", "ok"] && verdicts[2].starts_with("fails at 8."),
        "{verdicts:?}"
    );

    let verdicts = cells("turbulence --elements 8 --degrees 2", "8³");
    assert!(verdicts[0] == "ok" && verdicts[2].starts_with("fails"), "{verdicts:?}");
}

#[test]
fn the_bar_study_reports_drag_and_failures() {
    let (table, _) = study(
        &Job::text(""),
        "square-bar --schemes es-c,dc --set time.end=0.03 --set time.min_step=5e-5",
    );
    let column = |name: &str| Vec::from_iter(table.cells(name).unwrap());
    assert!(column("outcome")[0] == "ok" && column("outcome")[1].starts_with("fails"));
    assert!(number(column("pressure drag")[0]) > 1.0 && column("pitot value")[0] == "3.4133");
}

#[test]
fn taylor_green_studies_follow_the_published_histories_at_first() {
    let Some(data) = public_data() else { return };
    for (name, sizes) in [
        ("taylor-green-accuracy", "--elements 3 --degrees 5"),
        ("supersonic-taylor-green", "--elements 6 --degrees 3"),
    ] {
        let arguments = format!(
            "{name} {sizes} --set time.end=1.1 --reference {}",
            data.join("reference").display()
        );
        assert!(number(cells(&arguments, "energy, largest gap").last().unwrap()) < 1.0);
    }
}

#[test]
fn shocks_are_captured_with_no_setting_but_the_two_keys() {
    let (table, _) = study(&Job::text(""), "shocks --degrees 3");
    assert!(table.cells("outcome").unwrap().all(|cell| cell == "ok"));
    let values = Vec::from_iter(table.cells("value").unwrap().map(number));
    let [errors @ .., odd_6, odd_20, nose_4, nose_8, foot] = &values[..] else {
        panic!("{values:?}")
    };
    assert!(errors.len() == 7 && errors.iter().product::<f64>() < 1.5f64.powi(7), "{errors:?}");
    assert!(
        errors.iter().all(|&error| error < 2.5)
            && table.cells("overshoot").unwrap().take(7).all(|cell| number(cell) < 4.0)
    );
    assert!(
        odd_6.max(*odd_20) < 0.02 && nose_4.max(*nose_8) < 1.0 && (2.76..=2.79).contains(foot),
        "{values:?}"
    );
}

#[test]
fn the_channel_and_grid_studies_compare_with_their_data() {
    Job::text("").call(&["study", "grid-turbulence"]).exits(2, &["--reference"]);
    let Some(data) = public_data() else { return };
    let reference = format!("--reference {}", data.join("reference").display());
    let small = "--set mesh.box.elements=[3,4,3] --set scheme.degree=3";
    let short = "--set time.end=2 --set output.averages.from=1 --set output.monitor_every=0.1";
    let job = Job::text("");
    let (table, _) = study(&job, &format!("channel {reference} {small} {short}"));
    // The modelled channels begin near their mean profile.
    assert!(
        table.cells("u_tau").unwrap().take(2).all(|cell| number(cell).abs() < 15.0),
        "{:?}",
        table.rows
    );
    // The resolved one is not turbulent yet. Its gap must be the one that follows from its own files.
    let files = contents(&job.result("")).into_iter().map(|file| file.0);
    let mut summaries = files.filter(|path| path.ends_with("summary.json"));
    let resolved = summaries
        .find(|path| {
            !fs::read_to_string(path.with_file_name("monitor.csv")).unwrap().contains("subgrid")
        })
        .unwrap()
        .with_file_name("");
    let summary: serde_json::Value =
        serde_json::from_slice(&fs::read(resolved.join("summary.json")).unwrap()).unwrap();
    let wall_stress = summary["monitor"]["force_x"]["mean"].as_f64().unwrap();
    let stress =
        Table::read(&resolved.join("profiles/across.csv")).unwrap().column("stress_xy").unwrap();
    let peak =
        farthest(stress.iter().zip(stress.iter().rev()).map(|(low, high)| 0.5 * (low - high)), 0.0);
    let published = read_curve(&data.join("reference/mkm_chan180.reystress"), [0, 5]).unwrap();
    let ratio = peak / wall_stress / farthest(published.into_iter().map(|point| point.1), 0.0);
    let gap = number(table.cells("peak xy").unwrap().last().unwrap());
    assert!(ratio > 0.01 && (gap - 100.0 * (ratio - 1.0)).abs() <= 0.05, "{gap}% for {ratio}");

    let gaps =
        cells(&format!("grid-turbulence {reference} --set mesh.box.elements=[2,2,2]"), "mean gap");
    assert!(
        gaps.len() == 12 && gaps[1..6].iter().all(|gap| number(gap) < number(&gaps[0])),
        "{gaps:?}"
    );
}

#[test]
fn the_adaptation_study_measures_against_the_finest_uniform_mesh() {
    let short = "--set time.end=0.01";
    let (table, _) = study(&Job::text(""), &format!("adaptation {short}"));
    assert!(table.cells("outcome").unwrap().all(|cell| cell == "ok"));
    // For the double Mach reflection: two budgets, and two uniform meshes below the finest.
    let errors = Vec::from_iter(table.cells("error").unwrap().take(4).map(number));
    assert!(errors[0].max(errors[1]) < errors[3] && errors[3] < errors[2], "{errors:?}");
}
