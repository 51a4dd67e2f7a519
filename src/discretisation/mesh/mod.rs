//! A mesh of hexahedra in Hilbert order. Any rank can ask about any element, and none holds them all:
//! a box is computed on demand, any other is read from a mapped file, and local refinement takes a bit
//! for each element.

pub mod atlas;
mod cartesian;
mod face;
mod forest;
mod home;
mod lattice;
mod leaves;
pub mod levels;
pub mod locate;
mod mortar;
mod part;
pub mod periods;
pub mod prepare;
mod refined;
mod shape;
pub mod walk;

use std::ops::Range;
use std::sync::Arc;

pub use cartesian::{BOX_FACES, BoxMesh};
pub use face::{ElementId, Face, Link, Orientation};
pub use forest::{Cell, Change, Forest, MAX_LEVEL, Node};
use hexflux_io::prepared::StoredMesh;
pub use home::Home;
use leaves::Leaves;
pub use mortar::{Halving, Mortar, MortarSide};
pub use part::Part;
use rayon::prelude::*;
use refined::Cuts;
use serde::{Deserialize, Serialize};
pub use shape::Shape;

use crate::error::{Error, Result};
use crate::ground::ranks::Ranks;
use crate::ground::rotation::Rotation;
use crate::ground::tensor::{Matrix, equispaced};
use crate::ground::vector::{Point, distance};

/// A named group of faces.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Boundary {
    /// None for the faces that are in no group.
    pub name: Option<String>,
    /// The faces of the group that lie on the surface of the mesh, periodic ones included.
    pub faces: u64,
    /// The faces that take their boundary condition from this group.
    pub open_faces: u64,
}

impl Boundary {
    pub fn label(&self) -> &str {
        self.name.as_deref().unwrap_or("unnamed")
    }
}

/// The names of the groups that have no face on the surface of the mesh.
pub fn inner_groups(boundaries: &[Boundary]) -> Vec<String> {
    let inner = boundaries.iter().filter(|boundary| boundary.faces == 0);
    inner.filter_map(|boundary| boundary.name.clone()).collect()
}

enum Source {
    Box(BoxMesh),
    Prepared(StoredMesh),
    Refined(StoredMesh, Cuts),
    Leaves(Leaves),
    Part(Arc<Mesh>, Part),
}

pub struct Mesh {
    source: Source,
    home: Home,
    pub elements: u64,
    /// Those of the whole mesh.
    pub mortars: u64,
    pub boundaries: Vec<Boundary>,
    /// Differs between meshes whose elements differ in shape, order or neighbours.
    pub fingerprint: String,
    /// Whether it was made from quadrilaterals, or from one layer of hexahedra for a plane flow.
    pub is_extruded: bool,
    /// Whether its forest may change during a run. It then has one, even if no root is split.
    pub is_adaptive: bool,
    /// Those that relate periodic faces, each followed by its inverse.
    pub rotations: Vec<Rotation>,
    /// What is allowed, but seldom meant.
    pub warnings: Vec<String>,
}

impl Mesh {
    pub fn from_box(mesh: BoxMesh) -> Result<Self> {
        let rotations = mesh.check_periodicity()?;
        let (elements, boundaries) = (mesh.cells.iter().product(), mesh.boundaries());
        Ok(Self {
            elements,
            mortars: 0,
            boundaries,
            rotations,
            fingerprint: mesh.fingerprint(),
            warnings: Vec::new(),
            is_extruded: false,
            is_adaptive: false,
            source: Source::Box(mesh),
            home: Home::Equal,
        })
    }

    pub fn from_prepared(stored: StoredMesh) -> Result<Self> {
        let prepare::Description {
            boundaries,
            fingerprint,
            mortars,
            rotations,
            warnings,
            is_extruded,
            ..
        } = serde_json::from_str(stored.description()).map_err(Error::input)?;
        Ok(Self {
            elements: stored.elements(),
            mortars,
            boundaries,
            fingerprint,
            rotations,
            warnings,
            is_extruded,
            is_adaptive: false,
            source: Source::Prepared(stored),
            home: Home::Equal,
        })
    }

    /// With each element of a prepared mesh cut into `factor` along each axis, or if the flow is
    /// `plane` along the first two.
    pub fn refined(self, factor: u64, plane: bool) -> Result<Self> {
        let cuts = Cuts([factor, factor, if plane { 1 } else { factor }]);
        let stored = match self.source {
            Source::Prepared(stored) if factor > 1 => stored,
            source => return Ok(Self { source, ..self }),
        };
        let elements =
            self.elements.checked_mul(cuts.count()).filter(|&elements| elements < 1 << 48);
        let cut = |boundary: Boundary| {
            let [faces, open_faces] =
                [boundary.faces, boundary.open_faces].map(|faces| faces * cuts.count() / factor);
            Boundary { faces, open_faces, ..boundary }
        };
        Ok(Self {
            elements: elements
                .ok_or_else(|| Error::input("mesh.refine gives more than 2^48 elements"))?,
            mortars: self.mortars * cuts.count() / factor,
            boundaries: self.boundaries.into_iter().map(cut).collect(),
            fingerprint: format!("{} {:?}", self.fingerprint, cuts.0),
            source: Source::Refined(stored, cuts),
            ..self
        })
    }

    /// The leaves of a balanced `forest` over a conforming mesh, for a scheme of this `degree`. All
    /// ranks call this.
    pub fn from_forest(
        roots: &Arc<Self>,
        forest: Forest,
        degree: usize,
        home: Home,
        ranks: &Ranks,
    ) -> Self {
        let (own, mut leaves) =
            (home.share(forest.leaves(), ranks), Leaves::new(roots.clone(), forest, degree));
        leaves.remember(own.clone());
        let (elements, count) = (leaves.forest.leaves(), roots.boundaries.len());
        // The faces on each boundary, and last those in mortars.
        let tally = |mut faces: Vec<i64>, id: u64| {
            for link in leaves.links(ElementId(id)) {
                match link {
                    Link::Boundary(index) => faces[index] += 1,
                    Link::Mortar => faces[count] += 1,
                    Link::Neighbour { .. } => (),
                }
            }
            faces
        };
        let zeros = || vec![0; count + 1];
        let sum = |a: Vec<i64>, b: Vec<i64>| a.iter().zip(b).map(|(a, b)| a + b).collect();
        let mut faces = own.into_par_iter().fold(zeros, tally).reduce(zeros, sum);
        ranks.sum(&mut faces);
        let recounted = |(old, &open): (&Boundary, &i64)| Boundary {
            name: old.name.clone(),
            faces: old.faces + open as u64 - old.open_faces,
            open_faces: open as u64,
        };
        Self {
            elements,
            mortars: faces[count] as u64 / (1 + leaves.forest.children() as u64 / 2),
            boundaries: roots.boundaries.iter().zip(&faces).map(recounted).collect(),
            fingerprint: match elements == roots.elements {
                true => roots.fingerprint.clone(),
                false => format!("{} forest {}", roots.fingerprint, leaves.forest.fingerprint()),
            },
            rotations: roots.rotations.clone(),
            warnings: roots.warnings.clone(),
            is_extruded: roots.is_extruded,
            is_adaptive: false,
            source: Source::Leaves(leaves),
            home,
        }
    }

    /// The same for a run that adapts its mesh.
    pub fn adaptive(
        roots: &Arc<Self>,
        forest: Forest,
        degree: usize,
        home: Home,
        ranks: &Ranks,
    ) -> Self {
        Self { is_adaptive: true, ..Self::from_forest(roots, forest, degree, home, ranks) }
    }

    /// This rank's elements in the home partition.
    pub fn share(&self, ranks: &Ranks) -> Range<u64> {
        self.home.share(self.elements, ranks)
    }

    /// The rank that has an element there.
    pub fn owner(&self, element: ElementId, ranks: &Ranks) -> usize {
        self.home.owner(element, self.elements, ranks)
    }

    pub fn from_part(whole: &Arc<Self>, part: Part) -> Self {
        Self {
            elements: part.elements,
            mortars: whole.mortars,
            boundaries: whole.boundaries.clone(),
            fingerprint: String::new(),
            rotations: whole.rotations.clone(),
            warnings: Vec::new(),
            is_extruded: whole.is_extruded,
            is_adaptive: whole.is_adaptive,
            source: Source::Part(whole.clone(), part),
            home: Home::Equal,
        }
    }

    /// The mesh that this one is a part of, or itself.
    pub fn whole(&self) -> &Self {
        if let Source::Part(whole, _) = &self.source { whole } else { self }
    }

    /// An element's number there.
    pub fn origin(&self, element: ElementId) -> ElementId {
        if let Source::Part(_, part) = &self.source { part.origin(element) } else { element }
    }

    pub fn links(&self, element: ElementId) -> [Link; 6] {
        match &self.source {
            Source::Box(mesh) => mesh.links(element),
            Source::Prepared(mesh) => mesh.links(element.0).map(Link::decode),
            Source::Refined(mesh, cuts) => {
                cuts.links(element, mesh.links(cuts.parent(element)).map(Link::decode))
            }
            Source::Leaves(leaves) => leaves.links(element),
            Source::Part(_, part) => part.links[(element.0 - part.first) as usize],
        }
    }

    /// The mortar at a face whose link is [`Link::Mortar`].
    pub fn mortar(&self, element: ElementId, face: Face) -> Mortar {
        let stored = |mesh: &StoredMesh, element: ElementId| {
            Mortar::decode(element, face, |element, face| mesh.links(element.0)[face.index()])
        };
        match &self.source {
            Source::Box(_) => unreachable!("a box has no mortars"),
            Source::Prepared(mesh) => stored(mesh, element),
            Source::Refined(mesh, cuts) => {
                cuts.mortar(element, face, &stored(mesh, ElementId(cuts.parent(element))))
            }
            Source::Leaves(leaves) => leaves.mortar(element, face),
            Source::Part(whole, part) => {
                whole.mortar(part.origin(element), face).renumbered(|id| part.in_mortars[&id])
            }
        }
    }

    /// The mortars among the `links` of an element, each with the element's face in it.
    pub fn mortars_of(
        &self,
        element: ElementId,
        links: [Link; 6],
    ) -> impl Iterator<Item = (Face, Mortar)> {
        let faces = Face::ALL.into_iter().filter(move |face| links[face.index()] == Link::Mortar);
        faces.map(move |face| (face, self.mortar(element, face)))
    }

    fn leaves(&self) -> Option<&Leaves> {
        if let Source::Leaves(leaves) = &self.whole().source { Some(leaves) } else { None }
    }

    /// The forest of a locally refined mesh.
    pub fn forest(&self) -> Option<&Forest> {
        Some(&self.leaves()?.forest)
    }

    /// The mesh on which that grows.
    pub fn roots(&self) -> Option<&Arc<Self>> {
        Some(&self.leaves()?.roots)
    }

    /// An element's place in the forest. Without a forest it is a root.
    pub fn cell(&self, element: ElementId) -> Cell {
        let element = self.origin(element);
        self.leaves().map_or(Cell::root(element), |leaves| leaves.cell(element))
    }

    /// How often an element's root was halved to make it.
    pub fn level(&self, element: ElementId) -> usize {
        self.cell(element).level
    }

    /// The corners of the interface at a face of the whole mesh, each as this side has it and as the
    /// other does. The two differ at a periodic face. `corners` are the shapes on the grid of two points.
    fn interface_corners(
        &self,
        corners: &impl Fn(ElementId) -> Shape,
        (id, own): (ElementId, Face),
        link: Link,
    ) -> Option<[[Point; 2]; 4]> {
        match link {
            Link::Boundary(_) => None,
            Link::Neighbour { element, face, orientation } => {
                let (here, there) = (corners(id), corners(element));
                Some([0, 1, 2, 3].map(|k| {
                    [here.point(own.node(k, 2)), there.point(face.node(orientation.apply(k, 2), 2))]
                }))
            }
            Link::Mortar => {
                let mortar = self.mortar(id, own);
                let (big, shape) = (mortar.big(), corners(mortar.big().element));
                Some([0, 1, 2, 3].map(|k| {
                    let (small, corner) = mortar.corner(k);
                    let on_small = corners(small.element).point(small.face.node(corner, 2));
                    let on_big = shape.point(big.face.node(k, 2));
                    if mortar.position(id, own) == 0 {
                        [on_big, on_small]
                    } else {
                        [on_small, on_big]
                    }
                }))
            }
        }
    }

    /// For each face of an element, the one of the `rotations` that takes it to the face across, if any
    /// does. That follows from where the two faces lie.
    pub fn rotations_across(&self, element: ElementId) -> [Option<usize>; 6] {
        if self.rotations.is_empty() {
            return [None; 6];
        }
        let (whole, element) = (self.whole(), self.origin(element));
        let (shapes, links) = (whole.shapes(&[-1.0, 1.0]), whole.links(element));
        Face::ALL.map(|here| {
            let corners = whole.interface_corners(&shapes, (element, here), links[here.index()])?;
            let miss = |moved: &dyn Fn(Point) -> Point| {
                corners.iter().map(|&[a, b]| distance(moved(a), b)).sum::<f64>()
            };
            self.rotations.iter().position(|rotation| {
                miss(&|point| rotation.point(point)) < 1e-6 * miss(&|point| point)
            })
        })
    }

    /// The axes of an element whose lengths say nothing of the resolution: the depth of an extruded
    /// mesh, and any along which the element is its own neighbour.
    fn depth_axes(&self, id: ElementId) -> [bool; 3] {
        let links = self.links(id);
        [0, 1, 2].map(|axis| {
            self.is_extruded && axis == 2
                || matches!(links[2 * axis], Link::Neighbour { element, .. } if element == id)
        })
    }

    /// The number by which the user knows an element.
    pub fn label(&self, element: ElementId) -> u64 {
        match &self.source {
            Source::Box(mesh) => mesh.label(element),
            Source::Prepared(mesh) => mesh.label(element.0),
            Source::Refined(mesh, cuts) => mesh.label(cuts.parent(element)),
            Source::Leaves(leaves) => leaves.roots.label(leaves.cell(element).piece.parent),
            Source::Part(whole, part) => whole.label(part.origin(element)),
        }
    }

    /// The mesh as a straight box that is periodic along all axes, which the case's `key` needs.
    pub fn periodic_box(&self, key: &str) -> Result<&BoxMesh> {
        match &self.source {
            Source::Box(mesh) if !mesh.is_bent() && mesh.periodic == [true; 3] => Ok(mesh),
            Source::Leaves(_) => Err(Error::input(format!(
                "{key} does not work together with mesh.level or [adapt], since it needs equal elements"
            ))),
            _ => Err(Error::input(format!(
                "{key} needs a box with no map that is periodic along all axes"
            ))),
        }
    }

    /// The cells of its file that were cut, in words.
    pub fn cut(&self) -> Option<String> {
        match &self.roots().map_or(self.whole(), |roots| roots).source {
            Source::Prepared(mesh) | Source::Refined(mesh, _) => {
                serde_json::from_str::<prepare::Description>(mesh.description()).ok()?.origin.cut
            }
            _ => None,
        }
    }

    /// The degree of the cells; none for a box, whose map is no polynomial.
    pub fn order(&self) -> Option<usize> {
        match &self.whole().source {
            Source::Prepared(mesh) | Source::Refined(mesh, _) => Some(mesh.order()),
            Source::Leaves(leaves) => leaves.roots.order(),
            _ => None,
        }
    }

    /// The same, and 1 for a box that has no map.
    pub fn map_degree(&self) -> Option<usize> {
        self.order().or(matches!(&self.source, Source::Box(mesh) if !mesh.is_bent()).then_some(1))
    }

    /// A function that gives an element's positions on the reference grid `nodes`³.
    pub fn shapes(&self, nodes: &[f64]) -> impl Fn(ElementId) -> Shape + Sync + use<'_> {
        let (whole, leaves) = match &self.whole().source {
            Source::Leaves(leaves) => (&*leaves.roots, Some(leaves)),
            _ => (self.whole(), None),
        };
        let uncut = whole.uncut_shapes(nodes);
        let cut = leaves.map(|leaves| {
            (leaves, whole.uncut_shapes(&leaves.grid), Matrix::interpolation(&leaves.grid, nodes))
        });
        move |element| {
            let Some((leaves, roots, to_nodes)) = &cut else { return uncut(self.origin(element)) };
            match leaves.cell(self.origin(element)) {
                cell if cell.level == 0 => uncut(cell.piece.parent),
                cell => leaves.shape(cell, roots(cell.piece.parent)).resampled(to_nodes),
            }
        }
    }

    /// The same for a whole mesh that has no forest.
    fn uncut_shapes(&self, nodes: &[f64]) -> impl Fn(ElementId) -> Shape + Sync + use<'_> {
        let order = self.order().unwrap_or(1);
        let (to_nodes, nodes) =
            (Matrix::interpolation(&equispaced(order + 1), nodes), nodes.to_vec());
        move |id| match &self.source {
            Source::Box(mesh) => mesh.shape(id, &nodes),
            Source::Prepared(mesh) => Shape::through(mesh.points(id.0)).resampled(&to_nodes),
            Source::Refined(mesh, cuts) => cuts
                .shape(id, &Shape::through(mesh.points(cuts.parent(id))), order + 1)
                .resampled(&to_nodes),
            Source::Leaves(_) | Source::Part(..) => {
                unreachable!("neither is made from another such")
            }
        }
    }
}
