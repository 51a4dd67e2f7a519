//! Local time steps. Level 0 takes the shortest.

mod cargo;
pub mod deal;
pub mod levels;
pub mod march;
pub mod pace;
mod routes;
mod schedule;
