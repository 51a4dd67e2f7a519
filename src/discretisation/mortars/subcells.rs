//! The finite volumes that a mortar falls back on at shocks. Each node of a face has a subcell as wide as
//! its quadrature weight. Gas passes between the subcells of the two sides that overlap or touch.

use nalgebra::DMatrix;

use crate::discretisation::mesh::Halving;
use crate::ground::sbp::Sbp;
use crate::ground::vector::{Point, add, scale, sub};

#[derive(Clone, Copy)]
pub struct SubcellPair {
    /// Counted over all small faces.
    pub small: usize,
    pub big: usize,
    /// The quadrature's weight of the small node over that of the big one.
    pub ratio: f64,
    /// The share of the small subcell that the big one covers.
    covered: f64,
}

pub struct Subcells {
    /// In the order of their small nodes.
    pub pairs: Vec<SubcellPair>,
    /// From what the big subcells' normals lack to the multipliers of the least-squares correction.
    inverse: DMatrix<f64>,
}

/// Along one coordinate that has `parts`: the share of subcell `small` of one `part` that subcell `big`
/// covers, if the two overlap or touch.
fn covered(sbp: &Sbp, parts: usize, part: usize, small: usize, big: usize) -> Option<f64> {
    const ROUND_OFF: f64 = 1e-12;
    let edge = |subcell: usize| sbp.weights[..subcell].iter().sum::<f64>();
    let [from, to] =
        [small, small + 1].map(|subcell| (2.0 * part as f64 + edge(subcell)) / parts as f64);
    let overlap = to.min(edge(big + 1)) - from.max(edge(big));
    (overlap > -ROUND_OFF).then(|| if overlap > ROUND_OFF { overlap / (to - from) } else { 0.0 })
}

impl Subcells {
    pub fn new(sbp: &Sbp, halving: Halving) -> Self {
        let (n, nodes, counts) = (sbp.n, sbp.face_nodes(), halving.counts());
        let pair = |small: usize, big: usize| {
            let (place, k) = (halving.place(small / nodes), small % nodes);
            let first = covered(sbp, counts[0], place[0], k % n, big % n)?;
            let second = covered(sbp, counts[1], place[1], k / n, big / n)?;
            let ratio = sbp.face_weight(k) / sbp.face_weight(big);
            Some(SubcellPair { small, big, ratio, covered: first * second })
        };
        let all =
            (0..halving.parts() * nodes).flat_map(|j| (0..nodes).filter_map(move |i| pair(j, i)));
        let pairs = Vec::from_iter(all);

        // A pair's correction is its big node's multiplier, less the mean of those that its small node
        // meets. That leaves the small node's sum alone. The ones make the matrix regular.
        let mut matrix = DMatrix::from_element(nodes, nodes, 1.0);
        for of_small in pairs.chunk_by(|a, b| a.small == b.small) {
            for own in of_small {
                matrix[(own.big, own.big)] += 1.0;
                of_small
                    .iter()
                    .for_each(|other| matrix[(own.big, other.big)] -= 1.0 / of_small.len() as f64);
            }
        }
        Self { pairs, inverse: matrix.lu().try_inverse().expect("all subcells are connected") }
    }

    /// The normal of each pair, from those of the nodes, all times their quadrature weights. Over the pairs
    /// of any node they sum to its own, which keeps a uniform flow.
    pub fn normals(&self, big: &[Point], small: &[Point]) -> Vec<Point> {
        let overlap = |pair: &SubcellPair| scale(pair.covered, small[pair.small]);
        let mut lacking = big.to_vec();
        self.pairs
            .iter()
            .for_each(|pair| lacking[pair.big] = sub(lacking[pair.big], overlap(pair)));
        let multiplier = |i: usize| {
            let terms =
                lacking.iter().enumerate().map(|(k, &lack)| scale(self.inverse[(i, k)], lack));
            terms.fold([0.0; 3], add)
        };
        let (multipliers, mut normals) =
            (Vec::from_iter((0..big.len()).map(multiplier)), Vec::new());
        for of_small in self.pairs.chunk_by(|a, b| a.small == b.small) {
            let sum = of_small.iter().map(|pair| multipliers[pair.big]).fold([0.0; 3], add);
            let mean = scale(1.0 / of_small.len() as f64, sum);
            normals.extend(
                of_small.iter().map(|pair| add(overlap(pair), sub(multipliers[pair.big], mean))),
            );
        }
        normals
    }
}
