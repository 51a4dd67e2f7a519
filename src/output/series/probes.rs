//! `probes.csv`: the flow at given points.

use super::recorder::{Recorder, Rows, names, row};
use crate::case::{Output, Probe};
use crate::discretisation::equations::{MAX_VARIABLES, Physics};
use crate::discretisation::mesh::ElementId;
use crate::discretisation::mesh::locate::{Found, Locator};
use crate::error::{Error, Result};
use crate::ground::tensor::{product, sampling};
use crate::ground::vector::Point;
use crate::ground::words;
use crate::stepping::solver::Solver;
use crate::store::results;

pub(super) struct Probes {
    probes: Vec<Probe>,
    physics: Physics,
    interval: Option<f64>,
    /// The points that this rank answers for.
    own: Vec<Found>,
}

impl Probes {
    pub fn new(output: &Output, solver: &Solver) -> Result<Option<Self>> {
        if output.probes.is_empty() {
            return Ok(None);
        }
        let (space, mut probes) = (&solver.space, output.probes.clone());
        // Any z will do in plane flow, and that of the first node is in the mesh.
        let level = space.sbp.is_plane().then(|| space.shapes()(ElementId(0)).origin[2]);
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
        let locator = Locator {
            mesh: &space.mesh,
            nodes: &space.sbp.nodes,
            elements: space.layout.elements.clone(),
            ranks: solver.ranks,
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
            physics: space.problem.physics,
            interval: output.probes_every,
            own,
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

    fn rows(&self, solver: &mut Solver, _: f64) -> Rows {
        let (space, primitives) = (&solver.space, solver.primitive_reader());
        let mut records =
            vec![[0.0; MAX_VARIABLES]; self.probes.iter().map(|probe| probe.points.len()).sum()];
        for &Found { point, element, xi } in &self.own {
            let slot = space.layout.slot(element).expect("its own");
            let rows = xi.map(|xi| sampling(&space.sbp.nodes, &[xi], solver.is_captured(slot)));
            records[point] = product(rows.each_ref(), &primitives(slot))[0];
        }
        solver.ranks.merge_reals(records.as_flattened_mut());
        records.truncate(if solver.ranks.is_root() { usize::MAX } else { 0 });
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
