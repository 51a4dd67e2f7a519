//! Error against time, on uniform and on adapted meshes. The error is against the finest uniform mesh.

use hexflux_io::table::Table;

use super::sweep::{Outcome, Sweep};
use super::{Findings, strings};
use crate::error::Result;
use crate::output::chart::{Curve, Panel};
use crate::output::plots::history;
use crate::store::results;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Problem {
    DoubleMach,
    Blast,
    Wake,
}

#[derive(Clone, Copy)]
enum Mesh {
    Uniform { level: usize },
    Adapted { budget: u64 },
}

/// The deepest level of a problem, and the budgets that are tried.
struct Size {
    levels: usize,
    budgets: [u64; 2],
}

pub struct Trial {
    problem: Problem,
    mesh: Mesh,
    outcome: Outcome,
}

/// What a run is judged by.
struct Measures {
    /// Those that are compared with the finest uniform mesh's.
    values: Vec<f64>,
    description: String,
}

impl Problem {
    fn example(self) -> &'static str {
        match self {
            Self::DoubleMach => "adaptive-double-mach",
            Self::Blast => "adaptive-blast",
            Self::Wake => "adaptive-wake",
        }
    }

    fn size(self, is_full: bool) -> Size {
        let (levels, budgets) = match (self, is_full) {
            (Self::DoubleMach, false) => (3, [700, 1400]),
            (Self::DoubleMach, true) => (4, [2400, 3200]),
            (Self::Blast, false) => (2, [300, 600]),
            (Self::Blast, true) => (3, [1600, 2500]),
            (Self::Wake, false) => (2, [125, 250]),
            (Self::Wake, true) => (3, [250, 500]),
        };
        Size { levels, budgets }
    }

    fn settings(self, mesh: Mesh, levels: usize) -> Vec<String> {
        let mut settings = match mesh {
            Mesh::Uniform { level } => vec!["adapt=false".into(), format!("mesh.level={level}")],
            Mesh::Adapted { budget } => {
                vec![format!("adapt={{elements={budget}, levels={levels}}}")]
            }
        };
        let every = if self == Self::Wake { 0.1 } else { 0.01 };
        settings.push(format!("output={{monitor_every={every}, probes_every=1000}}"));
        if self == Self::DoubleMach {
            // A grid of points, none of which lies on the face of an element.
            let line = |row: usize| {
                let y = (row as f64 + 0.47) / 150.0;
                format!("row{row}={{from=[0.0031, {y}], to=[3.2031, {y}], points=479}}")
            };
            settings.push(format!("probes={{{}}}", Vec::from_iter((0..150).map(line)).join(", ")));
        }
        settings
    }

    fn measures(self, run: &Outcome) -> Result<Option<Measures>> {
        let file = if self == Self::Wake { results::COEFFICIENTS } else { results::PROBES };
        let (Some(summary), Some(table)) = (run.finished(), run.series(file)?) else {
            return Ok(None);
        };
        Ok(match self {
            Self::DoubleMach => latest(&table, "density")
                .map(|values| Measures { values, description: String::new() }),
            Self::Blast => of_blast(&table, summary.time),
            Self::Wake => of_wake(&table),
        })
    }

    fn error(self, found: &Measures, finest: &Measures) -> f64 {
        let pairs = found.values.iter().zip(&finest.values);
        match self {
            Self::Wake => pairs.map(|(own, wanted)| (own / wanted - 1.0).abs()).fold(0.0, f64::max),
            _ => {
                pairs.map(|(own, wanted)| (own - wanted).abs()).sum::<f64>()
                    / finest.values.iter().sum::<f64>()
            }
        }
    }
}

/// A column at the last time.
fn latest(probes: &Table, column: &str) -> Option<Vec<f64>> {
    let times = probes.column("time")?;
    Some(probes.column(column)?.split_off(times.partition_point(|time| Some(time) < times.last())))
}

/// The shock is where the density along the diagonal is halfway up to its peak.
fn of_blast(probes: &Table, time: f64) -> Option<Measures> {
    let values = latest(probes, "density")?;
    let peak = values.iter().copied().fold(0.0, f64::max);
    let front = values.iter().rposition(|&density| density > 0.5 * (1.0 + peak))?;
    let miss = latest(probes, "x")?[front] * 3.0_f64.sqrt() / time.powf(0.4) - 1.0;
    Some(Measures {
        values,
        description: format!("radius {:+.1}%, peak density {peak:.2}", 100.0 * miss),
    })
}

/// The mean drag and the Strouhal number, over the whole periods of the lift in the last third of the run.
fn of_wake(coefficients: &Table) -> Option<Measures> {
    let [lift, drag] = ["lift", "drag"].map(|name| history(coefficients, name, 1.0));
    let (lift, drag) = lift.zip(drag)?;
    let rising = |pair: &[(f64, f64)]| {
        let ((start, low), (end, high)) = (pair[0], pair[1]);
        (low < 0.0 && high >= 0.0).then(|| start + (end - start) * low / (low - high))
    };
    let crossings = Vec::from_iter(lift[2 * lift.len() / 3..].windows(2).filter_map(rising));
    let &[first, .., last] = &crossings[..] else { return None };
    let drags =
        Vec::from_iter(drag.iter().filter(|row| (first..last).contains(&row.0)).map(|row| row.1));
    let drag = drags.iter().sum::<f64>() / drags.len() as f64;
    let strouhal = (crossings.len() - 1) as f64 / (last - first);
    Some(Measures {
        values: vec![drag, strouhal],
        description: format!("drag {drag:.4}, Strouhal number {strouhal:.4}"),
    })
}

impl Trial {
    /// The most elements that the run had, and its core seconds. Those are worked out from its work, so that they
    /// hold for a run that was interrupted too.
    fn size_and_cost(&self) -> Result<Option<(f64, f64)>> {
        let run = &self.outcome;
        let (Some(summary), Some(monitor)) = (run.finished(), run.series(results::MONITOR)?) else {
            return Ok(None);
        };
        let (mut mean, mut most) = (1.0, 1.0);
        if let (Some(steps), Some(counts)) = (monitor.column("step"), monitor.column("elements")) {
            let between = |(steps, counts): (&[f64], &[f64])| {
                (steps[1] - steps[0]) * 0.5 * (counts[0] + counts[1])
            };
            let last = counts[counts.len() - 1];
            mean = steps.windows(2).zip(counts.windows(2)).map(between).sum::<f64>()
                / summary.steps.max(1) as f64
                / last;
            most = counts.iter().copied().fold(0.0, f64::max) / last;
        }
        let axes = if self.problem == Problem::Blast { 3 } else { 2 };
        let (nodes, of_element) = (summary.nodes as f64, (run.cell.degree + 1).pow(axes) as f64);
        Ok(Some((
            most * nodes / of_element,
            1e-9 * summary.ns_per_node * mean * nodes * summary.rhs_evaluations as f64,
        )))
    }
}

/// For each problem the adapted meshes, and then the uniform ones from coarse to fine.
pub fn run(sweep: &Sweep, is_full: bool) -> Result<Vec<Trial>> {
    let mut trials = Vec::new();
    for problem in [Problem::DoubleMach, Problem::Blast, Problem::Wake] {
        let Size { levels, budgets } = problem.size(is_full);
        let uniform = (levels - 2..=levels).map(|level| Mesh::Uniform { level });
        for mesh in budgets.map(|budget| Mesh::Adapted { budget }).into_iter().chain(uniform) {
            let settings = problem.settings(mesh, levels);
            let settings = Vec::from_iter(settings.iter().map(String::as_str));
            trials.push(Trial {
                problem,
                mesh,
                outcome: sweep.run_example(problem.example(), &settings, None)?,
            });
        }
    }
    Ok(trials)
}

pub fn findings(trials: &[Trial]) -> Result<Findings> {
    let mut table = vec![strings([
        "problem",
        "mesh",
        "outcome",
        "most elements",
        "core seconds",
        "error",
        "figures",
    ])];
    let mut panels = Vec::new();
    for group in trials.chunk_by(|a, b| a.problem == b.problem) {
        let problem = group[0].problem;
        let name = problem.example().trim_start_matches("adaptive-");
        let finest = problem.measures(&group[group.len() - 1].outcome)?;
        let (mut uniform, mut adapted) = (Vec::new(), Vec::new());
        for trial in group {
            let (mesh, points) = match trial.mesh {
                Mesh::Uniform { level } => (format!("level {level}"), &mut uniform),
                Mesh::Adapted { budget } => (format!("budget {budget}"), &mut adapted),
            };
            let mut row = vec![name.into(), mesh, trial.outcome.verdict()];
            if let Some((elements, seconds)) = trial.size_and_cost()? {
                let found = problem.measures(&trial.outcome)?;
                let error = found
                    .as_ref()
                    .zip(finest.as_ref())
                    .map(|(found, finest)| problem.error(found, finest));
                let error = error.filter(|&error| error > 0.0);
                points.extend(error.map(|error| (seconds, error)));
                row.extend([
                    format!("{elements:.0}"),
                    format!("{seconds:.1}"),
                    error.map(|error| format!("{:.3}%", 100.0 * error)).unwrap_or_default(),
                    found.map(|found| found.description).unwrap_or_default(),
                ]);
            }
            row.resize(table[0].len(), String::new());
            table.push(row);
        }
        let curves = vec![Curve::marked("uniform", uniform), Curve::marked("adapted", adapted)];
        panels.push(Panel::new("core seconds", &format!("error, {name}"), curves).logarithmic());
    }
    Ok(Findings { table, panels })
}
