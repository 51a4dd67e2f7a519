//! Error against cost, and the observed orders.

use super::sweep::Outcome;
use super::{Findings, strings};
use crate::output::chart::{Curve, Panel};

/// The error of the first variable, and the core seconds that it took.
fn error_and_cost(run: &Outcome) -> Option<(f64, f64)> {
    let summary = run.finished()?;
    let cost = 1e-9 * summary.ns_per_node * summary.nodes as f64 * summary.rhs_evaluations as f64;
    Some((*summary.l2_error.get(run.case.physics.conserved_names()[0])?, cost))
}

pub fn findings(runs: &[Outcome]) -> Findings {
    let mut table =
        vec![strings(["scheme", "degree", "elements", "error", "order", "core seconds"])];
    let mut panels = Vec::new();
    for of_scheme in runs.chunk_by(|a, b| a.cell.scheme == b.cell.scheme) {
        let mut curves = Vec::new();
        for series in of_scheme.chunk_by(|a, b| a.cell.degree == b.cell.degree) {
            let mut coarser: Option<(u64, f64)> = None;
            for run in series {
                let (cell, found) = (run.cell, error_and_cost(run));
                let order = |((elements, before), (error, _)): ((u64, f64), (f64, f64))| {
                    format!(
                        "{:.2}",
                        (before / error).ln() / (cell.elements as f64 / elements as f64).ln()
                    )
                };
                table.push(vec![
                    cell.scheme.into(),
                    cell.degree.to_string(),
                    cell.mesh(),
                    found.map_or_else(|| run.verdict(), |found| format!("{:.3e}", found.0)),
                    coarser.zip(found).map(order).unwrap_or_default(),
                    found.map(|found| format!("{:.3}", found.1)).unwrap_or_default(),
                ]);
                coarser = found.map(|found| (cell.elements, found.0));
            }
            let points =
                series.iter().filter_map(error_and_cost).map(|(error, cost)| (cost, error));
            curves.push(Curve::marked(&format!("p = {}", series[0].cell.degree), points.collect()));
        }
        panels.push(
            Panel::new("core seconds", &format!("L2 error, {}", of_scheme[0].cell.scheme), curves)
                .logarithmic(),
        );
    }
    Findings { table, panels }
}
