//! Loading a solver from a checkpoint, which may be of another degree or of an older release.

use std::ops::Range;

use serde_json::Value;

use super::restart::Checkpoint;
use crate::discretisation::boundary::outlet;
use crate::discretisation::domain::Domain;
use crate::discretisation::equations::{Equations, Physics};
use crate::discretisation::mesh::ElementId;
use crate::error::{Error, Result};
use crate::ground::sbp::Sbp;
use crate::ground::tensor::{Matrix, product};
use crate::stepping::models::OUTLET_VARIABLES;
use crate::stepping::solver::Solver;
use crate::stepping::state::{Field, STATE, Shape, StateSource};

/// The list in which an older checkpoint has just the first two values of an outlet's nodes.
const SHORT_OUTLET_LIST: &str = "boundary-memory";

/// From the nodes of a checkpoint to those of a run. A plane flow takes the mean over the depth.
struct Interpolation {
    along: Matrix,
    deep: Matrix,
}

impl Interpolation {
    /// None if the nodes are the same.
    fn new(stored: &Sbp, own: &Sbp) -> Option<Self> {
        let along = Matrix::interpolation(&stored.nodes, &own.nodes);
        let deep = if own.is_plane() {
            Matrix::from_fn(1, stored.n, |_, j| 0.5 * stored.weights[j])
        } else {
            along.clone()
        };
        ((stored.n, stored.is_plane()) != (own.n, own.is_plane())).then_some(Self { along, deep })
    }

    fn apply(&self, stored: &Sbp, values: &[f64], components: usize) -> Vec<f64> {
        let component = |c: usize| {
            let nodes = stored.to_cube(values.chunks(components).map(|node| [node[c]]).collect());
            product([&self.along, &self.along, &self.deep], &nodes)
        };
        let columns: Vec<_> = (0..components).map(component).collect();
        (0..columns[0].len())
            .flat_map(|node| columns.iter().map(move |column| column[node][0]))
            .collect()
    }
}

struct Source<'a, R> {
    checkpoint: &'a Checkpoint,
    domain: &'a Domain,
    /// This rank's, in the home partition.
    elements: Range<u64>,
    stored: Sbp,
    interpolation: Option<Interpolation>,
    read: R,
}

impl<R: Fn(&str, usize, ElementId) -> Result<Option<Vec<f64>>> + Sync> StateSource
    for Source<'_, R>
{
    fn row(&self, field: &Field, element: ElementId) -> Result<Option<Vec<f64>>> {
        let row =
            (self.read)(field.name, field.stride(&self.stored).expect("it has rows"), element)?;
        let (
            Some(interpolation),
            Shape::Conserved { variables: components } | Shape::Nodal { components },
        ) = (&self.interpolation, field.shape)
        else {
            return Ok(row);
        };
        let row = row.map(|row| interpolation.apply(&self.stored, &row, components));
        Ok(if field.name == STATE {
            row.map(|state| keep_physical(state, self.domain))
        } else {
            row
        })
    }

    fn records(&self, field: &Field) -> Result<Vec<f64>> {
        if self.interpolation.is_some() {
            return Ok(Vec::new());
        }
        let mut records = self.checkpoint.list(field.name, &self.elements)?;
        if field.name == OUTLET_VARIABLES {
            records.extend(lengthen_outlet_records(
                &self.checkpoint.list(SHORT_OUTLET_LIST, &self.elements)?,
                self.stored.face_nodes(),
            ));
        }
        Ok(records)
    }

    fn global(&self, field: &Field) -> Vec<f64> {
        match self.checkpoint.description.globals.get(field.name) {
            Some(Value::Array(values)) => values.iter().filter_map(Value::as_f64).collect(),
            value => Vec::from_iter(value.and_then(Value::as_f64)),
        }
    }
}

/// Loads all fields and the clock into a new solver. All ranks call this.
pub fn restore(checkpoint: &Checkpoint, solver: &mut Solver) -> Result<()> {
    let (domain, ranks, stored) =
        (solver.solution.domain.clone(), solver.solution.ranks, &checkpoint.description);
    let refuse = |why: String| {
        Err(Error::input(format!("{} {why}", checkpoint.path.display())).on_all_ranks())
    };
    if stored.roots.is_some() && !domain.mesh.is_adaptive && stored.mesh != domain.mesh.fingerprint
    {
        return refuse("has an adapted mesh, so the case needs [adapt]. adapt.until = 0 keeps that mesh as it is, and initial.from starts a new run from it".into());
    }
    if stored.roots.is_some() && stored.plane != domain.problem.plane {
        return refuse("has an adapted mesh, so mesh.plane must stay as it was. initial.from starts a new run from it".into());
    }
    if stored.mesh != domain.mesh.fingerprint || stored.elements != domain.mesh.elements {
        return refuse(format!(
            "was written for a different mesh ({} elements there, {} here); positions and periodicity must be the same too. initial.from starts a new run from it",
            stored.elements, domain.mesh.elements
        ));
    }
    if stored.variables != domain.problem.physics.variables() {
        return refuse("was written for different equations".into());
    }
    let source = Source {
        checkpoint,
        domain: &domain,
        elements: domain.mesh.share(ranks),
        stored: stored.operators(),
        interpolation: Interpolation::new(&stored.operators(), &domain.sbp),
        read: checkpoint.reader(),
    };
    solver
        .load(&source, stored.clock.clock)?
        .map_or(Ok(()), |fault| refuse(format!("does not fit this case: {fault}")))
}

/// The records of the short list with zeros for the other values, which so begin afresh.
fn lengthen_outlet_records(short: &[f64], face_nodes: usize) -> Vec<f64> {
    let mut records = Vec::new();
    for record in short.chunks_exact(2 + 2 * face_nodes) {
        records.extend(&record[..2]);
        for node in record[2..].chunks_exact(2) {
            records.extend(node.iter().chain(&[0.0; outlet::VARIABLES - 2]));
        }
    }
    records
}

/// Between its nodes a rough state may be negative. Such an element is drawn toward its mean.
fn keep_physical(mut state: Vec<f64>, domain: &Domain) -> Vec<f64> {
    let Physics::Gas(gas) = &domain.problem.physics else { return state };
    let nodes: &mut [[f64; 5]] = state.as_chunks_mut().0;
    // What is left of a motion in depth turns into heat.
    nodes.iter_mut().filter(|_| domain.sbp.is_plane()).for_each(|q| q[3] = 0.0);
    let weighted =
        |v: usize| nodes.iter().zip(&domain.sbp.cube_weights).map(|(q, w)| q[v] * w / 8.0).sum();
    let mean: [f64; 5] = std::array::from_fn(weighted);
    for _ in 0..100 {
        if nodes.iter().all(|q| gas.is_physical(&gas.node(q))) {
            break;
        }
        nodes
            .iter_mut()
            .for_each(|q| *q = std::array::from_fn(|v| mean[v] + 0.8 * (q[v] - mean[v])));
    }
    state
}
