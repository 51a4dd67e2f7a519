//! The jumps of the flow at an element's faces. They show a shock that lies between two elements, and one
//! that is about to enter.

use crate::discretisation::equations::{MAX_VARIABLES, Physics};
use crate::discretisation::halves::Halves;
use crate::discretisation::mesh::Face;
use crate::discretisation::mortars::MortarPlace;
use crate::discretisation::neighbours::Across;
use crate::discretisation::rotated_faces::turn;
use crate::ground::reals::{Real, with_real};
use crate::ground::rotation::Rotation;
use crate::ground::sbp::Sbp;
use crate::kernels::START;
use crate::stepping::solution::elements::ElementRef;

/// ρ, u and θ = p/ρ; or a scalar's value and zeros.
pub type Primitive = [f64; MAX_VARIABLES];

pub fn primitive(physics: &Physics, q: [f64; MAX_VARIABLES]) -> Primitive {
    let Some(gas) = physics.gas() else { return q };
    let inverse = q[0].recip();
    let [u, v, w] = [q[1], q[2], q[3]].map(|momentum| momentum * inverse);
    [q[0], u, v, w, (gas.gamma - 1.0) * (q[4] * inverse - 0.5 * (u * u + v * v + w * w))]
}

/// The square of the jump between two nodes, in the variables of the [scores](super::scores). A
/// change over the mean stands for that of the logarithm, since an interpolated value may be negative.
fn squared_jump(physics: &Physics, a: Primitive, b: Primitive) -> f64 {
    let squared = |v: usize| (a[v] - b[v]) * (a[v] - b[v]);
    let Some(gas) = physics.gas() else { return squared(0) };
    let [rho, theta] = [0, 4].map(|v| 0.5 * (a[v].abs() + b[v].abs()));
    let of_heat = squared(4) / ((gas.gamma - 1.0) * theta);
    squared(0) / (rho * rho) + (squared(1) + squared(2) + squared(3) + of_heat) / theta
}

pub struct Jumps {
    /// From the big face of a mortar to its parts.
    to_parts: Halves,
    /// For each node of a face; they sum to 1.
    weights: Vec<f64>,
}

/// The nodes of a face that is stored anywhere in an element's operator, turned by a `rotation`.
fn face_nodes(
    element: ElementRef,
    face: Across,
    rotation: Option<Rotation>,
) -> impl Iterator<Item = Primitive> {
    let (space, state) = (element.space, &element.batch.storage.registers[START]);
    let (bytes, physics) = (state.bytes(face.state..state.len()), &space.problem.physics);
    space.neighbours.state_offsets(face.state_order).iter().map(move |&offset| {
        let mut q = with_real!(state.precision, R => {
            let values: &[R] = &bytemuck::cast_slice(bytes)[offset as usize..];
            match physics {
                Physics::Gas(_) => std::array::from_fn(|v| values[v].wide()),
                Physics::Scalar(_) => [values[0].wide(), 0.0, 0.0, 0.0, 0.0],
            }
        });
        turn(rotation.as_ref(), &mut q);
        primitive(physics, q)
    })
}

impl Jumps {
    pub fn new(sbp: &Sbp) -> Self {
        Self {
            to_parts: Halves::interpolation(sbp, sbp.axes().len() - 1),
            weights: (0..sbp.face_nodes()).map(|k| 0.25 * sbp.face_weight(k)).collect(),
        }
    }

    fn mean_square(
        &self,
        physics: &Physics,
        pairs: impl Iterator<Item = (Primitive, Primitive)>,
    ) -> f64 {
        pairs.zip(&self.weights).map(|((a, b), weight)| weight * squared_jump(physics, a, b)).sum()
    }

    fn in_mortar(
        &self,
        element: ElementRef,
        MortarPlace { group, side, lane }: MortarPlace,
    ) -> f64 {
        let space = element.space;
        let class = space.mortars.layout.groups[group].class;
        let nodes = |side: usize, rotation| {
            face_nodes(
                element,
                space.mortars.faces(group)[side * space.layout.width + lane],
                rotation,
            )
        };
        let big = Vec::from_iter(nodes(0, class.rotation.map(|index| space.mesh.rotations[index])));
        let of_part = |part: usize| {
            let pairs = self.to_parts.of_child(part, &big).into_iter().zip(nodes(1 + part, None));
            self.mean_square(&space.problem.physics, pairs)
        };
        match side {
            0 => {
                (0..class.halving.parts()).map(of_part).sum::<f64>() / class.halving.parts() as f64
            }
            _ => of_part(side - 1),
        }
    }

    /// The sum of the mean squares on its faces. A boundary has no jump, so what an outlet or a far field
    /// imposes draws no elements to it.
    pub fn of(&self, element: ElementRef) -> f64 {
        let ElementRef { space, slot, .. } = element;
        let of_face = |face: Face| {
            let across = space.neighbours.across(slot.batch, face)[slot.lane];
            if !across.is_conforming(face) {
                let place = space.mortars.place(&space.neighbours.strides, slot, face);
                return place.map_or(0.0, |place| self.in_mortar(element, place));
            }
            let own =
                face_nodes(element, space.neighbours.own_face(slot.batch, slot.lane, face), None);
            self.mean_square(
                &space.problem.physics,
                own.zip(face_nodes(element, across, space.rotated.toward(slot, face))),
            )
        };
        Face::across(space.sbp.axes()).map(of_face).sum()
    }
}
