//! Turbulent channels, resolved and with a wall model, against direct simulations.

use std::path::Path;

use hexflux_io::table::{Table, read_curve};

use super::reference::pairs;
use super::sweep::{Outcome, Sweep};
use super::{Findings, strings};
use crate::error::{Error, Result};
use crate::output::chart::{Curve, Panel};

type Profile = Vec<(f64, f64)>;

struct Channel {
    label: &'static str,
    example: &'static str,
    settings: &'static [&'static str],
    /// Re_τ and U_b/u_τ of the direct simulation.
    published: [f64; 2],
    /// Its files of the mean velocity, and if they are compared of the stresses.
    files: (&'static str, Option<&'static str>),
    /// Below this share of the half height a wall model stands for the flow.
    modelled: f64,
}

const MODELLED: Channel = Channel {
    label: "modelled, 20 nodes",
    example: "modelled-channel",
    settings: &[],
    published: [2003.0, 21.75],
    files: ("madrid_Re2000.prof", None),
    modelled: 0.2,
};

const CHANNELS: [Channel; 3] = [
    MODELLED,
    Channel {
        label: "modelled, 30 nodes",
        settings: &["mesh.box.elements=[18,12,12]"],
        ..MODELLED
    },
    Channel {
        label: "resolved",
        example: "turbulent-channel",
        settings: &[],
        published: [178.12, 15.68],
        files: ("mkm_chan180.means", Some("mkm_chan180.reystress")),
        modelled: 0.0,
    },
];

/// With their columns in the published file, and their signs in the upper half.
const STRESSES: [(&str, usize, f64); 4] =
    [("xx", 2, 1.0), ("yy", 3, 1.0), ("zz", 4, 1.0), ("xy", 5, -1.0)];

/// For each channel: the mean velocity and then any stresses, in wall units against y/h.
pub fn published(folder: Option<&Path>) -> Result<Vec<Vec<Profile>>> {
    let of_channel = |Channel { files: (means, stresses), .. }: &Channel| {
        let columns = [(*means, 2)]
            .into_iter()
            .chain(stresses.iter().flat_map(|&file| STRESSES.map(|stress| (file, stress.1))));
        let paths = columns.filter_map(|(file, column)| Some((folder?.join(file), column)));
        paths.map(|(path, column)| read_curve(&path, [0, column]).map_err(Error::input)).collect()
    };
    CHANNELS.iter().map(of_channel).collect()
}

pub fn run(sweep: &Sweep) -> Result<Vec<Outcome>> {
    CHANNELS
        .iter()
        .map(|channel| sweep.run_example(channel.example, channel.settings, None))
        .collect()
}

/// The mean of the two halves, against the distance from the wall.
fn folded(table: &Table, column: &str, [sign, unit]: [f64; 2]) -> Option<Profile> {
    let (y, values) = (table.column("position")?, table.column(column)?);
    let halves = y.iter().zip(values.iter().zip(values.iter().rev()));
    Some(
        halves
            .take(y.len().div_ceil(2))
            .map(|(y, (a, b))| (1.0 + y, 0.5 * (a + sign * b) / unit))
            .collect(),
    )
}

fn percent(ratio: f64) -> String {
    format!("{:+.1}%", 100.0 * (ratio - 1.0))
}

pub fn findings(runs: &[Outcome], published: &[Vec<Profile>]) -> Result<Findings> {
    let mut table = vec![strings([
        "channel",
        "outcome",
        "seconds",
        "u_tau",
        "its standard error",
        "U+, largest gap",
        "peak xx",
        "peak yy",
        "peak zz",
        "peak xy",
    ])];
    let mut panels = [("log10 y+", "U+"), ("y+", "stresses in wall units, resolved")]
        .map(|(x, y)| Panel::new(x, y, Vec::new()));
    for ((channel, run), published) in CHANNELS.iter().zip(runs).zip(published) {
        let (mut row, [reynolds, bulk]) =
            (vec![channel.label.into(), run.verdict()], channel.published);
        let in_wall_units = |profile: &Profile| {
            Vec::from_iter(profile.iter().map(|&(y, value)| (y * reynolds, value)))
        };
        let logarithmic = |profile: &Profile| {
            in_wall_units(profile)
                .into_iter()
                .filter(|point| point.0 >= 1.0)
                .map(|(y, u)| (y.log10(), u))
                .collect()
        };
        if let Some((summary, force)) = run
            .finished()
            .and_then(|summary| Some((summary, summary.means.monitor.get("force_x")?)))
        {
            let (stress, profiles) =
                (force.mean, run.series("profiles/across.csv")?.expect("it has finished"));
            let error = format!("{:.1}%", 50.0 * force.standard_error.unwrap_or(f64::NAN) / stress);
            row.extend([
                format!("{:.0}", summary.loop_seconds),
                percent(stress.sqrt() * bulk),
                error,
            ]);
            let velocity =
                folded(&profiles, "velocity_x", [1.0, stress.sqrt()]).unwrap_or_default();
            let compared =
                Vec::from_iter(velocity.iter().copied().filter(|point| point.0 > channel.modelled));
            let ratios = published
                .first()
                .map(|wanted| pairs(wanted, &compared))
                .unwrap_or_default()
                .into_iter()
                .map(|(wanted, found)| found / wanted);
            row.push(
                ratios
                    .max_by(|a, b| (a - 1.0).abs().total_cmp(&(b - 1.0).abs()))
                    .map(percent)
                    .unwrap_or_default(),
            );
            panels[0].curves.push(Curve::marked(channel.label, logarithmic(&velocity)));
            for (index, (name, _, sign)) in
                STRESSES.into_iter().enumerate().filter(|_| channel.files.1.is_some())
            {
                let found = folded(&profiles, &format!("stress_{name}"), [sign, stress])
                    .unwrap_or_default();
                let peak = |profile: &Profile| {
                    profile.iter().map(|point| point.1.abs()).fold(0.0, f64::max)
                };
                row.extend(
                    published.get(1 + index).map(|wanted| percent(peak(&found) / peak(wanted))),
                );
                panels[1].curves.push(Curve::marked(name, in_wall_units(&found)));
            }
        }
        panels[0]
            .curves
            .extend(published.first().map(|wanted| Curve::published(logarithmic(wanted))));
        panels[1]
            .curves
            .extend(published.iter().skip(1).map(|wanted| Curve::published(in_wall_units(wanted))));
        row.resize(table[0].len(), String::new());
        table.push(row);
    }
    Ok(Findings { table, panels: panels.into() })
}
