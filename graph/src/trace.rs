//! Timelines of tasks, in the trace-event format that Perfetto opens.

use std::time::Duration;

use serde_json::json;

/// When and where a task ran.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    /// The worker that ran it.
    pub worker: usize,
    /// Whether it was polled, and so overlapped other tasks of that worker.
    pub polled: bool,
    /// Its start, on the pool's clock.
    pub start: Duration,
    /// Its end, on the pool's clock.
    pub end: Duration,
}

/// The events of one process.
pub struct Timeline {
    process: usize,
    events: Vec<String>,
}

impl Timeline {
    /// An empty timeline of process number `process`, shown as `name`.
    pub fn new(process: usize, name: &str) -> Self {
        let label =
            json!({"ph": "M", "pid": process, "name": "process_name", "args": {"name": name}});
        Self { process, events: vec![label.to_string()] }
    }

    /// The number of events so far.
    pub fn events(&self) -> usize {
        self.events.len()
    }

    /// Records a task. Polled tasks overlap, so each name of theirs gets a track of its own.
    pub fn record(&mut self, name: &str, detail: &str, span: Span) {
        let micros = |time: Duration| time.as_nanos() as f64 / 1e3;
        let mut event = json!({"name": name, "pid": self.process, "tid": span.worker,
            "ts": micros(span.start), "args": {"detail": detail}});
        if span.polled {
            event["cat"] = json!("message");
            event["id2"] = json!({"local": format!("{:#x}", self.events.len())});
            event["ph"] = json!("b");
            self.events.push(event.to_string());
            event["ph"] = json!("e");
            event["ts"] = json!(micros(span.end));
        } else {
            event["cat"] = json!("task");
            event["ph"] = json!("X");
            event["dur"] = json!(micros(span.end - span.start));
        }
        self.events.push(event.to_string());
    }

    /// This process's share of the file, in pieces. The processes from 0 to `last` follow each other.
    pub fn pieces(&self, last: usize) -> impl Iterator<Item = String> {
        let opening = if self.process == 0 { "{\"traceEvents\": [\n" } else { ",\n" };
        let events = self.events.chunks(4096).enumerate();
        let events = events.map(move |(i, events)| {
            format!("{}{}", if i == 0 { opening } else { ",\n" }, events.join(",\n"))
        });
        events.chain((self.process == last).then(|| "\n]}\n".to_owned()))
    }
}
