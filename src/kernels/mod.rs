//! The work on one batch of elements: slices in, slices out.
//!
//! Each kernel is written once, for any lane type and any equations. [`new`] picks both, and the
//! floors above see only [`Kernels`].

mod blending;
mod faces;
mod gather;
mod indicator;
mod inspect;
mod inviscid;
mod lines;
mod measures;
mod model;
mod outer;
mod pairs;
mod ports;
mod positivity;
mod prefetch;
mod surface;
mod sweep;
mod update;
mod viscous;
mod volume;

use std::sync::Arc;

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};
pub use gather::Shared;
pub use inspect::{FaceSample, Inspection, Sample};
use model::Model;
pub use update::{Combination, MAX_REGISTERS, STAGE, START};

use crate::discretisation::boundary::Surroundings;
use crate::discretisation::equations::{Equations, Physics};
use crate::discretisation::flux::Extra;
use crate::discretisation::inputs::Workspace;
use crate::discretisation::space::Space;
use crate::ground::lanes::{Lanes, MAX_WIDTH};
use crate::ground::simd::WithLanes;

/// One real for each element of a batch.
pub type PerLane = [f64; MAX_WIDTH];

/// What the volume kernel reads.
#[derive(Clone, Copy)]
pub struct Reads<'a> {
    pub batch: usize,
    pub time: f64,
    /// The state of the batch and of its neighbours.
    pub state: Shared<'a>,
    /// Their blending factors, if the scheme has them.
    pub blending: Option<Shared<'a>>,
}

/// What the volume kernel writes.
pub struct Writes<'a> {
    /// J dq/dt without the neighbours' shares of the interface fluxes.
    pub rate: &'a mut [f64],
    /// This batch's shares for them.
    pub traces: &'a mut [f64],
    /// The rate of what its boundaries remember.
    pub memory_rate: &'a mut [f64],
}

/// A node whose state is not physical.
#[derive(Clone, Copy, Debug)]
pub struct Unsound {
    pub lane: usize,
    pub node: usize,
    pub quantity: &'static str,
    pub value: f64,
}

/// The kernels, with one worker's scratch memory. Slices hold one batch.
pub trait Kernels: Send {
    /// All of a right-hand side that needs only the states of a batch and of its neighbours.
    fn volume(&mut self, reads: Reads, writes: Writes) -> Option<Unsound>;
    /// Completes `rate` to dq/dt.
    fn surface(&mut self, batch: usize, time: f64, traces: Shared, state: &[f64], rate: &mut [f64]);
    /// Applies Runge–Kutta updates, in their order.
    fn combine(&mut self, updates: &[Combination], step: f64, registers: &mut [&mut [f64]]);
    /// Σ (e/(floor + max(|old|, |new|)))², where e is `error` + `weight`·`rate`.
    fn error(
        &mut self,
        states: [&[f64]; 2],
        floors: &[f64],
        error: &[f64],
        weight: f64,
        rate: &[f64],
    ) -> PerLane;
    /// Scales each element toward its mean until its density and pressure are positive.
    fn keep_positive(&mut self, batch: usize, state: &mut [f64]);
    /// The share of finite volumes that each element asks for.
    fn blending_factors(&mut self, batch: usize, state: &[f64], factors: &mut [f64]);
    /// An estimate of each element's largest eigenvalue.
    fn stiffness(&mut self, batch: usize, state: &[f64]) -> PerLane;
    /// ∫ w·`rate`.
    fn entropy_rate(&mut self, batch: usize, state: &[f64], rate: &[f64]) -> PerLane;
    /// At q = old + γ(new − old): ∫ S(q) − S(old), its derivative by γ, and its round-off over ε.
    fn entropy_change(&mut self, batch: usize, states: [&[f64]; 2], gamma: f64) -> [PerLane; 3];
    /// Everything that monitors and output may want to know.
    fn inspect(&mut self, reads: Reads, rate: &[f64], out: &mut Inspection);
}

/// The batch being worked on.
#[derive(Clone, Copy)]
struct Site<'a, E> {
    space: &'a Space,
    equations: &'a E,
    batch: usize,
}

impl<E> Site<'_, E> {
    /// The batch that is this far on in memory, and so mostly in the order of the work.
    fn ahead(&self, batches: usize) -> usize {
        (self.batch + batches).min(self.space.layout.batches.len() - 1)
    }
}

/// What lives only while a batch is worked on, and so stays in the worker's cache.
struct Scratch<V: Lanes, E: Equations> {
    nodes: Vec<E::Node<V>>,
    /// What a two-point flux keeps for each node; later the means on one face.
    extras: Vec<Extra<V>>,
    /// The gradient variables.
    w: Vec<E::Viscous<V>>,
    /// Their derivatives along each reference axis; later the contravariant viscous fluxes.
    gradients: [Vec<E::Viscous<V>>; 3],
    /// A physical flux, or the finite-volume rate.
    spare: Vec<E::State<V>>,
    /// For all faces: the nodes across them.
    outer: Vec<E::Node<V>>,
    /// For all faces: the gradient variables across them; later the element's own viscous flux.
    on_faces: Vec<E::Viscous<V>>,
    /// For all faces: what inlets and outlets know.
    around: Vec<Surroundings<V>>,
    /// For one face: the inviscid flux along the unit normal.
    face_flux: Vec<E::State<V>>,
    /// For the shock indicator.
    triples: Vec<[V; 3]>,
    workspace: Workspace,
}

/// The operators, in the forms that the kernels want.
struct Operators<V> {
    pairs: sweep::Pairs,
    /// D without its two corners. That takes in the element's own half of a central interface value.
    split: lines::Operator<V>,
    /// P⁻¹Qᵀ.
    weak: lines::Operator<V>,
    indicator: indicator::Indicator,
    face_lines: prefetch::FaceLines,
}

struct Instance<V: Lanes, E: Model> {
    space: Arc<Space>,
    equations: E,
    operators: Operators<V>,
    scratch: Scratch<V, E>,
}

pub fn new(space: &Arc<Space>) -> Box<dyn Kernels> {
    struct Choose(Arc<Space>);
    impl WithLanes for Choose {
        type Output = Box<dyn Kernels>;
        fn run<V: Lanes>(self) -> Self::Output {
            match self.0.problem.physics {
                Physics::Gas(gas) => Box::new(Instance::<V, _>::new(self.0, gas)),
                Physics::Scalar(scalar) => Box::new(Instance::<V, _>::new(self.0, scalar)),
            }
        }
    }
    space.tuning.level.dispatch(Choose(space.clone()))
}

fn zeros<T: Zeroable>(count: usize) -> Vec<T> {
    std::iter::repeat_with(T::zeroed).take(count).collect()
}

fn per_lane<V: Lanes>(value: V) -> PerLane {
    let mut lanes = [0.0; MAX_WIDTH];
    lanes[..V::WIDTH].copy_from_slice(value.lanes());
    lanes
}

impl<V: Lanes, E: Model> Instance<V, E> {
    fn new(space: Arc<Space>, equations: E) -> Self {
        let sbp = &space.sbp;
        let (cube, face, w) = (sbp.cube_nodes(), sbp.face_nodes(), &sbp.weights);
        let operators = Operators {
            pairs: sweep::Pairs::new(sbp),
            split: lines::Operator::new(sbp.n, |i, j| if i == j { 0.0 } else { sbp.d[(i, j)] }),
            weak: lines::Operator::new(sbp.n, |i, j| w[j] * sbp.d[(j, i)] / w[i]),
            indicator: indicator::Indicator::new(sbp),
            face_lines: prefetch::FaceLines::new(&space.neighbours),
        };
        let scratch = Scratch {
            nodes: zeros(cube),
            extras: zeros(cube),
            w: zeros(cube),
            gradients: [(); 3].map(|()| zeros(cube)),
            spare: zeros(cube),
            outer: zeros(6 * face),
            on_faces: zeros(6 * face),
            around: zeros(6 * face),
            face_flux: zeros(face),
            triples: zeros(cube),
            workspace: Workspace::default(),
        };
        Self { space, equations, operators, scratch }
    }

    fn at(&mut self, batch: usize) -> (Site<'_, E>, &Operators<V>, &mut Scratch<V, E>) {
        (
            Site { space: &self.space, equations: &self.equations, batch },
            &self.operators,
            &mut self.scratch,
        )
    }
}

impl<V: Lanes, E: Model> Kernels for Instance<V, E> {
    fn volume(&mut self, reads: Reads, writes: Writes) -> Option<Unsound> {
        let (site, operators, scratch) = self.at(reads.batch);
        volume::run(site, operators, scratch, reads, writes)
    }

    fn surface(
        &mut self,
        batch: usize,
        time: f64,
        traces: Shared,
        state: &[f64],
        rate: &mut [f64],
    ) {
        let (site, _, scratch) = self.at(batch);
        surface::add_traces::<V, E>(site, traces, cast_slice_mut(rate));
        if let Some(source) = &site.space.inputs[batch].source {
            let values = source.at(time, &mut scratch.workspace);
            surface::add_source::<V, E>(values, cast_slice(state), cast_slice_mut(rate));
        }
    }

    fn combine(&mut self, updates: &[Combination], step: f64, registers: &mut [&mut [f64]]) {
        update::combine::<V>(updates, step, registers);
    }

    fn error(
        &mut self,
        states: [&[f64]; 2],
        floors: &[f64],
        error: &[f64],
        weight: f64,
        rate: &[f64],
    ) -> PerLane {
        per_lane::<V>(update::error::<V, E::State<V>>(
            states.map(cast_slice),
            floors,
            cast_slice(error),
            weight,
            cast_slice(rate),
        ))
    }

    fn keep_positive(&mut self, batch: usize, state: &mut [f64]) {
        if let Physics::Gas(gas) = &self.space.problem.physics {
            positivity::limit::<V>(
                Site { space: &self.space, equations: gas, batch },
                cast_slice_mut(state),
            );
        }
    }

    fn blending_factors(&mut self, batch: usize, state: &[f64], factors: &mut [f64]) {
        let problem = &self.space.problem;
        if let (Physics::Gas(gas), Some(bounds)) = (&problem.physics, problem.scheme.blending) {
            let site = Site { space: &self.space, equations: gas, batch };
            let factor = self.operators.indicator.factor(
                site,
                bounds,
                cast_slice(state),
                &mut self.scratch.triples,
            );
            factors.copy_from_slice(factor.lanes());
        }
    }

    fn stiffness(&mut self, batch: usize, state: &[f64]) -> PerLane {
        per_lane(measures::stiffness::<V, E>(self.at(batch).0, cast_slice(state)))
    }

    fn entropy_rate(&mut self, batch: usize, state: &[f64], rate: &[f64]) -> PerLane {
        per_lane(measures::entropy_rate::<V, E>(
            self.at(batch).0,
            cast_slice(state),
            cast_slice(rate),
        ))
    }

    fn entropy_change(&mut self, batch: usize, states: [&[f64]; 2], gamma: f64) -> [PerLane; 3] {
        measures::entropy_change::<V, E>(self.at(batch).0, states.map(cast_slice), gamma)
            .map(per_lane)
    }

    fn inspect(&mut self, reads: Reads, rate: &[f64], out: &mut Inspection) {
        let (site, operators, scratch) = self.at(reads.batch);
        inspect::run(site, operators, scratch, reads, cast_slice(rate), out);
    }
}
