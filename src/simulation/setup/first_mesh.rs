//! Fitting an adaptive mesh to the first state.

use crate::discretisation::layout::Slot;
use crate::error::Result;
use crate::ground::lanes::MAX_WIDTH;
use crate::ground::progress::Progress;
use crate::kernels::START;
use crate::stepping::adaptation::Aim;
use crate::stepping::solution::Solution;
use crate::stepping::solver::Solver;

/// Each aim gets this many rounds more than its levels need.
const SPARE_ROUNDS: usize = 4;
/// The first state is far from resolved if the last round has changed its mass or its energy by this share.
const UNSETTLED: f64 = 0.05;

/// The integrals of the sizes of the first and of the last variable.
fn totals(solution: &mut Solution) -> [f64; 2] {
    solution.sum(|_, batch| {
        let (space, variables) = (batch.space(), batch.space().problem.physics.variables());
        let (mut state, mut sums) =
            (vec![0.0; space.sbp.cube_nodes() * variables], [[0.0; MAX_WIDTH]; 2]);
        for lane in batch.own_lanes() {
            batch.read_lane(START, lane, 0, &mut state);
            for (node, q) in state.chunks(variables).enumerate() {
                let volume = space.sbp.cube_weights[node]
                    / space.geometry.inverse_jacobian(Slot { batch: batch.index, lane }, node);
                sums[0][lane] += volume * q[0].abs();
                sums[1][lane] += volume * q[variables - 1].abs();
            }
        }
        sums
    })
}

/// `set_state` sets the first state on the solver's mesh as it is then. All ranks call this.
pub fn fit(
    solver: &mut Solver,
    set_state: impl Fn(&mut Solver) -> Result<()>,
    progress: &Progress,
) -> Result<()> {
    let (mut deepest, mut now, mut change) = (0, totals(&mut solver.solution), 0.0);
    // A feature that one level sees and the next does not would make elements go back and forth. So the rounds are
    // counted, and the last of them only split.
    for aim in
        [Aim::Uniform, Aim::Start { allows_merging: true }, Aim::Start { allows_merging: false }]
    {
        let mut rounds = 0;
        while rounds < SPARE_ROUNDS + 2 * deepest && solver.adapt(aim)? {
            let solution = &solver.solution;
            deepest = deepest
                .max(solution.domain.mesh.forest().map_or(0, |forest| forest.deepest_level()));
            set_state(solver)?;
            let before = std::mem::replace(&mut now, totals(&mut solver.solution));
            change = [0, 1]
                .map(|i| (now[i] - before[i]).abs() / now[i].max(before[i]))
                .into_iter()
                .fold(0.0, f64::max);
            rounds += 1;
        }
    }
    if change > UNSETTLED {
        progress.warn(&format!(
            "the first state may not be resolved: the last change of the mesh moved its mass or energy by {:.0}%. Compare the first \
             row of monitor.csv with what you meant. A small feature needs a deeper adapt.levels, or a mesh.level of its own",
            100.0 * change
        ));
    }
    Ok(())
}
