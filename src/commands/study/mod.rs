//! `hexflux study`: sweeps over schemes, degrees and meshes, with a table and a plot.

mod adaptation;
mod bar;
mod catalogue;
mod channel;
mod convergence;
mod cost;
mod grid;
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

/// Run one of the built-in studies, or a convergence study of your own case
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
  adaptation                error against time, on uniform and adapted meshes
  channel                   turbulent channels, resolved and with a wall model
  grid-turbulence           the subgrid models against measured spectra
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
    /// The elements along the first axis of the box, the others in proportion; for a mesh file,
    /// the values of mesh.refine; for `cost`, the nodes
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

    /// Refuses options that the study would pass over.
    fn check(&self, plan: &Plan) -> Result<()> {
        let swept = [
            ("scheme.kind", "--schemes"),
            ("scheme.degree", "--degrees"),
            ("mesh.box.elements", "--elements"),
            ("mesh.refine", "--elements"),
        ];
        let is_set = |(key, _): &(&str, &str)| {
            self.settings.settings.iter().any(|setting| setting.starts_with(key))
        };
        let is_narrowed =
            !(self.schemes.is_empty() && self.degrees.is_empty() && self.elements.is_empty());
        let takes_data =
            matches!(plan.kind, Kind::Spectral | Kind::Supersonic | Kind::Channel | Kind::Grid);
        Err(Error::input(match (plan.kind, swept.into_iter().find(is_set)) {
            _ if self.reference.is_some() && !takes_data => {
                "this study takes no --reference".into()
            }
            (Kind::Adaptation | Kind::Channel | Kind::Grid, _) if is_narrowed => {
                "this study runs its cases as they are; change them with --set".into()
            }
            (Kind::Adaptation | Kind::Channel | Kind::Grid, _) => return Ok(()),
            (_, Some((key, option))) => format!("a study sets {key} itself; use {option}"),
            (Kind::Shocks, _) if !self.elements.is_empty() => {
                "the problems of this study have meshes of their own; drop --elements".into()
            }
            _ => return Ok(()),
        }))
    }

    pub fn execute(&self, ranks: &'static Ranks) -> Result<()> {
        let plan = ranks.agree(Plan::find(&self.name, &self.settings.after(&[])))?;
        ranks.agree(self.check(&plan))?;
        let (folder, data) = (
            output_folder(self.output.as_deref(), &format!("study-{}", plan.name)),
            self.reference.as_deref(),
        );
        let (cells, own) = (self.cells(&plan), if self.full { &[] } else { plan.quick_settings });
        let sweep = &Sweep {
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
        // Published data are read before the first run.
        match plan.kind {
            Kind::Cost => {
                sweep.report(cost::measure(sweep, &cells)?, |costs| Ok(cost::findings(&costs)))
            }
            Kind::Shocks => {
                sweep.report(shocks::run(sweep, &cells)?, |runs| shocks::findings(&runs))
            }
            Kind::Adaptation => sweep
                .report(adaptation::run(sweep, self.full)?, |trials| adaptation::findings(&trials)),
            Kind::Convergence => {
                sweep.report(sweep.run(&cells)?, |runs| Ok(convergence::findings(&runs)))
            }
            Kind::Survival | Kind::Turbulence => sweep.report(sweep.run(&cells)?, |runs| {
                survival::findings(&runs, plan.kind == Kind::Turbulence)
            }),
            Kind::Bar => sweep.report(sweep.run(&cells)?, |runs| bar::findings(&runs)),
            Kind::Spectral | Kind::Supersonic => {
                let published = ranks.agree(reference::References::read(plan.kind, data))?;
                sweep.report(sweep.run(&cells)?, |runs| published.findings(&runs))
            }
            Kind::Channel => {
                let published = ranks.agree(channel::published(data))?;
                sweep.report(channel::run(sweep)?, |runs| channel::findings(&runs, &published))
            }
            Kind::Grid => {
                let measured = ranks.agree(grid::measured(data))?;
                sweep.report(grid::run(sweep, &measured)?, |runs| grid::findings(&runs, &measured))
            }
        }
    }
}

impl Sweep<'_> {
    /// Has rank 0 write what it can `find` in the `runs`.
    fn report<T>(&self, runs: T, find: impl FnOnce(T) -> Result<Findings>) -> Result<()> {
        self.ranks.on_root(|| {
            let (findings, folder) = (find(runs)?, self.folder);
            let markdown = text_table::markdown(&findings.table);
            files::write_text(&folder.join("table.md"), &markdown)?;
            files::write_text(&folder.join("table.csv"), &table::format_rows(&findings.table))?;
            chart::draw(&folder.join("plot.svg"), &findings.panels)?;
            print(&format!(
                "{markdown}\ntable.md, table.csv and plot.svg are in {}",
                folder.display()
            ))
        })
    }
}
