//! A fixed way for items to go from rank to rank, and for answers to come back.

use bytemuck::Pod;

use super::messages::{self, Message};
use crate::ground::ranks::{Direction, Ranks};

/// The items that go to one rank or come from it, by their indices on this rank.
type Bundle = (usize, Vec<usize>);

/// Items arrive in the order of their senders, and those of one sender in its own order. So if the
/// ranks hold ascending runs of something, the order of arrival does not depend on the partition.
pub struct Route {
    ranks: &'static Ranks,
    departures: Vec<Bundle>,
    arrivals: Vec<Bundle>,
}

impl Route {
    /// Each item has a rank to go to, and a label. Returns the labels that arrive. All ranks call this, and it
    /// takes an all-to-all exchange. Later messages pass only between ranks that share items.
    pub fn new<T: Pod>(
        ranks: &'static Ranks,
        items: impl Iterator<Item = (usize, T)>,
    ) -> (Self, Vec<T>) {
        let mut departures = vec![Vec::new(); ranks.size];
        let labels = ranks.all_to_all(items.enumerate().map(|(index, (rank, label))| {
            departures[rank].push(index);
            (rank, label)
        }));
        let mut indices = 0..;
        let arrivals =
            labels.iter().map(|labels| indices.by_ref().take(labels.len()).collect()).collect();
        let [departures, arrivals] = [departures, arrivals].map(|by_rank: Vec<Vec<usize>>| {
            by_rank.into_iter().enumerate().filter(|(_, indices)| !indices.is_empty()).collect()
        });
        (Self { ranks, departures, arrivals }, labels.concat())
    }

    /// `read` gives the `len` values of an item that leaves, and `take` gets those of the items that arrive,
    /// in their order. All ranks call this.
    pub fn send(
        &self,
        len: usize,
        read: impl FnMut(usize, &mut [f32]),
        take: impl FnMut(usize, &[f32]),
    ) {
        self.carry([&self.departures, &self.arrivals], len, read, take);
    }

    /// The same the other way: `read` is asked about the items that have arrived.
    pub fn answer(
        &self,
        len: usize,
        read: impl FnMut(usize, &mut [f32]),
        take: impl FnMut(usize, &[f32]),
    ) {
        self.carry([&self.arrivals, &self.departures], len, read, take);
    }

    fn carry(
        &self,
        [from, to]: [&[Bundle]; 2],
        len: usize,
        mut read: impl FnMut(usize, &mut [f32]),
        mut take: impl FnMut(usize, &[f32]),
    ) {
        let (own, mut values) = (self.ranks.rank, vec![0.0; len]);
        let is_remote = |bundle: &&Bundle| bundle.0 != own;
        let message = |direction, (rank, indices): &Bundle| {
            Message::new(self.ranks, direction, *rank, len * indices.len())
        };
        let filled = |bundle: &Bundle| {
            let mut message = message(Direction::Send, bundle);
            for (out, &index) in message.values_mut().chunks_exact_mut(len).zip(&bundle.1) {
                read(index, &mut values);
                out.iter_mut().zip(&values).for_each(|(out, &value)| *out = value.into());
            }
            message
        };
        let mut outgoing = Vec::from_iter(from.iter().filter(is_remote).map(filled));
        let mut incoming = Vec::from_iter(
            to.iter().filter(is_remote).map(|bundle| message(Direction::Receive, bundle)),
        );
        messages::exchange(&mut outgoing, &mut incoming);

        let mut incoming = incoming.iter();
        for (rank, indices) in to {
            if *rank == own {
                let (_, sources) =
                    from.iter().find(|bundle| bundle.0 == own).expect("they come from here");
                for (&source, &index) in sources.iter().zip(indices) {
                    read(source, &mut values);
                    take(index, &values);
                }
            } else {
                let received = incoming.next().expect("one for each other rank").values();
                for (received, &index) in received.chunks_exact(len).zip(indices) {
                    values.iter_mut().zip(received).for_each(|(value, &wide)| *value = wide as f32);
                    take(index, &values);
                }
            }
        }
    }
}

/// Numbered items of which each rank has a run, and needs to see some others.
pub struct Ghosts {
    own: std::ops::Range<u64>,
    /// In ascending order. In a list of values they follow the rank's own.
    pub others: Vec<u64>,
    route: Route,
    asked: Vec<u64>,
}

impl Ghosts {
    /// `wanted` may repeat items, and have this rank's `own`. All ranks call this.
    pub fn new(
        ranks: &'static Ranks,
        own: std::ops::Range<u64>,
        wanted: impl Iterator<Item = u64>,
        owner: impl Fn(u64) -> usize,
    ) -> Self {
        let mut others = Vec::from_iter(wanted.filter(|item| !own.contains(item)));
        others.sort_unstable();
        others.dedup();
        let (route, asked) = Route::new(ranks, others.iter().map(|&item| (owner(item), item)));
        Self { own, others, route, asked }
    }

    /// Those of this rank and the others together.
    pub fn items(&self) -> usize {
        (self.own.end - self.own.start) as usize + self.others.len()
    }

    /// An item's place in a list of values.
    pub fn place(&self, item: u64) -> usize {
        match self.others.binary_search(&item) {
            Ok(index) => (self.own.end - self.own.start) as usize + index,
            Err(_) => (item - self.own.start) as usize,
        }
    }

    /// Brings the others' part of `values` up to date. Each item has `len` of them. All ranks call this.
    pub fn fill(&self, values: &mut [f32], len: usize) {
        let (own, others) = values.split_at_mut(len * (self.own.end - self.own.start) as usize);
        self.route.answer(
            len,
            |index, out| {
                out.copy_from_slice(
                    &own[len * (self.asked[index] - self.own.start) as usize..][..len],
                )
            },
            |index, values| others[len * index..][..len].copy_from_slice(values),
        );
    }
}
