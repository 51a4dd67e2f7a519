//! The program, as its users meet it.

mod accuracy;
mod bad_input;
mod bad_meshes;
mod boundaries;
#[cfg(feature = "mpi")]
mod cluster;
mod combinations;
mod commands;
mod earlier;
mod failures;
mod folders;
mod forcing;
mod formats;
mod inflow;
mod library;
mod loads;
mod local;
mod meshes;
mod plane;
mod ports;
mod probes;
#[cfg(feature = "mpi")]
mod ranks;
mod refinement;
mod restarts;
mod shocks;
mod single;
mod statistics;
mod steady;
mod studies;
mod support;
mod time_methods;
mod wall_model;
