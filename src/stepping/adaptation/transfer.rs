//! Taking every registered field to the adapted mesh, each as its [`Shape`] says.

use std::collections::BTreeMap;
use std::ops::Range;

use hexflux_io::mapped::MappedArray;
use rayon::prelude::*;

use super::conserved::{Operators, Source};
use super::families::Families;
use crate::discretisation::domain::Domain;
use crate::discretisation::halves::Halves;
use crate::discretisation::mesh::{Change, ElementId, Face, Mesh};
use crate::discretisation::metrics::Metrics;
use crate::error::{Error, Result};
use crate::ground::ranks::Ranks;
use crate::ground::sbp::Sbp;
use crate::stepping::state::{Field, Packed, PackedValues, Shape};

/// Some old elements of this rank, and the new ones that take their place. Both are runs of indices.
struct Replacement {
    change: Change,
    old: Range<usize>,
    new: Range<usize>,
}

/// The values of one element on some of its faces, by their indices, and at [`INSIDE`] those at all its nodes.
type Pieces = BTreeMap<usize, Vec<f64>>;
const INSIDE: usize = Face::ALL.len();

pub struct Transfer<'a> {
    /// That of the old mesh.
    domain: &'a Domain,
    mesh: &'a Mesh,
    old: &'a [ElementId],
    new: Vec<ElementId>,
    /// For each old element, whether it is blended with finite volumes.
    is_captured: &'a [bool],
    replacements: Vec<Replacement>,
    /// Each for splitting and for merging.
    inside: [Operators; 2],
    on_faces: [Halves; 2],
}

/// Applies an operator to `values` that have some `components` at each node. A component that is nowhere
/// negative stays so, as a density or a variance must.
fn by_polynomials(operator: &Halves, values: &[f64], components: usize) -> Vec<f64> {
    let of_component = |c: usize| {
        let old = Vec::from_iter(values[c..].iter().step_by(components).map(|&value| [value]));
        let least = old.iter().map(|value| value[0]).fold(f64::MAX, f64::min);
        let lowest = if least >= 0.0 { 0.5 * least } else { f64::MIN };
        Vec::from_iter(operator.apply(&old).into_iter().map(|[value]| value.max(lowest)))
    };
    let columns = Vec::from_iter((0..components).map(of_component));
    (0..columns[0].len()).flat_map(|node| columns.iter().map(move |column| column[node])).collect()
}

impl<'a> Transfer<'a> {
    /// From the mesh of a `domain` to the `mesh` that the `changes` have made.
    pub fn new(
        domain: &'a Domain,
        mesh: &'a Mesh,
        families: &'a Families,
        changes: &[Change],
        is_captured: &'a [bool],
    ) -> Self {
        let (forest, sbp) = (mesh.forest().expect("it adapts"), &domain.sbp);
        let (mut replacements, mut old, mut new) = (Vec::new(), 0, 0);
        while let Some(&change) = changes.get(old) {
            let [before, after] = match change {
                Change::Keep => [1, 1],
                Change::Split => [1, forest.children()],
                Change::Merge => [forest.children(), 1],
            };
            replacements.push(Replacement {
                change,
                old: old..old + before,
                new: new..new + after,
            });
            (old, new) = (old + before, new + after);
        }
        let first = families.cells.first().map_or(0, |&cell| {
            forest.element(if changes[0] == Change::Merge { cell.parent() } else { cell }).0
        });
        Self {
            domain,
            mesh,
            old: families.elements(),
            new: (first..).map(ElementId).take(new).collect(),
            is_captured,
            replacements,
            inside: [Operators::for_splitting(sbp), Operators::for_merging(sbp)],
            on_faces: [Halves::interpolation, Halves::projection]
                .map(|new| new(sbp, sbp.axes().len() - 1)),
        }
    }

    /// Each rank keeps what has become of its own elements. All ranks call this.
    pub fn apply(self, packed: Packed, ranks: &Ranks) -> Result<Packed> {
        let of_field = |(field, values): (Field, PackedValues)| {
            let values = match values {
                PackedValues::Rows { stride, values } => {
                    let zeros =
                        MappedArray::zeros(stride * self.new.len(), &self.domain.tuning.backing);
                    let mut new = ranks.agree(zeros.map_err(Error::from))?;
                    self.rows(field.shape, stride, values.all(), new.all_mut());
                    PackedValues::Rows { stride, values: new }
                }
                PackedValues::Records(list) => PackedValues::Records(self.records(&field, &list)),
                global @ PackedValues::Global(_) => global,
            };
            Ok((field, values))
        };
        let fields = packed.fields.into_iter().map(of_field).collect::<Result<_>>()?;
        Ok(Packed { elements: self.new, fields })
    }

    /// A function that gives ωJ at the nodes of some elements of a `mesh`, whose nodes are those of a `cube`.
    fn masses<'b>(
        &'b self,
        mesh: &'b Mesh,
        cube: &'b Sbp,
    ) -> impl Fn(&[ElementId]) -> Vec<f64> + Sync {
        let sbp = &self.domain.sbp;
        let (shapes, metrics) = (mesh.shapes(&sbp.nodes), Metrics::on(mesh, cube, sbp.is_plane()));
        move |elements| {
            let of_element = |&id: &ElementId| {
                let jacobians = metrics(&shapes(id)).jacobians.into_iter().cycle();
                jacobians.zip(&sbp.cube_weights).map(|(jacobian, weight)| jacobian * weight)
            };
            elements.iter().flat_map(of_element).collect()
        }
    }

    /// A field that has `stride` values for each element.
    fn rows(&self, shape: Shape, stride: usize, old: &[f64], mut new: &mut [f64]) {
        let cube = Sbp::new(self.domain.sbp.degree());
        let (old_masses, new_masses) =
            (self.masses(&self.domain.mesh, &cube), self.masses(self.mesh, &cube));
        let take = |own: &Replacement| {
            new.split_off_mut(..stride * own.new.len()).expect("it has room for all")
        };
        let outs = Vec::from_iter(self.replacements.iter().map(take));
        outs.into_par_iter().zip(&self.replacements).for_each(|(out, own)| {
            let values = &old[stride * own.old.start..stride * own.old.end];
            let operators = &self.inside[usize::from(own.change == Change::Merge)];
            match shape {
                _ if own.change == Change::Keep => out.copy_from_slice(values),
                Shape::Conserved { .. } => {
                    let masses = &old_masses(&self.old[own.old.clone()]);
                    let new_masses = &new_masses(&self.new[own.new.clone()]);
                    out.copy_from_slice(&match self.domain.problem.physics.gas() {
                        Some(gas) => {
                            let source = Source { state: values.as_chunks().0, masses, new_masses };
                            let is_captured = self.is_captured[own.old.clone()].contains(&true);
                            operators.limited(gas, &source, is_captured).into_flattened()
                        }
                        None => operators
                            .high_order::<1>(&Source {
                                state: values.as_chunks().0,
                                masses,
                                new_masses,
                            })
                            .into_flattened(),
                    });
                }
                Shape::Nodal { components } => {
                    out.copy_from_slice(&by_polynomials(&operators.polynomial, values, components))
                }
                Shape::Elemental { merge, .. } => {
                    for (index, out) in out.iter_mut().enumerate() {
                        *out = values[index % stride..]
                            .iter()
                            .step_by(stride)
                            .copied()
                            .reduce(merge)
                            .expect("there is one");
                    }
                }
                _ => unreachable!("it has no rows"),
            }
        });
    }

    /// The pieces of the new elements of a replacement, from those of the `old` ones.
    fn pieces(&self, own: &Replacement, old: Vec<Pieces>) -> Vec<Pieces> {
        if own.change == Change::Keep {
            return old;
        }
        let (sbp, direction) = (&self.domain.sbp, usize::from(own.change == Change::Merge));
        let mut new = vec![Pieces::new(); own.new.len()];
        for place in 0..=INSIDE {
            let blocks =
                Vec::from_iter(old.iter().filter_map(|pieces| pieces.get(&place)).cloned());
            let Some(len) = blocks.first().map(Vec::len) else { continue };
            let (operator, nodes) = match place {
                INSIDE => (&self.inside[direction].polynomial, sbp.cube_nodes()),
                _ => (&self.on_faces[direction], sbp.face_nodes()),
            };
            let touches = |child: usize| {
                let face = Face::ALL.get(place).filter(|_| own.change == Change::Split);
                face.is_none_or(|face| (child >> face.axis() & 1 == 1) == face.is_upper())
            };
            let heirs = new.iter_mut().enumerate().filter(|(child, _)| touches(*child));
            for ((_, pieces), block) in
                heirs.zip(by_polynomials(operator, &blocks.concat(), len / nodes).chunks(len))
            {
                pieces.insert(place, block.to_vec());
            }
        }
        new
    }

    /// Cuts a `row` of a ragged field into its pieces.
    fn cut(&self, element: ElementId, mut row: &[f64], on_walls: usize) -> Pieces {
        let (links, conditions) =
            (self.domain.mesh.links(element), &self.domain.problem.boundaries);
        let is_wall = |face: &Face| {
            let condition =
                links[face.index()].boundary().and_then(|index| conditions[index].as_ref());
            condition.is_some_and(|condition| condition.kind.is_wall())
        };
        let len = on_walls * self.domain.sbp.face_nodes();
        let take = |face: Face| {
            (face.index(), row.split_off(..len).expect("each wall has its values").to_vec())
        };
        let mut pieces =
            Pieces::from_iter(Face::across(self.domain.sbp.axes()).filter(is_wall).map(take));
        pieces.extend((!row.is_empty()).then(|| (INSIDE, row.to_vec())));
        pieces
    }

    /// The [records](Field::records) of an auxiliary or ragged field.
    fn records(&self, field: &Field, list: &[f64]) -> Vec<f64> {
        let mut by_element = BTreeMap::<ElementId, Vec<&[f64]>>::new();
        for record in field.records(&self.domain.sbp, list) {
            by_element.entry(ElementId(record[0] as u64)).or_default().push(record);
        }
        let mut new = Vec::new();
        for own in &self.replacements {
            let old = &self.old[own.old.clone()];
            if !old.iter().any(|id| by_element.contains_key(id)) {
                continue;
            }
            let records = |id: &ElementId| by_element.get(id).into_iter().flatten();
            let ids = self.new[own.new.clone()].iter().map(|id| id.0 as f64);
            if let Shape::Ragged { rows, on_walls, .. } = field.shape {
                let mut values = vec![Vec::new(); own.new.len()];
                for row in 0..rows {
                    let of_element = |id: &ElementId| match records(id).next() {
                        Some(record) => self.cut(
                            *id,
                            &record[2 + row * record[1] as usize..][..record[1] as usize],
                            on_walls,
                        ),
                        None => Pieces::new(),
                    };
                    let pieces = self.pieces(own, old.iter().map(of_element).collect());
                    values
                        .iter_mut()
                        .zip(pieces)
                        .for_each(|(values, pieces)| values.extend(pieces.into_values().flatten()));
                }
                for (id, values) in ids.zip(values).filter(|(_, values)| !values.is_empty()) {
                    new.extend([id, (values.len() / rows) as f64].into_iter().chain(values));
                }
            } else {
                let of_element = |id| {
                    records(id).map(|record| (record[1] as usize, record[2..].to_vec())).collect()
                };
                for (id, pieces) in ids.zip(self.pieces(own, old.iter().map(of_element).collect()))
                {
                    pieces.into_iter().for_each(|(face, values)| {
                        new.extend([id, face as f64].into_iter().chain(values))
                    });
                }
            }
        }
        new
    }
}
