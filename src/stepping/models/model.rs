//! The trait of all that acts between the steps.

use crate::discretisation::domain::Domain;
use crate::discretisation::mesh::ElementId;
use crate::error::Result;
use crate::stepping::operator::StepSize;
use crate::stepping::operator::storage::BatchFacts;
use crate::stepping::solution::Solution;

/// The step that is about to be tried.
#[derive(Clone, Copy)]
pub struct Attempt {
    pub size: StepSize,
    /// The length of the usual step. Unlike the size, it is not cut short by an output time or by
    /// a rejection.
    pub usual: f64,
}

impl Attempt {
    /// The time that an element's step covers. In pseudo-time that is taken to be its stable step.
    pub fn duration(self, batch: &BatchFacts, lane: usize) -> f64 {
        match self.size {
            StepSize::Uniform(size) => size,
            StepSize::ShareOfLimit(_) => batch.step_limits.of(lane),
        }
    }
}

/// The element with the shortest stable step, and what sets that step.
pub struct Bottleneck {
    pub step: f64,
    pub element: ElementId,
    pub cause: &'static str,
}

/// A model keeps all that it must not forget in registered fields. Its own members are only what
/// it can work out again. All ranks call each method.
pub trait Model {
    /// Finds its elements and its messages. It is called at the start, and after each rebuild.
    fn connect(&mut self, _solution: &Solution) -> Result<()> {
        Ok(())
    }

    /// Once the fields are loaded: gives first values to those that came without any.
    fn start(&mut self, _solution: &mut Solution) {}

    /// Reads the flow before a step. Returns the longest step that it allows.
    fn before_step(&mut self, _solution: &mut Solution) -> f64 {
        f64::INFINITY
    }

    /// Sets the rates at which its values change through a step. It is called again if that is rejected.
    fn before_attempt(&mut self, _solution: &mut Solution, _attempt: Attempt) {}

    /// For an implicit step: gives its values those that they would come to if the flow stayed as it is.
    fn settle(&mut self, _solution: &mut Solution) {}

    fn after_step(&mut self, _solution: &mut Solution) {}

    /// What the user should know of how it is set up.
    fn warnings(&self, _domain: &Domain) -> Vec<String> {
        Vec::new()
    }

    /// After `before_step`: where on this rank it limits the step most.
    fn bottleneck(&self) -> Option<Bottleneck> {
        None
    }
}
