//! `Data(…)`: nodal values from an HDF5 file or an array, checked against the mesh and the time range.

use std::sync::Arc;

use super::axes::{Ends, Expected};
use super::stored::Stored;
use super::{Inputs, ROUNDING};
use crate::error::{Error, Result};
use crate::formats::Array;
use crate::formats::hdf5::Dataset;
use crate::scene::data::DataField;
use crate::scene::node::{Field, Node};

#[derive(Clone, Copy, PartialEq)]
pub enum Quantity {
    LevelSet,
    Velocity,
    InitialValue,
}

impl Inputs<'_> {
    pub fn data(&mut self, node: &Node, quantity: Quantity) -> Result<Arc<DataField>> {
        let [file, dataset, times, min, max, axes, array] =
            node.arguments(["file", "dataset", "times", "min", "max", "axes", "array"])?;
        let ends = self.covering_grid(node, min, max)?;
        let (stored, named) = match array.optional() {
            Some(named) => (self.given(named, [file, dataset])?, named),
            None => {
                let (file, named) = (self.open(file.required()?)?, dataset.required()?);
                let dataset = file.dataset(&named.text()?.value).map_err(|error| named.blame(error))?;
                (Stored::InFile(file, dataset), named)
            }
        };
        let (name, blame) = (stored.name(), |error| named.blame(error));
        if stored.dataset().is_some_and(Dataset::is_boolean) && quantity != Quantity::InitialValue {
            let error = named.error(format!("`{name}` holds booleans, not numbers"));
            return Err(error.with_help("read a segmented image with `Mask` in place of `Data`"));
        }
        let times = self.times(times, stored.file())?;

        let vector_size = (quantity == Quantity::Velocity).then_some(self.mesh.dimension());
        let expected =
            Expected { node: named, name, axes, ends, time_count: times.as_ref().map(Vec::len), vector_size };
        let arrangement = self.arrange(&stored.shape(), Some(&stored), &expected)?;
        let copies = if arrangement.needs_a_copy() { 2.0 } else { 1.0 };
        let mut array = arrangement.apply(self.finite_values(&stored, copies).map_err(blame)?);
        if vector_size == Some(2) && array.shape.last() == Some(&3) {
            drop_zero_z(&mut array, name).map_err(blame)?;
        }
        self.reserved += size_of_val(&array.values[..]) as f64;

        let (times, components) = (times.unwrap_or_else(|| vec![0.0]), vector_size.unwrap_or(1));
        let field = DataField {
            times,
            layout: arrangement.layout,
            components,
            values: array.values,
            is_distance: false,
        };
        if quantity == Quantity::LevelSet {
            self.check_level_set(&field, named, name)?;
        }
        Ok(Arc::new(field))
    }

    pub(super) fn finite_values(&self, stored: &Stored, copies: f64) -> Result<Array> {
        let array = self.values(stored, copies)?;
        let Some(index) = array.values.iter().position(|value| !value.is_finite()) else { return Ok(array) };
        let (entry, value) = (format!("`{}{}`", stored.name(), array.index(index)), array.values[index]);
        let message = match array.values.iter().filter(|value| value.is_nan()).count() {
            count if value.is_nan() && stored.dataset().is_some_and(Dataset::has_fill_value) => {
                format!(
                    "{entry} is missing, as are {} other values: they are NaN or the `_FillValue`",
                    count - 1
                )
            }
            _ => format!("{entry} is {value}"),
        };
        Err(Error::input(message)
            .with_help("every node needs a finite value, also where the solver may not look"))
    }

    fn covering_grid(&self, data: &Node, min: Field, max: Field) -> Result<Option<Ends>> {
        if min.optional().is_none() && max.optional().is_none() {
            return Ok(None);
        }
        let lists = [min.required()?, max.required()?];
        let (ends, (mesh_low, mesh_high)) = (self.grid_ends(lists[0], lists[1])?, self.mesh.bounds());
        for (axis, name) in ["x", "y", "z"].into_iter().enumerate().take(self.mesh.dimension()) {
            let (from, to, lower) =
                (mesh_low[axis], mesh_high[axis], usize::from(ends[1][axis] < ends[0][axis]));
            let (low, high, slack) =
                (ends[lower][axis], ends[1 - lower][axis], ROUNDING * from.abs().max(to.abs()));
            let culprit = match (low > from + slack, high < to - slack) {
                (false, false) => continue,
                (true, false) => &lists[lower].list()?[axis],
                (false, true) => &lists[1 - lower].list()?[axis],
                (true, true) => data,
            };
            let help = format!("{name} runs from {from} to {to} in the mesh, and {low} to {high} here");
            return Err(culprit.error("the grid does not cover the mesh").with_help(help));
        }
        Ok(Some(ends))
    }

    fn check_level_set(&mut self, field: &DataField, node: &Node, name: &str) -> Result<()> {
        const CURE: &str = "for a segmented image, use `Mask` in place of `Data`";
        if field.is_two_valued() {
            let finding = format!("`{name}` holds only two values");
            if field.values.iter().all(|&value| value >= 0.0) {
                return Err(node
                    .error(format!("{finding}, and neither is negative, so nothing is inside"))
                    .with_help(CURE));
            }
            self.remarks
                .warnings
                .push(format!("{finding}, so the interface is a staircase with too much area; {CURE}"));
        }
        self.check_frames(field);
        Ok(())
    }

    pub(super) fn check_frames(&mut self, field: &DataField) {
        let per_time = field.values.len() / field.times.len();
        self.check_overlap(&field.times, |index| {
            let (earlier, later) = field.values[index * per_time..].split_at(per_time);
            earlier.iter().zip(later).map(|(&a, &b)| [a, b]).collect()
        });
    }
}

/// Makes vectors in the plane out of vectors with three components.
fn drop_zero_z(array: &mut Array, name: &str) -> Result<()> {
    if let Some(index) = (2..array.values.len()).step_by(3).find(|&index| array.values[index] != 0.0) {
        let error = Error::input(format!(
            "`{name}{}` is {}, but the scene is 2D",
            array.index(index),
            array.values[index]
        ));
        return Err(error.with_help("save the x and y components alone"));
    }
    let mut is_kept = [true, true, false].into_iter().cycle();
    array.values.retain(|_| is_kept.next() == Some(true));
    array.values.shrink_to_fit();
    Ok(())
}
