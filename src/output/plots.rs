//! Pictures of a run's tables.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use hexflux_io::table::Table;

use crate::error::{Error, Result};
use crate::output::chart::{self, Curve, Panel};
use crate::store::results::{
    ACOUSTICS, ACOUSTICS_SPECTRUM, COEFFICIENTS, COEFFICIENTS_SPECTRUM, FORCES, MONITOR,
    PROBES_SPECTRUM, SECTIONS, profiles,
};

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

/// A curve for each wall, in the order of their names.
pub type ByWall = BTreeMap<String, Vec<(f64, f64)>>;

/// One column against another, for the rows that `names` tells apart and that have a value.
fn grouped(
    table: &Table,
    names: impl Iterator<Item = String>,
    [x, y]: [&str; 2],
) -> Option<ByWall> {
    let mut walls = ByWall::new();
    for (name, point) in names.zip(table.column(x)?.into_iter().zip(table.column(y)?)) {
        if !point.1.is_nan() {
            walls.entry(name).or_default().push(point);
        }
    }
    Some(walls)
}

/// A column against the time, for each wall.
pub fn histories(table: &Table, column: &str) -> Option<ByWall> {
    grouped(table, table.cells("boundary")?.map(String::from), ["time", column])
}

fn curves(walls: ByWall) -> Vec<Curve> {
    walls.into_iter().take(MAX_WALLS).map(|(wall, points)| Curve::line(&wall, points)).collect()
}

fn extremes<'a>(points: impl IntoIterator<Item = &'a (f64, f64)>) -> [f64; 2] {
    points
        .into_iter()
        .fold([f64::MAX, f64::MIN], |[low, high], point| [low.min(point.1), high.max(point.1)])
}

/// Leaves out the jolt of a sudden start, which would flatten all the rest.
fn settle(points: &mut Vec<(f64, f64)>) {
    let early = points.len() / 10;
    let [low, high] = extremes(&points[early..]);
    let is_far = |point: &(f64, f64)| (point.1 - 0.5 * (low + high)).abs() > 1.5 * (high - low);
    points.drain(..points[..early].iter().rposition(is_far).map_or(0, |last| last + 1));
}

/// The history of a column on each wall, as it is to be drawn.
struct WallHistory {
    title: String,
    walls: ByWall,
    /// The size of its values as the table has them.
    level: f64,
}

fn size(walls: &ByWall) -> f64 {
    walls.values().flatten().map(|point| point.1.abs()).fold(0.0, f64::max)
}

impl WallHistory {
    /// Where the level of a pressure would hide its changes, those are shown.
    fn new(table: &Table, column: &str) -> Option<Self> {
        let (mut walls, mut title) = (histories(table, column)?, column.replace('_', " "));
        walls.values_mut().for_each(settle);
        let level = size(&walls);
        let change = walls
            .values()
            .map(|points| extremes(points)[1] - extremes(points)[0])
            .fold(0.0, f64::max);
        let [low, high] = extremes(walls.values().flatten());
        if column.starts_with("pressure_") && high - low > 20.0 * change {
            title += ", less its last value";
            for points in walls.values_mut() {
                let last = points[points.len() - 1].1;
                points.iter_mut().for_each(|point| point.1 -= last);
            }
        }
        Some(Self { title, walls, level })
    }

    fn of_columns(table: &Table, columns: &[&str]) -> Vec<Self> {
        columns.iter().filter_map(|column| Self::new(table, column)).collect()
    }

    fn into_panel(self) -> Panel {
        Panel::new("time", &self.title, curves(self.walls))
    }
}

/// The size below which a history is taken for round-off beside these.
fn round_off(histories: &[WallHistory]) -> f64 {
    let greatest = histories.iter().map(|history| size(&history.walls)).fold(0.0, f64::max);
    let level = histories.iter().map(|history| history.level).fold(0.0, f64::max);
    (1e-4 * greatest).max(1e-12 * level).min(greatest)
}

fn force_panels(table: &Table) -> Vec<Panel> {
    let columns = ["pressure_x", "pressure_y", "pressure_z", "viscous_x", "viscous_y", "viscous_z"];
    let all = WallHistory::of_columns(table, &columns);
    let floor = round_off(&all);
    let shown = all.into_iter().filter(|history| size(&history.walls) >= floor);
    shown.map(WallHistory::into_panel).collect()
}

/// Drag and lift are always shown, and they alone decide what else is: a centre far from the body
/// makes a moment of any size.
fn coefficient_panels(table: &Table) -> Vec<Panel> {
    let main = WallHistory::of_columns(table, &["drag", "lift"]);
    let mut others = WallHistory::of_columns(table, &["side", "moment_x", "moment_y", "moment_z"]);
    let floor = round_off(&main);
    others.retain(|history| size(&history.walls) > floor);
    main.into_iter().chain(others).map(WallHistory::into_panel).collect()
}

fn section_panels(table: &Table) -> Vec<Panel> {
    let panel = |(column, title, sign): (&str, &str, f64)| {
        let name = |(wall, curve): (&str, &str)| {
            if curve == "0" { wall.into() } else { format!("{wall} {curve}") }
        };
        let mut walls = grouped(
            table,
            table.cells("boundary")?.zip(table.cells("curve")?).map(name),
            ["x", column],
        )?;
        walls.values_mut().flatten().for_each(|point| point.1 *= sign);
        Some(Panel::new("x", title, curves(walls)))
    };
    [("cp", "-cp", -1.0), ("cf", "cf", 1.0)].into_iter().filter_map(panel).collect()
}

fn profile_panels(table: &Table) -> Vec<Panel> {
    let panel = |(quantity, parts): (&str, &[&str])| {
        let curve = |part: &&str| {
            let values = table.column(&format!("{quantity}_{part}"))?;
            Some(Curve::line(part, table.column("position")?.into_iter().zip(values).collect()))
        };
        Some(Panel::new("position", quantity, parts.iter().map(curve).collect::<Option<_>>()?))
    };
    [("velocity", &["x", "y", "z"][..]), ("stress", &["xx", "yy", "zz", "xy"])]
        .into_iter()
        .filter_map(panel)
        .collect()
}

/// Some `columns` against `x`, with a curve for the rows that have the same `labels`.
fn labelled_panels(table: &Table, labels: &[&str], x: &str, columns: &[&str]) -> Vec<Panel> {
    let panel = |column: &&str| {
        let mut cells =
            labels.iter().map(|label| table.cells(label)).collect::<Option<Vec<_>>>()?;
        let names = std::iter::from_fn(|| {
            Some(cells.iter_mut().map(Iterator::next).collect::<Option<Vec<_>>>()?.join(" "))
        });
        let title = if x == "frequency" {
            format!("spectral density of {column}")
        } else {
            column.to_string()
        };
        Some(Panel::new(x, &title, curves(grouped(table, names, [x, column])?)))
    };
    columns.iter().filter_map(panel).collect()
}

fn spectrum_panels(table: &Table, labels: &[&str], columns: &[&str]) -> Vec<Panel> {
    labelled_panels(table, labels, "frequency", columns)
        .into_iter()
        .map(Panel::logarithmic)
        .collect()
}

/// Draws the tables that the folder has, and returns the pictures' paths.
pub fn draw(folder: &Path) -> Result<Vec<PathBuf>> {
    type Panels = fn(&Table) -> Vec<Panel>;
    let own: [(&str, Panels); 8] = [
        (MONITOR, monitor_panels),
        (FORCES, force_panels),
        (COEFFICIENTS, coefficient_panels),
        (SECTIONS, section_panels),
        (ACOUSTICS, |table| {
            labelled_panels(table, &["surface", "observer"], "time", &["pressure"])
        }),
        (COEFFICIENTS_SPECTRUM, |table| spectrum_panels(table, &["boundary"], &["drag", "lift"])),
        (PROBES_SPECTRUM, |table| {
            spectrum_panels(
                table,
                &["probe", "point"],
                &["pressure", "velocity_x", "velocity_y", "velocity_z", "value"],
            )
        }),
        (ACOUSTICS_SPECTRUM, |table| {
            spectrum_panels(table, &["surface", "observer"], &["pressure"])
        }),
    ];
    let profiles = profiles(folder).into_iter().map(|name| folder.join(name));
    let profiles = profiles.filter(|path| path.extension().is_some_and(|ending| ending == "csv"));
    let tables = own
        .map(|(name, panels)| (folder.join(name), panels))
        .into_iter()
        .chain(profiles.map(|path| (path, profile_panels as Panels)));
    let (mut drawn, mut is_steady) = (Vec::new(), false);
    for (source, panels) in tables.filter(|table| table.0.is_file()) {
        let table = Table::read(&source).map_err(Error::input)?;
        let (mut panels, picture) = (panels(&table), source.with_extension("svg"));
        // The monitor comes first.
        is_steady |= table.column("residual").is_some();
        panels.iter_mut().filter(|_| is_steady).for_each(Panel::count_iterations);
        if panels.is_empty() {
            return Err(Error::input(format!(
                "{} does not have the columns of a run",
                source.display()
            )));
        }
        chart::draw(&picture, &panels)?;
        drawn.push(picture);
    }
    Ok(drawn)
}
