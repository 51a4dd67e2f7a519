//! Time stepping: Runge–Kutta methods and controllers, the graph of one step, the halo exchange.

pub mod clock;
pub mod control;
pub mod controller;
mod drive;
mod engine;
pub mod fault;
mod halo;
mod invariants;
pub mod limits;
pub mod local;
pub mod memory;
pub mod method;
mod plan;
pub mod profile;
mod relaxation;
mod scales;
mod seams;
pub mod solver;
pub mod steady;
mod storage;
mod tasks;
pub mod team;
pub mod transfer;
pub mod visit;
mod wall_samples;
pub mod workload;
