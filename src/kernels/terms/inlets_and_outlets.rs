//! What inlets and outlets need beyond their own nodes: the gas behind the face, and the strain.

use crate::discretisation::equations::MAX_VARIABLES;
use crate::discretisation::inputs::Patch;
use crate::discretisation::mesh::Face;
use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::simd::kernel;
use crate::ground::tensor::unflatten;
use crate::ground::vector::dot;
use crate::kernels::batch::equations::KernelEquations;
use crate::kernels::batch::scratch::{Scratch, of_face};
use crate::kernels::batch::site::Site;

/// Fills the surroundings of a patch. The strain needs the gradient variables across all faces.
pub fn survey<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    patch: &Patch,
    with_strain: bool,
) {
    let (space, face, sbp) = (site.space, patch.face, &site.space.sbp);

    let Scratch { nodes, w, on_faces, around, .. } = scratch;
    let (starts, stride) =
        (space.neighbours.own_nodes(Face::new(face.axis(), false)), sbp.n.pow(face.axis() as u32));
    kernel!(V, {
        for (k, around) in of_face(around, face).iter_mut().enumerate() {
            around.behind = [V::zero(); MAX_VARIABLES];
            for (j, &weight) in sbp.weights.iter().enumerate() {
                let values = site.equations.primitive(&nodes[usize::from(starts[k]) + j * stride]);
                around.behind = each![v in 0..MAX_VARIABLES => values[v].scale_add(0.5 * weight, around.behind[v])];
            }
            if with_strain {
                (around.strain, around.dilatation) = strain(site, nodes, w, on_faces, face, k);
            }
        }
    })
}

/// (∇u)ᵀν − ν∇·u and ∇·u, from the scheme's gradient.
#[inline(always)]
fn strain<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    nodes: &[E::Node<V>],
    w: &[E::Viscous<V>],
    across: &[E::Viscous<V>],
    face: Face,
    k: usize,
) -> ([V; 3], V) {
    let (sbp, n) = (&site.space.sbp, site.space.sbp.n);
    let node = usize::from(site.space.neighbours.own_nodes(face)[k]);
    let mut gradient: [E::Viscous<V>; 3] = bytemuck::Zeroable::zeroed();
    for axis in sbp.axes() {
        let (i, stride) = (unflatten(node, n)[axis], n.pow(axis as u32));
        let mut slope: E::Viscous<V> = bytemuck::Zeroable::zeroed();
        for j in 0..n {
            let (value, entry) = (&w[node + j * stride - i * stride], sbp.d[(i, j)]);
            slope = each![v in 0..E::Viscous::<V>::LEN => (value[v] - w[node][v]).scale_add(entry, slope[v])];
        }
        if i == 0 || i == n - 1 {
            let (side, line) =
                (Face::new(axis, i > 0), node % stride + node / (stride * n) * stride);
            let (outer, weight) =
                (&across[side.index() * sbp.face_nodes() + line], 0.5 * side.sign() * sbp.lift());
            slope = each![v in 0..E::Viscous::<V>::LEN => (outer[v] - w[node][v]).scale_add(weight, slope[v])];
        }
        let a = site.metrics::<V>()[node][axis];
        gradient = each![m in 0..3 => each![v in 0..E::Viscous::<V>::LEN => a[m].mul_add(slope[v], gradient[m][v])]];
    }
    let factor = site.inverse_jacobians::<V>()[node];
    let (du, unit) =
        (site.equations.motion(&nodes[node], &gradient, factor).0, site.normals::<V>(face)[k].unit);
    let divergence = du[0][0] + du[1][1] + du[2][2];
    (each![j in 0..3 => dot(du[j], unit) - unit[j] * divergence], divergence)
}
