//! Frames of the whole volume.

use hexflux_io::vtk::{Cell, Layout, Quantity};
use rayon::prelude::*;

use super::frame::Frame;
use super::values;
use crate::case::Frames;
use crate::discretisation::mesh::ElementId;
use crate::error::Result;
use crate::ground::tensor::{equispaced, sampling};
use crate::stepping::solver::Solver;

/// A frame with a record for each solution node, whose values are yet to be set. VTK's Lagrange
/// cells have equally spaced points, so in the end each polynomial is taken to those.
pub fn at_nodes(solver: &Solver, quantities: Vec<Quantity>, single: bool) -> Result<Frame> {
    let space = solver.space.clone();
    let cell = if space.sbp.is_plane() { Cell::Quadrilateral } else { Cell::Hexahedron };
    let layout = Layout { cell: cell(space.sbp.degree()), quantities, single };
    let (width, nodes) = (layout.width(), space.sbp.cube_nodes());
    let mut frame = Frame::zeros(solver, layout, nodes * space.layout.count())?;
    let captured =
        Vec::from_iter(space.layout.slots().iter().map(|&slot| solver.is_captured(slot)));
    frame.finish = Some(Box::new(move |records| {
        let shapes = space.shapes();
        let to_grid = [false, true]
            .map(|is_broken| sampling(&space.sbp.nodes, &equispaced(space.sbp.n), is_broken));
        records.par_chunks_mut(width * nodes).enumerate().for_each(|(index, records)| {
            values::resample(records, width, |values| {
                to_grid[usize::from(captured[index])].cubed(&space.sbp.to_cube(values.to_vec()))
            });
            let shape = shapes(ElementId(space.layout.elements.start + index as u64))
                .resampled(&to_grid[0]);
            for (point, record) in records.chunks_mut(width).enumerate() {
                record[..3].copy_from_slice(&shape.point(point));
            }
        });
    }));
    Ok(frame)
}

/// The flow as it is now.
pub fn frame(solver: &mut Solver, time: f64, frames: &Frames) -> Result<Frame> {
    let quantities = values::quantities(&frames.variables);
    let (mut frame, physics) =
        (at_nodes(solver, quantities, frames.single)?, solver.space.problem.physics);
    let width = frame.layout.width();
    solver.tabulate(
        time,
        frame.records.all_mut(),
        width * solver.space.sbp.cube_nodes(),
        |element, records| {
            let mut own = Vec::with_capacity(records.len());
            for node in 0..element.nodes.len() {
                own.extend([0.0; 3]);
                values::push(&frames.variables, &physics, element, node, &mut own);
            }
            records.copy_from_slice(&own);
        },
    );
    Ok(frame)
}
