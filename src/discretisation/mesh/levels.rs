//! Local refinement: growing the forest that `mesh.level` and `boundary.NAME.level` ask for.

use std::sync::Arc;

use rayon::prelude::*;

use super::forest::{Cell, Change, Forest, MAX_LEVEL, Node};
use super::leaves::Leaves;
use super::{ElementId, Mesh};
use crate::error::{Error, Result};
use crate::ground::expression::{Expr, Program};
use crate::ground::ranks::Ranks;
use crate::ground::tensor::{Matrix, equispaced};
use crate::ground::words;

/// An element's level is sampled at this many points along each axis.
const SAMPLES: usize = 5;
/// For that a bent box is taken as polynomials of this degree. The scheme's own degree must not
/// count, since a restart may change it.
const BOX_DEGREE: usize = 6;

/// A field that gives the least level of some elements.
#[derive(Clone)]
pub struct LevelField {
    /// Where it was written, as the start of a message.
    pub place: String,
    pub field: Expr,
}

/// The least level of each element.
pub struct LeastLevels<'a> {
    pub everywhere: Option<&'a LevelField>,
    /// For each boundary of the mesh, that of the elements on it.
    pub on_boundaries: Vec<Option<&'a LevelField>>,
}

/// Evaluates the fields in the cells of a forest.
struct Sampler<'a> {
    /// Each with its boundary, unless it holds everywhere.
    fields: Vec<(Option<usize>, &'a LevelField, Program)>,
}

impl<'a> Sampler<'a> {
    fn new(LeastLevels { everywhere, on_boundaries }: &LeastLevels<'a>) -> Self {
        let on_boundaries = on_boundaries
            .iter()
            .enumerate()
            .filter_map(|(index, own)| Some((Some(index), (*own)?)));
        let all = everywhere.map(|own| (None, own)).into_iter().chain(on_boundaries);
        let compiled = |(boundary, own): (_, &'a LevelField)| {
            (boundary, own, Program::new(std::slice::from_ref(&own.field)))
        };
        Self { fields: all.map(compiled).collect() }
    }

    /// A function that gives the least level of a leaf.
    fn of_leaves(&self, leaves: &Leaves) -> impl Fn(Cell) -> Result<usize> + Sync {
        let roots = leaves.roots.shapes(&leaves.grid);
        let to_samples = Matrix::interpolation(&leaves.grid, &equispaced(SAMPLES));
        move |cell| {
            let links = std::cell::LazyCell::new(|| leaves.links_of(cell));
            let points = std::cell::LazyCell::new(|| {
                let shape = leaves.shape(cell, roots(cell.piece.parent));
                let mut points = shape.resampled(&to_samples).points();
                points.truncate(SAMPLES.pow(leaves.forest.children().ilog2()));
                points
            });
            let mut level = 0;
            for (boundary, own, program) in &self.fields {
                if boundary.is_some() && !links.iter().any(|link| link.boundary() == *boundary) {
                    continue;
                }
                for (&point, [value]) in points.iter().zip(program.at(&points, 0.0)) {
                    if value.is_nan() || value >= (MAX_LEVEL + 1) as f64 {
                        return Err(Error::input(format!(
                            "{} it is {} at {}, but must be a number, and at most {MAX_LEVEL}",
                            own.place,
                            words::number(value),
                            words::position(point)
                        )));
                    }
                    level = level.max(value as usize);
                }
            }
            Ok(level)
        }
    }
}

/// The level that a `field` gives each of some `cells` of a mesh that has a forest.
pub fn of_cells(field: &LevelField, mesh: &Mesh, cells: &[Cell]) -> Result<Vec<usize>> {
    let sampler = Sampler::new(&LeastLevels { everywhere: Some(field), on_boundaries: Vec::new() });
    let level = sampler.of_leaves(mesh.leaves().expect("it has a forest"));
    Vec::from_par_iter(cells.par_iter().map(|&cell| level(cell))).into_iter().collect()
}

/// The coarsest forest over a conforming mesh that has the `least` levels, and in which the two sides of
/// a face are at most one level apart. `allow` may refuse a number of elements. All ranks call this,
/// and each looks at its own share of the leaves.
pub fn grow(
    roots: &Arc<Mesh>,
    least: &LeastLevels,
    is_plane: bool,
    ranks: &Ranks,
    allow: impl Fn(u64) -> Result<()>,
) -> Result<Forest> {
    let unrefined = std::iter::repeat_n(0, roots.elements as usize);
    let forest = Forest::from_levels(if is_plane { 2 } else { 3 }, unrefined);
    let mut leaves = Leaves::new(roots.clone(), forest, roots.map_degree().unwrap_or(BOX_DEGREE));
    let (sampler, mut before) = (Sampler::new(least), None::<Forest>);
    loop {
        let (forest, least_level) = (&leaves.forest, sampler.of_leaves(&leaves));
        let choose = |id: u64| {
            let cell = forest.cell(ElementId(id));
            let is_new = before.as_ref().is_none_or(|before| before.node(cell) == Node::Absent);
            match is_new.then(|| least_level(cell)).transpose() {
                Ok(least) => {
                    (least > Some(cell.level) || leaves.is_unbalanced(cell)).then_some(Ok(id))
                }
                Err(error) => Some(Err(error)),
            }
        };
        let own = ranks.share(ranks.rank, forest.leaves());
        let chosen: Vec<Result<u64>> = own.into_par_iter().filter_map(choose).collect();
        let chosen: Vec<u64> = ranks.agree(chosen.into_iter().collect())?;
        drop(least_level);
        let added = ranks.count(chosen.len() as u64) * (forest.children() as u64 - 1);
        ranks.agree(allow(forest.leaves() + added))?;
        let splits = chosen.iter().map(|&id| (ElementId(id), Change::Split));
        let Some(next) = forest.changed_on_all_ranks(splits, ranks) else {
            return Ok(leaves.forest);
        };
        before = Some(std::mem::replace(&mut leaves.forest, next));
    }
}
