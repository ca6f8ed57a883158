//! Henry's isotherm, for a dilute surface.

use super::{ADSORPTION, DESORPTION};
use crate::prelude::*;

/// The model `henry`.
pub struct HenryPlugin;

impl Plugin for HenryPlugin {
    fn build(&self, app: &mut App) {
        let model = CouplingModel::new("henry", "k_a * u_B - k_d * u_S", [ADSORPTION, DESORPTION], rate);
        app.add_coupling(model.with_constant_slopes());
    }
}

fn rate(bulk: f64, surface: f64, [k_a, k_d]: [f64; 2]) -> Rate {
    Rate { value: k_a * bulk - k_d * surface, by_bulk: k_a, by_surface: -k_d }
}
