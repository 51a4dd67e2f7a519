//! The beginning of a run, afresh or from a checkpoint.

use std::path::Path;
use std::time::Instant;

use hexflux_graph::Timeline;
use hexflux_io::files;

use super::advice::Adviser;
use super::running::Session;
use super::watch::Watch;
use crate::case::{Case, Initial};
use crate::error::{Error, Result};
use crate::ground::progress::Progress;
use crate::ground::ranks::Ranks;
use crate::ground::reals::Precision;
use crate::ground::words;
use crate::output::Outputs;
use crate::simulation::run::{Run, Start};
use crate::simulation::setup;
use crate::stepping::clock::Clock;
use crate::stepping::control::Mode;
use crate::stepping::profile::{MAX_EVENTS, Profile};
use crate::stepping::solver::Solver;
use crate::stepping::team::Team;
use crate::store::folder::Folder;
use crate::store::restart::Checkpoint;
use crate::store::sharing::Sharing;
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
        let folder = Folder::open(&run.output, run.locks, ranks)?;
        let checkpoint = find_checkpoint(&run.start, &folder, ranks, &progress)?;
        let continues = ranks.on_root(|| continues_here(&run, checkpoint.as_ref(), &folder))?;

        // Before the workers are pinned, which the writer's thread would inherit.
        let writer = ranks.agree(
            Writer::new(ranks, Sharing::new(ranks, case.output.ranks_per_file))
                .map_err(Error::from),
        )?;
        let team = ranks.agree(Team::new(run.threads, ranks))?;
        let mut solver = setup::solver(case, setup::mesh(case, &folder.path, ranks)?, team, ranks)?;
        describe(case, &solver, &progress);
        setup::remark(case, &solver, &progress);
        let clock = match &checkpoint {
            Some(checkpoint) => resume(case, checkpoint, &mut solver, &progress)?,
            None => begin(case, &mut solver, &progress)?,
        };
        setup::warn_of_round_off(case, &solver, &progress);
        if let counts @ [_, ..] = solver.level_counts() {
            let counts = Vec::from_iter(counts.iter().map(|count| count[0].to_string())).join(", ");
            progress
                .say(&format!("local steps; elements on each level, from the finest: {counts}"));
        }
        let mut outputs = Outputs::new(case, &run.columns, &mut solver)?;
        if let Some(checkpoint) = &checkpoint {
            outputs.restore(checkpoint, continues, &mut solver, &progress)?;
        }
        solver.profile = run.trace.as_deref().map(|path| trace(path, ranks)).transpose()?;

        let source = checkpoint.as_ref().and_then(|checkpoint| checkpoint.path.canonicalize().ok());
        let (identity, saved) = ranks.on_root(|| {
            let identity = if let Some(checkpoint) = checkpoint.as_ref().filter(|_| continues) {
                folder.go_back_to(clock.steps, &progress)?;
                checkpoint.description.run.clone()
            } else {
                let holds_source = source.as_ref().is_some_and(|source| folder.holds(source));
                let wanted = !run.overwrite && !folder.is_of_a_killed_run();
                folder.begin_run(holds_source || wanted, &progress)?
            };
            Ok((identity, folder.checkpoints.path(clock.steps).exists().then_some(clock.steps)))
        })?;
        let parent = source.as_ref().filter(|_| !continues).and_then(|s| s.parent()?.parent());
        outputs.open(&folder.path, parent, clock.time, ranks, &progress)?;
        let saved = (saved, Instant::now());
        Ok(Self {
            saved,
            watch: Watch::new(&solver.space),
            adviser: Adviser::default(),
            run,
            ranks,
            progress,
            solver,
            clock,
            outputs,
            writer,
            folder,
            identity,
            began,
        })
    }
}

fn find_checkpoint(
    start: &Start,
    folder: &Folder,
    ranks: &Ranks,
    progress: &Progress,
) -> Result<Option<Checkpoint>> {
    match start {
        Start::Fresh => Ok(None),
        Start::From(path) => Checkpoint::named(path, "--restart", ranks, progress).map(Some),
        Start::Newest => {
            // One of step 0 holds nothing that the case does not, and the case may have been mended.
            let newest = Checkpoint::newest(&folder.checkpoints, ranks, progress)?;
            let newest = newest.filter(|found| found.description.clock.steps > 0);
            if newest.is_none() {
                progress.say("no checkpoint to go on from in the output folder; starting afresh");
            }
            Ok(newest)
        }
    }
}

/// Whether the checkpoint is of the run in the folder. If not, the folder must be free to use.
fn continues_here(run: &Run, checkpoint: Option<&Checkpoint>, folder: &Folder) -> Result<bool> {
    let continues = checkpoint.is_some_and(|Checkpoint { path, description, .. }| {
        path.canonicalize().ok()
            == folder.checkpoints.path(description.clock.steps).canonicalize().ok()
            || folder.identity().as_ref() == Some(&description.run)
    });
    if let (Initial::Run(path, _), None) = (&run.case.initial, checkpoint)
        && path.canonicalize().is_ok_and(|source| folder.holds(&source))
    {
        return Err(Error::input(
            "initial.from is in the output folder, and would be replaced; choose another --output",
        ));
    }
    if !continues && !run.overwrite && !matches!(run.start, Start::Newest) {
        folder.require_unused()?;
    }
    Ok(continues)
}

fn begin(case: &Case, solver: &mut Solver, progress: &Progress) -> Result<Clock> {
    setup::start(case, solver, progress)?;
    let mut clock = Clock::at_start();
    clock.reset_control(solver, &case.stepping, case.span.end)?;
    Ok(clock)
}

fn resume(
    case: &Case,
    checkpoint: &Checkpoint,
    solver: &mut Solver,
    progress: &Progress,
) -> Result<Clock> {
    checkpoint.restore(solver)?;
    let (stored, mut clock) = (&checkpoint.description, checkpoint.description.clock);
    let plane = solver.space.sbp.is_plane();
    if plane && !stored.plane {
        progress.warn("the checkpoint has a layer of nodes, and the flow is now plane. It goes on from the mean over the depth; mesh.plane = false keeps the layer");
    }
    if stored.control != case.control()
        || (stored.degree, stored.plane) != (case.scheme.degree, plane)
        || clock.steps == 0
    {
        clock.reset_control(solver, &case.stepping, case.span.end)?;
    } else if case.stepping.mode != Mode::Global {
        checkpoint.restore_gauges(solver)?;
        clock.resume(solver)?;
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
    Ok(clock)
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
    let (space, ranks, (scheme, method)) = (&solver.space, solver.ranks, case.scheme_and_method());
    let (elements, degree, nodes) = (space.mesh.elements, case.scheme.degree, space.nodes());
    let plane = if space.sbp.is_plane() { " in a plane" } else { "" };
    let single =
        if case.scheme.precision == Precision::Single { " in single precision" } else { "" };
    progress.say(&format!(
        "{}: {elements} elements of degree {degree}, {nodes} nodes{plane}, {scheme} with {method}{single}",
        case.name
    ));
    let (workers, placement) = (solver.team.workers(), solver.team.pool.placement());
    let seats = format!("{workers} threads, {}, {placement}", space.tuning.level.name());
    let own = format!("rank {} of {}: {seats}", ranks.rank, ranks.size);
    for rank in 0..ranks.size.min(RANKS_SHOWN) {
        ranks.first((rank == ranks.rank).then(|| own.clone())).inspect(|line| progress.say(line));
    }
}
