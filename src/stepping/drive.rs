//! The uniform force that holds a mass flux. It changes evenly through a step, and so is continuous
//! in time: the rate at the end of one step stays that at the start of the next.

use super::method::FIRST_RATE;
use super::solver::Solver;
use super::tasks::add_lanes;
use crate::discretisation::boundary::BoundaryKind;
use crate::discretisation::mesh::ElementId;
use crate::discretisation::mesh::periods::{part_in, periods, span};
use crate::error::{Error, Result};
use crate::ground::exact_sum::ExactSum;
use crate::ground::vector::{Point, scale, sub};
use crate::kernels::{Ramp, START};

impl Solver {
    /// Finds where the force may point: along the periods of the mesh, and through open boundaries
    /// along the mass flux. Across walls it would stand in for the pressure.
    pub fn align_drive(&mut self) -> Result<()> {
        let space = &self.space;
        let Some(aim) = space.problem.source.mass_flux else { return Ok(()) };
        let periods =
            periods(&space.mesh, space.layout.elements.clone().map(ElementId), self.ranks);
        self.drive_axes = span([&periods[..], &[aim]].concat());
        self.drives_through_boundaries = self.drive_axes.len() > periods.len();
        if self.drives_through_boundaries && space.problem.kinds().all(BoundaryKind::is_wall) {
            let why = "source.mass_flux: the mesh is closed, and not periodic in this direction";
            return Err(Error::input(why).on_all_ranks());
        }
        Ok(())
    }

    /// The force now, if the case has one.
    pub fn force(&self) -> Option<Point> {
        self.space.problem.source.mass_flux.map(|_| self.ramp.at(self.time))
    }

    fn set_ramp(&mut self, ramp: Ramp) {
        self.ramp = ramp;
        for engine in self.engines() {
            engine.workers.iter_mut().for_each(|worker| worker.kernels.set_force(ramp));
        }
    }

    /// The means of ρu and of its rate.
    fn momentum(&mut self) -> [Point; 2] {
        let Self { engine, team, space, .. } = self;
        engine.each_batch(&mut team.pool, |kernels, tally, storage, batch| {
            for (sums, register) in tally.momentum.iter_mut().zip([START, FIRST_RATE]) {
                let integrals = kernels.momentum(batch, storage.batch(register, batch));
                sums.iter_mut()
                    .zip(integrals)
                    .for_each(|(sum, values)| add_lanes(sum, space, batch, 1.0, values));
            }
        });
        let mut totals = [[ExactSum::default(); 3]; 2];
        for worker in &mut engine.workers {
            let own = std::mem::take(&mut worker.tally.momentum);
            totals
                .as_flattened_mut()
                .iter_mut()
                .zip(own.as_flattened())
                .for_each(|(total, &own)| total.merge(own));
        }
        totals.map(|mut sums| {
            self.ranks.sum_together(sums.each_mut().map(|sum| &mut sum.words()[..]));
            sums.map(|sum| sum.value() / self.space.volume)
        })
    }

    /// Sets the force that was stored, or else the one that leaves the momentum as it is.
    pub fn begin_drive(&mut self, time: f64, stored: Option<Point>) {
        if self.space.problem.source.mass_flux.is_some() {
            let force = stored.unwrap_or_else(|| {
                self.evaluate(time);
                let rate = self.momentum()[1];
                part_in(&self.drive_axes, scale(-1.0, rate))
            });
            self.set_ramp(Ramp { time, force, slope: [0.0; 3] });
        }
    }

    /// Sets the slope that would bring the mass flux to rest at its value in two steps of this
    /// `size`. It serves shorter ones too.
    pub(super) fn steer_drive(&mut self, size: f64) {
        if let (Some(aim), Some(force)) = (self.space.problem.source.mass_flux, self.force()) {
            let [flux, rate] = self.momentum();
            let slope = scale(1.0 / size, sub(scale(1.0 / size, sub(aim, flux)), scale(1.5, rate)));
            self.set_ramp(Ramp { time: self.time, force, slope: part_in(&self.drive_axes, slope) });
        }
    }
}
