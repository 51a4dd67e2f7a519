//! What steers local steps: when the levels are dealt again, and each level's controller.

use serde::{Deserialize, Serialize};

use super::deal::{self, Deal, MAX_LEVELS};
use super::levels::Levels;
use super::schedule::Schedule;
use crate::error::Result;
use crate::stepping::control::Control;
use crate::stepping::controller::{Ceiling, Filter, History};
use crate::stepping::engine::Means;
use crate::stepping::method::Method;
use crate::stepping::solver::Solver;

/// The steps between two searches for better levels, and between two calibrations, with several
/// levels. With one, steps are short and both come this many times as seldom.
const REVIEW: u64 = 8;
const CALIBRATION: u64 = 256;
const RARER: u64 = 8;
/// Above this multiple of the estimated limit, the ceiling is pressed no higher.
const HIGHEST: f64 = 1.7;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Controller {
    /// The step that accuracy or a failure asks for.
    proposal: Option<f64>,
    history: History,
    /// As a multiple of the estimated limit. Only error control raises it.
    ceiling: Ceiling,
}

impl Default for Controller {
    fn default() -> Self {
        Self { proposal: None, history: History::default(), ceiling: Ceiling::guessed(1.0) }
    }
}

impl Controller {
    pub fn allowed(&self, limit: f64) -> f64 {
        self.proposal.unwrap_or(f64::INFINITY).min(limit * self.ceiling.height)
    }

    /// `error` is the share of the tolerance, with error control.
    pub fn accept(
        &mut self,
        [size, limit]: [f64; 2],
        error: Option<(f64, Filter)>,
        level: usize,
        method: &Method,
    ) {
        let Some((error, filter)) = error else {
            self.proposal = self.proposal.map(|step| 2.0 * step).filter(|&step| step < limit);
            return;
        };
        // Steps are cut to fit into those of the coarser level. The filter sees what they might have been.
        let allowed = self.allowed(limit);
        let uncut = allowed.min(2.0 * size);
        let next = uncut
            * self.history.accept(
                error * libm::pow(uncut / size, method.error_order),
                filter,
                method,
            );
        self.proposal = Some(if uncut < allowed { next.max(allowed) } else { next }.min(f64::MAX));
        // Past the estimated limit an error may be the beginning of an instability, and counts in full.
        let full = error * f64::from(1 << level);
        if full > 1.0 && size > limit {
            self.ceiling = Ceiling::below(size / limit);
            self.ceiling.height = self.ceiling.height.max(1.0);
        } else if full < 0.5 && self.ceiling.height < HIGHEST {
            self.ceiling.press(size / limit, next / limit);
        }
    }

    pub fn reject(&mut self, [size, limit]: [f64; 2], factor: f64) {
        // A first step fails for its start, and not for its length.
        if self.proposal.replace(size * factor).is_some() && size > 0.9 * limit {
            self.ceiling = Ceiling::below(size / limit);
        }
    }
}

/// Checkpoints store it by these names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Pace {
    pub controllers: [Controller; MAX_LEVELS],
    /// The stable step of the first level, when better levels were last looked for.
    reviewed: f64,
    /// Evaluations of single elements that do not yet make up one of the mesh.
    pub odd_work: u64,
}

impl Solver {
    /// Builds the levels that the gauges tell of.
    pub fn build_levels(&mut self) -> Result<()> {
        self.levels = None;
        let Self { team, ranks, method, profile, .. } = self;
        let levels = Vec::from_iter(self.gauges.iter().map(|gauge| gauge.level));
        if ranks.count(levels.iter().any(|&level| level > 0).into()) > 0 {
            let mut built = Levels::new(
                &self.engine,
                &levels,
                &mut Means { pool: &mut team.pool, ranks, method, profile },
            )?;
            if let Some(pressure) = self.reference_pressure {
                built
                    .each
                    .iter_mut()
                    .for_each(|level| level.engine.set_reference_pressure(pressure));
            }
            self.levels = Some(built);
        }
        Ok(())
    }

    /// The best levels for the flow as it is.
    pub fn deal(&mut self, control: Control) -> Deal {
        self.limit_levels(control);
        self.deal_by_limits(control)
    }

    fn limit_levels(&mut self, control: Control) {
        let cfl = if let Control::Cfl(number) = control { Some(number) } else { None };
        self.update_limits(cfl, self.space.problem.scheme.blending.is_some());
    }

    fn deal_by_limits(&self, control: Control) -> Deal {
        let limits = Vec::from_iter(self.element_limits());
        Deal::new(
            &self.space,
            self.ranks,
            &limits,
            self.longest_step,
            matches!(control, Control::Fixed(_)),
        )
    }

    /// For each level, its own elements and those of its rim.
    pub fn level_counts(&self) -> &[[u64; 2]] {
        self.levels.as_ref().map_or(&[], |levels| &levels.counts)
    }

    /// The stable step of each level with its rim.
    fn level_limits(&mut self, control: Control) -> [f64; MAX_LEVELS] {
        self.limit_levels(control);
        let mut least = [f64::MAX; MAX_LEVELS];
        for (place, (limit, gauge)) in self.element_limits().zip(&self.gauges).enumerate() {
            let is_rim = self.levels.as_ref().is_some_and(|levels| levels.is_rim[place]);
            least[gauge.level..=gauge.level + usize::from(is_rim)]
                .iter_mut()
                .for_each(|least| *least = least.min(limit));
        }
        self.ranks.least_each(&mut least);
        least
    }
}

/// The longest step of the first level, if each next one takes twice that of the one before.
fn shortest(limits: &[f64]) -> f64 {
    (0..).zip(limits).map(|(level, limit)| limit / f64::from(1 << level)).fold(f64::MAX, f64::min)
}

impl Pace {
    /// For the first state of a run.
    pub fn begin(solver: &mut Solver, control: Control, time: f64) -> Result<Self> {
        solver.calibrate(time, true);
        let (mut pace, deal) = (Self::default(), solver.deal(control));
        pace.adopt(solver, deal, control)?;
        Ok(pace)
    }

    fn adopt(&mut self, solver: &mut Solver, deal: Deal, control: Control) -> Result<()> {
        solver.gauges.iter_mut().zip(deal.levels).for_each(|(gauge, level)| gauge.level = level);
        solver.build_levels()?;
        self.controllers = Default::default();
        self.reviewed = shortest(&solver.level_limits(control)[..deal.counts.len()]);
        Ok(())
    }

    /// Before each step: deals the levels again if that pays, and adds the evaluations that it
    /// takes to `evaluations`. With several levels it returns their limits.
    pub fn review(
        &mut self,
        solver: &mut Solver,
        control: Control,
        (time, steps): (f64, u64),
        evaluations: &mut u64,
    ) -> Result<Option<[f64; MAX_LEVELS]>> {
        let depth = solver.level_counts().len().max(1);
        let is_due = |interval| {
            steps > 0 && steps.is_multiple_of(if depth > 1 { interval } else { RARER * interval })
        };
        if depth == 1 && !is_due(REVIEW) {
            return Ok(None);
        }
        if is_due(CALIBRATION) {
            *evaluations += solver.calibrate(time, true);
        }
        let mut limits = solver.level_limits(control);
        let (first, least) =
            (shortest(&limits[..depth]), limits.into_iter().fold(f64::MAX, f64::min));
        // A given step cannot yield, so the levels must.
        let is_unsafe = matches!(control, Control::Fixed(step) if first < step.min(0.97 * least));
        if is_unsafe || is_due(REVIEW) || !(0.93..1.07).contains(&(first / self.reviewed)) {
            self.reviewed = first;
            let (deal, whole) = (solver.deal_by_limits(control), [[solver.space.mesh.elements, 0]]);
            if is_unsafe
                || deal.cost
                    < 0.88
                        * deal::cost(
                            if depth > 1 { solver.level_counts() } else { &whole },
                            first,
                            solver.longest_step,
                        )
            {
                self.adopt(solver, deal, control)?;
                limits = solver.level_limits(control);
            }
        }
        if let Control::Fixed(step) = control {
            limits = std::array::from_fn(|level| step * f64::from(1 << level));
        }
        // Captured elements have no say in the error, which so could not tell of their limit.
        for controller in
            self.controllers.iter_mut().filter(|_| solver.space.problem.scheme.blending.is_some())
        {
            let share =
                if let Control::Fixed(_) = control { 1.0 } else { solver.opening_share(steps) };
            controller.ceiling = Ceiling::guessed(share);
        }
        Ok(solver.levels.is_some().then_some(limits))
    }

    pub(super) fn schedule(&self, counts: &[[u64; 2]], limits: &[f64; MAX_LEVELS]) -> Schedule {
        Schedule {
            allowed: std::array::from_fn(|level| self.controllers[level].allowed(limits[level])),
            work: std::array::from_fn(|level| {
                counts.get(level).map_or(0.0, |&count| deal::work(count))
            }),
            top: counts.len() - 1,
        }
    }

    /// The step after which all levels are to meet again.
    pub fn step(&self, solver: &Solver, limits: &[f64; MAX_LEVELS]) -> f64 {
        self.schedule(solver.level_counts(), limits).step()
    }
}
