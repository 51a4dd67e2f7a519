//! The inviscid flux through one face.

use crate::discretisation::flux::interface::{Dissipation, SchemeKind};
use crate::discretisation::mesh::Face;
use crate::ground::lanes::Lanes;
use crate::ground::simd::kernel;
use crate::kernels::batch::equations::KernelEquations;
use crate::kernels::batch::look_ahead::NodePrefetcher;
use crate::kernels::batch::scratch::{Scratch, add_to_last, of_face};
use crate::kernels::batch::site::Site;

/// Sets the face's flux to F*/|n| = F − d. Each term and each choice has a loop of its own, short
/// enough that the processor overlaps several nodes.
pub fn face_flux<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    prefetcher: &mut NodePrefetcher,
    face: Face,
) {
    kernel!(V, prefetcher, {
        let (equations, choice) = (*site.equations, site.space.problem.scheme.interface());
        let own = site.space.neighbours.own_nodes(face);
        let normals = site.normals::<V>(face);
        let (nodes, outer) = (&scratch.nodes[..], &of_face(&mut scratch.outer, face)[..own.len()]);
        let safe_share = scratch.safe_shares[face.index()];
        let means = &mut scratch.extras[..own.len()];
        let fluxes = &mut scratch.face_flux[..own.len()];
        macro_rules! each_node {
            (|$k:ident, $pair:ident| $body:block) => {
                for $k in 0..own.len() {
                    prefetcher.advance();
                    let $pair = [&nodes[usize::from(own[$k])], &outer[$k]];
                    $body
                }
            };
        }
        macro_rules! set_central {
            ($kind:expr) => {
                each_node!(|k, pair| {
                    fluxes[k] = equations.central_flux($kind, pair, &means[k], normals[k].unit);
                })
            };
        }
        macro_rules! subtract_dissipation {
            ($one_speed:expr) => {
                each_node!(|k, pair| {
                    let d = equations.dissipation($one_speed, pair, &means[k], normals[k].unit);
                    add_to_last(&mut fluxes[k], -1.0, &d);
                })
            };
        }

        each_node!(|k, pair| { means[k] = equations.interface_means(pair) });
        // With many registers the usual choice is faster in one loop, whose terms share their sums.
        let is_usual =
            choice.kind == SchemeKind::EntropyStable && choice.dissipation == Dissipation::Matrix;
        if V::REGISTERS >= 32 && is_usual {
            each_node!(|k, pair| {
                let mut flux = equations.central_flux(
                    SchemeKind::EntropyStable,
                    pair,
                    &means[k],
                    normals[k].unit,
                );
                add_to_last(
                    &mut flux,
                    -1.0,
                    &equations.dissipation(false, pair, &means[k], normals[k].unit),
                );
                fluxes[k] = flux;
            });
        } else {
            match choice.kind {
                SchemeKind::EntropyStable => set_central!(SchemeKind::EntropyStable),
                SchemeKind::SplitForm => set_central!(SchemeKind::SplitForm),
                SchemeKind::Collocation => set_central!(SchemeKind::Collocation),
            }
            match choice.dissipation {
                Dissipation::Matrix => subtract_dissipation!(false),
                Dissipation::Scalar => subtract_dissipation!(true),
                Dissipation::None => {}
            }
        }
        if choice.guarded {
            each_node!(|k, pair| {
                fluxes[k] = equations.guarded(fluxes[k], pair, normals[k].unit, safe_share)
            });
        }
        for patch in site.patches(face) {
            for k in 0..if patch.kind.is_inlet_or_outlet() { own.len() } else { 0 } {
                let flux = equations.flux(&outer[k], normals[k].unit);
                fluxes[k] = V::select_each(V::mask(patch.lanes), flux, fluxes[k]);
            }
        }
    });
}
