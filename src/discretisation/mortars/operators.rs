//! The matrices between the nodes of a big face and those of its small ones.

use super::subcells::Subcells;
use crate::discretisation::mesh::Halving;
use crate::ground::sbp::Sbp;
use crate::ground::tensor::Matrix;

/// The entries of a matrix that count, row by row.
pub struct Rows<T> {
    entries: Vec<T>,
    ends: Vec<usize>,
}

impl<T> Rows<T> {
    fn new(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> Option<T>) -> Self {
        let (mut entries, mut ends) = (Vec::new(), vec![0]);
        for row in 0..rows {
            entries.extend((0..columns).filter_map(|column| entry(row, column)));
            ends.push(entries.len());
        }
        Self { entries, ends }
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[T] {
        &self.entries[self.ends[row]..self.ends[row + 1]]
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        self.ends.len() - 1
    }
}

/// An entry that is not zero.
#[derive(Clone, Copy)]
pub struct Term {
    pub column: usize,
    pub weight: f64,
}

/// A matrix as two factors, of which each acts along one coordinate of the face.
pub type Factors = [Rows<Term>; 2];

/// A big node i, as a small node j meets it.
#[derive(Clone, Copy)]
pub struct Pair {
    pub big: usize,
    /// E_ji.
    pub weight: f64,
    /// The quadrature's weight of j over that of i.
    pub ratio: f64,
}

pub struct MortarOperators {
    /// E, from the big nodes to the small ones.
    pub interpolation: Factors,
    /// Its adjoint in the faces' own quadratures. It takes a flux through the small faces to one of the
    /// same total through the big face. The projection P is this over the number of small faces.
    pub restriction: Factors,
    /// For each small node, all big nodes; and just those whose E_ji is not zero.
    pub all_pairs: Rows<Pair>,
    pub weighted_pairs: Rows<Pair>,
    /// For the fallback at shocks, if the scheme has one.
    pub subcells: Option<Subcells>,
}

impl MortarOperators {
    pub fn new(sbp: &Sbp, halving: Halving, is_guarded: bool) -> Self {
        let (n, nodes, counts) = (sbp.n, sbp.face_nodes(), halving.counts());
        let (depth, small_nodes) = (nodes / n, halving.parts() * nodes);
        // Along each coordinate, to the nodes of one part after those of the other.
        let [first, second] = [0, 1].map(|axis| {
            let of_part = |part: usize| {
                sbp.nodes
                    .iter()
                    .map(move |&x| Halving([halving.0[axis], false]).to_big(part, [x, 0.0])[0])
            };
            Matrix::interpolation(&sbp.nodes, &Vec::from_iter((0..counts[axis]).flat_map(of_part)))
        });
        let fine = |j: usize| {
            let ([u, v], k) = (halving.place(j / nodes), j % nodes);
            [u * n + k % n, v * n + k / n]
        };
        let ratio = |row: usize, column: usize| sbp.weights[row % n] / sbp.weights[column];

        // Between the two factors, values are fine along the first coordinate and coarse along the second.
        let (across, between) = (first.rows, first.rows * depth);
        let along_first = |m: usize, i: usize| (m / across == i / n).then(|| [m % across, i % n]);
        let along_second =
            |j: usize, m: usize| (fine(j)[0] == m % across).then(|| [fine(j)[1], m / across]);
        let term = |column: usize, weight: Option<f64>| {
            weight.filter(|&weight| weight != 0.0).map(|weight| Term { column, weight })
        };
        let pair = |j: usize, i: usize| Pair {
            big: i,
            weight: first[(fine(j)[0], i % n)] * second[(fine(j)[1], i / n)],
            ratio: sbp.face_weight(j % nodes) / sbp.face_weight(i),
        };
        Self {
            interpolation: [
                Rows::new(between, nodes, |m, i| {
                    term(i, along_first(m, i).map(|[a, b]| first[(a, b)]))
                }),
                Rows::new(small_nodes, between, |j, m| {
                    term(m, along_second(j, m).map(|[a, b]| second[(a, b)]))
                }),
            ],
            restriction: [
                Rows::new(between, small_nodes, |m, j| {
                    term(j, along_second(j, m).map(|[a, b]| second[(a, b)] * ratio(a, b)))
                }),
                Rows::new(nodes, between, |i, m| {
                    term(m, along_first(m, i).map(|[a, b]| first[(a, b)] * ratio(a, b)))
                }),
            ],
            all_pairs: Rows::new(small_nodes, nodes, |j, i| Some(pair(j, i))),
            weighted_pairs: Rows::new(small_nodes, nodes, |j, i| {
                Some(pair(j, i)).filter(|own| own.weight != 0.0)
            }),
            subcells: is_guarded.then(|| Subcells::new(sbp, halving)),
        }
    }
}
