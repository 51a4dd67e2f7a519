//! The work on one batch of elements: slices in, slices out.
//!
//! Each kernel is written once, for any lane type and any equations. [`new`] picks both, and the
//! layers above see only [`Kernels`].

mod batch;
mod inspect;
mod instance;
mod interface;
mod mortars;
mod shocks;
mod tasks;
mod terms;

use std::sync::Arc;

pub use batch::gather::Shared;
pub use batch::site::{PerLane, Reads};
pub use batch::timers::{Timer, Timers};
pub use inspect::measures::Stiffness;
pub use inspect::samples::{FaceSample, Inspection, Sample};
use instance::Instance;
pub use interface::Kernels;
pub use mortars::fallback::Factors;
pub use tasks::delivery::{Fold, Writes};
pub use tasks::mortar::MortarView;
pub use tasks::update::{Combination, MAX_REGISTERS, Operands, STAGE, START};
pub use terms::level_interface::{FaceSum, GhostTimes};
pub use terms::sources::Ramp;

use crate::discretisation::equations::Physics;
use crate::discretisation::space::Space;
use crate::discretisation::trace_map::TraceMap;
use crate::ground::lanes::Lanes;
use crate::ground::simd::WithLanes;

pub fn new(space: &Arc<Space>, map: &Arc<TraceMap>) -> Box<dyn Kernels> {
    struct Choose(Arc<Space>, Arc<TraceMap>);
    impl WithLanes for Choose {
        type Output = Box<dyn Kernels>;
        fn run<V: Lanes>(self) -> Self::Output {
            let Self(space, map) = self;
            match space.problem.physics {
                Physics::Gas(gas) => Box::new(Instance::<V, _>::new(space, map, gas)),
                Physics::Scalar(scalar) => Box::new(Instance::<V, _>::new(space, map, scalar)),
            }
        }
    }
    space.tuning.level.dispatch(space.problem.scheme.precision, Choose(space.clone(), map.clone()))
}
