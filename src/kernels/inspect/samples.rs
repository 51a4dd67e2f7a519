//! A batch laid open for monitors and output, with the gradients and fluxes that the scheme uses.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use super::measures;
use crate::discretisation::boundary::modelled::GIVEN_HEIGHT;
use crate::discretisation::boundary::modelled::HEIGHT;
use crate::discretisation::equations::MAX_VARIABLES;
use crate::discretisation::flux::Normal;
use crate::ground::lanes::{LaneSet, Lanes, Variables, each};
use crate::ground::sbp::Sbp;
use crate::ground::simd::kernel;
use crate::ground::vector::{Point, inner};
use crate::kernels::batch::equations::KernelEquations;
use crate::kernels::batch::lines::Operators;
use crate::kernels::batch::look_ahead::NodePrefetcher;
use crate::kernels::batch::scratch::{Scratch, of_face};
use crate::kernels::batch::site::{PerLane, Reads, Site, per_lane};
use crate::kernels::shocks::subcells;
use crate::kernels::terms::{across, boundaries, inviscid, lifting, nodes, subgrid, viscous};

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
    pub subgrid_viscosity: V,
    pub entropy: V,
    pub entropy_rate: V,
}

impl Sample {
    pub fn velocity(&self) -> Point {
        [self.primitive[1], self.primitive[2], self.primitive[3]]
    }

    pub fn vorticity(&self) -> Point {
        let g = &self.velocity_gradient;
        [g[1][2] - g[2][1], g[2][0] - g[0][2], g[0][1] - g[1][0]]
    }

    /// ∂_j u_i ∂_i u_j.
    pub fn gradient_squared(&self) -> f64 {
        let g = &self.velocity_gradient;
        (0..3).map(|i| inner(g[i], [g[0][i], g[1][i], g[2][i]])).sum()
    }

    pub fn dilatation(&self) -> f64 {
        (0..3).map(|i| self.velocity_gradient[i][i]).sum()
    }
}

/// One node of a boundary face, with the outward F* and f̂*.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct FaceSample<V = f64> {
    pub normal: Normal<V>,
    /// The primitive variables of the outer state.
    pub outer: [V; MAX_VARIABLES],
    /// The boundary's data, with the height that a wall model's sample reached.
    pub given: [V; MAX_VARIABLES],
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
fn scatter<V: Lanes, Wide: Pod, Narrow: Pod>(
    value: Wide,
    elements: &mut [Vec<Narrow>],
    at: usize,
    lanes: LaneSet,
) {
    let value = [value];
    for (lane, element) in
        elements.iter_mut().enumerate().filter(|(lane, _)| lanes >> lane & 1 == 1)
    {
        for (out, field) in cast_slice_mut::<_, f64>(&mut element[at..=at])
            .iter_mut()
            .zip(cast_slice::<_, V>(&value))
        {
            *out = field.lane(lane);
        }
    }
}

/// The variables at the end of an array of the largest size, or at its start.
#[inline(always)]
fn padded<V: Lanes, T: Variables<V>>(values: &T, first: usize) -> [V; MAX_VARIABLES] {
    each![v in first..first + T::LEN => values[v - first]]
}

pub fn run<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    operators: &Operators<V>,
    scratch: &mut Scratch<V, E>,
    reads: Reads,
    prefetcher: &mut NodePrefetcher,
    [state, rate]: [&[E::State<V>]; 2],
    out: &mut Inspection,
) {
    let Site { space, equations, batch, .. } = site;

    nodes::load(site, scratch, reads);
    across::load(site, scratch, reads, true);
    out.blending = reads
        .blending
        .map_or_else(PerLane::default, |f| per_lane(subcells::share(site, scratch, f)));
    subgrid::survey(site, operators, scratch);
    space
        .sbp
        .axes()
        .for_each(|axis| lifting::gradient(site, operators, scratch, axis, 0..state.len()));

    let (Scratch { nodes, gradients, eddies, .. }, elements) = (&*scratch, &mut out.nodes);
    let (metrics, inverse_jacobians) = (site.metrics::<V>(), site.inverse_jacobians::<V>());
    kernel!(V, {
        for (i, node) in nodes.iter().enumerate() {
            let gradient = lifting::physical(
                &metrics[i],
                [&gradients[0][i], &gradients[1][i], &gradients[2][i]],
            );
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
                subgrid_viscosity: eddies[i],
                entropy,
                entropy_rate: measures::product(&w, &rate[i]),
            };
            scatter::<V, _, _>(sample, elements, i, LaneSet::MAX);
        }
    });

    if !space.inputs[batch].patches.is_empty() {
        // The kernels also sum up a rate, which is not wanted here.
        let mut unused = std::mem::take(&mut scratch.spare);
        sample_boundaries(site, operators, scratch, reads, prefetcher, &mut unused, out);
        scratch.spare = unused;
    }
}

fn sample_boundaries<V: Lanes, E: KernelEquations>(
    site: Site<E>,
    operators: &Operators<V>,
    scratch: &mut Scratch<V, E>,
    reads: Reads,
    prefetcher: &mut NodePrefetcher,
    rate: &mut [E::State<V>],
    out: &mut Inspection,
) {
    let Site { space, equations, batch, .. } = site;
    if equations.is_viscous() {
        viscous::add_terms(site, operators, scratch, prefetcher, rate);
        for patch in &space.inputs[batch].patches {
            boundaries::add_viscous_flux(site, scratch, patch, reads.time, rate);
        }
    } else {
        scratch.on_faces.fill(Zeroable::zeroed());
    }
    for face in site.faces().filter(|&face| site.boundary_lanes(face) != 0) {
        inviscid::face_flux(site, scratch, prefetcher, face);
        let Scratch { outer, on_faces, face_flux, around, workspace, .. } = scratch;
        let (outer, viscous) = (&*of_face(outer, face), &*of_face(on_faces, face));
        for patch in site.patches(face) {
            let data = patch.data.at(reads.time, workspace);
            for (k, flux) in face_flux.iter().enumerate() {
                let normal = site.normals::<V>(face)[k];
                let mut given: [V; MAX_VARIABLES] = each![v in 0..MAX_VARIABLES => data.get(v, k)];
                if patch.kind.is_modelled() {
                    given[GIVEN_HEIGHT] = of_face(around, face)[k].auxiliary[HEIGHT];
                }
                let sample = FaceSample::<V> {
                    normal,
                    outer: equations.primitive(&outer[k]),
                    given,
                    inviscid: padded(flux, 0).map(|value| value * normal.area),
                    viscous: padded(&viscous[k], E::State::<V>::LEN - E::Viscous::<V>::LEN),
                };
                scatter::<V, _, _>(
                    sample,
                    &mut out.faces,
                    face.index() * face_flux.len() + k,
                    patch.lanes,
                );
            }
        }
    }
}
