//! Time stepping: Runge–Kutta methods and controllers, the graph of one step, the halo exchange.

pub mod clock;
pub mod controller;
pub mod fault;
mod halo;
mod memory;
pub mod method;
mod plan;
pub mod profile;
mod relaxation;
mod scales;
pub mod solver;
mod storage;
mod tasks;
pub mod team;

pub mod transfer;
pub mod visit;
pub mod workload;
