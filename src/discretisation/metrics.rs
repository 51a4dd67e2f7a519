//! The metric terms of one element, optimised so that a uniform flow stays uniform
//! (Nolasco, Dalcin, Del Rey Fernández, Zampini and Parsani 2020).

use nalgebra::DMatrix;

use super::mesh::{Face, Mesh, Shape};
use super::trilinear;
use crate::ground::sbp::Sbp;
use crate::ground::tensor::{Matrix, unflatten};
use crate::ground::vector::{Point, add, cross, inner, magnitude, scale, sub};

/// The round-off in x and y is taken to grow with z only up to this multiple of their own size.
const DEEPEST: f64 = 16.0;

/// Each list has one entry for an affine element, and one for each node of a curved one.
pub struct Metrics {
    pub jacobians: Vec<f64>,
    /// J∇ξ for each reference axis, from the derivatives of the map. Faces use these.
    pub analytic: [Vec<Point>; 3],
}

/// Half of each edge at the first corner: the tangents, if the element is affine.
fn half_edges(shape: &Shape, n: usize) -> [Point; 3] {
    [1, n, n * n].map(|stride| scale(0.5, shape.offsets[stride * (n - 1)]))
}

/// The kinds of element that the kernels tell apart. They round differently.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Form {
    /// Affine, with each reference axis along that of space, as in a plain box.
    Aligned,
    Affine,
    /// Straight-sided, and a quadrilateral in x and y that is drawn out along z by its last axis.
    Extruded,
    /// Straight-sided: the trilinear map through its corners.
    Straight,
    Curved,
}

impl Form {
    pub fn of(shape: &Shape, sbp: &Sbp) -> Self {
        let edges = half_edges(shape, sbp.n);
        let aligned = (0..3).all(|l| (0..3).all(|m| l == m || edges[l][m] == 0.0));
        match is_affine(shape, sbp) {
            true if aligned => Self::Aligned,
            true => Self::Affine,
            // At p = 1 the corners' metrics would not keep a uniform flow, and in plane flow they do not pay.
            false if sbp.degree() == 1 || sbp.is_plane() => Self::Curved,
            false if is_trilinear(shape, sbp, Self::Extruded) => Self::Extruded,
            false if is_trilinear(shape, sbp, Self::Straight) => Self::Straight,
            false => Self::Curved,
        }
    }

    /// Whether its metrics differ from node to node.
    #[inline(always)]
    pub fn varies(self) -> bool {
        self >= Self::Extruded
    }

    /// Whether its metrics are computed from its corners.
    #[inline(always)]
    pub fn is_from_corners(self) -> bool {
        matches!(self, Self::Extruded | Self::Straight)
    }
}

/// The round-off in each coordinate of an element whose points are at most `size` from its first corner.
fn round_off(shape: &Shape, size: impl Fn(fn(Point) -> f64) -> f64) -> Point {
    let reach = |measure: fn(Point) -> f64| measure(shape.origin) + size(measure);
    let whole = reach(magnitude);
    // The depth of an extruded mesh may be any multiple of its width, and leaves no round-off in x and y.
    let across = whole.min(DEEPEST * reach(|[x, y, _]| x.abs().max(y.abs())));
    [across, across, whole].map(|reach| 4.0 * f64::EPSILON * reach)
}

/// Whether a `map` of the reference coordinates meets all points of a shape within a `tolerance`.
fn fits(shape: &Shape, sbp: &Sbp, tolerance: Point, map: impl Fn(Point) -> Point) -> bool {
    shape.offsets.iter().enumerate().all(|(node, &offset)| {
        let miss = sub(offset, map(unflatten(node, sbp.n).map(|i| sbp.nodes[i])));
        (0..3).all(|m| miss[m].abs() <= tolerance[m])
    })
}

/// Whether the map is linear to within the round-off of its coordinates.
fn is_affine(shape: &Shape, sbp: &Sbp) -> bool {
    let edges = half_edges(shape, sbp.n);
    let tolerance = round_off(shape, |measure| 2.0 * edges.map(measure).iter().sum::<f64>());
    fits(shape, sbp, tolerance, |xi| {
        (0..3).fold([0.0; 3], |sum, l| add(sum, scale(xi[l] + 1.0, edges[l])))
    })
}

/// The same for the map that a straight-sided `form` lays through the corners.
fn is_trilinear(shape: &Shape, sbp: &Sbp, form: Form) -> bool {
    let (centre, terms) = trilinear::terms_of(shape, sbp.n, form == Form::Extruded);
    let tolerance = round_off(shape, |measure| 2.0 * terms.map(measure).iter().sum::<f64>());
    fits(shape, sbp, tolerance, |xi| add(centre, trilinear::offset(&terms, xi)))
}

impl Metrics {
    pub fn new(shape: &Shape, sbp: &Sbp) -> Self {
        let t = match is_affine(shape, sbp) {
            true => half_edges(shape, sbp.n).map(|edge| vec![edge]),
            false => [0, 1, 2].map(|axis| sbp.d.along(axis, &shape.offsets)),
        };
        let normals =
            |l: usize| t[(l + 1) % 3].iter().zip(&t[(l + 2) % 3]).map(|(&a, &b)| cross(a, b));
        let analytic: [Vec<Point>; 3] = [0, 1, 2].map(|l| normals(l).collect());
        Self {
            jacobians: t[0].iter().zip(&analytic[0]).map(|(&t, &a)| inner(t, a)).collect(),
            analytic,
        }
    }

    /// A function that gives the metrics of a mesh's elements, for the `cube` of all their nodes.
    ///
    /// The scheme's quadrature misses a little of a curved element's volume. On an adaptive mesh J is scaled to
    /// make up for that. Children then fill their parent, so a transfer can both conserve and keep a uniform flow.
    pub fn on<'a>(
        mesh: &Mesh,
        cube: &'a Sbp,
        is_plane: bool,
    ) -> impl Fn(&Shape) -> Self + Sync + use<'a> {
        let degree = mesh.map_degree().map_or(cube.degree(), |own| own.min(cube.degree()));
        let needed = (3 * degree).div_ceil(2);
        let finer = (mesh.is_adaptive && !is_plane && needed > cube.degree()).then(|| {
            let exact = Sbp::new(needed);
            let [value, slope] = [Matrix::interpolation, Matrix::differentiation]
                .map(|new| new(&cube.nodes, &exact.nodes));
            (exact.cube_weights, value, slope)
        });
        move |shape| {
            let mut metrics = Self::new(shape, cube);
            if let (Some((weights, value, slope)), [_, _, ..]) = (&finer, &metrics.jacobians[..]) {
                let [a, b, c] = shape.tangents([value; 3], [slope; 3]);
                let volume: f64 =
                    (0..weights.len()).map(|i| weights[i] * inner(a[i], cross(b[i], c[i]))).sum();
                let found: f64 = metrics
                    .jacobians
                    .iter()
                    .zip(&cube.cube_weights)
                    .map(|(j, weight)| j * weight)
                    .sum();
                metrics.jacobians.iter_mut().for_each(|j| *j *= (volume / found).abs());
            }
            metrics
        }
    }

    /// The outward normal, as long as the surface element, at node `k` of a face.
    pub fn normal(&self, face: Face, k: usize, n: usize) -> Point {
        scale(face.sign(), self.analytic[face.axis()][face.node(k, n) % self.jacobians.len()])
    }
}

/// Finds the metrics a nearest to a* with Σ Q_lᵀ aˡ = Σ E_l a*ˡ. They are a*ˡ + Q_l λ, where
/// (Σ Q_lᵀQ_l) λ = Σ Q_l a*ˡ, and that matrix is diagonal in a tensor product of 1D modes.
pub struct Optimiser<'a> {
    sbp: &'a Sbp,
    /// The columns solve QᵀQ v = Λ P² v, with vᵀP²v = 1.
    modes: Matrix,
    modes_transposed: Matrix,
    /// 1/(Λ_i + Λ_j + Λ_k), and zero for the constant mode.
    gains: Vec<f64>,
}

impl<'a> Optimiser<'a> {
    pub fn new(sbp: &'a Sbp) -> Self {
        let (n, q, w) = (sbp.n, sbp.q(), &sbp.weights);
        let entry =
            |i: usize, j: usize| (0..n).map(|k| q[(k, i)] * q[(k, j)]).sum::<f64>() / (w[i] * w[j]);
        let eigen = DMatrix::from_fn(n, n, entry).symmetric_eigen();
        let constant = eigen.eigenvalues.imin();
        let gain = |node: usize| match unflatten(node, n) {
            mode if mode == [constant; 3] => 0.0,
            mode => 1.0 / mode.iter().map(|&i| eigen.eigenvalues[i]).sum::<f64>(),
        };
        let modes = Matrix::from_fn(n, n, |i, j| eigen.eigenvectors[(i, j)] / w[i]);
        Self {
            sbp,
            modes_transposed: modes.transposed(),
            modes,
            gains: (0..n * n * n).map(gain).collect(),
        }
    }

    /// `base` + Q_l `values`.
    fn add_q(&self, base: &mut [Point], axis: usize, values: &[Point]) {
        let slopes = self.sbp.d.along(axis, values);
        for ((base, slope), &weight) in base.iter_mut().zip(slopes).zip(&self.sbp.cube_weights) {
            *base = add(*base, scale(weight, slope));
        }
    }

    pub fn volume_metrics(&self, metrics: &Metrics) -> [Vec<Point>; 3] {
        let mut a = metrics.analytic.clone();
        if metrics.jacobians.len() > 1 {
            let mut residual = vec![[0.0; 3]; self.gains.len()];
            (0..3).for_each(|l| self.add_q(&mut residual, l, &a[l]));
            let mut modal = self.modes_transposed.cubed(&residual);
            modal.iter_mut().zip(&self.gains).for_each(|(mode, &gain)| *mode = scale(gain, *mode));
            let lambda = self.modes.cubed(&modal);
            (0..3).for_each(|l| self.add_q(&mut a[l], l, &lambda));
        }
        a
    }
}
