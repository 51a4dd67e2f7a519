//! `hexflux study`: sweeps over schemes, degrees and meshes, with a table and a plot.

mod bar;
mod catalogue;
mod convergence;
mod cost;
mod reference;
mod shocks;
mod survival;
mod sweep;
mod yardstick;

use std::fs;
use std::path::PathBuf;

use catalogue::{Kind, Plan};
use clap::Args;
use hexflux_io::files::{self, At};
use hexflux_io::table;
use sweep::{Cell, Sweep};

use super::arguments::{Settings, Threads, output_folder, print, stop_on_signals};
use super::text_table;
use crate::case::SCHEMES;
use crate::error::{Error, Result};
use crate::ground::ranks::Ranks;
use crate::output::chart::{self, Panel};

/// Run one of the paper's studies, or a convergence study of your own case
///
/// A study that was interrupted goes on where it stopped.
#[derive(Args)]
#[command(after_help = "\
Studies:
  vortex, manufactured      error against cost, with observed orders
  cost                      the cost of entropy stability
  taylor-green, turbulence  which schemes survive
  square-bar                supersonic flow past a square bar
  shocks                    shock tubes, a blunt body, a double Mach reflection
  taylor-green-accuracy     against a spectral simulation
  supersonic-taylor-green   shock capturing against a resolved simulation

Examples:
  hexflux study vortex
  hexflux study taylor-green --full --threads 64
  hexflux study my-case.toml --degrees 2,3 --elements 4,8,16")]
pub struct Study {
    /// A study's name, or a case file with an [exact] table
    name: String,
    /// The paper's sizes, and not those that take a few minutes
    #[arg(long)]
    full: bool,
    /// The schemes to run
    #[arg(long, value_delimiter = ',', ignore_case = true, value_parser = SCHEMES.map(|scheme| scheme.0))]
    schemes: Vec<String>,
    /// The degrees to run
    #[arg(long, value_delimiter = ',', value_parser = clap::value_parser!(u64).range(1..=15))]
    degrees: Vec<u64>,
    /// The elements along the first axis of the box, the others in proportion; for `cost`, the nodes
    #[arg(long, value_delimiter = ',', value_parser = clap::value_parser!(u64).range(1..=1 << 20))]
    elements: Vec<u64>,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    threads: Threads,
    /// The folder for the results [default: results/study-NAME]
    #[arg(long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// A folder of published data to compare with; docs/validation.md names the files
    #[arg(long, value_name = "DIR")]
    reference: Option<PathBuf>,
    /// Run nothing; write the table and the plot from the runs that are done
    #[arg(long)]
    report: bool,
}

/// What a study found.
struct Findings {
    /// The first row is the header.
    table: Vec<Vec<String>>,
    panels: Vec<Panel>,
}

fn strings<const N: usize>(cells: [&str; N]) -> Vec<String> {
    cells.map(String::from).into()
}

impl Study {
    /// The plan's cells, narrowed or widened by the options, cheapest first.
    fn cells(&self, plan: &Plan) -> Vec<Cell> {
        let usual = if self.full { &plan.full } else { &plan.quick };
        let mut grids: Vec<(u64, Vec<u64>)> = usual.clone();
        if !self.elements.is_empty() {
            let degrees = |elements: u64| {
                usual
                    .iter()
                    .find(|grid| grid.0 >= elements)
                    .unwrap_or(&usual[usual.len() - 1])
                    .1
                    .clone()
            };
            grids = self.elements.iter().map(|&elements| (elements, degrees(elements))).collect();
        }
        let chosen =
            |name: &&str| self.schemes.iter().any(|scheme| scheme.eq_ignore_ascii_case(name));
        let schemes = if self.schemes.is_empty() {
            plan.schemes.clone()
        } else {
            SCHEMES.iter().map(|s| s.0).filter(chosen).collect()
        };
        let mut cells = Vec::new();
        for (elements, degrees) in grids {
            for &degree in if self.degrees.is_empty() { &degrees } else { &self.degrees } {
                cells.extend(schemes.iter().map(|&scheme| Cell { scheme, degree, elements }));
            }
        }
        cells.sort_by_key(|cell| {
            (u128::from(cell.elements).pow(4) * u128::from(cell.degree + 1).pow(5), *cell)
        });
        cells.dedup();
        cells
    }

    pub fn execute(&self, ranks: &'static Ranks) -> Result<()> {
        let swept = [
            ("scheme.kind", "--schemes"),
            ("scheme.degree", "--degrees"),
            ("mesh.box.elements", "--elements"),
        ];
        if let Some((key, option)) = swept
            .into_iter()
            .find(|(key, _)| self.settings.settings.iter().any(|s| s.starts_with(key)))
        {
            return Err(
                Error::input(format!("a study sets {key} itself; use {option}")).on_all_ranks()
            );
        }
        let plan = ranks.agree(Plan::find(&self.name, &self.settings.after(&[])))?;
        if plan.kind == Kind::Shocks && !self.elements.is_empty() {
            return Err(Error::input(
                "the problems of this study have meshes of their own; drop --elements",
            )
            .on_all_ranks());
        }
        let folder = output_folder(self.output.as_deref(), &format!("study-{}", plan.name));
        let references =
            ranks.agree(reference::References::read(plan.kind, self.reference.as_deref()))?;
        let (cells, own) = (self.cells(&plan), if self.full { &[] } else { plan.quick_settings });
        let sweep = Sweep {
            case: ranks.on_root(|| {
                fs::create_dir_all(&folder)
                    .at(&folder)
                    .map_err(Into::into)
                    .and_then(|()| plan.case_file(&folder))
            })?,
            settings: self.settings.after(&[plan.settings, own].concat()),
            folder: &folder,
            threads: self.threads.threads,
            only_report: self.report,
            stop: stop_on_signals()?,
            ranks,
        };
        let costs = (plan.kind == Kind::Cost).then(|| cost::measure(&sweep, &cells)).transpose()?;
        let shocks =
            (plan.kind == Kind::Shocks).then(|| shocks::run(&sweep, &cells)).transpose()?;
        let runs =
            if costs.is_some() || shocks.is_some() { Vec::new() } else { sweep.run(&cells)? };
        ranks.on_root(|| {
            let findings = match plan.kind {
                Kind::Cost => cost::findings(costs.as_deref().unwrap_or_default()),
                Kind::Convergence => convergence::findings(&runs),
                Kind::Survival => survival::findings(&runs, false)?,
                Kind::Turbulence => survival::findings(&runs, true)?,
                Kind::Shocks => shocks::findings(shocks.as_deref().unwrap_or_default())?,
                Kind::Bar => bar::findings(&runs)?,
                Kind::Spectral | Kind::Supersonic => references.findings(&runs)?,
            };
            let (markdown, plot) = (text_table::markdown(&findings.table), folder.join("plot.svg"));
            files::write_text(&folder.join("table.md"), &markdown)?;
            files::write_text(&folder.join("table.csv"), &table::format_rows(&findings.table))?;
            chart::draw(&plot, &findings.panels)?;
            print(&format!(
                "{markdown}\ntable.md, table.csv and plot.svg are in {}",
                folder.display()
            ))
        })
    }
}
