//! The flow that a wall model sees. It is sampled before each step, in any element of any rank.
//!
//! Through the step the wall's memory moves evenly to that sample. So the stress is continuous in
//! time, one step behind, and needs no messages between the stages or the levels.

mod taps;

use std::sync::atomic::Ordering;

use taps::{FOUND, Plan, Tap, WallNode};

use super::method::FIRST_RATE;
use super::solver::Solver;
use super::sweeps::as_atomics;
use crate::discretisation::boundary::BoundaryKind;
use crate::discretisation::boundary::modelled::{HEIGHT, SAMPLED};
use crate::discretisation::layout::Slot;
use crate::error::Result;
use crate::ground::lanes::MAX_WIDTH;
use crate::ground::ranks::{Direction, Wire};
use crate::kernels::START;

/// Past those of the halo and the levels.
const TAG: i32 = 64;

/// One message, and where its values are in an array.
type Post = (Box<dyn Wire>, std::ops::Range<usize>);

pub struct WallSamples {
    /// For each batch: what it samples for others, and its own nodes on modelled walls.
    taps: Vec<Vec<Tap>>,
    nodes: Vec<Vec<WallNode>>,
    /// By the rank that asked, and by the rank that answered.
    found: Vec<f64>,
    aims: Vec<f64>,
    sends: Vec<Post>,
    receives: Vec<Post>,
    /// What this rank finds for itself, and where it goes.
    own: [std::ops::Range<usize>; 2],
    short: Vec<[i64; 2]>,
}

impl WallSamples {
    fn aim(&self, node: &WallNode) -> &[f64; FOUND] {
        &self.aims.as_chunks().0[node.aim]
    }

    fn deliver(&mut self) {
        for (wire, range) in &mut self.sends {
            wire.buffer().copy_from_slice(&self.found[range.clone()]);
        }
        // All are begun before any is waited for.
        let mut posts = self.receives.iter_mut().chain(&mut self.sends).map(|post| &mut post.0);
        fn finish<'a>(posts: &mut impl Iterator<Item = &'a mut Box<dyn Wire>>) {
            if let Some(wire) = posts.find_map(|wire| (!wire.poll()).then_some(wire)) {
                finish(posts);
                while !wire.poll() {
                    std::thread::yield_now();
                }
            }
        }
        finish(&mut posts);
        for (wire, range) in &mut self.receives {
            self.aims[range.clone()].copy_from_slice(wire.buffer());
        }
        self.aims[self.own[1].clone()].copy_from_slice(&self.found[self.own[0].clone()]);
    }
}

impl Solver {
    /// Finds the samples of all modelled walls. All ranks call this.
    pub fn connect_walls(&mut self) -> Result<()> {
        if !self.space.problem.kinds().any(BoundaryKind::is_modelled) {
            return Ok(());
        }
        let (ranks, Plan { taps, nodes, counts, short }) =
            (self.ranks, taps::lay_out(&self.space, self.ranks)?);
        let mut own = [0..0, 0..0];
        let [(sends, found), (receives, aims)] =
            [Direction::Send, Direction::Receive].map(|direction| {
                let (side, mut posts, mut end) =
                    (usize::from(direction == Direction::Receive), Vec::new(), 0);
                for (rank, &count) in counts[side].iter().enumerate().filter(|count| *count.1 > 0) {
                    let range = end..end + FOUND * count;
                    end = range.end;
                    match rank == ranks.rank {
                        true => own[side] = range,
                        false => posts.push((ranks.wire(direction, rank, TAG, range.len()), range)),
                    }
                }
                (posts, vec![0.0; end])
            });
        self.walls = Some(WallSamples { taps, nodes, found, aims, sends, receives, own, short });
        Ok(())
    }

    /// For each boundary: its nodes whose height the mesh cuts short, and all its modelled nodes.
    pub fn short_heights(&self) -> &[[i64; 2]] {
        self.walls.as_ref().map_or(&[], |walls| &walls.short)
    }

    /// The shortest step that this rank's modelled walls allow, and its element.
    pub(super) fn tightest_wall(&mut self) -> Option<(f64, Slot)> {
        self.sample_walls();
        let walls = self.walls.as_ref()?;
        let steps = walls
            .nodes
            .iter()
            .flatten()
            .map(|node| (node.pace(*walls.aim(node)).recip(), node.slot));
        steps.min_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// Samples the state. Returns the longest step for which the lag does no harm.
    pub(super) fn sample_walls(&mut self) -> f64 {
        let (Some(mut walls), Some(&gas)) = (self.walls.take(), self.space.problem.physics.gas())
        else {
            return f64::INFINITY;
        };
        let (space, taps, found) = (self.space.clone(), &walls.taps, as_atomics(&mut walls.found));
        self.engine.each_batch(&mut self.team.pool, |_, _, storage, batch| {
            for tap in &taps[batch] {
                let values =
                    found[FOUND * tap.answer..].iter().zip(tap.read(&space, &gas, storage));
                values.for_each(|(out, value)| out.store(value.to_bits(), Ordering::Relaxed));
            }
        });
        walls.deliver();
        let (nodes, aims) = (&walls.nodes, walls.aims.as_chunks::<FOUND>().0);
        let pace = |node: &WallNode| node.pace(aims[node.aim]);
        let fastest = self
            .largest(|_, _, batch| [nodes[batch].iter().map(pace).fold(0.0, f64::max); MAX_WIDTH]);
        self.walls = Some(walls);
        fastest.recip()
    }

    /// Sets the rates that take the walls' memory to the samples in a step of this `size`, or
    /// without one in each element's own.
    pub(super) fn steer_walls(&mut self, size: Option<f64>) {
        let Self { walls: Some(walls), engine, team, limits, space, .. } = self else { return };
        let (width, nodes, aims) =
            (space.layout.width, &walls.nodes, walls.aims.as_chunks::<FOUND>().0);
        engine.each_batch(&mut team.pool, |_, _, storage, batch| {
            let (state, rate) = (&storage.registers[START], &storage.registers[FIRST_RATE]);
            for node in &nodes[batch] {
                let (size, mut now) =
                    (size.unwrap_or_else(|| limits[batch][node.slot.lane]), [0.0; SAMPLED]);
                state.gather([node.memory + node.slot.lane, width], &mut now);
                let rates: [f64; SAMPLED] =
                    std::array::from_fn(|v| (aims[node.aim][v] - now[v]) / size);
                for first in space.layout.lanes(node.slot).map(|lane| node.memory + lane) {
                    // SAFETY: each batch goes to one worker, and no tasks run.
                    unsafe {
                        state.scatter([first + SAMPLED * width, width], &rates);
                        rate.scatter([first, width], &rates);
                    }
                }
            }
        });
    }

    /// Gives the walls' memory its heights, and the present flow where it has none.
    pub(super) fn begin_walls(&mut self) {
        self.sample_walls();
        let Self { walls: Some(walls), engine, space, .. } = self else { return };
        let (width, state) = (space.layout.width, &mut engine.storage.registers[START]);
        for node in walls.nodes.iter().flatten() {
            for first in space.layout.lanes(node.slot).map(|lane| node.memory + lane) {
                if state.get(first + HEIGHT * width) == 0.0 {
                    (0..SAMPLED).for_each(|v| state.set(first + v * width, walls.aim(node)[v]));
                }
                state.set(first + HEIGHT * width, node.height);
            }
        }
    }
}
