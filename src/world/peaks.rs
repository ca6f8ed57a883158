//! How large each species has been.

use bevy_ecs::prelude::*;

/// The largest root mean square of each species at the end of any slab so far. Errors are relative to a species'
/// own size, and this keeps one that has all but vanished from asking for ever more accuracy.
#[derive(Resource, Clone)]
pub struct Peaks(pub Vec<f64>);
