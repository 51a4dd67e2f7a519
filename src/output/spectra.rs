//! The power spectra of the coefficients, the probes and the sound. Rank 0 works them out from the time series, at the end of a run.

use std::collections::BTreeMap;
use std::path::Path;

use hexflux_io::files;
use hexflux_io::table::{self, Table};
use serde::{Deserialize, Serialize};

use super::rows::names;
use crate::case::Output;
use crate::error::Result;
use crate::ground::power_spectrum::Signal;
use crate::store::results::{
    ACOUSTICS, ACOUSTICS_SPECTRUM, COEFFICIENTS, COEFFICIENTS_SPECTRUM, PROBES, PROBES_SPECTRUM,
};

/// More points than this are lines for profiles, and get no spectra.
const MOST_PROBES: usize = 256;

/// The strongest frequency of a signal, and the highest that its rows can show.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Tone {
    pub frequency: f64,
    pub nyquist: f64,
}

/// What an observer hears, without the mean.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Sound {
    pub observer: usize,
    pub rms: f64,
    /// In dB; none for silence.
    pub level: Option<f64>,
    pub frequency: Option<f64>,
}

/// What the summary takes from the spectra.
#[derive(Default, Serialize, Deserialize)]
pub struct Findings {
    /// By wall and coefficient.
    pub tones: BTreeMap<String, BTreeMap<String, Tone>>,
    /// By surface.
    pub sounds: BTreeMap<String, Vec<Sound>>,
}

/// The rows of a series that have the same labels.
struct Group {
    labels: Vec<String>,
    /// For each column.
    signals: Vec<Signal>,
}

/// Some `columns` of a series, by its `labels`. `start` tells from which time on they count, given those of a group's first and last row.
fn groups(
    table: &Table,
    labels: &[&str],
    columns: &[&str],
    start: impl Fn([f64; 2]) -> f64,
) -> Option<Vec<Group>> {
    let (times, values) = (
        table.column("time")?,
        columns.iter().map(|name| table.column(name)).collect::<Option<Vec<_>>>()?,
    );
    let (mut cells, mut rows_of) = (
        labels.iter().map(|name| table.cells(name)).collect::<Option<Vec<_>>>()?,
        BTreeMap::<_, Vec<_>>::new(),
    );
    for row in 0..times.len() {
        rows_of
            .entry(Vec::from_iter(cells.iter_mut().filter_map(Iterator::next)))
            .or_default()
            .push(row);
    }
    let mut in_order = Vec::from_iter(rows_of);
    in_order.sort_by_key(|(_, rows)| rows[0]);
    let group = |(labels, mut rows): (Vec<&str>, Vec<usize>)| {
        let start = start([times[rows[0]], times[rows[rows.len() - 1]]]);
        rows.retain(|&row| times[row] >= start);
        let signal = |values: &Vec<f64>| {
            Signal::new(&Vec::from_iter(rows.iter().map(|&row| (times[row], values[row]))))
        };
        Some(Group {
            labels: labels.into_iter().map(String::from).collect(),
            signals: values.iter().map(signal).collect::<Option<_>>()?,
        })
    };
    Some(in_order.into_iter().filter_map(group).collect())
}

/// Writes the spectra of one series, or removes earlier ones if it has none.
fn analyse(
    folder: &Path,
    [series, spectrum]: [&str; 2],
    labels: &[&str],
    columns: &[&str],
    start: impl Fn([f64; 2]) -> f64,
) -> Result<Vec<Group>> {
    let (table, path) = (Table::read(&folder.join(series))?, folder.join(spectrum));
    let (groups, mut rows) = (
        groups(&table, labels, columns, start).unwrap_or_default(),
        vec![names([labels, &["frequency"], columns].concat())],
    );
    for Group { labels, signals } in &groups {
        let densities = Vec::from_iter(signals.iter().map(Signal::densities));
        for (index, &(frequency, _)) in densities[0].iter().enumerate() {
            let values = [frequency].into_iter().chain(densities.iter().map(|own| own[index].1));
            rows.push(labels.iter().cloned().chain(values.map(table::real)).collect());
        }
    }
    match groups.is_empty() {
        true => {
            [path.with_extension("svg"), path].iter().try_for_each(|path| files::remove(path))?
        }
        false => files::write_text(&path, &table::format_rows(&rows))?,
    }
    Ok(groups)
}

/// They are over the window of the averages, or else over the later half of the run. `flow` has the names of a probe's values.
pub fn write(
    folder: &Path,
    output: &Output,
    coefficients: &[&str],
    flow: &[&str],
    end: f64,
) -> Result<Findings> {
    let mut findings = Findings::default();
    let start = |[first, last]: [f64; 2]| output.averages_from.unwrap_or(0.5 * (first + last));
    if output.reference.is_some() {
        for Group { labels, signals } in analyse(
            folder,
            [COEFFICIENTS, COEFFICIENTS_SPECTRUM],
            &["boundary"],
            coefficients,
            start,
        )? {
            let tone = |(name, signal): (&&str, &Signal)| {
                Some((
                    name.to_string(),
                    Tone { frequency: signal.strongest_frequency()?, nyquist: signal.nyquist() },
                ))
            };
            findings.tones.insert(
                labels[0].clone(),
                coefficients.iter().zip(&signals).filter_map(tone).collect(),
            );
        }
    }
    if (1..=MOST_PROBES).contains(&output.probes.iter().map(|probe| probe.points.len()).sum()) {
        analyse(folder, [PROBES, PROBES_SPECTRUM], &["probe", "point"], flow, start)?;
    }
    if !output.acoustics.is_empty() {
        // An observer's last row is of what the surface did at the `end`.
        let start = |[first, last]: [f64; 2]| {
            output.averages_from.map_or(0.5 * (first + last), |from| last - (end - from))
        };
        for Group { labels, signals } in analyse(
            folder,
            [ACOUSTICS, ACOUSTICS_SPECTRUM],
            &["surface", "observer"],
            &["pressure"],
            start,
        )? {
            let surface =
                output.acoustics.iter().find(|surface| table::name(&surface.name) == labels[0]);
            let (Some(surface), Ok(observer), rms) =
                (surface, labels[1].parse(), signals[0].root_mean_square())
            else {
                continue;
            };
            let level = Some(20.0 * libm::log10(rms / surface.reference_pressure))
                .filter(|level| level.is_finite());
            findings.sounds.entry(surface.name.clone()).or_default().push(Sound {
                observer,
                rms,
                level,
                frequency: signals[0].strongest_frequency(),
            });
        }
        findings.sounds.values_mut().for_each(|sounds| sounds.sort_by_key(|sound| sound.observer));
    }
    Ok(findings)
}
