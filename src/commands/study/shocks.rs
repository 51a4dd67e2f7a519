//! Shock tubes and plane problems, with no setting but the two keys for shocks and the degree.

use hexflux_io::table::Table;
use rayon::prelude::*;

use super::bar::pitot;
use super::sweep::{Cell, Outcome, Sweep};
use super::yardstick::Tube;
use super::{Findings, strings};
use crate::case::{Initial, MeshSpec};
use crate::error::Result;
use crate::ground::sbp::Sbp;
use crate::output::chart::{Curve, Panel};
use crate::store::results;

/// Along a tube. The yardstick has as many cells, and the reference ten times as many.
const NODES: usize = 400;

/// The name, ρ, u and p, and the end. The tube goes from 0 to 1 unless more settings say otherwise.
#[rustfmt::skip]
const TUBES: [(&str, [&str; 3], f64, &[&str]); 7] = [
    ("Sod", ["if(x < 0.5, 1, 0.125)", "0", "if(x < 0.5, 1, 0.1)"], 0.2, &[]),
    ("Lax", ["if(x < 0.5, 0.445, 0.5)", "if(x < 0.5, 0.698, 0)", "if(x < 0.5, 3.528, 0.571)"], 0.13, &[]),
    ("Toro 3", ["1", "0", "if(x < 0.5, 1000, 0.01)"], 0.012, &[]),
    ("Toro 4", ["if(x < 0.4, 5.99924, 5.99242)", "if(x < 0.4, 19.5975, -6.19633)", "if(x < 0.4, 460.894, 46.095)"], 0.035, &[]),
    ("Noh", ["1", "if(x < 0.5, 1, -1)", "1e-6"], 1.0, &[]),
    ("blast waves", ["1", "0", "if(x < 0.1, 1000, if(x > 0.9, 100, 0.01))"], 0.038, &["boundary={default.kind='slip'}"]),
    ("Shu-Osher", ["if(x < -4, 3.857143, 1 + 0.2 * sin(5 * x))", "if(x < -4, 2.629369, 0)", "if(x < -4, 10.3333, 1)"], 1.8,
        &["mesh.box.lower=[-5, 0, 0]", "mesh.box.upper=[5, 100, 1]"]),
];

/// Quirk's test: a plane shock in a duct whose grid is slightly disturbed.
const ODD_EVEN: [&str; 6] = [
    "constants.s=x < 2 + mach * t",
    "mesh={plane=true, box={lower=[0,0,0], upper=[40,6,1], elements=[40,6,1], periodic=[false,false,true], map=['x', 'y + 1e-3 * cos(pi * x) * exp(-4 * (y - 3)^2)', 'z']}}",
    "initial={density='if(s, 3.36 * mach^2 / (0.4 * mach^2 + 2), 1.4)', velocity=['if(s, (mach - 1 / mach) / 1.2, 0)', 0, 0], pressure='if(s, (7 * mach^2 - 1) / 6, 1)'}",
    "boundary.xmin={kind='state', density='3.36 * mach^2 / (0.4 * mach^2 + 2)', velocity=['(mach - 1 / mach) / 1.2', 0, 0], pressure='(7 * mach^2 - 1) / 6'}",
    "time.end=36 / mach",
    "probes={a={from=[0,2.7], to=[40,2.7], points=801}, b={from=[0,1.5], to=[40,1.5], points=801}, c={from=[37.9,0.01], to=[37.9,5.99], points=121}}",
];

#[derive(Clone, Copy)]
pub enum Problem {
    Tube(usize),
    OddEven(f64),
    BluntBody(f64),
    DoubleMach,
}

/// The place from 0 to 1 and the weight of each node along a tube, a hair inside its element.
fn nodes(degree: usize) -> Vec<(f64, f64)> {
    let (sbp, count) = (Sbp::new(degree), NODES / (degree + 1));
    let of_element = |element: usize| {
        let place = move |xi: f64| (element as f64 + 0.5 + 0.499_999_9 * xi) / count as f64;
        sbp.nodes.iter().zip(&sbp.weights).map(move |(&xi, &weight)| (place(xi), weight))
    };
    (0..count).flat_map(of_element).collect()
}

impl Problem {
    fn name(self) -> String {
        match self {
            Self::Tube(index) => TUBES[index].0.into(),
            Self::OddEven(mach) => format!("odd-even, Mach {mach}"),
            Self::BluntBody(mach) => format!("blunt body, Mach {mach}"),
            Self::DoubleMach => "double Mach reflection".into(),
        }
    }

    /// The example that it is made from, the settings, and the elements along a box.
    fn recipe(self, degree: usize) -> (&'static str, Vec<String>, usize) {
        let mach = |mach: f64| vec![format!("constants.mach={mach}"), "output={}".into()];
        match self {
            Self::Tube(index) => {
                let (name, [rho, u, p], end, more) = TUBES[index];
                let flow = format!("density='{rho}', velocity=['{u}', 0, 0], pressure='{p}'");
                let x = |place: f64| if name == "Shu-Osher" { 10.0 * place - 5.0 } else { place };
                let probes = nodes(degree)
                    .into_iter()
                    .enumerate()
                    .map(|(i, node)| format!("n{i}.point=[{}, 50]", x(node.0)));
                let own = [
                    format!("initial={{{flow}}}"),
                    format!("boundary={{default={{kind='state', {flow}}}}}"),
                    format!("time.end={end}"),
                    format!("probes={{{}}}", Vec::from_iter(probes).join(", ")),
                ];
                let common = ["mesh.plane=true", "mesh.box.upper=[1, 100, 1]", "output={}"]
                    .iter()
                    .chain(more);
                (
                    "sod",
                    own.into_iter().chain(common.map(|&setting| setting.into())).collect(),
                    NODES / (degree + 1),
                )
            }
            Self::OddEven(number) => {
                ("sod", [mach(number), ODD_EVEN.map(String::from).into()].concat(), 40)
            }
            Self::BluntBody(number) => ("blunt-body", mach(number)[..1].into(), 0),
            Self::DoubleMach => ("double-mach", Vec::new(), 0),
        }
    }
}

/// The tubes at each of `cells`, and the plane problems at the first.
pub fn run(sweep: &Sweep, cells: &[Cell]) -> Result<Vec<(Problem, Outcome)>> {
    use Problem::{BluntBody, DoubleMach, OddEven};
    let tubes = (0..TUBES.len())
        .flat_map(|index| cells.iter().map(move |cell| (Problem::Tube(index), cell)));
    let planes = [OddEven(6.0), OddEven(20.0), BluntBody(4.0), BluntBody(8.0), DoubleMach]
        .map(|problem| (problem, &cells[0]));
    let run = |(problem, cell): (Problem, &Cell)| {
        let (example, own, elements) = problem.recipe(cell.degree as usize);
        let own = Vec::from_iter(own.iter().map(String::as_str));
        let cell = Cell { elements: elements as u64, ..*cell };
        Ok((problem, sweep.run_example(example, &own, Some(cell))?))
    };
    tubes.chain(planes).map(run).collect()
}

/// The plain code's density on this many cells.
fn plain(Outcome { case, .. }: &Outcome, cells: usize) -> Option<Vec<(f64, f64)>> {
    let (Initial::Flow(flow), MeshSpec::Box(mesh)) = (&case.initial, &case.mesh) else {
        return None;
    };
    let tube = Tube {
        gamma: case.physics.gas()?.gamma,
        ends: [mesh.lower[0], mesh.upper[0]],
        is_closed: case.boundaries.iter().all(|entry| entry.condition.kind.is_wall()),
        initial: |x| [0, 1, 4].map(|v| flow[v].at([x, 0.0, 0.0], 0.0)),
    };
    Some(tube.solve(cells, case.span.end))
}

/// Σ ω|ρ − ρ_ref| / Σ ωρ_ref.
fn error(
    found: &[(f64, f64)],
    weights: impl Iterator<Item = f64>,
    reference: &[(f64, f64)],
) -> f64 {
    let (mut sum, mut whole) = (0.0, 0.0);
    for (&(x, rho), weight) in found.iter().zip(weights) {
        let next = reference.partition_point(|point| point.0 < x).clamp(1, reference.len() - 1);
        let ((a, low), (b, high)) = (reference[next - 1], reference[next]);
        let wanted = low + (high - low) * (x - a) / (b - a);
        (sum, whole) = (sum + weight * (rho - wanted).abs(), whole + weight * wanted);
    }
    sum / whole
}

/// A column against x, at the last time.
fn profile(probes: &Table, column: &str) -> Option<Vec<(f64, f64)>> {
    let times = probes.column("time")?;
    let earlier = times.partition_point(|time| Some(time) < times.last());
    Some(probes.column("x")?.into_iter().zip(probes.column(column)?).skip(earlier).collect())
}

fn greatest(points: &[(f64, f64)]) -> f64 {
    points.iter().map(|point| point.1.abs()).fold(0.0, f64::max)
}

/// What a plane problem is judged by, and its value.
fn measure(problem: Problem, probes: &Table) -> Option<(&'static str, String)> {
    Some(match problem {
        Problem::BluntBody(mach) => {
            let pressures = probes.column("pressure")?;
            let late =
                pressures[3 * pressures.len() / 4..].iter().map(|p| p / pitot(1.4, mach) - 1.0);
            (
                "late nose pressure, off the pitot value",
                format!("{:.2}%", 100.0 * late.map(f64::abs).fold(0.0, f64::max)),
            )
        }
        Problem::DoubleMach => {
            let wall = profile(probes, "pressure")?;
            (
                "foot of the stem",
                format!("{:.3}", wall.iter().find(|point| point.1 < 0.5 * wall[100].1)?.0),
            )
        }
        _ => {
            ("greatest speed across", format!("{:.1e}", greatest(&profile(probes, "velocity_y")?)))
        }
    })
}

pub fn findings(runs: &[(Problem, Outcome)]) -> Result<Findings> {
    let mut table = vec![strings([
        "problem",
        "degree",
        "outcome",
        "right-hand sides",
        "figure",
        "value",
        "overshoot",
    ])];
    let groups = Vec::from_iter(runs.chunk_by(|a, b| a.0.name() == b.0.name()));
    let solve = |group: &&[(Problem, Outcome)]| {
        let (Problem::Tube(_), run) = group.iter().find(|run| run.1.finished().is_some())? else {
            return None;
        };
        plain(run, NODES).zip(plain(run, 10 * NODES))
    };
    let (references, mut panels): (Vec<_>, Vec<_>) =
        (groups.par_iter().map(solve).collect(), Vec::new());
    for (group, plain) in groups.into_iter().zip(references) {
        let mut curves =
            Vec::from_iter(plain.iter().map(|plain| Curve::line("reference", plain.1.clone())));
        for (problem, run) in group {
            let mut row = vec![problem.name(), run.cell.degree.to_string(), run.verdict()];
            if let (Some(summary), Some(probes)) = (run.finished(), run.series(results::PROBES)?) {
                row.push(summary.rhs_evaluations.to_string());
                if let (Some((yardstick, reference)), Some(found)) =
                    (&plain, profile(&probes, "density"))
                {
                    let weights = nodes(run.cell.degree as usize).into_iter().map(|node| node.1);
                    let ratio = error(&found, weights, reference)
                        / error(yardstick, std::iter::repeat(1.0), reference);
                    let overshoot = (greatest(&found) / greatest(reference) - 1.0).max(0.0);
                    row.extend([
                        "error over the yardstick's".into(),
                        format!("{ratio:.2}"),
                        format!("{:.1}%", 100.0 * overshoot),
                    ]);
                    curves.push(Curve::line(&format!("p = {}", run.cell.degree), found));
                } else if let Some((figure, value)) = measure(*problem, &probes) {
                    row.extend([figure.into(), value]);
                }
            }
            row.resize(table[0].len(), String::new());
            table.push(row);
        }
        panels.extend(
            matches!(group[0].0, Problem::Tube(_))
                .then(|| Panel::new("x", &format!("density, {}", group[0].0.name()), curves)),
        );
    }
    Ok(Findings { table, panels })
}
