//! The processes of a job, and what they say to each other.

#[cfg(feature = "mpi")]
mod over_mpi;

use std::ops::Range;
use std::sync::OnceLock;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::exact_sum::ExactSum;
use crate::error::{Error, Result};

/// One end of a message that is sent again and again.
pub trait Wire: Send {
    /// The message. It must not be touched between the first poll and the last.
    fn buffer(&mut self) -> &mut [f64];
    /// Starts the transfer if none is under way, and tells whether it is complete.
    fn poll(&mut self) -> bool;
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Send,
    Receive,
}

/// What a message-passing library must offer. Only the main thread calls it.
trait Transport: Send + Sync {
    fn sum(&self, words: &mut [i64]);
    fn max(&self, words: &mut [u64]);
    /// Each rank's bytes, on rank 0 or on all.
    fn gather(&self, bytes: &[u8], to_all: bool) -> Vec<Vec<u8>>;
    fn wire(&self, direction: Direction, peer: usize, tag: i32, len: usize) -> Box<dyn Wire>;
    fn abort(&self, status: u8) -> !;
    fn finish(&self);
}

/// All the ranks of the job. Methods that involve the others must be called by every rank.
pub struct Ranks {
    pub rank: usize,
    pub size: usize,
    /// None for a single rank.
    transport: Option<Box<dyn Transport>>,
}

static JOB: OnceLock<Result<Ranks>> = OnceLock::new();

/// The values that launchers give to one of these kinds of environment variable.
fn launcher(names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| std::env::var(name).ok()?.parse().ok())
}

/// For a build without MPI. Some launchers tell the rank but leave the size `unknown`.
fn require_alone(size: Option<usize>, unknown: bool, rank: usize) -> Result<()> {
    if size > Some(1) || unknown && rank > 0 {
        return Err(Error::input(
            "started as one of several ranks, but built without the `mpi` feature; \
             build with `--features mpi`",
        ));
    }
    Ok(())
}

impl Ranks {
    pub const ALONE: &'static Self = &Self { rank: 0, size: 1, transport: None };

    /// This process's rank as its launcher tells it, which needs no MPI.
    pub fn launched_as() -> usize {
        launcher(&["OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK", "SLURM_PROCID"]).unwrap_or(0)
    }

    /// The job that this process belongs to. MPI is started only if there are other ranks.
    pub fn job() -> Result<&'static Self> {
        let join = || {
            let size = launcher(&["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"]);
            let unknown = size.is_none() && launcher(&["PMIX_RANK"]).is_some();
            #[cfg(feature = "mpi")]
            if unknown || size > Some(1) {
                return over_mpi::start();
            }
            require_alone(size, unknown, Self::launched_as())?;
            Ok(Self { rank: 0, size: 1, transport: None })
        };
        JOB.get_or_init(join).as_ref().map_err(Error::clone)
    }

    /// The job, if this process has joined one with other ranks.
    pub fn joined() -> Option<&'static Self> {
        JOB.get()?.as_ref().ok().filter(|ranks| ranks.transport.is_some())
    }

    pub fn is_root(&self) -> bool {
        self.rank == 0
    }

    /// The items that `rank` owns, when `total` are dealt out in equal runs.
    pub fn share(&self, rank: usize, total: u64) -> Range<u64> {
        let edge =
            |rank: usize| (rank as u128 * u128::from(total)).div_ceil(self.size as u128) as u64;
        edge(rank)..edge(rank + 1)
    }

    /// The rank whose [`share`](Self::share) holds `item`.
    pub fn owner(&self, item: u64, total: u64) -> usize {
        (u128::from(item) * self.size as u128 / u128::from(total)) as usize
    }

    /// Replaces each word by its sum over the ranks.
    pub fn sum(&self, words: &mut [i64]) {
        self.transport.iter().for_each(|transport| transport.sum(words));
    }

    /// [`sum`](Self::sum) for up to 256 words in several places, with one message.
    pub fn sum_together<const N: usize>(&self, mut parts: [&mut [i64]; N]) {
        let (mut words, mut count) = ([0; 256], 0);
        for part in &parts {
            words[count..][..part.len()].copy_from_slice(part);
            count += part.len();
        }
        self.sum(&mut words[..count]);
        parts
            .iter_mut()
            .flat_map(|part| part.iter_mut())
            .zip(words)
            .for_each(|(out, word)| *out = word);
    }

    /// The totals of several sums, each kept in parts by the workers of all ranks.
    pub fn total(&self, parts: impl IntoIterator<Item = impl AsRef<[ExactSum]>>) -> Vec<f64> {
        let mut sums = Vec::new();
        for part in parts {
            sums.resize(part.as_ref().len(), ExactSum::default());
            sums.iter_mut().zip(part.as_ref()).for_each(|(sum, &part)| sum.merge(part));
        }
        let mut words: Vec<_> = sums.iter_mut().map(|sum| *sum.words()).collect();
        self.sum(words.as_flattened_mut());
        sums.iter_mut().zip(words).for_each(|(sum, words)| *sum.words() = words);
        sums.into_iter().map(ExactSum::value).collect()
    }

    pub fn max(&self, value: u64) -> u64 {
        let mut words = [value];
        self.max_each(&mut words);
        words[0]
    }

    /// Replaces each word by its greatest value on any rank.
    pub fn max_each(&self, words: &mut [u64]) {
        self.transport.iter().for_each(|transport| transport.max(words));
    }

    pub fn min_each(&self, words: &mut [u64]) {
        words.iter_mut().for_each(|word| *word = !*word);
        self.max_each(words);
        words.iter_mut().for_each(|word| *word = !*word);
    }

    /// The greatest of the ranks' reals.
    pub fn largest(&self, value: f64) -> f64 {
        // With these bits flipped, reals are in the order of their values.
        let flipped = |negative: bool| if negative { u64::MAX } else { 1 << 63 };
        let most = self.max(value.to_bits() ^ flipped(value.is_sign_negative()));
        f64::from_bits(most ^ flipped(most >> 63 == 0))
    }

    fn exchange(&self, bytes: &[u8], to_all: bool) -> Vec<Vec<u8>> {
        self.transport.as_ref().map_or_else(|| vec![bytes.to_vec()], |t| t.gather(bytes, to_all))
    }

    /// Every rank's bytes on rank 0, and nothing on the others.
    pub fn gather_bytes(&self, bytes: &[u8]) -> Vec<Vec<u8>> {
        self.exchange(bytes, false)
    }

    /// The reals of all ranks in their order on rank 0, and nothing on the others.
    pub fn gather_reals(&self, values: &[f64]) -> Vec<f64> {
        let bytes = self.gather_bytes(bytemuck::cast_slice(values)).concat();
        bytes.as_chunks().0.iter().map(|&word| f64::from_ne_bytes(word)).collect()
    }

    /// Every rank's value, on all of them. Its reals must be finite.
    pub fn all_gather<T: Serialize + DeserializeOwned>(&self, value: &T) -> Vec<T> {
        let bytes = serde_json::to_vec(value).expect("plain data can be encoded");
        let decode = |bytes: Vec<u8>| serde_json::from_slice(&bytes).expect("and decoded again");
        self.exchange(&bytes, true).into_iter().map(decode).collect()
    }

    /// If any rank has an error, all get that of the lowest.
    pub fn agree<T>(&self, result: Result<T>) -> Result<T> {
        let mut failures = [i64::from(result.is_err())];
        self.sum(&mut failures);
        if failures == [0] {
            return result;
        }
        let own = result.err().map(|error| (error.kind(), error.to_string()));
        let (kind, message) = self.all_gather(&own).into_iter().flatten().next().expect("counted");
        Err(Error::new(kind, message).on_all_ranks())
    }

    /// Runs `work` on rank 0, and gives its outcome to all.
    pub fn on_root<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T>
    where
        T: Serialize + DeserializeOwned,
    {
        let own = self.agree(self.is_root().then(work).transpose())?;
        // In a list, since JSON would confuse an absent value with an absent option.
        Ok(self.all_gather(&Vec::from_iter(own)).swap_remove(0).swap_remove(0))
    }

    pub fn wire(&self, direction: Direction, peer: usize, tag: i32, len: usize) -> Box<dyn Wire> {
        self.transport.as_ref().expect("a single rank has no peers").wire(direction, peer, tag, len)
    }

    /// Ends every rank at once.
    pub fn abort(&self, status: u8) -> ! {
        match &self.transport {
            Some(transport) => transport.abort(status),
            None => std::process::exit(status.into()),
        }
    }

    /// Leaves the job in order.
    pub fn finish(&self) {
        self.transport.iter().for_each(|transport| transport.finish());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn without_mpi_only_a_single_rank_may_run() {
        for (size, unknown) in [(None, false), (None, true), (Some(1), false)] {
            assert!(require_alone(size, unknown, 0).is_ok());
        }
        for (size, unknown, rank) in [(Some(2), false, 0), (Some(2), false, 1), (None, true, 1)] {
            let refusal = require_alone(size, unknown, rank).unwrap_err();
            assert!(refusal.to_string().contains("`mpi` feature"));
        }
    }
}
