//! `profiles/NAME.csv`: means over time and over two directions, against the third.

use std::path::Path;

use hexflux_io::files::{self, At};
use hexflux_io::table;

use super::averages::{COMPONENTS, MEANS, PAIRS};
use super::sampled::Values;
use crate::discretisation::layout::Slot;
use crate::discretisation::space::Space;
use crate::error::Result;
use crate::ground::exact_sum::ExactSum;
use crate::ground::ranks::Ranks;
use crate::ground::tensor::unflatten;
use crate::output::series::recorder::{names, row};
use crate::store::results::PROFILES;

#[rustfmt::skip]
const COLUMNS: [&str; 14] = [
    "position", "density", "velocity_x", "velocity_y", "velocity_z", "pressure", "temperature",
    "stress_xx", "stress_yy", "stress_zz", "stress_xy", "stress_yz", "stress_xz", "subgrid_viscosity",
];

/// Positions that differ by this share of the extent are one.
const GRAIN: f64 = 1e-7;
const MOST_PLANES: usize = 4096;
/// For a mesh whose nodes lie in no planes.
const SLABS: usize = 64;

/// For each node of each of this rank's elements: its row, its weight and its position.
fn rows_of_nodes(space: &Space, ranks: &Ranks, axis: usize) -> Vec<Vec<(usize, f64, f64)>> {
    let (sbp, shapes) = (&space.sbp, space.shapes());
    let positions = |&slot: &Slot| {
        Vec::from_iter(
            shapes(space.layout.element(slot)).points()[..sbp.cube_nodes()].iter().map(|x| x[axis]),
        )
    };
    let elements = Vec::from_iter(space.layout.slots().iter().map(positions));
    let all = || elements.iter().flatten().copied();
    let low = ranks.least(all().fold(f64::MAX, f64::min));
    let extent = (ranks.largest(all().fold(f64::MIN, f64::max)) - low).max(f64::MIN_POSITIVE);
    let grain = |x: f64| ((x - low) / (GRAIN * extent)) as u64;

    // The reference axis along which alone the position changes.
    let layering = |x: &Vec<f64>| {
        let of_line = |l: usize, node: usize| x[unflatten(node, sbp.n)[l] * sbp.n.pow(l as u32)];
        sbp.axes().find(|&l| {
            (0..x.len()).all(|node| (x[node] - of_line(l, node)).abs() <= GRAIN * extent)
        })
    };
    let mut planes = Vec::from_iter(all().map(grain));
    planes.sort_unstable();
    planes.dedup();
    let is_layered = ranks.count(
        (planes.len() > MOST_PLANES || elements.iter().any(|x| layering(x).is_none())).into(),
    ) == 0;
    let mut planes = if is_layered { ranks.all_gather(&planes).concat() } else { Vec::new() };
    planes.sort_unstable();
    planes.dedup();
    let is_layered = is_layered && planes.len() <= MOST_PLANES;
    let starts = Vec::from_iter(planes.chunk_by(|a, b| b - a <= 2).map(|plane| plane[0]));

    let of_element = |(x, &slot): (&Vec<f64>, &Slot)| {
        let line = layering(x).filter(|_| is_layered);
        let of_node = |(node, &position): (usize, &f64)| {
            let volume = sbp.cube_weights[node] / space.geometry.inverse_jacobian(slot, node);
            let Some(l) = line else {
                return (
                    (((position - low) / extent * SLABS as f64) as usize).min(SLABS - 1),
                    volume,
                    position,
                );
            };
            let thickness = (x[(sbp.n - 1) * sbp.n.pow(l as u32)] - x[0]).abs().max(GRAIN * extent);
            let area = volume / (sbp.weights[unflatten(node, sbp.n)[l]] * thickness);
            (starts.partition_point(|&start| start <= grain(position)) - 1, area, position)
        };
        x.iter().enumerate().map(of_node).collect()
    };
    elements.iter().zip(space.layout.slots()).map(of_element).collect()
}

/// `means` gives those over time at the nodes of an element. The stresses are about the profile.
pub fn write(
    (space, ranks): (&Space, &Ranks),
    (name, axis): &(String, usize),
    means: impl Fn(Slot) -> Vec<[f64; COMPONENTS]>,
    sampled: &Values,
    folder: &Path,
) -> Result<()> {
    type Row = [f64; COLUMNS.len()];
    let places = rows_of_nodes(space, ranks, *axis);
    let count = 1 + ranks
        .max(places.iter().flatten().map(|place| place.0 as u64).max().unwrap_or(0))
        as usize;
    let pass = |profile: &[Row]| -> Vec<Row> {
        let mut sums = vec![[ExactSum::default(); 1 + COLUMNS.len()]; count];
        for (places, &slot) in places.iter().zip(space.layout.slots()) {
            let eddies = sampled.eddies(space, space.layout.element(slot));
            for (node, (&(row, weight, position), own)) in
                places.iter().zip(means(slot)).enumerate()
            {
                let away = |i: usize| own[i] - profile[row][1 + i];
                let stresses = PAIRS[..6]
                    .iter()
                    .zip(&own[MEANS..])
                    .map(|(&(i, j), product)| product + away(i) * away(j));
                let values = [1.0, position]
                    .into_iter()
                    .chain(own[..MEANS].iter().copied())
                    .chain(stresses)
                    .chain(eddies.map(|all| all[node]));
                sums[row].iter_mut().zip(values).for_each(|(sum, value)| sum.add(weight * value));
            }
        }
        let totals = ranks.total([sums.as_flattened()]);
        totals
            .chunks(1 + COLUMNS.len())
            .map(|sums| std::array::from_fn(|i| sums[1 + i] / sums[0]))
            .collect()
    };
    let profile = pass(&pass(&vec![Row::default(); count]));
    let rows = profile.into_iter().filter(|row| !row[0].is_nan()).map(|values| row(&[], values));
    let (own, text) = (
        folder.join(PROFILES),
        table::format_rows(&Vec::from_iter([names(COLUMNS)].into_iter().chain(rows))),
    );
    ranks.on_root(|| {
        std::fs::create_dir_all(&own).at(&own)?;
        Ok(files::write_text(&own.join(format!("{name}.csv")), &text)?)
    })
}
