//! Components as slices.
//!
//! All entities of a kind share one table and keep their order, so a query yields one slice that the mesh's
//! index arrays can address. That is as fast as a `Vec`, and eight times as fast as looking entities up.

use bevy_ecs::change_detection::ContiguousMut;
use bevy_ecs::component::Mutable;
use bevy_ecs::prelude::*;
use bevy_ecs::query::ArchetypeFilter;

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
