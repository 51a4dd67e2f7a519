//! A mortar at a shock. Its high-order flux is blended with the safe one between its subcells. One share
//! serves the whole mortar, since only then do the normals still sum to the elements' own.

use bytemuck::{Zeroable, cast_slice_mut};

use super::group::{Group, MortarScratch};
use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::reals::Real;
use crate::ground::simd::kernel;
use crate::kernels::batch::equations::KernelEquations;
use crate::kernels::batch::gather::Shared;
use crate::kernels::batch::scratch::add_to_last;
use crate::kernels::shocks::subcells::{safe_share, share_for_jump};

/// The blending factors of all elements, and those of a group's ghosts.
pub struct Factors<'a> {
    pub all: Shared<'a>,
    pub ghosts: &'a mut [u8],
}

/// The share of the safe flux: the most that any element or pair of subcells asks for. It also sets the
/// factor that each element sees across the mortar.
pub fn share<V: Lanes, E: KernelEquations>(
    group: &Group<V, E>,
    scratch: &mut MortarScratch<V, E>,
    factors: Option<Factors>,
) -> V {
    let Some(subcells) = &group.operators.subcells else { return V::zero() };
    let (big, small) = group.split(&mut scratch.nodes);
    let most = group.space.problem.scheme.blending.map_or(0.0, |bounds| bounds.max);
    kernel!(V, {
        let (equations, mut share, mut jump) = (group.equations, V::zero(), V::zero());
        for pair in &subcells.pairs {
            let nodes = [&big[pair.big], &small[pair.small]];
            (share, jump) =
                (share.max(equations.safe_share(nodes)), jump.max(equations.jump(nodes)));
        }
        let Some(Factors { all, ghosts }) = factors else { return share };
        let mut of_sides = [V::zero(); 2];
        for (side, faces) in group.faces.chunks_exact(V::WIDTH).enumerate() {
            let own = V::from_lanes(
                #[inline(always)]
                |lane| Real::of(all.value(faces[lane].element as usize)),
            );
            of_sides[side.min(1)] = of_sides[side.min(1)].max(own);
        }
        // An element takes half of the factor across a face, and must take all that a jump asks for.
        let ([of_big, of_small], of_jump) = (of_sides, share_for_jump(jump, most));
        let ghosts: &mut [V] = cast_slice_mut(ghosts);
        ghosts.fill(of_big.max(of_jump * 2.0));
        ghosts[0] = of_small.max(of_jump * 2.0);
        share.max(safe_share(of_big.max(of_small).max(of_jump), most))
    })
}

/// Replaces this `share` of the traces by the safe flux.
pub fn blend<V: Lanes, E: KernelEquations>(
    group: &Group<V, E>,
    scratch: &mut MortarScratch<V, E>,
    share: V,
) {
    let is_calm = share.lanes().iter().all(|share| share.wide() == 0.0);
    let Some(subcells) = group.operators.subcells.as_ref().filter(|_| !is_calm) else { return };
    let MortarScratch { nodes, traces, fluxes: safe, .. } = scratch;
    let ((big, small), traces) = (group.split(nodes), &mut traces[..group.all_nodes()]);
    safe.fill(Zeroable::zeroed());
    kernel!(V, {
        let equations = group.equations;
        for (pair, normal) in subcells.pairs.iter().zip(group.geometry.subcell_normals) {
            let flux = equations.safe_flux([&big[pair.big], &small[pair.small]], normal.unit);
            let flux: E::State<V> = each![v in 0..E::State::<V>::LEN => flux[v] * normal.area];
            add_to_last(&mut safe[group.nodes + pair.small], 1.0, &flux);
            add_to_last(&mut safe[pair.big], -pair.ratio, &flux);
        }
        let kept = V::splat(1.0) - share;
        for (trace, safe) in traces.iter_mut().zip(safe) {
            let mixed =
                each![v in 0..E::State::<V>::LEN => share.mul_add(safe[v], kept * trace[v])];
            *trace = V::select_each(V::zero().less(share), mixed, *trace);
        }
    })
}
