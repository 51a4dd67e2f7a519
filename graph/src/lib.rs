//! A task graph that is built once and replayed by work-stealing workers.
//!
//! Tasks are plain data. Each declares what it reads and writes, and the edges follow from that:
//! a replay has the effect of running the tasks one by one in the order they were added.
//!
//! This crate is a part of `hexflux`, whose own library is the stable interface.

mod graph;
mod inbox;
#[cfg(feature = "hwloc")]
mod machine;
mod placement;
mod pool;
mod replay;
mod trace;

pub use graph::{Builder, Graph, Lane};
#[cfg(feature = "hwloc")]
pub use machine::{allowed_cpus, bind_this_thread};
pub use placement::{Cpu, Placement, Seat};
pub use pool::Pool;
pub use replay::Progress;
pub use trace::{Span, Timeline};
