//! Langmuir's isotherm, for a surface with a limited number of sites.

use super::{ADSORPTION, DESORPTION, SATURATION};
use crate::prelude::*;

/// The model `langmuir`.
pub struct LangmuirPlugin;

impl Plugin for LangmuirPlugin {
    fn build(&self, app: &mut App) {
        let formula = "k_a * u_B * (u_max - u_S) - k_d * u_S";
        app.add_coupling(CouplingModel::new("langmuir", formula, [ADSORPTION, DESORPTION, SATURATION], rate));
    }
}

fn rate(bulk: f64, surface: f64, [k_a, k_d, u_max]: [f64; 3]) -> Rate {
    let vacant = u_max - surface;
    Rate { value: k_a * bulk * vacant - k_d * surface, by_bulk: k_a * vacant, by_surface: -k_a * bulk - k_d }
}
