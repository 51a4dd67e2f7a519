//! Fields for ParaView. Each rank writes its own piece, in the background.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use hexflux_io::files::At;
use hexflux_io::mapped::MappedArray;
use hexflux_io::vtk::{self, Piece, Quantity};
use rayon::prelude::*;

use crate::discretisation::equations::Physics;
use crate::discretisation::mesh::ElementId;
use crate::discretisation::space::Space;
use crate::error::{Error, Result};
use crate::ground::ranks::Ranks;
use crate::ground::tensor::{Matrix, equispaced};
use crate::ground::vector::length;
use crate::simulation::writer::Writer;
use crate::stepping::solver::Solver;

pub const INDEX: &str = "fields.pvd";
/// The most reals that a frame has for one point.
pub const MAX_RECORD: usize = 16;

pub const fn quantity(name: &'static str, components: usize) -> Quantity {
    Quantity { name, components }
}

const GAS: [Quantity; 8] = [
    quantity("density", 1),
    quantity("velocity", 3),
    quantity("pressure", 1),
    quantity("temperature", 1),
    quantity("mach", 1),
    quantity("vorticity", 3),
    quantity("q_criterion", 1),
    quantity("blending", 1),
];

/// Values at the solution nodes of this rank's elements, copied out of the solver.
pub struct Frame {
    space: Arc<Space>,
    ranks: &'static Ranks,
    quantities: Vec<Quantity>,
    /// For each node, three places for its coordinates and then its values.
    pub records: MappedArray,
    pub width: usize,
}

/// The file that stands for a frame.
pub fn file_name(stem: &str, ranks: &Ranks) -> String {
    format!("{stem}.{}", if ranks.size == 1 { "vtu" } else { "pvtu" })
}

impl Frame {
    pub fn new(solver: &Solver, quantities: &[Quantity]) -> Result<Self> {
        let (space, ranks) = (solver.space.clone(), solver.ranks);
        let width = 3 + quantities.iter().map(|quantity| quantity.components).sum::<usize>();
        let records = MappedArray::zeros(
            width * space.sbp.cube_nodes() * space.layout.count(),
            &space.tuning.backing,
        );
        Ok(Self {
            records: ranks.agree(records.map_err(Error::from))?,
            space,
            ranks,
            quantities: quantities.into(),
            width,
        })
    }

    /// VTK's Lagrange cells have equally spaced points, so each polynomial is taken to those.
    fn resample(&mut self) {
        let (space, width) = (&self.space, self.width);
        let (shapes, to_grid) =
            (space.shapes(), Matrix::interpolation(&space.sbp.nodes, &equispaced(space.sbp.n)));
        let elements = self.records.all_mut().par_chunks_mut(width * space.sbp.cube_nodes());
        elements.enumerate().for_each(|(index, records)| {
            let pad =
                |record: &[f64]| std::array::from_fn(|i| record.get(i).copied().unwrap_or(0.0));
            let values: Vec<[f64; MAX_RECORD]> =
                to_grid.cubed(&Vec::from_iter(records.chunks(width).map(pad)));
            let shape =
                shapes(ElementId(space.layout.elements.start + index as u64)).resampled(&to_grid);
            for (point, record) in records.chunks_mut(width).enumerate() {
                record.copy_from_slice(&values[point][..width]);
                record[..3].copy_from_slice(&shape.point(point));
            }
        });
    }

    /// Writes the files that begin with `stem`, and then the list of `frames` as `index`.
    pub fn submit(
        mut self,
        folder: &Path,
        stem: String,
        index: &str,
        frames: Vec<(f64, String)>,
        writer: &mut Writer,
    ) {
        let (ranks, quantities) = (self.ranks, self.quantities.clone());
        let (whole, index) = (folder.join(file_name(&stem, ranks)), folder.join(index));
        // Relative to the folder of the whole.
        let name = stem.rsplit('/').next().unwrap_or_default().to_owned();
        let piece = move |rank: usize| format!("{name}/part-{rank:06}.vtu");
        let own =
            if ranks.size == 1 { whole.clone() } else { whole.with_file_name(piece(ranks.rank)) };
        let part = move || {
            self.resample();
            own.parent().map_or(Ok(()), fs::create_dir_all).at(&own)?;
            Piece {
                order: self.space.sbp.degree(),
                quantities: &self.quantities,
                records: self.records.all(),
            }
            .write(&own)
        };
        let publish = move || {
            if ranks.size > 1 {
                vtk::write_joined(
                    &whole,
                    &quantities,
                    &Vec::from_iter((0..ranks.size).map(piece)),
                )?;
            }
            vtk::write_collection(&index, &frames)
        };
        writer.submit(Box::new(part), Box::new(publish));
    }
}

/// The flow as it is now.
pub fn flow_frame(solver: &mut Solver, time: f64) -> Result<Frame> {
    let (physics, blends) =
        (solver.space.problem.physics, solver.space.problem.scheme.blending.is_some());
    let mut frame = match physics {
        Physics::Gas(_) => Frame::new(solver, &GAS[..GAS.len() - usize::from(!blends)])?,
        Physics::Scalar(_) => Frame::new(solver, &[quantity("value", 1)])?,
    };
    let (width, stride) = (frame.width, frame.width * solver.space.sbp.cube_nodes());
    solver.tabulate(time, frame.records.all_mut(), stride, |element, records| {
        for (node, record) in element.nodes.iter().zip(records.chunks_exact_mut(width)) {
            let ([rho, u, v, w, p], [x, y, z]) = (node.primitive, node.vorticity());
            let (temperature, mach) = physics.gas().map_or((0.0, 0.0), |gas| {
                (
                    p / (rho * gas.gas_constant),
                    length(node.velocity()) / (gas.gamma * p / rho).sqrt(),
                )
            });
            let values = [
                rho,
                u,
                v,
                w,
                p,
                temperature,
                mach,
                x,
                y,
                z,
                -0.5 * node.gradient_squared(),
                element.blending,
            ];
            record[3..].copy_from_slice(&values[..width - 3]);
        }
    });
    Ok(frame)
}
