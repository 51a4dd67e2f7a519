//! Moving values between levels, whose elements are dealt to the ranks each in their own way.

use std::convert::Infallible;
use std::sync::{Mutex, PoisonError};

use hexflux_graph::{Builder, Graph, Lane, Progress};

use super::cargo::{Cargo, End};
use super::deal::MAX_LEVELS;
use crate::discretisation::mesh::{ElementId, Face};
use crate::discretisation::space::Space;
use crate::ground::ranks::{Direction, Ranks, Wire};
use crate::stepping::engine::Means;
use crate::stepping::profile::Profile;
use crate::stepping::seams::{Role, Seam};

/// In place of a level: the space of the whole mesh.
pub const WHOLE: usize = MAX_LEVELS;
/// A task copies about this many nodes.
const PIECE: usize = 4096;
/// The halo has the tags before this.
const FIRST_TAG: i32 = 2;

/// What this rank sends to each rank and gets from each, in an order that both know. For whole
/// elements only the slots count.
#[derive(Clone)]
pub struct Route {
    /// From where, and to where.
    pub ends: [usize; 2],
    pub lists: [Vec<Vec<Seam>>; 2],
}

impl Route {
    /// All ranks call this. Each of `wanted` is a face in the `source` space, where it has this
    /// `role`, and the seam here that gets its values.
    pub fn new(
        ends: [usize; 2],
        (source, role): (&Space, Role),
        wanted: &[(ElementId, Face, Seam)],
        ranks: &Ranks,
    ) -> Self {
        let owner = |id: ElementId| ranks.owner(id.0, source.mesh.elements);
        let mut targets = vec![Vec::new(); ranks.size];
        wanted.iter().for_each(|&(id, _, seam)| targets[owner(id)].push(seam));
        let asked = ranks
            .exchange(wanted.iter().map(|&(id, face, _)| (owner(id), [id.0, face.index() as u64])));
        let seam = |[id, face]: [u64; 2]| Seam {
            slot: source.layout.slot(ElementId(id)).expect("it was asked of its owner"),
            face: Face::ALL[face as usize],
            role,
        };
        let sources = asked.into_iter().map(|list| list.into_iter().map(seam).collect()).collect();
        Self { ends, lists: [sources, targets] }
    }

    pub fn reversed(mut self) -> Self {
        self.ends.reverse();
        self.lists.reverse();
        self
    }
}

/// The message of a rank to itself.
struct Loop(Vec<f64>);

impl Wire for Loop {
    fn buffer(&mut self) -> &mut [f64] {
        &mut self.0
    }

    fn poll(&mut self) -> bool {
        true
    }
}

/// One message. What goes to or comes from another rank has only one of the lists.
struct Piece {
    cargo: Cargo,
    ends: [usize; 2],
    lists: [Vec<Seam>; 2],
    /// The graph orders all its uses, so the lock is never contended.
    wire: Mutex<Box<dyn Wire>>,
}

#[derive(Clone, Copy)]
enum Work {
    Move,
    Poll,
}

/// Some routes with their cargoes, as one graph.
pub struct Transfer {
    pieces: Vec<Piece>,
    graph: Graph<(Work, usize)>,
}

impl Transfer {
    pub fn new<'a>(
        loads: impl IntoIterator<Item = (Cargo, &'a Route)>,
        ends: &[End],
        means: &Means,
    ) -> Self {
        let (mut pieces, mut graph, ranks) = (Vec::new(), Builder::default(), means.ranks);
        for (tag, (cargo, route)) in (FIRST_TAG..).zip(loads) {
            let len = |side: usize, list: &[Seam]| {
                list.iter().map(|&seam| ends[route.ends[side]].len(cargo, seam)).sum::<usize>()
            };
            let mut add = |lists: [&[Seam]; 2], wire, works: &[Work]| {
                let side = usize::from(!lists[1].is_empty());
                let layout = &ends[route.ends[side]].space.layout;
                let home = layout.blocks[layout.batches[lists[side][0].slot.batch].block].home;
                for &work in works {
                    let lane = match (work, works.len()) {
                        (Work::Poll, _) => Lane::Polled,
                        (Work::Move, 1) => Lane::Queued(home),
                        (Work::Move, _) => Lane::Urgent(home),
                    };
                    graph.add((work, pieces.len()), lane, [], [pieces.len()]);
                }
                pieces.push(Piece {
                    cargo,
                    ends: route.ends,
                    lists: lists.map(<[_]>::to_vec),
                    wire: Mutex::new(wire),
                });
            };
            for (rank, (sources, targets)) in route.lists[0].iter().zip(&route.lists[1]).enumerate()
            {
                let lens = [len(0, sources), len(1, targets)];
                if rank == ranks.rank && lens[0] > 0 {
                    let s = &ends[route.ends[0]].storage.strides;
                    let count = PIECE.div_ceil(if cargo == Cargo::Elements {
                        s.cube_nodes
                    } else {
                        4 * s.face_nodes
                    });
                    for (sources, targets) in sources.chunks(count).zip(targets.chunks(count)) {
                        let longest = sources.chunks(1).map(|one| len(0, one)).max().unwrap_or(0);
                        add(
                            [sources, targets],
                            Box::new(Loop(vec![0.0; longest])) as Box<dyn Wire>,
                            &[Work::Move],
                        );
                    }
                    continue;
                }
                if lens[0] > 0 {
                    add(
                        [sources, &[]],
                        ranks.wire(Direction::Send, rank, tag, lens[0]),
                        &[Work::Move, Work::Poll],
                    );
                }
                if lens[1] > 0 {
                    add(
                        [&[], targets],
                        ranks.wire(Direction::Receive, rank, tag, lens[1]),
                        &[Work::Poll, Work::Move],
                    );
                }
            }
        }
        Self { pieces, graph: graph.finish(means.pool.placement()) }
    }

    pub fn run(&mut self, ends: &[End], means: &mut Means) {
        let run = |(): &mut (), &(work, index): &(Work, usize)| {
            let Piece { cargo, ends: places, lists: [sources, targets], wire } =
                &self.pieces[index];
            let (mut wire, [from, to]) = (
                wire.lock().unwrap_or_else(PoisonError::into_inner),
                places.map(|place| ends[place]),
            );
            if let Work::Poll = work {
                return Ok::<_, Infallible>(if wire.poll() {
                    Progress::Done
                } else {
                    Progress::Pending
                });
            }
            let (buffer, mut at) = (wire.buffer(), 0);
            for i in 0..sources.len().max(targets.len()) {
                let len = sources
                    .get(i)
                    .map_or_else(|| to.len(*cargo, targets[i]), |&seam| from.len(*cargo, seam));
                sources.get(i).inspect(|&&seam| from.pack(*cargo, seam, &mut buffer[at..][..len]));
                targets.get(i).inspect(|&&seam| to.unpack(*cargo, seam, &buffer[at..][..len]));
                at += if sources.len() == targets.len() { 0 } else { len };
            }
            Ok(Progress::Done)
        };
        means.pool.clock = means.profile.as_ref().and_then(Profile::clock);
        let workers = &mut vec![(); means.pool.placement().workers()];
        let Ok(()) = means.pool.replay(&mut self.graph, workers, run);
        if let Some(profile) = means.profile {
            for (&(_, index), span) in self.graph.take_spans() {
                let Piece { cargo, ends: [from, to], .. } = &self.pieces[index];
                profile.add("transfer", span, || format!("{cargo:?}, from level {from} to {to}"));
            }
        }
    }
}
