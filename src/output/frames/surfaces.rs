//! Frames of the walls alone.

use hexflux_io::vtk::{Cell, Layout};

use super::frame::Frame;
use super::values::{self, quantity};
use crate::case::Frames;
use crate::error::Result;
use crate::ground::tensor::{Matrix, equispaced, product, sampling};
use crate::output::series::walls::Load;
use crate::stepping::solver::Solver;

/// The chosen variables of the gas at the wall, and the shear and the energy flux that the scheme applies.
pub fn frame(solver: &mut Solver, time: f64, frames: &Frames) -> Result<Frame> {
    let (space, n) = (solver.space.clone(), solver.space.sbp.n);
    let quantities = [
        values::quantities(&frames.variables),
        vec![quantity("shear", 3), quantity("energy_flux", 1)],
    ]
    .concat();
    let layout = Layout { cell: Cell::Quadrilateral(n - 1), quantities, single: frames.single };
    let (shapes, width) = (space.shapes(), layout.width());
    let (to_grid, one) = (
        Matrix::interpolation(&space.sbp.nodes, &equispaced(n)),
        Matrix::from_fn(1, 1, |_, _| 1.0),
    );
    let broken = sampling(&space.sbp.nodes, &equispaced(n), true);
    let parts = solver.visit(
        time,
        |batch| space.inputs[batch].touches_wall(),
        Vec::new,
        |found, element| {
            let (shape, mut records) = (shapes(element.id).resampled(&to_grid), Vec::new());
            for face in element.boundary_faces().filter(|face| face.kind.is_wall()) {
                let first = records.len();
                // In this order every cell's normal points into the gas.
                for k in (0..n * n)
                    .map(|k| if face.face.is_right_handed() { k / n + k % n * n } else { k })
                {
                    let (node, load) =
                        (face.face.node(k, n), Load::of(&face.nodes[k % face.nodes.len()]));
                    records.extend(shape.point(node));
                    values::push(
                        &frames.variables,
                        &space.problem.physics,
                        element,
                        node,
                        &mut records,
                    );
                    records.extend(load.shear.into_iter().chain([load.energy_flux]));
                }
                values::resample(&mut records[first..], width, |values| {
                    let to_grid = if element.blending > 0.0 { &broken } else { &to_grid };
                    product([to_grid, to_grid, &one], values)
                });
            }
            found.push((element.id.0, records));
        },
    );
    Frame::of_parts(solver, layout, parts)
}
