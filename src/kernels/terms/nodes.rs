//! From the conserved variables to what the fluxes need of a node.

use crate::ground::lanes::{LaneSet, Lanes};
use crate::ground::simd::kernel;
use crate::kernels::batch::equations::KernelEquations;
use crate::kernels::batch::rows::{Nodes, by_fours};
use crate::kernels::batch::scratch::Scratch;
use crate::kernels::batch::site::{Reads, Site};

/// A node whose state is not physical.
#[derive(Clone, Copy, Debug)]
pub struct Unphysical {
    pub lane: usize,
    pub node: usize,
    pub quantity: &'static str,
    pub value: f64,
}

/// Fills the nodes and their gradient variables, and tells whether all are physical.
pub fn load<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    scratch: &mut Scratch<V, E>,
    reads: Reads,
) -> bool {
    let state =
        Nodes::<V, E::State<V>>::new(reads.state.batch(&site.space.neighbours.strides, site.batch));
    let (equations, nodes, w) = (*site.equations, &mut scratch.nodes[..], &mut scratch.w[..]);
    kernel!(V, {
        let mut physical = V::mask(LaneSet::MAX);
        by_fours!(nodes.len(), |first, N| {
            let (states, nodes, w) =
                (state.get::<N>(first), &mut nodes[first..][..N], &mut w[first..][..N]);
            for i in 0..N {
                let node = equations.node(&states[i]);
                physical = physical & equations.is_physical(&node);
                (nodes[i], w[i]) = (node, equations.gradient_variables_of(&states[i]));
            }
        });
        V::all(physical)
    })
}

/// The first bad node of the bad element that is first in the mesh.
#[cold]
pub fn find_unphysical<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    scratch: &Scratch<V, E>,
) -> Option<Unphysical> {
    let (equations, nodes) = (site.equations, &scratch.nodes);
    let mut lanes = Vec::from_iter(0..V::WIDTH);
    lanes.sort_by_key(|&lane| site.space.layout.batches[site.batch].elements[lane]);
    let mut places =
        lanes.into_iter().flat_map(|lane| (0..nodes.len()).map(move |node| (lane, node)));
    places.find_map(|(lane, node)| {
        let physical = V::select(equations.is_physical(&nodes[node]), V::splat(1.0), V::zero());
        (physical.lane(lane) == 0.0).then(|| {
            let primitive = equations.primitive(&nodes[node]).map(|value| value.lane(lane));
            let flaw = site.space.problem.physics.flaw(primitive);
            let (quantity, value) = flaw.unwrap_or(("temperature", f64::NAN));
            Unphysical { lane, node, quantity, value }
        })
    })
}
