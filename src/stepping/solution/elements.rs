//! Looking at this rank's elements one by one, wherever they are held.

use super::{Place, Solution};
use crate::discretisation::equations::MAX_VARIABLES;
use crate::discretisation::inputs::Patch;
use crate::discretisation::layout::Slot;
use crate::discretisation::mesh::ElementId;
use crate::discretisation::space::Space;
use crate::kernels::START;
use crate::stepping::operator::Operator;
use crate::stepping::operator::storage::BatchRef;
use crate::stepping::operator::views::{self, BatchMut};
use crate::stepping::parallel::adjacency::Adjacency;
use crate::stepping::state::FieldId;

#[derive(Clone, Copy)]
pub struct ElementRef<'a> {
    pub id: ElementId,
    pub place: Place,
    /// The space that holds its geometry and its boundary data, and its slot there.
    pub space: &'a Space,
    pub slot: Slot,
    pub batch: BatchRef<'a>,
}

impl<'a> ElementRef<'a> {
    pub(in crate::stepping) fn new(operators: &'a [Operator], place: Place) -> Self {
        let batch = operators[place.level].storage.batch(place.slot.batch);
        Self { id: place.id, place, space: batch.space(), slot: place.slot, batch }
    }

    /// Copies its conserved variables: all of the first node, and so on.
    pub fn read_state(&self, out: &mut [f64]) {
        self.batch.read_lane(START, self.slot.lane, 0, out);
    }

    /// The primitive variables at its n³ nodes.
    pub fn primitives(&self) -> Vec<[f64; MAX_VARIABLES]> {
        let Space { sbp, problem, .. } = self.space;
        let mut state = vec![0.0; sbp.cube_nodes() * problem.physics.variables()];
        self.read_state(&mut state);
        sbp.to_cube(problem.physics.primitives(&state))
    }

    /// Copies its values of a nodal or elemental field.
    pub fn read_field(&self, field: FieldId, out: &mut [f64]) {
        let values =
            self.batch.field(field)[self.slot.lane..].iter().step_by(self.space.layout.width);
        out.iter_mut().zip(values).for_each(|(out, &value)| *out = value);
    }

    /// Whether it is blended with finite volumes. Between its nodes the polynomial then means nothing.
    pub fn is_captured(&self) -> bool {
        self.batch.is_captured(self.slot.lane)
    }

    /// The patches that hold its faces on boundaries, in the order of the faces.
    pub fn patches(&self) -> impl Iterator<Item = &'a Patch> + use<'a> {
        let lane = self.slot.lane;
        self.space.inputs[self.slot.batch].patches.iter().filter(move |patch| patch.has(lane))
    }
}

impl Solution {
    /// Those of this rank's elements, in the order of the mesh.
    pub fn places(&self) -> &[Place] {
        &self.places
    }

    pub fn element(&self, place: Place) -> ElementRef<'_> {
        ElementRef::new(&self.operators, place)
    }

    /// In the order of the mesh.
    pub fn elements(&self) -> impl Iterator<Item = ElementRef<'_>> + Clone {
        self.places.iter().map(|&place| self.element(place))
    }

    /// An element's position among this rank's, if it is one of them.
    pub fn position(&self, id: ElementId) -> Option<usize> {
        self.places.binary_search_by_key(&id, |place| place.id).ok()
    }

    pub fn find(&self, id: ElementId) -> Option<ElementRef<'_>> {
        Some(self.element(self.places[self.position(id)?]))
    }

    /// Each of this rank's faces on a boundary, as its element and the patch that it is in.
    pub fn boundary_faces(&self) -> impl Iterator<Item = (ElementRef<'_>, &Patch)> {
        self.elements().flat_map(|element| element.patches().map(move |patch| (element, patch)))
    }

    /// The batch that holds an element. A change of the state must be followed by `mark_changed`.
    pub(in crate::stepping) fn batch_mut(&mut self, place: Place) -> BatchMut<'_> {
        views::one_batch(&mut self.operators[place.level].storage, place.slot.batch)
    }

    /// That of this rank's elements, in the order of the mesh.
    pub fn adjacency(&mut self) -> &Adjacency {
        self.adjacency.get_or_insert_with(|| Adjacency::at_home(&self.domain.mesh, self.ranks))
    }

    /// The rank that holds each of some `elements`. All ranks call this. With several levels it
    /// takes all-to-all exchanges, and so is for set-up and for after a rebuild.
    pub fn holders(&self, elements: &[ElementId]) -> Vec<usize> {
        let (ranks, mesh) = (self.ranks, &self.domain.mesh);
        let home = |id: ElementId| mesh.owner(id, ranks);
        if self.coupling.is_none() {
            return elements.iter().copied().map(home).collect();
        }
        // Each rank learns who holds the elements of its home range, and answers for those.
        let own = mesh.share(ranks);
        let mut directory = vec![0; (own.end - own.start) as usize];
        for (rank, ids) in (0..)
            .zip(ranks.all_to_all(self.places.iter().map(|place| (home(place.id), place.id.0))))
        {
            ids.into_iter().for_each(|id| directory[(id - own.start) as usize] = rank);
        }
        let questions = ranks.all_to_all(elements.iter().map(|&id| (home(id), id.0)));
        let holder = |id: u64| -> u64 { directory[(id - own.start) as usize] };
        let answers = questions
            .into_iter()
            .enumerate()
            .flat_map(|(rank, ids)| ids.into_iter().map(move |id| (rank, holder(id))));
        let mut answers = Vec::from_iter(ranks.all_to_all(answers).into_iter().map(Vec::into_iter));
        elements
            .iter()
            .map(|&id| answers[home(id)].next().expect("it was asked") as usize)
            .collect()
    }
}
