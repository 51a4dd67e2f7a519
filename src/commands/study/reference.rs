//! Taylor–Green histories against published ones.

use std::path::Path;

use hexflux_io::table::read_curve;

use super::catalogue::Kind;
use super::sweep::Outcome;
use super::{Findings, strings};
use crate::error::{Error, Result};
use crate::output::chart::{Curve, Panel};
use crate::output::plots::history;
use crate::store::results;

type History = Vec<(f64, f64)>;

/// The kinetic energy and a dissipation.
#[derive(Clone)]
struct Histories {
    label: String,
    curves: [History; 2],
}

pub struct References {
    /// The dissipation's title, its column in `monitor.csv`, and a factor.
    dissipation: (&'static str, &'static str, f64),
    /// The first is the one that distances are taken from.
    published: Vec<Histories>,
}

/// The values of `found` and `wanted`, at the times of `wanted` that `found` covers.
pub fn pairs(found: &History, wanted: &History) -> Vec<(f64, f64)> {
    let at = |&(time, value): &(f64, f64)| {
        let next = found.partition_point(|point| point.0 < time).max(1);
        let (a, b) = (
            found.first().filter(|first| first.0 <= time).and(found.get(next - 1))?,
            found.get(next)?,
        );
        Some((a.1 + (b.1 - a.1) * (time - a.0) / (b.0 - a.0), value))
    };
    wanted.iter().filter_map(at).collect()
}

impl References {
    pub fn read(kind: Kind, folder: Option<&Path>) -> Result<Self> {
        let read = |folder: &Path, label: &str, files: [(String, usize); 2]| {
            let [energy, dissipation] = files.map(|(file, column)| {
                read_curve(&folder.join(file), [0, column]).map_err(Error::input)
            });
            Ok::<_, Error>(Histories { label: label.into(), curves: [energy?, dissipation?] })
        };
        let supersonic = |end: &str| {
            ["kinetic_energy", "solenoidal_dissipation"]
                .map(|name| (format!("tgv_ma1.25_{name}{end}.csv"), 1))
        };
        let published = match (kind, folder) {
            (_, None) => Vec::new(),
            (Kind::Spectral, Some(folder)) => vec![read(
                folder,
                "spectral, 512³",
                [1, 2].map(|c| ("spectral_Re1600_512.gdiag".into(), c)),
            )?],
            (_, Some(folder)) => {
                vec![
                    read(folder, "reference, 2048³", supersonic(""))?,
                    read(folder, "FLEXI, 64³ nodes", supersonic("_64_flexi"))?,
                ]
            }
        };
        let dissipation = match kind {
            Kind::Supersonic => ("solenoidal dissipation", "solenoidal_dissipation", 1.0),
            _ => ("-dE/dt", "kinetic_energy_rate", -1.0),
        };
        Ok(Self { dissipation, published })
    }

    fn row(&self, run: &Histories) -> Vec<String> {
        let peak =
            run.curves[1].iter().copied().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        let mut row = vec![run.label.clone(), format!("{:.5}", peak.1), format!("{:.2}", peak.0)];
        if let Some(reference) = self.published.first() {
            let compared = [0, 1].map(|i| pairs(&run.curves[i], &reference.curves[i]));
            let most = compared[0].iter().map(|(a, b)| (a / b - 1.0).abs()).fold(0.0, f64::max);
            let norm = |pairs: &[(f64, f64)], of: fn(&(f64, f64)) -> f64| {
                pairs.iter().map(|pair| of(pair).powi(2)).sum::<f64>().sqrt()
            };
            let distances = compared
                .map(|pairs| norm(&pairs, |pair| pair.0 - pair.1) / norm(&pairs, |pair| pair.1));
            row.extend(
                [most, distances[0], distances[1]].map(|share| format!("{:.2}%", 100.0 * share)),
            );
        }
        row
    }

    pub fn findings(&self, runs: &[Outcome]) -> Result<Findings> {
        let (title, column, factor) = self.dissipation;
        let mut table = vec![strings(["run", &format!("peak {title}"), "at t"])];
        if !self.published.is_empty() {
            table[0].extend(strings([
                "energy, largest gap",
                "energy, L2 distance",
                "dissipation, L2 distance",
            ]));
        }
        let mut shown = self.published.clone();
        table.extend(shown.iter().map(|published| self.row(published)));
        for run in runs {
            let mut row = vec![run.label(), run.verdict()];
            if let Some(monitor) = run.series(results::MONITOR)? {
                let curves =
                    [history(&monitor, "kinetic_energy", 1.0), history(&monitor, column, factor)]
                        .map(Option::unwrap_or_default);
                let found = Histories { label: run.label(), curves };
                row = if run.finished().is_some() { self.row(&found) } else { row };
                shown.push(found);
            }
            row.resize(table[0].len(), String::new());
            table.push(row);
        }
        let end = runs.iter().map(|run| run.case.span.end).fold(0.0, f64::max);
        let curve = |run: &Histories, i: usize| {
            Curve::line(
                &run.label,
                run.curves[i].iter().copied().filter(|point| point.0 <= end).collect(),
            )
        };
        let panel =
            |(i, title)| Panel::new("time", title, shown.iter().map(|run| curve(run, i)).collect());
        Ok(Findings { table, panels: [(0, "kinetic energy"), (1, title)].map(panel).into() })
    }
}
