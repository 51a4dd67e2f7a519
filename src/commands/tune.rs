//! `hexflux tune`.

use std::path::PathBuf;

use clap::Args;

use super::arguments::{Settings, Threads, print, show_warnings};
use super::timing::{Stopwatch, seconds};
use crate::case::Case;
use crate::error::Result;
use crate::ground::ranks::Ranks;
use crate::ground::simd::Level;

/// A setting must be faster by this share to replace the best so far, or noise would choose.
const MARGIN: f64 = 0.02;

/// Find the fastest threads, SIMD level, block size and stores for a case. None changes its results
#[derive(Args)]
pub struct Tune {
    /// The case file
    case: PathBuf,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    threads: Threads,
    /// How long to take steps with each setting
    #[arg(long, default_value_t = 2.0, value_parser = seconds)]
    seconds: f64,
}

#[derive(Clone, Copy, PartialEq)]
struct Choice {
    threads: usize,
    level: Level,
    block_elements: usize,
    streaming: bool,
}

impl Choice {
    fn options(&self) -> String {
        let Self { threads, level, block_elements, streaming } = self;
        format!(
            "--threads {threads} --set machine.simd={} --set machine.block_elements={block_elements} --set machine.streaming={streaming}",
            level.name()
        )
    }
}

impl Tune {
    /// The wall time of one right-hand side.
    fn time(&self, case: &Case, choice: Choice, ranks: &'static Ranks) -> Result<f64> {
        let mut case = case.clone();
        (case.tuning.level, case.tuning.block_elements, case.tuning.streaming) =
            (choice.level, Some(choice.block_elements), Some(choice.streaming));
        let timing = Stopwatch::new(&case, Some(choice.threads), ranks)?.measure(self.seconds)?;
        let (stage, ns) = (1e3 * timing.seconds_an_evaluation, timing.ns_per_node);
        ranks.on_root(|| {
            print(&format!("{stage:9.3} ms a stage {ns:7.1} ns a node   {}", choice.options()))
        })?;
        Ok(stage)
    }

    /// Varies one setting at a time, from the defaults.
    pub fn execute(&self, ranks: &'static Ranks) -> Result<()> {
        let case = self.settings.load(&self.case, ranks)?;
        show_warnings(&case, ranks);
        let solver = Stopwatch::new(&case, self.threads.threads, ranks)?.solver;
        let (solution, most) = (&solver.solution, |n: usize| ranks.max(n as u64) as usize);
        let blocks = solution.spaces().flat_map(|space| &space.layout.blocks);
        let block_elements = most(
            solution.domain.lanes() * blocks.map(|block| block.batches.len()).max().unwrap_or(1),
        );
        let (first, share) = (
            Choice {
                threads: most(solution.runtime.team.workers()),
                level: case.tuning.level,
                block_elements,
                streaming: most(solution.domain.tuning.streams().into()) > 0,
            },
            most(solution.places().len()),
        );
        drop(solver);

        // Fewer threads can win where two share a core, or where memory is the limit.
        let fewer = [3 * first.threads / 4, first.threads / 2]
            .into_iter()
            .filter(|&n| n > 0 && self.threads.threads.is_none());
        let threads =
            |best: Choice| fewer.clone().map(|threads| Choice { threads, ..best }).collect();
        let vectors =
            Level::available().into_iter().filter(|level| level.width(case.scheme.precision) > 1);
        let same_everywhere = ranks
            .all_gather(&Level::best().name().to_owned())
            .windows(2)
            .all(|pair| pair[0] == pair[1]);
        let levels = |best: Choice| {
            vectors
                .clone()
                .filter(|_| same_everywhere)
                .map(|level| Choice { level, ..best })
                .collect()
        };
        let sizes = |best: Choice| {
            let sizes = (2..=12).map(|power| 1 << power).filter(|&size| {
                size <= share.min(8 * block_elements) && 8 * size >= block_elements
            });
            sizes.map(|block_elements| Choice { block_elements, ..best }).collect()
        };

        let stores = |best: Choice| vec![Choice { streaming: !best.streaming, ..best }];

        let (mut best, mut tried) = ((first, self.time(&case, first, ranks)?), vec![first]);
        for variants in [&stores as &dyn Fn(Choice) -> Vec<Choice>, &threads, &levels, &sizes] {
            for choice in variants(best.0) {
                if !tried.contains(&choice) {
                    tried.push(choice);
                    let time = self.time(&case, choice, ranks)?;
                    best = if time < (1.0 - MARGIN) * best.1 { (choice, time) } else { best };
                }
            }
        }
        ranks.on_root(|| print(&format!("\nuse: {}", best.0.options())))
    }
}
