//! Dividing the work among threads and ranks, and moving values between ranks.
//!
//! The *home partition* gives each rank an equal run of the elements in the mesh's order. Global
//! steps and checkpoints use it. Local steps give each rank an equal run of each level instead.

pub mod adjacency;
pub mod messages;
pub mod redistribution;
pub mod route;
pub mod team;
pub mod votes;
