//! `profiles/NAME.csv`: means over time and over two directions, against the third.

use std::path::Path;

use hexflux_io::files::{self, At};
use hexflux_io::table;

use super::averages::{COMPONENTS, MEANS, PAIRS};
use super::sampled::Values;
use crate::error::Result;
use crate::ground::exact_sum::ExactSum;
use crate::ground::ranks::Ranks;
use crate::ground::tensor::{lagrange, unflatten};
use crate::output::rows::{names, row};
use crate::stepping::solution::Solution;
use crate::stepping::solution::elements::ElementRef;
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

/// Where a point of an element counts in a profile.
struct Entry {
    row: usize,
    weight: f64,
    position: f64,
    /// The nodes from which the point is interpolated, with their factors. Most points are nodes.
    nodes: Vec<(usize, f64)>,
}

impl Entry {
    fn value(&self, at: impl Fn(usize) -> f64) -> f64 {
        self.nodes.iter().map(|&(node, factor)| factor * at(node)).sum()
    }
}

/// The `grains` that any rank has, in ascending order; none if they are too many for planes. They
/// are found digit by digit, with one global sum for each.
fn planes_of_all_ranks(grains: &[u64], ranks: &Ranks) -> Option<Vec<u64>> {
    const DIGITS: u32 = 6;
    const { assert!(((1 << (4 * DIGITS)) as f64) > 1.0 / GRAIN) };
    let mut prefixes = vec![0];
    for shift in (0..DIGITS).rev().map(|digit| 4 * digit) {
        let mut is_taken = vec![0; 16 * prefixes.len()];
        for grain in grains.iter().map(|grain| grain >> shift) {
            is_taken[16 * prefixes.partition_point(|&prefix| prefix < grain / 16)
                + grain as usize % 16] = 1;
        }
        ranks.sum(&mut is_taken);
        let longer = prefixes.iter().flat_map(|prefix| 16 * prefix..16 * (prefix + 1));
        prefixes = longer
            .zip(is_taken)
            .filter(|&(_, ranks)| ranks > 0)
            .map(|(prefix, _)| prefix)
            .collect();
        if prefixes.len() > MOST_PLANES {
            return None;
        }
    }
    Some(prefixes)
}

/// For each of this rank's elements. One that is cut by the planes of finer elements counts there too.
fn entries(solution: &Solution, axis: usize) -> Vec<Vec<Entry>> {
    let (sbp, shapes, ranks) = (&solution.domain.sbp, solution.domain.shapes(), solution.ranks);
    let positions = |element: ElementRef| {
        Vec::from_iter(shapes(element.id).points()[..sbp.cube_nodes()].iter().map(|x| x[axis]))
    };
    let elements = Vec::from_iter(solution.elements().map(positions));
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
    let is_layered = ranks.count(elements.iter().any(|x| layering(x).is_none()).into()) == 0;
    let planes =
        is_layered.then(|| planes_of_all_ranks(&Vec::from_iter(all().map(grain)), ranks)).flatten();
    let (is_layered, planes) = (planes.is_some(), planes.unwrap_or_default());
    let starts = Vec::from_iter(planes.chunk_by(|a, b| b - a <= 2).map(|plane| plane[0]));

    let of_element = |(x, element): (&Vec<f64>, ElementRef)| {
        let volume = |node: usize| {
            sbp.cube_weights[node] / element.space.geometry.inverse_jacobian(element.slot, node)
        };
        let Some(l) = layering(x).filter(|_| is_layered) else {
            let in_slab = |(node, &position): (usize, &f64)| {
                let row = (((position - low) / extent * SLABS as f64) as usize).min(SLABS - 1);
                Entry { row, weight: volume(node), position, nodes: vec![(node, 1.0)] }
            };
            return x.iter().enumerate().map(in_slab).collect();
        };
        let (n, stride) = (sbp.n, sbp.n.pow(l as u32));
        let line = Vec::from_iter((0..n).map(|i| x[i * stride]));
        let rows = Vec::from_iter(
            line.iter().map(|&x| starts.partition_point(|&start| start <= grain(x)) - 1),
        );
        let thickness = (line[n - 1] - line[0]).abs().max(GRAIN * extent);
        let area = |node: usize| volume(node) / (sbp.weights[unflatten(node, n)[l]] * thickness);

        // A plane between two elements has half of its area from each.
        let at_node = |node: usize| {
            let i = unflatten(node, n)[l];
            let weight = area(node) * if i == 0 || i == n - 1 { 0.5 } else { 1.0 };
            Entry { row: rows[i], weight, position: x[node], nodes: vec![(node, 1.0)] }
        };
        let mut entries = Vec::from_iter((0..x.len()).map(at_node));
        let spanned = rows[0].min(rows[n - 1])..rows[0].max(rows[n - 1]);
        for row in spanned.filter(|row| !rows.contains(row)) {
            let position = low + (starts[row] as f64 + 0.5) * GRAIN * extent;
            let (factors, _) = lagrange(&line, position);
            for first in (0..x.len()).filter(|&node| unflatten(node, n)[l] == 0) {
                let nodes = (first..).step_by(stride).zip(factors[..n].iter().copied()).collect();
                let entry = Entry { row, weight: 0.0, position, nodes };
                entries.push(Entry { weight: entry.value(area), ..entry });
            }
        }
        entries
    };
    elements.iter().zip(solution.elements()).map(of_element).collect()
}

/// `means` gives those over time at the nodes of an element. The stresses are about the profile.
pub fn write(
    solution: &Solution,
    (name, axis): &(String, usize),
    means: impl Fn(ElementRef) -> Vec<[f64; COMPONENTS]>,
    sampled: &Values,
    folder: &Path,
) -> Result<()> {
    type Row = [f64; COLUMNS.len()];
    let (places, ranks) = (entries(solution, *axis), solution.ranks);
    let count = 1 + ranks
        .max(places.iter().flatten().map(|place| place.row as u64).max().unwrap_or(0))
        as usize;
    let pass = |profile: &[Row]| -> Vec<Row> {
        let mut sums = vec![[ExactSum::default(); 1 + COLUMNS.len()]; count];
        for (places, element) in places.iter().zip(solution.elements()) {
            let eddies = sampled.eddies(&solution.domain, element.id);
            let means = means(element);
            for entry @ &Entry { row, weight, position, .. } in places {
                let own: [f64; COMPONENTS] =
                    std::array::from_fn(|i| entry.value(|node| means[node][i]));
                let away = |i: usize| own[i] - profile[row][1 + i];
                let stresses = PAIRS[..6]
                    .iter()
                    .zip(&own[MEANS..])
                    .map(|(&(i, j), product)| product + away(i) * away(j));
                let values = [1.0, position]
                    .into_iter()
                    .chain(own[..MEANS].iter().copied())
                    .chain(stresses)
                    .chain(eddies.map(|all| entry.value(|node| all[node])));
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
