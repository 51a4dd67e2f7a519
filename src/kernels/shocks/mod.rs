//! Shock capturing and positivity.

pub mod indicator;
pub mod positivity;
pub mod subcells;
