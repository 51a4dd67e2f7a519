//! The time that each kind of task takes, and the timeline of the first tasks.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use hexflux_graph::{Span, Timeline};

use super::plan::{Task, Work};
use crate::discretisation::space::Space;

/// The most events in the timeline of a job, which keeps its file near 100 MB.
pub const MAX_EVENTS: usize = 600_000;

pub struct Profile {
    start: Instant,
    /// For each kind of task, its time. Messages in flight are not work, and are left out.
    pub totals: BTreeMap<&'static str, Duration>,
    /// With the number of events at which it ends.
    pub timeline: Option<(Timeline, usize)>,
}

impl Profile {
    pub fn new(timeline: Option<(Timeline, usize)>) -> Self {
        Self { start: Instant::now(), totals: BTreeMap::new(), timeline }
    }

    /// None once there is nothing more to record.
    pub fn clock(&self) -> Option<Instant> {
        self.timeline
            .as_ref()
            .is_none_or(|(timeline, limit)| timeline.events() < *limit)
            .then_some(self.start)
    }

    pub(super) fn record(&mut self, task: &Task, span: Span, space: &Space) {
        let (name, place) = match task.work {
            Work::Begin(block) => ("begin", Ok(block)),
            Work::Volume(block) => ("volume", Ok(block)),
            Work::Surface(block) => ("surface", Ok(block)),
            Work::CoupleMortars(block) => ("couple mortars", Ok(block)),
            Work::FinishMortars(block) => ("finish mortars", Ok(block)),
            Work::Pack(channel) => ("pack", Err(channel)),
            Work::Send(channel) => ("send", Err(channel)),
            Work::Receive(channel) => ("receive", Err(channel)),
            Work::Unpack(channel) => ("unpack", Err(channel)),
        };
        self.add(name, span, || {
            let place = match place {
                Ok(block) => format!("block {block}"),
                Err(channel) => format!(
                    "{:?}, rank {}",
                    channel.exchange, space.neighbours.peers[channel.peer].rank
                ),
            };
            format!("stage {}, {place}", task.stage)
        });
    }

    pub fn add(&mut self, name: &'static str, span: Span, label: impl FnOnce() -> String) {
        if !span.polled {
            *self.totals.entry(name).or_default() += span.end - span.start;
        }
        if let Some((timeline, _)) = &mut self.timeline {
            timeline.record(name, &label(), span);
        }
    }
}
