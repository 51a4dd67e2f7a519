//! The points of a surface, and what the flow puts through each of them.

use rayon::prelude::*;

use crate::case::{Ambient, Emitter, SoundSurface};
use crate::discretisation::boundary::BoundaryKind;
use crate::discretisation::mesh::ElementId;
use crate::discretisation::mesh::locate::{Found, Locator};
use crate::error::{Error, Result};
use crate::ground::exact_sum::ExactSum;
use crate::ground::tensor::{lagrange, sampling};
use crate::ground::vector::{Point, add, distance, inner, magnitude, scale, sub};
use crate::ground::words;
use crate::kernels::START;
use crate::output::series::probes::known_to_all;
use crate::output::walls::Load;
use crate::stepping::operator::storage::BatchRef;
use crate::stepping::runge_kutta::FIRST_RATE;
use crate::stepping::solution::Solution;
use crate::stepping::solution::elements::ElementRef;

/// Gauss's rule of three points on a panel from 0 to 1.
const RULE: [(f64, f64); 3] = [
    (0.112_701_665_379_258_3, 5.0 / 18.0),
    (0.5, 8.0 / 18.0),
    (0.887_298_334_620_741_7, 5.0 / 18.0),
];
/// All ranks know where the points of a box are, so their number has a limit.
const MOST_POINTS: f64 = 1e6;

/// What passes through the piece of the surface round a point, away from the sources and less what the ambient stream would bring.
#[derive(Clone, Copy)]
pub struct Source {
    pub position: Point,
    pub mass: f64,
    pub force: Point,
}

/// A time within the last step.
#[derive(Clone, Copy)]
pub struct Moment {
    /// How long before its end, and the length of the step.
    pub ago: f64,
    pub step: f64,
}

impl Moment {
    pub const NOW: Self = Self { ago: 0.0, step: 1.0 };

    /// An element's state then, by the parabola through its states at both ends of the step and its rate at the last.
    fn state(self, batch: BatchRef, lane: usize, previous: usize) -> Vec<[f64; 5]> {
        let read = |register: usize| {
            let mut values = vec![[0.0; 5]; batch.space().sbp.cube_nodes()];
            batch.read_lane(register, lane, 0, values.as_flattened_mut());
            values
        };
        let (mut state, share) = (read(START), self.ago / self.step);
        if self.ago > 0.0 {
            let others =
                read(previous).into_flattened().into_iter().zip(read(FIRST_RATE).into_flattened());
            for (now, (before, rate)) in state.as_flattened_mut().iter_mut().zip(others) {
                *now += share * share * (before - *now) - self.ago * (1.0 - share) * rate;
            }
        }
        state
    }
}

/// A point of a box, with its share of the area times the outward normal.
#[derive(Clone, Copy)]
struct Sampler {
    position: Point,
    area: Point,
}

/// One of those in an element of this rank, with the weights of the nodes along each axis.
struct Placed {
    element: ElementId,
    sampler: Sampler,
    xi: Point,
    weights: [Vec<f64>; 3],
}

pub struct PermeableBox {
    samplers: Vec<Sampler>,
    /// In the roots of the forest.
    places: Vec<Found>,
    /// In the order of their elements, and the generation of the solution that they are for.
    own: Vec<Placed>,
    generation: Option<u64>,
}

pub enum Surface {
    Walls(Vec<usize>),
    Box(PermeableBox),
}

/// Those of panels that are at most `size` long.
fn samplers([low, high]: [Point; 2], size: f64) -> Vec<Sampler> {
    let along = |m: usize| {
        let (length, panels) =
            (high[m] - low[m], ((high[m] - low[m]) / size * (1.0 - 1e-9)).ceil());
        Vec::from_iter((0..panels as usize).flat_map(|panel| {
            RULE.map(|(at, weight)| {
                (low[m] + (panel as f64 + at) / panels * length, weight / panels * length)
            })
        }))
    };
    let mut all = Vec::new();
    for (axis, (corner, sign)) in
        (0..3).flat_map(|axis| [(low, -1.0), (high, 1.0)].map(|side| (axis, side)))
    {
        let (first, second) = ((axis + 1) % 3, (axis + 2) % 3);
        for ((a, width), (b, height)) in along(first)
            .into_iter()
            .flat_map(|own| along(second).into_iter().map(move |other| (own, other)))
        {
            let (mut position, mut area) = (corner, [0.0; 3]);
            (position[first], position[second], area[axis]) = (a, b, sign * width * height);
            all.push(Sampler { position, area });
        }
    }
    all
}

impl PermeableBox {
    /// By default its points lie as close as the nodes of the elements that it passes through.
    fn new(
        case: &SoundSurface,
        corners: [Point; 2],
        spacing: Option<f64>,
        solution: &Solution,
    ) -> Result<Self> {
        let (domain, ranks) = (&solution.domain, solution.ranks);
        let roots = domain.mesh.roots().unwrap_or(&domain.mesh);
        let locate = |samplers: &[Sampler]| {
            let points = Vec::from_iter(samplers.iter().map(|sampler| sampler.position));
            let own = Locator {
                mesh: roots,
                nodes: &domain.sbp.nodes,
                elements: roots.share(ranks),
                ranks,
            }
            .find(&points);
            let own = own.map_err(|(lost, _)| {
                case.refusal(format!(
                    "the box leaves the mesh at {}. It must lie in the gas, round all sources",
                    words::position(points[lost])
                ))
            })?;
            Ok::<_, Error>(known_to_all(&own, points.len(), ranks))
        };
        let (shapes, sides) = (roots.shapes(&[-1.0, 1.0]), sub(corners[1], corners[0]));
        let node_spacing = |found: &Found| {
            // The levels of an adaptive mesh change, and a restart must have the same points.
            let level = domain.mesh.forest().map_or(0, |forest| {
                if domain.mesh.is_adaptive {
                    1
                } else {
                    domain.mesh.level(forest.leaf_at(found.element, found.xi).0)
                }
            });
            let shape = shapes(found.element);
            distance(shape.point(0), shape.point(7))
                / 3.0_f64.sqrt()
                / (domain.sbp.n << level) as f64
        };
        let few = locate(&samplers(corners, distance(corners[0], corners[1]) / 6.0))?;
        let spacing = spacing.unwrap_or_else(|| {
            libm::exp(
                few.iter().map(|found| libm::log(node_spacing(found))).sum::<f64>()
                    / few.len() as f64,
            )
        });
        if 2.0 * inner(sides, [sides[1], sides[2], sides[0]]) > MOST_POINTS * spacing * spacing {
            return Err(case.refusal(format!(
                "the box would have over {MOST_POINTS} points; give a larger box.spacing than {}",
                words::number(spacing)
            )));
        }
        let samplers = samplers(corners, RULE.len() as f64 * spacing);
        Ok(Self { places: locate(&samplers)?, samplers, own: Vec::new(), generation: None })
    }

    fn sources(&mut self, solution: &Solution, ambient: &Ambient, moment: Moment) -> Vec<Source> {
        let (domain, previous) = (&solution.domain, solution.previous_state());
        let (nodes, gas) =
            (&domain.sbp.nodes, domain.problem.physics.gas().expect("sound needs a gas"));
        if self.generation.replace(solution.generation) != Some(solution.generation) {
            let place = |(&Found { element, xi, .. }, &sampler): (&Found, &Sampler)| {
                let (element, xi) = domain
                    .mesh
                    .forest()
                    .map_or((element, xi), |forest| forest.leaf_at(element, xi));
                solution.position(element).map(|_| Placed {
                    element,
                    sampler,
                    xi,
                    weights: xi.map(|xi| lagrange(nodes, xi).0[..nodes.len()].to_vec()),
                })
            };
            self.own = self.places.iter().zip(&self.samplers).filter_map(place).collect();
            self.own.sort_by_key(|placed| placed.element);
        }
        let groups = self.own.chunk_by(|a, b| a.element == b.element);
        let groups = Vec::from_iter(
            groups
                .map(|group| (solution.find(group[0].element).expect("it is this rank's"), group)),
        );
        let of_element = |&(element, group): &(ElementRef, &[Placed])| {
            let state = moment.state(element.batch, element.slot.lane, previous);
            let source =
                |Placed { sampler: Sampler { position, area }, xi, weights, .. }: &Placed| {
                    let straight = element.is_captured().then(|| {
                        xi.map(|xi| sampling(nodes, &[xi], true))
                            .map(|row| Vec::from_iter((0..nodes.len()).map(|j| row[(0, j)])))
                    });
                    let [density, x, y, z, pressure] = gas
                        .plain_primitive(interpolate(&state, straight.as_ref().unwrap_or(weights)));
                    let flow = density * inner([x, y, z], *area);
                    let force = add(
                        scale(pressure - ambient.pressure, *area),
                        scale(flow, sub([x, y, z], ambient.velocity)),
                    );
                    Source {
                        position: *position,
                        mass: flow - ambient.density * inner(ambient.velocity, *area),
                        force,
                    }
                };
            Vec::from_iter(group.iter().map(source))
        };
        groups.par_iter().flat_map_iter(of_element).collect()
    }
}

fn interpolate(state: &[[f64; 5]], [along, across, deep]: &[Vec<f64>; 3]) -> [f64; 5] {
    let (mut sum, mut lines) = ([0.0; 5], state.chunks_exact(along.len()));
    for weight in deep.iter().flat_map(|deep| across.iter().map(move |across| deep * across)) {
        let mut own = [0.0; 5];
        for (node, along) in lines.next().expect("there are n² lines").iter().zip(along) {
            (0..5).for_each(|v| own[v] += along * node[v]);
        }
        (0..5).for_each(|v| sum[v] += weight * own[v]);
    }
    sum
}

/// The loads are those that the scheme applies at the end of the step. Within it the pressure changes as at the node.
fn wall_sources(
    walls: &[usize],
    solution: &mut Solution,
    ambient: &Ambient,
    moment: Moment,
) -> Vec<Source> {
    let (domain, previous) = (solution.domain.clone(), solution.previous_state());
    let (shapes, sbp, gas) =
        (domain.shapes(), &domain.sbp, domain.problem.physics.gas().expect("sound needs a gas"));
    let is_wanted = |batch: BatchRef| {
        batch.inputs().patches.iter().any(|patch| walls.contains(&patch.boundary))
    };
    let parts = solution.visit(is_wanted, Vec::new, |found, element| {
        for face in element.boundary_faces().filter(|face| walls.contains(&face.boundary)) {
            let (shape, state) =
                (shapes(element.id), moment.state(element.batch, element.slot.lane, previous));
            found.extend(face.nodes.iter().enumerate().map(|(k, sample)| {
                let (node, load, size) = (
                    face.face.node(k, sbp.n),
                    Load::of(element, &face, k),
                    sample.normal.area * sbp.face_weight(k),
                );
                let (pressure, area) = (
                    load.pressure + gas.plain_primitive(state[node])[4]
                        - element.nodes[node].primitive[4],
                    scale(-size, sample.normal.unit),
                );
                let force = sub(scale(pressure - ambient.pressure, area), scale(size, load.shear));
                Source {
                    position: shape.point(node),
                    mass: -ambient.density * inner(ambient.velocity, area),
                    force,
                }
            }));
        }
    });
    parts.concat()
}

impl Surface {
    /// All ranks call this, and the methods below.
    pub fn new(case: &SoundSurface, solution: &Solution) -> Result<Self> {
        if solution.domain.sbp.is_plane() {
            return Err(case.refusal(
                "does not work together with plane flow, whose sound spreads in another way".into(),
            ));
        }
        match &case.emitter {
            Emitter::Box { corners, spacing } => {
                Ok(Self::Box(PermeableBox::new(case, *corners, *spacing, solution)?))
            }
            Emitter::Walls(names) => {
                let (walls, label) =
                    (solution.domain.boundaries_where(BoundaryKind::is_wall), |&wall: &usize| {
                        solution.domain.mesh.boundaries[wall].label()
                    });
                let known = || walls.iter().map(label);
                match names.iter().find(|name| !known().any(|known| known == *name)) {
                    Some(name) => Err(case.refusal(format!(
                        "there is no wall `{name}`; the walls are {}{}",
                        words::list(known()),
                        words::suggestion(name, known())
                    ))),
                    None if names.is_empty() => {
                        Err(case.refusal("`boundaries` names no wall".into()))
                    }
                    None => Ok(Self::Walls(
                        walls
                            .iter()
                            .copied()
                            .filter(|wall| names.iter().any(|name| name == label(wall)))
                            .collect(),
                    )),
                }
            }
        }
    }

    /// This rank's, in no fixed order.
    pub fn sources(
        &mut self,
        solution: &mut Solution,
        ambient: &Ambient,
        moment: Moment,
    ) -> Vec<Source> {
        match self {
            Self::Walls(walls) => wall_sources(walls, solution, ambient, moment),
            Self::Box(own) => own.sources(solution, ambient, moment),
        }
    }

    pub fn area(&self, solution: &Solution) -> f64 {
        match self {
            Self::Walls(walls) => {
                let sbp = &solution.domain.sbp;
                let mut sum = ExactSum::default();
                for (element, patch) in
                    solution.boundary_faces().filter(|(_, patch)| walls.contains(&patch.boundary))
                {
                    (0..sbp.face_nodes()).for_each(|k| {
                        sum.add(
                            sbp.face_weight(k)
                                * element.space.geometry.normal(element.slot, patch.face, k).area,
                        )
                    });
                }
                solution.ranks.total([[sum]])[0]
            }
            Self::Box(own) => own.samplers.iter().map(|sampler| magnitude(sampler.area)).sum(),
        }
    }
}
