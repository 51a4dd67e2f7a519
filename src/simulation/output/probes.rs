//! `probes.csv`: the flow at given points.

use rayon::prelude::*;
use rstar::primitives::GeomWithData;
use rstar::{AABB, RTree};

use super::{Recorder, Rows, names, row};
use crate::discretisation::equations::{MAX_VARIABLES, Physics};
use crate::discretisation::mesh::ElementId;
use crate::error::{Error, Result};
use crate::ground::tensor::evaluate;
use crate::ground::vector::{Point, magnitude};
use crate::ground::words;
use crate::simulation::case::{Output, Probe};
use crate::stepping::solver::Solver;

/// In reference coordinates. A point this near an element is on its surface, and the lowest of
/// the elements that meet there answers for it.
const ON_SURFACE: f64 = 1e-7;
/// A point on a curved wall may be this far outside the polynomial that stands for the wall.
const NEAR_WALL: f64 = 1e-3;

pub(super) struct Probes {
    probes: Vec<Probe>,
    physics: Physics,
    interval: Option<f64>,
    /// The points that this rank answers for: each one's number, element and place in it.
    own: Vec<(usize, ElementId, Point)>,
}

impl Probes {
    pub fn new(output: &Output, solver: &Solver) -> Result<Option<Self>> {
        if output.probes.is_empty() {
            return Ok(None);
        }
        let points: Vec<(&Probe, Point)> =
            output.probes.iter().flat_map(|p| p.points.iter().map(move |&x| (p, x))).collect();
        let tree = RTree::bulk_load(
            points.iter().enumerate().map(|(i, point)| GeomWithData::new(point.1, i)).collect(),
        );
        let (space, shapes) = (&solver.space, solver.space.shapes());
        let candidates = |id: u64| -> Vec<(usize, bool, u64, Point)> {
            let shape = shapes(ElementId(id));
            let [low, high] = shape.reach();
            let place = |near: &GeomWithData<Point, usize>| {
                let xi = shape
                    .locate(&space.sbp.nodes, *near.geom())
                    .filter(|&xi| magnitude(xi) <= 1.0 + NEAR_WALL)?;
                Some((near.data, magnitude(xi) > 1.0 + ON_SURFACE, id, xi))
            };
            tree.locate_in_envelope(&AABB::from_corners(low, high)).filter_map(place).collect()
        };
        let own: Vec<_> =
            space.layout.elements.clone().into_par_iter().flat_map_iter(candidates).collect();
        let mut best: Vec<_> = solver.ranks.all_gather(&own).concat();
        best.sort_by_key(|&(point, outside, id, _)| (point, outside, id));
        best.dedup_by_key(|candidate| candidate.0);
        if let Some(lost) =
            (0..points.len()).find(|&i| best.get(i).is_none_or(|candidate| candidate.0 != i))
        {
            let (probe, point) = points[lost];
            return Err(Error::input(format!(
                "{} the point {} is outside the mesh",
                probe.place,
                words::position(point)
            ))
            .on_all_ranks());
        }
        let own = best
            .into_iter()
            .filter(|c| space.layout.elements.contains(&c.2))
            .map(|c| (c.0, ElementId(c.2), c.3));
        Ok(Some(Self {
            probes: output.probes.clone(),
            physics: space.problem.physics,
            interval: output.probes_every,
            own: own.collect(),
        }))
    }
}

impl Recorder for Probes {
    fn file(&self) -> &'static str {
        "probes.csv"
    }

    fn columns(&self) -> Vec<String> {
        let flow = self
            .physics
            .primitive_names()
            .iter()
            .copied()
            .chain(self.physics.gas().map(|_| "temperature"));
        names(["probe", "point", "x", "y", "z"].into_iter().chain(flow))
    }

    fn interval(&self) -> Option<f64> {
        self.interval
    }

    fn rows(&self, solver: &mut Solver, _: f64) -> Rows {
        let (space, primitives) = (&solver.space, solver.primitive_reader());
        let sample = |&(point, id, xi): &(usize, ElementId, Point)| {
            let nodes = primitives(space.layout.slot(id).expect("its own"));
            [point as f64].into_iter().chain(evaluate(&space.sbp.nodes, &nodes, xi))
        };
        let all = solver.ranks.gather_reals(&Vec::from_iter(self.own.iter().flat_map(sample)));
        let mut records: Vec<&[f64]> = all.chunks(1 + MAX_VARIABLES).collect();
        records.sort_by_key(|record| record[0] as usize);
        let points = self
            .probes
            .iter()
            .flat_map(|probe| probe.points.iter().enumerate().map(move |point| (probe, point)));
        let of_point =
            |((probe, (index, &position)), record): ((&Probe, (usize, &Point)), &[f64])| {
                let flow = &record[1..=self.physics.variables()];
                let temperature =
                    self.physics.gas().map(|gas| flow[4] / (flow[0] * gas.gas_constant));
                row(
                    &[&probe.name, &index.to_string()],
                    position.into_iter().chain(flow.iter().copied()).chain(temperature),
                )
            };
        points.zip(records).map(of_point).collect()
    }
}
