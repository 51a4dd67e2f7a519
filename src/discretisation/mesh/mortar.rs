//! A mortar: the interface between one big face and two or four small ones.

use super::face::{ElementId, Face, Link, MORTAR_BITS, Orientation};

/// Along which of its two coordinates a big face is halved. Its parts are counted with the first
/// coordinate running fastest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Halving(pub [bool; 2]);

impl Halving {
    pub const ALL: [Self; 3] = [Self([true, false]), Self([false, true]), Self([true, true])];

    /// Its place among [`ALL`](Self::ALL).
    pub fn index(self) -> usize {
        usize::from(self.0[0]) + 2 * usize::from(self.0[1]) - 1
    }

    /// The parts along each coordinate.
    pub fn counts(self) -> [usize; 2] {
        self.0.map(|is_halved| 1 + usize::from(is_halved))
    }

    pub fn parts(self) -> usize {
        self.counts().iter().product()
    }

    /// The position of a `part` along each coordinate.
    pub fn place(self, part: usize) -> [usize; 2] {
        [part % self.counts()[0], part / self.counts()[0]]
    }

    /// The coordinates on the big face of the point `at` of one of its parts.
    pub fn to_big(self, part: usize, at: [f64; 2]) -> [f64; 2] {
        let place = self.place(part);
        [0, 1].map(|i| if self.0[i] { 0.5 * (at[i] - 1.0) + place[i] as f64 } else { at[i] })
    }

    /// The reverse: the part that holds the point `at` of the big face, and the coordinates there.
    pub fn to_part(self, at: [f64; 2]) -> (usize, [f64; 2]) {
        let place = [0, 1].map(|i| usize::from(self.0[i] && at[i] > 0.0));
        let within =
            |i: usize| if self.0[i] { 2.0 * (at[i] - place[i] as f64) + 1.0 } else { at[i] };
        (place[0] + self.counts()[0] * place[1], [0, 1].map(within))
    }
}

/// One face of a mortar.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MortarSide {
    pub element: ElementId,
    pub face: Face,
    /// It leads from the directions of the big face to the coordinates of this one.
    pub orientation: Orientation,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mortar {
    pub halving: Halving,
    /// The big face, and then the small one on each of its parts.
    sides: [MortarSide; 5],
}

/// What the highest bits of a stored link hold for a small face. A big one has its halving there.
const SMALL: u64 = 4;

impl Mortar {
    /// `small` gives the face on each part of the `big` one.
    pub fn new(
        (element, face): (ElementId, Face),
        halving: Halving,
        mut small: impl FnMut(usize) -> MortarSide,
    ) -> Self {
        let mut sides = [MortarSide { element, face, orientation: Orientation::ALIGNED }; 5];
        (0..halving.parts()).for_each(|part| sides[1 + part] = small(part));
        Self { halving, sides }
    }

    /// The big face first.
    pub fn sides(&self) -> &[MortarSide] {
        &self.sides[..=self.halving.parts()]
    }

    pub fn big(&self) -> MortarSide {
        self.sides[0]
    }

    pub fn small(&self) -> &[MortarSide] {
        &self.sides()[1..]
    }

    /// The same mortar with other numbers for its elements.
    pub fn renumbered(mut self, number: impl Fn(ElementId) -> ElementId) -> Self {
        self.sides.iter_mut().for_each(|side| side.element = number(side.element));
        self
    }

    /// The place of a face among the [`sides`](Self::sides).
    pub fn position(&self, element: ElementId, face: Face) -> usize {
        let is_it = |side: &MortarSide| (side.element, side.face) == (element, face);
        self.sides().iter().position(is_it).expect("the face is in the mortar")
    }

    /// The side that lies across the point `at` of one of its faces, and the coordinates there.
    pub fn across(&self, element: ElementId, face: Face, at: [f64; 2]) -> (MortarSide, [f64; 2]) {
        match self.position(element, face) {
            0 => {
                let (part, within) = self.halving.to_part(at);
                (self.small()[part], self.small()[part].orientation.map(within))
            }
            own => {
                let within = self.sides[own].orientation.inverse().map(at);
                (self.big(), self.halving.to_big(own - 1, within))
            }
        }
    }

    /// The small face that has corner `k` of the big one, and its own number for that corner.
    pub fn corner(&self, k: usize) -> (MortarSide, usize) {
        let (part, _) = self.halving.to_part([k % 2, k / 2].map(|end| 2.0 * end as f64 - 1.0));
        (self.small()[part], self.small()[part].orientation.apply(k, 2))
    }

    /// The stored link of each side. They form a ring, so that each face leads to all others: a link
    /// names the next face, and holds its own face's orientation and role.
    pub fn encode(&self) -> impl Iterator<Item = (MortarSide, u64)> {
        self.sides().iter().enumerate().map(|(index, &side)| {
            let MortarSide { element, face, .. } = self.sides()[(index + 1) % self.sides().len()];
            let next = Link::Neighbour { element, face, orientation: side.orientation };
            let role = if index == 0 { 1 + self.halving.index() as u64 } else { SMALL };
            (side, role << MORTAR_BITS | next.encode())
        })
    }

    /// The mortar of one face, from a function that gives the `stored` link of any.
    pub fn decode(element: ElementId, face: Face, stored: impl Fn(ElementId, Face) -> u64) -> Self {
        let read = |at: &mut (ElementId, Face)| {
            let (own, bits) = (*at, stored(at.0, at.1));
            let Link::Neighbour { element, face, orientation } =
                Link::decode(bits & ((1 << MORTAR_BITS) - 1))
            else {
                unreachable!("a mortar's links name faces")
            };
            *at = (element, face);
            (MortarSide { element: own.0, face: own.1, orientation }, bits >> MORTAR_BITS)
        };
        let mut at = (element, face);
        let (big, role) = (0..5)
            .map(|_| read(&mut at))
            .find(|&(_, role)| role != SMALL)
            .expect("a mortar has a big face");
        Self::new((big.element, big.face), Halving::ALL[role as usize - 1], |_| read(&mut at).0)
    }
}
