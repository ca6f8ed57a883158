//! Ways to share work among threads whose results do not depend on which thread is faster.

use std::cell::Cell;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use fixedbitset::FixedBitSet;

/// About the number of multiplications that repays handing a part to another thread.
const GRAIN: usize = 4096;
/// How long a thread with nothing to do stays awake.
const PATIENCE: Duration = Duration::from_millis(2);

/// How many parts to cut `work` multiplications into.
pub fn part_count(work: usize) -> usize {
    (work / GRAIN).clamp(1, rayon::current_num_threads())
}

/// Cuts `0..count` into equal ranges, for items that cost `cost` multiplications each.
pub fn even_ranges(count: usize, cost: usize) -> Vec<Range<usize>> {
    let parts = part_count(count * cost);
    (0..parts).map(|part| count * part / parts..count * (part + 1) / parts).collect()
}

/// Cuts the rows that begin at `starts` into ranges with equally many entries, which cost `cost` each.
pub fn balanced_ranges(starts: &[u32], cost: usize) -> Vec<Range<usize>> {
    let rows = starts.len() - 1;
    let entries = starts[rows] as usize;
    let parts = part_count(entries * cost);
    let cut = |part: usize| match part == parts {
        true => rows,
        false => starts.partition_point(|&start| (start as usize) < entries * part / parts),
    };
    (0..parts).map(|part| cut(part)..cut(part + 1)).collect()
}

/// Cuts `0..count` into ranges that hold equally many of the sorted `items`, which cost `cost` each.
pub fn ranges_sharing(count: usize, items: &[u32], cost: usize) -> Vec<Range<usize>> {
    let cut =
        |place: usize| if place == 0 { 0 } else { items.get(place).map_or(count, |&item| item as usize) };
    let shares = even_ranges(items.len(), cost);
    let last = shares.len() - 1;
    let range = |(part, share): (usize, Range<usize>)| {
        cut(share.start)..if part == last { count } else { cut(share.end) }
    };
    shares.into_iter().enumerate().map(range).collect()
}

/// Those of some sorted indices that lie in a range.
pub fn within<'a>(indices: &'a [u32], range: &Range<usize>) -> &'a [u32] {
    let first_from = |bound: usize| indices.partition_point(|&index| (index as usize) < bound);
    &indices[first_from(range.start)..first_from(range.end)]
}

/// The same for a set.
pub fn ones_within<'a>(set: &'a FixedBitSet, range: &Range<usize>) -> impl Iterator<Item = usize> + use<'a> {
    (range.start..range.end.min(set.len())).filter(|&index| set.contains(index))
}

/// Hands out consecutive pieces of a slice, for one thread each.
pub struct Splitter<'a, T>(pub &'a mut [T]);

impl<'a, T> Splitter<'a, T> {
    pub fn take(&mut self, count: usize) -> &'a mut [T] {
        let (piece, rest) = std::mem::take(&mut self.0).split_at_mut(count);
        self.0 = rest;
        piece
    }
}

/// Runs `task` on each part at once, and gives the results in order.
///
/// A slab is hundreds of these, each some microseconds long. That is less than it takes to wake a thread, so
/// neither the caller nor the workers go to sleep in between.
pub fn map<P: Send, R: Send>(parts: impl IntoIterator<Item = P>, task: impl Fn(P) -> R + Sync) -> Vec<R> {
    let slots: Vec<_> = parts.into_iter().map(|part| Mutex::new((Some(part), None))).collect();
    let (start, before) = ((slots.len() > 1).then(Instant::now), SHARED_TIME.get());
    run_all(slots.len(), &|index| {
        let mut slot = slots[index].lock().unwrap_or_else(PoisonError::into_inner);
        slot.1 = slot.0.take().map(&task);
    });
    start.inspect(|start| SHARED_TIME.set(before + start.elapsed()));
    slots.into_iter().filter_map(|slot| slot.into_inner().unwrap_or_else(PoisonError::into_inner).1).collect()
}

thread_local! {
    /// This thread is waiting for its own parts, or for work, further up its stack.
    static IS_WAITING: Cell<bool> = const { Cell::new(false) };
    static SHARED_TIME: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

/// How long this thread has spent on work that it could share with any number of others, since it was last asked.
pub fn take_shared_time() -> Duration {
    SHARED_TIME.take()
}

fn run_all(count: usize, task: &(dyn Fn(usize) + Sync)) {
    if count <= 1 {
        return (0..count).for_each(task);
    }
    let pending = &AtomicUsize::new(count - 1);
    let was_waiting = IS_WAITING.replace(true);
    rayon::in_place_scope(|scope| {
        for index in 1..count {
            scope.spawn(move |_| {
                task(index);
                pending.fetch_sub(1, Ordering::Relaxed);
                if !IS_WAITING.get() {
                    rayon::spawn(linger);
                }
            });
        }
        task(0);
        stay_awake(|| pending.load(Ordering::Relaxed) == 0);
    });
    IS_WAITING.set(was_waiting);
}

/// Keeps an idle worker looking for the next part.
fn linger() {
    if !IS_WAITING.replace(true) {
        stay_awake(|| false);
        IS_WAITING.set(false);
    }
}

/// Does the pool's work until `is_done`, or until there has been none for a while.
fn stay_awake(is_done: impl Fn() -> bool) {
    let mut last_busy = Instant::now();
    while !is_done() && last_busy.elapsed() < PATIENCE {
        match rayon::yield_now() {
            Some(rayon::Yield::Executed) => last_busy = Instant::now(),
            // Other processes may need this core.
            _ => std::thread::yield_now(),
        }
    }
}

/// Runs two tasks at once. That keeps only two threads busy, so it counts as shared time only where the first shares its own.
pub fn join(mut first: impl FnMut() + Send, mut second: impl FnMut() + Send) {
    let tasks: [Mutex<&mut (dyn FnMut() + Send)>; 2] = [Mutex::new(&mut first), Mutex::new(&mut second)];
    run_all(2, &|index| tasks[index].lock().unwrap_or_else(PoisonError::into_inner)());
}

/// Joins the lists that `task` makes of equal stretches of `items`, which cost `cost` each.
pub fn collect<T: Sync, R: Send>(items: &[T], cost: usize, task: impl Fn(&[T]) -> Vec<R> + Sync) -> Vec<R> {
    let join = |mut all: Vec<R>, mut more: Vec<R>| {
        all.append(&mut more);
        all
    };
    map(even_ranges(items.len(), cost), |range| task(&items[range]))
        .into_iter()
        .reduce(join)
        .unwrap_or_default()
}

/// As [`map`], for tasks that can fail. The error is that of the first part which has one.
pub fn try_each<P: Send, E: Send>(
    parts: impl IntoIterator<Item = P>,
    task: impl Fn(P) -> Result<(), E> + Sync,
) -> Result<(), E> {
    map(parts, task).into_iter().collect()
}

/// Runs `task` on each of the consecutive `ranges` with its piece of `out`, which has `width` values per item.
pub fn fill<T: Send, R: Send>(
    ranges: &[Range<usize>],
    out: &mut [T],
    width: usize,
    task: impl Fn(Range<usize>, &mut [T]) -> R + Sync,
) -> Vec<R> {
    let mut pieces = Splitter(out);
    map(ranges.iter().map(|range| (range.clone(), pieces.take(range.len() * width))), |(range, piece)| {
        task(range, piece)
    })
}

/// One thread's stretch of a slice, addressed by the whole slice's indices.
pub struct Window<'a, T> {
    first: usize,
    values: &'a mut [T],
}

impl<T> Window<'_, T> {
    #[inline]
    pub fn at(&mut self, index: u32) -> &mut T {
        &mut self.values[index as usize - self.first]
    }
}

/// Runs `task` on equal stretches of the sorted `indices`, each with the window of `out` that they point into.
pub fn scatter<T: Send, R: Send>(
    indices: &[u32],
    cost: usize,
    out: &mut [T],
    task: impl Fn(Range<usize>, Window<T>) -> R + Sync,
) -> Vec<R> {
    let (windows, mut pieces) = (ranges_sharing(out.len(), indices, cost), Splitter(out));
    let windows =
        windows.into_iter().map(|window| Window { first: window.start, values: pieces.take(window.len()) });
    map(even_ranges(indices.len(), cost).into_iter().zip(windows), |(places, window)| task(places, window))
}

/// The sums, entry by entry, of each part's equally long list.
pub fn total(parts: Vec<Vec<f64>>) -> Vec<f64> {
    let add = |mut sums: Vec<f64>, part: Vec<f64>| {
        sums.iter_mut().zip(part).for_each(|(sum, value)| *sum += value);
        sums
    };
    parts.into_iter().reduce(add).unwrap_or_default()
}
