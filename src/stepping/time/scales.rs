//! The sizes of the variables, which make the error control independent of the units.

use serde::{Deserialize, Serialize};

use crate::discretisation::boundary::BoundaryKind;
use crate::discretisation::equations::MAX_VARIABLES;
use crate::discretisation::inputs::Workspace;
use crate::discretisation::problem::Source;
use crate::discretisation::space::Space;
use crate::ground::expression::FLOW_VALUES;
use crate::ground::lanes::MAX_WIDTH;
use crate::ground::reals::{Precision, Real, with_real};
use crate::kernels::START;
use crate::stepping::solution::Solution;

/// The momentum's floor is at least this share of √(ρ·ρE), that of a flow at about Mach 0.13.
/// Slower gas, or gas at rest, has errors of sound that do not shrink with its speed.
const SLOWEST: f64 = 0.1;
/// The round-off in an estimate of the error, in units of the last place.
const NOISE: f64 = 2.0;
/// The state is measured after each of the first steps, and then after this many.
const INTERVAL: u64 = 16;

/// The largest that the variables have been so far. Checkpoints store them by these names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Scales {
    /// The first and the last variable: ρ and ρE, or a scalar's value twice.
    #[serde(default, rename = "scales")]
    ends: [f64; 2],
    /// |ρu|, once it has been measured.
    #[serde(default, rename = "momentum_scale")]
    momentum: Option<f64>,
}

/// The largest value that the boundaries of a scalar bring, or that its source adds in a `step`, at
/// some times from `time` to `end`.
fn expected_value(space: &Space, time: f64, end: f64, step: f64) -> f64 {
    const SHARES: [f64; 6] = [0.0, 0.0137, 0.1171, 0.2913, 0.6421, 1.0];
    let (layout, mut workspace, mut most) = (&space.layout, Workspace::default(), 0.0_f64);
    workspace.flow.resize(FLOW_VALUES * layout.width * space.sbp.cube_nodes(), 0.0);
    for time in SHARES.map(|share| time + share * (end - time)) {
        for (slot, patch) in
            space.boundary_faces().filter(|face| face.1.kind == BoundaryKind::Given)
        {
            let values = patch.data.at(time, &mut workspace);
            let given =
                (0..space.sbp.face_nodes()).map(|k| values.of_node::<1>(layout, slot, k)[0]);
            most = given.map(f64::abs).fold(most, f64::max);
        }
        for source in space.inputs.iter().filter_map(|inputs| inputs.source.as_ref()) {
            let values = source.at(time, &mut workspace);
            let rates = (0..layout.width * space.sbp.cube_nodes())
                .map(|at| values.get::<f64>(Source::RATES, at));
            most = rates.map(|rate| step * rate.abs()).fold(most, f64::max);
        }
    }
    most
}

impl Scales {
    /// Takes in the state after `steps` steps, if that is due.
    pub fn update(&mut self, solution: &mut Solution, steps: u64) {
        if self.momentum.is_some() && steps > INTERVAL && !steps.is_multiple_of(INTERVAL) {
            return;
        }
        let [mass, energy, momentum] = solution.largest(|_, batch| {
            let (s, [mut mass, mut energy, mut squared]) = (batch.storage.strides(), [[0.0_f64; MAX_WIDTH]; 3]);
            with_real!(batch.space().problem.scheme.precision, R => {
                for (lane, element) in bytemuck::cast_slice::<_, R>(batch.register(START)).chunks_exact(s.element_values()).enumerate() {
                    for node in element.chunks_exact(s.variables) {
                        let (value, last) = (|v: usize| node[v].wide(), s.variables - 1);
                        (mass[lane], energy[lane]) = (mass[lane].max(value(0).abs()), energy[lane].max(value(last).abs()));
                        squared[lane] = squared[lane].max((1..last).map(|v| value(v) * value(v)).sum());
                    }
                }
            });
            [mass, energy, squared.map(f64::sqrt)]
        });
        self.ends = [self.ends[0].max(mass), self.ends[1].max(energy)];
        self.momentum = Some(momentum.max(self.momentum.unwrap_or(0.0)));
    }

    /// A scalar may start from nothing. Its size is then what the case will bring in until the
    /// time `end`, in steps of about `step`.
    pub fn foresee(&mut self, solution: &mut Solution, end: f64, step: f64) {
        if self.ends == [0.0; 2] && solution.domain.problem.physics.gas().is_none() {
            self.update(solution, 0);
            if self.ends == [0.0; 2] {
                let (time, spaces) = (solution.time, solution.spaces());
                let end = if end.is_finite() { end } else { time };
                let most =
                    spaces.map(|space| expected_value(space, time, end, step)).fold(0.0, f64::max);
                self.ends = [solution.ranks.largest(most); 2];
            }
        }
    }

    /// That of the momentum is the density times a speed like that of sound.
    pub fn sizes(self) -> [f64; MAX_VARIABLES] {
        let [mass, energy] = self.ends;
        let momentum = mass.sqrt() * energy.sqrt();
        [mass, momentum, momentum, momentum, energy]
    }

    /// For each variable, the size below which its error counts as absolute: ρ, ρU and ½ρU² for the
    /// flow's own density and speed. In single precision it keeps the `tolerance` above the round-off.
    pub fn floors(self, tolerance: f64, precision: Precision) -> [f64; MAX_VARIABLES] {
        let sizes @ [mass, acoustic, ..] = self.sizes();
        if mass == 0.0 {
            return [1.0; MAX_VARIABLES];
        }
        let momentum = self.momentum.unwrap_or(0.0).max(SLOWEST * acoustic);
        let floors = [mass, momentum, momentum, momentum, 0.5 * momentum * (momentum / mass)];
        let noise = if precision == Precision::Single {
            NOISE * precision.epsilon() / tolerance
        } else {
            0.0
        };
        std::array::from_fn(|v| floors[v].max(noise * sizes[v]))
    }
}
