//! `Data(…)`: nodal values from an HDF5 file or an array, checked against the mesh and the time range.

use std::sync::Arc;

use super::Inputs;
use super::axes::{Ends, Expected};
use super::components::{Part, drop_zero_z};
use super::grid::{Spacing, overhangs};
use super::stored::Stored;
use crate::error::Result;
use crate::formats::hdf5::Dataset;
use crate::scene::data::DataField;
use crate::scene::node::{Field, Node};

#[derive(Clone, Copy, PartialEq)]
pub enum Quantity {
    LevelSet,
    Velocity,
    InitialValue,
}

/// The fields of `Data(…)` that say how to read each of its arrays.
#[derive(Clone, Copy)]
pub struct Reading<'a> {
    quantity: Quantity,
    times: Field<'a>,
    axes: Field<'a>,
    ends: Option<Ends>,
}

impl Inputs<'_> {
    pub fn data(&mut self, node: &Node, quantity: Quantity) -> Result<Arc<DataField>> {
        let [file, dataset, times, min, max, axes, array] =
            node.arguments(["file", "dataset", "times", "min", "max", "axes", "array"])?;
        let reading = Reading { quantity, times, axes, ends: self.covering_grid(node, min, max)? };
        let whole = Part::of([file, dataset, array])?;
        if let Some(parts) = whole.components(quantity, self.mesh.dimension())? {
            return self.joined(&parts, reading).map(Arc::new);
        }
        let stored = self.find(whole)?;
        let vector_size = (quantity == Quantity::Velocity).then_some(self.mesh.dimension());
        let field = self.field(&stored, whole.named, reading, vector_size)?;
        if quantity == Quantity::LevelSet {
            self.check_level_set(&field, whole.named, stored.name())?;
        }
        Ok(Arc::new(field))
    }

    /// Reads one array, which `named` names.
    pub(super) fn field(
        &mut self,
        stored: &Stored,
        named: &Node,
        Reading { quantity, times, axes, ends }: Reading,
        vector_size: Option<usize>,
    ) -> Result<DataField> {
        let (name, blame) = (stored.name(), |error| named.blame(error));
        if stored.dataset().is_some_and(Dataset::is_boolean) && quantity != Quantity::InitialValue {
            let error = named.error(format!("`{name}` holds booleans, not numbers"));
            return Err(error.with_help("read a segmented image with `Mask` in place of `Data`"));
        }
        let times = self.times_of(times, stored)?;
        // Its coordinates may be as large as it is.
        self.admit_copies(stored, 1.0).map_err(blame)?;

        let expected =
            Expected { node: named, name, axes, ends, time_count: times.as_ref().map(Vec::len), vector_size };
        let arrangement = self.arrange_spaced(Spacing::Any, &stored.shape(), Some(stored), &expected)?;
        if quantity == Quantity::Velocity && ends.is_none() {
            self.check_unit_of_length(stored);
        }
        let copies = if arrangement.needs_a_copy() { 2.0 } else { 1.0 };
        let mut array = arrangement.apply(self.finite_values(stored, copies).map_err(blame)?);
        if vector_size == Some(2) && array.shape.last() == Some(&3) {
            drop_zero_z(&mut array, name).map_err(blame)?;
        }
        self.reserved += size_of_val(&array.values[..]) as f64;
        Ok(DataField {
            times: times.unwrap_or_else(|| vec![0.0]),
            layout: arrangement.layout,
            components: vector_size.unwrap_or(1),
            values: array.values,
            is_distance: false,
        })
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
            let (low, high) = (ends[lower][axis], ends[1 - lower][axis]);
            let culprit = match overhangs([from, to], [low, high]) {
                [false, false] => continue,
                [true, false] => &lists[lower].list()?[axis],
                [false, true] => &lists[1 - lower].list()?[axis],
                [true, true] => data,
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
