//! The time series. Each is a file here, and a line in [`tracks`].

pub mod acoustics;
mod boundaries;
pub mod coefficients;
pub mod flows;
mod forces;
pub mod monitor;
mod probes;
pub mod recorder;
mod spectrum;
mod track;
mod walls;

use recorder::Recorder;
pub use track::Track;

use crate::case::Case;
use crate::error::{Error, Result};
use crate::stepping::solution::Solution;

/// The series that a case asks for, checked against its mesh.
pub fn tracks(
    case: &Case,
    columns: &[monitor::Column],
    solution: &mut Solution,
) -> Result<Vec<Track>> {
    fn boxed(recorder: Option<impl Recorder + 'static>) -> Option<Box<dyn Recorder>> {
        recorder.map(|recorder| Box::new(recorder) as _)
    }
    let (output, domain) = (&case.output, &solution.domain.clone());
    let recorders = [
        boxed(Some(
            monitor::Monitor::new(case, columns, &solution.registry)
                .map_err(Error::on_all_ranks)?,
        )),
        boxed(forces::Forces::new(domain, output.monitor_every)),
        boxed(coefficients::Coefficients::new(domain, output)?),
        boxed(flows::Flows::new(domain, output.monitor_every)),
        boxed(probes::Probes::new(output, solution)?),
        boxed(walls::Walls::new(domain, output)?),
        boxed(spectrum::Spectrum::new(domain, output.spectrum).map_err(Error::on_all_ranks)?),
        boxed(acoustics::Acoustics::new(output, solution)?),
    ];
    Ok(recorders.into_iter().flatten().map(Track::new).collect())
}
