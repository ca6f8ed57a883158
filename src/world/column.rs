//! Components as slices.
//!
//! All entities of a kind share one table and keep their order, so a query yields one slice that the mesh's
//! index arrays can address. That is as fast as a `Vec`, and eight times as fast as looking entities up.

use bevy_ecs::archetype::{ArchetypeGeneration, Archetypes};
use bevy_ecs::change_detection::ContiguousMut;
use bevy_ecs::component::Mutable;
use bevy_ecs::prelude::*;
use bevy_ecs::query::ArchetypeFilter;

use super::Ordinal;
use crate::error::{Error, Result};

pub trait Column<T> {
    fn column(&self) -> &[T];
}

pub trait ColumnMut<T> {
    /// Leaves change ticks alone, since marking them would cost a pass over the whole mesh.
    fn column_mut(&mut self) -> &mut [T];
}

impl<T: Component, F: ArchetypeFilter> Column<T> for Query<'_, '_, &T, F> {
    fn column(&self) -> &[T] {
        self.contiguous_iter().into_iter().flatten().find(|table| !table.is_empty()).unwrap_or_default()
    }
}

impl<T: Component<Mutability = Mutable>, F: ArchetypeFilter> ColumnMut<T> for Query<'_, '_, &mut T, F> {
    fn column_mut(&mut self) -> &mut [T] {
        let tables = self.contiguous_iter_mut().into_iter().flatten();
        let mut slices = tables.map(|table| ContiguousMut::bypass_change_detection_split(table).0);
        slices.find(|table| !table.is_empty()).unwrap_or_default()
    }
}

/// Catches a plugin that has split a table, before any system reads the wrong row.
pub(super) fn check_order(
    ordinals: Query<&Ordinal>,
    archetypes: &Archetypes,
    mut checked: Local<Option<ArchetypeGeneration>>,
) -> Result<()> {
    let in_order = |table: &[Ordinal]| table.iter().zip(0..).all(|(ordinal, place)| ordinal.0 == place);
    let unchanged = checked.replace(archetypes.generation()) == Some(archetypes.generation());
    if unchanged || ordinals.contiguous_iter().into_iter().flatten().all(in_order) {
        return Ok(());
    }
    Err(Error::run("a plugin added a component to only some nodes, elements, faces or quadrature points")
        .with_help(
            "give it to all of them with `app.register_required_components::<Element, Yours>()`, \
         or declare it with `#[component(storage = \"SparseSet\")]`",
        ))
}
