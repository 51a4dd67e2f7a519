//! The fluxes through the faces of a batch.
//!
//! The flux through an interface is F* − penalty − ½(f̂_L − f̂_R). The upper face computes the first
//! two terms, and each side its own f̂. The upper face's trace is all but ½f̂_R, and the lower
//! face's is f̂_R. So every term is computed once, and both sides use the same bits.

use bytemuck::cast_slice_mut;

use super::gather::publish;
use super::prefetch::Requests;
use super::{Model, Scratch, Site, inviscid};
use crate::discretisation::boundary::Condition;
use crate::discretisation::inputs::Patch;
use crate::discretisation::mesh::Face;
use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::simd::kernel;

/// The part of an array over all six faces that belongs to one.
#[inline(always)]
pub(super) fn of_face<T>(all: &mut [T], face: Face) -> &mut [T] {
    let count = all.len() / 6;
    &mut all[face.index() * count..][..count]
}

/// Adds `weight` times `values` to the last variables of a state, or to all.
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

/// Applies the fluxes that this side knows to the element, and writes its traces.
pub(super) fn apply_and_publish<V: Lanes, E: Model>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    time: f64,
    ahead: &mut Requests,
    rate: &mut [E::State<V>],
    mut traces: &mut [f64],
) {
    let s = &site.space.neighbours.strides;
    for face in Face::ALL {
        let trace = traces
            .split_off_mut(..V::WIDTH * s.face_nodes * s.trace_variables(face))
            .expect("sized alike");
        if face.is_upper() {
            inviscid::face_flux(site, scratch, ahead, face);
            let finish = match site.equations.is_viscous() {
                true => finish_upper::<V, E, true>,
                false => finish_upper::<V, E, false>,
            };
            finish(site, scratch, face, rate, trace);
        } else {
            if site.equations.is_viscous() {
                let own = &*of_face(&mut scratch.on_faces, face);
                kernel!(V, {
                    for (k, own) in own.iter().enumerate() {
                        publish::<V, _>(own, trace, k);
                    }
                });
            }
            if site.boundary_lanes(face) != 0 {
                inviscid::face_flux(site, scratch, ahead, face);
                finish_lower(site, scratch, face, rate);
            }
        }
        for patch in site.patches(face).filter(|_| site.equations.is_viscous()) {
            add_boundary_viscous_flux(site, scratch, patch, time, rate);
        }
    }
}

/// Applies F* − penalty, and passes it on with this side's half of the viscous flux.
fn finish_upper<V: Lanes, E: Model, const VISCOUS: bool>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    face: Face,
    rate: &mut [E::State<V>],
    trace: &mut [f64],
) {
    kernel!(V, {
        let (equations, geometry, lift) =
            (*site.equations, &site.space.geometry, site.space.sbp.lift());
        let (normals, penalties) = (
            geometry.normals::<V>(site.batch, face),
            geometry.penalties::<V>(site.batch, face.axis()),
        );
        let (nodes, fluxes) = (&scratch.nodes[..], &scratch.face_flux[..]);
        let (outer, viscous) =
            (&*of_face(&mut scratch.outer, face), &*of_face(&mut scratch.on_faces, face));
        let (own, factors) = (site.space.neighbours.own_nodes(face), &mut scratch.extras[..]);
        let count = own.len();
        let (outer, viscous, fluxes, penalties) =
            (&outer[..count], &viscous[..count], &fluxes[..count], &penalties[..count]);
        let factors: &mut [[V; 2]] = &mut cast_slice_mut(factors)[..count];
        for k in 0..if VISCOUS { count } else { 0 } {
            factors[k] =
                equations.jump_factors([&nodes[usize::from(own[k])], &outer[k]], penalties[k]);
        }
        for k in 0..count {
            let (i, normal) = (usize::from(own[k]), &normals[k]);
            let mut flux: E::State<V> =
                each![v in 0..E::State::<V>::LEN => fluxes[k][v] * normal.area];
            if VISCOUS {
                let penalty = equations.jump_flux([&nodes[i], &outer[k]], normal.unit, factors[k]);
                add_to_last(&mut flux, -1.0, &penalty);
            }
            add_to_last(&mut rate[i], -lift, &flux);
            if VISCOUS {
                add_to_last(&mut flux, -0.5, &viscous[k]);
            }
            publish::<V, _>(&flux, trace, k);
        }
    })
}

/// Applies F* in the lanes that are on a boundary.
fn finish_lower<V: Lanes, E: Model>(
    site: Site<E>,
    scratch: &Scratch<V, E>,
    face: Face,
    rate: &mut [E::State<V>],
) {
    let (normals, lift) =
        (site.space.geometry.normals::<V>(site.batch, face), site.space.sbp.lift());
    kernel!(V, {
        let lanes = V::mask(site.boundary_lanes(face));
        for (k, (&i, flux)) in
            site.space.neighbours.own_nodes(face).iter().zip(&scratch.face_flux).enumerate()
        {
            let (rate, weight) = (&mut rate[usize::from(i)], normals[k].area * -lift);
            *rate = V::select_each(
                lanes,
                each![v in 0..E::State::<V>::LEN => flux[v].mul_add(weight, rate[v])],
                *rate,
            );
        }
    })
}

/// Applies f̂* at a boundary, and takes back the half of the element's own flux that the divergence
/// has taken for an interface. f̂* then replaces that flux on the face.
pub(super) fn add_boundary_viscous_flux<V: Lanes, E: Model>(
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
