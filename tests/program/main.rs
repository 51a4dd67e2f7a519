//! The program, as its users meet it.

mod abaqus;
mod accuracy;
mod adaptation;
mod bad_input;
mod bad_meshes;
mod boundaries;
#[cfg(feature = "mpi")]
mod cluster;
mod combinations;
mod commands;
mod conforming;
mod earlier;
mod failures;
mod folders;
mod forcing;
mod formats;
mod histories;
mod inflow;
mod inlets_and_outlets;
mod library;
mod loads;
mod local;
mod mesh_levels;
mod meshes;
mod mortars;
mod plane;
mod probes;
#[cfg(feature = "mpi")]
mod ranks;
mod refinement;
mod restarts;
mod sectors;
mod shocks;
mod single;
mod statistics;
mod steady;
mod steady_faults;
mod steady_sample;
mod structure;
mod studies;
mod support;
mod time_methods;
mod units;
mod wall_model;
