//! The fluxes through the faces of a batch.
//!
//! The flux through an interface is F* − penalty − ½(f̂_L − f̂_R). The upper face computes the first
//! two terms, each side its own half of the last, and each publishes what it computed as its
//! trace. So every term is computed once, and both sides use the same bits.

use super::{Model, Reads, Scratch, Site};
use crate::discretisation::boundary::{Condition, Contact};
use crate::discretisation::equations::MAX_VARIABLES;
use crate::discretisation::inputs::{Patch, Values};
use crate::discretisation::mesh::Face;
use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::simd::kernel;

/// The part of an array over all six faces that belongs to one.
#[inline(always)]
pub(super) fn of_face<T>(all: &mut [T], face: Face) -> &mut [T] {
    let count = all.len() / 6;
    &mut all[face.index() * count..][..count]
}

/// Adds `weight` times viscous values to the last variables of a state.
#[inline(always)]
pub(super) fn add_to_last<V: Lanes, S: Variables<V>, T: Variables<V>>(
    state: &mut S,
    weight: f64,
    values: &T,
) {
    for v in 0..T::LEN {
        let at = S::LEN - T::LEN + v;
        state[at] = values[v].scale_add(weight, state[at]);
    }
}

impl<'a, E: Model> Site<'a, E> {
    pub(super) fn patches(self, face: Face) -> impl Iterator<Item = &'a Patch> {
        self.space.inputs[self.batch].patches.iter().filter(move |patch| patch.face == face)
    }

    /// The lanes in which `face` is on a boundary.
    #[inline(always)]
    fn boundary_lanes(self, face: Face) -> u8 {
        self.patches(face).fold(0, |lanes, patch| lanes | patch.lanes)
    }

    #[inline(always)]
    fn contact<V: Lanes>(
        self,
        face: Face,
        k: usize,
        nodes: &[E::Node<V>],
        data: Values,
    ) -> Contact<V, E> {
        let Self { space, batch, .. } = self;
        let (i, normal) = (
            usize::from(space.neighbours.own_nodes(face)[k]),
            space.geometry.normals::<V>(batch, face)[k],
        );
        let size = normal.area * normal.area * space.geometry.inverse_jacobians::<V>(batch)[i];
        let penalty = size * (space.problem.scheme.penalty * space.sbp.lift());
        Contact {
            node: nodes[i],
            normal,
            penalty,
            data: each![v in 0..MAX_VARIABLES => data.get(v, k)],
        }
    }
}

/// Sets the face fluxes to F* − penalty where this side computes them, and if `with_gradients`
/// the gradient variables across all faces.
pub(super) fn inviscid_fluxes_and_penalty<V: Lanes, E: Model>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    reads: Reads,
    with_gradients: bool,
) {
    for face in Face::ALL {
        let computes = face.is_upper() || site.boundary_lanes(face) != 0;
        if computes || with_gradients {
            load_outer(site, scratch, reads, face, computes);
        }
        for patch in site.patches(face) {
            impose(site, scratch, patch, reads.time);
        }
        if computes {
            interface_fluxes(site, scratch, face);
        }
        if face.is_upper() && site.equations.is_viscous() {
            subtract_penalty(site, scratch, face);
        }
    }
}

fn load_outer<V: Lanes, E: Model>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    reads: Reads,
    face: Face,
    keep_nodes: bool,
) {
    let (equations, outer, outer_w) =
        (*site.equations, &mut scratch.outer[..], of_face(&mut scratch.outer_w, face));
    kernel!(V, {
        let across = reads.state.states::<V, E::State<V>>(&site.space.neighbours, site.batch, face);
        for (k, (outer, w)) in outer.iter_mut().zip(outer_w).enumerate() {
            let node = equations.node(&across.at(k));
            *w = equations.gradient_variables(&node);
            if keep_nodes {
                *outer = node;
            }
        }
    })
}

/// Replaces the neighbour by a boundary's outer state, and its gradient variables by those whose
/// mean with the element's own is w*.
fn impose<V: Lanes, E: Model>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    patch: &Patch,
    time: f64,
) {
    let Scratch { nodes, outer, outer_w, workspace, .. } = scratch;
    let (equations, condition, data) =
        (site.equations, E::Boundary::from(patch.kind), patch.data.at(time, workspace));
    kernel!(V, {
        let lanes = V::mask(patch.lanes);
        for (k, (outer, w)) in outer.iter_mut().zip(of_face(outer_w, patch.face)).enumerate() {
            let at = site.contact::<V>(patch.face, k, nodes, data);
            let (star, own) =
                (condition.gradient_state(equations, &at), equations.gradient_variables(&at.node));
            *outer = V::select_each(lanes, condition.outer_state(equations, &at), *outer);
            *w = V::select_each(
                lanes,
                each![v in 0..E::Viscous::<V>::LEN => star[v].scale_add(2.0, -own[v])],
                *w,
            );
        }
    })
}

fn interface_fluxes<V: Lanes, E: Model>(site: Site<E>, scratch: &mut Scratch<V, E>, face: Face) {
    let (equations, choice, means) =
        (*site.equations, site.space.problem.scheme.interface(), &mut scratch.extras[..]);
    let (own, normals) =
        (site.space.neighbours.own_nodes(face), site.space.geometry.normals::<V>(site.batch, face));
    let (nodes, outer, fluxes) =
        (&scratch.nodes[..], &scratch.outer[..], of_face(&mut scratch.face_fluxes, face));
    let mut stream = scratch.geometry_stream;
    scratch.geometry_stream = kernel!(V, {
        for ((&i, outer), means) in own.iter().zip(outer).zip(&mut *means) {
            stream.advance();
            *means = equations.interface_means([&nodes[usize::from(i)], outer]);
        }
        for (k, (((&i, outer), means), flux)) in
            own.iter().zip(outer).zip(means).zip(fluxes).enumerate()
        {
            stream.advance();
            *flux = equations.interface_flux(
                choice,
                [&nodes[usize::from(i)], outer],
                means,
                &normals[k],
            );
        }
        stream
    });
}

fn subtract_penalty<V: Lanes, E: Model>(site: Site<E>, scratch: &mut Scratch<V, E>, face: Face) {
    let (equations, geometry, own) =
        (*site.equations, &site.space.geometry, site.space.neighbours.own_nodes(face));
    let (normals, penalties) =
        (geometry.normals::<V>(site.batch, face), geometry.penalties::<V>(site.batch, face.axis()));
    let (nodes, outer, fluxes) =
        (&scratch.nodes[..], &scratch.outer[..], of_face(&mut scratch.face_fluxes, face));
    kernel!(V, {
        for (k, (((&i, outer), flux), &size)) in
            own.iter().zip(outer).zip(fluxes).zip(penalties).enumerate()
        {
            add_to_last(
                flux,
                -1.0,
                &equations.jump_flux(&nodes[usize::from(i)], outer, normals[k].unit, size),
            );
        }
    })
}

/// Subtracts f̂* from the boundaries' fluxes, and adds back the half of the element's own flux
/// that the divergence has taken for an interface.
pub(super) fn add_boundary_viscous_fluxes<V: Lanes, E: Model>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    time: f64,
) {
    for patch in &site.space.inputs[site.batch].patches {
        let Scratch { nodes, gradients, face_fluxes, outer_w, workspace, .. } = &mut *scratch;
        let (face, condition, data) =
            (patch.face, E::Boundary::from(patch.kind), patch.data.at(time, workspace));
        let (fluxes, stars) = (of_face(face_fluxes, face), of_face(outer_w, face));
        kernel!(V, {
            let lanes = V::mask(patch.lanes);
            for (k, &i) in site.space.neighbours.own_nodes(face).iter().enumerate() {
                let along = &gradients[usize::from(i)][face.axis()];
                let own: E::Viscous<V> =
                    each![v in 0..E::Viscous::<V>::LEN => along[v] * face.sign()];
                let star = condition.viscous_flux(
                    site.equations,
                    &site.contact::<V>(face, k, nodes, data),
                    own,
                );
                let mut flux = fluxes[k];
                add_to_last(&mut flux, -1.0, &star);
                add_to_last(&mut flux, 0.5, &own);
                fluxes[k] = V::select_each(lanes, flux, fluxes[k]);
                // The gradients are done, so their face values make room for f̂*, for `inspect`.
                stars[k] = V::select_each(lanes, star, stars[k]);
            }
        });
    }
}

/// Applies the face fluxes to the element, and writes its traces.
pub(super) fn apply_and_publish<V: Lanes, E: Model>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    rate: &mut [E::State<V>],
    mut traces: &mut [V],
) {
    let (tables, lift, is_viscous) =
        (&site.space.neighbours, site.space.sbp.lift(), site.equations.is_viscous());
    kernel!(V, {
        let gradients = &scratch.gradients[..rate.len()];
        for face in Face::ALL {
            let (own, fluxes) = (tables.own_nodes(face), &*of_face(&mut scratch.face_fluxes, face));
            let trace = traces
                .split_off_mut(..own.len() * tables.strides.trace_variables(face))
                .expect("sized alike");
            if face.is_upper() {
                for ((&i, flux), out) in
                    own.iter().zip(fluxes).zip(bytemuck::cast_slice_mut::<V, E::State<V>>(trace))
                {
                    add_to_last(&mut rate[usize::from(i)], -lift, flux);
                    *out = *flux;
                    if is_viscous {
                        add_to_last(out, -0.5, &gradients[usize::from(i)][face.axis()]);
                    }
                }
                continue;
            }
            for (&i, out) in own.iter().zip(bytemuck::cast_slice_mut::<V, E::Viscous<V>>(trace)) {
                *out = each![v in 0..E::Viscous::<V>::LEN => gradients[usize::from(i)][face.axis()][v] * 0.5];
            }
            if let lanes @ 1.. = site.boundary_lanes(face) {
                for (&i, flux) in own.iter().zip(fluxes) {
                    let mut changed = rate[usize::from(i)];
                    add_to_last(&mut changed, -lift, flux);
                    rate[usize::from(i)] =
                        V::select_each(V::mask(lanes), changed, rate[usize::from(i)]);
                }
            }
        }
    })
}
