//! Finding many points of one region in a mesh that is dealt out differently, or not at all. A rank
//! looks only at the runs of elements that come near its region.

use std::collections::{BTreeSet, HashMap};

use rayon::prelude::*;
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::{ElementId, Face, Link, Mesh, Shape};
use crate::ground::ranks::Ranks;
use crate::ground::vector::{Point, add, bounds, distance, length, magnitude, scale, sub};

/// All ranks know the box around each run of elements. There are at most this many.
const RUNS: u64 = 8192;
/// A point is just outside within this share of an element's longest edge.
const JUST_OUTSIDE: f64 = 0.25;

type Boxes = RTree<GeomWithData<Rectangle<Point>, u64>>;

pub struct Atlas<'a> {
    mesh: &'a Mesh,
    nodes: &'a [f64],
    shapes: Box<dyn Fn(ElementId) -> Shape + Sync + 'a>,
    /// Along these the mesh is one periodic layer, which stands for any depth: each period, the
    /// axis along which it is longest, and where the layer begins on that.
    layers: Vec<(Point, usize, f64)>,
    elements: Boxes,
}

/// The axes along which an element is its own neighbour.
fn own_axes(mesh: &Mesh, id: ElementId) -> [bool; 3] {
    let links = mesh.links(id);
    [0, 1, 2]
        .map(|axis| matches!(links[2 * axis], Link::Neighbour { element, .. } if element == id))
}

impl<'a> Atlas<'a> {
    /// `region` gives this rank's points, a few at a time. All ranks call this.
    pub fn new(
        mesh: &'a Mesh,
        nodes: &'a [f64],
        region: impl Iterator<Item = Vec<Point>>,
        ranks: &Ranks,
    ) -> Self {
        let mut atlas = Self {
            mesh,
            nodes,
            shapes: Box::new(mesh.shapes(nodes)),
            layers: Vec::new(),
            elements: RTree::new(),
        };
        let first = (atlas.shapes)(ElementId(0));
        for axis in (0..3).filter(|&axis| own_axes(mesh, ElementId(0))[axis]) {
            let period = atlas.edge(&first, axis);
            let along =
                (0..3).find(|&m| period[m].abs() == magnitude(period)).expect("one is the longest");
            atlas.layers.push((period, along, first.origin[along]));
        }

        let size = mesh.elements.div_ceil(RUNS).max(16);
        let (runs, run) = (mesh.elements.div_ceil(size), |index: u64| {
            index * size..mesh.elements.min((index + 1) * size)
        });
        let around = |index| bounds(run(index).flat_map(|id| atlas.surroundings(ElementId(id))));
        let own = ranks.share(ranks.rank, runs);
        let mut boxes = vec![[[0.0; 3]; 2]; runs as usize];
        boxes[own.start as usize..own.end as usize]
            .par_iter_mut()
            .enumerate()
            .for_each(|(i, out)| *out = around(own.start + i as u64));
        ranks.merge_reals(boxes.as_flattened_mut().as_flattened_mut());
        let entry = |[low, high]: [Point; 2], index| {
            GeomWithData::new(Rectangle::from_corners(low, high), index)
        };
        let tree: Boxes = RTree::bulk_load(
            boxes.into_iter().zip(0..).map(|(corners, index)| entry(corners, index)).collect(),
        );

        let mut near = BTreeSet::new();
        for points in region {
            let [low, high] = bounds(
                points
                    .into_iter()
                    .flat_map(|x| atlas.shifts(x).into_iter().map(move |shift| add(x, shift))),
            );
            near.extend(
                tree.locate_in_envelope_intersecting(&AABB::from_corners(low, high))
                    .map(|run| run.data),
            );
        }
        let elements = near
            .into_par_iter()
            .flat_map_iter(run)
            .map(|id| entry(atlas.surroundings(ElementId(id)), id));
        atlas.elements = RTree::bulk_load(elements.collect());
        atlas
    }

    fn edge(&self, shape: &Shape, axis: usize) -> Point {
        shape.offsets[(self.nodes.len() - 1) * self.nodes.len().pow(axis as u32)]
    }

    /// How far outside an element a point may be. The depth of a layer does not count.
    fn allowance(&self, id: ElementId, shape: &Shape) -> f64 {
        let edges = (0..3).zip(own_axes(self.mesh, id)).filter(|axis| !axis.1);
        JUST_OUTSIDE * edges.map(|(axis, _)| length(self.edge(shape, axis))).fold(0.0, f64::max)
    }

    fn surroundings(&self, id: ElementId) -> [Point; 2] {
        let shape = (self.shapes)(id);
        let ([low, high], margin) = (bounds(shape.points()), [self.allowance(id, &shape); 3]);
        [sub(low, margin), add(high, margin)]
    }

    /// The whole periods that may take a point into the layers, the likeliest first.
    fn shifts(&self, point: Point) -> Vec<Point> {
        self.layers.iter().fold(vec![[0.0; 3]], |shifts, &(period, along, start)| {
            let count = ((point[along] - start) / period[along]).floor();
            let counts = [count, count - 1.0, count + 1.0].into_iter();
            counts
                .flat_map(|count| shifts.iter().map(move |&shift| sub(shift, scale(count, period))))
                .collect()
        })
    }

    /// The element and the place in it of each of one element's `points`, or else the nearest place
    /// if it is just outside. Of elements that meet at a point, the one that holds its `companion` answers.
    pub fn find(&self, points: &[Point], companions: &[Point]) -> Vec<Option<(ElementId, Point)>> {
        let (mut shapes, mut last) = (HashMap::new(), None);
        let find = |(&point, &companion): (&Point, &Point)| {
            let mut near = Vec::new();
            for shift in self.shifts(companion) {
                let mut ids = Vec::from_iter(
                    self.elements
                        .locate_all_at_point(&add(companion, shift))
                        .map(|element| element.data),
                );
                ids.sort_unstable_by_key(|&id| (Some(id) != last, id));
                for id in ids {
                    let shape = shapes.entry(id).or_insert_with(|| (self.shapes)(ElementId(id)));
                    if let Some(xi) = shape
                        .locate(self.nodes, add(companion, shift))
                        .filter(|&xi| magnitude(xi) <= 1.0 + 1e-9)
                    {
                        last = Some(id);
                        return Some((
                            ElementId(id),
                            shape.locate_from(self.nodes, add(point, shift), xi).unwrap_or(xi),
                        ));
                    }
                    near.push((ElementId(id), add(point, shift)));
                }
            }
            let feet = near.into_iter().flat_map(|(id, point)| {
                let (shape, links) = (&shapes[&id.0], self.mesh.links(id));
                // A periodic face is on the surface too.
                let faces = Face::ALL.into_iter().filter(move |face| !matches!(links[face.index()], Link::Neighbour { element, .. } if element == id));
                let feet = faces.map(move |face| shape.project(self.nodes, face, point));
                let allowance = self.allowance(id, shape);
                feet.map(move |foot| (distance(point, foot.point), id, foot.xi)).filter(move |foot| foot.0 <= allowance)
            });
            feet.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, id, xi)| (id, xi))
        };
        points.iter().zip(companions).map(find).collect()
    }
}
