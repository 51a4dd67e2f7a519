//! The program, as its users meet it.

mod accuracy;
mod bad_input;
mod bad_meshes;
mod boundaries;
mod commands;
mod failures;
mod library;
mod meshes;
mod ports;
mod probes;
#[cfg(feature = "mpi")]
mod ranks;
mod restarts;
mod shocks;
mod statistics;
mod studies;
mod support;
mod time_methods;
