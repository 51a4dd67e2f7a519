//! What every kernel stands on: the batch, its scratch memory, and moving its values.

pub mod equations;
pub mod frame;
pub mod gather;
pub mod lines;
pub mod look_ahead;
pub mod prefetch;
pub mod rows;
pub mod scratch;
pub mod site;
pub mod streaming;
pub mod timers;
pub mod waiting;
