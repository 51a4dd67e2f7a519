//! The normals of a rank's mortars, in lanes. They follow from the elements' own, which stay as they are.

use bytemuck::cast_slice;
use hexflux_io::mapped::Backing;
use rayon::prelude::*;

use super::operators::MortarOperators;
use crate::discretisation::flux::Normal;
use crate::discretisation::mesh::{ElementId, Mesh, Mortar, MortarSide, Shape};
use crate::discretisation::metrics::Metrics;
use crate::discretisation::mortar_layout::{MortarClass, MortarLayout};
use crate::discretisation::predecessor::Predecessor;
use crate::discretisation::problem::Problem;
use crate::error::{Error, Result};
use crate::ground::lanes::Lanes;
use crate::ground::reals::{Reals, Strided};
use crate::ground::sbp::Sbp;
use crate::ground::vector::{Point, add, length, scale, sub};
use crate::ground::words;

/// The two sides of a mortar are one surface if their total normals agree to this share of the area.
const WATERTIGHT: f64 = 1e-9;

/// Those of one group. Normals point out of the big face, and are for a unit of a small node's weight.
#[derive(Clone, Copy)]
pub struct GroupGeometry<'a, V> {
    /// At each small node.
    pub normals: &'a [Normal<V>],
    /// σ|n|²/(Jω₀) there.
    pub penalties: &'a [V],
    /// On a curved mortar, for each big node: what each of its pairs adds to E_ji n_j, so that they sum to
    /// the big element's own normal.
    pub corrections: &'a [[V; 3]],
    /// For each pair of subcells, if the scheme has the fallback.
    pub subcell_normals: &'a [Normal<V>],
}

pub struct MortarGeometry {
    values: Reals,
    /// For each group, where the four parts of its [`GroupGeometry`] begin, and where the last ends.
    bounds: Vec<[usize; 5]>,
}

/// The reals that one mortar has in each of those parts.
pub fn sections(sbp: &Sbp, parts: usize, is_curved: bool, subcell_pairs: usize) -> [usize; 4] {
    let nodes = sbp.face_nodes();
    [4 * parts * nodes, parts * nodes, 3 * nodes * usize::from(is_curved), 4 * subcell_pairs]
}

/// Works out the values of single mortars.
struct Surveyor<'a, F> {
    mesh: &'a Mesh,
    shapes: F,
    sbp: Sbp,
    /// The same with all its nodes in depth.
    cube: Sbp,
    penalty: f64,
}

impl<F: Fn(ElementId) -> Shape> Surveyor<'_, F> {
    /// The outward normal and J at each node of a side.
    fn nodes(&self, side: MortarSide) -> impl Iterator<Item = (Point, f64)> {
        let (metrics, n) = (Metrics::new(&(self.shapes)(side.element), &self.cube), self.sbp.n);
        (0..self.sbp.face_nodes()).map(move |k| {
            let own = side.orientation.apply(k, n);
            let jacobian = metrics.jacobians[side.face.node(own, n) % metrics.jacobians.len()];
            (metrics.normal(side.face, own, n), jacobian)
        })
    }

    /// In the order in which they are stored.
    fn values(
        &self,
        mortar: &Mortar,
        class: MortarClass,
        operators: &MortarOperators,
    ) -> Result<Vec<f64>> {
        let (sbp, back) =
            (&self.sbp, class.rotation.map(|index| self.mesh.rotations[index].inverse()));
        // In plane flow nothing may push along z, not even round-off.
        let level = |[x, y, z]: Point| [x, y, if sbp.is_plane() { 0.0 } else { z }];
        let weight = |node: usize| sbp.face_weight(node % sbp.face_nodes());
        let weighted =
            |all: &[Point]| Vec::from_iter((0..).zip(all).map(|(k, &n)| scale(weight(k), n)));
        let big = Vec::from_iter(self.nodes(mortar.big()).map(|(normal, _)| level(normal)));
        let (small, jacobians): (Vec<Point>, Vec<f64>) = (mortar.small().iter())
            .flat_map(|&side| self.nodes(side))
            .map(|(normal, j)| {
                (level(scale(-1.0, back.map_or(normal, |back| back.vector(normal)))), j)
            })
            .unzip();
        let (weighted_big, weighted_small) = (weighted(&big), weighted(&small));

        let mut lacking = weighted_big.clone();
        for (j, &normal) in weighted_small.iter().enumerate() {
            for pair in operators.weighted_pairs.row(j) {
                lacking[pair.big] = sub(lacking[pair.big], scale(pair.weight, normal));
            }
        }
        let area: f64 = weighted_big.iter().copied().map(length).sum();
        if length(lacking.iter().copied().fold([0.0; 3], add)) > WATERTIGHT * area {
            self.require_degree(mortar)?;
        }

        let split =
            |normal: Point| scale(1.0 / length(normal), normal).into_iter().chain([length(normal)]);
        let mut values = Vec::from_iter(small.iter().copied().flat_map(split));
        let penalty =
            |(&normal, j): (&Point, &f64)| self.penalty * length(normal).powi(2) / j * sbp.lift();
        values.extend(small.iter().zip(&jacobians).map(penalty));
        if class.is_curved {
            let total: f64 = (0..small.len()).map(weight).sum();
            values.extend(lacking.iter().flat_map(|&lack| scale(1.0 / total, lack)));
        }
        if let Some(subcells) = &operators.subcells {
            for (pair, normal) in
                subcells.pairs.iter().zip(subcells.normals(&weighted_big, &weighted_small))
            {
                // Subcells that only touch may have no area between them, and then need some direction.
                let own = small[pair.small];
                let has_area = length(normal) > 1e-30 * length(own);
                values.extend(split(if has_area { normal } else { own }).take(3));
                values.push(length(normal) / weight(pair.small));
            }
        }
        Ok(values)
    }

    /// The faces of a file's mortar part from each other if they are interpolated to a lower degree.
    fn require_degree(&self, mortar: &Mortar) -> Result<()> {
        let order = self
            .mesh
            .order()
            .filter(|&order| order > self.sbp.degree() && self.mesh.forest().is_none());
        let (Some(order), big) = (order, mortar.big()) else { return Ok(()) };
        Err(Error::input(format!(
            "the curved mortar of element {} at {} is of degree {order}, so scheme.degree must be at least that",
            self.mesh.label(big.element),
            words::position((self.shapes)(big.element).point(big.face.node(0, self.sbp.n))),
        )))
    }
}

impl MortarGeometry {
    /// `operators` are those of each halving.
    pub fn new(
        layout: &MortarLayout,
        operators: &[Option<MortarOperators>; 3],
        mesh: &Mesh,
        problem: &Problem,
        predecessor: &dyn Predecessor,
        backing: &Backing,
    ) -> Result<Self> {
        let (sbp, precision) = (problem.operators(), problem.scheme.precision);
        let of_class =
            |class: MortarClass| operators[class.halving.index()].as_ref().expect("it is used");
        let (mut bounds, mut end) = (Vec::new(), 0);
        for group in &layout.groups {
            let pairs = of_class(group.class).subcells.as_ref().map_or(0, |own| own.pairs.len());
            let [a, b, c, d] =
                sections(&sbp, group.class.halving.parts(), group.class.is_curved, pairs);
            bounds.push([0, a, b, c, d].map(|len| {
                end += len * group.mortars.len();
                end
            }));
        }
        let mut values = Reals::zeros(end, precision, backing)?;
        let mut rest = values.bytes_mut();
        let take = |own: &[usize; 5]| rest.split_off_mut(..(own[4] - own[0]) * precision.size());
        let parts: Vec<&mut [u8]> =
            bounds.iter().map(take).collect::<Option<_>>().expect("sized above");

        let (shapes, cube) = (mesh.shapes(&sbp.nodes), Sbp::new(sbp.degree()));
        let surveyor = Surveyor {
            mesh,
            shapes,
            sbp: problem.operators(),
            cube,
            penalty: problem.scheme.penalty,
        };
        let first_error =
            parts.into_par_iter().zip(&layout.groups).find_map_first(|(out, group)| {
                group.mortars.iter().enumerate().find_map(|(lane, mortar)| {
                    let place = Strided::of_lane(0, lane, group.mortars.len());
                    let values = match predecessor.mortar_geometry(mortar.big()) {
                        Some(values) => Ok(values),
                        None => surveyor.values(mortar, group.class, of_class(group.class)),
                    };
                    values.map(|values| precision.write(out, place, &values)).err()
                })
            });
        first_error.map_or(Ok(Self { values, bounds }), Err)
    }

    /// All values of the mortar in one `lane` of a `group`.
    pub fn values_of(&self, group: usize, lane: usize, width: usize) -> Vec<f64> {
        let [first, .., end] = self.bounds[group];
        let mut own = vec![0.0; (end - first) / width];
        self.values.precision.read(
            self.values.bytes(first..end),
            Strided::of_lane(0, lane, width),
            &mut own,
        );
        own
    }

    pub fn of_group<V: Lanes>(&self, group: usize) -> GroupGeometry<'_, V> {
        let part = |index: usize| {
            self.values.bytes(self.bounds[group][index]..self.bounds[group][index + 1])
        };
        GroupGeometry {
            normals: cast_slice(part(0)),
            penalties: cast_slice(part(1)),
            corrections: cast_slice(part(2)),
            subcell_normals: cast_slice(part(3)),
        }
    }
}
