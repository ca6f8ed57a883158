//! Frumkin's isotherm, for adsorbed molecules that interact.

use super::{ADSORPTION, DESORPTION, SATURATION};
use crate::prelude::*;

/// The model `frumkin`.
pub struct FrumkinPlugin;

impl Plugin for FrumkinPlugin {
    fn build(&self, app: &mut App) {
        let formula = "k_a * u_B * (1 - u_S / u_max) - k_d * exp(A * u_S) * u_S";
        let interaction = Parameter::any("A", "interaction; positive if adsorbed molecules repel each other");
        app.add_coupling(CouplingModel::new(
            "frumkin",
            formula,
            [ADSORPTION, DESORPTION, SATURATION, interaction],
            rate,
        ));
    }
}

fn rate(bulk: f64, surface: f64, [k_a, k_d, u_max, interaction]: [f64; 4]) -> Rate {
    let (vacancy, desorption) = (1.0 - surface / u_max, k_d * (interaction * surface).exp());
    Rate {
        value: k_a * bulk * vacancy - desorption * surface,
        by_bulk: k_a * vacancy,
        by_surface: -k_a * bulk / u_max - desorption * (1.0 + interaction * surface),
    }
}
