//! The beginning of a run, afresh or from a checkpoint.

use std::path::Path;
use std::time::Instant;

use hexflux_graph::Timeline;
use hexflux_io::files;

use super::advice::Adviser;
use super::origin::Origin;
use super::running::Session;
use super::watch::Watch;
use crate::case::Case;
use crate::error::{Error, Result};
use crate::ground::progress::Progress;
use crate::ground::ranks::Ranks;
use crate::ground::reals::Precision;
use crate::ground::words;
use crate::output::Outputs;
use crate::output::rollback::{Rollback, StoredMeans};
use crate::simulation::run::Run;
use crate::simulation::setup::{self, PendingMesh};
use crate::stepping::operator::profile::{MAX_EVENTS, Profile};
use crate::stepping::parallel::team::Team;
use crate::stepping::solution::Solution;
use crate::stepping::solver::Solver;
use crate::store::checkpoint::Listing;
use crate::store::folder::Folder;
use crate::store::restart::Checkpoint;
use crate::store::restore::restore;
use crate::store::sharing::Sharing;
use crate::store::staged_mesh::{StagedMesh, kept_mesh};
use crate::store::writer::Writer;

impl Session {
    /// Checks all the input, and only then touches what the folder holds.
    pub fn open(run: Run, ranks: &'static Ranks) -> Result<Self> {
        let (began, case) = (Instant::now(), &run.case);
        let progress = Progress::new(ranks.is_root() && !run.quiet);
        case.warnings.iter().for_each(|warning| progress.warn(warning));
        case.require_same(ranks)?;
        ranks.require_same(
            "options",
            &format!(
                "restart: {:?}, overwrite: {}, trace: {}",
                run.start,
                run.overwrite,
                run.trace.is_some()
            ),
        )?;
        let mut folder = Folder::open(&run.output, run.locks, ranks)?;
        let origin = Origin::find(&run, &folder, ranks, &progress)?;

        // Before the workers are pinned, which the writer's thread would inherit.
        let writer = ranks.agree(
            Writer::new(ranks, Sharing::new(ranks, case.output.ranks_per_file))
                .map_err(Error::from),
        )?;
        let team = ranks.agree(Team::new(run.threads, ranks))?;
        let PendingMesh { mesh, staged } = setup::pending_mesh(case, &folder.path, ranks)?;
        let mut solver = setup::solver(case, mesh, origin.checkpoint(), team, ranks)?;
        describe(case, &solver, &progress);
        setup::remark(case, &solver, &progress);
        match origin.checkpoint() {
            Some(checkpoint) => resume(case, checkpoint, &mut solver, &progress)?,
            None => begin(case, &mut solver, &progress)?,
        }
        setup::warn_of_round_off(case, &solver.solution, &progress);
        describe_levels(&solver.solution, &progress);
        let mut outputs = Outputs::new(case, &run.columns, &mut solver.solution)?;
        let mut means = StoredMeans::Continued;
        if let Some(checkpoint) = origin.checkpoint() {
            let same_folder = matches!(origin, Origin::SameRun { .. });
            means = outputs.restore(checkpoint, same_folder, &mut solver.solution, &progress)?;
        }
        solver.solution.runtime.profile =
            run.trace.as_deref().map(|path| trace(path, ranks)).transpose()?;

        folder.accept();
        let parent = origin.parent();
        let identity = ranks.on_root(|| {
            let Origin::SameRun { ref checkpoint, is_in_place } = origin else {
                return take_over(&folder, &origin, run.overwrite, staged, &progress);
            };
            let rollback = Rollback { folder: &folder.path, checkpoint, is_in_place, means };
            go_back(&folder, &rollback, outputs.listing(), staged, &progress)
        })?;
        outputs.open(&folder.path, parent.as_deref(), ranks, &progress)?;
        let is_saved = matches!(origin, Origin::SameRun { is_in_place: true, .. });
        let saved = (is_saved.then_some(solver.clock.steps), Instant::now());
        Ok(Self {
            saved,
            saves_at_start: origin.checkpoint().is_some() && case.output.has_checkpoints(),
            watch: Watch::new(&solver.solution.domain),
            adviser: Adviser::default(),
            run,
            ranks,
            progress,
            solver,
            outputs,
            writer,
            folder,
            identity,
            began,
        })
    }
}

/// Readies the folder for a new run or a branch, and returns its identity.
fn take_over(
    folder: &Folder,
    origin: &Origin,
    overwrite: bool,
    staged: Option<StagedMesh>,
    progress: &Progress,
) -> Result<String> {
    let identity = match origin {
        Origin::Branch { checkpoint, point } => {
            folder.begin_run(!overwrite || folder.holds(&checkpoint.path), Some(point), progress)?
        }
        _ => folder.begin_run(!overwrite, None, progress)?,
    };
    // Only now have the earlier results taken their mesh with them.
    staged.map(StagedMesh::install).transpose()?;
    Ok(identity)
}

/// Readies the folder for its own run to go on from a checkpoint, and returns its identity.
fn go_back(
    folder: &Folder,
    rollback: &Rollback,
    listing: &Listing,
    staged: Option<StagedMesh>,
    progress: &Progress,
) -> Result<String> {
    // The checkpoint is on this mesh, so a copy that was kept for it is needed no more.
    staged.map(StagedMesh::install).transpose()?;
    files::remove(&kept_mesh(&folder.path))?;
    rollback.run(listing, progress)?;
    // Another checkpoint of the same step may be damaged, or of another history.
    let stored = &rollback.checkpoint.description;
    let first = stored.clock.steps + u64::from(rollback.is_in_place);
    folder.set_aside_checkpoints_from(first, progress)?;
    Ok(stored.run.clone())
}

fn begin(case: &Case, solver: &mut Solver, progress: &Progress) -> Result<()> {
    setup::start(case, solver, progress)?;
    solver.begin(case.span.end)
}

fn resume(
    case: &Case,
    checkpoint: &Checkpoint,
    solver: &mut Solver,
    progress: &Progress,
) -> Result<()> {
    restore(checkpoint, solver)?;
    let (stored, clock) = (&checkpoint.description, solver.clock);
    let plane = solver.solution.domain.sbp.is_plane();
    if plane && !stored.plane {
        progress.warn("the checkpoint has a layer of nodes, and the flow is now plane. It goes on from the mean over the depth; mesh.plane = false keeps the layer");
    }
    if stored.control != case.control()
        || (stored.degree, stored.plane) != (case.scheme.degree, plane)
        || clock.steps == 0
    {
        solver.begin(case.span.end)?;
    } else {
        solver.resume(&stored.clock)?;
    }
    let (path, time) = (checkpoint.path.display(), words::number(clock.time));
    progress.say(&format!("restarting from {path} at t = {time}"));
    let is_new =
        |setting: &&String| setting.starts_with("initial") && !stored.settings.contains(setting);
    if let Some(setting) = case.settings.iter().find(is_new) {
        progress.warn(&format!("--set {setting}: not used, since the checkpoint gives the state"));
    }
    if clock.time > case.span.end {
        progress.warn("the checkpoint is past time.end, so no step is taken");
    }
    Ok(())
}

/// Writes an empty trace, so that a bad path shows now and not after the run.
fn trace(path: &Path, ranks: &Ranks) -> Result<Profile> {
    ranks.on_root(|| {
        if path.exists() && path.extension().is_none_or(|ending| ending != "json") {
            return Err(Error::input(format!(
                "--trace: {} exists, and is no .json file",
                path.display()
            )));
        }
        files::write_text(path, &String::from_iter(Timeline::new(0, "").pieces(0)))
            .map_err(Error::input)
    })?;
    let timeline = Timeline::new(ranks.rank, &format!("rank {}", ranks.rank));
    Ok(Profile::new(Some((timeline, MAX_EVENTS / ranks.size))))
}

fn describe(case: &Case, solver: &Solver, progress: &Progress) {
    const RANKS_SHOWN: usize = 16;
    let (domain, ranks, (scheme, method)) =
        (&solver.solution.domain, solver.solution.ranks, case.scheme_and_method());
    let (elements, degree, nodes) = (domain.mesh.elements, case.scheme.degree, domain.nodes());
    let plane = if domain.sbp.is_plane() { " in a plane" } else { "" };
    let single =
        if case.scheme.precision == Precision::Single { " in single precision" } else { "" };
    progress.say(&format!(
        "{}: {elements} elements of degree {degree}, {nodes} nodes{plane}, {scheme} with {method}{single}",
        case.name
    ));
    let (workers, placement) =
        (solver.solution.runtime.team.workers(), solver.solution.runtime.team.pool.placement());
    let seats = format!("{workers} threads, {}, {placement}", domain.tuning.level.name());
    let own = format!("rank {} of {}: {seats}", ranks.rank, ranks.size);
    for rank in 0..ranks.size.min(RANKS_SHOWN) {
        ranks.first((rank == ranks.rank).then(|| own.clone())).inspect(|line| progress.say(line));
    }
}

/// Those of refinement and those of local steps, as the first step finds them.
fn describe_levels(solution: &Solution, progress: &Progress) {
    if let Some(forest) = solution.domain.mesh.forest() {
        let counts = Vec::from_iter(forest.level_counts().iter().map(u64::to_string)).join(", ");
        let mortars = solution.domain.mesh.mortars;
        progress.say(&format!(
            "elements on each level of refinement, from 0: {counts}; {mortars} mortars"
        ));
    }
    if let counts @ [_, ..] = solution.level_counts() {
        let counts = Vec::from_iter(counts.iter().map(|count| count.own.to_string())).join(", ");
        progress.say(&format!("local steps; elements on each level, from the finest: {counts}"));
    }
}
