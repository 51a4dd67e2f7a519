//! A batch laid open for monitors and output, with the gradients and fluxes that the scheme uses.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use super::faces::{self, of_face};
use super::{
    Model, Operators, PerLane, Reads, Scratch, Site, blending, measures, per_lane, viscous, volume,
};
use crate::discretisation::equations::MAX_VARIABLES;
use crate::discretisation::flux::Normal;
use crate::discretisation::mesh::Face;
use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::sbp::Sbp;
use crate::ground::simd::kernel;

/// One node. Arrays of variables are padded with zeros.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Sample<V = f64> {
    /// ωJ.
    pub weight: V,
    pub state: [V; MAX_VARIABLES],
    pub rate: [V; MAX_VARIABLES],
    pub primitive: [V; MAX_VARIABLES],
    /// ∂u_i/∂x_j as `[j][i]`.
    pub velocity_gradient: [[V; 3]; 3],
    pub viscosity: V,
    pub entropy: V,
    pub entropy_rate: V,
}

/// One node of a boundary face, with the outward F* and f̂*.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct FaceSample<V = f64> {
    pub normal: Normal<V>,
    pub inviscid: [V; MAX_VARIABLES],
    pub viscous: [V; MAX_VARIABLES],
}

// SAFETY: a `repr(C)` structure of one plain type has no padding, and any bits are valid.
unsafe impl<V: Lanes> Zeroable for Sample<V> {}
// SAFETY: as above.
unsafe impl<V: Lanes> Pod for Sample<V> {}
// SAFETY: as above.
unsafe impl<V: Lanes> Zeroable for FaceSample<V> {}
// SAFETY: as above.
unsafe impl<V: Lanes> Pod for FaceSample<V> {}

/// The samples of a batch, element by element.
pub struct Inspection {
    pub nodes: Vec<Vec<Sample>>,
    /// Six faces in a row. Only those on a boundary are filled.
    pub faces: Vec<Vec<FaceSample>>,
    pub blending: PerLane,
}

impl Inspection {
    pub fn new(sbp: &Sbp, width: usize) -> Self {
        Self {
            nodes: vec![vec![Sample::zeroed(); sbp.cube_nodes()]; width],
            faces: vec![vec![FaceSample::zeroed(); 6 * sbp.face_nodes()]; width],
            blending: PerLane::default(),
        }
    }
}

/// Deals a structure of lanes out to one structure of reals for each element.
#[inline(always)]
fn scatter<V: Lanes, Wide: Pod, Narrow: Pod>(value: Wide, elements: &mut [Vec<Narrow>], at: usize) {
    let value = [value];
    for (lane, element) in elements.iter_mut().enumerate() {
        for (out, field) in cast_slice_mut::<_, f64>(&mut element[at..=at])
            .iter_mut()
            .zip(cast_slice::<_, V>(&value))
        {
            *out = field.lanes()[lane];
        }
    }
}

/// The variables at the end of an array of the largest size, or at its start.
#[inline(always)]
fn padded<V: Lanes, T: Variables<V>>(values: &T, first: usize) -> [V; MAX_VARIABLES] {
    each![v in first..first + T::LEN => values[v - first]]
}

pub(super) fn run<V: Lanes, E: Model>(
    site: Site<E>,
    operators: &Operators,
    scratch: &mut Scratch<V, E>,
    reads: Reads,
    rate: &[E::State<V>],
    out: &mut Inspection,
) {
    let (Site { space, equations, batch }, count) = (site, site.space.sbp.face_nodes());
    let state: &[E::State<V>] = reads.state.batch(&space.neighbours.strides, batch);
    out.blending = reads
        .blending
        .map_or_else(PerLane::default, |f| per_lane(blending::smoothed_factor::<V, E>(site, f)));
    volume::load_nodes(site, scratch, reads);
    faces::inviscid_fluxes_and_penalty(site, scratch, reads, true);
    viscous::gradients(site, operators, scratch);

    let (nodes, gradients, elements) = (&scratch.nodes, &scratch.gradients, &mut out.nodes);
    let (metrics, inverse_jacobians) =
        (space.geometry.metrics::<V>(batch), space.geometry.inverse_jacobians::<V>(batch));
    kernel!(V, {
        for (i, node) in nodes.iter().enumerate() {
            let gradient = viscous::physical(&metrics[i], &gradients[i]);
            let (velocity_gradient, viscosity) =
                equations.motion(node, &gradient, inverse_jacobians[i]);
            let (entropy, w) = equations.entropy(node);
            let sample = Sample::<V> {
                weight: site.weight(i),
                state: padded(&state[i], 0),
                rate: padded(&rate[i], 0),
                primitive: equations.primitive(node),
                velocity_gradient,
                viscosity,
                entropy,
                entropy_rate: measures::product(&w, &rate[i]),
            };
            scatter::<V, _, _>(sample, elements, i);
        }
    });

    if space.inputs[batch].patches.is_empty() {
        return;
    }
    let mut inviscid = scratch.face_fluxes.clone();
    if equations.is_viscous() {
        viscous::fluxes(site, scratch);
        faces::add_boundary_viscous_fluxes(site, scratch, reads.time);
    } else {
        scratch.outer_w.fill(Zeroable::zeroed());
    }
    for face in Face::ALL.into_iter().filter(|&face| site.patches(face).next().is_some()) {
        for k in 0..count {
            let sample = FaceSample::<V> {
                normal: space.geometry.normals(batch, face)[k],
                inviscid: padded(&of_face(&mut inviscid, face)[k], 0),
                viscous: padded(
                    &of_face(&mut scratch.outer_w, face)[k],
                    E::State::<V>::LEN - E::Viscous::<V>::LEN,
                ),
            };
            scatter::<V, _, _>(sample, &mut out.faces, face.index() * count + k);
        }
    }
}
