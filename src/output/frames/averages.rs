//! The frames of the time averages: of the volume, and of the walls.

use std::path::Path;

use hexflux_io::vtk::Quantity;

use super::frame::{Frame, Target, ending};
use super::values::quantity;
use super::{fields, surfaces};
use crate::case::Output;
use crate::discretisation::boundary::BoundaryKind;
use crate::error::Result;
use crate::output::statistics::averages::{Averages, COMPONENTS};
use crate::output::statistics::sampled::Values;
use crate::stepping::solver::Solver;
use crate::store::results::AVERAGES;
use crate::store::writer::Writer;

pub const STEMS: [&str; 2] = ["mean", "walls"];

const QUANTITIES: [Quantity; 7] = [
    quantity("density", 1),
    quantity("velocity", 3),
    quantity("pressure", 1),
    quantity("temperature", 1),
    quantity("reynolds_stress", 6),
    quantity("pressure_variance", 1),
    quantity("subgrid_viscosity", 1),
];

fn volume(averages: &Averages, sampled: &Values, solver: &Solver, single: bool) -> Result<Frame> {
    let space = &solver.space;
    let quantities =
        &QUANTITIES[..QUANTITIES.len() - usize::from(!space.problem.physics.has_subgrid())];
    let mut frame = fields::at_nodes(solver, quantities.into(), single)?;
    let width = frame.layout.width();
    for (records, &slot) in frame
        .records
        .all_mut()
        .chunks_exact_mut(width * space.sbp.cube_nodes())
        .zip(space.layout.slots())
    {
        let eddies = sampled.eddies(space, space.layout.element(slot));
        for (node, (record, means)) in
            records.chunks_exact_mut(width).zip(averages.of(space, slot)).enumerate()
        {
            record[3..][..COMPONENTS].copy_from_slice(&means);
            eddies.inspect(|eddies| record[width - 1] = eddies[node]);
        }
    }
    Ok(frame)
}

/// Writes `averages.pvd`, `averages/walls.pvd` if there are walls, and their files.
pub fn write(
    (averages, sampled): (&Averages, &Values),
    (solver, time): (&Solver, f64),
    output: &Output,
    folder: &Path,
    writer: &mut Writer,
) -> Result<()> {
    let (own, single, [mean, walls]) = (folder.join(AVERAGES), output.frames.single, STEMS);
    let target = |stem: &str, index: &Path, way: &str| Target {
        stem: own.join(stem),
        index: index.with_extension("pvd"),
        listed: vec![(time, format!("{way}{stem}.{}", ending(solver.ranks)))],
    };
    volume(averages, sampled, solver, single)?
        .submit(target(mean, &own, &format!("{AVERAGES}/")), writer);
    if solver.space.problem.kinds().any(BoundaryKind::is_wall) {
        let frame =
            surfaces::of_loads(solver, &sampled.faces(&solver.space), single, &output.wall_scales)?;
        frame.submit(target(walls, &own.join(walls), ""), writer);
    }
    Ok(())
}
