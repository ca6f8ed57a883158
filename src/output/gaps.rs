//! The frames that a resumed run must make again before it goes on.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::census::stretches;
use super::record::State;
use super::series::Series;

/// Whether the slab between two times is followed by a frame.
pub type IsFrameDue<'a> = &'a dyn Fn(f64, f64) -> bool;

/// Frames in a row that are lost, while a later state is whole.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Gap {
    /// The state of the frame before them, or `None` if they begin at t = 0.
    pub start: Option<State>,
    pub frames: Vec<LostFrame>,
    /// The times of the series, from the start to the last of these frames.
    pub times: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LostFrame {
    pub number: usize,
    pub slabs: usize,
    pub time: f64,
}

/// The gaps before the last row of `series`, among `count` frames of which `whole` has the states.
pub fn find(series: &Series, whole: &BTreeMap<usize, State>, count: usize, is_due: IsFrameDue) -> Vec<Gap> {
    let times = series.times();
    let gap = |numbers: Range<usize>| {
        let start = numbers.start.checked_sub(1).map(|before| whole[&before].clone());
        let next_row = whole.get(&numbers.end).map_or(times.len().saturating_sub(1), |state| state.slabs);
        let between = start.as_ref().map_or(0, |state| state.slabs + 1)..next_row;
        let due = between.clone().filter(|&row| row == 0 || is_due(times[row - 1], times[row]));
        let rows: Vec<usize> = match series.frame_rows().get(numbers.clone()) {
            Some(listed) => listed.iter().copied().filter(|row| between.contains(row)).collect(),
            // Before a checkpoint, not all of the numbers need have been used yet.
            None if numbers.end == count || due.clone().count() == numbers.len() => {
                due.take(numbers.len()).collect()
            }
            None => spread(numbers.len(), between),
        };
        let times_of_gap = times.get(start.as_ref().map_or(0, |state| state.slabs)..=*rows.last()?)?.to_vec();
        let frames = numbers.zip(rows).map(|(number, slabs)| LostFrame { number, slabs, time: times[slabs] });
        Some(Gap { start, frames: frames.collect(), times: times_of_gap })
    };
    stretches((0..count).filter(|number| !whole.contains_key(number))).into_iter().filter_map(gap).collect()
}

/// Rows at equal distances, for frames that the series does not list and that came from an earlier `output` of the scene.
fn spread(count: usize, between: Range<usize>) -> Vec<usize> {
    let row = |index: usize| match (between.start, index) {
        (0, 0) => 0,
        (first, _) => first + (index + 1) * between.len() / (count + 1),
    };
    (0..count).map(row).collect()
}
