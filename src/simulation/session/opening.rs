//! The beginning of a run, afresh or from a checkpoint.

use super::Session;
use crate::error::{Error, Result};
use crate::ground::ranks::Ranks;
use crate::ground::words;
use crate::simulation::folder::Folder;
use crate::simulation::output::Outputs;
use crate::simulation::progress::Progress;
use crate::simulation::restart::Checkpoint;
use crate::simulation::run::{Run, Start};
use crate::simulation::writer::Writer;
use crate::simulation::{case::Case, setup};
use crate::stepping::clock::Clock;
use crate::stepping::profile::{MAX_EVENTS, Profile};
use crate::stepping::solver::Solver;
use crate::stepping::team::Team;
use hexflux_graph::Timeline;
use hexflux_io::files;
use std::time::Instant;

impl Session {
    /// Checks all the input, and only then touches what the folder holds.
    pub fn open(run: Run, ranks: &'static Ranks) -> Result<Self> {
        let (began, case, progress) =
            (Instant::now(), &run.case, Progress::new(ranks.is_root() && !run.quiet));
        case.warnings.iter().for_each(|warning| progress.warn(warning));
        let folder = Folder::open(&run.output, ranks)?;
        let checkpoint = match &run.start {
            Start::Fresh => None,
            // One of step 0 holds nothing that the case does not, and the case may have been mended.
            Start::Newest => Checkpoint::newest(&folder.checkpoints, ranks, &progress)?
                .filter(|found| found.description.clock.steps > 0),
            Start::From(path) => Some(Checkpoint::named(path, ranks, &progress)?),
        };
        let is_own = |checkpoint: &Checkpoint| {
            checkpoint.path.canonicalize().ok()
                == folder.checkpoints.path(checkpoint.description.clock.steps).canonicalize().ok()
                || folder.identity().as_ref() == Some(&checkpoint.description.run)
        };
        let continues = ranks.on_root(|| {
            let continues = checkpoint.as_ref().is_some_and(is_own);
            if !continues && !run.overwrite && !matches!(run.start, Start::Newest) {
                folder.require_unused()?;
            }
            Ok(continues)
        })?;

        // Before the workers are pinned, which the writer's thread would inherit.
        let writer = ranks.agree(Writer::new(ranks).map_err(Error::from))?;
        let team = ranks.agree(Team::new(run.threads, ranks))?;
        let mut solver = setup::solver(case, setup::mesh(case, &folder.path, ranks)?, team, ranks)?;
        let stored = checkpoint.as_ref().map(|checkpoint| &checkpoint.description);
        match &checkpoint {
            Some(checkpoint) => checkpoint.restore(&mut solver)?,
            None => setup::start(case, &mut solver)?,
        }
        let mut clock = stored.map_or_else(Clock::at_start, |stored| stored.clock);
        if stored.is_none_or(|stored| {
            stored.control != case.control()
                || stored.degree != case.scheme.degree
                || clock.steps == 0
        }) {
            clock.reset_control(&mut solver, case.span.end);
        }
        let mut outputs = Outputs::new(case, &run.columns, &mut solver)?;
        if let Some(checkpoint) = &checkpoint {
            outputs.restore(checkpoint, continues, &solver, &progress)?;
        }
        if let Some(path) = &run.trace {
            ranks.on_root(|| {
                match path.exists() && path.extension().is_none_or(|ending| ending != "json") {
                    true => Err(Error::input(format!(
                        "--trace: {} exists, and is no .json file",
                        path.display()
                    ))),
                    false => {
                        files::write_text(path, &Timeline::document(&[])).map_err(Error::input)
                    }
                }
            })?;
            let timeline = Timeline::new(ranks.rank, &format!("rank {}", ranks.rank));
            solver.profile = Some(Profile::new(Some((timeline, MAX_EVENTS / ranks.size))));
        }
        describe(case, &solver, &progress);
        match (&checkpoint, &run.start) {
            (Some(from), _) => progress.say(&format!(
                "restarting from {} at t = {}",
                from.path.display(),
                words::number(clock.time)
            )),
            (None, Start::Newest) => {
                progress.say("no checkpoint to go on from in the output folder; starting afresh")
            }
            (None, _) => (),
        }

        let is_new = |setting: &&String| {
            setting.starts_with("initial")
                && stored.is_some_and(|stored| !stored.settings.contains(setting))
        };
        if let Some(setting) = case.settings.iter().find(is_new) {
            progress.warn(&format!(
                "--set {setting}: not used, since the state comes from the checkpoint"
            ));
        }
        if clock.time > case.span.end {
            progress.warn("the checkpoint is past time.end, so no step is taken");
        }

        let source = checkpoint.as_ref().and_then(|checkpoint| checkpoint.path.canonicalize().ok());
        let (identity, saved) = ranks.on_root(|| {
            let identity = match stored.filter(|_| continues) {
                Some(stored) => {
                    folder.go_back_to(clock.steps, &progress).map(|()| stored.run.clone())?
                }
                None => {
                    let holds_source = source.as_ref().is_some_and(|source| folder.holds(source));
                    folder.begin_run(
                        holds_source || !run.overwrite && !folder.is_of_a_killed_run(),
                        &progress,
                    )?
                }
            };
            Ok((identity, folder.checkpoints.path(clock.steps).exists().then_some(clock.steps)))
        })?;
        let parent =
            source.as_ref().filter(|_| !continues).and_then(|source| source.parent()?.parent());
        outputs.open(&folder.path, parent, ranks, &progress)?;
        Ok(Self {
            saved: (saved, Instant::now()),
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

fn describe(case: &Case, solver: &Solver, progress: &Progress) {
    const RANKS_SHOWN: usize = 16;
    let (space, ranks, (scheme, method)) = (&solver.space, solver.ranks, case.scheme_and_method());
    progress.say(&format!(
        "{}: {} elements of degree {}, {} nodes, {scheme} with {method}",
        case.name,
        space.mesh.elements,
        case.scheme.degree,
        space.nodes()
    ));
    let (workers, level, placement) =
        (solver.team.workers(), space.tuning.level.name(), solver.team.pool.placement());
    let own =
        format!("rank {} of {}: {workers} threads, {level}, {placement}", ranks.rank, ranks.size);
    ranks
        .gather_bytes(own.as_bytes())
        .iter()
        .take(RANKS_SHOWN)
        .for_each(|line| progress.say(&String::from_utf8_lossy(line)));
}
