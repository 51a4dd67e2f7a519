//! How the tasks carry out the stages of a Runge–Kutta method.
//!
//! In a low-storage method the next state is all that needs a stage's rate. The volume task then *folds*
//! that update in, and the rate never goes to memory. It writes the next state into the rate's register,
//! because the neighbours still read the old one, and the two registers change roles. A step has an even
//! number of such changes, so that outside it each register is in its usual role.
//!
//! The error estimate needs the rates too, but it can find them again from the changes of the state.

use crate::kernels::{Combination, STAGE, START};
use crate::stepping::runge_kutta::{ErrorEstimate, FIRST_RATE, Method, Stage};

/// The registers in its updates are named by their roles.
#[derive(Clone, Default)]
pub struct StageProgram {
    /// Whether the stage begins with its state in the register of the first rate, and the reverse.
    pub is_swapped: bool,
    /// The update of the state, with the rate's register for its target.
    pub fold: Option<Combination>,
    /// With a fold: the updates that need neither the rate nor the next state, and follow it at once. In
    /// the first stage, whose rate is known, they may need the rate and come before it.
    pub beside: Vec<Combination>,
    /// The updates that wait for all traces.
    pub after: Vec<Combination>,
}

pub struct Program {
    pub stages: Vec<StageProgram>,
    /// What the error estimate still lacks after the last stage that it needs.
    pub last_of_estimate: Option<Combination>,
}

/// The registers of one stage's state and rate, by their roles.
#[derive(Clone, Copy)]
pub struct StageRegisters {
    pub state: usize,
    pub rate: usize,
    /// Whether [`STAGE`] and [`FIRST_RATE`] have changed places before the stage, and after it.
    pub is_swapped: [bool; 2],
}

impl StageRegisters {
    /// For a rate at the start of a step.
    pub const AT_START: Self = Self { state: START, rate: FIRST_RATE, is_swapped: [false; 2] };

    /// The register that has a `role` as the stage begins.
    pub fn place(self, role: usize) -> usize {
        match role {
            STAGE if self.is_swapped[0] => FIRST_RATE,
            FIRST_RATE if self.is_swapped[0] => STAGE,
            other => other,
        }
    }
}

/// One for each way of taking a step.
pub struct Programs([[Program; 2]; 2]);

impl Programs {
    /// If a limiter acts on the states, their changes do not tell the rates.
    pub fn new(method: &Method, is_limited: bool) -> Self {
        Self([false, true].map(|estimates| {
            [false, true].map(|folds| Program::new(method, estimates, folds, is_limited))
        }))
    }

    /// For a step that `estimates` its error or not. It `folds` unless something else needs whole rates.
    pub fn get(&self, estimates: bool, folds: bool) -> &Program {
        &self.0[usize::from(estimates)][usize::from(folds)]
    }
}

/// The `update` as it would be if the one `before` it had not yet been applied.
fn substituted(mut update: Combination, before: &Combination) -> Combination {
    if let Some(place) = update.stored.iter().position(|term| term.0 == before.target) {
        let (_, weight) = update.stored.remove(place);
        update.change += weight * before.change;
        update.stored.extend(before.stored.iter().map(|&(register, own)| (register, weight * own)));
    }
    update
}

/// Writes the rate in an `estimate` as what the update of the `state` has made of it. Returns the part
/// that needs only the old state, and the weight of the next state's change.
fn without_rate(estimate: &Combination, state: &Combination) -> (Combination, f64) {
    let ratio = estimate.weight_of_rate(1.0) / state.weight_of_rate(1.0);
    let taken_back = state.stored.iter().map(|&(register, weight)| (register, -ratio * weight));
    let part = Combination {
        target: estimate.target,
        change: -ratio * state.change,
        stored: estimate.stored.iter().copied().chain(taken_back).collect(),
        ..Combination::default()
    };
    (part, estimate.change + ratio)
}

impl Program {
    fn new(method: &Method, estimates: bool, folds: bool, is_limited: bool) -> Self {
        let estimate = |stage: &Stage| stage.estimate.first().filter(|_| estimates).cloned();
        let shares_rates = method.stages.iter().all(|stage| stage.rate == FIRST_RATE);
        let can_fold = |(index, stage): (usize, &Stage)| {
            let hides_rate = is_limited && index > 0 && estimate(stage).is_some();
            folds && shares_rates && !stage.updates.is_empty() && !hides_rate
        };
        let mut chosen = Vec::from_iter(method.stages.iter().enumerate().map(can_fold));
        // The first stage has its rate already, so leaving it out costs the least.
        chosen[0] &= chosen[1..].iter().filter(|&&folds| folds).count() % 2 == 1;

        // `owed` is the weight of the current state's change that the estimate has yet to get.
        let (mut stages, mut is_swapped, mut owed) = (Vec::new(), false, 0.0);
        for (index, (stage, folds)) in method.stages.iter().zip(chosen).enumerate() {
            let mut own = StageProgram {
                is_swapped,
                after: stage.updates.clone(),
                ..StageProgram::default()
            };
            if folds {
                let place = own.after.iter().position(|update| update.target == STAGE);
                own.beside =
                    own.after.drain(..place.expect("a stage forms the next state")).collect();
                assert!(
                    index > 0 || own.beside.is_empty(),
                    "the first stage begins with the state"
                );
                let state = own.after.remove(0);
                let fold = own.beside.iter().rev().fold(state.clone(), substituted);
                (own.fold, is_swapped) =
                    (Some(Combination { target: FIRST_RATE, ..fold }), !is_swapped);

                let (target, change) = (method.estimate.register, std::mem::take(&mut owed));
                own.beside.extend(match estimate(stage) {
                    Some(estimate) if index == 0 => Some(estimate),
                    Some(estimate) => {
                        let part;
                        (part, owed) = without_rate(&estimate, &state);
                        Some(Combination { change: part.change + change, ..part })
                    }
                    None if change == 0.0 => None,
                    None => Some(Combination {
                        target,
                        change,
                        stored: vec![(target, 1.0)],
                        ..Combination::default()
                    }),
                });
            } else {
                assert!(owed == 0.0 || stage.updates.is_empty(), "only a fold pays what is owed");
                own.after.extend(estimate(stage));
            }
            stages.push(own);
        }
        let ErrorEstimate { register, last_weight } = method.estimate;
        let last_rate = (method.stages[method.evaluations()].rate, last_weight);
        let last = Combination {
            target: register,
            from_start: false,
            change: owed,
            stored: vec![(register, 1.0)],
            rates: Vec::from_iter((last_weight != 0.0).then_some(last_rate)),
        };
        Self { stages, last_of_estimate: (owed != 0.0 || last_weight != 0.0).then_some(last) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::MAX_REGISTERS;
    use crate::stepping::runge_kutta::MethodKind::*;

    const SIZE: f64 = 0.3;

    fn apply(registers: &mut [f64; MAX_REGISTERS], update: &Combination) {
        let sum = |terms: &[(usize, f64)]| {
            terms.iter().map(|&(from, weight)| weight * registers[from]).sum::<f64>()
        };
        let change = if update.change == 0.0 { 0.0 } else { registers[STAGE] - registers[START] };
        let start = if update.from_start { registers[START] } else { 0.0 };
        registers[update.target] =
            start + update.change * change + sum(&update.stored) + SIZE * sum(&update.rates);
    }

    /// The new state and the error estimate of one step on a single equation.
    fn step(method: &Method, program: &Program) -> [f64; 2] {
        let mut registers = [f64::NAN; MAX_REGISTERS];
        registers[START] = 0.7;
        for (index, (stage, own)) in method.stages.iter().zip(&program.stages).enumerate() {
            registers[stage.rate] =
                libm::cos(3.0 * registers[if index == 0 { START } else { STAGE }]);
            let mut early = Vec::from_iter(own.fold.iter().chain(&own.beside));
            early.rotate_left(usize::from(index == 0 && own.fold.is_some()));
            early.into_iter().for_each(|update| apply(&mut registers, update));
            if own.fold.is_some() {
                registers.swap(STAGE, FIRST_RATE);
            }
            own.after.iter().for_each(|update| apply(&mut registers, update));
        }
        program.last_of_estimate.iter().for_each(|update| apply(&mut registers, update));
        [registers[STAGE], registers[method.estimate.register]]
    }

    #[test]
    fn folding_changes_neither_the_state_nor_the_estimate() {
        for (kind, is_limited) in [DormandPrince, LowStorage, StrongStability, Fitted]
            .into_iter()
            .flat_map(|kind| [(kind, false), (kind, true)])
        {
            let method = Method::new(kind);
            let programs = Programs::new(&method, is_limited);
            let [state, error] = step(&method, programs.get(true, false));
            let [folded_state, folded_error] = step(&method, programs.get(true, true));
            assert!(
                (folded_state - state).abs() < 1e-15 && (folded_error - error).abs() < 2e-15,
                "{kind:?}"
            );
            assert!(
                (step(&method, programs.get(false, true))[0] - state).abs() < 1e-15,
                "{kind:?}"
            );
            for estimates in [false, true] {
                let stages = &programs.get(estimates, true).stages;
                assert!(!stages[method.evaluations()].is_swapped, "{kind:?}");
                let all_fold =
                    stages[1..method.evaluations()].iter().all(|stage| stage.fold.is_some());
                assert_eq!(
                    all_fold,
                    kind != DormandPrince && !(estimates && is_limited),
                    "{kind:?}"
                );
            }
        }
    }
}
