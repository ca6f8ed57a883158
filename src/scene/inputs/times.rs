//! The `times` of data and shapes.

use super::stored::Stored;
use super::{Inputs, ROUNDING, shape};
use crate::error::Result;
use crate::formats::hdf5::File;
use crate::scene::Range;
use crate::scene::node::{Field, Kind, Node};
use crate::text::number;

/// A shape that is interpolated between two others should keep this share of the smaller one's volume.
const LEAST_KEPT: f64 = 0.9;

impl Inputs<'_> {
    /// A list, or the name of a dataset in `file`.
    pub(super) fn times(&self, field: Field, file: Option<&File>) -> Result<Option<Vec<f64>>> {
        let Some(node) = field.optional() else { return Ok(None) };
        let (name, times) = match (&node.kind, file) {
            (Kind::Text(name), Some(file)) => (name.value.as_str(), self.read_times(node, file)?),
            _ => {
                let times = node.list()?.iter().map(|item| self.names.constant(item, "a time", Range::Any));
                ("times", times.collect::<Result<_>>()?)
            }
        };
        if let Some(index) = times.windows(2).position(|pair| pair[1] <= pair[0]) {
            let (before, after) = (times[index], times[index + 1]);
            return Err(node.error(format!(
                "times must increase, but `{name}[{}]` is {after} after {before}",
                index + 1
            )));
        }
        let (Some(&first), Some(&last)) = (times.first(), times.last()) else {
            return Err(node.error("there are no times"));
        };
        if first > self.start + ROUNDING * self.end || !Self::reaches(last, self.end) {
            let error = node.error(format!(
                "the data cover t = {first} to {last}, but the run is from {} to {}",
                self.start, self.end
            ));
            return Err(error.with_help("data are not extrapolated in time"));
        }
        Ok(Some(times))
    }

    fn read_times(&self, node: &Node, file: &File) -> Result<Vec<f64>> {
        let dataset = file.dataset(&node.text()?.value).map_err(|error| node.blame(error))?;
        let shape = dataset.shape();
        if shape.iter().filter(|&&length| length != 1).count() > 1 {
            return Err(node.error(format!(
                "`{}` has the shape {}, not (times,)",
                dataset.name,
                shape::tuple(&shape)
            )));
        }
        Ok(self
            .finite_values(&Stored::InFile(file.clone(), dataset), 1.0)
            .map_err(|error| node.blame(error))?
            .values)
    }

    /// Warns if a shape all but vanishes on its way from one time to the next. `levels` gives those at two neighbouring
    /// times, at some evenly spread points.
    pub(super) fn check_overlap(&mut self, times: &[f64], levels: impl Fn(usize) -> Vec<[f64; 2]>) {
        let is_lost = |&index: &usize| {
            let levels = levels(index);
            let inside = |share: f64| levels.iter().filter(|[a, b]| a + share * (b - a) < 0.0).count() as f64;
            times[index] < self.end
                && times[index + 1] > 0.0
                && inside(0.5) + 1.0 < LEAST_KEPT * inside(0.0).min(inside(1.0))
        };
        if let Some(index) = (0..times.len() - 1).find(is_lost) {
            self.remarks.warnings.push(format!(
                "the shapes at t = {} and {} overlap too little to interpolate, so the one between them shrinks; give shapes at closer times",
                number(times[index]),
                number(times[index + 1])
            ));
        }
    }
}
