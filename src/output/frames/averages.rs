//! Time averages and Reynolds stresses, by the trapezoidal rule over every step.

use std::path::Path;

use hexflux_io::vtk::Quantity;

use super::fields;
use super::frame::{Target, ending};
use super::values::quantity;
use crate::error::Result;
use crate::stepping::solver::Solver;
use crate::stepping::transfer::LaneField;
use crate::store::checkpoint::Window;
use crate::store::writer::Writer;

pub const FOLDER: &str = "averages";
pub const STEM: &str = "mean";

const QUANTITIES: [Quantity; 6] = [
    quantity("density", 1),
    quantity("velocity", 3),
    quantity("pressure", 1),
    quantity("temperature", 1),
    quantity("reynolds_stress", 6),
    quantity("pressure_variance", 1),
];
/// The field holds the running means of ρ, u, v, w, p and T, and then for these pairs of them the
/// time integrals of the products of their fluctuations. The stresses are in VTK's order.
const MEANS: usize = 6;
const PAIRS: [(usize, usize); 7] = [(1, 1), (2, 2), (3, 3), (1, 2), (2, 3), (1, 3), (4, 4)];
pub const COMPONENTS: usize = MEANS + PAIRS.len();

pub struct Averages {
    pub window: Window,
    pub field: LaneField,
    single: bool,
}

impl Averages {
    pub fn new(from: f64, single: bool, solver: &mut Solver) -> Result<Self> {
        Ok(Self {
            window: Window { from, duration: 0.0 },
            field: solver.new_field(COMPONENTS)?,
            single,
        })
    }

    /// Welford's update, which keeps the digits of small fluctuations about a large mean.
    pub fn add_step(&mut self, solver: &mut Solver, [before, after]: [f64; 2]) {
        let Some(&gas) = solver.space.problem.physics.gas().filter(|_| before >= self.window.from)
        else {
            return;
        };
        let (weight, width) = (0.5 * (after - before), solver.space.layout.width);
        let shares = [1.0, 2.0].map(|ends| weight / (self.window.duration + ends * weight));
        self.window.duration += after - before;
        solver.update_field(&mut self.field, |states, field| {
            for (state, share) in states.into_iter().zip(shares) {
                for (q, sums) in
                    state.chunks_exact(5 * width).zip(field.chunks_exact_mut(COMPONENTS * width))
                {
                    for lane in 0..width {
                        let [rho, u, v, w, p] =
                            gas.plain_primitive(std::array::from_fn(|v| q[v * width + lane]));
                        let values = [rho, u, v, w, p, p / (rho * gas.gas_constant)];
                        let away: [f64; MEANS] =
                            std::array::from_fn(|c| values[c] - sums[c * width + lane]);
                        (0..MEANS).for_each(|c| sums[c * width + lane] += share * away[c]);
                        for (c, (i, j)) in (MEANS..).zip(PAIRS) {
                            sums[c * width + lane] += weight * (1.0 - share) * away[i] * away[j];
                        }
                    }
                }
            }
        });
    }

    /// Writes `averages.pvd` and its files, if the window has begun.
    pub fn write(
        &self,
        solver: &Solver,
        time: f64,
        folder: &Path,
        writer: &mut Writer,
    ) -> Result<()> {
        if self.window.duration == 0.0 {
            return Ok(());
        }
        let (space, mut frame, mut sums) = (
            &solver.space,
            fields::at_nodes(solver, QUANTITIES.into(), self.single)?,
            vec![0.0; self.field.stride],
        );
        let elements =
            frame.records.all_mut().chunks_exact_mut((3 + COMPONENTS) * space.sbp.cube_nodes());
        for (records, &slot) in elements.zip(space.layout.slots()) {
            self.field.read(space, slot, &mut sums);
            for (record, sums) in
                records.chunks_exact_mut(3 + COMPONENTS).zip(sums.chunks_exact(COMPONENTS))
            {
                record[3..].copy_from_slice(sums);
                record[3 + MEANS..].iter_mut().for_each(|product| *product /= self.window.duration);
            }
        }
        let (own, listed) = (
            folder.join(FOLDER),
            vec![(time, format!("{FOLDER}/{STEM}.{}", ending(solver.ranks)))],
        );
        frame.submit(
            Target { stem: own.join(STEM), index: own.with_extension("pvd"), listed },
            writer,
        );
        Ok(())
    }
}
