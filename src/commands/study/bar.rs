//! The square bar: drag, and the pressure at the front against Rayleigh's pitot formula.

use super::sweep::Outcome;
use super::{Findings, strings};
use crate::case::Initial;
use crate::error::Result;
use crate::output::chart::{Curve, Panel};
use crate::output::plots::{histories, history};
use crate::store::results;

/// The stagnation pressure behind a normal shock, over the pressure before it.
pub fn pitot(gamma: f64, mach: f64) -> f64 {
    let behind = (2.0 * gamma * mach * mach - (gamma - 1.0)) / (gamma + 1.0);
    behind * ((gamma + 1.0) * mach * mach / (2.0 * behind)).powf(gamma / (gamma - 1.0))
}

/// Over the last quarter of a history.
fn late_mean(points: &[(f64, f64)]) -> f64 {
    let late = &points[3 * points.len() / 4..];
    late.iter().map(|point| point.1).sum::<f64>() / late.len() as f64
}

pub fn findings(runs: &[Outcome]) -> Result<Findings> {
    let mut table = vec![strings([
        "scheme",
        "outcome",
        "pressure drag",
        "viscous drag",
        "stagnation pressure",
        "pitot value",
    ])];
    let titles = [
        "pressure drag coefficient",
        "viscous drag coefficient",
        "stagnation pressure over the free stream's",
    ];
    let mut panels = titles.map(|title| Panel::new("time", title, Vec::new()));
    for run in runs {
        let mut row = vec![run.cell.scheme.into(), run.verdict()];
        if let (Some(on_walls), Some(probes), Initial::Flow(flow), Some(gas)) = (
            run.series(results::FORCES)?,
            run.series(results::PROBES)?,
            &run.case.initial,
            run.case.physics.gas(),
        ) {
            let [rho, u, p] = [0, 1, 4].map(|v| flow[v].at([0.0; 3], 0.0));
            let drag = |part: &str| {
                let force = histories(&on_walls, &format!("{part}_x"))
                    .and_then(|mut walls| walls.pop_first())
                    .unwrap_or_default()
                    .1;
                force.into_iter().map(|(time, force)| (time, force / (0.5 * rho * u * u))).collect()
            };
            let found: [Vec<_>; 3] = [
                drag("pressure"),
                drag("viscous"),
                history(&probes, "pressure", 1.0 / p).unwrap_or_default(),
            ];
            if run.finished().is_some() {
                row.extend(found.iter().map(|points| format!("{:.4}", late_mean(points))));
                row.push(format!("{:.4}", pitot(gas.gamma, u / (gas.gamma * p / rho).sqrt())));
            }
            panels.iter_mut().zip(found).for_each(|(panel, points)| {
                panel.curves.push(Curve::line(run.cell.scheme, points))
            });
        }
        row.resize(table[0].len(), String::new());
        table.push(row);
    }
    Ok(Findings { table, panels: panels.into() })
}

#[cfg(test)]
mod tests {
    #[test]
    fn pitot_pressure_is_that_of_the_tables() {
        approx::assert_abs_diff_eq!(super::pitot(1.4, 1.5), 3.413, epsilon = 5e-4);
    }
}
