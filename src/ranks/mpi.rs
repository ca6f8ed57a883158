//! The ranks of an MPI launch.

use std::thread::{self, ThreadId};

use mpi::collective::SystemOperation;
use mpi::datatype::PartitionMut;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator as _, CommunicatorCollectives, Destination, Source};
use mpi::{Count, Rank, Threading};

use super::{Communicator, Reduction};

/// MPI counts bytes in 31 bits, so a parcel goes in messages of this length, and then a shorter one.
const LONGEST_MESSAGE: usize = 1 << 20;
/// Other threads compute and write, but only the one that runs the systems talks.
const THREADING: Threading = Threading::Funneled;

pub struct Mpi {
    index: usize,
    count: usize,
    count_on_this_machine: usize,
    /// What the library has granted, which may be less than was asked for.
    threading: Threading,
    /// The only thread that may talk.
    starter: ThreadId,
}

impl Mpi {
    /// MPI lasts until the universe is dropped, which waits for all ranks. A process can start it only once.
    pub fn start() -> Option<(Universe, Self)> {
        let (universe, threading) = mpi::initialize_with_threading(THREADING)?;
        let world = universe.world();
        let mpi = Self {
            index: world.rank() as usize,
            count: world.size() as usize,
            count_on_this_machine: world.split_shared(0).size() as usize,
            threading,
            starter: thread::current().id(),
        };
        Some((universe, mpi))
    }

    pub fn allows_threads(&self) -> bool {
        self.threading >= THREADING
    }

    fn world(&self) -> SimpleCommunicator {
        assert_eq!(thread::current().id(), self.starter, "only the thread that has started MPI may use it");
        SimpleCommunicator::world()
    }
}

/// Ends all ranks if a panic drops it. They would wait for this one forever, and not every launcher ends them by itself.
pub struct AbortOnPanic;

impl Drop for AbortOnPanic {
    fn drop(&mut self) {
        /// The exit code of any Rust program that panics.
        const PANICKED: i32 = 101;
        if thread::panicking() {
            SimpleCommunicator::world().abort(PANICKED);
        }
    }
}

impl Communicator for Mpi {
    fn index(&self) -> usize {
        self.index
    }

    fn count(&self) -> usize {
        self.count
    }

    fn count_on_this_machine(&self) -> usize {
        self.count_on_this_machine
    }

    fn reduce(&self, values: &mut [f64], reduction: Reduction) {
        let operation = match reduction {
            Reduction::Sum => SystemOperation::sum(),
            Reduction::Max => SystemOperation::max(),
        };
        let own = values.to_vec();
        self.world().all_reduce_into(&own, values, operation);
    }

    fn gather(&self, bytes: &[u8]) -> Vec<Vec<u8>> {
        let (world, mut lengths) = (self.world(), vec![0_usize; self.count]);
        world.all_gather_into(&bytes.len(), &mut lengths);
        let as_count = |bytes: usize| Count::try_from(bytes).expect("what all ranks gather is below 2 GB");
        let (mut starts, mut total) = (Vec::new(), 0);
        for length in &lengths {
            starts.push(as_count(total));
            total += length;
        }
        let (counts, mut all): (Vec<Count>, _) =
            (lengths.iter().copied().map(as_count).collect(), vec![0; total]);
        world.all_gather_varcount_into(bytes, &mut PartitionMut::new(&mut all, counts, &starts[..]));
        starts.iter().zip(lengths).map(|(&start, length)| all[start as usize..][..length].to_vec()).collect()
    }

    fn senders(&self, receivers: &[usize]) -> Vec<usize> {
        let (mut sends, mut is_sender) = (vec![0_u8; self.count], vec![0_u8; self.count]);
        receivers.iter().for_each(|&rank| sends[rank] = 1);
        self.world().all_to_all_into(&sends, &mut is_sender);
        (0..self.count).filter(|&rank| is_sender[rank] == 1).collect()
    }

    fn exchange(&self, parcels: &[(usize, Vec<u8>)], senders: &[usize]) -> Vec<Vec<u8>> {
        let world = self.world();
        let peer = |rank: usize| world.process_at_rank(rank as Rank);
        let receive = |&rank: &usize| {
            let mut parcel: Vec<u8> = peer(rank).receive_vec().0;
            let mut last = parcel.len();
            while last == LONGEST_MESSAGE {
                let more: Vec<u8> = peer(rank).receive_vec().0;
                last = more.len();
                parcel.extend(more);
            }
            parcel
        };
        mpi::request::scope(|scope| {
            let mut sends = Vec::new();
            for (rank, bytes) in parcels {
                let full = bytes.chunks_exact(LONGEST_MESSAGE);
                let messages = full.clone().chain([full.remainder()]);
                sends.extend(messages.map(|message| peer(*rank).immediate_send(scope, message)));
            }
            let received = senders.iter().map(receive).collect();
            sends.into_iter().for_each(|send| send.wait_without_status());
            received
        })
    }
}
