//! Applying the boundary conditions to the lanes of a patch.

use crate::discretisation::boundary::{BoundaryKind, Condition, Contact, DIRECTION, Surroundings};
use crate::discretisation::equations::MAX_VARIABLES;
use crate::discretisation::inputs::{Patch, Values};
use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::simd::kernel;
use crate::kernels::batch::equations::KernelEquations;
use crate::kernels::batch::scratch::{Scratch, add_to_last, of_face};
use crate::kernels::batch::site::Site;

impl<E: KernelEquations> Site<'_, E> {
    #[inline(always)]
    pub fn contact<'b, V: Lanes>(
        self,
        patch: &Patch,
        k: usize,
        nodes: &[E::Node<V>],
        around: &'b [Surroundings<V>],
        data: Values,
    ) -> Contact<'b, V, E> {
        let (Self { space, .. }, face) = (self, patch.face);
        let (i, normal) =
            (usize::from(space.neighbours.own_nodes(face)[k]), self.normals::<V>(face)[k]);
        let size = normal.area * normal.area * self.inverse_jacobians::<V>()[i];
        let penalty = size * (space.problem.scheme.penalty * space.sbp.lift());
        Contact {
            node: nodes[i],
            normal,
            penalty,
            data: each![v in 0..MAX_VARIABLES => data.get(v, k)],
            direction: match patch.kind {
                BoundaryKind::MassFlowInlet { .. } => {
                    each![m in 0..3 => data.get(DIRECTION + m, k)]
                }
                _ => [V::zero(); 3],
            },
            extent: space.extents[patch.boundary],
            has_auxiliary: patch.kind.auxiliary_variables() > 0,
            around: &around[face.index() * space.sbp.face_nodes() + k],
        }
    }
}

/// Replaces the neighbour's gradient variables by those whose mean with the element's own is w*.
pub fn impose_gradient_state<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    patch: &Patch,
    time: f64,
) {
    let Scratch { nodes, around, on_faces, workspace, .. } = scratch;
    let (equations, condition, data) =
        (site.equations, E::Boundary::from(patch.kind), patch.data.at(time, workspace));
    kernel!(V, {
        for (k, w) in of_face(on_faces, patch.face).iter_mut().enumerate() {
            let at = site.contact::<V>(patch, k, nodes, around, data);
            let (star, own) =
                (condition.gradient_state(equations, &at), equations.gradient_variables(&at.node));
            let across = each![v in 0..E::Viscous::<V>::LEN => star[v].scale_add(2.0, -own[v])];
            *w = V::select_each(V::mask(patch.lanes), across, *w);
        }
    })
}

/// Data that depend on time were checked only at the start. If they have gone bad since, the outer
/// state is no number, since the limits in a condition could hide that.
pub fn impose_outer_state<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    patch: &Patch,
    time: f64,
) {
    let Scratch { nodes, around, outer, workspace, .. } = scratch;
    let (condition, data) = (E::Boundary::from(patch.kind), patch.data.at(time, workspace));
    let checked = !patch.data.is_steady() && site.space.problem.physics.gas().is_some();
    kernel!(V, {
        for (k, outer) in of_face(outer, patch.face).iter_mut().enumerate() {
            let at = site.contact::<V>(patch, k, nodes, around, data);
            let mut state = condition.outer_state(site.equations, &at);
            if checked {
                let [a, b, c, d, e] = at.data;
                let [x, y, z] = at.direction;
                let mut is_valid =
                    (a + b + c + d + e + x + y + z).abs().less(V::splat(f64::INFINITY));
                for &v in patch.kind.positive_data() {
                    is_valid = is_valid & V::zero().less(at.data[v]);
                }
                let nothing =
                    site.equations.node_from_primitive([V::splat(f64::NAN); MAX_VARIABLES]);
                state = V::select_each(is_valid, state, nothing);
            }
            *outer = V::select_each(V::mask(patch.lanes), state, *outer);
        }
    })
}

/// Applies f̂* at a boundary, and takes back the half of the element's own flux that the divergence
/// has taken for an interface. f̂* then replaces that flux on the face.
pub fn add_viscous_flux<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    patch: &Patch,
    time: f64,
    rate: &mut [E::State<V>],
) {
    let Scratch { nodes, around, on_faces, workspace, .. } = scratch;
    let (face, condition, data) =
        (patch.face, E::Boundary::from(patch.kind), patch.data.at(time, workspace));
    let (fluxes, lift) = (of_face(on_faces, face), site.space.sbp.lift());
    kernel!(V, {
        let lanes = V::mask(patch.lanes);
        for (k, (&i, flux)) in site.space.neighbours.own_nodes(face).iter().zip(fluxes).enumerate()
        {
            let own: E::Viscous<V> = each![v in 0..E::Viscous::<V>::LEN => flux[v] * face.sign()];
            let at = site.contact::<V>(patch, k, nodes, around, data);
            let star = condition.viscous_flux(site.equations, &at, own);
            let rate = &mut rate[usize::from(i)];
            let mut changed = *rate;
            add_to_last(&mut changed, lift, &star);
            add_to_last(&mut changed, -0.5 * lift, &own);
            (*rate, *flux) =
                (V::select_each(lanes, changed, *rate), V::select_each(lanes, star, *flux));
        }
    })
}
