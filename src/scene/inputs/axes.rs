//! Brings an array's axes into our order: time, z, y, x or the mesh's nodes, and the components.

use super::Inputs;
use super::grid::{Spacing, SpatialAxes};
use super::shape::{self, Axis};
use super::stored::Stored;
use crate::error::Result;
use crate::formats::Array;
use crate::formats::cf::Labels;
use crate::formats::hdf5::Dataset;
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

    /// For voxels, which are all of one size. `source` may know the names and coordinates of its axes.
    pub(super) fn arrange(
        &mut self,
        stored: &[usize],
        source: Option<&Stored>,
        expected: &Expected,
    ) -> Result<Arrangement> {
        self.arrange_spaced(Spacing::Even, stored, source, expected)
    }

    pub(super) fn arrange_spaced(
        &mut self,
        spacing: Spacing,
        stored: &[usize],
        source: Option<&Stored>,
        expected: &Expected,
    ) -> Result<Arrangement> {
        let labels = source.map(Stored::labels).unwrap_or_default();
        let mut order: Vec<usize> = (0..stored.len()).filter(|&axis| stored[axis] != 1).collect();
        let letters = match expected.axes.optional() {
            Some(node) => Some(given_letters(node, stored, self.mesh.dimension(), expected)?),
            None => {
                if source.and_then(Stored::dataset).is_some_and(Dataset::is_from_matlab) && order.len() > 1 {
                    self.warn_of_matlab(expected);
                }
                self.known_letters(&order, &labels, expected)
            }
        };
        if let Some(letters) = letters {
            let mut lettered: Vec<_> = order.iter().copied().zip(letters).collect();
            lettered.sort_by_key(|&(_, letter)| ORDER.find(letter));
            order = lettered.into_iter().map(|(axis, _)| axis).collect();
        }

        let kinds = self.kinds_of_axes(stored, &order, &labels, expected)?;
        let first = usize::from(expected.time_count.is_some());
        let of_space = first..order.len() - usize::from(expected.vector_size.is_some());
        let spatial = SpatialAxes {
            axes: order[of_space.clone()].iter().rev().map(|&axis| (axis, stored[axis])).collect(),
            labels: &labels,
            fit_the_mesh: !kinds.contains(&Axis::Grid),
        };
        if expected.axes.optional().is_none() {
            self.check_time_is_not_space(&spatial, expected.name);
        }
        let (layout, reversals) = self.place(&spatial, spacing, expected)?;
        let mut axes: Vec<(usize, bool)> = order.into_iter().map(|axis| (axis, false)).collect();
        for (axis, is_reversed) in axes[of_space].iter_mut().rev().zip(reversals) {
            axis.1 = is_reversed;
        }
        Ok(Arrangement { axes, layout })
    }

    /// Without `min` and `max`, only an array with coordinates can be on a grid of its own.
    fn kinds_of_axes(
        &self,
        stored: &[usize],
        order: &[usize],
        labels: &Labels,
        expected: &Expected,
    ) -> Result<Vec<Axis>> {
        let dimension = self.mesh.dimension();
        let lengths: Vec<usize> = order.iter().map(|&axis| stored[axis]).collect();
        let fit = |choices| shape::fit(&lengths, choices, expected.time_count, expected.vector_size);
        let has_places = |&&axis: &&usize| {
            labels.coordinate(axis).is_some() && !matches!(labels.letter(axis), Some('t' | 'c'))
        };
        let kinds = match expected.ends {
            Some(_) => fit(shape::on_grid(dimension)),
            None if order.iter().filter(has_places).count() >= dimension => {
                fit(shape::on_mesh(&self.mesh)).or_else(|_| fit(shape::on_grid(dimension)))
            }
            None => fit(shape::on_mesh(&self.mesh)),
        };
        kinds.map_err(|misfit| {
            let found = match order.is_sorted() {
                true => shape::tuple(stored),
                false => {
                    format!("{}, which is {} in our order", shape::tuple(stored), shape::tuple(&lengths))
                }
            };
            let message = format!("`{}` has the shape {found}, not {}", expected.name, misfit.expected);
            let fits_as_scalar = |choices| shape::fit(&lengths, choices, expected.time_count, None).is_ok();
            let is_one_component = expected.vector_size.is_some()
                && lengths.iter().rev().take(dimension).all(|&length| length > 3)
                && [shape::on_grid(dimension), shape::on_mesh(&self.mesh)].into_iter().any(fits_as_scalar);
            let list_them = "if it is one component, list them all, as in `dataset: [\"u\", \"v\"]`";
            expected.node.error(message).with_help(if is_one_component { list_them } else { &misfit.help })
        })
    }

    fn warn_of_matlab(&mut self, expected: &Expected) {
        let (name, ours) = (expected.name, our_letters(self.mesh.dimension(), expected));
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

    /// The letters of the `long` axes, if the array tells any. The other axes take those that are left, in order.
    fn known_letters(&mut self, long: &[usize], labels: &Labels, expected: &Expected) -> Option<Vec<char>> {
        let (name, ours) = (expected.name, our_letters(self.mesh.dimension(), expected));
        let names = shape::tuple(&long.iter().map(|&axis| labels.name(axis)).collect::<Vec<_>>());
        let told: Vec<Option<char>> = long.iter().map(|&axis| labels.letter(axis)).collect();
        let known: Vec<char> = told.iter().flatten().copied().collect();
        if let Some(letter) = known.iter().find(|&a| known.iter().filter(|&b| a == b).count() > 1) {
            self.warn_once(format!(
                "`{name}` has the dimensions {names}, of which two stand for {letter}, and is read in the order \"{ours}\"; \
                 say which it has with `axes`"
            ));
            return None;
        }
        let mut left: Vec<char> = ours.chars().filter(|own| !known.contains(own)).collect();
        // In a vertical section, z stands for an axis of the plane.
        if known.contains(&'z') && !ours.contains('z') {
            left.remove(left.iter().position(|letter| ['y', 'x'].contains(letter))?);
        }
        let mut left = left.split_off(left.len().checked_sub(told.len() - known.len())?).into_iter();
        let letters: Vec<char> =
            told.iter().map(|letter| letter.or_else(|| left.next())).collect::<Option<_>>()?;
        if !letters.is_sorted_by_key(|&letter| ORDER.find(letter)) {
            self.note_once(format!(
                "`{name}` has the dimensions {names}, and is read in the order \"{}\"",
                String::from_iter(&letters)
            ));
        }
        Some(letters)
    }

    fn check_time_is_not_space(&mut self, SpatialAxes { axes, labels, .. }: &SpatialAxes, name: &str) {
        if let Some(&(axis, _)) = axes.iter().find(|&&(axis, _)| labels.letter(axis) == Some('t')) {
            self.warn_once(format!(
                "the dimension `{}` of `{name}` is time, but is read as an axis of space; give `times`, or `axes` if that is meant",
                labels.name(axis)
            ));
        }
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
