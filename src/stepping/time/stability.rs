//! Stable time steps: the CFL condition.
//!
//! A formula gives a *quick estimate* of each element's spectral radius. That is safe, but may be
//! several times too high. An element's stable step is its *Courant number* over that estimate.
//! The number is the method's safe one, until `calibration` has measured a better one.

use crate::discretisation::flux::interface::Dissipation;
use crate::discretisation::problem::Scheme;
use crate::kernels::{START, Stiffness};
use crate::stepping::models::Bottleneck;
use crate::stepping::solution::elements::ElementRef;
use crate::stepping::solution::{Place, Solution};
use crate::stepping::state::{FieldId, Registry, Shape};

/// The field that has each element's Courant number, and its level of local steps. Checkpoints
/// store it under this name.
const STEP_DATA: &str = "gauges";
pub const COURANT: usize = 0;
pub const LEVEL: usize = 1;

pub fn register(registry: &mut Registry) {
    registry.add(STEP_DATA, Shape::Elemental { values: 2, merge: f64::min });
}

pub fn step_data(solution: &Solution) -> FieldId {
    solution.registry.find(STEP_DATA).expect("every solver registers it")
}

/// Sets the [`COURANT`] number or the [`LEVEL`] of an element.
pub fn set_step_data(solution: &mut Solution, place: Place, which: usize, value: f64) {
    let field = step_data(solution);
    let mut batch = solution.batch_mut(place);
    for lane in batch.space.layout.lanes(place.slot) {
        batch.fields.get(field)[which * batch.space.layout.width + lane] = value;
    }
}

fn margin(solution: &Solution) -> f64 {
    let margins = solution.runtime.method.margins;
    if solution.domain.problem.scheme.dissipation == Dissipation::None {
        margins.central
    } else {
        margins.upwind
    }
}

/// The Courant number that is stable in any flow.
fn safe_courant(solution: &Solution) -> f64 {
    solution.runtime.method.courant * margin(solution)
}

/// Gives each element that number.
pub fn reset_courant_numbers(solution: &mut Solution) {
    let (field, courant) = (step_data(solution), safe_courant(solution));
    solution.each_batch_mut(|_, mut batch| {
        let width = batch.space.layout.width;
        batch.fields.get(field)[COURANT * width..][..width].fill(courant);
    });
}

/// The share of the stable step that the first steps take. A jump in the first state breaks into
/// waves that are faster than any signal at its nodes.
pub fn starting_share(scheme: &Scheme, steps: u64) -> f64 {
    if scheme.blending.is_some() && steps < 6 { (2 + steps) as f64 / 8.0 } else { 1.0 }
}

/// About where one step for all elements stops being stable, on cubes.
pub fn typical_step(solution: &mut Solution) -> f64 {
    let time = solution.time;
    let [stiffness] =
        solution.largest(|kernels, batch| [kernels.stiffness(batch.reads(time)).whole]);
    solution.runtime.method.courant / stiffness
}

/// About the least distance between two nodes. The stable step changes with it when the mesh does.
pub fn finest_spacing(solution: &mut Solution) -> f64 {
    let [stiffness] = solution.largest(|kernels, batch| {
        [kernels.signals(batch.index, batch.register(START)).stiffness_per_speed]
    });
    stiffness.recip()
}

/// A step for all elements that is stable in any flow; infinite if nothing moves or diffuses.
pub fn stable_step(solution: &mut Solution) -> f64 {
    typical_step(solution) * margin(solution)
}

/// A function that gives the quick estimates of any of this rank's elements.
pub fn quick_estimates(solution: &mut Solution) -> impl Fn(Place) -> Stiffness<f64> + use<> {
    let time = solution.time;
    let all = solution.map_batches(|kernels, batch| kernels.stiffness(batch.reads(time)));
    move |Place { level, slot, .. }| {
        let Stiffness { whole, convective, source } = &all[level][slot.batch];
        Stiffness {
            whole: whole[slot.lane],
            convective: convective[slot.lane],
            source: source[slot.lane],
        }
    }
}

/// What shortens the elements' steps, beside their own stiffness.
#[derive(Clone, Copy, Default)]
pub struct Restrictions {
    /// No element takes more than this share of the safe Courant number.
    pub cfl: Option<f64>,
    /// Whether each element must be stable for the fastest signal of the whole flow. A shock may
    /// bring that to it within a step.
    pub for_shocks: bool,
}

/// Works out each element's stable step for the state as it is. [`step_limit`] then tells it.
pub fn update_step_limits(solution: &mut Solution, Restrictions { cfl, for_shocks }: Restrictions) {
    let [fastest] = match for_shocks {
        true => solution.largest(|kernels, batch| {
            [kernels.signals(batch.index, batch.register(START)).fastest]
        }),
        false => [0.0],
    };
    let (field, time, highest) = (
        step_data(solution),
        solution.time,
        cfl.map_or(f64::MAX, |number| number * safe_courant(solution)),
    );
    solution.each_batch(|kernels, batch| {
        let Stiffness { whole: mut limits, source, .. } = kernels.stiffness(batch.reads(time));
        let per_speed = for_shocks
            .then(|| kernels.signals(batch.index, batch.register(START)).stiffness_per_speed);
        let width = batch.space().layout.width;
        for (lane, courant) in batch.field(field)[COURANT * width..][..width].iter().enumerate() {
            let stiffness = per_speed
                .map_or(limits[lane], |unit| limits[lane].max(fastest * unit[lane] + source[lane]));
            limits[lane] = (courant.min(highest) / stiffness).min(1e300);
        }
        batch.facts().step_limits.set(limits);
    });
}

/// The geometric mean of those steps over all elements.
pub fn typical_limit(solution: &mut Solution) -> f64 {
    let [logarithms] = solution.sum(|_, batch| [batch.facts().step_limits.get().map(libm::log)]);
    libm::exp(logarithms / solution.domain.mesh.elements as f64)
}

pub fn step_limit(element: ElementRef) -> f64 {
    element.batch.facts().step_limits.of(element.slot.lane)
}

/// The element of this rank that has the shortest stable step. None if nothing limits the step.
pub fn bottleneck(solution: &mut Solution) -> Option<Bottleneck> {
    update_step_limits(solution, Restrictions::default());
    let (estimates, problem) = (quick_estimates(solution), &solution.domain.problem);
    let element = solution.elements().min_by(|&a, &b| step_limit(a).total_cmp(&step_limit(b)))?;
    let (Stiffness { whole, convective, source }, [rho, u, v, w, p]) =
        (estimates(element.place), element.primitives()[0]);
    let cause = match problem.physics.gas() {
        _ if 2.0 * source > whole && problem.has_sponge() => "the sponge",
        _ if 2.0 * source > whole && problem.source.stiffness.constant() != Some(0.0) => {
            "the source"
        }
        _ if 2.0 * source > whole => "the outlet's relaxation",
        Some(_) if 2.0 * convective + source < whole => "viscosity",
        None if 2.0 * convective + source < whole => "diffusion",
        Some(gas) if rho * (u * u + v * v + w * w) <= gas.gamma * p => "sound",
        _ => "convection",
    };
    (whole > 0.0).then(|| Bottleneck { step: step_limit(element), element: element.id, cause })
}
