//! The graph of one step. Tasks are listed as if they ran one by one; the edges follow from what
//! they read and write, so nothing waits for the end of a stage. The safety of `views` rests on
//! these lists of reads and writes.

use std::sync::Arc;

use hexflux_graph::{Builder, Graph, Lane, Placement, Span};

use super::halo::{Channel, Exchange};
use crate::discretisation::space::Space;

#[derive(Clone, Copy, Debug)]
pub enum Work {
    /// Forms a block's state for the first evaluation.
    Begin(usize),
    /// A block's volume terms, its shares of the interface fluxes, and the shares that stay inside it.
    Volume(usize),
    /// Adds the other shares, and completes the block's next state.
    Surface(usize),
    /// The inviscid flux and the jumps of a block of mortars, before the volume tasks around it.
    CoupleMortars(usize),
    /// Their viscous flux, before the surface tasks.
    FinishMortars(usize),
    Pack(Channel),
    Send(Channel),
    Receive(Channel),
    Unpack(Channel),
}

#[derive(Clone, Copy, Debug)]
pub struct Task {
    pub work: Work,
    pub stage: usize,
    /// Whether no stage follows.
    pub is_last: bool,
}

/// A graph, with the space that it was planned for.
pub struct Plan {
    graph: Graph<Task>,
    space: Arc<Space>,
}

impl Plan {
    /// For so many `evaluations` of the right-hand side. Each has two `halves`: the states and the
    /// volume tasks, then the traces and the surface tasks. With `overlap` off, no block starts
    /// before all messages are in, which is only for measurements.
    pub fn new(
        space: &Arc<Space>,
        placement: &Placement,
        evaluations: usize,
        halves: &[Exchange],
        overlap: bool,
    ) -> Self {
        Self { graph: build(space, placement, evaluations, halves, overlap), space: space.clone() }
    }

    pub fn graph_for(&mut self, space: &Arc<Space>) -> &mut Graph<Task> {
        assert!(Arc::ptr_eq(space, &self.space));
        &mut self.graph
    }

    pub fn take_spans(&mut self) -> impl Iterator<Item = (&Task, Span)> {
        self.graph.take_spans()
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Data {
    /// A block's state and blending factors, or its traces. The last surface task of a step changes
    /// neither state nor factors, so there the factors of other blocks may be read.
    Block(Exchange, usize),
    /// All that only a block's own tasks use: its other registers, its fields, and its part of a level interface.
    /// A register that is private in one stage may hold the state in the next. Its readers are done by
    /// the time it is private again, since a surface task lies between.
    Private(usize),
    /// The ghosts of a block of mortars: their jumps and blending factors, or their traces.
    Mortars(Exchange, usize),
    Ghosts(Channel),
    Outbox(Channel),
    Inbox(Channel),
}

fn build(
    space: &Space,
    placement: &Placement,
    evaluations: usize,
    halves: &[Exchange],
    overlap: bool,
) -> Graph<Task> {
    use Data::{Block, Ghosts, Inbox, Mortars, Outbox, Private};
    use Exchange::{States, Traces};
    let (blocks, peers) = (&space.layout.blocks, &space.neighbours.peers);
    let task = |work: Work, stage: usize| Task { work, stage, is_last: stage == evaluations };
    let lane = |b: usize| {
        if blocks[b].at_edge {
            Lane::Urgent(blocks[b].worker)
        } else {
            Lane::Home(blocks[b].worker)
        }
    };
    // Volume tasks that ran as soon as they could would race through the stages in one corner, and
    // leave the blocks around it to fall out of the cache. Queued, they follow the order in memory, which the prefetches count on.
    let in_turn =
        |b: usize| if blocks[b].at_edge { lane(b) } else { Lane::Queued(blocks[b].worker) };
    let mortars = &space.mortars.layout.blocks;
    let mut mortars_at = vec![Vec::new(); blocks.len()];
    for (m, mortars) in mortars.iter().enumerate() {
        mortars.blocks.iter().for_each(|&b| mortars_at[b].push(m));
    }
    let around = |exchange: Exchange, b: usize| {
        let touches = move |&peer: &usize| !overlap || peers[peer].blocks.binary_search(&b).is_ok();
        let ghosts =
            (0..peers.len()).filter(touches).map(move |peer| Ghosts(Channel { exchange, peer }));
        let near = space.neighbours.near_blocks[b].iter().map(move |&near| Block(exchange, near));
        // A surface task may read the mortars' blending factors too.
        let mortars =
            mortars_at[b].iter().flat_map(move |&m| [Mortars(States, m), Mortars(exchange, m)]);
        near.chain(ghosts).chain(mortars)
    };
    let mortar_tasks = |graph: &mut Builder<Task, Data>, exchange: Exchange, stage: usize| {
        let is_needed = exchange == States || space.neighbours.strides.viscous_variables > 0;
        for (m, own) in mortars.iter().enumerate().filter(|_| is_needed) {
            let touches = |&peer: &usize| {
                !overlap
                    || own
                        .remote
                        .iter()
                        .any(|face| peers[peer].received.binary_search(face).is_ok())
            };
            let ghosts =
                (0..peers.len()).filter(touches).map(|peer| Ghosts(Channel { exchange, peer }));
            let reads = own.blocks.iter().map(|&b| Block(exchange, b)).chain(ghosts);
            let work =
                if exchange == States { Work::CoupleMortars(m) } else { Work::FinishMortars(m) };
            graph.add(
                task(work, stage),
                lane(own.blocks[0]),
                reads,
                [Mortars(exchange, m), Mortars(Traces, m)],
            );
        }
    };
    let exchange = |graph: &mut Builder<Task, Data>, exchange: Exchange, stage: usize| {
        for (index, peer) in peers.iter().enumerate() {
            let (c, task) = (Channel { exchange, peer: index }, |work| task(work, stage));
            let sources = if overlap { peer.blocks.clone() } else { (0..blocks.len()).collect() };
            let (sources, lane) =
                (sources.into_iter().map(|b| Block(exchange, b)), lane(peer.blocks[0]));
            graph.add(task(Work::Pack(c)), lane, sources, [Outbox(c)]);
            graph.add(task(Work::Send(c)), Lane::Polled, [], [Outbox(c)]);
            graph.add(task(Work::Receive(c)), Lane::Polled, [], [Inbox(c)]);
            graph.add(task(Work::Unpack(c)), lane, [Inbox(c)], [Ghosts(c)]);
        }
    };

    let mut graph = Builder::default();
    for b in (0..blocks.len()).filter(|_| halves.contains(&States)) {
        graph.add(task(Work::Begin(b), 0), lane(b), [], [Block(States, b), Private(b)]);
    }
    for (stage, &half) in
        (1..=evaluations).flat_map(|stage| halves.iter().map(move |half| (stage, half)))
    {
        exchange(&mut graph, half, stage);
        mortar_tasks(&mut graph, half, stage);
        for b in 0..blocks.len() {
            let (work, lane, written) = match half {
                States => (Work::Volume(b), in_turn(b), Traces),
                Traces => (Work::Surface(b), lane(b), States),
            };
            graph.add(task(work, stage), lane, around(half, b), [Block(written, b), Private(b)]);
        }
    }
    graph.finish(placement)
}
