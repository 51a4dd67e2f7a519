//! What a run keeps on disk in order to go on: its folder and its checkpoints.

pub mod checkpoint;
pub mod folder;
pub mod restart;
pub mod results;
pub mod sharing;
pub mod writer;
