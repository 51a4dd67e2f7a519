//! The fluxes through the faces of a batch.
//!
//! The flux through an interface is F* − penalty − ½(f̂_L − f̂_R). The upper face computes the first
//! two terms, and each side its own f̂. The upper face's trace is all but ½f̂_R, and the lower
//! face's is f̂_R. So every term is computed once, and both sides use the same bits.

use bytemuck::cast_slice_mut;

use super::{boundaries, inviscid, mortar_faces, rotation};
use crate::discretisation::mesh::Face;
use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::simd::kernel;
use crate::kernels::batch::equations::KernelEquations;
use crate::kernels::batch::look_ahead::NodePrefetcher;
use crate::kernels::batch::scratch::{Scratch, add_to_last, of_face};
use crate::kernels::batch::site::Site;
use crate::kernels::batch::waiting::Publisher;

/// Applies the fluxes that this side knows to the element, and writes its traces.
pub fn apply_and_publish<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    time: f64,
    prefetcher: &mut NodePrefetcher,
    rate: &mut [E::State<V>],
    mut traces: Publisher<V>,
) {
    for face in site.faces() {
        if face.is_upper() {
            inviscid::face_flux(site, scratch, prefetcher, face);
            mortar_faces::leave_flux_out(site, scratch, face);
            let finish = match site.equations.is_viscous() {
                true => finish_upper::<V, E, true>,
                false => finish_upper::<V, E, false>,
            };
            finish(site, scratch, face, rate);
            rotation::publish(site, &mut traces, face, &scratch.face_flux, &mut scratch.spare);
        } else {
            if site.equations.is_viscous() {
                rotation::publish(
                    site,
                    &mut traces,
                    face,
                    of_face(&mut scratch.on_faces, face),
                    &mut scratch.spare,
                );
            }
            if site.boundary_lanes(face) != 0 {
                inviscid::face_flux(site, scratch, prefetcher, face);
                finish_lower(site, scratch, face, rate);
            }
        }
        for patch in site.patches(face).filter(|_| site.equations.is_viscous()) {
            boundaries::add_viscous_flux(site, scratch, patch, time, rate);
        }
    }
}

/// Applies F* − penalty, and leaves it in the face's flux with this side's half of the viscous flux.
fn finish_upper<V: Lanes, E: KernelEquations, const VISCOUS: bool>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    face: Face,
    rate: &mut [E::State<V>],
) {
    kernel!(V, {
        let (equations, geometry, lift) =
            (*site.equations, &site.space.geometry, site.space.sbp.lift());
        let (normals, penalties) =
            (site.normals::<V>(face), geometry.penalties::<V>(site.batch, face));
        let (nodes, fluxes) = (&scratch.nodes[..], &mut scratch.face_flux[..]);
        let (outer, viscous) =
            (&*of_face(&mut scratch.outer, face), &*of_face(&mut scratch.on_faces, face));
        let (own, factors) = (site.space.neighbours.own_nodes(face), &mut scratch.extras[..]);
        let count = own.len();
        let (outer, viscous, fluxes) = (&outer[..count], &viscous[..count], &mut fluxes[..count]);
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
            fluxes[k] = flux;
        }
    })
}

/// Sets the face's flux to what an upper face across would pass on, without its viscous flux.
pub fn flux_for_ghosts<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    prefetcher: &mut NodePrefetcher,
    face: Face,
) {
    inviscid::face_flux(site, scratch, prefetcher, face);
    let (equations, geometry) = (*site.equations, &site.space.geometry);
    let (normals, penalties) = (site.normals::<V>(face), geometry.penalties::<V>(site.batch, face));
    let Scratch { nodes, outer, face_flux, .. } = scratch;
    let (own, outer) = (site.space.neighbours.own_nodes(face), of_face(outer, face));
    kernel!(V, {
        for (k, flux) in face_flux.iter_mut().enumerate() {
            *flux = each![v in 0..E::State::<V>::LEN => -flux[v] * normals[k].area];
            if equations.is_viscous() {
                let pair = [&nodes[usize::from(own[k])], &outer[k]];
                let factors = equations.jump_factors(pair, penalties[k]);
                add_to_last(flux, 1.0, &equations.jump_flux(pair, normals[k].unit, factors));
            }
        }
    })
}

/// Applies F* in the lanes that are on a boundary.
fn finish_lower<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    scratch: &Scratch<V, E>,
    face: Face,
    rate: &mut [E::State<V>],
) {
    let (normals, lift) = (site.normals::<V>(face), site.space.sbp.lift());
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
