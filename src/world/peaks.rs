//! How large each species has been, and how small.

use bevy_ecs::prelude::*;

/// The largest root mean square of each species at the end of any slab so far. Errors are relative to a species'
/// own size, and this keeps one that has all but vanished from asking for ever more accuracy.
#[derive(Resource, Clone)]
pub struct Peaks(pub Vec<f64>);

/// For each species. Only those that multiply have any use for one.
#[derive(Resource, Clone)]
pub struct Troughs(pub Vec<Trough>);

#[derive(Clone, Copy, Default)]
pub struct Trough {
    /// The greatest rate at which the species has multiplied, with no regard to its losses.
    pub fastest_growth: f64,
    /// The value below which the slabs lost track of it, or zero, and when that was.
    pub lost_at: f64,
    pub lost_time: f64,
    /// The e-foldings by which it has grown since it was least.
    pub regrowth: f64,
}
