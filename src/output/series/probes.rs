//! `probes.csv`: the flow at given points.

use super::recorder::{Recorder, Rows};
use crate::case::{Output, Probe};
use crate::discretisation::equations::{MAX_VARIABLES, Physics};
use crate::discretisation::mesh::ElementId;
use crate::discretisation::mesh::locate::{Found, Locator};
use crate::error::{Error, Result};
use crate::ground::ranks::Ranks;
use crate::ground::tensor::{product, sampling};
use crate::ground::vector::Point;
use crate::ground::words;
use crate::output::rows::{names, row};
use crate::stepping::solution::Solution;
use crate::store::results;

pub(super) struct Probes {
    probes: Vec<Probe>,
    physics: Physics,
    interval: Option<f64>,
    /// Of all points, in the roots of the forest if there is one. Whichever rank holds an element answers for those in it.
    places: Vec<Found>,
}

/// Tells all ranks where each of `count` points is. Each was found by just one of them.
pub(super) fn known_to_all(own: &[Found], count: usize, ranks: &Ranks) -> Vec<Found> {
    let mut all = vec![[0.0; 4]; count];
    own.iter().for_each(|&Found { point, element, xi: [a, b, c] }| {
        all[point] = [element.0 as f64, a, b, c]
    });
    ranks.merge_reals(all.as_flattened_mut());
    let found = |(point, [element, xi @ ..]): (usize, [f64; 4])| Found {
        point,
        element: ElementId(element as u64),
        xi,
    };
    all.into_iter().enumerate().map(found).collect()
}

impl Probes {
    pub fn new(output: &Output, solution: &Solution) -> Result<Option<Self>> {
        if output.probes.is_empty() {
            return Ok(None);
        }
        let (domain, mut probes) = (&solution.domain, output.probes.clone());
        // Any z will do in plane flow, and that of the first node is in the mesh.
        let level = domain.sbp.is_plane().then(|| domain.shapes()(ElementId(0)).origin[2]);
        for probe in &mut probes {
            for point in probe.points.iter_mut().filter(|point| point[2].is_nan()) {
                let refusal = || {
                    Error::input(format!(
                        "{} needs three coordinates, since the flow is not plane",
                        probe.place
                    ))
                };
                point[2] = level.ok_or_else(|| refusal().on_all_ranks())?;
            }
        }
        let points: Vec<(&Probe, Point)> = probes
            .iter()
            .flat_map(|p| p.points.iter().map(move |&[x, y, z]| (p, [x, y, level.unwrap_or(z)])))
            .collect();
        let (count, roots) = (points.len(), domain.mesh.roots().unwrap_or(&domain.mesh));
        let locator = Locator {
            mesh: roots,
            nodes: &domain.sbp.nodes,
            elements: solution.ranks.share(solution.ranks.rank, roots.elements),
            ranks: solution.ranks,
        };
        let own = locator.find(&Vec::from_iter(points.iter().map(|point| point.1))).map_err(
            |(lost, away)| {
                let (probe, point, away) =
                    (points[lost].0, words::position(points[lost].1), words::number(away));
                Error::input(format!(
                    "{} the point {point} is outside the mesh, at a distance of {away}",
                    probe.place
                ))
                .on_all_ranks()
            },
        )?;
        Ok(Some(Self {
            probes,
            physics: domain.problem.physics,
            interval: output.probes_every,
            places: known_to_all(&own, count, solution.ranks),
        }))
    }
}

impl Recorder for Probes {
    fn file(&self) -> &'static str {
        results::PROBES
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

    fn rows(&self, solution: &mut Solution) -> Rows {
        let nodes = &solution.domain.sbp.nodes;
        let mut records =
            vec![[0.0; MAX_VARIABLES]; self.probes.iter().map(|probe| probe.points.len()).sum()];
        for &Found { point, element, xi } in &self.places {
            let (element, xi) = solution
                .domain
                .mesh
                .forest()
                .map_or((element, xi), |forest| forest.leaf_at(element, xi));
            let Some(element) = solution.find(element) else { continue };
            let rows = xi.map(|xi| sampling(nodes, &[xi], element.is_captured()));
            records[point] = product(rows.each_ref(), &element.primitives())[0];
        }
        solution.ranks.merge_reals(records.as_flattened_mut());
        records.truncate(if solution.ranks.is_root() { usize::MAX } else { 0 });
        let points = self
            .probes
            .iter()
            .flat_map(|probe| probe.points.iter().enumerate().map(move |point| (probe, point)));
        let of_point = |((probe, (index, &position)), record): (
            (&Probe, (usize, &Point)),
            [f64; MAX_VARIABLES],
        )| {
            let flow = &record[..self.physics.variables()];
            let temperature = self.physics.gas().map(|gas| gas.temperature(flow[0], flow[4]));
            row(
                &[&probe.name, &index.to_string()],
                position.into_iter().chain(flow.iter().copied()).chain(temperature),
            )
        };
        points.zip(records).map(of_point).collect()
    }
}
