//! The transport over MPI.

use std::mem::MaybeUninit;
use std::sync::Mutex;

use mpi::collective::SystemOperation;
use mpi::datatype::PartitionMut;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{AsRaw, Communicator, CommunicatorCollectives, Equivalence, Root};
use mpi::{Count, Threading, ffi};

use super::{Direction, Ranks, Transport, Wire};
use crate::error::{Error, Result};

struct Mpi(Mutex<Option<Universe>>);

pub fn start() -> Result<Ranks> {
    let (universe, threading) = mpi::initialize_with_threading(Threading::Funneled)
        .ok_or_else(|| Error::other("MPI was already started by another part of this program"))?;
    if threading < Threading::Funneled {
        return Err(Error::other("this MPI library does not offer MPI_THREAD_FUNNELED"));
    }
    let (rank, size) = (universe.world().rank() as usize, universe.world().size() as usize);
    Ok(Ranks { rank, size, transport: Some(Box::new(Mpi(Mutex::new(Some(universe))))) })
}

fn count(items: usize) -> Count {
    Count::try_from(items).expect("an MPI message holds under 2^31 items; use more ranks")
}

/// In pieces, so that it allocates nothing.
fn reduce<T: Equivalence + Copy + Default>(words: &mut [T], operation: SystemOperation) {
    let mut own = [T::default(); 1024];
    for piece in words.chunks_mut(own.len()) {
        let own = &mut own[..piece.len()];
        own.copy_from_slice(piece);
        SimpleCommunicator::world().all_reduce_into(&*own, piece, operation);
    }
}

impl Transport for Mpi {
    fn sum(&self, words: &mut [i64]) {
        reduce(words, SystemOperation::sum());
    }

    /// As signed words, which every MPI library compares alike.
    fn max(&self, words: &mut [u64]) {
        words.iter_mut().for_each(|word| *word ^= 1 << 63);
        reduce::<i64>(bytemuck::cast_slice_mut(words), SystemOperation::max());
        words.iter_mut().for_each(|word| *word ^= 1 << 63);
    }

    fn gather(&self, bytes: &[u8], to_all: bool) -> Vec<Vec<u8>> {
        let world = SimpleCommunicator::world();
        let mut counts: Vec<Count> = vec![0; world.size() as usize];
        world.all_gather_into(&count(bytes.len()), &mut counts[..]);
        if !to_all && world.rank() != 0 {
            world.process_at_rank(0).gather_varcount_into(bytes);
            return Vec::new();
        }
        let (mut starts, mut total) = (Vec::new(), 0);
        for &length in &counts {
            starts.push(count(total));
            total += length as usize;
        }
        let mut all = vec![0u8; total];
        let mut parts = PartitionMut::new(&mut all[..], &counts[..], &starts[..]);
        match to_all {
            true => world.all_gather_varcount_into(bytes, &mut parts),
            false => world.process_at_rank(0).gather_varcount_into_root(bytes, &mut parts),
        }
        starts
            .iter()
            .zip(&counts)
            .map(|(&at, &n)| all[at as usize..][..n as usize].to_vec())
            .collect()
    }

    fn wire(&self, direction: Direction, peer: usize, tag: i32, len: usize) -> Box<dyn Wire> {
        Box::new(MpiWire {
            direction,
            peer: count(peer),
            tag,
            buffer: vec![0.0; len],
            request: None,
        })
    }

    fn abort(&self, status: u8) -> ! {
        SimpleCommunicator::world().abort(status.into())
    }

    fn finish(&self) {
        drop(self.0.lock().map(|mut universe| universe.take()));
    }
}

/// The mpi crate's requests borrow their buffer, so one that outlives a task uses the C calls.
struct MpiWire {
    direction: Direction,
    peer: Count,
    tag: i32,
    buffer: Vec<f64>,
    request: Option<ffi::MPI_Request>,
}

// SAFETY: other threads touch only the buffer. The request is used in `poll`, which the graph
// calls on the main thread alone.
unsafe impl Send for MpiWire {}

impl Wire for MpiWire {
    fn buffer(&mut self) -> &mut [f64] {
        assert!(self.request.is_none(), "the message is under way");
        &mut self.buffer
    }

    fn poll(&mut self) -> bool {
        let (data, len) =
            (self.buffer.as_mut_ptr().cast::<std::ffi::c_void>(), count(self.buffer.len()));
        let (real, world) =
            (f64::equivalent_datatype().as_raw(), SimpleCommunicator::world().as_raw());
        let (peer, tag, mut done) = (self.peer, self.tag, 0);
        // SAFETY: the buffer is neither moved, used nor freed until the request is complete.
        // MPI ends the job on an error, so the calls always set their outputs.
        unsafe {
            let request = self.request.get_or_insert_with(|| {
                let mut request = MaybeUninit::uninit();
                let out = request.as_mut_ptr();
                match self.direction {
                    Direction::Send => ffi::MPI_Isend(data, len, real, peer, tag, world, out),
                    Direction::Receive => ffi::MPI_Irecv(data, len, real, peer, tag, world, out),
                };
                request.assume_init()
            });
            ffi::MPI_Test(request, &mut done, ffi::RSMPI_STATUS_IGNORE);
        }
        self.request.take_if(|_| done != 0).is_some()
    }
}

impl Drop for MpiWire {
    fn drop(&mut self) {
        // After a panic MPI may still use the buffer, until the job is aborted.
        if self.request.is_some() {
            std::mem::forget(std::mem::take(&mut self.buffer));
        }
    }
}
