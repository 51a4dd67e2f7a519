//! The choices that change the speed and never the result, and their defaults.

use hexflux_io::mapped::Backing;

use crate::ground::caches;
use crate::ground::simd::Level;

/// The nodes of a block, unless the case says otherwise.
const BLOCK_NODES: usize = 16_384;
/// Small meshes get smaller blocks, so that each of several workers has at least this many.
const BLOCKS_A_WORKER: usize = 8;
/// A stage goes through about this many times the bytes of the state.
const STATES_A_STAGE: f64 = 4.0;
/// Streaming stores are the default once those are this many times a worker's cache.
const STREAMING_FROM: f64 = 4.0;

#[derive(Clone, Debug)]
pub struct Tuning {
    pub level: Level,
    pub block_elements: Option<usize>,
    pub backing: Backing,
    /// Whether to save memory traffic even where that slows a lone core. Set-up decides if the case does not.
    pub streaming: Option<bool>,
}

impl Tuning {
    #[inline(always)]
    pub fn streams(&self) -> bool {
        self.streaming == Some(true)
    }

    /// Unless it is decided already: from the bytes of the `state` that each worker has, and from the
    /// `workers` that share the caches of this machine.
    pub fn decide_on_streaming(&mut self, state: f64, workers: usize) {
        self.streaming.get_or_insert_with(|| times_the_cache(state, workers) > STREAMING_FROM);
    }

    /// For a rank's `elements` of so many `nodes` each.
    pub fn block_elements(&self, elements: usize, nodes: usize, workers: usize) -> usize {
        let least_blocks = if workers > 1 { workers * BLOCKS_A_WORKER } else { 1 };
        self.block_elements.unwrap_or((BLOCK_NODES / nodes).min(elements / least_blocks))
    }
}

/// What a worker goes through in a stage, over its cache. It has this many bytes of the `state`, and is
/// one of so many `workers` on this machine.
pub fn times_the_cache(state: f64, workers: usize) -> f64 {
    STATES_A_STAGE * state / caches::bytes_a_worker(workers)
}
