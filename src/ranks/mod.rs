//! The processes that share one run, and how they talk to each other.
//!
//! A method that exchanges anything is *collective*: all ranks must call it, in the same order. So whatever decides on
//! such a call must be the same on all of them. With one rank nothing is sent, and each method gives its own part back.

mod connected;
#[cfg(feature = "petsc")]
mod mpi;
mod ownership;
#[cfg(test)]
mod tests;
#[cfg(test)]
pub mod threads;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use nalgebra::SMatrix;
use serde::Serialize;
use serde::de::DeserializeOwned;

#[cfg(feature = "petsc")]
pub use self::mpi::{AbortOnPanic, Mpi};
pub use ownership::Ownership;

/// The one door to the other processes.
pub trait Communicator: Send + Sync {
    fn index(&self) -> usize;

    fn count(&self) -> usize;

    /// Those that share this one's memory, itself included.
    fn count_on_this_machine(&self) -> usize;

    /// Combines all ranks' lists entry by entry.
    fn reduce(&self, values: &mut [f64], reduction: Reduction);

    /// Every rank's bytes, in order.
    fn gather(&self, bytes: &[u8]) -> Vec<Vec<u8>>;

    /// The ranks that have this one among their `receivers`, in order.
    fn senders(&self, receivers: &[usize]) -> Vec<usize>;

    /// Sends each parcel to its rank, and gives one from each of `senders`. Only those ranks take part.
    fn exchange(&self, parcels: &[(usize, Vec<u8>)], senders: &[usize]) -> Vec<Vec<u8>>;
}

#[derive(Clone, Copy)]
pub enum Reduction {
    Sum,
    Max,
}

/// What can be sent to another rank.
pub trait Message: Serialize + DeserializeOwned {}

impl<T: Serialize + DeserializeOwned> Message for T {}

/// What can be combined entry by entry.
pub trait Numbers {
    fn numbers(&mut self) -> &mut [f64];
}

impl Numbers for Vec<f64> {
    fn numbers(&mut self) -> &mut [f64] {
        self
    }
}

impl<const N: usize> Numbers for [f64; N] {
    fn numbers(&mut self) -> &mut [f64] {
        self
    }
}

impl<const ROWS: usize, const COLUMNS: usize> Numbers for SMatrix<f64, ROWS, COLUMNS> {
    fn numbers(&mut self) -> &mut [f64] {
        self.as_mut_slice()
    }
}

/// The ranks of a run. The default is one process that no launcher has started.
#[derive(Clone, Default)]
pub struct Ranks(Option<Arc<Launched>>);

struct Launched {
    communicator: Box<dyn Communicator>,
    traffic: Mutex<Traffic>,
}

/// What one rank has sent. PETSc keeps its own count.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traffic {
    /// Calls in which all ranks wait for each other.
    pub collectives: usize,
    /// To single ranks.
    pub messages: usize,
    pub bytes: usize,
}

impl Ranks {
    #[cfg(any(test, feature = "petsc"))]
    pub fn new(communicator: impl Communicator + 'static) -> Self {
        Self(Some(Arc::new(Launched { communicator: Box::new(communicator), traffic: Mutex::default() })))
    }

    /// Whether the run goes through MPI and PETSc, even if it has only one rank.
    pub fn is_launched(&self) -> bool {
        self.0.is_some()
    }

    pub fn index(&self) -> usize {
        self.0.as_ref().map_or(0, |launched| launched.communicator.index())
    }

    pub fn count(&self) -> usize {
        self.0.as_ref().map_or(1, |launched| launched.communicator.count())
    }

    pub fn count_on_this_machine(&self) -> usize {
        self.0.as_ref().map_or(1, |launched| launched.communicator.count_on_this_machine())
    }

    pub fn is_alone(&self) -> bool {
        self.count() == 1
    }

    /// The first rank speaks for all, and writes the results.
    pub fn is_first(&self) -> bool {
        self.index() == 0
    }

    /// What this rank has sent since it was last asked.
    pub fn take_traffic(&self) -> Traffic {
        let take = |launched: &Arc<Launched>| {
            std::mem::take(&mut *launched.traffic.lock().unwrap_or_else(PoisonError::into_inner))
        };
        self.0.as_ref().map(take).unwrap_or_default()
    }

    /// The communicator, unless there is nobody to talk to. `count` books what it is wanted for.
    fn others(&self, count: impl FnOnce(&mut Traffic)) -> Option<&dyn Communicator> {
        let launched = self.0.as_ref().filter(|_| !self.is_alone())?;
        count(&mut launched.traffic.lock().unwrap_or_else(PoisonError::into_inner));
        Some(&*launched.communicator)
    }

    fn all_others(&self) -> Option<&dyn Communicator> {
        self.others(|traffic| traffic.collectives += 1)
    }

    /// Makes each entry its sum over the ranks.
    pub fn add_up(&self, values: &mut [f64]) {
        if let Some(others) = self.all_others() {
            others.reduce(values, Reduction::Sum);
        }
    }

    /// Makes each entry the greatest that any rank has. A NaN does not count.
    pub fn raise(&self, values: &mut [f64]) {
        if let Some(others) = self.all_others() {
            values.iter_mut().for_each(|value| *value = value.max(f64::NEG_INFINITY));
            others.reduce(values, Reduction::Max);
        }
    }

    pub fn sums<Values: Numbers>(&self, mut values: Values) -> Values {
        self.add_up(values.numbers());
        values
    }

    pub fn maxima<Values: Numbers>(&self, mut values: Values) -> Values {
        self.raise(values.numbers());
        values
    }

    pub fn sum(&self, value: f64) -> f64 {
        self.sums([value])[0]
    }

    pub fn total(&self, count: usize) -> usize {
        self.sum(count as f64) as usize
    }

    pub fn max(&self, value: f64) -> f64 {
        self.maxima([value])[0]
    }

    pub fn min(&self, value: f64) -> f64 {
        -self.max(-value)
    }

    pub fn any(&self, holds: bool) -> bool {
        self.max(holds.into()) > 0.0
    }

    pub fn all(&self, holds: bool) -> bool {
        !self.any(!holds)
    }

    /// The sum of the counts of the ranks before this one, and of all.
    pub fn offset(&self, count: usize) -> (usize, usize) {
        let counts = self.gather(count);
        (counts[..self.index()].iter().sum(), counts.iter().sum())
    }

    /// Every rank's value, in order.
    pub fn gather<T: Message>(&self, own: T) -> Vec<T> {
        match self.all_others() {
            Some(others) => others.gather(&encode(&own)).iter().map(|bytes| decode(bytes)).collect(),
            None => vec![own],
        }
    }

    /// All ranks' lists, one after the other. It is quick if they are all empty.
    pub fn join<T: Message>(&self, own: Vec<T>) -> Vec<T> {
        if self.any(!own.is_empty()) { self.gather(own).into_iter().flatten().collect() } else { own }
    }

    /// That of the first rank which has one.
    pub fn first<T: Message>(&self, own: Option<T>) -> Option<T> {
        self.join(Vec::from_iter(own)).into_iter().next()
    }

    /// Makes one rank's error that of all. Whatever may fail on one rank goes through this before the next collective call.
    pub fn agree<T, E: Message>(&self, own: Result<T, E>) -> Result<T, E> {
        match own {
            Ok(value) => self.first(None).map_or(Ok(value), Err),
            Err(error) => Err(self.first(Some(error)).expect("this rank has one")),
        }
    }

    /// Sends each parcel to its rank, and gives one from each of `senders`. Only those ranks take part.
    pub fn exchange<T: Message>(&self, parcels: Vec<(usize, T)>, senders: &[usize]) -> Vec<T> {
        let (own, away): (Vec<_>, Vec<_>) = parcels.into_iter().partition(|parcel| parcel.0 == self.index());
        let away: Vec<(usize, Vec<u8>)> = away.into_iter().map(|(rank, it)| (rank, encode(&it))).collect();
        let others = self.others(|traffic| {
            traffic.messages += away.len();
            traffic.bytes += away.iter().map(|(_, bytes)| bytes.len()).sum::<usize>();
        });
        let remote: Vec<usize> = senders.iter().copied().filter(|&rank| rank != self.index()).collect();
        let received = others.map(|others| others.exchange(&away, &remote)).unwrap_or_default();
        drop(away);
        let (mut own, mut received) = (own.into_iter(), received.into_iter());
        let from = |&rank: &usize| match rank == self.index() {
            true => own.next().map(|(_, parcel)| parcel),
            false => received.next().map(|bytes| decode(&bytes)),
        };
        senders.iter().filter_map(from).collect()
    }

    /// The ranks that have this one among their `receivers`, in order.
    pub fn senders(&self, receivers: &[usize]) -> Vec<usize> {
        self.all_others().map_or_else(|| receivers.to_vec(), |others| others.senders(receivers))
    }

    /// Sends each item to its rank. Gives each rank that has sent some here, with those.
    pub fn deliver<T: Message>(&self, items: impl IntoIterator<Item = (usize, T)>) -> Vec<(usize, Vec<T>)> {
        let mut parcels = BTreeMap::<usize, Vec<T>>::new();
        items.into_iter().for_each(|(rank, item)| parcels.entry(rank).or_default().push(item));
        let senders = self.senders(&parcels.keys().copied().collect::<Vec<_>>());
        let received = self.exchange(parcels.into_iter().collect(), &senders);
        senders.into_iter().zip(received).collect()
    }

    /// Puts each question to its rank, and gives the answers in the same order. `answer` is called once on each rank, with
    /// all that it is asked, so it may be collective itself.
    pub fn ask<Question: Message, Answer: Message>(
        &self,
        questions: Vec<(usize, Question)>,
        answer: impl FnOnce(Vec<Question>) -> Vec<Answer>,
    ) -> Vec<Answer> {
        let addresses: Vec<usize> = questions.iter().map(|question| question.0).collect();
        let received = self.deliver(questions);
        let askers: Vec<(usize, usize)> = received.iter().map(|(rank, own)| (*rank, own.len())).collect();
        let mut answers = answer(received.into_iter().flat_map(|(_, own)| own).collect()).into_iter();
        let replies = askers.into_iter().map(|(rank, count)| (rank, answers.by_ref().take(count).collect()));

        let mut asked = addresses.clone();
        asked.sort_unstable();
        asked.dedup();
        let replies: Vec<Vec<Answer>> = self.exchange(replies.collect(), &asked);
        let mut replies: BTreeMap<_, _> =
            asked.into_iter().zip(replies.into_iter().map(Vec::into_iter)).collect();
        addresses.iter().filter_map(|rank| replies.get_mut(rank)?.next()).collect()
    }

    /// The rank that keeps one of `count` things, if each keeps an equal stretch of them.
    pub fn keeper(&self, index: u64, count: u64) -> usize {
        (index / count.div_ceil(self.count() as u64)) as usize
    }
}

fn encode(message: &impl Serialize) -> Vec<u8> {
    postcard::to_allocvec(message).expect("messages are plain data")
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> T {
    postcard::from_bytes(bytes).expect("all ranks make the same collective calls in the same order")
}
