//! `initial.from`: the state of an earlier run, on any mesh.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::Path;
use std::sync::Arc;

use super::meshing::{PREPARED_MESH, open_prepared, with_levels};
use crate::case::{Case, MeshSpec, Recorded};
use crate::discretisation::domain::Domain;
use crate::discretisation::equations::{MAX_VARIABLES, Physics};
use crate::discretisation::mesh::atlas::Atlas;
use crate::discretisation::mesh::{ElementId, Mesh};
use crate::error::{Error, Result};
use crate::ground::expression::{Expr, Program};
use crate::ground::progress::Progress;
use crate::ground::ranks::Ranks;
use crate::ground::sbp::Sbp;
use crate::ground::tensor::evaluate;
use crate::ground::words;
use crate::stepping::state::STATE;
use crate::store::forest::stored_mesh;
use crate::store::restart::Checkpoint;

type Primitive = [f64; MAX_VARIABLES];

pub struct Earlier {
    checkpoint: Checkpoint,
    physics: Physics,
    mesh: Arc<Mesh>,
    sbp: Sbp,
    has_shocks: bool,
}

impl Earlier {
    /// A mesh from a file is the prepared one in the folder that holds the checkpoint, or one of the two above.
    pub fn open(path: &Path, domain: &Domain, ranks: &Ranks, progress: &Progress) -> Result<Self> {
        let checkpoint = Checkpoint::named(path, "initial.from", ranks, progress)?;
        let (stored, shown) = (&checkpoint.description, checkpoint.path.display());
        let refusal =
            |why: String| Error::input(format!("initial.from: {shown} {why}")).on_all_ranks();
        if stored.variables != domain.problem.physics.variables() {
            return Err(refusal("was written for different equations".into()));
        }
        let Recorded { physics, scheme, mesh, levels } =
            ranks.agree(Case::recorded(&stored.case, &stored.settings))?;
        let roots = match mesh {
            MeshSpec::Box(mesh) => ranks.agree(Mesh::from_box(mesh))?,
            MeshSpec::File(file) => {
                let prepared = ranks.on_root(|| {
                    let whole = checkpoint.path.canonicalize()?;
                    Ok(whole
                        .ancestors()
                        .take(3)
                        .map(|folder| folder.join(PREPARED_MESH))
                        .find(|path| path.is_file()))
                })?;
                let missing = || {
                    refusal(format!(
                        "needs its run's {PREPARED_MESH} beside it; `hexflux prepare` makes that again"
                    ))
                };
                ranks.agree(
                    open_prepared(&prepared.ok_or_else(missing)?, ranks)?
                        .refined(file.refine, stored.plane),
                )?
            }
        };
        let roots = Arc::new(roots);
        let mesh = match stored_mesh(&checkpoint, &roots, stored.degree, ranks)? {
            Some(adapted) => adapted,
            None => with_levels(&roots, (&levels, None), &stored.operators(), ranks)?,
        };
        if mesh.fingerprint != stored.mesh {
            return Err(refusal(format!(
                "was written for another mesh than the {PREPARED_MESH} beside it"
            )));
        }
        progress.say(&format!(
            "starting from {shown}, the state at its t = {}",
            words::number(stored.clock.time)
        ));
        if domain.sbp.is_plane() && !stored.plane {
            progress.warn("the earlier run was not plane, and only its flow in the lowest plane is taken; mesh.plane = false keeps all");
        }
        Ok(Self {
            sbp: stored.operators(),
            checkpoint,
            physics,
            mesh,
            has_shocks: scheme.blending.is_some(),
        })
    }

    /// A function that gives the primitive variables at the nodes of one of this rank's elements.
    /// All ranks call this.
    pub fn flow<'a>(
        &'a self,
        domain: &'a Domain,
        elsewhere: Option<&[Expr]>,
        ranks: &Ranks,
    ) -> impl Fn(ElementId) -> Result<Vec<Primitive>> + Sync + use<'a> {
        // A node on a face of the old mesh reads the side on which its own element lies.
        let inside = Vec::from_iter(domain.sbp.nodes.iter().map(|x| x * (1.0 - 1e-5)));
        let (shapes, drawn_in) = (domain.shapes(), domain.mesh.shapes(&inside));
        let region = ranks
            .share(ranks.rank, domain.mesh.elements)
            .map(|id| drawn_in(ElementId(id)).points());
        let atlas = Atlas::new(&self.mesh, &self.sbp.nodes, region, ranks);
        let (read, elsewhere) = (self.checkpoint.reader(), elsewhere.map(Program::new));
        move |id| {
            let (points, mut states) = (shapes(id).points(), HashMap::<_, Vec<_>>::new());
            let places = atlas.find(&points[..domain.sbp.cube_nodes()], &drawn_in(id).points());
            let mut value = |(&point, place): (&[f64; 3], Option<(ElementId, [f64; 3])>)| match (
                place, &elsewhere,
            ) {
                (Some((element, xi)), _) => Ok(self.value(
                    match states.entry(element.0) {
                        Entry::Occupied(known) => known.into_mut(),
                        Entry::Vacant(new) => new.insert(
                            self.sbp.to_cube(
                                self.physics.primitives(
                                    &read(
                                        STATE,
                                        self.physics.variables() * self.sbp.cube_nodes(),
                                        element,
                                    )?
                                    .expect("every checkpoint has it"),
                                ),
                            ),
                        ),
                    },
                    xi,
                )),
                (None, Some(flow)) => Ok(flow.at(&[point], 0.0)[0]),
                (None, None) => Err(Error::input(format!(
                    "initial.from: the point {} of element {} is far outside the mesh of {}. Give a flow for such points in [initial]",
                    words::position(point),
                    domain.mesh.label(id),
                    self.checkpoint.path.display()
                ))),
            };
            let level = |[rho, u, v, w, p]: Primitive| {
                [rho, u, v, if domain.sbp.is_plane() { 0.0 } else { w }, p]
            };
            points.iter().zip(places).map(|point| value(point).map(level)).collect()
        }
    }

    /// Between the nodes of a rough element the polynomial may not be physical. Then, and always if
    /// the run captured shocks, it is kept within the range of the nodes.
    fn value(&self, nodes: &[Primitive], xi: [f64; 3]) -> Primitive {
        let value = evaluate(&self.sbp.nodes, nodes, xi);
        if !self.has_shocks && self.physics.flaw(value).is_none() {
            return value;
        }
        let extreme = |v: usize, pick: fn(f64, f64) -> f64| {
            nodes.iter().map(|node| node[v]).fold(nodes[0][v], pick)
        };
        std::array::from_fn(|v| value[v].clamp(extreme(v, f64::min), extreme(v, f64::max)))
    }
}
