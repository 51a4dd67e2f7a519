//! Which face meets which, and the groups of the faces that meet none.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use hexflux_io::mesh;
use rayon::prelude::*;

use super::cells::{Cells, Side};
use crate::discretisation::mesh::{Boundary, Orientation};
use crate::error::{Error, Result};
use crate::ground::rotation::Rotation;
use crate::ground::vector::{Point, add, distance};
use crate::ground::words;

#[derive(Clone, Copy)]
pub enum Across {
    /// The index of its boundary.
    Open(usize),
    Shared(Side),
    /// The other side, and what leads to it.
    Periodic(Side, Motion),
    /// The next side of its mortar. From the last that is the first again.
    Mortar(Side),
}

pub struct FileMortar {
    /// The big one first.
    pub sides: Vec<Side>,
    pub is_periodic: bool,
}

/// What takes a periodic side to its image.
#[derive(Clone, Copy)]
pub enum Motion {
    Shift(Point),
    /// An index into the topology's rotations.
    Rotation(usize),
}

impl Motion {
    fn inverse(self) -> Self {
        match self {
            Self::Shift(shift) => Self::Shift(shift.map(|x| -x)),
            Self::Rotation(index) => Self::Rotation(index ^ 1),
        }
    }
}

impl Across {
    pub fn boundary(self) -> Option<usize> {
        if let Self::Open(boundary) = self { Some(boundary) } else { None }
    }

    /// The side that it matches.
    pub fn side(self) -> Option<Side> {
        match self {
            Self::Open(_) | Self::Mortar(_) => None,
            Self::Shared(side) | Self::Periodic(side, _) => Some(side),
        }
    }
}

/// What the file says of a face on the surface.
#[derive(Default)]
pub struct Marks {
    /// Indices of boundaries.
    pub groups: BTreeSet<usize>,
    pub entity: Option<i64>,
}

pub struct Topology {
    pub across: Vec<[Across; 6]>,
    /// The sides that are not joined to another.
    pub open: BTreeMap<Side, Marks>,
    /// The last one holds the faces that are in no group.
    pub boundaries: Vec<Boundary>,
    /// The file's periodic links, while they wait to be joined.
    pub links: Vec<mesh::PeriodicLink>,
    /// Each is followed by its inverse.
    pub rotations: Vec<Rotation>,
    /// The open sides that lie back to back with another.
    pub twins: Vec<Side>,
    pub mortars: Vec<FileMortar>,
}

/// What a face is known by, in whatever order its corners come.
pub fn key(mut corners: [u32; 4]) -> [u32; 4] {
    corners.sort_unstable();
    corners
}

impl Topology {
    /// Joins the faces that share their corners. A group in `named` that lies inside the mesh
    /// becomes a boundary on both of its sides.
    pub fn new(cells: &Cells, file: &mesh::Mesh, named: &BTreeSet<String>) -> Result<Self> {
        let (mut indices, mut boundaries) = (HashMap::new(), Vec::new());
        let mut marks: HashMap<[u32; 4], Marks> = HashMap::new();
        for facet in &file.facets {
            let mark = marks.entry(key([0, 1, 2, 3].map(|i| facet.corners[i]))).or_default();
            mark.entity = Some(facet.entity);
            for group in &facet.groups {
                let name = file.names.get(group).cloned().unwrap_or_else(|| group.to_string());
                mark.groups.insert(*indices.entry(name.clone()).or_insert_with(|| {
                    boundaries.push(Boundary { name: Some(name), faces: 0, open_faces: 0 });
                    boundaries.len() - 1
                }));
            }
        }
        let (unnamed, mut sizes) = (boundaries.len(), vec![0; boundaries.len()]);
        marks.values().flat_map(|mark| &mark.groups).for_each(|&group| sizes[group] += 1);
        boundaries.push(Boundary { name: None, faces: 0, open_faces: 0 });
        let across = vec![[Across::Open(unnamed); 6]; cells.count()];
        let mut topology = Self {
            across,
            open: BTreeMap::new(),
            boundaries,
            links: Vec::new(),
            rotations: Vec::new(),
            twins: Vec::new(),
            mortars: Vec::new(),
        };

        let mut sides: Vec<_> =
            cells.sides().map(|side| (key(cells.corners(side)), side)).collect();
        sides.par_sort_unstable();
        let unmarked = Marks::default();
        for run in sides.chunk_by(|a, b| a.0 == b.0) {
            let (mark, first) = (marks.get(&run[0].0).unwrap_or(&unmarked), run[0].1);
            let own: Vec<usize> =
                mark.groups.iter().copied().filter(|&g| topology.has_entry(g, named)).collect();
            match (run, &own[..]) {
                ([_, _, _, ..], _) => {
                    let place = cells.describe(first);
                    return Err(Error::input(format!("{place} is shared by {} cells", run.len())));
                }
                (_, [_, _, ..]) => {
                    let names = words::list(own.iter().map(|&g| topology.boundaries[g].label()));
                    let place = cells.describe(first);
                    return Err(Error::input(format!(
                        "{place} has two boundary conditions: {names}"
                    )));
                }
                (&[(_, a), (_, b)], []) => {
                    topology.set(a, Across::Shared(b));
                    topology.set(b, Across::Shared(a));
                }
                _ => {
                    // Of groups that overlap, the smallest says most.
                    let smallest = mark.groups.iter().min_by_key(|&&group| sizes[group]);
                    let chosen = *own.first().or(smallest).unwrap_or(&unnamed);
                    run.iter().for_each(|&(_, side)| topology.leave_open(side, chosen, mark));
                }
            }
        }
        Ok(topology)
    }

    pub fn has_entry(&self, boundary: usize, named: &BTreeSet<String>) -> bool {
        self.boundaries[boundary].name.as_ref().is_some_and(|name| named.contains(name))
    }

    pub fn get(&self, side: Side) -> Across {
        self.across[side.cell][side.face.index()]
    }

    fn set(&mut self, side: Side, across: Across) {
        self.across[side.cell][side.face.index()] = across;
    }

    fn leave_open(&mut self, side: Side, boundary: usize, mark: &Marks) {
        self.set(side, Across::Open(boundary));
        self.boundaries[boundary].open_faces += 1;
        self.boundaries[boundary].faces += u64::from(mark.groups.is_empty());
        mark.groups.iter().for_each(|&group| self.boundaries[group].faces += 1);
        self.open.insert(side, Marks { groups: mark.groups.clone(), entity: mark.entity });
    }

    pub fn moved(&self, motion: Motion, point: Point) -> Point {
        match motion {
            Motion::Shift(shift) => add(point, shift),
            Motion::Rotation(index) => self.rotations[index].point(point),
        }
    }

    /// Joins two open sides, of which the `motion` takes `a` to `b`.
    pub fn join(&mut self, a: Side, b: Side, motion: Motion) {
        self.close(a, Across::Periodic(b, motion));
        self.close(b, Across::Periodic(a, motion.inverse()));
    }

    pub fn join_mortar(&mut self, mortar: FileMortar) {
        for (&side, &next) in mortar.sides.iter().zip(mortar.sides.iter().cycle().skip(1)) {
            self.close(side, Across::Mortar(next));
        }
        self.mortars.push(mortar);
    }

    fn close(&mut self, side: Side, across: Across) {
        if let Across::Open(boundary) = self.get(side) {
            self.boundaries[boundary].open_faces -= 1;
        }
        self.open.remove(&side);
        self.set(side, across);
    }

    /// How a joined side lies against the one across it.
    pub fn orientation(&self, cells: &Cells, side: Side) -> Result<Orientation> {
        let (other, found) = match self.get(side) {
            Across::Open(_) | Across::Mortar(_) => return Ok(Orientation::ALIGNED),
            Across::Shared(other) => {
                let (own, theirs) = (cells.corners(side), cells.corners(other));
                (
                    other,
                    Orientation::all().find(|o| (0..4).all(|k| own[k] == theirs[o.apply(k, 2)])),
                )
            }
            Across::Periodic(other, motion) => {
                let (own, theirs) = (cells.corner_points(side), cells.corner_points(other));
                let miss = |o: &Orientation| -> f64 {
                    (0..4)
                        .map(|k| distance(self.moved(motion, own[k]), theirs[o.apply(k, 2)]))
                        .sum()
                };
                (other, Orientation::all().min_by(|a, b| miss(a).total_cmp(&miss(b))))
            }
        };
        // Two right-handed cells on opposite sides see their common face as mirror images.
        let mirrored = side.face.is_right_handed() == other.face.is_right_handed();
        found.filter(|orientation| orientation.is_reflection() == mirrored).ok_or_else(|| {
            let (place, label) = (cells.describe(side), cells.labels[other.cell]);
            Error::input(format!("the mesh is tangled: element {label} is folded over {place}"))
        })
    }

    pub fn orientations(&self, cells: &Cells) -> Result<Vec<Orientation>> {
        cells.sides().map(|side| self.orientation(cells, side)).collect()
    }
}
