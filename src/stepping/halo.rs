//! The messages between ranks: for each peer and stage, one of states and one of traces.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use bytemuck::{cast_slice, cast_slice_mut};

use super::storage::Storage;
use crate::discretisation::mesh::Face;
use crate::discretisation::neighbours::Peer;
use crate::discretisation::space::Space;
use crate::discretisation::strides::Strides;
use crate::ground::ranks::{Direction, Ranks, Wire};
use crate::ground::reals::{Real, Reals, with_real};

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

/// The blending factors, if this exchange carries them.
fn factors(storage: &Storage, exchange: Exchange) -> Option<&Reals> {
    storage.factors.as_ref().filter(|_| exchange == Exchange::States)
}

impl Halo {
    pub fn new(space: &Space, storage: &Storage, ranks: &Ranks, delay: Duration) -> Self {
        let wire = |peer: &Peer, exchange: Exchange, direction: Direction| {
            let sender =
                |own: Face| if direction == Direction::Send { own } else { own.opposite() };
            let size = |face| {
                variables(&storage.strides, exchange, sender(face)) * storage.strides.face_nodes
            };
            let extra = factors(storage, exchange).map_or(0, |_| peer.faces.len());
            let len = extra + peer.faces.iter().map(|&(_, face)| size(face)).sum::<usize>();
            let wire = ranks.wire(
                direction,
                peer.rank,
                exchange as i32,
                len.div_ceil(8 / storage.traces.precision.size()),
            );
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

    /// Fills the outgoing message. States come from `register`.
    pub fn pack(&self, channel: Channel, space: &Space, storage: &Storage, register: usize) {
        with_real!(storage.traces.precision, R => self.pack_as::<R>(channel, space, storage, register))
    }

    fn pack_as<R: Real>(
        &self,
        channel: Channel,
        space: &Space,
        storage: &Storage,
        register: usize,
    ) {
        let (tables, s) = (&space.neighbours, &storage.strides);
        let mut wire = self.wire(channel, Direction::Send);
        let mut message: &mut [R] = cast_slice_mut(wire.buffer());
        let mut take =
            |count: usize| message.split_off_mut(..count).expect("the message was sized for this");
        for &(slot, face) in &tables.peers[channel.peer].faces {
            let count = variables(s, channel.exchange, face);
            if channel.exchange == Exchange::States {
                let state: &[R] = cast_slice(storage.batch(register, slot.batch));
                for (out, &node) in
                    take(count * s.face_nodes).chunks_exact_mut(count).zip(tables.own_nodes(face))
                {
                    copy_lane(
                        &state[usize::from(node) * count * s.width + slot.lane..],
                        s.width,
                        out,
                    );
                }
            } else {
                let (start, len) = (s.trace(slot, face), count * s.face_nodes);
                take(len).copy_from_slice(cast_slice(storage.traces.bytes(start..start + len)));
            }
            if let Some(factors) = factors(storage, channel.exchange) {
                let at = slot.batch * s.width + slot.lane;
                take(1).copy_from_slice(cast_slice(factors.bytes(at..at + 1)));
            }
        }
    }

    /// Deals the message that has arrived out to the peer's ghosts.
    ///
    /// # Safety
    /// The caller must be the one task that uses these ghosts now.
    pub unsafe fn unpack(
        &self,
        channel: Channel,
        space: &Space,
        storage: &Storage,
        register: usize,
    ) {
        // SAFETY: passed on to the caller.
        with_real!(storage.traces.precision, R => unsafe { self.unpack_as::<R>(channel, space, storage, register) })
    }

    /// # Safety
    /// As for [`unpack`](Self::unpack).
    unsafe fn unpack_as<R: Real>(
        &self,
        channel: Channel,
        space: &Space,
        storage: &Storage,
        register: usize,
    ) {
        let (peer, s) = (&space.neighbours.peers[channel.peer], &storage.strides);
        let (array, start, step): (_, &dyn Fn(usize) -> usize, _) = match channel.exchange {
            Exchange::States => (&storage.registers[register], &|g| s.ghost_state(g), s.width),
            Exchange::Traces => (&storage.traces, &|g| s.ghost_trace(g), 1),
        };
        let (range, first) = (&peer.ghosts, s.batches * s.width);
        // SAFETY: these ranges hold this peer's ghosts and nothing else.
        let (ghosts, mut ghost_factors) = unsafe {
            let factors = factors(storage, channel.exchange).map(|f| {
                cast_slice_mut::<_, R>(f.bytes_shared(first + range.start..first + range.end))
            });
            (
                cast_slice_mut::<_, R>(array.bytes_shared(start(range.start)..start(range.end))),
                factors,
            )
        };
        let mut wire = self.wire(channel, Direction::Receive);
        let mut message: &[R] = cast_slice(wire.buffer());
        let mut take =
            |count: usize| message.split_off(..count).expect("the message was sized for this");
        for (ghost, &(_, face)) in peer.faces.iter().enumerate() {
            let values = take(variables(s, channel.exchange, face.opposite()) * s.face_nodes);
            let out = &mut ghosts[start(range.start + ghost) - start(range.start)..];
            match step {
                1 => out[..values.len()].copy_from_slice(values),
                _ => values.iter().enumerate().for_each(|(i, &value)| out[i * step] = value),
            }
            if let Some(factors) = &mut ghost_factors {
                factors[ghost] = take(1)[0];
            }
        }
    }
}

#[inline(always)]
fn copy_lane<R: Real>(from: &[R], width: usize, to: &mut [R]) {
    to.iter_mut().enumerate().for_each(|(i, out)| *out = from[i * width]);
}
