//! The wall model's part between the steps: bringing the flow at the matching points to the wall.
//! The law of the wall itself is in `discretisation/boundary/modelled.rs`.
//!
//! The flow is sampled before each step. Through the step, the wall's copy of it moves linearly to
//! that sample. So the stress is continuous in time and one step late, and neither stages nor
//! levels need messages for it.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::matching_points::{MatchingPoint, Sample, WallNode, wall_nodes};
use super::model::{Attempt, Bottleneck, Model};
use crate::discretisation::boundary::BoundaryKind;
use crate::discretisation::boundary::modelled::{HEIGHT, SAMPLED};
use crate::discretisation::domain::Domain;
use crate::discretisation::equations::gas::Gas;
use crate::discretisation::mesh::ElementId;
use crate::discretisation::mesh::walk::turned_back;
use crate::discretisation::problem::Problem;
use crate::error::{Error, Result};
use crate::ground::ranks::Direction;
use crate::ground::vector::length;
use crate::kernels::START;
use crate::stepping::parallel::messages::{self, Message};
use crate::stepping::runge_kutta::FIRST_RATE;
use crate::stepping::solution::Solution;
use crate::stepping::state::{Registry, Shape};

/// The messages of one direction, and which samples of a list each carries.
#[derive(Default)]
struct SampleMessages {
    messages: Vec<Message>,
    ranges: Vec<Range<usize>>,
    /// The samples that this rank takes for itself.
    local: Range<usize>,
}

/// Over all ranks, for one boundary.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct NodeCount {
    all: i64,
    cut_short: i64,
}

struct WallModel {
    gas: Gas,
    /// In the order of the ranks that asked for them.
    points: Vec<MatchingPoint>,
    samples_taken: Vec<Sample>,
    outgoing: SampleMessages,
    /// In the order of the ranks that answer for them.
    samples_received: Vec<Sample>,
    incoming: SampleMessages,
    /// In the order of their levels and slots, each with the place of its sample.
    nodes: Vec<(WallNode, usize)>,
    counts: Vec<NodeCount>,
}

pub fn new(problem: &Problem, registry: &mut Registry) -> Option<Box<dyn Model>> {
    let gas = *problem.physics.gas().filter(|_| problem.kinds().any(BoundaryKind::is_modelled))?;
    registry.add(
        "wall-memory",
        Shape::Auxiliary { variables: HEIGHT + 1, serves: BoundaryKind::is_modelled },
    );
    let (points, samples_taken, outgoing, samples_received, incoming, nodes, counts) =
        Default::default();
    Some(Box::new(WallModel {
        gas,
        points,
        samples_taken,
        outgoing,
        samples_received,
        incoming,
        nodes,
        counts,
    }))
}

impl SampleMessages {
    /// `counts` has the number of samples for each rank.
    fn new(solution: &Solution, direction: Direction, counts: impl Iterator<Item = usize>) -> Self {
        let (mut all, mut end) = (Self::default(), 0);
        for (rank, count) in counts.enumerate().filter(|&(_, count)| count > 0) {
            end += count;
            if rank == solution.ranks.rank {
                all.local = end - count..end;
            } else {
                all.messages.push(Message::new(
                    solution.ranks,
                    direction,
                    rank,
                    Sample::VALUES * count,
                ));
                all.ranges.push(end - count..end);
            }
        }
        all
    }
}

/// 1/Δt for the longest step at which a sample that is one step old is still safe. That is a part of
/// the time in which eddies or viscosity carry the wall's stress to the matching point, or to the
/// next node if that is farther.
fn inverse_max_step(node: &WallNode, sample: &Sample) -> f64 {
    f64::max(4.0 * sample.kinematic_viscosity / node.height, 0.1 * length(sample.velocity))
        / node.height.max(node.first_spacing)
}

impl WallModel {
    /// Reads the flow at all matching points, and brings it to the ranks of their walls.
    fn sample(&mut self, solution: &mut Solution) {
        let (points, gas) = (&self.points, &self.gas);
        solution.fill_in_parallel(&mut self.samples_taken, |index, operators| {
            let place = points[index].place();
            points[index].read(operators[place.level].storage.batch(place.slot.batch), gas)
        });
        for (message, range) in self.outgoing.messages.iter_mut().zip(&self.outgoing.ranges) {
            let out = message.values_mut().as_chunks_mut().0.iter_mut();
            out.zip(&self.samples_taken[range.clone()])
                .for_each(|(out, sample)| *out = sample.to_values());
        }
        messages::exchange(&mut self.outgoing.messages, &mut self.incoming.messages);
        for (message, range) in self.incoming.messages.iter().zip(&self.incoming.ranges) {
            let samples = self.samples_received[range.clone()].iter_mut();
            samples
                .zip(message.values().as_chunks().0)
                .for_each(|(sample, &values)| *sample = Sample::from_values(values));
        }
        self.samples_received[self.incoming.local.clone()]
            .copy_from_slice(&self.samples_taken[self.outgoing.local.clone()]);
        for (node, sample) in self.nodes.iter().filter(|(node, _)| !node.rotations.is_empty()) {
            let velocity = &mut self.samples_received[*sample].velocity;
            *velocity = turned_back(&solution.domain.mesh, &node.rotations, *velocity);
        }
    }

    fn inverse_max_steps(&self) -> impl Iterator<Item = (f64, ElementId)> {
        self.nodes.iter().map(|(node, sample)| {
            (inverse_max_step(node, &self.samples_received[*sample]), node.place.id)
        })
    }
}

impl Model for WallModel {
    fn connect(&mut self, solution: &Solution) -> Result<()> {
        let (ranks, boundaries, nodes) =
            (solution.ranks, &solution.domain.mesh.boundaries, wall_nodes(solution));
        self.counts = vec![NodeCount::zeroed(); boundaries.len()];
        for node in &nodes {
            self.counts[node.boundary].all += 1;
            self.counts[node.boundary].cut_short += i64::from(node.is_cut_short);
        }
        ranks.sum(bytemuck::cast_slice_mut(&mut self.counts));
        // In a corner a few may fall short.
        if let Some(wall) = self.counts.iter().position(|count| 2 * count.cut_short > count.all) {
            let why = format!(
                "boundary `{}`: at most of its nodes `height` reaches out of the mesh",
                boundaries[wall].label()
            );
            return Err(Error::input(why).on_all_ranks());
        }

        let holders = solution.holders(&Vec::from_iter(nodes.iter().map(|node| node.element)));
        let mut requests = Vec::from_iter(holders.into_iter().zip(nodes));
        requests.sort_by_key(|(rank, _)| *rank);
        let words = |node: &WallNode| {
            [node.element.0, node.xi[0].to_bits(), node.xi[1].to_bits(), node.xi[2].to_bits()]
        };
        let received = ranks.all_to_all(requests.iter().map(|(rank, node)| (*rank, words(node))));
        let point = |&[element, ref xi @ ..]: &[u64; 4]| {
            MatchingPoint::new(
                solution.find(ElementId(element)).expect("it was asked of its holder"),
                xi.map(f64::from_bits),
            )
        };
        self.points = received.iter().flatten().map(point).collect();
        self.outgoing =
            SampleMessages::new(solution, Direction::Send, received.iter().map(Vec::len));
        let mut asked = vec![0; ranks.size];
        requests.iter().for_each(|(rank, _)| asked[*rank] += 1);
        self.incoming = SampleMessages::new(solution, Direction::Receive, asked.into_iter());

        self.nodes = requests.into_iter().map(|(_, node)| node).zip(0..).collect();
        self.nodes.sort_by_key(|(node, _)| (node.place.level, node.place.slot));
        self.samples_taken = vec![Sample::default(); self.points.len()];
        self.samples_received = vec![Sample::default(); self.nodes.len()];
        Ok(())
    }

    /// Gives each node its height, and the present flow if it has none.
    fn start(&mut self, solution: &mut Solution) {
        self.sample(solution);
        for (node, sample) in &self.nodes {
            let (mut batch, lane, mut height) =
                (solution.batch_mut(node.place), node.place.slot.lane, [0.0]);
            batch.read_auxiliary(lane, node.auxiliary + HEIGHT, &mut height);
            if height == [0.0] {
                batch.write_auxiliary(
                    START,
                    lane,
                    node.auxiliary,
                    &self.samples_received[*sample].to_values()[..SAMPLED],
                );
            }
            batch.write_auxiliary(START, lane, node.auxiliary + HEIGHT, &[node.height]);
        }
    }

    fn before_step(&mut self, solution: &mut Solution) -> f64 {
        self.sample(solution);
        solution
            .ranks
            .largest(self.inverse_max_steps().map(|(rate, _)| rate).fold(0.0, f64::max))
            .recip()
    }

    /// Sets the rates that take the wall's copy of the flow to the samples within the step.
    fn before_attempt(&mut self, solution: &mut Solution, attempt: Attempt) {
        solution.each_batch_mut(|_, mut batch| {
            let (own, batch_of) = ((batch.facts.level, batch.index), |node: &WallNode| {
                (node.place.level, node.place.slot.batch)
            });
            let first = self.nodes.partition_point(|(node, _)| batch_of(node) < own);
            for (node, sample) in
                self.nodes[first..].iter().take_while(|(node, _)| batch_of(node) == own)
            {
                let (lane, wanted, mut now) = (
                    node.place.slot.lane,
                    self.samples_received[*sample].to_values(),
                    [0.0; SAMPLED],
                );
                batch.read_auxiliary(lane, node.auxiliary, &mut now);
                let duration = attempt.duration(batch.facts, lane);
                let rates: [f64; SAMPLED] =
                    std::array::from_fn(|v| (wanted[v] - now[v]) / duration);
                batch.write_auxiliary(START, lane, node.auxiliary + SAMPLED, &rates);
                batch.write_auxiliary(FIRST_RATE, lane, node.auxiliary, &rates);
            }
        });
        solution.mark_changed();
    }

    fn settle(&mut self, solution: &mut Solution) {
        self.sample(solution);
        for (node, sample) in &self.nodes {
            let mut values = [0.0; 2 * SAMPLED];
            values[..SAMPLED]
                .copy_from_slice(&self.samples_received[*sample].to_values()[..SAMPLED]);
            solution.batch_mut(node.place).write_auxiliary(
                START,
                node.place.slot.lane,
                node.auxiliary,
                &values,
            );
        }
    }

    fn warnings(&self, domain: &Domain) -> Vec<String> {
        let walls = domain
            .mesh
            .boundaries
            .iter()
            .zip(&self.counts)
            .filter(|(_, count)| count.cut_short > 0);
        let warnings = walls.map(|(wall, NodeCount { all, cut_short })| {
            format!("at {cut_short} of the {all} nodes of the wall `{}`, `height` reaches out of the mesh and is cut short", wall.label())
        });
        warnings.collect()
    }

    fn bottleneck(&self) -> Option<Bottleneck> {
        let (rate, element) = self.inverse_max_steps().max_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(Bottleneck { step: rate.recip(), element, cause: "the wall model's height" })
    }
}
