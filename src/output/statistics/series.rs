//! The means of the time series, for `summary.json`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use hexflux_io::table::Table;
use serde::{Deserialize, Serialize};

use super::uncertainty::{self, Estimate, Estimates};
use crate::ground::words;
use crate::store::results;

/// Of the time series, over the window of the averages.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct SeriesMeans {
    /// By wall.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub coefficients: BTreeMap<String, Estimates>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub monitor: Estimates,
}

impl SeriesMeans {
    /// A folder may hold the coefficients of an earlier case.
    pub fn read(folder: &Path, from: f64, has_coefficients: bool) -> Self {
        let of_walls = |table: Table| {
            let walls = Vec::from_iter(table.cells("boundary").into_iter().flatten());
            let of_wall = |wall: &str| {
                (wall.to_owned(), uncertainty::of_table(&table, from, |row| walls[row] == wall))
            };
            BTreeSet::from_iter(walls.iter().copied()).into_iter().map(of_wall).collect()
        };
        // A monitor with rows only at the ends has no means.
        let mut monitor = Table::read(&folder.join(results::MONITOR))
            .map(|table| uncertainty::of_table(&table, from, |_| true))
            .unwrap_or_default();
        monitor.retain(|_, estimate| estimate.standard_error.is_some());
        Self {
            coefficients: Table::read(&folder.join(results::COEFFICIENTS))
                .ok()
                .filter(|_| has_coefficients)
                .map(of_walls)
                .unwrap_or_default(),
            monitor,
        }
    }

    /// The drag and the lift of each wall.
    pub fn lines(&self) -> impl Iterator<Item = String> {
        self.coefficients.iter().filter_map(|(wall, estimates)| {
            let [drag, lift] = [estimates.get("drag")?, estimates.get("lift")?].map(
                |Estimate { mean, standard_error, .. }| {
                    format!(
                        "{}{}",
                        words::number(*mean),
                        standard_error.map_or(String::new(), |error| format!(" ± {error:.1e}"))
                    )
                },
            );
            Some(format!("`{wall}`: mean drag {drag}, lift {lift}"))
        })
    }
}
