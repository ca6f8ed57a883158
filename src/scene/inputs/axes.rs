//! Brings an array's axes into our order: time, z, y, x or the mesh's nodes, and the components.

use super::shape::{self, Axis};
use super::stored::Stored;
use super::{Inputs, ROUNDING};
use crate::error::Result;
use crate::formats::Array;
use crate::formats::hdf5::{Dataset, Dimension};
use crate::scene::Range;
use crate::scene::data::Layout;
use crate::scene::node::{Field, Node};

const ORDER: &str = "tzyxnc";

/// The first and last node of a grid. Along any axis the first may be the greater.
pub type Ends = [[f64; 3]; 2];

/// What a scene expects of an array.
pub struct Expected<'a> {
    /// The text to blame, and what messages call the array.
    pub node: &'a Node,
    pub name: &'a str,
    pub axes: Field<'a>,
    pub ends: Option<Ends>,
    pub time_count: Option<usize>,
    pub vector_size: Option<usize>,
}

/// The stored axes in our order, each with whether to reverse it, and where the values then lie.
pub struct Arrangement {
    axes: Vec<(usize, bool)>,
    pub layout: Layout,
}

impl Arrangement {
    pub fn needs_a_copy(&self) -> bool {
        !self.axes.is_sorted() || self.axes.iter().any(|&(_, is_reversed)| is_reversed)
    }

    pub fn apply(&self, array: Array) -> Array {
        array.rearranged(&self.axes)
    }
}

impl Inputs<'_> {
    pub(super) fn grid_ends(&self, min: &Node, max: &Node) -> Result<Ends> {
        let dimension = self.mesh.dimension();
        let ends = [self.names.point(min, "`min`", dimension)?, self.names.point(max, "`max`", dimension)?];
        for (axis, item) in max.list()?.iter().enumerate() {
            if let Some(complaint) = Range::Positive.complaint((ends[1][axis] - ends[0][axis]).abs()) {
                let error = item.error(format!("the extent in {} is {complaint}", ["x", "y", "z"][axis]));
                return Err(error.with_help("`min` and `max` are the first and the last node"));
            }
        }
        Ok(ends)
    }

    /// `source` may know the names and coordinates of its axes.
    pub(super) fn arrange(
        &mut self,
        stored: &[usize],
        source: Option<&Stored>,
        expected: &Expected,
    ) -> Result<Arrangement> {
        let (dimension, dimensions) =
            (self.mesh.dimension(), source.map(Stored::dimensions).unwrap_or_default());
        let mut order: Vec<usize> = (0..stored.len()).filter(|&axis| stored[axis] != 1).collect();
        let letters = match expected.axes.optional() {
            Some(node) => Some(given_letters(node, stored, dimension, expected)?),
            None => self.known_letters(
                &order,
                &dimensions,
                source.and_then(Stored::dataset).is_some_and(Dataset::is_from_matlab),
                expected,
            ),
        };
        if let Some(letters) = letters {
            let mut lettered: Vec<_> = order.iter().copied().zip(letters).collect();
            lettered.sort_by_key(|&(_, letter)| ORDER.find(letter));
            order = lettered.into_iter().map(|(axis, _)| axis).collect();
        }

        let lengths: Vec<usize> = order.iter().map(|&axis| stored[axis]).collect();
        let choices =
            if expected.ends.is_some() { shape::on_grid(dimension) } else { shape::on_mesh(&self.mesh) };
        let kinds =
            shape::fit(&lengths, choices, expected.time_count, expected.vector_size).map_err(|misfit| {
                let found = match order.is_sorted() {
                    true => shape::tuple(stored),
                    false => {
                        format!("{}, which is {} in our order", shape::tuple(stored), shape::tuple(&lengths))
                    }
                };
                let message = format!("`{}` has the shape {found}, not {}", expected.name, misfit.expected);
                expected.node.error(message).with_help(misfit.help)
            })?;

        let mut axes: Vec<(usize, bool)> = order.into_iter().map(|axis| (axis, false)).collect();
        let Some([first, last]) = expected.ends else {
            return Ok(Arrangement { axes, layout: Layout::Mesh });
        };
        let mut nodes = [1; 3];
        let of_grid = axes.iter_mut().zip(kinds).filter(|(_, kind)| *kind == Axis::Grid).rev();
        for (axis, ((own, is_reversed), _)) in of_grid.enumerate() {
            let falls = dimensions.get(*own).is_some_and(|known| self.coordinates_fall(known, expected.name));
            (nodes[axis], *is_reversed) = (stored[*own], falls || first[axis] > last[axis]);
        }
        let [min, max] =
            [f64::min, f64::max].map(|pick| std::array::from_fn(|axis| pick(first[axis], last[axis])));
        Ok(Arrangement { axes, layout: Layout::Grid { min, max, nodes } })
    }

    /// The letters of the `long` axes, if the file tells them.
    fn known_letters(
        &mut self,
        long: &[usize],
        dimensions: &[Dimension],
        is_from_matlab: bool,
        expected: &Expected,
    ) -> Option<Vec<char>> {
        let (name, ours) = (expected.name, our_letters(self.mesh.dimension(), expected));
        if is_from_matlab && long.len() > 1 {
            let plain: String = ours.chars().filter(|&letter| letter != 'c').collect();
            let ndgrid = if ours.ends_with('c') {
                plain.replace(['z', 'y', 'x'], "") + "c" + plain.trim_start_matches('t')
            } else {
                plain
            };
            self.remarks.warnings.push(format!(
                "`{name}` is from MATLAB, which stores axes in reverse, and is read in the order \"{ours}\"; \
                 say which it has: `axes: \"{}\"` if it was made with meshgrid, or `axes: \"{ndgrid}\"` with ndgrid",
                ndgrid.replace("yx", "xy")
            ));
        }
        let names: Vec<&str> =
            long.iter().map(|&axis| Some(dimensions.get(axis)?.name.as_str())).collect::<Option<_>>()?;
        let letter = |name: &&str| match name.to_lowercase().as_str() {
            "x" | "lon" | "longitude" => Some('x'),
            "y" | "lat" | "latitude" => Some('y'),
            "z" => Some('z'),
            "t" | "time" => Some('t'),
            _ => None,
        };
        // One axis of another name can only be the one that is left.
        let known: Vec<char> = names.iter().filter_map(letter).collect();
        let left = ours
            .chars()
            .rfind(|own| !known.contains(own))
            .filter(|_| known.len() + 1 == names.len() && !known.is_empty());
        let letters: Vec<char> = names.iter().map(|name| letter(name).or(left)).collect::<Option<_>>()?;
        if !letters.is_sorted_by_key(|&letter| ORDER.find(letter)) {
            self.remarks.notes.push(format!(
                "`{name}` has the dimensions {}, and is read in that order",
                shape::tuple(&names)
            ));
        }
        Some(letters)
    }

    /// Whether a file's own coordinates fall along an axis. It also says if they are not those of a regular grid.
    fn coordinates_fall(&mut self, Dimension { name, coordinates }: &Dimension, dataset: &str) -> bool {
        /// As a share of the spacing.
        const EVEN: f64 = 0.01;
        let [first, .., last] = coordinates[..] else { return false };
        let spacing = (last - first) / (coordinates.len() - 1) as f64;
        let slack = EVEN * spacing.abs() + ROUNDING * first.abs().max(last.abs());
        if coordinates
            .iter()
            .enumerate()
            .any(|(index, place)| (place - first - index as f64 * spacing).abs() > slack)
        {
            self.remarks.warnings.push(format!(
                "the coordinate `{name}` of `{dataset}` is not evenly spaced, but its values are placed as if it were; \
                 interpolate them to a regular grid"
            ));
        }
        if spacing < 0.0 {
            self.remarks
                .notes
                .push(format!("the coordinate `{name}` of `{dataset}` falls, so that axis is read backward"));
        }
        spacing < 0.0
    }
}

fn our_letters(dimension: usize, expected: &Expected) -> String {
    let some = |count: Option<usize>, letter: &'static str| if count.is_some() { letter } else { "" };
    [some(expected.time_count, "t"), &"zyx"[3 - dimension..], some(expected.vector_size, "c")].concat()
}

/// The letters in `axes` of the stored axes whose length is not 1. The others may have one too.
fn given_letters(node: &Node, stored: &[usize], dimension: usize, expected: &Expected) -> Result<Vec<char>> {
    let mut letters: Vec<char> =
        node.text()?.value.to_lowercase().chars().filter(char::is_ascii_alphabetic).collect();
    if letters.len() == stored.len() {
        letters = letters
            .into_iter()
            .zip(stored)
            .filter(|&(_, &length)| length != 1)
            .map(|(letter, _)| letter)
            .collect();
    }
    let ours = our_letters(dimension, expected);
    let is_reordering =
        |of: &str| of.len() == letters.len() && of.chars().all(|letter| letters.contains(&letter));
    let is_known = is_reordering(&ours)
        || expected.ends.is_none() && is_reordering(&ours.replace(['z', 'y'], "").replace('x', "n"));
    if !is_known || letters.len() != stored.iter().filter(|&&length| length != 1).count() {
        let error = node.error(format!(
            "these are not the axes of `{}`, which has the shape {}",
            expected.name,
            shape::tuple(stored)
        ));
        return Err(error.with_help(format!(
            "give the letters of \"{ours}\", in the order in which h5py shows the shape"
        )));
    }
    Ok(letters)
}
