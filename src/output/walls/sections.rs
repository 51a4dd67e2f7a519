//! `sections.csv`: cp and cf in order along the walls of a plane or extruded body.

use std::path::Path;

use hexflux_io::{files, table};
use rstar::RTree;
use rstar::primitives::GeomWithData;

use super::reversals::Reversals;
use super::{Load, WallFace};
use crate::case::WallScales;
use crate::discretisation::domain::Domain;
use crate::discretisation::halves::Halves;
use crate::discretisation::mesh::MAX_LEVEL;
use crate::error::Result;
use crate::ground::ranks::Ranks;
use crate::ground::vector::{Point, add, cross, distance, inner, scale, sub};
use crate::output::rows::{names, row};
use crate::store::results::SECTIONS;

/// A node of an edge: x and y, the span, and the integrals over that of four values.
type Station = [f64; 7];

/// A face's edge in the plane of x and y, with the wall on its left. None if the face is not straight
/// along z.
fn edge(domain: &Domain, face: &WallFace, scales: &WallScales) -> Option<Vec<Station>> {
    let (sbp, n, shape) = (&domain.sbp, domain.sbp.n, domain.shapes()(face.element));
    let point = |k: usize| shape.point(face.face.node(k, n));
    let flat = |k: usize| [point(k)[0], point(k)[1], 0.0];
    let is_span = |&[along, across]: &[usize; 2]| {
        let size = distance(flat(0), flat((n - 1) * along));
        (0..n * n).all(|k| {
            distance(flat(k / n * along), flat(k / n * along + k % n * across)) < 1e-4 * size
        })
    };
    let [along, across] = [[1, n], [n, 1]].into_iter().find(is_span)?;
    let normal = |k: usize| face.normals[k % face.normals.len()].unit;
    let station = |i: usize| {
        let (first, mut sums) = (i * along, [0.0; 7]);
        let span = (point(first + (n - 1) * across)[2] - point(first)[2]).abs();
        for (k, weight) in (first..).step_by(across).zip(&sbp.weights) {
            let load: &Load = &face.loads[k % face.loads.len()];
            let values = [
                1.0,
                load.cp(scales),
                load.skin_friction(scales, normal(k)),
                load.y_plus,
                load.heat_flux,
            ];
            sums[2..].iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * span * value);
        }
        sums[..2].copy_from_slice(&point(first)[..2]);
        sums
    };
    let mut stations = Vec::from_iter((0..n).map(station));
    if cross(sub(flat(along), flat(0)), normal(0))[2] < 0.0 {
        stations.reverse();
    }
    Some(stations)
}

fn position(station: &Station) -> Point {
    [station[0], station[1], 0.0]
}

/// The edges of one wall, each summed over the faces that it stands for.
#[derive(Default)]
struct Contour {
    edges: Vec<Vec<Station>>,
    /// By their starts.
    tree: RTree<GeomWithData<Point, usize>>,
}

fn ends(edge: &[Station]) -> [Point; 2] {
    [position(&edge[0]), position(&edge[edge.len() - 1])]
}

impl Contour {
    /// The edges that start where `edge` does, or at its `end`.
    fn starting(&self, edge: &[Station], end: usize) -> impl Iterator<Item = usize> {
        let reach = 1e-3 * distance(ends(edge)[0], ends(edge)[1]);
        let mut found = Vec::from_iter(
            self.tree.locate_within_distance(ends(edge)[end], reach * reach).map(|near| near.data),
        );
        found.sort_unstable();
        found.into_iter()
    }

    /// The edge that has the same ends.
    fn twin(&self, edge: &[Station]) -> Option<usize> {
        let [start, end] = ends(edge);
        self.starting(edge, 0)
            .find(|&other| distance(ends(&self.edges[other])[1], end) < 1e-3 * distance(start, end))
    }

    fn add(&mut self, edge: &[Station]) {
        let Some(twin) = self.twin(edge) else {
            self.tree.insert(GeomWithData::new(ends(edge)[0], self.edges.len()));
            return self.edges.push(edge.to_vec());
        };
        for (sums, station) in self.edges[twin].iter_mut().zip(edge) {
            (2..station.len()).for_each(|i| sums[i] += station[i]);
        }
    }

    /// On a locally refined wall, an edge may lie behind several shorter ones. It is then cut into those.
    fn in_finest_edges(&self, halves: &Halves) -> Self {
        let is_cut_elsewhere = |edge: &[Station]| {
            let first_half = |whole: &Vec<Station>| Some(halves.of_child(0, whole));
            let mut starts =
                std::iter::successors(first_half(&edge.to_vec()), first_half).take(MAX_LEVEL);
            starts.any(|start| self.twin(&start).is_some())
        };
        let (mut finest, mut waiting) =
            (Self::default(), Vec::from_iter(self.edges.iter().rev().cloned()));
        while let Some(edge) = waiting.pop() {
            if is_cut_elsewhere(&edge) {
                waiting.extend([1, 0].map(|half| halves.of_child(half, &edge)));
            } else {
                finest.add(&edge);
            }
        }
        finest
    }

    /// An open curve runs with the stream. A closed one begins at its rear.
    fn curves(&self, stream: Point) -> Vec<Vec<Station>> {
        let next = Vec::from_iter(
            self.edges
                .iter()
                .enumerate()
                .map(|(own, edge)| self.starting(edge, 1).find(|&other| other != own)),
        );
        let (mut follows, mut done) = (vec![false; next.len()], vec![false; next.len()]);
        next.iter().flatten().for_each(|&edge| follows[edge] = true);
        // By x first, which finds the trailing edge of an aerofoil at any incidence.
        let rear = |edge: usize| {
            inner(
                ends(&self.edges[edge])[0],
                add([stream[0].signum(), 0.0, 0.0], scale(1e-6, stream)),
            )
        };
        let mut firsts = Vec::from_iter(0..next.len());
        firsts.sort_by(|&a, &b| follows[a].cmp(&follows[b]).then(rear(b).total_cmp(&rear(a))));
        let curve = |first: usize| {
            let chain = std::iter::successors(Some(first), |&edge| next[edge]);
            let chain = chain.take_while(|&edge| !std::mem::replace(&mut done[edge], true));
            let mut curve = Vec::from_iter(chain.flat_map(|edge| self.edges[edge].clone()));
            if !curve.is_empty()
                && !follows[first]
                && inner(sub(ends(&curve)[1], ends(&curve)[0]), stream) < 0.0
            {
                curve.reverse();
            }
            curve
        };
        firsts.into_iter().map(curve).filter(|curve| !curve.is_empty()).collect()
    }
}

fn is_end_plate(face: &WallFace) -> bool {
    face.normals.iter().all(|normal| normal.unit[2].abs() > 0.999)
}

/// Writes the table, if any wall is straight along z. The `faces` are [at home](super::at_home).
/// Rank 0 holds one edge for all faces behind it.
pub fn write(
    domain: &Domain,
    ranks: &Ranks,
    faces: &[WallFace],
    scales: &WallScales,
    folder: &Path,
) -> Result<Reversals> {
    let mut reversals = Reversals::default();
    let mut rows =
        vec![names(["boundary", "curve", "arc", "x", "y", "cp", "cf", "y_plus", "heat_flux"])];
    for wall in domain.boundaries_where(|kind| kind.is_wall()) {
        let edges: Option<Vec<_>> = faces
            .iter()
            .filter(|face| face.boundary == wall && !is_end_plate(face))
            .map(|face| edge(domain, face, scales))
            .collect();
        let (is_bent, mut contour) = (ranks.count(edges.is_none().into()) > 0, Contour::default());
        let Some(edges) = edges.filter(|_| !is_bent) else { continue };
        let pieces = edges.chunks(1024).map(|edges| bytemuck::cast_slice(&edges.concat()).to_vec());
        ranks.relay(pieces, |piece| {
            let stations = Vec::from_iter(
                piece.chunks(size_of::<Station>()).map(bytemuck::pod_read_unaligned),
            );
            stations.chunks(domain.sbp.n).for_each(|edge| contour.add(edge));
            Ok(())
        })?;
        if domain.mesh.mortars > 0 {
            contour = contour.in_finest_edges(&Halves::interpolation(&domain.sbp, 1));
        }
        for (index, curve) in contour.curves(scales.stream).into_iter().enumerate() {
            if domain.problem.boundaries[wall]
                .as_ref()
                .is_some_and(|condition| condition.kind.has_friction())
            {
                let friction =
                    Vec::from_iter(curve.iter().map(|station @ [_, _, span, _, friction, ..]| {
                        (position(station), friction / span)
                    }));
                reversals.add(domain.mesh.boundaries[wall].label(), &friction, scales.stream);
            }
            let (mut arc, mut last) = (0.0, position(&curve[0]));
            for station @ [x, y, span, sums @ ..] in curve {
                arc +=
                    distance(std::mem::replace(&mut last, position(&station)), position(&station));
                let labels = [domain.mesh.boundaries[wall].label(), &index.to_string()];
                rows.push(row(&labels, [arc, x, y].into_iter().chain(sums.map(|sum| sum / span))));
            }
        }
    }
    ranks.on_root(|| {
        if rows.len() > 1 {
            files::write_text(&folder.join(SECTIONS), &table::format_rows(&rows))?;
        }
        Ok(reversals)
    })
}
