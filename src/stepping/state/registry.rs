//! The registry: the name and the shape of each field of a run.

use crate::discretisation::boundary::BoundaryKind;
use crate::ground::sbp::Sbp;

/// The name of the conserved variables.
pub const STATE: &str = "state";

/// Where a field has its values. A field that a checkpoint does not have begins as zeros, or if it
/// is ragged or global as empty. An adaptation transfers it by its shape.
#[derive(Clone, Copy)]
pub enum Shape {
    /// The conserved variables at each node. The Runge–Kutta method advances them.
    Conserved { variables: usize },
    /// The auxiliary variables at each node of the boundaries that it `serves`. The Runge–Kutta
    /// method advances them too. A restart at another degree drops them.
    Auxiliary { variables: usize, serves: fn(BoundaryKind) -> bool },
    /// Values at each node. A restart at another degree interpolates them.
    Nodal { components: usize },
    /// Values for each element as a whole. Children get their parent's, and `merge` makes a parent's from theirs.
    Elemental { values: usize, merge: fn(f64, f64) -> f64 },
    /// For some of the elements, a few `rows`. A row has `on_walls` values at each node of the element's faces
    /// on walls, and may go on with values at all its nodes. `expected` is about the number of values on the
    /// whole mesh. A restart at another degree drops them.
    Ragged { rows: usize, on_walls: usize, expected: u64 },
    /// Values of the whole run, the same on all ranks. If they have `columns`, the monitor shows them.
    Global { columns: &'static [&'static str] },
}

#[derive(Clone, Copy)]
pub struct Field {
    /// Checkpoints store it by this name.
    pub name: &'static str,
    pub shape: Shape,
}

/// A field's place in the registry.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct FieldId(pub usize);

impl FieldId {
    /// The conserved variables.
    pub const STATE: Self = Self(0);
}

#[derive(Clone)]
pub struct Registry(Vec<Field>);

impl Field {
    /// The values of each element, if all elements have the same number.
    pub fn stride(&self, sbp: &Sbp) -> Option<usize> {
        match self.shape {
            Shape::Conserved { variables: count } | Shape::Nodal { components: count } => {
                Some(count * sbp.cube_nodes())
            }
            Shape::Elemental { values, .. } => Some(values),
            _ => None,
        }
    }

    /// Splits a list of the field's records. Each begins with its element and a key, which is the
    /// face of an auxiliary field and the length of the rows of a ragged one.
    pub fn records<'a>(
        &self,
        sbp: &Sbp,
        mut list: &'a [f64],
    ) -> impl Iterator<Item = &'a [f64]> + use<'a> {
        let (shape, face_nodes) = (self.shape, sbp.face_nodes());
        std::iter::from_fn(move || {
            let values = match shape {
                Shape::Auxiliary { variables, .. } => variables * face_nodes,
                Shape::Ragged { rows, .. } => rows * *list.get(1)? as usize,
                _ => return None,
            };
            list.split_off(..2 + values)
        })
    }

    /// Its values on a mesh of so many `elements`. `faces` counts those on some kinds of boundary.
    pub fn size(
        &self,
        sbp: &Sbp,
        elements: u64,
        faces: impl Fn(fn(BoundaryKind) -> bool) -> u64,
    ) -> u64 {
        match self.shape {
            Shape::Auxiliary { variables, serves } => {
                faces(serves) * (variables * sbp.face_nodes()) as u64
            }
            Shape::Ragged { expected, .. } => expected,
            _ => elements * self.stride(sbp).unwrap_or(0) as u64,
        }
    }
}

impl Registry {
    /// With just the conserved variables.
    pub fn new(variables: usize) -> Self {
        Self(vec![Field { name: STATE, shape: Shape::Conserved { variables } }])
    }

    pub fn add(&mut self, name: &'static str, shape: Shape) -> FieldId {
        assert!(self.find(name).is_none(), "two fields are called `{name}`");
        self.0.push(Field { name, shape });
        FieldId(self.0.len() - 1)
    }

    pub fn find(&self, name: &str) -> Option<FieldId> {
        self.0.iter().position(|field| field.name == name).map(FieldId)
    }

    /// In the order of their [`FieldId`]s.
    pub fn fields(&self) -> &[Field] {
        &self.0
    }

    /// Whether the auxiliary variables of a kind of boundary, if it has any, are in some field.
    pub fn covers(&self, kind: BoundaryKind) -> bool {
        let holds = |field: &Field| matches!(field.shape, Shape::Auxiliary { variables, serves } if serves(kind) && variables == kind.auxiliary_variables());
        kind.auxiliary_variables() == 0 || self.0.iter().any(holds)
    }
}
