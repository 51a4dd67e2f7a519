//! The sizes of the variables, which make the error control independent of the units.

use serde::{Deserialize, Serialize};

use super::solver::Solver;
use crate::discretisation::boundary::BoundaryKind;
use crate::discretisation::equations::MAX_VARIABLES;
use crate::discretisation::inputs::Workspace;
use crate::ground::reals::{Precision, Real, with_real};
use crate::kernels::START;

/// A variable that has reached this size counts as of order 1.
const ORDINARY: f64 = 0.1;
/// The round-off in an estimate of the error, in units of the last place.
const NOISE: f64 = 2.0;
/// Small variables are measured again after this many steps.
const INTERVAL: u64 = 16;

/// The largest that the first and the last variable have been: ρ and ρE, or the value twice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Scales([f64; 2]);

impl Scales {
    /// Takes in the state after `steps` steps, if that may matter.
    pub fn update(&mut self, solver: &Solver, time: f64, steps: u64) {
        let least = self.0[0].min(self.0[1]);
        if least >= ORDINARY || least > 0.0 && steps > INTERVAL && !steps.is_multiple_of(INTERVAL) {
            return;
        }
        let (space, s) = (&*solver.space, solver.engine.storage.strides);
        let mut most = self.0;
        with_real!(space.problem.scheme.precision, R => {
            let state: &[R] = bytemuck::cast_slice(solver.engine.storage.registers[START].bytes(0..s.state(s.batches)));
            for node in state.chunks_exact(s.variables * s.width) {
                for (most, first) in most.iter_mut().zip([0, node.len() - s.width]) {
                    *most = node[first..][..s.width].iter().fold(*most, |most, value| most.max(value.wide().abs()));
                }
            }
        });
        // A value may start from nothing, and is then as large as what the boundaries bring.
        if least == 0.0 && s.variables == 1 {
            let mut workspace = Workspace::default();
            for (slot, patch) in
                space.boundary_faces().filter(|face| face.1.kind == BoundaryKind::Given)
            {
                let values = patch.data.at(time, &mut workspace);
                let given =
                    (0..s.face_nodes).map(|k| values.of_node::<1>(&space.layout, slot, k)[0].abs());
                most = [given.fold(most[0], f64::max); 2];
            }
        }
        self.0 = most.map(|most| solver.ranks.largest(most));
    }

    /// That of the momentum is the density times a speed like that of sound.
    pub fn sizes(self) -> [f64; MAX_VARIABLES] {
        let [mass, energy] = self.0;
        let momentum = mass.sqrt() * energy.sqrt();
        [mass, momentum, momentum, momentum, energy]
    }

    /// For each variable, the size below which its error counts as absolute.
    /// In single precision it keeps the `tolerance` above the round-off.
    pub fn floors(self, tolerance: f64, precision: Precision) -> [f64; MAX_VARIABLES] {
        let noise = if precision == Precision::Single {
            NOISE * precision.epsilon() / tolerance
        } else {
            0.0
        };
        let floor = |size: f64| if size > 0.0 && size < ORDINARY { size } else { 1.0 };
        self.sizes().map(|size| floor(size).max(noise * size))
    }
}
