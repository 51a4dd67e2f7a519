//! Time means of what needs gradients: the loads on the walls, and the eddy viscosity. Those cost a
//! few right-hand sides, so the trapezoidal rule takes them only at [some steps](crate::output::sampling).

use crate::discretisation::domain::Domain;
use crate::discretisation::mesh::{ElementId, Mesh};
use crate::discretisation::problem::Problem;
use crate::output::sampling::Extent;
use crate::output::walls::{self, Load, WallFace};
use crate::stepping::solution::{RaggedValues, Solution};
use crate::stepping::state::{FieldId, Registry, Shape};
use crate::stepping::time::clock::Clock;
use crate::store::checkpoint::Window;

/// By element: the loads on its wall faces in turn, and then with a subgrid model the eddy
/// viscosity at its nodes.
pub struct Values(RaggedValues);

impl Values {
    pub fn now(solution: &mut Solution) -> Self {
        let has_eddies = solution.domain.problem.physics.has_subgrid();
        let parts = solution.visit(
            |batch| has_eddies || batch.touches_wall(),
            Vec::new,
            |found, element| {
                let loads =
                    walls::faces_of(element).flat_map(|face| face.loads).flat_map(Load::values);
                let eddies =
                    element.nodes.iter().filter(|_| has_eddies).map(|node| node.subgrid_viscosity);
                found.push((element.id, Vec::from_iter(loads.chain(eddies))));
            },
        );
        Self(parts.into_iter().flatten().filter(|part| !part.1.is_empty()).collect())
    }

    /// Those of this rank.
    pub fn faces(&self, solution: &Solution) -> Vec<WallFace> {
        let (mut faces, nodes) = (Vec::new(), solution.domain.sbp.face_nodes());
        for element in solution.elements() {
            let Some(values) = self.0.get(&element.id) else { continue };
            let walls = element.patches().filter(|patch| patch.kind.is_wall());
            faces.extend(walls.zip(values.as_chunks().0.chunks(nodes)).map(|(patch, loads)| {
                WallFace {
                    element: element.id,
                    face: patch.face,
                    boundary: patch.boundary,
                    loads: loads.iter().copied().map(Load::from_values).collect(),
                    normals: (0..nodes)
                        .map(|k| element.space.geometry.normal(element.slot, patch.face, k))
                        .collect(),
                }
            }));
        }
        faces
    }

    /// None without a model.
    pub fn eddies(&self, domain: &Domain, element: ElementId) -> Option<&[f64]> {
        let values = self.0.get(&element).filter(|_| domain.problem.physics.has_subgrid())?;
        Some(&values[values.len() - domain.sbp.cube_nodes()..])
    }
}

/// For each element it has the means of its [`Values`], and then their last sample.
const FIELD: &str = "sampled-averages";

pub struct Sampled(FieldId);

impl Sampled {
    pub fn register(registry: &mut Registry, problem: &Problem, mesh: &Mesh) {
        let (sbp, has_eddies) = (problem.operators(), problem.physics.has_subgrid());
        let at_walls = problem.faces_where(mesh, |kind| kind.is_wall())
            * (Load::VALUES * sbp.face_nodes()) as u64;
        let eddies = u64::from(has_eddies) * mesh.elements * sbp.cube_nodes() as u64;
        registry.add(
            FIELD,
            Shape::Ragged { rows: 2, on_walls: Load::VALUES, expected: 2 * (at_walls + eddies) },
        );
    }

    pub fn new(registry: &Registry) -> Self {
        Self(registry.find(FIELD).expect("it was registered"))
    }

    pub fn clear(&self, solution: &mut Solution) {
        solution.ragged_mut(self.0).clear();
    }

    /// Whether the stored means are of just the values that the case has now. Those of other
    /// elements are dropped. All ranks call this.
    pub fn fit_the_case(&self, solution: &mut Solution) -> bool {
        let (Values(now), ranks) = (Values::now(solution), solution.ranks);
        let stored = solution.ragged_mut(self.0);
        stored.retain(|element, values| {
            now.get(element).is_some_and(|own| values.len() == 2 * own.len())
        });
        ranks.count((stored.len() != now.len()).into()) == 0
    }

    /// The means of a `window` that is taken on to the values `now`.
    fn extended(&self, window: &Window, now: &Values, solution: &Solution) -> Values {
        let (mut means, time) = (Values(now.0.clone()), solution.time);
        let Some([first, last]) = window.sampled.filter(|times| time > times[0]) else {
            return means;
        };
        let share = (time - last) / (time - first);
        for (values, stored) in means.0.values_mut().zip(solution.ragged(self.0).values()) {
            let (before, last) = stored.split_at(values.len());
            for (value, (mean, last)) in values.iter_mut().zip(before.iter().zip(last)) {
                *value = mean + share * (0.5 * (*value + last) - mean);
            }
        }
        means
    }

    /// Takes a sample if one is due.
    pub fn look(&self, window: &mut Window, solution: &mut Solution, clock: &Clock) {
        let Some(first_step) = window.first_step else { return };
        let is_due = |[_, last]: [f64; 2]| {
            clock.time > last && Extent::Walls.is_due(solution, clock.steps - first_step)
        };
        if window.sampled.is_none_or(is_due) {
            let now = Values::now(solution);
            let Values(mut means) = self.extended(window, &now, solution);
            means
                .values_mut()
                .zip(now.0.into_values())
                .for_each(|(means, last)| means.extend(last));
            *solution.ragged_mut(self.0) = means;
            window.sampled =
                Some([window.sampled.map_or(clock.time, |times| times[0]), clock.time]);
        }
    }

    /// Up to the state as it is. That sample is not kept, so the end of a run leaves no mark.
    pub fn means(&self, window: &Window, solution: &mut Solution) -> Values {
        self.extended(window, &Values::now(solution), solution)
    }
}
