//! The `times` of data and shapes.

use super::stored::Stored;
use super::time_units::{Clock, StoredTimes};
use super::{Inputs, ROUNDING, shape};
use crate::error::{Error, Result};
use crate::formats::cf::{Coordinate, TimeUnit};
use crate::formats::hdf5::File;
use crate::scene::Range;
use crate::scene::node::{Field, Kind, Node};
use crate::text::number;

/// A shape that is interpolated between two others should keep this share of the smaller one's volume.
const LEAST_KEPT: f64 = 0.9;

impl Inputs<'_> {
    /// A list, or the name of a dataset in `file` or of an array.
    pub(super) fn times(&mut self, field: Field, file: Option<&File>) -> Result<Option<Vec<f64>>> {
        field.optional().map(|node| self.times_in(node, file, &[])).transpose()
    }

    /// The same, or the name of a coordinate of an array from Python.
    pub(super) fn times_of(&mut self, field: Field, stored: &Stored) -> Result<Option<Vec<f64>>> {
        let coordinates = if let Stored::Given(given) = stored { &given.labels.coordinates[..] } else { &[] };
        field.optional().map(|node| self.times_in(node, stored.file(), coordinates)).transpose()
    }

    fn times_in(&mut self, node: &Node, file: Option<&File>, coordinates: &[Coordinate]) -> Result<Vec<f64>> {
        let can_be_named = file.is_some() || !self.arrays.is_empty();
        let (stored, clock) = match &node.kind {
            Kind::Text(_) if can_be_named => (self.named_times(node, file, coordinates)?, Clock::default()),
            Kind::Group { fields, .. } if can_be_named && !fields.is_empty() => {
                let [dataset, unit, start] = node.fields("Times", ["dataset", "scene_unit", "start"])?;
                let start = start.optional().map(|node| self.names.constant(node, "`start`", Range::Any));
                let unit = unit.optional().map(Node::text).transpose()?;
                let clock =
                    Clock { unit: unit.map(|text| TimeUnit::new(&text.value)), start: start.transpose()? };
                (self.named_times(dataset.required()?, file, coordinates)?, clock)
            }
            _ => {
                let times = node.list()?.iter().map(|item| self.names.constant(item, "a time", Range::Any));
                let values = times.collect::<Result<_>>()?;
                (StoredTimes { name: "times".to_owned(), values, unit: TimeUnit::new("") }, Clock::default())
            }
        };
        check_increasing(&stored).map_err(|error| node.blame(error))?;
        self.on_clock(stored, clock).map_err(|error| node.blame(error))
    }

    /// Whether data from `first` to `last` last all through the run.
    pub(super) fn is_covered_by(&self, [first, last]: [f64; 2]) -> bool {
        first <= self.start + ROUNDING * self.end && Self::reaches(last, self.end)
    }

    fn named_times(
        &mut self,
        node: &Node,
        file: Option<&File>,
        coordinates: &[Coordinate],
    ) -> Result<StoredTimes> {
        let name = node.text()?.value.clone();
        let is_given = self.arrays.iter().any(|given| given.name == name);
        let stored = match (file, coordinates.iter().find(|coordinate| coordinate.name == name)) {
            (Some(file), _) if !is_given => {
                Stored::InFile(file.clone(), file.dataset(&name).map_err(|error| node.blame(error))?)
            }
            (_, Some(coordinate)) if !is_given => Stored::of_coordinate(coordinate),
            _ => self.given_array(node)?,
        };
        let shape = stored.shape();
        if shape.iter().filter(|&&length| length != 1).count() > 1 {
            return Err(node.error(format!("`{name}` has the shape {}, not (times,)", shape::tuple(&shape))));
        }
        let values = self.finite_values(&stored, 1.0).map_err(|error| node.blame(error))?.values;
        Ok(StoredTimes { name, values, unit: TimeUnit::new(stored.storage().attributes.units()) })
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

fn check_increasing(StoredTimes { name, values, .. }: &StoredTimes) -> Result<()> {
    if values.is_empty() {
        return Err(Error::input("there are no times"));
    }
    let Some(index) = values.windows(2).position(|pair| pair[1] <= pair[0]) else { return Ok(()) };
    let (before, after) = (values[index], values[index + 1]);
    Err(Error::input(format!("times must increase, but `{name}[{}]` is {after} after {before}", index + 1)))
}
