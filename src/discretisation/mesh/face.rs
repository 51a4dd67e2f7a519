//! Elements, their faces, and how two faces lie against each other.

use crate::ground::tensor::flatten;

/// An element's place in the global order of its mesh.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ElementId(pub u64);

/// One of the six faces of the reference cube: 2·axis, plus 1 for the upper end.
///
/// Every mesh is arranged so that an upper face meets a lower face, except in a mortar. The upper face
/// is the left side of the interface, and computes its flux.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Face(u8);

impl Face {
    pub const ALL: [Self; 6] = [Self(0), Self(1), Self(2), Self(3), Self(4), Self(5)];

    /// Those across some axes, from the first.
    #[inline(always)]
    pub fn across(axes: std::ops::Range<usize>) -> impl Iterator<Item = Self> + Clone {
        Self::ALL.into_iter().take(2 * axes.end)
    }

    pub fn new(axis: usize, upper: bool) -> Self {
        Self::ALL[2 * axis + usize::from(upper)]
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        self.0.into()
    }

    #[inline(always)]
    pub fn axis(self) -> usize {
        self.index() / 2
    }

    #[inline(always)]
    pub fn is_upper(self) -> bool {
        self.0 & 1 == 1
    }

    /// The direction of the outward normal along the axis.
    #[inline(always)]
    pub fn sign(self) -> f64 {
        if self.is_upper() { 1.0 } else { -1.0 }
    }

    pub fn opposite(self) -> Self {
        Self(self.0 ^ 1)
    }

    /// The node of a cube of `n`³ that is node `k` of this face. A face's own coordinates are
    /// the other two axes, and the lower of them runs fastest.
    pub fn node(self, k: usize, n: usize) -> usize {
        let (u, v, end) = (k % n, k / n, if self.is_upper() { n - 1 } else { 0 });
        flatten([[end, u, v], [u, end, v], [u, v, end]][self.axis()], n)
    }

    /// The reference coordinates of the point that has the coordinates `at` on this face.
    pub fn place(self, [u, v]: [f64; 2]) -> [f64; 3] {
        [[self.sign(), u, v], [u, self.sign(), v], [u, v, self.sign()]][self.axis()]
    }

    /// The axes of its own two coordinates.
    pub fn axes(self) -> [usize; 2] {
        [[1, 2], [0, 2], [0, 1]][self.axis()]
    }

    /// Whether the face's two coordinates and its outward normal are right-handed.
    pub fn is_right_handed(self) -> bool {
        self.is_upper() != (self.axis() == 1)
    }
}

/// One of the eight maps from a face's coordinates to those of the face across it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Orientation(u8);

impl Orientation {
    pub const ALIGNED: Self = Self(0);

    pub fn all() -> impl Iterator<Item = Self> {
        (0..8).map(Self)
    }

    pub fn index(self) -> usize {
        self.0.into()
    }

    /// The node across from node `k` of a face of `n`².
    pub fn apply(self, k: usize, n: usize) -> usize {
        let flip = |i: usize, bit: u8| if self.0 & bit == 0 { i } else { n - 1 - i };
        let (u, v) = (flip(k % n, 1), flip(k / n, 2));
        if self.0 & 4 == 0 { u + n * v } else { v + n * u }
    }

    /// The same for the coordinates of any point.
    pub fn map(self, [u, v]: [f64; 2]) -> [f64; 2] {
        let flip = |at: f64, bit: u8| if self.0 & bit == 0 { at } else { -at };
        let (u, v) = (flip(u, 1), flip(v, 2));
        if self.0 & 4 == 0 { [u, v] } else { [v, u] }
    }

    /// The map from the face across back to this one.
    pub fn inverse(self) -> Self {
        let undoes = |other: &Self| (0..4).all(|k| other.apply(self.apply(k, 2), 2) == k);
        Self::all().find(undoes).expect("the eight maps form a group")
    }

    pub fn is_reflection(self) -> bool {
        self.0.count_ones() % 2 == 1
    }
}

/// What lies across a face.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    /// An index into the mesh's boundaries.
    Boundary(usize),
    Neighbour {
        element: ElementId,
        face: Face,
        orientation: Orientation,
    },
    /// Larger or smaller faces, which [`Mesh::mortar`](super::Mesh::mortar) tells.
    Mortar,
}

/// In a stored link, the bits from this one on are zero unless the face is in a mortar.
pub(super) const MORTAR_BITS: u32 = 56;

impl Link {
    pub fn boundary(self) -> Option<usize> {
        if let Self::Boundary(index) = self { Some(index) } else { None }
    }

    /// The form in which prepared meshes store it. A mortar has [its own](super::Mortar::encode).
    pub fn encode(self) -> u64 {
        match self {
            Self::Mortar => unreachable!("a mortar is encoded as a whole"),
            Self::Boundary(index) => (index as u64) << 1,
            Self::Neighbour { element, face, orientation } => {
                element.0 << 7 | u64::from(face.0 << 4 | orientation.0 << 1 | 1)
            }
        }
    }

    pub fn decode(bits: u64) -> Self {
        if bits >> MORTAR_BITS != 0 {
            return Self::Mortar;
        }
        if bits & 1 == 0 {
            return Self::Boundary((bits >> 1) as usize);
        }
        let (face, orientation) =
            (Face::ALL[bits as usize >> 4 & 7], Orientation(bits as u8 >> 1 & 7));
        Self::Neighbour { element: ElementId(bits >> 7), face, orientation }
    }
}
