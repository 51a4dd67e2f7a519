//! Standard collocation: Σ_l P⁻¹Qᵀ(aˡ·f), with one flux for each node and axis.

use crate::ground::lanes::Lanes;
use crate::ground::simd::kernel;
use crate::kernels::batch::equations::KernelEquations;
use crate::kernels::batch::lines::Operators;
use crate::kernels::batch::look_ahead::LookAhead;
use crate::kernels::batch::scratch::Scratch;
use crate::kernels::batch::site::Site;

pub fn set_weak_divergence<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    operators: &Operators<V>,
    scratch: &mut Scratch<V, E>,
    ahead: &LookAhead,
    rate: &mut [E::State<V>],
) {
    let (equations, metrics) = (*site.equations, site.metrics::<V>());
    rate.fill(bytemuck::Zeroable::zeroed());
    for axis in site.space.sbp.axes() {
        let (nodes, fluxes, mut prefetcher) =
            (&scratch.nodes[..], &mut scratch.spare[..], ahead.collocation(axis));
        kernel!(V, {
            for (i, (node, flux)) in nodes.iter().zip(fluxes).enumerate() {
                prefetcher.advance();
                *flux = equations.flux(node, metrics[i][axis]);
            }
        });
        operators.weak.add(axis, &scratch.spare, rate, None);
    }
}
