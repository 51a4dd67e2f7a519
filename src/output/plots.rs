//! Pictures of a run's time series.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use hexflux_io::table::Table;

use crate::error::{Error, Result};
use crate::output::chart::{self, Curve, Panel};

/// The most walls that one picture can tell apart.
const MAX_WALLS: usize = 6;

/// A column against the time, times `factor`.
pub fn history(table: &Table, column: &str, factor: f64) -> Option<Vec<(f64, f64)>> {
    Some(
        table
            .column("time")?
            .into_iter()
            .zip(table.column(column)?.iter().map(|y| factor * y))
            .collect(),
    )
}

fn monitor_panels(table: &Table) -> Vec<Panel> {
    let panel = |title: &str, curves: &[(&str, &str, f64)]| {
        let curve = |&(label, column, factor): &(&str, &str, f64)| {
            Some(Curve::line(label, history(table, column, factor)?))
        };
        Some(Panel::new("time", title, curves.iter().map(curve).collect::<Option<_>>()?))
    };
    let dissipation =
        [("-dE/dt", "kinetic_energy_rate", -1.0), ("solenoidal", "solenoidal_dissipation", 1.0)];
    let residual = history(table, "residual", 1.0).map(|points| {
        let points = points.into_iter().map(|(iteration, residual)| (iteration, residual.log10()));
        Panel::new("iteration", "log10 of the residual", vec![Curve::line("", points.collect())])
    });
    let panels = [
        residual,
        panel("kinetic energy", &[("", "kinetic_energy", 1.0)]),
        panel("dissipation", &dissipation),
        panel(
            "value",
            &[("greatest", "max_value", 1.0), ("mean", "value", 1.0), ("least", "min_value", 1.0)],
        ),
    ];
    panels.into_iter().flatten().collect()
}

/// The force along `axis` on each wall, of the parts `pressure` and `viscous` that are given.
pub fn forces(
    table: &Table,
    parts: &[&str],
    axis: &str,
) -> Option<BTreeMap<String, Vec<(f64, f64)>>> {
    let columns: Vec<Vec<f64>> =
        parts.iter().map(|part| table.column(&format!("{part}_{axis}"))).collect::<Option<_>>()?;
    let mut walls: BTreeMap<String, Vec<_>> = BTreeMap::new();
    for (row, (wall, time)) in table.cells("boundary")?.zip(table.column("time")?).enumerate() {
        walls
            .entry(wall.into())
            .or_default()
            .push((time, columns.iter().map(|column| column[row]).sum()));
    }
    Some(walls)
}

fn force_panels(table: &Table) -> Vec<Panel> {
    let panel = |axis: &str| {
        let walls = forces(table, &["pressure", "viscous"], axis)?.into_iter().take(MAX_WALLS);
        Some(Panel::new(
            "time",
            &format!("force along {axis}"),
            walls.map(|(wall, points)| Curve::line(&wall, points)).collect(),
        ))
    };
    ["x", "y", "z"].into_iter().filter_map(panel).collect()
}

/// Draws the series that the folder has, and returns the pictures' paths.
pub fn draw(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut drawn = Vec::new();
    for (name, panels) in
        [("monitor", monitor_panels as fn(&Table) -> Vec<Panel>), ("forces", force_panels)]
    {
        let (source, picture) =
            (folder.join(format!("{name}.csv")), folder.join(format!("{name}.svg")));
        if source.is_file() {
            let panels = panels(&Table::read(&source).map_err(Error::input)?);
            if panels.is_empty() {
                return Err(Error::input(format!(
                    "{} does not have the columns of a run",
                    source.display()
                )));
            }
            chart::draw(&picture, &panels)?;
            drawn.push(picture);
        }
    }
    Ok(drawn)
}
