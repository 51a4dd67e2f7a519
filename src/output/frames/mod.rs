//! Frames for ParaView: of the volume, of the walls, of plane slices, and of the time averages. With them go PNG pictures.

pub mod averages;
mod fields;
mod frame;
pub mod pictures;
mod series;
mod slices;
mod surfaces;
pub mod values;

pub use series::{FrameSeries, frame_series};
