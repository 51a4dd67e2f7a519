//! The discrete problem of the DGSEM (the discontinuous Galerkin spectral element method, on
//! Gauss–Lobatto nodes): mesh, partition, metrics and blocks; equations, fluxes and boundaries.

pub mod boundary;
pub mod domain;
pub mod earlier_spaces;
pub mod equations;
pub mod extents;
pub mod flux;
pub mod geometry;
pub mod halves;
pub mod inlet_survey;
mod input_checks;
pub mod inputs;
pub mod isotropic_turbulence;
pub mod layout;
pub mod mesh;
pub mod metrics;
pub mod mortar_layout;
pub mod mortars;
pub mod neighbours;
pub mod peers;
pub mod predecessor;
pub mod problem;
pub mod rotated_faces;
pub mod space;
pub mod strides;
pub mod subgrid;
pub mod synthetic_turbulence;
pub mod trace_map;
pub mod trilinear;
pub mod tuning;
