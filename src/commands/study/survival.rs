//! Which runs reach the end, and the histories of those with the most nodes.

use std::collections::BTreeSet;

use hexflux_io::table::Table;

use super::sweep::{Cell, Outcome};
use super::{Findings, strings};
use crate::error::Result;
use crate::output::chart::{Curve, Panel};
use crate::output::plots::history;
use crate::store::results;

/// Re_λ = ρUλ/μ, with U² the mean square of one component and λ² = U²/⟨(∂u₁/∂x₁)²⟩, both averaged
/// over the three axes.
fn taylor_reynolds(monitor: &Table) -> Option<Vec<(f64, f64)>> {
    let [time, rho, speed, stretching, mu] =
        ["time", "density", "velocity_squared", "stretching_squared", "viscosity"]
            .map(|name| monitor.column(name));
    let (time, rho, speed, stretching, mu) = (time?, rho?, speed?, stretching?, mu?);
    Some(
        (0..time.len())
            .map(|i| (time[i], rho[i] * speed[i] / (mu[i] * (3.0 * stretching[i]).sqrt())))
            .collect(),
    )
}

pub fn findings(runs: &[Outcome], with_reynolds: bool) -> Result<Findings> {
    let grids: BTreeSet<u64> = runs.iter().map(|run| run.cell.elements).collect();
    let mut table = vec![
        [strings(["scheme", "degree"]), grids.iter().map(|n| format!("{n}³")).collect()].concat(),
    ];
    for row in
        runs.chunk_by(|a, b| (a.cell.scheme, a.cell.degree) == (b.cell.scheme, b.cell.degree))
    {
        let verdict = |&n: &u64| {
            row.iter().find(|run| run.cell.elements == n).map_or("not run".into(), Outcome::verdict)
        };
        table.push(
            [row[0].cell.scheme.into(), row[0].cell.degree.to_string()]
                .into_iter()
                .chain(grids.iter().map(verdict))
                .collect(),
        );
    }

    let second = if with_reynolds { "Taylor Reynolds number" } else { "enstrophy" };
    let mut panels = ["kinetic energy", second].map(|title| Panel::new("time", title, Vec::new()));
    let size = |cell: &Cell| (cell.elements * (cell.degree + 1), cell.degree);
    let finest =
        runs.iter().filter(|run| run.finished().is_some()).map(|run| size(&run.cell)).max();
    for run in runs.iter().filter(|run| Some(size(&run.cell)) == finest) {
        let Some(monitor) = run.series(results::MONITOR)? else { continue };
        let second = if with_reynolds {
            taylor_reynolds(&monitor)
        } else {
            history(&monitor, "enstrophy", 1.0)
        };
        for (panel, points) in
            panels.iter_mut().zip([history(&monitor, "kinetic_energy", 1.0), second])
        {
            panel.curves.push(Curve::line(&run.label(), points.unwrap_or_default()));
        }
    }
    Ok(Findings { table, panels: panels.into() })
}
