//! Keeps the sign of a species that multiplies, once too little of it is left to follow.
//!
//! A negative remnant would grow without bound, and one that is clipped to zero would never come back.

use bevy_ecs::prelude::*;

use super::state::Iterate;
use crate::world::{Peaks, TimeScheme, Troughs, Unknowns};

/// A negative value beyond this share of the species' peak is a ripple, and no remnant.
const REMNANT: f64 = 1e-6;

/// Turns such values at the slab's end. What that adds to the mass is settled with the rest.
pub fn keep_signs(
    (troughs, peaks, scheme, unknowns): (Res<Troughs>, Res<Peaks>, Res<TimeScheme>, Res<Unknowns>),
    mut iterate: ResMut<Iterate>,
) {
    if troughs.0.iter().all(|trough| trough.lost_at == 0.0) {
        return;
    }
    for (&[_, species], modes) in unknowns.labels.iter().zip(iterate.0.chunks_exact_mut(scheme.modes)) {
        let (end, species) = (modes.iter().sum::<f64>(), species as usize);
        if troughs.0[species].lost_at > 0.0 && (-REMNANT * peaks.0[species]..0.0).contains(&end) {
            modes[0] -= 2.0 * end;
        }
    }
}
