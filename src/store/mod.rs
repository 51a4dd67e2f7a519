//! What a run keeps on disk in order to go on: its folder and its checkpoints.

pub mod aside;
pub mod branch;
pub mod checkpoint;
pub mod folder;
pub mod forest;
pub mod restart;
pub mod restore;
pub mod results;
pub mod sharing;
pub mod staged_mesh;
pub mod writer;
