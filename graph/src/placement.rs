//! Which CPUs each worker runs on, and whom it steals from.

use std::fmt;

/// One hardware thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cpu {
    /// The operating system's number of its NUMA domain.
    pub numa: u32,
    /// Its core, counted in the order of the topology.
    pub core: u32,
    /// The operating system's number for it.
    pub id: u32,
}

/// The place of one worker.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Seat {
    /// The NUMA domain, counted from 0 among those that this process uses.
    pub domain: usize,
    /// The CPUs it is bound to; none if it is not bound.
    pub cpus: Vec<u32>,
}

/// The seats of all workers of one process.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Placement {
    seats: Vec<Seat>,
}

/// Part `index` of `count` nearly equal parts. With too few items, neighbouring parts share one.
fn part<T>(items: &[T], index: usize, count: usize) -> &[T] {
    let start = index * items.len() / count;
    &items[start..((index + 1) * items.len() / count).max(start + 1)]
}

impl Placement {
    /// Workers that the operating system may move, all in one domain.
    pub fn unbound(workers: usize) -> Self {
        Self { seats: vec![Seat { domain: 0, cpus: Vec::new() }; workers] }
    }

    /// Divides `allowed` among the `sharers` processes that were all given this set, and the part
    /// of process `sharer` among its workers.
    ///
    /// With fewer workers than CPUs each is bound to several, so that two small jobs on one
    /// machine do not both sit on its first CPU.
    pub fn divide(allowed: &[Cpu], sharer: usize, sharers: usize, workers: usize) -> Self {
        if allowed.is_empty() {
            return Self::unbound(workers);
        }
        let mut allowed = allowed.to_vec();
        allowed.sort_unstable();
        let own = part(&allowed, sharer, sharers);
        let mut domains = Vec::new();
        let seat = |worker: usize| {
            let cpus = part(own, worker, workers);
            let numa = cpus[0].numa;
            if domains.last() != Some(&numa) {
                domains.push(numa);
            }
            let cpus = cpus.iter().filter(|cpu| cpu.numa == numa).map(|cpu| cpu.id).collect();
            Seat { domain: domains.len() - 1, cpus }
        };
        Self { seats: (0..workers).map(seat).collect() }
    }

    /// The seats, by worker.
    pub fn seats(&self) -> &[Seat] {
        &self.seats
    }

    /// The number of workers.
    pub fn workers(&self) -> usize {
        self.seats.len()
    }

    /// The number of NUMA domains in use.
    pub fn domains(&self) -> usize {
        self.seats.last().map_or(0, |seat| seat.domain + 1)
    }

    pub(crate) fn domain_of(&self, worker: usize) -> usize {
        self.seats[worker].domain
    }

    /// The other workers in the order that `thief` tries them: its own domain first, and the
    /// nearest first, since neighbouring workers share caches and own neighbouring blocks.
    pub fn steal_order(&self, thief: usize) -> Vec<usize> {
        let mut victims: Vec<usize> = (0..self.workers()).filter(|&w| w != thief).collect();
        victims.sort_by_key(|&w| (self.domain_of(w) != self.domain_of(thief), w.abs_diff(thief)));
        victims
    }
}

impl fmt::Display for Placement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.seats.iter().all(|seat| seat.cpus.is_empty()) {
            return write!(f, "not pinned");
        }
        let list = |seat: &Seat| seat.cpus.iter().map(u32::to_string).collect::<Vec<_>>().join("+");
        let domain = |seats: &[Seat]| {
            let cpus: Vec<String> = seats.iter().map(list).collect();
            format!("domain {} on CPUs {}", seats[0].domain, cpus.join(", "))
        };
        let domains: Vec<String> =
            self.seats.chunk_by(|a, b| a.domain == b.domain).map(domain).collect();
        write!(f, "{}", domains.join("; "))
    }
}
