//! `hexflux check`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use clap::Args;
use hexflux_io::{files, mesh};
use serde::Serialize;

use super::arguments::{Settings, print, show_warnings};
use super::text_table;
use crate::discretisation::mesh::prepare::{self, Measure};
use crate::discretisation::mesh::{Boundary, Forest, inner_groups};
use crate::error::{Error, Result};
use crate::ground::exact_sum::ExactSum;
use crate::ground::progress::Progress;
use crate::ground::ranks::Ranks;
use crate::ground::vector::Point;
use crate::ground::words;
use crate::output::Outputs;
use crate::simulation::memory::Estimate;
use crate::simulation::setup;
use crate::stepping::models::Bottleneck;
use crate::stepping::time::control::Control;
use crate::stepping::time::multirate::assignment::Assignment;
use crate::stepping::time::stability;

/// Validate and describe a case or a mesh, without taking a step
#[derive(Args)]
pub struct Check {
    /// A case file, or a mesh of Gmsh, HOPR or Abaqus
    #[arg(value_name = "CASE|MESH")]
    file: PathBuf,
    #[command(flatten)]
    settings: Settings,
    /// The ranks to estimate the memory for
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    ranks: u32,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Report {
    elements: u64,
    /// The cells of the file that were cut into those, in words.
    #[serde(skip_serializing_if = "Option::is_none")]
    cut: Option<String>,
    /// The elements on each level of local refinement, from 0.
    refinement_levels: Vec<u64>,
    mortars: u64,
    volume: f64,
    min_jacobian: f64,
    boundaries: BTreeMap<String, u64>,
    /// Boundary faces that are in no group.
    unnamed_faces: u64,
    /// Groups of faces that the gas passes through, unless they get an entry.
    inner_groups: Vec<String>,
    #[serde(flatten)]
    case: Option<CaseReport>,
}

#[derive(Serialize)]
struct CaseReport {
    nodes: u64,
    memory_bytes: u64,
    /// The estimated limit of stability; none if nothing limits the step.
    time_step: Option<f64>,
    step_limit: Option<StepLimit>,
    /// The elements on each level of local steps, from the finest.
    levels: Vec<u64>,
    /// How many times as fast as one step for all they should be.
    local_gain: f64,
}

/// The sharp estimate, and the element that sets it.
#[derive(Serialize)]
struct StepLimit {
    step: f64,
    element: u64,
    position: Point,
    cause: &'static str,
}

impl Report {
    fn new(measure: Measure, boundaries: &[Boundary], faces: impl Fn(&Boundary) -> u64) -> Self {
        let named = boundaries
            .iter()
            .filter(|b| faces(b) > 0)
            .filter_map(|b| Some((b.name.clone()?, faces(b))));
        let unnamed_faces = boundaries
            .iter()
            .filter(|boundary| boundary.name.is_none())
            .map(|b| b.open_faces)
            .sum();
        let Measure { elements, mortars, volume, min_jacobian } = measure;
        Self {
            elements,
            cut: None,
            refinement_levels: vec![elements],
            mortars,
            volume,
            min_jacobian,
            boundaries: named.collect(),
            unnamed_faces,
            inner_groups: inner_groups(boundaries),
            case: None,
        }
    }

    fn text(&self) -> String {
        let mut rows = vec![["elements".into(), self.elements.to_string()]];
        if let Some(cut) = &self.cut {
            rows.push(["cut from".into(), cut.clone()]);
            rows.push([
                "advice".into(),
                "cutting halves each cell, so mesh with cells of twice the usual size".into(),
            ]);
        }
        if let counts @ [_, _, ..] = &self.refinement_levels[..] {
            let row = |(level, count): (usize, &u64)| {
                [format!("on refinement level {level}"), count.to_string()]
            };
            rows.extend(counts.iter().enumerate().map(row));
        }
        rows.extend((self.mortars > 0).then(|| ["mortars".into(), self.mortars.to_string()]));
        rows.push(["volume".into(), words::number(self.volume)]);
        rows.push(["least Jacobian".into(), words::number(self.min_jacobian)]);
        rows.extend(
            self.boundaries
                .iter()
                .map(|(name, faces)| [format!("boundary `{name}`"), format!("{faces} faces")]),
        );
        rows.extend(
            (self.unnamed_faces > 0)
                .then(|| ["in no group".into(), format!("{} faces", self.unnamed_faces)]),
        );
        rows.extend(
            self.inner_groups
                .iter()
                .map(|name| [format!("group `{name}`"), "inside the mesh, and open".into()]),
        );
        if let Some(case) = &self.case {
            rows.push(["nodes".into(), case.nodes.to_string()]);
            rows.push(["memory, about".into(), words::bytes(case.memory_bytes as f64)]);
            rows.push([
                "stable time step, about".into(),
                case.time_step.map_or("any".into(), |step| format!("{step:.1e}")),
            ]);
            if let Some(StepLimit { step, element, position, cause }) = &case.step_limit {
                rows.push(["longest step, about".into(), format!("{step:.1e}")]);
                let place = words::position(*position);
                rows.push([
                    "limited by".into(),
                    format!("{cause}, in element {element} at {place}"),
                ]);
            }
            let levels = Vec::from_iter(case.levels.iter().map(u64::to_string)).join(", ");
            rows.push(["elements on each level of time".into(), levels]);
            rows.push(["gain of time.local, about".into(), format!("{:.1}", case.local_gain)]);
        }
        text_table::aligned(&rows)
    }
}

impl Check {
    pub fn execute(&self) -> Result<()> {
        let ending = self.file.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let is_mesh = ending.starts_with("msh")
            || ["gmsh", "h5", "inp"].contains(&ending.as_str())
            || self.file.is_file()
                && files::map(&self.file).is_ok_and(|bytes| mesh::is_mesh(&bytes));
        let report = if is_mesh { self.mesh()? } else { self.case()? };
        print(&if self.json {
            serde_json::to_string_pretty(&report).map_err(Error::other)?
        } else {
            report.text()
        })
    }

    fn mesh(&self) -> Result<Report> {
        if !self.settings.settings.is_empty() {
            return Err(Error::input("--set needs a case file, not a mesh"));
        }
        let mesh::Read { mesh, cut } = setup::read_mesh(&self.file)?;
        let survey = prepare::survey(mesh);
        let (measure, boundaries, warnings) =
            survey.map_err(|error| Error::input(format!("{}: {error}", self.file.display())))?;
        warnings.iter().for_each(|warning| Progress::new(true).warn(warning));
        Ok(Report { cut, ..Report::new(measure, &boundaries, |boundary| boundary.faces) })
    }

    /// Does all that a run does before its first step.
    fn case(&self) -> Result<Report> {
        let case = self.settings.load(&self.file, Ranks::ALONE)?;
        show_warnings(&case, Ranks::ALONE);
        let mut solver = setup::transient(&case, None, Ranks::ALONE)?;
        setup::remark(&case, &solver, &Progress::new(true));
        setup::warn_of_round_off(&case, &solver.solution, &Progress::new(true));
        Outputs::new(&case, &[], &mut solver.solution)?;
        let domain = solver.solution.domain.clone();
        let parts = solver.solution.visit(
            |_| true,
            <[ExactSum; 1]>::default,
            |[volume], element| {
                volume.add(element.nodes.iter().map(|node| node.weight).sum());
            },
        );
        let largest = solver.solution.spaces().flat_map(|space| {
            (0..space.layout.batches.len())
                .map(|batch| space.geometry.largest_inverse_jacobian(batch))
        });
        let (volume, min_jacobian) =
            (Ranks::ALONE.total(parts)[0], 1.0 / largest.fold(0.0, f64::max));
        let time_step =
            Some(stability::stable_step(&mut solver.solution)).filter(|step| step.is_finite());
        let step_limit =
            solver.bottleneck()?.map(|Bottleneck { step, element, cause }| StepLimit {
                step,
                element: domain.mesh.label(element),
                position: domain.mesh.shapes(&[0.0])(element).point(0),
                cause,
            });
        let assignment = Assignment::best(
            &mut solver.solution,
            case.stepping.control,
            case.output.shortest_interval(),
        );
        if let (Control::Fixed(step), Some(stable)) = (case.stepping.control, time_step)
            && step > 2.0 * stable
            && step_limit.as_ref().is_none_or(|limit| step > limit.step)
        {
            crate::ground::progress::say(
                "warning: time.step is over twice the estimated stable step",
            );
        }
        let measure = Measure {
            elements: domain.mesh.elements,
            mortars: domain.mesh.mortars,
            volume,
            min_jacobian,
        };
        let memory_bytes = Estimate::new(
            &case,
            solver.stepping.steady_solver,
            &domain.problem,
            &domain.mesh,
            &solver.solution.registry,
            self.ranks as usize,
        )
        .total() as u64;
        let report = Report::new(measure, &domain.mesh.boundaries, |boundary| boundary.open_faces);
        Ok(Report {
            case: Some(CaseReport {
                nodes: domain.nodes(),
                memory_bytes,
                time_step,
                step_limit,
                levels: assignment.counts.iter().map(|count| count.own).collect(),
                local_gain: assignment.gain,
            }),
            refinement_levels: domain
                .mesh
                .forest()
                .map_or(report.refinement_levels, Forest::level_counts),
            cut: domain.mesh.cut(),
            ..report
        })
    }
}
