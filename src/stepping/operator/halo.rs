//! The halo exchange: for each neighbouring rank and stage, one message of states and one of traces.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use bytemuck::{cast_slice, cast_slice_mut};

use crate::discretisation::mesh::Face;
use crate::discretisation::peers::Peer;
use crate::discretisation::space::Space;
use crate::discretisation::strides::Strides;
use crate::discretisation::trace_map::TraceMap;
use crate::ground::ranks::{Direction, Ranks, Wire};
use crate::ground::reals::{Real, with_real};
use crate::kernels::Shared;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Exchange {
    /// The states on the shared faces, and the elements' blending factors.
    States,
    Traces,
}

impl Exchange {
    pub const BOTH: [Self; 2] = [Self::States, Self::Traces];
}

/// One exchange with one peer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Channel {
    pub exchange: Exchange,
    pub peer: usize,
}

/// A wire whose messages arrive late, to measure how much of a slow network the graph hides.
struct Delayed {
    wire: Box<dyn Wire>,
    delay: Duration,
    due: Option<Instant>,
}

impl Wire for Delayed {
    fn buffer(&mut self) -> &mut [f64] {
        self.wire.buffer()
    }

    fn contents(&self) -> &[f64] {
        self.wire.contents()
    }

    fn poll(&mut self) -> bool {
        if self.due.is_none() && self.wire.poll() {
            self.due = Some(Instant::now() + self.delay);
        }
        self.due.take_if(|due| *due <= Instant::now()).is_some()
    }
}

/// The graph orders all uses of a wire, so its lock is never contended.
type SharedWire = Mutex<Box<dyn Wire>>;

pub struct Halo {
    /// By peer, exchange and direction.
    wires: Vec<[[SharedWire; 2]; 2]>,
}

/// The values at each node of a face that its side sends.
fn variables(strides: &Strides, exchange: Exchange, face: Face) -> usize {
    match exchange {
        Exchange::States => strides.variables,
        Exchange::Traces => strides.trace_variables(face),
    }
}

impl Halo {
    pub fn new(space: &Space, ranks: &Ranks, delay: Duration) -> Self {
        let (s, scheme) = (&space.neighbours.strides, &space.problem.scheme);
        let wire = |peer: &Peer, exchange: Exchange, direction: Direction| {
            let factors = usize::from(exchange == Exchange::States && scheme.blending.is_some());
            let size = |face: Face| variables(s, exchange, face) * s.face_nodes + factors;
            let reals: usize = match direction {
                Direction::Send => peer.sent.iter().map(|own| size(own.1)).sum(),
                Direction::Receive => peer.received.iter().map(|own| size(own.1)).sum(),
            };
            let words = reals.div_ceil(8 / scheme.precision.size());
            let wire = ranks.wire(direction, peer.rank, exchange as i32, words);
            let late = direction == Direction::Receive && !delay.is_zero();
            Mutex::new(if late { Box::new(Delayed { wire, delay, due: None }) } else { wire })
        };
        let of_peer = |peer| {
            Exchange::BOTH.map(|e| [Direction::Send, Direction::Receive].map(|d| wire(peer, e, d)))
        };
        Self { wires: space.neighbours.peers.iter().map(of_peer).collect() }
    }

    pub fn wire(&self, channel: Channel, direction: Direction) -> MutexGuard<'_, Box<dyn Wire>> {
        let wire = &self.wires[channel.peer][channel.exchange as usize][direction as usize];
        wire.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Fills the outgoing message from `values`, which are the states or the traces.
    pub fn pack(
        &self,
        channel: Channel,
        space: &Space,
        map: &TraceMap,
        values: Shared,
        blending: Option<Shared>,
    ) {
        with_real!(values.0.precision, R => self.pack_as::<R>(channel, space, map, values, blending))
    }

    fn pack_as<R: Real>(
        &self,
        channel: Channel,
        space: &Space,
        map: &TraceMap,
        values: Shared,
        blending: Option<Shared>,
    ) {
        let (tables, s) = (&space.neighbours, &space.neighbours.strides);
        let mut wire = self.wire(channel, Direction::Send);
        let mut message: &mut [R] = cast_slice_mut(wire.buffer());
        let mut take =
            |count: usize| message.split_off_mut(..count).expect("the message was sized for this");
        for &(slot, face) in &tables.peers[channel.peer].sent {
            let count = variables(s, channel.exchange, face);
            let out = take(count * s.face_nodes);
            if channel.exchange == Exchange::States {
                let state = &values.batch::<R>(s, slot.batch)[slot.lane * s.element_values()..];
                for (out, &node) in out.chunks_exact_mut(count).zip(tables.own_nodes(face)) {
                    let from = &state[usize::from(node) * count..];
                    out.iter_mut().zip(from).for_each(|(out, &value)| *out = value);
                }
            } else {
                let start = map.stored(slot, face).expect("the traces for peers are stored");
                out.copy_from_slice(cast_slice(values.0.bytes(start..start + out.len())));
            }
            if let Some(factors) = blending {
                take(1)[0] = R::of(factors.value(slot.batch * s.width + slot.lane));
            }
        }
    }

    /// Copies the message that has arrived into the peer's `ghosts`, and their `blending` factors.
    pub fn unpack(
        &self,
        channel: Channel,
        space: &Space,
        ghosts: &mut [u8],
        blending: Option<&mut [u8]>,
    ) {
        with_real!(space.problem.scheme.precision, R => {
            self.unpack_as::<R>(channel, space, cast_slice_mut(ghosts), blending.map(cast_slice_mut))
        })
    }

    fn unpack_as<R: Real>(
        &self,
        channel: Channel,
        space: &Space,
        ghosts: &mut [R],
        mut blending: Option<&mut [R]>,
    ) {
        let (peer, s) = (&space.neighbours.peers[channel.peer], &space.neighbours.strides);
        let wire = self.wire(channel, Direction::Receive);
        let mut message: &[R] = cast_slice(wire.contents());
        let mut take =
            |count: usize| message.split_off(..count).expect("the message was sized for this");
        for (ghost, &(_, face)) in peer.received.iter().enumerate() {
            let values = take(variables(s, channel.exchange, face) * s.face_nodes);
            ghosts[ghost * s.face_values()..][..values.len()].copy_from_slice(values);
            if let Some(factors) = &mut blending {
                factors[ghost] = take(1)[0];
            }
        }
    }
}
