//! The variables of a frame at the nodes, and at the equally spaced points of VTK's cells.

use hexflux_io::vtk::Quantity;

use crate::case::Variable;
use crate::discretisation::equations::Physics;
use crate::ground::vector::length;
use crate::stepping::solution::visit::Element;

pub const fn quantity(name: &'static str, components: usize) -> Quantity {
    Quantity { name, components }
}

pub fn quantities(variables: &[Variable]) -> Vec<Quantity> {
    let components = |variable: Variable| if variable.is_vector() { 3 } else { 1 };
    variables.iter().map(|&variable| quantity(variable.name(), components(variable))).collect()
}

/// Adds the `variables` at one of the n³ nodes of an element to `out`.
pub fn push(
    variables: &[Variable],
    physics: &Physics,
    element: &Element,
    node: usize,
    out: &mut Vec<f64>,
) {
    let sample = &element.nodes[node % element.nodes.len()];
    let ([rho, .., p, temperature], gamma) =
        (physics.flow_values(sample.primitive), physics.gas().map_or(1.0, |gas| gas.gamma));
    for variable in variables {
        match variable {
            Variable::Value | Variable::Density => out.push(rho),
            Variable::Velocity => out.extend(sample.velocity()),
            Variable::Pressure => out.push(p),
            Variable::Temperature => out.push(temperature),
            Variable::Mach => out.push(length(sample.velocity()) / (gamma * p / rho).sqrt()),
            Variable::Vorticity => out.extend(sample.vorticity()),
            Variable::QCriterion => out.push(-0.5 * sample.gradient_squared()),
            Variable::Blending => out.push(element.blending),
            Variable::SubgridViscosity => out.push(sample.subgrid_viscosity),
            Variable::Level => out.push(element.level as f64),
        }
    }
}

/// Applies `resample` to the values of a cell's records, four columns at a time.
pub fn resample(
    records: &mut [f64],
    width: usize,
    resample: impl Fn(&[[f64; 4]]) -> Vec<[f64; 4]>,
) {
    for first in (3..width).step_by(4) {
        let count = (width - first).min(4);
        let four = |record: &[f64]| std::array::from_fn(|i| record[first + i.min(count - 1)]);
        let values = resample(&Vec::from_iter(records.chunks(width).map(four)));
        for column in first..first + count {
            // What is constant in a cell, such as its level, stays so to the last bit.
            if records.chunks(width).any(|record| record[column] != records[column]) {
                let cells = records.chunks_mut(width).zip(&values);
                cells.for_each(|(record, values)| record[column] = values[column - first]);
            }
        }
    }
}
