//! Ranks that are threads of one process, so that tests need no MPI.

use std::sync::Mutex;
use std::sync::mpsc::{Receiver, Sender, channel};

use super::{Communicator, Ranks, Reduction};

struct Threads {
    index: usize,
    to: Vec<Sender<Vec<u8>>>,
    from: Mutex<Vec<Receiver<Vec<u8>>>>,
}

/// Runs `task` on each of `count` ranks at once, and gives the results in order.
pub fn launch<T: Send>(count: usize, task: impl Fn(Ranks) -> T + Sync) -> Vec<T> {
    let mut all: Vec<_> = (0..count).map(|_| (Vec::new(), Vec::new())).collect();
    for (sender, receiver) in (0..count * count).map(|pair| (pair / count, pair % count)) {
        let (to, from) = channel();
        all[sender].0.push(to);
        all[receiver].1.push(from);
    }
    std::thread::scope(|scope| {
        let start = |(index, (to, from))| {
            let (ranks, task) = (Ranks::new(Threads { index, to, from: Mutex::new(from) }), &task);
            scope.spawn(move || task(ranks))
        };
        let running: Vec<_> = all.into_iter().enumerate().map(start).collect();
        running.into_iter().map(|rank| rank.join().unwrap()).collect()
    })
}

impl Communicator for Threads {
    fn index(&self) -> usize {
        self.index
    }

    fn count(&self) -> usize {
        self.to.len()
    }

    fn count_on_this_machine(&self) -> usize {
        self.count()
    }

    fn reduce(&self, values: &mut [f64], reduction: Reduction) {
        let all: Vec<Vec<f64>> =
            self.gather(&super::encode(&values)).iter().map(|it| super::decode(it)).collect();
        for (entry, value) in values.iter_mut().enumerate() {
            let column = all.iter().map(|own| own[entry]);
            *value = match reduction {
                Reduction::Sum => column.sum(),
                Reduction::Max => column.fold(f64::NEG_INFINITY, f64::max),
            };
        }
    }

    fn gather(&self, bytes: &[u8]) -> Vec<Vec<u8>> {
        let everyone: Vec<usize> = (0..self.count()).collect();
        self.exchange(&everyone.iter().map(|&rank| (rank, bytes.to_vec())).collect::<Vec<_>>(), &everyone)
    }

    fn senders(&self, receivers: &[usize]) -> Vec<usize> {
        let sends: Vec<u8> = (0..self.count()).map(|rank| receivers.contains(&rank).into()).collect();
        let all = self.gather(&sends);
        (0..self.count()).filter(|&rank| all[rank][self.index] == 1).collect()
    }

    fn exchange(&self, parcels: &[(usize, Vec<u8>)], senders: &[usize]) -> Vec<Vec<u8>> {
        parcels.iter().for_each(|(rank, bytes)| self.to[*rank].send(bytes.clone()).unwrap());
        let from = self.from.lock().unwrap();
        senders.iter().map(|&rank| from[rank].recv().unwrap()).collect()
    }
}
