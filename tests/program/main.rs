//! The program, as its users meet it.

mod accuracy;
mod bad_input;
mod bad_meshes;
mod boundaries;
#[cfg(feature = "mpi")]
mod cluster;
mod commands;
mod earlier;
mod failures;
mod folders;
mod library;
mod local;
mod meshes;
mod plane;
mod ports;
mod probes;
#[cfg(feature = "mpi")]
mod ranks;
mod restarts;
mod shocks;
mod single;
mod statistics;
mod steady;
mod studies;
mod support;
mod time_methods;
