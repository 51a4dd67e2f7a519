//! An example of a feature that has state: the highest density that each element has seen. The
//! monitor shows the sum over the elements. Only tests switch it on.

use super::model::Model;
use crate::discretisation::problem::Problem;
use crate::kernels::START;
use crate::stepping::solution::Solution;
use crate::stepping::state::{FieldId, Registry, Shape};

struct PeakDensity {
    peaks: FieldId,
    sum: FieldId,
}

pub fn new(_: &Problem, registry: &mut Registry) -> Option<Box<dyn Model>> {
    std::env::var_os("HEXFLUX_EXAMPLE_MODEL")?;
    let peaks = registry.add("peak-density", Shape::Elemental { values: 1, merge: f64::max });
    let sum = registry.add("peak_density_sum", Shape::Global { columns: &["peak_density_sum"] });
    Some(Box::new(PeakDensity { peaks, sum }))
}

impl Model for PeakDensity {
    fn start(&mut self, solution: &mut Solution) {
        self.after_step(solution);
    }

    fn after_step(&mut self, solution: &mut Solution) {
        solution.each_batch_mut(|_, mut batch| {
            let (s, mut density) = (&batch.space.neighbours.strides, [0.0]);
            for (lane, node) in
                (0..s.width).flat_map(|lane| (0..s.cube_nodes).map(move |node| (lane, node)))
            {
                batch.read_lane(START, lane, node * s.variables, &mut density);
                let peak = &mut batch.fields.get(self.peaks)[lane];
                *peak = peak.max(density[0]);
            }
        });
        let sum = solution.sum(|_, batch| {
            [std::array::from_fn(|lane| batch.field(self.peaks).get(lane).copied().unwrap_or(0.0))]
        });
        solution.set_global(self.sum, &sum);
    }
}
