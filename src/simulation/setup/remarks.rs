//! What a user should know of a case that is valid, and may yet not be what was meant.

use crate::case::{Case, DEFAULT_BOUNDARY, STEADY_SOLVERS};
use crate::discretisation::inputs::Workspace;
use crate::discretisation::mesh::Boundary;
use crate::discretisation::mesh::prepare::named_as_a_pair;
use crate::discretisation::space::Space;
use crate::ground::exact_sum::ExactSum;
use crate::ground::progress::Progress;
use crate::ground::ranks::Ranks;
use crate::ground::vector::{add, inner, length, sub};
use crate::stepping::solver::Solver;

/// All ranks call this, before the solver has begun.
pub fn remark(case: &Case, solver: &Solver, progress: &Progress) {
    let (space, ranks) =
        (solver.solution.spaces().next().expect("there is one"), solver.solution.ranks);
    space.mesh.warnings.iter().for_each(|warning| progress.warn(warning));
    let conditions = space.problem.boundaries.iter().enumerate();
    let taken: Vec<(usize, &Boundary)> = conditions
        .filter(|(_, condition)| condition.as_ref().is_some_and(|c| c.entry == DEFAULT_BOUNDARY))
        .map(|(index, _)| (index, &space.mesh.boundaries[index]))
        .collect();
    let describe = |(_, boundary): &(usize, &Boundary)| match &boundary.name {
        Some(name) => format!("{} of `{name}`", boundary.open_faces),
        None => format!("{} in no group", boundary.open_faces),
    };
    if !taken.is_empty() {
        let faces: u64 = taken.iter().map(|(_, boundary)| boundary.open_faces).sum();
        let groups = Vec::from_iter(taken.iter().map(describe)).join(", ");
        progress.say(&format!("[boundary.default] takes {faces} faces: {groups}"));
    }
    for (i, &(first, a)) in taken.iter().enumerate() {
        for &(second, b) in &taken[i + 1..] {
            let [a_name, b_name] = [a.label(), b.label()];
            if a.open_faces == b.open_faces
                && named_as_a_pair(a_name, b_name)
                && are_images([first, second], space, ranks)
            {
                progress.warn(&format!(
                    "`{a_name}` and `{b_name}` look like a periodic pair, but [boundary.default] takes them. \
                     If they are one, add [\"{a_name}\", \"{b_name}\"] to mesh.periodic"
                ));
            }
        }
    }
    for wall in
        pierced_walls(space, ranks, if case.stepping.is_steady() { 0.0 } else { case.span.end })
    {
        progress.warn(&format!(
            "the velocity of the wall `{}` has a normal part, which a wall drops. To blow or suck, use \
             kind = \"inlet\"",
            space.mesh.boundaries[wall].label()
        ));
    }
    let taken =
        STEADY_SOLVERS[1..].iter().find(|option| Some(option.1) == solver.stepping.steady_solver);
    if let (Some((name, _)), None) = (taken, case.stepping.steady_solver) {
        progress.warn(&format!(
            "Newton's method with its whole preconditioner did not fit the memory, so the run takes time.solver = \"{name}\", which is slower"
        ));
    }
    solver.warnings().iter().for_each(|warning| progress.warn(warning));
}

/// Whether two boundaries have the same area and spread about their centres, and opposite normals.
fn are_images(pair: [usize; 2], space: &Space, ranks: &Ranks) -> bool {
    let (shapes, sbp) = (space.shapes(), &space.sbp);
    // The area, and the integrals of the normal, of x − centre and of its squares.
    let moments = |boundary: usize, centre: [f64; 3]| {
        let mut sums = [ExactSum::default(); 10];
        for (slot, patch) in space.boundary_faces().filter(|face| face.1.boundary == boundary) {
            let shape = shapes(space.layout.element(slot));
            for k in 0..sbp.face_nodes() {
                let normal = space.geometry.normal(slot, patch.face, k);
                let x = sub(shape.point(patch.face.node(k, sbp.n)), centre);
                let values = [1.0].into_iter().chain(normal.unit).chain(x).chain(x.map(|x| x * x));
                sums.iter_mut()
                    .zip(values)
                    .for_each(|(sum, value)| sum.add(value * normal.area * sbp.face_weight(k)));
            }
        }
        let totals = ranks.total([sums]);
        (totals[0], [1, 4, 7].map(|first| [0, 1, 2].map(|m| totals[first + m] / totals[0])))
    };
    let [(area, [normal, _, spread]), (other_area, [other_normal, _, other_spread])] =
        pair.map(|boundary| moments(boundary, moments(boundary, [0.0; 3]).1[1]));
    let misses = [
        (area / other_area - 1.0).abs(),
        length(add(normal, other_normal)),
        length(sub(spread, other_spread)) / length(spread),
    ];
    misses.iter().all(|&miss| miss < 1e-4)
}

/// The walls whose velocity would carry gas through a whole face, at some time of the run. On the
/// facets of a turning body the normal parts cancel.
fn pierced_walls(space: &Space, ranks: &Ranks, end: f64) -> Vec<usize> {
    const TIMES: [f64; 5] = [0.0, 0.0137, 0.2913, 0.6421, 1.0];
    let (mut found, mut workspace) = (vec![0; space.mesh.boundaries.len()], Workspace::default());

    for (slot, patch) in space.boundary_faces().filter(|face| face.1.kind.has_friction()) {
        for share in TIMES {
            let (values, mut through, mut speed) =
                (patch.data.at(share * end, &mut workspace), 0.0, 0.0);
            for k in 0..space.sbp.face_nodes() {
                let normal = space.geometry.normal(slot, patch.face, k);
                let u = values.of_node(&space.layout, slot, k);
                let weight = normal.area * space.sbp.face_weight(k);
                (through, speed) =
                    (through + weight * inner(u, normal.unit), speed + weight * length(u));
            }
            found[patch.boundary] |= i64::from(through.abs() > 2e-3 * speed);
        }
    }
    ranks.sum(&mut found);
    (0..found.len()).filter(|&boundary| found[boundary] > 0).collect()
}
