//! What a run said and wrote.

use std::fs;

use hexflux_io::table::Table;
use serde_json::Value;

use super::{Job, farthest};

pub struct Done {
    pub job: Job,
    pub status: Option<i32>,
    pub printed: String,
    pub log: String,
}

impl Done {
    #[track_caller]
    pub fn exits(self, status: i32, words: &[&str]) -> Self {
        assert_eq!(self.status, Some(status), "{:?}\n{}", self.job.arguments, self.log);
        for word in words {
            assert!(self.log.contains(word), "`{word}` is not in:\n{}", self.log);
        }
        self
    }

    #[track_caller]
    pub fn warns_once(self, words: &str) -> Self {
        let warnings =
            self.log.lines().filter(|line| line.starts_with("warning") && line.contains(words));
        assert_eq!(warnings.count(), 1, "`{words}` in:\n{}", self.log);
        self
    }

    /// No warning but those of keys that `--set` left unused.
    #[track_caller]
    pub fn stays_calm(self) -> Self {
        assert!(
            self.log.lines().all(|line| !line.starts_with("warning") || line.contains("not used")),
            "{}",
            self.log
        );
        self
    }

    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_str(&self.exits(0, &[]).printed).unwrap()
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.job.result(name)).unwrap()
    }

    pub fn summary(&self) -> Value {
        serde_json::from_str(&self.read("summary.json")).unwrap()
    }

    pub fn figure(&self, key: &str) -> f64 {
        self.summary()[key].as_f64().unwrap()
    }

    pub fn error(&self, quantity: &str) -> f64 {
        self.summary()["l2_error"][quantity].as_f64().unwrap()
    }

    pub fn column(&self, file: &str, name: &str) -> Vec<f64> {
        Table::read(&self.job.result(file)).unwrap().column(name).unwrap()
    }

    /// The rows of a column at the last time.
    pub fn latest(&self, file: &str, name: &str) -> Vec<f64> {
        let times = self.column(file, "time");
        self.column(file, name).split_off(times.partition_point(|time| Some(time) < times.last()))
    }

    pub fn monitor(&self, name: &str) -> Vec<f64> {
        self.column("monitor.csv", name)
    }

    pub fn last(&self, name: &str) -> f64 {
        self.latest("monitor.csv", name)[0]
    }

    /// The largest change of a monitor from its first value, relative to that.
    pub fn drift(&self, name: &str) -> f64 {
        let values = self.monitor(name);
        farthest(values.iter().map(|value| value / values[0]), 1.0)
    }

    /// All that must not depend on how the run was divided or interrupted.
    pub fn bits(&self) -> Vec<String> {
        let summary = self.summary();
        let keys = STATE_KEYS.into_iter().chain(["l2_error", "coefficients", "monitor"]);
        let series = [
            "monitor.csv",
            "forces.csv",
            "flows.csv",
            "probes.csv",
            "walls.csv",
            "spectrum.csv",
            "coefficients.csv",
            "sections.csv",
            "acoustics.csv",
            "profiles/across.csv",
        ];
        let series =
            series.map(|name| fs::read_to_string(self.job.result(name)).unwrap_or_default());
        keys.map(|key| summary[key].to_string()).chain(series).collect()
    }
}

/// The keys of a summary that a checkpoint fixes.
pub const STATE_KEYS: [&str; 6] =
    ["state_hash", "averages_hash", "time", "steps", "rejected_steps", "rhs_evaluations"];
