//! `hexflux bench`.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;
use serde::Serialize;

use super::arguments::{Settings, Threads, print, show_warnings};
use super::communication::Communication;
use super::examples::Example;
use super::timing::{Stopwatch, Timing, seconds};
use super::{peaks, text_table};
use crate::case::Case;
use crate::error::{Error, Result};
use crate::ground::ranks::Ranks;
use crate::kernels::Timers;
use crate::stepping::operator::profile::Profile;
use crate::stepping::workload::{self, Workload};

/// Measure what a step costs, and where the time goes
#[derive(Args)]
#[command(after_help = "\
Examples:
  hexflux bench --threads 1                  Taylor-Green, 64^3 nodes, degree 3
  hexflux bench --set scheme.degree=7        the same number of nodes at degree 7
  hexflux bench my-case.toml --json")]
pub struct Bench {
    /// A case file [default: the Taylor-Green vortex on 64^3 nodes]
    case: Option<PathBuf>,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    threads: Threads,
    /// How long to take steps for each figure
    #[arg(long, default_value_t = 3.0, value_parser = seconds)]
    seconds: f64,
    /// With several ranks: also time steps with every message held back by this share of a stage
    #[arg(long, value_name = "SHARE", value_parser = seconds)]
    message_delay: Option<f64>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

/// Times are core nanoseconds for a node and a right-hand side, and rates are for one core.
#[derive(Serialize)]
struct Report {
    nodes: u64,
    degree: usize,
    scheme: &'static str,
    method: &'static str,
    simd: &'static str,
    ranks: usize,
    threads: usize,
    steps: usize,
    setup_seconds: f64,
    ns_per_node: f64,
    /// How long a checkpoint holds up the loop, in steps.
    checkpoint_pause: f64,
    /// The most that any rank held in memory, a checkpoint included, over the nodes of a rank.
    #[serde(skip_serializing_if = "Option::is_none")]
    memory_bytes_per_node: Option<f64>,
    /// By kind of task on rank 0, and `idle` for the rest: scheduling, waiting and the global sum.
    tasks: BTreeMap<&'static str, f64>,
    /// The same by kernel, within the volume and surface tasks.
    kernels: BTreeMap<&'static str, f64>,
    flops_per_node: f64,
    gflops: f64,
    peak_gflops: f64,
    traffic_bytes_per_node: f64,
    gbytes_per_second: f64,
    peak_gbytes_per_second: f64,
    /// The same for all workers of all ranks together.
    total_peak_gbytes_per_second: f64,
    streaming: bool,
    limit: Limit,
    /// With several ranks, what a step sends.
    #[serde(skip_serializing_if = "Option::is_none")]
    communication: Option<Communication>,
    /// The cost with late messages, over that without.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    message_delay: BTreeMap<&'static str, f64>,
}

/// What sets the speed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Limit {
    Arithmetic,
    Memory,
}

impl Limit {
    /// The kernels' traffic comes in bursts, so memory sets their pace before its bandwidth is all used.
    const BUSY: f64 = 0.6;

    /// `bandwidth` is what each worker gets while all are busy, in GB/s.
    fn of(work: &Workload, ns_per_node: f64, bandwidth: f64) -> Self {
        let is_busy = work.bytes / bandwidth > Self::BUSY * ns_per_node;
        if is_busy && !work.fits_cache { Self::Memory } else { Self::Arithmetic }
    }
}

impl Report {
    fn verdict(&self) -> String {
        let advice = match (self.limit, self.streaming) {
            (Limit::Arithmetic, _) => "arithmetic limits this case",
            (Limit::Memory, true) => "memory limits this case",
            (Limit::Memory, false) => "memory limits this case; try machine.streaming = true",
        };
        format!(
            "all workers together get {:.1} GB/s, at which the traffic takes {:.1} of the {:.1} ns: {advice}",
            self.total_peak_gbytes_per_second,
            self.traffic_bytes_per_node / self.peak_gbytes_per_second,
            self.ns_per_node,
        )
    }

    fn text(&self) -> String {
        let Self { nodes, degree, scheme, method, simd, ranks, threads, steps, .. } = self;
        let total: f64 = self.tasks.values().sum();
        let task = |(name, ns): (&&str, &f64)| {
            vec![(*name).into(), format!("{ns:.1}"), format!("{:.1}%", 100.0 * ns / total)]
        };
        let mut tasks = vec![vec!["task".into(), "ns a node".into(), "share".into()]];
        tasks.extend(self.tasks.iter().map(task));
        tasks.extend([
            vec![String::new(); 3],
            vec!["kernel".into(), "ns a node".into(), "share".into()],
        ]);
        tasks.extend(self.kernels.iter().map(task));
        let rate = |name: &str, unit: &str, amount: f64, rate: f64, peak: f64| {
            let rates = [rate, peak].map(|rate| format!("{rate:.1} {unit}"));
            [
                vec![name.into(), format!("{amount:.0}")],
                rates.into(),
                vec![format!("{:.0}%", 100.0 * rate / peak)],
            ]
            .concat()
        };
        let rates = [
            ["for one core", "a node", "achieved", "peak", "share"].map(String::from).into(),
            rate("arithmetic", "GFLOP/s", self.flops_per_node, self.gflops, self.peak_gflops),
            rate(
                "memory traffic",
                "GB/s",
                self.traffic_bytes_per_node,
                self.gbytes_per_second,
                self.peak_gbytes_per_second,
            ),
        ];
        let delay = |(name, ratio): (&&str, &f64)| {
            format!("\nlate messages, {name}: {:+.1}%", 100.0 * (ratio - 1.0))
        };
        format!(
            "{nodes} nodes at degree {degree}, {scheme} with {method}, {simd}, {ranks} ranks of {threads} threads\n\
             set-up {:.2} s; {:.1} ns a node and right-hand side, the median of {steps} steps\n\
             a checkpoint holds the loop for {:.2} steps; peak memory {} bytes a node\n\n{}\n\n{}\n{}{}{}",
            self.setup_seconds,
            self.ns_per_node,
            self.checkpoint_pause,
            self.memory_bytes_per_node.map_or("unknown".into(), |bytes| format!("{bytes:.0}")),
            text_table::aligned(&tasks),
            text_table::aligned(&rates),
            self.verdict(),
            self.communication.as_ref().map_or(String::new(), Communication::text),
            self.message_delay.iter().map(delay).collect::<String>(),
        )
    }
}

/// The Taylor–Green vortex with about `nodes` along each axis, whatever degree `settings` ask for.
pub fn taylor_green(nodes: usize, settings: &[&str]) -> Result<Case> {
    let example = Example::find("taylor-green")?;
    let cells =
        (nodes as f64 / (example.case(settings)?.scheme.degree + 1) as f64).round().max(1.0);
    example.case(&[&[&*format!("mesh.box.elements=[{cells},{cells},{cells}]")], settings].concat())
}

/// In bytes, where the system tells.
fn peak_memory() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.trim_end_matches("kB");
    Some(1024 * kibibytes.trim().parse::<u64>().ok()?)
}

/// By task, and by kernel.
fn task_costs(watch: &mut Stopwatch, seconds: f64) -> Result<[BTreeMap<&'static str, f64>; 2]> {
    workload::exchange_timers(&mut watch.solver.solution, Timers::on);
    watch.solver.solution.runtime.profile = Some(Profile::new(None));
    let timing = watch.measure(seconds)?;
    let (solver, totals) = (&mut watch.solver, |profile: Profile| profile.totals);
    let nodes = solver.solution.places().len() * solver.solution.domain.sbp.cube_nodes();
    let scale = 1e9 / (nodes as f64 * timing.evaluations as f64);
    let totals = solver.solution.runtime.profile.take().map(totals).unwrap_or_default();
    let [mut costs, kernels] =
        [totals, workload::exchange_timers(&mut solver.solution, Timers::default)].map(|totals| {
            BTreeMap::from_iter(
                totals.into_iter().map(|(name, time)| (name, scale * time.as_secs_f64())),
            )
        });
    costs.insert(
        "idle",
        scale * timing.seconds * solver.solution.runtime.team.workers() as f64
            - costs.values().sum::<f64>(),
    );
    Ok([costs, kernels])
}

/// The variants take turns, so that a drift of the machine's speed meets all alike.
fn delay_costs(
    watch: &mut Stopwatch,
    delay: Duration,
    seconds: f64,
) -> Result<BTreeMap<&'static str, f64>> {
    const ROUNDS: usize = 9;
    let mut time = |delay, overlap| {
        workload::emulate_network(&mut watch.solver.solution, delay, overlap);
        watch.measure(seconds / ROUNDS as f64).map(|timing| timing.ns_per_node)
    };
    let mut ratios = [Vec::new(), Vec::new()];
    for _ in 0..ROUNDS {
        let plain = time(Duration::ZERO, true)?;
        ratios[0].push(time(delay, true)? / plain);
        ratios[1].push(time(delay, false)? / plain);
    }
    ratios.iter_mut().for_each(|ratios| ratios.sort_by(f64::total_cmp));
    Ok([("with overlap", ratios[0][ROUNDS / 2]), ("without overlap", ratios[1][ROUNDS / 2])].into())
}

impl Bench {
    pub fn execute(&self, ranks: &'static Ranks) -> Result<()> {
        if self.message_delay.is_some() && ranks.size == 1 {
            return Err(Error::input("--message-delay needs several ranks"));
        }
        let case = match &self.case {
            Some(path) => self.settings.load(path, ranks)?,
            None => ranks.agree(taylor_green(64, &self.settings.after(&[])))?,
        };
        show_warnings(&case, ranks);
        let mut watch = Stopwatch::new(&case, self.threads.threads, ranks)?;
        let Timing { steps, ns_per_node, seconds_an_evaluation, .. } =
            watch.measure(self.seconds)?;
        let copying = Instant::now();
        watch.solver.solution.pack()?;
        let step =
            seconds_an_evaluation * watch.solver.solution.runtime.method.evaluations() as f64;
        let checkpoint_pause = 1e-9 * ranks.max(copying.elapsed().as_nanos() as u64) as f64 / step;
        let memory = ranks.max(peak_memory().unwrap_or(0)) as f64 * ranks.size as f64;
        let communication =
            (ranks.size > 1).then(|| Communication::measure(&mut watch)).transpose()?;
        let [tasks, kernels] = task_costs(&mut watch, self.seconds / 3.0)?;
        let delay = |share| {
            delay_costs(
                &mut watch,
                Duration::from_secs_f64(share * seconds_an_evaluation),
                self.seconds,
            )
        };
        let message_delay = self.message_delay.map(delay).transpose()?.unwrap_or_default();

        let (solver, (scheme, method)) = (&mut watch.solver, case.scheme_and_method());
        let (work, peaks) = (
            Workload::of(&solver.solution, &case.stepping),
            peaks::measure(
                &mut solver.solution.runtime.team.pool,
                ranks,
                case.tuning.level,
                case.scheme.precision,
            )?,
        );
        let workers = solver.solution.all_workers() as f64;
        let report = Report {
            nodes: solver.solution.domain.nodes(),
            degree: case.scheme.degree,
            scheme,
            method,
            simd: case.tuning.level.name(),
            ranks: ranks.size,
            threads: solver.solution.runtime.team.workers(),
            steps,
            setup_seconds: watch.setup_seconds,
            ns_per_node,
            checkpoint_pause,
            memory_bytes_per_node: (memory > 0.0)
                .then(|| memory / solver.solution.domain.nodes() as f64),
            tasks,
            kernels,
            flops_per_node: work.flops,
            gflops: work.flops / ns_per_node,
            peak_gflops: peaks.flops / workers,
            traffic_bytes_per_node: work.bytes,
            gbytes_per_second: work.bytes / ns_per_node,
            peak_gbytes_per_second: peaks.bytes / workers,
            total_peak_gbytes_per_second: peaks.bytes,
            streaming: solver.solution.domain.tuning.streams(),
            limit: Limit::of(&work, ns_per_node, peaks.bytes / workers),
            communication,
            message_delay,
        };
        ranks.on_root(|| {
            print(&if self.json {
                serde_json::to_string_pretty(&report).map_err(Error::other)?
            } else {
                report.text()
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::{Limit, Workload};

    #[test]
    fn memory_limits_a_full_node_unless_the_work_fits_the_cache() {
        let work = |fits_cache| Workload { flops: 800.0, bytes: 270.0, fits_cache };
        assert_eq!(Limit::of(&work(false), 45.0, 40.0), Limit::Arithmetic);
        assert_eq!(Limit::of(&work(false), 100.0, 3.0), Limit::Memory);
        assert_eq!(Limit::of(&work(true), 45.0, 3.0), Limit::Arithmetic);
    }
}
