//! What a run says on standard error: a bar on a terminal, and sparse lines in a log.

use std::io::{IsTerminal, Write};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

const BAR_STEPS: u64 = 10_000;

pub struct Progress {
    /// False on all ranks but the first, and in a quiet run.
    speaks: bool,
    bar: Option<ProgressBar>,
    /// When the next report is due, and the gap after it. In a log the gaps grow.
    next: Instant,
    gap: Duration,
}

/// A closed pipe must not end a run, as it would with `eprintln!`.
pub fn say(line: &str) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

impl Progress {
    pub fn new(speaks: bool) -> Self {
        let gap = Duration::from_secs(5);
        Self { speaks, bar: None, next: Instant::now() + gap, gap }
    }

    pub fn say(&self, line: &str) {
        match &self.bar {
            Some(bar) => bar.println(line),
            None if self.speaks => say(line),
            None => (),
        }
    }

    pub fn warn(&self, line: &str) {
        self.say(&format!("warning: {line}"));
    }

    pub fn begin(&mut self) {
        if self.speaks && std::io::stderr().is_terminal() {
            let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {msg}  {eta} left");
            self.bar =
                Some(ProgressBar::new(BAR_STEPS).with_style(style.expect("the template is valid")));
            self.next = Instant::now();
        }
    }

    /// `done` is the share of the run.
    pub fn update(&mut self, done: f64, text: impl FnOnce() -> String) {
        if !self.speaks || Instant::now() < self.next {
            return;
        }
        let (done, text) = (done.clamp(0.0, 1.0), text());
        if let Some(bar) = &self.bar {
            bar.set_message(text);
            bar.set_position((done * BAR_STEPS as f64) as u64);
            self.gap = Duration::from_millis(100);
        } else {
            say(&format!("{:3.0}%  {text}", 100.0 * done));
            self.gap = (2 * self.gap).min(Duration::from_secs(300));
        }
        self.next = Instant::now() + self.gap;
    }

    pub fn end(&mut self) {
        self.bar.take().inspect(ProgressBar::finish_and_clear);
    }
}
