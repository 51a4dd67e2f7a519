//! A conforming mesh of hexahedra in Hilbert order. Any rank can ask about any element, and none
//! holds them all: a box is computed on demand, and any other is read from a mapped file.

pub mod atlas;
mod cartesian;
mod face;
mod lattice;
pub mod locate;
mod part;
pub mod periods;
pub mod prepare;
mod refined;
mod shape;
pub mod walk;

use std::sync::Arc;

pub use cartesian::{BOX_FACES, BoxMesh};
pub use face::{ElementId, Face, Link, Orientation};
use hexflux_io::prepared::StoredMesh;
pub use part::Part;
use refined::Cuts;
use serde::{Deserialize, Serialize};
pub use shape::Shape;

use crate::error::{Error, Result};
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
    Part(Arc<Mesh>, Part),
}

pub struct Mesh {
    source: Source,
    pub elements: u64,
    pub boundaries: Vec<Boundary>,
    /// Differs between meshes whose elements differ in shape, order or neighbours.
    pub fingerprint: String,
    /// Whether it was made from quadrilaterals, or from one layer of hexahedra for a plane flow.
    pub is_extruded: bool,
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
            boundaries,
            rotations,
            fingerprint: mesh.fingerprint(),
            warnings: Vec::new(),
            is_extruded: false,
            source: Source::Box(mesh),
        })
    }

    pub fn from_prepared(stored: StoredMesh) -> Result<Self> {
        let prepare::Description {
            boundaries, fingerprint, rotations, warnings, is_extruded, ..
        } = serde_json::from_str(stored.description()).map_err(Error::input)?;
        Ok(Self {
            elements: stored.elements(),
            boundaries,
            fingerprint,
            rotations,
            warnings,
            is_extruded,
            source: Source::Prepared(stored),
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
            boundaries: self.boundaries.into_iter().map(cut).collect(),
            fingerprint: format!("{} {:?}", self.fingerprint, cuts.0),
            source: Source::Refined(stored, cuts),
            ..self
        })
    }

    pub fn from_part(whole: &Arc<Self>, part: Part) -> Self {
        Self {
            elements: part.elements,
            boundaries: whole.boundaries.clone(),
            fingerprint: String::new(),
            rotations: whole.rotations.clone(),
            warnings: Vec::new(),
            is_extruded: whole.is_extruded,
            source: Source::Part(whole.clone(), part),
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
            Source::Part(_, part) => part.links[(element.0 - part.first) as usize],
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
        let own = shapes(element);
        Face::ALL.map(|here| {
            let Link::Neighbour { element, face, orientation } = links[here.index()] else {
                return None;
            };
            let other = shapes(element);
            let corners = [0, 1, 2, 3].map(|k| {
                [own.point(here.node(k, 2)), other.point(face.node(orientation.apply(k, 2), 2))]
            });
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
            Source::Part(whole, part) => whole.label(part.origin(element)),
        }
    }

    /// The mesh as a straight box that is periodic along all axes, which the case's `key` needs.
    pub fn periodic_box(&self, key: &str) -> Result<&BoxMesh> {
        match &self.source {
            Source::Box(mesh) if !mesh.is_bent() && mesh.periodic == [true; 3] => Ok(mesh),
            _ => Err(Error::input(format!(
                "{key} needs a box with no map that is periodic along all axes"
            ))),
        }
    }

    /// The degree of the cells; none for a box, whose map is no polynomial.
    pub fn order(&self) -> Option<usize> {
        match &self.whole().source {
            Source::Prepared(mesh) | Source::Refined(mesh, _) => Some(mesh.order()),
            _ => None,
        }
    }

    /// A function that gives an element's positions on the reference grid `nodes`³.
    pub fn shapes(&self, nodes: &[f64]) -> impl Fn(ElementId) -> Shape + Sync + use<'_> {
        let order = self.order().unwrap_or(1);
        let (to_nodes, nodes) =
            (Matrix::interpolation(&equispaced(order + 1), nodes), nodes.to_vec());
        move |element| match (&self.whole().source, self.origin(element)) {
            (Source::Box(mesh), id) => mesh.shape(id, &nodes),
            (Source::Prepared(mesh), id) => Shape::through(mesh.points(id.0)).resampled(&to_nodes),
            (Source::Refined(mesh, cuts), id) => cuts
                .shape(id, &Shape::through(mesh.points(cuts.parent(id))), order + 1)
                .resampled(&to_nodes),
            (Source::Part(..), _) => unreachable!("a part has no parts"),
        }
    }
}
