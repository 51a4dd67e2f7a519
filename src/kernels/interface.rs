//! What the layers above can ask of the kernels.

use super::batch::gather::Shared;
use super::batch::site::{PerLane, Reads};
use super::batch::timers::Timers;
use super::inspect::measures::Stiffness;
use super::inspect::samples::Inspection;
use super::tasks::delivery::Writes;
use super::tasks::mortar::MortarView;
use super::tasks::update::{Combination, Operands};
use super::terms::level_interface::{FaceSum, GhostTimes};
use super::terms::nodes::Unphysical;
use super::terms::sources::Ramp;
use crate::discretisation::mesh::Face;
use crate::ground::lanes::LaneSet;

/// For each element of a batch.
pub struct Signals {
    /// The greatest characteristic speed.
    pub fastest: PerLane,
    /// The stiffness that a signal of unit speed would give it.
    pub stiffness_per_speed: PerLane,
}

/// The kernels, with one worker's scratch memory. Slices hold the reals of one batch.
pub trait Kernels: Send + Sync {
    /// All of a right-hand side that needs only the states of a batch and of its neighbours. One
    /// worker must run it on all batches of a block, in their order.
    fn volume(&mut self, reads: Reads, writes: Writes) -> Option<Unphysical>;
    /// Before the volume tasks of its elements: the inviscid flux and the jumps of a `group` of mortars.
    fn couple_mortars(&mut self, group: usize, view: MortarView);
    /// After those, in a viscous flow: adds the viscous flux to the group's `traces`.
    fn finish_mortars(&mut self, group: usize, stored: Shared, traces: &mut [u8]);
    /// See [`ghost_states`](super::terms::level_interface::ghost_states).
    fn ghost_states(
        &mut self,
        coefficients: &[u8],
        coarser: LaneSet,
        times: GhostTimes,
        out: &mut [u8],
    );
    /// Right after `volume`; see [`add_to_flux_means`](super::terms::level_interface::add_to_flux_means).
    fn add_to_flux_means(&mut self, face: Face, weight: Option<f64>, out: &mut [u8]);
    /// Adds `weight` times the change between two `states` of one element to the `means` on a face.
    fn add_to_state_means(&mut self, face: Face, weight: f64, states: [&[u8]; 2], means: &mut [u8]);
    fn sum_faces(&mut self, sum: FaceSum, out: &mut [u8]);
    /// Right after `volume`, for a lower face at a level interface: the trace that the side across would
    /// publish if its viscous flux were zero, as `[node][variable][lane]`.
    fn flux_for_ghosts(&mut self, reads: Reads, face: Face) -> &[u8];
    /// Completes what `volume` has written: adds `weight` times the rate that the late traces and the
    /// mortars bring.
    fn surface(&mut self, batch: usize, traces: Shared, weight: f64, result: &mut [u8]);
    /// Applies Runge–Kutta updates, in their order.
    fn update(&mut self, updates: &[Combination], step: f64, operands: &mut Operands);
    /// Multiplies each element of a register by its factor, and its auxiliary variables too.
    fn scale(&mut self, factors: &PerLane, values: &mut [u8], auxiliary: &mut [u8]);
    /// Σ (e/(floor + max(|old|, |new|)))², where e is the `error`.
    fn error(&mut self, states: [&[u8]; 2], floors: &[f64], error: &[u8]) -> PerLane;
    /// Scales each element toward its mean until its density and pressure are positive.
    fn keep_positive(&mut self, batch: usize, state: &mut [u8]);
    /// The share of finite volumes that each element asks for.
    fn blending_factors(&mut self, batch: usize, state: &[u8], factors: &mut [u8]);
    /// Estimates of each element's largest eigenvalue.
    fn stiffness(&mut self, reads: Reads) -> Stiffness<PerLane>;

    /// The integral of the momentum in a state, or of its rate.
    fn momentum(&mut self, batch: usize, state: &[u8]) -> [PerLane; 3];

    /// A uniform force, on top of the sources.
    fn set_force(&mut self, force: Ramp);
    fn signals(&mut self, batch: usize, state: &[u8]) -> Signals;
    /// ∫ w·`rate`.
    fn entropy_rate(&mut self, batch: usize, state: &[u8], rate: &[u8]) -> PerLane;
    /// At q = old + γ(new − old): ∫ S(q) − S(old), its derivative by γ, and its round-off over ε.
    fn entropy_change(&mut self, batch: usize, states: [&[u8]; 2], gamma: f64) -> [PerLane; 3];
    fn timers(&mut self) -> &mut Timers;
    /// See [`Gas::gauge_pressure`](crate::discretisation::equations::gas::Gas::gauge_pressure).
    fn set_reference_pressure(&mut self, pressure: f64);
    /// Everything that monitors and output may want to know.
    fn inspect(&mut self, reads: Reads, rate: &[u8], out: &mut Inspection);
}
